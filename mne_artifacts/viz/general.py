"""Figures that compare a cleaner's input with its output: traces, PSD and topography.

They need no fitted cleaner, so they also work for ICA or ASR. Each public ``plot_*`` function takes
the user's data. The ``draw_*`` function behind it takes a `Comparison`, which the report shares
among its figures.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._docs import fill_doc
from .._typing import Array, Span
from ..dsp.filters import dilate
from ..signals.spans import merge, runs
from . import style
from .comparison import Comparison

_MAX_TRACES = 12  # channels that are shown unless the user picks them


@fill_doc
def plot_traces(
    before: Any,
    after: Any,
    *,
    start: float | None = None,
    duration: float = 10.0,
    picks: Any = None,
    sfreq: float | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot traces before and after, the part removed, and the spans that differ clearly.

    Parameters
    ----------
    before, after : Raw | Epochs | Evoked | ndarray | DataFrame
        A cleaner's input and output. Epochs are laid end to end.
    start : float | None
        Seconds from the first sample. None shows the most altered segment.
    duration : float
        Seconds to show.
    picks : str | list | None
        The channels. None takes up to 12 good EEG channels, the most altered among them.
    sfreq : float | None
        The sampling rate in Hz of arrays and DataFrames.
    axes : list of Axes | None
        Two axes: traces and the part removed.
    %(show)s

    See Also
    --------
    mne_artifacts.viz.plot_spectra : Shows the PSD before and after.
    mne_artifacts.viz.plot_removed : Shows the topography of what was removed.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> figure = viz.plot_traces(raw, GEVDOcularRemover().fit_transform(raw), show=False)
    """
    comparison = Comparison.of(before, after, picks, sfreq)
    if start is None:
        start = comparison.most_altered(duration, 1)[0]
    max_traces = _MAX_TRACES if picks is None else len(comparison.names)
    figure = draw_traces(comparison, start, duration, axes=axes, max_traces=max_traces)
    return style.finish(figure, show)


def draw_traces(
    comparison: Comparison,
    start: float,
    duration: float,
    spans: Sequence[Span] | None = None,
    axes: Any = None,
    max_traces: int = _MAX_TRACES,
) -> Figure:
    """Draw `duration` seconds from `start`: before and after on the left, removed on the right.

    `spans`, in samples, are shaded. None shades the samples that cleaning changed clearly.
    """
    sfreq = comparison.sfreq
    n_times = comparison.before.n_times
    first = round(start * sfreq)
    stop = min(round((start + duration) * sfreq), n_times)
    if not 0 <= first < stop:
        raise ValueError(
            f"start must lie between 0 and {n_times / sfreq:g} s, and duration above 0."
        )
    before, after = (style.MICRO * data for data in comparison.read((first, stop)))
    if spans is None:
        spans = runs(_is_clearly_changed(before, after, sfreq), first)
    rows = _channels_to_show(before, after, max_traces)
    medians = np.ma.median(np.ma.masked_invalid(after[rows]), axis=1).filled(0)[:, None]
    before = before[rows] - medians
    after = after[rows] - medians
    spacing = _trace_spacing(after)
    offsets = -spacing * np.arange(len(rows))
    times = np.arange(first, stop) / sfreq

    figure, (left, right) = style.panels(axes, 2, (11, 5), ncols=2, width_ratios=(2, 1))
    lines = [
        left.plot(times, before.T + offsets, color=style.BEFORE, lw=0.6)[0],
        left.plot(times, after.T + offsets, color=style.AFTER, lw=0.6)[0],
    ]
    right.plot(times, (before - after).T + offsets, color=style.REMOVED, lw=0.6)
    bars = _onsets_and_durations(spans, (first, stop), sfreq)
    bottom = offsets[-1] - 1.5 * spacing
    top = 3 * spacing  # This leaves room for the legend.
    for ax in (left, right):
        shade = ax.broken_barh(bars, (bottom, top - bottom), color=style.SHADE, alpha=0.2, lw=0)
        ax.set(xlabel="Time (s)", xlim=(first / sfreq, stop / sfreq), ylim=(bottom, top), yticks=[])
    style.label_rows(left, offsets, [comparison.names[row] for row in rows])
    left.legend([*lines, shade], ["Before", "After", "Altered"], ncols=3, loc="upper right")
    left.set_title(f"Before and after ({spacing:g} µV between traces)")
    right.set_title("Removed (same scale)")
    return figure


# A sample is shaded if a channel changed by this many standard deviations of the cleaned EEG.
_MIN_SHADED_CHANGE = 2.0
# The shading extends this far to either side, which joins the samples of one event.
_SHADING_MARGIN = 0.1  # s


def _is_clearly_changed(before: Array, after: Array, sfreq: float) -> Array:
    """Return the samples to shade, shape (n_times,), of data of shape (n_channels, n_times).

    A missing sample that was filled counts as changed, and one that is still missing does not.
    """
    change = np.nan_to_num(np.abs(before - after), nan=np.inf)
    typical_std = np.nanmedian(np.nanstd(after, axis=1))
    is_changed = (change > _MIN_SHADED_CHANGE * typical_std) & ~np.isnan(after)
    return dilate(is_changed.any(0), _SHADING_MARGIN * sfreq)


def _channels_to_show(before: Array, after: Array, max_traces: int) -> Array:
    """Choose rows of (n_channels, n_times): half are the most altered, half are evenly spread."""
    by_change = np.argsort(-np.nansum((before - after) ** 2, axis=1), kind="stable")
    n_altered = max_traces // 2
    others = np.sort(by_change[n_altered:])
    n_spread = min(len(others), max_traces - n_altered)
    spread = others[np.linspace(0, len(others) - 1, n_spread).astype(int)]
    return np.sort(np.concatenate([by_change[:n_altered], spread]))


def _trace_spacing(centred: Array) -> float:
    """Return a round distance between traces, about 8 standard deviations of the centred data."""
    spacing = 12 * np.median(np.abs(np.nan_to_num(centred))) or 1
    return float(f"{spacing:.1g}")


def _onsets_and_durations(
    spans: Sequence[Span], shown: Span, sfreq: float
) -> list[tuple[float, float]]:
    """Return the parts of the spans that lie in the shown segment, in seconds."""
    bars = []
    for span in merge(spans):
        if span[1] > shown[0] and span[0] < shown[1]:
            start = max(span[0], shown[0])
            stop = min(span[1], shown[1])
            bars.append((start / sfreq, (stop - start) / sfreq))
    return bars


@fill_doc
def plot_spectra(
    before: Any,
    after: Any,
    *,
    picks: Any = None,
    sfreq: float | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the channels' mean power spectrum before and after.

    Parameters
    ----------
    before, after : Raw | Epochs | Evoked | ndarray | DataFrame
        A cleaner's input and output. A long recording is sampled evenly.
    picks : str | list | None
        The channels. None takes the good EEG channels.
    sfreq : float | None
        The sampling rate in Hz of arrays and DataFrames.
    axes : Axes | None
        Where to draw.
    %(show)s

    See Also
    --------
    mne_artifacts.viz.plot_traces : Shows traces before and after.
    mne_artifacts.viz.plot_removed : Shows the topography of what was removed.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> figure = viz.plot_spectra(raw, GEVDOcularRemover().fit_transform(raw), show=False)
    """
    return style.finish(draw_spectra(Comparison.of(before, after, picks, sfreq), axes), show)


_MAX_PSD_FREQ = 120  # Hz


def draw_spectra(comparison: Comparison, axes: Any = None) -> Figure:
    """Draw the mean PSD of the channels, before and after."""
    figure, (ax,) = style.panels(axes, 1, (6.5, 3.8))
    freqs, (before, after) = comparison.spectra()
    shown = (freqs > 0) & (freqs <= _MAX_PSD_FREQ)
    ax.semilogy(freqs[shown], style.MICRO**2 * before[shown], color=style.BEFORE, label="Before")
    ax.semilogy(freqs[shown], style.MICRO**2 * after[shown], color=style.AFTER, label="After")
    ax.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)", title="Mean PSD")
    ax.legend()
    return figure


@fill_doc
def plot_removed(
    before: Any,
    after: Any,
    *,
    picks: Any = None,
    sfreq: float | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot where on the scalp signal was removed; bars if the electrodes cannot be placed.

    Parameters
    ----------
    before, after : Raw | Epochs | Evoked | ndarray | DataFrame
        A cleaner's input and output.
    picks : str | list | None
        The channels. None takes the good EEG channels.
    sfreq : float | None
        The sampling rate in Hz of arrays and DataFrames.
    axes : Axes | None
        Where to draw.
    %(show)s

    See Also
    --------
    mne_artifacts.viz.plot_traces : Shows traces before and after.
    mne_artifacts.viz.plot_spectra : Shows the PSD before and after.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> figure = viz.plot_removed(raw, GEVDOcularRemover().fit_transform(raw), show=False)
    """
    return style.finish(draw_removed(Comparison.of(before, after, picks, sfreq), axes), show)


def draw_removed(comparison: Comparison, axes: Any = None) -> Figure:
    """Draw the amplitude removed from each channel."""
    figure, (ax,) = style.panels(axes, 1, (4.5, 3.8))
    positions = comparison.before.channels.positions(comparison.names)
    style.scalp(ax, style.MICRO * comparison.removed_rms, comparison.names, positions, "µV rms")
    ax.set_title("Removed")
    return figure
