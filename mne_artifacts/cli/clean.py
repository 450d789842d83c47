"""``mne-artifacts clean``: clean one file, and write the result, a report and the fitted cleaner.

Everything that can be refused is checked before the work starts. The outputs are written as drafts,
and move into place only when all of them are complete.
"""

from argparse import Namespace
from contextlib import ExitStack

from tqdm import tqdm

from .._files import drafts, remove_leftovers, staged
from .._log import Messages, collecting
from ..estimators.pipeline import CleaningPipeline, as_chain
from ..evaluate.provenance import provenance
from ..evaluate.steps import own_steps
from ..io.reading import name_channels, open_recording
from ..io.saved import read_estimator
from ..io.writing import check_holds, check_outputs, output_files, write_recording
from ..signals.containers import unwrap
from ..signals.settings import bars_are_off
from .cleaning import build_chain, clean_raw, file_options, save_cleaner, save_report, tell


def _chain(args: Namespace) -> CleaningPipeline:
    """Return the saved cleaner if one is named, and otherwise the unfitted steps."""
    if args.cleaner is None:
        return build_chain(args.steps, args.strength, args.parameters)
    if args.steps or args.strength is not None or args.parameters:
        raise ValueError(
            "A saved cleaner brings its own steps. Drop --steps, --strength and --set."
        )
    return as_chain(read_estimator(args.cleaner))


class _ProgressBar:
    """A bar that appears with the first result, so that an early error stands alone."""

    def __init__(self, total: int, stack: ExitStack):
        self.total = total
        self.stack = stack
        self.bar: tqdm | None = None

    def advance(self, n_times: int) -> None:
        """Count some samples as done."""
        self._shown().update(n_times)

    def finish(self) -> None:
        """Fill the bar and close it. Padding is skipped, so the counts may not add up."""
        bar = self._shown()
        bar.update(self.total - bar.n)
        bar.close()

    def _shown(self) -> tqdm:
        if self.bar is None:
            style = "Cleaning {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self.bar = tqdm(total=self.total, bar_format=style, disable=bars_are_off())
            self.stack.enter_context(self.bar)
        return self.bar


def run(args: Namespace) -> int:
    """Clean one file. Either all outputs appear or none."""
    messages = Messages()
    outputs = [*output_files(args.output), *filter(None, (args.report, args.save_cleaner))]
    with collecting(messages), ExitStack() as stack:
        chain = _chain(args)
        steps = own_steps(chain)
        source = open_recording(args.input, file_options(args))
        raw = source.inst
        inputs = [*source.files, args.cleaner] if args.cleaner else list(source.files)
        check_outputs(outputs, inputs, args.overwrite)
        check_holds(args.output, raw)
        for path in outputs:
            remove_leftovers(path)
        name_channels(raw, args.eog, args.ecg, args.bad)
        for step in steps:
            if args.cleaner or step.n_jobs is None:  # --set n_jobs takes precedence
                step.set_params(n_jobs=args.jobs)
        n_times = unwrap(raw).n_times if raw.preload else raw.n_times
        bar = _ProgressBar(len(steps) * n_times, stack)
        summary = clean_raw(
            raw,
            chain,
            args.output.parent,
            fit=args.cleaner is None,
            progress=bar.advance,
            recovery=bool(args.report) and not args.no_recovery,
        )
        bar.finish()

        draft = stack.enter_context(staged(args.output, args.overwrite, inputs))
        messages.warnings += write_recording(summary.run.result, draft, provenance(steps), source)
        parts = [args.output.with_name(f.name) for f in drafts(draft, args.overwrite, inputs)]
        outputs += [part for part in parts if part not in outputs]  # a large FIF is split
        if args.report:
            draft = stack.enter_context(staged(args.report, args.overwrite))
            save_report(summary, messages, args.input.name, draft)
        if args.save_cleaner:
            draft = stack.enter_context(staged(args.save_cleaner, args.overwrite))
            save_cleaner(chain, draft)
        # What `tell` prints of the changes and of the artifacts left is measured and cached now,
        # while an error can still keep the outputs from appearing.
        summary.amount()
        summary.held()
    tell(summary, messages)
    print("Wrote", ", ".join(map(str, outputs)))
    return 0
