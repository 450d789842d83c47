"""From options to steps, and from steps to a cleaned Raw. Shared by the subcommands."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne

import mne_artifacts

from .._log import Messages
from ..engine.progress import Progress
from ..engine.runner import Runner
from ..estimators.pipeline import CleaningPipeline, make_cleaner
from ..evaluate.review import LEFT_IN, review
from ..evaluate.steps import running_steps
from ..io.source import Options
from ..signals.recording import Output
from ..signals.scratch import ScratchOutput
from ..viz.report import build_report
from ..viz.summary import Summary
from .advice import in_options
from .arguments import STEPS

IN_MEMORY_VALUES = 2**24  # larger recordings go through a temporary file


def build_chain(names: Sequence[str] | None, strength: float | None) -> CleaningPipeline:
    """Return the unfitted chain."""
    names = names or ["auto"]
    if strength is not None and not {"auto", "full"} & set(names):
        raise ValueError("--strength belongs to the auto step. Add auto to --steps, or drop it.")
    kinds = [getattr(mne_artifacts, STEPS[name]) for name in names]
    steps = [kind.full() if n == "full" else kind() for n, kind in zip(names, kinds, strict=True)]
    for name, step in zip(names, steps, strict=True):
        if name in ("auto", "full") and strength is not None:
            step.set_params(strength=strength)
            _ = step.method  # a bad value fails before any file is read
        elif name == "ws":
            step.set_params(output="same")
    return make_cleaner(*steps)


def file_options(args: Namespace) -> Options:
    """Return what the arguments say of the input file."""
    return Options(args.sfreq, args.unit, args.channels, args.stream, args.data_format)


def clean_raw(
    raw: mne.io.BaseRaw | mne.BaseEpochs,
    chain: CleaningPipeline,
    scratch: Path,
    fit: bool = True,
    progress: Progress = lambda _: None,
    recovery: bool = False,
) -> Summary:
    """Run the steps. A large recording is never loaded, and its result is kept in `scratch`."""

    def new_output(recording: Any, _: object) -> Output:
        return recording.output() if raw.preload else ScratchOutput(recording, scratch)

    if not raw.preload and int(raw.n_times) * raw.info["nchan"] <= IN_MEMORY_VALUES:
        raw.load_data(verbose="error")
    runner = Runner(
        running_steps(chain), None, new_output, progress, lists_events=True, review=review
    )
    run = runner.fit_transform(raw) if fit else runner.transform(raw)
    return Summary(run, recovery)


def save_report(summary: Summary, messages: Messages, title: str, path: Path) -> None:
    """Write a report to a path in an empty folder."""
    draft = path.with_name("report.html")
    warnings = list(map(in_options, messages.warnings))
    build_report(summary, warnings, title).save(draft, open_browser=False, verbose="error")
    draft.rename(path)


def tell(summary: Summary, messages: Messages) -> None:
    """Print what was done, with the warnings on standard error."""
    notes = [note for note in messages.notes if not note.startswith(LEFT_IN)]  # `held` says it all
    for heading, lines in {
        "Steps": notes,
        "Before and after": summary.held(),
        "Brain signal kept": list(map(in_options, summary.kept())),
        "Changed": [*summary.changed(), summary.amount()],
    }.items():
        if lines:
            print(heading, *lines, sep="\n  ")
    tell_warnings(messages)


def tell_warnings(messages: Messages) -> None:
    """Print the warnings on standard error."""
    for warning in messages.warnings:
        print(f"Warning: {in_options(warning)}", file=sys.stderr)
