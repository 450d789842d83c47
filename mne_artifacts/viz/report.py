"""One self-contained page on what a cleaner did."""

import json
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import mne
import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from .. import __version__
from ..estimators.base import Estimator
from ..estimators.chain import Messages, collecting, provenance, run_chain, steps_of
from ..estimators.gevd import GEVDOcularRemover
from ..estimators.icarc import ICARCRemover
from ..estimators.repairer import Repairer
from ..estimators.wica import WICARemover
from ..estimators.ws import WsEMGScorer
from ..signals.channels import listing
from . import general, methods, style
from .comparison import Summary

_STRETCH = 10.0  # seconds
_METHODS = {
    "AutoregressiveRepair": (
        "Faulty samples were set to their conditional mean under a vector autoregressive model",
        None,
    ),
    "TensorCompletionRepair": (
        "Faulty samples were refilled by convex tensor completion",
        "Li, Li, Thakor, Cichocki and Bezerianos. A new perspective of noise removal from EEG.",
    ),
    "ICARCRemover": (
        "Activity that follows the reference channels was removed by ICA with a reference curve "
        "or, for leads such as the ECG, by lagged regression",
        "Cui, Ling, Poon and Poon. Model of independent component analysis with reference curve "
        "and its application in removing artifact from electroencephalograph.",
    ),
    "TransientRemover": (
        "Electrode pops and movement artifacts were subtracted with a local spatial Wiener filter",
        None,
    ),
    "MuscleRemover": (
        "Muscle bursts were subtracted with a multichannel Wiener filter per band",
        None,
    ),
    "GEVDOcularRemover": (
        "Ocular components were found by generalised eigenvalue decomposition and subtracted",
        "Gouy-Pailler, Sameni, Congedo and Jutten (2009). Iterative subspace decomposition for "
        "ocular artifact removal from EEG recordings. ICA 2009, 419-426.",
    ),
    "WICARemover": (
        "Brief, large artifacts were removed by wavelet-enhanced ICA",
        "Zima, Tichavský and Krajča (2010). Automatic removal of sparse artifacts in "
        "electroencephalogram. Research report 2289, ÚTIA AV ČR.",
    ),
    "WsEMGScorer": (
        "Muscle activity was marked by the windowed wavelet deviation",
        "Vialatte, Solé-Casals and Cichocki. EEG windowed statistical wavelet deviation for "
        "estimation of muscular artifacts.",
    ),
}


def make_report(
    cleaner: Any, inst: Any, *, report: mne.Report | None = None, title: str = "Artifact removal"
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

    Returns
    -------
    report : mne.Report
        Write it with ``report.save("report.html")``.
    """
    steps = steps_of(cleaner)
    if not all(isinstance(step, Estimator) for step in steps):
        raise TypeError(
            "A report needs this library's estimators only. Slice them out of a longer Pipeline, "
            "as in pipeline[:2]."
        )
    messages = Messages()
    with collecting(messages):
        summary = Summary(run_chain(steps, inst, fit=False))
    return build_report(summary, messages, title, report)


def build_report(
    summary: Summary, messages: Messages, title: str, report: mne.Report | None = None
) -> mne.Report:
    """Describe a chain that has run."""
    # MNE puts headings into the page as they are.
    section = None if report is None else escape(title)
    if report is None:
        report = mne.Report(title=escape(title), verbose="error")
    where = {"section": section, "tags": ("artifacts",)}
    report.add_html(_summary(summary, messages), "Summary", **where)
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


def _summary(summary: Summary, messages: Messages) -> str:
    run, comparison = summary.run, summary.comparison
    skipped = [f"{name}: {reason}." for name, reason in run.skipped().items()]
    if passed := [n for n in run.before.channels.names if n not in comparison.names]:
        skipped.append(f"Channels left as they were: {listing(passed)}.")
    checks, rms = list(messages.warnings), comparison.removed_rms
    if rms.any():
        most = [comparison.names[row] for row in np.argsort(-rms)[:3]]
        checks.append(
            f"Most was removed from {listing(most)}. The black traces should hold no brain rhythm."
        )
        checks.append(
            "If the data hold K-complexes, spikes or neonatal bursts, see that they survived."
        )
    return (
        f"<p>{escape(summary.amount())}</p>"
        + _list("Found", summary.found())
        + _list("Skipped", skipped)
        + _list("To check", checks)
    )


def _figures(summary: Summary) -> Iterator[tuple[str, Figure]]:
    run, comparison = summary.run, summary.comparison
    for rank, start in enumerate(comparison.most_altered(_STRETCH, 3), start=1):
        yield (
            f"Most altered stretch {rank}",
            general.draw_traces(comparison, start, _STRETCH, summary.spans()),
        )
    figure, (left, right) = style.panels(None, 2, (11, 3.8), ncols=2, width_ratios=(3, 2))
    general.draw_spectra(comparison, left)
    general.draw_removed(comparison, right)
    yield "Spectrum and scalp", figure
    labels = {mark.label for mark in run.marks}
    for step in run.leaves():
        # Gaps that an earlier step filled are still in `before`, and only repairers take those.
        survey = run.before.surveys.get(tuple(step.ch_names_))
        data = run.after if survey is not None and survey.gap is not None else run.before
        if isinstance(step, Repairer) and "repaired" in labels:
            yield "Repaired gaps", methods.draw_repair(step, run.before, run.marks)
        elif isinstance(step, GEVDOcularRemover) and step.n_components_:
            yield "Eyes", methods.plot_gevd(step, data, show=False)
        elif isinstance(step, ICARCRemover) and step.references_:
            yield "References", methods.plot_icarc(step, data, show=False)
        elif isinstance(step, WICARemover):
            yield "Sparse components", methods.plot_wica(step, data, show=False)
        elif isinstance(step, WsEMGScorer):
            yield "Muscle score", methods.plot_ws(step, run.after, show=False)


def _methods(steps: Sequence[Estimator]) -> str:
    sentences, sources = [], []
    for name in dict.fromkeys(type(step).__name__ for step in steps):
        sentence, source = _METHODS[name]
        sources += [source] if source else []
        sentences.append(f"{sentence} [{len(sources)}]." if source else f"{sentence}.")
    opening = f"The EEG was cleaned with mne_artifacts {__version__}, with the parameters above."
    cited = "".join(f"<li>{escape(source)}</li>" for source in sources)
    return f"<p>{escape(' '.join([opening, *sentences]))}</p><ol>{cited}</ol>"
