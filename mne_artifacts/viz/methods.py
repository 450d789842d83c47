"""Figures of what each method found."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from .._docs import fill_doc
from .._log import Messages, collecting
from .._typing import Array
from .._wording import counted
from ..dsp.filters import highpass, samples
from ..engine import runner
from ..engine.record import Run
from ..engine.sampling import draw
from ..estimators.base import Estimator
from ..estimators.cleaner import Cleaner
from ..estimators.gevd import GEVDOcularRemover
from ..estimators.icarc import ICARCRemover
from ..estimators.repairer import Repairer
from ..estimators.wica import WICARemover
from ..estimators.ws import WsEMGScorer
from ..methods.causes import REPAIRED
from ..signals.arrays import ArrayRecording, Excerpt
from ..signals.recording import ArrayOutput, Recording
from . import style

_EXCERPT = 120.0  # seconds
_AROUND_GAP = 0.5  # seconds shown on either side of a repair


def _unwrap(estimator: Estimator, kind: type, inst: Any) -> Recording:
    if not isinstance(estimator, kind):
        raise TypeError(
            f"This figure is for a {kind.__name__}, not a {type(estimator).__name__}. "
            "An AutoCleaner keeps its steps in steps_."
        )
    return runner.unwrap_fitted(estimator, inst)


def _cleaned(cleaner: Cleaner, part: ArrayRecording) -> Array:
    """Return the cleaner's channels of an excerpt, cleaned."""
    rows = part.channels.rows(cleaner.ch_names_)
    with collecting(Messages()):  # an excerpt's warnings would mislead
        return (
            runner.Runner([cleaner], new_output=lambda *_: ArrayOutput(part, rows))
            .transform(part)
            .result
        )


def passed_through(steps: Sequence[Estimator], part: Excerpt) -> Excerpt:
    """Return an excerpt as some fitted steps leave it."""
    if not steps:
        return part
    with collecting(Messages()):
        cleaned = runner.Runner(steps).transform(part)
    part = copy(part)
    part.data = cleaned.result[None]
    return part


def opening(recording: Recording) -> Excerpt:
    """Return the part of a recording that the figures show."""
    return Excerpt(recording, 0, min(recording.n_times, samples(_EXCERPT, recording.sfreq)))


@fill_doc
def plot_gevd(
    remover: GEVDOcularRemover, inst: Any, *, axes: Any = None, show: bool = True
) -> Figure:
    """Plot the eigenvalues, the removed topographies, and the average blink before and after.

    Parameters
    ----------
    remover : GEVDOcularRemover
        Fitted.
    inst : Raw | Epochs | ndarray | DataFrame
        Data to clean. Blinks are taken from its first two minutes.
    axes : list of Axes | None
        ``remover.n_components_ + 2`` axes.
    %(show)s

    See Also
    --------
    mne_artifacts.GEVDOcularRemover : Removes blinks and saccades.
    mne_artifacts.viz.plot_traces : Shows traces before and after.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> figure = viz.plot_gevd(GEVDOcularRemover().fit(raw), raw, show=False)
    """
    part, count = opening(_unwrap(remover, GEVDOcularRemover, inst)), remover.n_components_
    cleaned = _cleaned(remover, part)
    figure, (first, *maps, last) = style.panels(axes, count + 2, (5.5 + 2.4 * count, 3))
    values = remover.eigenvalues_[:12]
    first.bar(np.arange(len(values)) + 1, values, color=style.AFTER)
    first.set(xlabel="Component", ylabel="Active over overall power", title="Eigenvalues")
    for index, (ax, pattern) in enumerate(zip(maps, remover.patterns_, strict=True)):
        style.scalp(ax, pattern, remover.ch_names_, remover.setup_.positions, "", True)
        ax.set_title(f"Component {index}")
    peaks = np.empty(0, dtype=int)
    if count:
        row, half = int(np.abs(remover.patterns_[0]).argmax()), samples(0.5, part.sfreq)
        old = part.read(part.channels.rows([remover.ch_names_[row]]), 0, part.n_times)[0]
        new = cleaned[row]
        removed = np.abs(old - new)
        peaks = signal.find_peaks(removed, height=removed.max() / 3 or np.inf, distance=half)[0]
        peaks = peaks[(peaks >= half) & (peaks < len(old) - half)]
    if not len(peaks):
        style.nothing(last, "No blink was removed here")
        return style.finish(figure, show)
    lags = np.arange(-half, half)
    for trace, colour, label in ((old, style.BEFORE, "Before"), (new, style.AFTER, "After")):
        average = trace[peaks[:, None] + lags].mean(0)
        last.plot(
            lags / part.sfreq, style.MICRO * (average - average[0]), color=colour, label=label
        )
    title = f"{counted(len(peaks), 'blink')} at {style.literal(remover.ch_names_[row])}"
    last.set(xlabel="Time (s)", ylabel="µV", title=title)
    last.legend(fontsize="small")
    return style.finish(figure, show)


@fill_doc
def plot_wica(remover: WICARemover, inst: Any, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot the sparsity of every component in each frame, against the limit.

    Parameters
    ----------
    remover : WICARemover
        Fitted.
    inst : Raw | Epochs | ndarray | DataFrame
        Data to clean. A long recording is sampled evenly.
    axes : Axes | None
        Where to draw.
    %(show)s

    See Also
    --------
    mne_artifacts.WICARemover : Removes brief, large artifacts of any kind.
    mne_artifacts.viz.plot_traces : Shows traces before and after.

    Examples
    --------
    >>> from mne_artifacts import WICARemover, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "pops")
    >>> figure = viz.plot_wica(WICARemover().fit(raw), raw, show=False)
    """
    recording = _unwrap(remover, WICARemover, inst)
    method = remover.current_model().method
    sample = draw(method, recording, remover.ch_names_, "wICA", examines=False).sample
    times, scores = method.score_frames(sample)
    figure, (ax,) = style.panels(axes, 1, (9, 3))
    times, values = np.repeat(times, [len(frame) for frame in scores]), np.concatenate(scores)
    sparse = values > remover.sparsity_limit
    ax.plot(times[~sparse], values[~sparse], ".", color=style.AFTER, label="Kept")
    ax.plot(times[sparse], values[sparse], "x", color=style.BEFORE, label="Sparse")
    ax.axhline(remover.sparsity_limit, color=style.REMOVED, ls="--", lw=1)
    ax.set(xlabel="Time (s)", ylabel="Sparsity", title="Components in each frame")
    ax.legend()
    return style.finish(figure, show)


@fill_doc
def plot_icarc(
    remover: ICARCRemover, inst: Any, *, duration: float = 10.0, axes: Any = None, show: bool = True
) -> Figure:
    """Plot each extracted source against its reference channel, both standardised.

    Parameters
    ----------
    remover : ICARCRemover
        Fitted.
    inst : Raw | Epochs | ndarray | DataFrame
        Data to clean.
    duration : float
        Seconds to show, from the start.
    axes : list of Axes | None
        One per source, or one if there is none.
    %(show)s

    See Also
    --------
    mne_artifacts.ICARCRemover : Removes what follows an ECG, an EOG or another reference.
    mne_artifacts.viz.plot_traces : Shows traces before and after.

    Examples
    --------
    >>> from mne_artifacts import ICARCRemover, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "heart")
    >>> figure = viz.plot_icarc(ICARCRemover().fit(raw), raw, show=False)
    """
    part, count = opening(_unwrap(remover, ICARCRemover, inst)), max(1, len(remover.references_))
    sources = remover.get_sources(part)
    figure, rows = style.panels(axes, count, (9, 0.8 + 1.8 * count), nrows=count)
    if not remover.references_:
        style.nothing(rows[0], "No reference was found in the EEG")
    times = np.arange(min(samples(duration, part.sfreq), part.n_times)) / part.sfreq
    found = zip(rows, remover.references_, sources, remover.correlations_, strict=False)
    for ax, name, source, correlation in found:
        if name in part.channels.names:
            lead = highpass(part.read(part.channels.rows([name]), 0, part.n_times), part.sfreq)[0]
            ax.plot(
                times,
                lead[: len(times)] / (lead.std() or 1),
                color=style.BEFORE,
                lw=0.8,
                label="Reference",
            )
        ax.plot(times, source[: len(times)], color=style.AFTER, lw=0.8, label="Source")
        title = f"{style.literal(name)}: correlation {correlation:.2f}"
        ax.set(xlabel="Time (s)", ylabel="Deviations", title=title)
        ax.legend(loc="upper right", ncols=2)
    return style.finish(figure, show)


@fill_doc
def plot_repair(repairer: Repairer, inst: Any, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot the three longest repaired gaps.

    Parameters
    ----------
    repairer : TensorCompletionRepair | AutoregressiveRepair
        Fitted.
    inst : Raw | Epochs | ndarray | DataFrame
        Data to repair.
    axes : list of Axes | None
        Three axes.
    %(show)s

    See Also
    --------
    mne_artifacts.TensorCompletionRepair : Imputes gaps from the window around them.
    mne_artifacts.viz.plot_traces : Shows traces before and after.

    Examples
    --------
    >>> from mne_artifacts import TensorCompletionRepair, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "pops")
    >>> figure = viz.plot_repair(TensorCompletionRepair().fit(raw), raw, show=False)
    """
    recording = _unwrap(repairer, Repairer, inst)
    run = runner.Runner([repairer]).find(recording)
    context = samples(repairer.current_model().reach, recording.sfreq)

    def repaired(name: str, start: int, stop: int) -> Array:
        low = max(0, start - context)
        part = Excerpt(recording, low, min(recording.n_times, stop + context))
        return _cleaned(repairer, part)[repairer.ch_names_.index(name), start - low : stop - low]

    return style.finish(draw_repair(run, repaired, axes), show)


def draw_repair(run: Run, read_after: Callable[[str, int, int], Array], axes: Any = None) -> Figure:
    """Draw a run's longest repairs. `read_after` returns a channel's result between two samples."""
    recording = run.before
    sfreq = recording.sfreq
    repairs = [mark for mark in run.marks if mark.label == REPAIRED.label]
    gaps = sorted(repairs, key=lambda mark: mark.start - mark.stop)[:3]
    figure, slots = style.panels(axes, 3, (11, 2.8))
    for ax in slots[len(gaps) :]:
        style.nothing(ax, "" if gaps or ax is not slots[1] else "Nothing was repaired")
    for ax, gap in zip(slots, gaps, strict=False):
        name = (gap.channels or run.cleaned_channels())[0]
        start = max(0, gap.start - samples(_AROUND_GAP, sfreq))
        stop = min(recording.n_times, gap.stop + samples(_AROUND_GAP, sfreq))
        old = recording.read_across(recording.channels.rows([name]), start, stop)[0]
        new = read_after(name, start, stop)
        times = np.arange(start, stop) / sfreq
        ax.plot(times, style.MICRO * old, color=style.BEFORE, lw=0.8, label="Before")
        ax.plot(times, style.MICRO * new, color=style.AFTER, lw=0.8, label="After")
        ax.axvspan(gap.start / sfreq, gap.stop / sfreq, color=style.SHADE, alpha=0.2, lw=0)
        ax.set(xlabel="Time (s)", ylabel="µV", title=style.literal(name))
        ax.legend(fontsize="small", loc="upper right", ncols=2)
    return figure


@fill_doc
def plot_ws(scorer: WsEMGScorer, inst: Any, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot log10 Ws over time, overall and by site.

    Parameters
    ----------
    scorer : WsEMGScorer
        Fitted.
    inst : Raw | Epochs | ndarray | DataFrame
        Data to score.
    axes : list of Axes | None
        Two axes.
    %(show)s

    See Also
    --------
    mne_artifacts.WsEMGScorer : Scores and marks muscle activity.
    mne_artifacts.viz.plot_spectra : Shows the PSD before and after.

    Examples
    --------
    >>> from mne_artifacts import WsEMGScorer, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "muscle")
    >>> figure = viz.plot_ws(WsEMGScorer().fit(raw), raw, show=False)
    """
    recording = _unwrap(scorer, WsEMGScorer, inst)
    scores, times = scorer.score_sites(recording).max(2), scorer.window_times(recording)
    edges, rows = np.r_[times[:, 0], times[-1, 1]], np.arange(scores.shape[1])
    figure, (top, bottom) = style.panels(axes, 2, (9, 4.2), nrows=2, sharex=True)
    top.stairs(np.maximum(scores.max(1), -1), edges, baseline=None, color=style.AFTER)
    top.axhline(scorer.threshold, color=style.BEFORE, ls="--", lw=1, label="Threshold")
    top.set(ylabel="log10 Ws", title="Muscle activity")
    top.legend()
    image = bottom.pcolormesh(
        edges,
        np.r_[rows, len(rows)] - 0.5,
        scores.T,
        cmap="cividis",
        vmin=-0.5,
        vmax=max(2, scores.max()),
    )
    style.label_rows(bottom, rows, scorer.ch_names_)
    bottom.set_xlabel("Time (s)")
    style.colour_bar(bottom, image, "log10 Ws", (1.015, 0, 0.015, 1))
    return style.finish(figure, show)
