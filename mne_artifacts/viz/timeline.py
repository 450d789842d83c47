"""A whole recording at a glance: how large it was and is, and when which step acted."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from .._typing import Array, Span
from ..signals.spans import merge
from . import style
from .summary import Summary

_COLUMNS = 900  # about one per pixel, so that a night takes no longer to draw than a minute
_UNITS = {"h": 3600, "min": 60, "s": 1}
_LEAST = 4  # of a unit, from which it is the axis's


def coverage(spans: Sequence[Span], edges: Array) -> Array:
    """Return the share of each interval between `edges` that the spans cover."""
    if not (spans := merge(spans)):
        return np.zeros(len(edges) - 1)
    lengths = np.diff(spans)[:, 0]
    so_far = np.c_[lengths.cumsum() - lengths, lengths.cumsum()]
    return np.diff(np.interp(edges, np.ravel(spans), so_far.ravel())) / np.diff(edges)


def draw_timeline(summary: Summary, numbered: Sequence[float]) -> Figure:
    """Draw the amplitude above a row per cause. `numbered` are seconds to point out."""
    causes, duration = summary.causes, summary.duration
    unit = next((name for name, size in _UNITS.items() if duration >= _LEAST * size), "s")
    end, rows = duration / _UNITS[unit], 0.25 * max(len(causes), 1)
    figure, (top, bottom) = style.panels(
        None, 2, (11, 2.8 + rows), nrows=2, sharex=True, height_ratios=(2, rows)
    )
    amplitudes = style.MICRO * summary.comparison.amplitudes
    starts = np.arange(0, amplitudes.shape[1], -(-amplitudes.shape[1] // _COLUMNS))
    peaks, times = np.maximum.reduceat(amplitudes, starts, 1), np.r_[starts / _UNITS[unit], end]
    peaks[peaks == 0] = np.nan  # padding, and what is not EEG
    top.stairs(peaks[0], times, baseline=None, color=style.BEFORE, label="Before")
    top.stairs(peaks[1], times, baseline=None, color=style.AFTER, label="After")
    top.set(ylabel="µV rms", yscale="log" if np.isfinite(peaks).any() else "linear")
    top.margins(y=0.15)
    style.plain_ticks(top)
    top.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    for number, second in enumerate(numbered, start=1):
        place = min(second / _UNITS[unit], end), 0.9
        top.text(*place, str(number), ha="center", transform=top.get_xaxis_transform())
    top.set_title("Amplitude; the numbers are the segments shown next", loc="left")
    bottom.set(xlabel=f"Time ({unit})", xlim=(0, end), yticks=[])
    if not causes:
        bottom.text(0.5, 0.5, "Nothing was changed", va="center", transform=bottom.transAxes)
        return figure
    edges = np.linspace(0, summary.run.before.n_times, _COLUMNS + 1)
    shares = [coverage(summary.spans_of(cause.label), edges) for cause in causes]
    extent = 0, end, len(causes) - 0.5, -0.5
    # The root keeps a single blink visible in a column that stands for a minute.
    bottom.imshow(
        np.sqrt(np.clip(shares, 0, 1)),
        "Blues",
        aspect="auto",
        interpolation="nearest",
        vmin=0,
        vmax=1.2,
        extent=extent,
    )
    bottom.hlines(np.arange(1, len(causes)) - 0.5, 0, end, color="white", lw=3)
    style.label_rows(bottom, np.arange(len(causes)), [cause.wording for cause in causes])
    return figure
