"""One self-contained page on what a cleaner did."""

import json
from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import chain, repeat
from typing import Any

import mne
import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from .. import __version__
from .._errors import MissingValuesError
from .._log import Messages, collecting
from ..estimators.base import Estimator
from ..estimators.sequence import Run, provenance, run_steps, steps_of
from ..methods.causes import REPAIRED
from ..recovery import SignalRecovery, remarks, table_rows
from ..signals.channels import listing
from . import general, methods, style
from .summary import Summary
from .timeline import draw_timeline

_SEGMENT = 10.0  # seconds

Drawing = Callable[[Any, Run], Figure | None]


def _of_input(plot: Callable[..., Figure]) -> Drawing:
    def draw(step: Any, run: Run) -> Figure:
        try:
            return plot(step, run.before, show=False)
        except MissingValuesError:  # an earlier step filled gaps, which only repairers take
            return plot(step, run.after, show=False)

    return draw


def _repairs(step: Any, run: Run) -> Figure | None:
    repaired = any(mark.label == REPAIRED.label for mark in run.marks)
    return methods.draw_repair(step, run.before, run.marks) if repaired else None


# The figures that a model's description can ask for, with their titles.
_FIGURES: dict[str, tuple[str, Drawing]] = {
    "repairs": ("Repaired gaps", _repairs),
    "eyes": ("Eyes", _of_input(methods.plot_gevd)),
    "references": ("References", _of_input(methods.plot_icarc)),
    "sparsity": ("Sparse components", _of_input(methods.plot_wica)),
    "scores": ("Muscle score", lambda step, run: methods.plot_ws(step, run.after, show=False)),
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
        cleanings of two minutes. See :func:`mne_artifacts.signal_recovery`.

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
    steps = steps_of(cleaner)
    if not all(isinstance(step, Estimator) for step in steps):
        raise TypeError(
            "A report needs this library's estimators only. Slice them out of a longer Pipeline, "
            "as in pipeline[:2]."
        )
    messages = Messages()
    with collecting(messages):
        summary = Summary(run_steps(steps, inst, fit=False), recovery)
    return build_report(summary, messages.warnings, title, report)


def build_report(
    summary: Summary, warnings: Sequence[str], title: str, report: mne.Report | None = None
) -> mne.Report:
    """Describe a chain that has run."""
    title = title.encode(errors="replace").decode()  # a file's name need not be valid text
    # MNE puts headings into the page as they are.
    section = None if report is None else escape(title)
    if report is None:
        report = mne.Report(title=escape(title), verbose="error")
    where = {"section": section, "tags": ("artifacts",)}
    report.add_html(_summary(summary, warnings), "Summary", **where)
    if summary.recovery is not None:
        report.add_html(_recovery(summary.recovery), "Brain signal kept", **where)
    with plt.ioff(), collecting(Messages()):
        for name, figure in _figures(summary):
            report.add_figure(figure, name, image_format="png", **where)
            plt.close(figure)
    parameters = json.dumps(provenance(summary.run.steps), indent=2, ensure_ascii=False)
    style_ = "max-height: 24em; overflow: auto"
    report.add_html(f'<pre style="{style_}">{escape(parameters)}</pre>', "Parameters", **where)
    report.add_html(_methods(summary.run.leaves()), "Methods", **where)
    return report


def _list(heading: str, items: Sequence[str]) -> str:
    entries = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<h6>{heading}</h6><ul>{entries}</ul>" if items else ""


def _summary(summary: Summary, warnings: Sequence[str]) -> str:
    run, comparison = summary.run, summary.comparison
    skipped = [f"{name}: {reason}." for name, reason in run.skipped().items()]
    if passed := [n for n in run.before.channels.names if n not in comparison.names]:
        skipped.append(f"Channels left as they were: {listing(passed)}.")
    checks, rms = list(warnings), comparison.removed_rms
    if rms.any():
        most = [comparison.names[row] for row in np.argsort(-rms)[:3]]
        checks.append(
            f"Most was removed from {listing(most)}. The black traces should hold no brain rhythm."
        )
        checks.append(
            "If the data hold K-complexes, spikes or neonatal bursts, see that they survived."
        )
    return (
        _list("Before and after", summary.held())
        + _list("Changed", [*summary.changed(), summary.amount()])
        + _list("Skipped", skipped)
        + _list("To check", checks)
    )


def _recovery(found: SignalRecovery | str) -> str:
    if isinstance(found, str):
        return f"<p>{escape(found)}</p>"
    rows = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(chain(["th"], repeat("td")), table_rows(found), strict=False)
    )
    return (
        "<p>Modelled brain signals were added to up to two minutes of this recording, which were "
        "then cleaned again. The table gives how much of each came back, and how far its "
        "signal-to-noise ratio (SNR) rose, with standard errors.</p>"
        f'<table class="table table-sm">{rows}</table>'
        + "".join(f"<p><strong>{escape(line)}</strong></p>" for line in remarks(found))
    )


def _figures(summary: Summary) -> Iterator[tuple[str, Figure]]:
    if isinstance(summary.recovery, SignalRecovery):
        yield "Known signals, added and recovered", summary.recovery.plot(show=False)
    run, comparison = summary.run, summary.comparison
    starts = comparison.most_altered(_SEGMENT, 3)
    yield "The whole recording", draw_timeline(summary, [start + _SEGMENT / 2 for start in starts])
    for rank, start in enumerate(starts, start=1):
        yield (
            f"Most altered segment {rank}",
            general.draw_traces(comparison, start, _SEGMENT, summary.spans()),
        )
    figure, (left, right) = style.panels(None, 2, (11, 3.8), ncols=2, width_ratios=(3, 2))
    general.draw_spectra(comparison, left)
    general.draw_removed(comparison, right)
    yield "PSD and topography", figure
    for step in run.leaves():
        if (said := step.model_.describe()).figure and said.found:
            title, draw = _FIGURES[said.figure]
            if (drawn := draw(step, run)) is not None:
                yield title, drawn


def _methods(steps: Sequence[Estimator]) -> str:
    sentences, sources = [], []
    descriptions = [step.model_.describe() for step in steps]
    for sentence, source in {said.sentence: said.source for said in descriptions}.items():
        sources += [source] if source else []
        sentences.append(f"{sentence} [{len(sources)}]." if source else f"{sentence}.")
    opening = f"The EEG was cleaned with mne_artifacts {__version__}, with the parameters above."
    cited = "".join(f"<li>{escape(source)}</li>" for source in sources)
    return f"<p>{escape(' '.join([opening, *sentences]))}</p><ol>{cited}</ol>"
