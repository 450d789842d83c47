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
from ..io.saved import write_estimator
from ..io.source import Options
from ..signals.recording import Output
from ..signals.scratch import ScratchOutput
from ..viz.report import build_report
from ..viz.summary import Summary
from .advice import in_options
from .arguments import STEPS
from .parameters import PRESETS, set_parameters

IN_MEMORY_VALUES = 2**24  # larger recordings go through a temporary file


def build_chain(
    names: Sequence[str] | None, strength: float | None, parameters: Sequence[str] = ()
) -> CleaningPipeline:
    """Return the unfitted chain for ``--steps``, ``--strength`` and ``--set``, all checked."""
    names = names or ["auto"]
    if strength is not None and not set(PRESETS) & set(names):
        raise ValueError("--strength belongs to the auto step. Add auto to --steps, or drop it.")
    steps = [_build_step(name, strength) for name in names]
    set_parameters(names, steps, parameters)
    return make_cleaner(*steps)


def _build_step(name: str, strength: float | None) -> Any:
    kind = getattr(mne_artifacts, STEPS[name])
    step = kind.full() if name == "full" else kind()
    if name in PRESETS and strength is not None:
        step.set_params(strength=strength)
        _ = step.method  # a bad value fails before any file is read
    elif name == "ws":
        step.set_params(output="same")
    return step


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


def fit_runs(raws: list[mne.io.BaseRaw], chain: CleaningPipeline, scratch: Path) -> None:
    """Fit the steps on several runs together. What one step hands on is kept in `scratch`."""

    def new_output(recording: Any, _: object) -> Output:
        return ScratchOutput(recording, scratch)

    Runner(running_steps(chain), None, new_output, lambda _: None).fit(raws)


def save_cleaner(chain: CleaningPipeline, path: Path) -> None:
    """Write the fitted steps, whole or not at all. A single step is saved without its chain."""
    steps = running_steps(chain)
    write_estimator(steps[0] if len(steps) == 1 else chain, path, overwrite=True)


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
