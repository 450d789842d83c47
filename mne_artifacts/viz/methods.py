"""A figure for each of the five published estimators, which shows what the fitted method found.

A figure that needs cleaned data cleans only an excerpt, so it is quick on a long recording too.
"""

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

_EXCERPT_DURATION = 120.0  # s, from the start of the recording


def _unwrap(estimator: Estimator, kind: type, inst: Any) -> Recording:
    """Check that an estimator is fitted and of the right class, and unwrap the data for it."""
    if not isinstance(estimator, kind):
        raise TypeError(
            f"This figure is for a {kind.__name__}, not a {type(estimator).__name__}. "
            "An AutoCleaner keeps its steps in steps_."
        )
    return runner.unwrap_fitted(estimator, inst)


def _cleaned(cleaner: Cleaner, excerpt: ArrayRecording) -> Array:
    """Clean an excerpt, and return the channels ``cleaner.ch_names_``, (n_channels, n_times)."""
    rows = excerpt.channels.rows(cleaner.ch_names_)
    to_array = runner.Runner([cleaner], new_output=lambda *_: ArrayOutput(excerpt, rows))
    with collecting(Messages()):  # Warnings about an excerpt would mislead, so they are dropped.
        return to_array.transform(excerpt).result


def passed_through(steps: Sequence[Estimator], excerpt: Excerpt) -> Excerpt:
    """Return an excerpt after cleaning by some fitted steps, which is what the next step sees."""
    if not steps:
        return excerpt
    with collecting(Messages()):
        run = runner.Runner(steps).transform(excerpt)
    cleaned = copy(excerpt)
    cleaned.data = run.result[None]
    return cleaned


def first_minutes(recording: Recording) -> Excerpt:
    """Return the excerpt of a recording that the figures show."""
    n_times = min(recording.n_times, samples(_EXCERPT_DURATION, recording.sfreq))
    return Excerpt(recording, 0, n_times)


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
    excerpt = first_minutes(_unwrap(remover, GEVDOcularRemover, inst))
    cleaned = _cleaned(remover, excerpt)
    n_components = remover.n_components_
    size = (5.5 + 2.4 * n_components, 3)
    figure, (eigenvalue_ax, *map_axes, blink_ax) = style.panels(axes, n_components + 2, size)
    eigenvalues = remover.eigenvalues_[:_MAX_EIGENVALUES]
    eigenvalue_ax.bar(np.arange(len(eigenvalues)) + 1, eigenvalues, color=style.AFTER)
    eigenvalue_ax.set(xlabel="Component", ylabel="Active over overall power", title="Eigenvalues")
    for index, (ax, pattern) in enumerate(zip(map_axes, remover.patterns_, strict=True)):
        style.scalp(ax, pattern, remover.ch_names_, remover.setup_.positions, "", signed=True)
        ax.set_title(f"Component {index}")
    if n_components:
        row = int(np.abs(remover.patterns_[0]).argmax())
        name = remover.ch_names_[row]
        before = excerpt.read(excerpt.channels.rows([name]), 0, excerpt.n_times)[0]
        _draw_average_blink(blink_ax, before, cleaned[row], excerpt.sfreq, name)
    else:
        style.nothing(blink_ax, _NO_BLINK)
    return style.finish(figure, show)


_MAX_EIGENVALUES = 12
_BLINK_MARGIN = 0.5  # s, shown on either side of a blink's peak
_NO_BLINK = "No blink was removed here"


def _draw_average_blink(ax: Any, before: Array, after: Array, sfreq: float, name: str) -> None:
    """Draw the average blink in the channel `name`, from its traces in volts, shape (n_times,).

    Blinks are taken to be the peaks of the removed part that reach a third of the largest.
    """
    margin = samples(_BLINK_MARGIN, sfreq)
    removed = np.abs(before - after)
    min_height = removed.max() / 3 or np.inf
    peaks = signal.find_peaks(removed, height=min_height, distance=margin)[0]
    peaks = peaks[(peaks >= margin) & (peaks < len(before) - margin)]
    if not len(peaks):
        style.nothing(ax, _NO_BLINK)
        return
    lags = np.arange(-margin, margin)
    for trace, colour, label in ((before, style.BEFORE, "Before"), (after, style.AFTER, "After")):
        average = trace[peaks[:, None] + lags].mean(0)
        ax.plot(lags / sfreq, style.MICRO * (average - average[0]), color=colour, label=label)
    title = f"{counted(len(peaks), 'blink')} at {style.literal(name)}"
    ax.set(xlabel="Time (s)", ylabel="µV", title=title)
    ax.legend(fontsize="small")


@fill_doc
def plot_wica(remover: WICARemover, inst: Any, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot the sparsity of every component in each frame, against ``sparsity_limit``.

    A sparse component has most of its energy in a few samples, as a brief artifact has.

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
    frame_times, frame_scores = method.score_frames(sample)
    figure, (ax,) = style.panels(axes, 1, (9, 3))
    times = np.repeat(frame_times, [len(scores) for scores in frame_scores])
    values = np.concatenate(frame_scores)
    is_sparse = values > remover.sparsity_limit
    ax.plot(times[~is_sparse], values[~is_sparse], ".", color=style.AFTER, label="Kept")
    ax.plot(times[is_sparse], values[is_sparse], "x", color=style.BEFORE, label="Sparse")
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
    excerpt = first_minutes(_unwrap(remover, ICARCRemover, inst))
    sources = remover.get_sources(excerpt)
    n_rows = max(1, len(remover.references_))
    figure, rows = style.panels(axes, n_rows, (9, 0.8 + 1.8 * n_rows), nrows=n_rows)
    if not remover.references_:
        style.nothing(rows[0], "No reference was found in the EEG")
    n_shown = min(samples(duration, excerpt.sfreq), excerpt.n_times)
    times = np.arange(n_shown) / excerpt.sfreq
    for ax, name, source, correlation in zip(
        rows, remover.references_, sources, remover.correlations_, strict=False
    ):
        if name in excerpt.channels.names:  # A reference that was made from the EEG is no channel.
            channel = excerpt.read(excerpt.channels.rows([name]), 0, excerpt.n_times)
            reference = highpass(channel, excerpt.sfreq)[0]
            standardised = reference[: len(times)] / (reference.std() or 1)
            ax.plot(times, standardised, color=style.BEFORE, lw=0.8, label="Reference")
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

    def read_repaired(name: str, start: int, stop: int) -> Array:
        """Repair only a span and the context that the method needs around it."""
        first = max(0, start - context)
        excerpt = Excerpt(recording, first, min(recording.n_times, stop + context))
        row = repairer.ch_names_.index(name)
        return _cleaned(repairer, excerpt)[row, start - first : stop - first]

    return style.finish(draw_repair(run, read_repaired, axes), show)


_N_GAPS_SHOWN = 3
_GAP_MARGIN = 0.5  # s, shown on either side of a repair


def draw_repair(run: Run, read_after: Callable[[str, int, int], Array], axes: Any = None) -> Figure:
    """Draw a run's longest repairs.

    ``read_after(name, start, stop)`` returns a channel's repaired samples, shape (stop - start,).
    """
    recording = run.before
    sfreq = recording.sfreq
    repairs = [mark for mark in run.marks if mark.label == REPAIRED.label]
    gaps = sorted(repairs, key=lambda mark: mark.stop - mark.start, reverse=True)[:_N_GAPS_SHOWN]
    figure, slots = style.panels(axes, _N_GAPS_SHOWN, (11, 2.8))
    for ax in slots[len(gaps) :]:
        ax.set_axis_off()
    if not gaps:
        style.nothing(slots[1], "Nothing was repaired")
    for ax, gap in zip(slots, gaps, strict=False):
        name = (gap.channels or run.cleaned_channels())[0]
        start = max(0, gap.start - samples(_GAP_MARGIN, sfreq))
        stop = min(recording.n_times, gap.stop + samples(_GAP_MARGIN, sfreq))
        before = recording.read_across(recording.channels.rows([name]), start, stop)[0]
        after = read_after(name, start, stop)
        times = np.arange(start, stop) / sfreq
        ax.plot(times, style.MICRO * before, color=style.BEFORE, lw=0.8, label="Before")
        ax.plot(times, style.MICRO * after, color=style.AFTER, lw=0.8, label="After")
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
    scores = scorer.score_sites(recording).max(2)  # shape (n_windows, n_sites)
    windows = scorer.window_times(recording)  # the start and the end of each, in seconds
    edges = np.append(windows[:, 0], windows[-1, 1])
    rows = np.arange(scores.shape[1])
    figure, (top, bottom) = style.panels(axes, 2, (9, 4.2), nrows=2, sharex=True)
    # Flat windows score far below anything real, and would stretch the axis.
    top.stairs(np.maximum(scores.max(1), -1), edges, baseline=None, color=style.AFTER)
    top.axhline(scorer.threshold, color=style.BEFORE, ls="--", lw=1, label="Threshold")
    top.set(ylabel="log10 Ws", title="Muscle activity")
    top.legend()
    image = bottom.pcolormesh(
        edges,
        np.arange(len(rows) + 1) - 0.5,
        scores.T,
        cmap="cividis",
        vmin=-0.5,
        vmax=max(2, scores.max()),
    )
    style.label_rows(bottom, rows, scorer.ch_names_)
    bottom.set_xlabel("Time (s)")
    style.colour_bar(bottom, image, "log10 Ws", (1.015, 0, 0.015, 1))
    return style.finish(figure, show)
