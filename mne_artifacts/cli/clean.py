"""``mne-artifacts clean``."""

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
    if args.cleaner is None:
        return build_chain(args.steps, args.strength, args.parameters)
    if args.steps or args.strength is not None or args.parameters:
        raise ValueError(
            "A saved cleaner brings its own steps. Drop --steps, --strength and --set."
        )
    return as_chain(read_estimator(args.cleaner))


def run(args: Namespace) -> int:
    """Clean one file. Either all outputs appear or none."""
    messages = Messages()
    outputs = [*output_files(args.output), *filter(None, (args.report, args.save_cleaner))]
    with collecting(messages), ExitStack() as stack:
        chain = _chain(args)
        steps = own_steps(chain)
        source = open_recording(args.input, file_options(args))
        raw, inputs = source.inst, [*source.files, *filter(None, [args.cleaner])]
        check_outputs(outputs, inputs, args.overwrite)
        check_holds(args.output, raw)
        for path in outputs:
            remove_leftovers(path)
        name_channels(raw, args.eog, args.ecg, args.bad)
        for step in steps:
            if args.cleaner or step.n_jobs is None:  # --set n_jobs takes precedence
                step.set_params(n_jobs=args.jobs)
        bars: list[tqdm] = []
        total = len(steps) * (unwrap(raw) if raw.preload else raw).n_times

        def progress(n_times: int) -> None:
            # The bar waits for the first result, so that a refusal stands alone.
            if not bars:
                style = "Cleaning {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
                bar = tqdm(total=total, bar_format=style, disable=bars_are_off())
                bars.append(stack.enter_context(bar))
            bars[0].update(n_times)

        fit, recovery = args.cleaner is None, bool(args.report) and not args.no_recovery
        summary = clean_raw(raw, chain, args.output.parent, fit, progress, recovery)
        progress(0)
        progress(bars[0].total - bars[0].n)  # padding is skipped, not cleaned
        bars[0].close()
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
        summary.amount(), summary.held()  # measured while errors can still stop the outputs
    tell(summary, messages)
    print("Wrote", ", ".join(map(str, outputs)))
    return 0
