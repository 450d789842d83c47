"""Build an ``mne.Report``, one self-contained HTML page, on what a cleaner did to a recording.

The page holds a summary in words, what is kept of known brain signals, figures of the whole
recording and of each step, the parameters, and a text for a methods section. Channel names and
other text from the user's files are escaped.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from html import escape
from typing import Any

import mne
import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from .._errors import UnsuitableDataError
from .._log import Messages, collecting
from .._typing import Array
from ..engine.record import Run
from ..engine.runner import Runner
from ..estimators.cleaner import Cleaner
from ..estimators.references import Referenced
from ..evaluate.methods_text import methods_text
from ..evaluate.provenance import provenance
from ..evaluate.recovery.result import SignalRecovery, remarks, table_rows
from ..evaluate.review import review
from ..evaluate.steps import running_steps
from ..evaluate.trial_log import log_of
from ..methods.causes import REPAIRED
from ..signals.channels import listing
from . import general, methods, style
from .components import plot_components
from .layout import fix_layout
from .summary import RECOVERY_DURATION, Summary
from .timeline import draw_timeline

# The traces of the most altered segments are shown.
_N_SEGMENTS = 3
_SEGMENT_DURATION = 10.0  # s

# The figures that a model's description can ask for, with their titles.
_FIGURES: dict[str, tuple[str, Callable[..., Figure]]] = {
    "eyes": ("Eyes", methods.plot_gevd),
    "references": ("References", methods.plot_icarc),
    "sparsity": ("Sparse components", methods.plot_wica),
    "scores": ("Muscle score", methods.plot_ws),
}


def make_report(
    cleaner: Any,
    inst: Any,
    *,
    report: mne.Report | None = None,
    title: str = "Artifact removal",
    recovery: bool = True,
) -> mne.Report:
    """Clean a recording and describe the result: a summary, pictures, parameters and methods.

    Parameters
    ----------
    cleaner : estimator | Pipeline
        One of this library's estimators, or a Pipeline of them, fitted.
    inst : Raw | Epochs | ndarray | DataFrame
        The data before cleaning.
    report : mne.Report | None
        A report to add to. None starts a new one.
    title : str
        The heading, as plain text.
    recovery : bool
        Whether to show what the cleaner keeps of known brain signals, which takes three more
        cleanings of up to a minute. See :func:`mne_artifacts.signal_recovery`.

    Returns
    -------
    report : mne.Report
        Write it with ``report.save("report.html")``.

    See Also
    --------
    mne_artifacts.viz.plot_traces : Shows traces before and after.
    mne_artifacts.assess : Says which artifacts a recording holds.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> report = viz.make_report(GEVDOcularRemover().fit(raw), raw)
    >>> path = report.save("report.html", open_browser=False)
    """
    runner = Runner(running_steps(cleaner), lists_events=True, review=review)
    messages = Messages()
    with collecting(messages):
        summary = Summary(runner.transform(inst), recovery)
    return build_report(summary, messages.warnings, title, report)


def build_report(
    summary: Summary, warnings: Sequence[str], title: str, report: mne.Report | None = None
) -> mne.Report:
    """Make the report of a finished run, or add it as a section to an existing `report`."""
    title = title.encode(errors="replace").decode()  # a file's name need not be valid text
    # MNE escapes headings itself, but not the HTML under them.
    section = None if report is None else title
    if report is None:
        report = mne.Report(title=title, verbose="error")
    placement = {"section": section, "tags": ("artifacts",)}
    report.add_html(_summary_html(summary, warnings), "Summary", **placement)
    if summary.recovery is not None:
        report.add_html(_recovery_html(summary.recovery), "Brain signal kept", **placement)
    # A fixed title height saves Matplotlib from measuring the axes. The figures clean excerpts
    # again, and the warnings about those are dropped.
    with plt.ioff(), plt.rc_context({"axes.titley": 1.0}), collecting(Messages()):
        for name, figure in _figures(summary):
            fix_layout(figure)
            report.add_figure(figure, name, image_format="png", **placement)
            plt.close(figure)
    parameters = json.dumps(provenance(summary.run.steps), indent=2, ensure_ascii=False)
    css = "max-height: 24em; overflow: auto"
    report.add_html(f'<pre style="{css}">{escape(parameters)}</pre>', "Parameters", **placement)
    report.add_html(_methods_html(summary.run), "Methods", **placement)
    return report


def _list_html(heading: str, items: Sequence[str]) -> str:
    entries = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<h6>{heading}</h6><ul>{entries}</ul>" if items else ""


def _summary_html(summary: Summary, warnings: Sequence[str]) -> str:
    run = summary.run
    comparison = summary.comparison
    skipped = [f"{name}: {reason}." for name, reason in run.skipped().items()]
    untouched = [name for name in run.before.channels.names if name not in comparison.names]
    if untouched:
        skipped.append(f"Channels left as they were: {listing(untouched)}.")
    checks = list(warnings)
    removed_rms = comparison.removed_rms
    if removed_rms.any():
        most = [comparison.names[row] for row in np.argsort(-removed_rms)[:3]]
        checks.append(
            f"Most was removed from {listing(most)}. The black traces should hold no brain rhythm."
        )
        checks.append(
            "If the data hold K-complexes, spikes or neonatal bursts, see that they survived."
        )
    return (
        _list_html("Before and after", summary.held())
        + _list_html("Changed", [*summary.changed(), summary.amount()])
        + _list_html("Skipped", skipped)
        + _list_html("To check", checks)
    )


def _table_row_html(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _recovery_html(recovery: SignalRecovery | str) -> str:
    """Return the table of signals that were kept or, given a string, the reason for having none."""
    if isinstance(recovery, str):
        return f"<p>{escape(recovery)}</p>"
    header, *body = table_rows(recovery)
    rows = _table_row_html(header, "th") + "".join(_table_row_html(row, "td") for row in body)
    return (
        f"<p>Modelled brain signals were added to up to {RECOVERY_DURATION:g} s of this recording, "
        "which were then cleaned again. The table gives how much of each came back, and how far "
        "its signal-to-noise ratio (SNR) rose, with standard errors.</p>"
        f'<table class="table table-sm">{rows}</table>'
        + "".join(f"<p><strong>{escape(line)}</strong></p>" for line in remarks(recovery))
    )


def _figures(summary: Summary) -> Iterator[tuple[str, Figure]]:
    """Yield the title and the figure of each picture, one at a time so that each can be closed."""
    if isinstance(summary.recovery, SignalRecovery):
        yield "Known signals, added and recovered", summary.recovery.plot(show=False)
    comparison = summary.comparison
    starts = comparison.most_altered(_SEGMENT_DURATION, _N_SEGMENTS)
    centres = [start + _SEGMENT_DURATION / 2 for start in starts]
    yield "The whole recording", draw_timeline(summary, centres)
    for rank, start in enumerate(starts, start=1):
        yield (
            f"Most altered segment {rank}",
            general.draw_traces(comparison, start, _SEGMENT_DURATION, summary.spans()),
        )
    figure, (left, right) = style.panels(None, 2, (11, 3.8), ncols=2, width_ratios=(3, 2))
    general.draw_spectra(comparison, left)
    general.draw_removed(comparison, right)
    yield "PSD and topography", figure
    yield from _step_figures(summary.run)


def _step_figures(run: Run) -> Iterator[tuple[str, Figure]]:
    """Draw each step on what the earlier ones left of the recording's first minutes."""

    def read_result(name: str, start: int, stop: int) -> Array:
        return run.after.read_across(run.after.channels.rows([name]), start, stop)[0]

    if any(mark.label == REPAIRED.label for mark in run.marks):
        yield "Repaired gaps", methods.draw_repair(run, read_result)
    steps: list[Any] = run.leaves()
    excerpt = methods.first_minutes(run.before)
    n_applied = 0  # the steps that have cleaned the excerpt so far
    for index, step in enumerate(steps):
        description = step.current_model().describe()
        has_figure = description.figure in _FIGURES and description.found
        has_components = isinstance(step, Referenced) and description.components
        # A scorer changes nothing, so the whole result is what a final one was given.
        is_final_scorer = index == len(steps) - 1 and not isinstance(step, Cleaner)
        if (has_figure or has_components) and not is_final_scorer:
            excerpt = methods.passed_through(steps[n_applied:index], excerpt)
            n_applied = index
        if has_figure:
            title, plot = _FIGURES[description.figure]
            with suppress(UnsuitableDataError):  # those minutes are flat or marked BAD
                yield title, plot(step, run.after if is_final_scorer else excerpt, show=False)
        if has_components:
            yield f"Components of {type(step).__name__}", plot_components(step, excerpt, show=False)


def _methods_html(run: Run) -> str:
    trials = run.before
    if trials.epoch_size:
        text = log_of(run, trials, trials.segments).methods_text()
    else:
        text = methods_text(run)
    return "".join(f"<p>{escape(paragraph)}</p>" for paragraph in text.split("\n\n"))
