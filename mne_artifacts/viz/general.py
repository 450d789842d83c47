"""Figures for any cleaner, from its input and its output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._docs import fill_doc
from .._typing import Span
from ..dsp.filters import dilate
from ..signals.spans import merge, runs
from . import style
from .comparison import Comparison

_MAX_TRACES = 12
_SHADED, _MARGIN = 2.0, 0.1  # a change of so many standard deviations, and the seconds around it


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
    """Plot traces before and after, the part removed, and the spans that differ plainly.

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
    start = comparison.most_altered(duration, 1)[0] if start is None else start
    limit = _MAX_TRACES if picks is None else len(comparison.names)
    return style.finish(draw_traces(comparison, start, duration, axes=axes, limit=limit), show)


def draw_traces(
    comparison: Comparison,
    start: float,
    duration: float,
    spans: Sequence[Span] | None = None,
    axes: Any = None,
    limit: int = _MAX_TRACES,
) -> Figure:
    """Draw one segment. `spans` are shaded; None shades what differs plainly."""
    sfreq, n_times = comparison.sfreq, comparison.before.n_times
    low, high = round(start * sfreq), min(round((start + duration) * sfreq), n_times)
    if not 0 <= low < high:
        raise ValueError(
            f"start must lie between 0 and {n_times / sfreq:g} s, and duration above 0."
        )
    old, new = (style.MICRO * x for x in comparison.read((low, high)))
    if spans is None:
        change, level = (
            np.nan_to_num(np.abs(old - new), nan=np.inf),
            np.nanmedian(np.nanstd(new, axis=1)),
        )
        large = ((change > _SHADED * level) & ~np.isnan(new)).any(0)
        spans = runs(dilate(large, _MARGIN * sfreq), low)
    # Half of the rows go to the most altered channels, the rest are spread over the cap.
    worst = np.argsort(-np.nansum((old - new) ** 2, axis=1), kind="stable")
    others = np.sort(worst[limit // 2 :])
    spread = np.linspace(0, len(others) - 1, min(len(others), limit - limit // 2)).astype(int)
    rows = np.sort(np.r_[worst[: limit // 2], others[spread]])
    centre = np.ma.median(np.ma.masked_invalid(new[rows]), axis=1).filled(0)[:, None]
    old, new = old[rows] - centre, new[rows] - centre
    gap = float(f"{12 * np.median(np.abs(np.nan_to_num(new))) or 1:.1g}")
    places, times = -gap * np.arange(len(rows)), np.arange(low, high) / sfreq
    figure, (left, right) = style.panels(axes, 2, (11, 5), ncols=2, width_ratios=(2, 1))
    lines = [
        left.plot(times, old.T + places, color=style.BEFORE, lw=0.6)[0],
        left.plot(times, new.T + places, color=style.AFTER, lw=0.6)[0],
    ]
    right.plot(times, (old - new).T + places, color=style.REMOVED, lw=0.6)
    shown = [(max(a, low), min(b, high)) for a, b in merge(spans) if b > low and a < high]
    bars = [(a / sfreq, (b - a) / sfreq) for a, b in shown]
    limits = (places[-1] - 1.5 * gap, 3 * gap)
    for ax in (left, right):
        shade = ax.broken_barh(
            bars, (limits[0], np.ptp(limits)), color=style.SHADE, alpha=0.2, lw=0
        )
        ax.set(xlabel="Time (s)", xlim=(low / sfreq, high / sfreq), ylim=limits, yticks=[])
    style.label_rows(left, places, [comparison.names[row] for row in rows])
    left.legend([*lines, shade], ["Before", "After", "Altered"], ncols=3, loc="upper right")
    left.set_title(f"Before and after ({gap:g} µV between traces)")
    right.set_title("Removed (same scale)")
    return figure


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


def draw_spectra(comparison: Comparison, axes: Any = None) -> Figure:
    """Draw the spectra up to 120 Hz."""
    figure, (ax,) = style.panels(axes, 1, (6.5, 3.8))
    freqs, (old, new) = comparison.spectra()
    shown = (freqs > 0) & (freqs <= 120)
    ax.semilogy(freqs[shown], style.MICRO**2 * old[shown], color=style.BEFORE, label="Before")
    ax.semilogy(freqs[shown], style.MICRO**2 * new[shown], color=style.AFTER, label="After")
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
