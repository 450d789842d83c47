"""Draw a whole recording at a glance, for the report.

The upper panel shows the amplitude before and after cleaning. The lower panel has a row for each
cause, or kind of artifact, which is darker where more of the time was cleaned for it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._typing import Array, Span
from ..signals.spans import merge
from . import style
from .summary import Summary

# Time is divided into about one column per pixel, so a night is as quick to draw as a minute.
_N_COLUMNS = 900
_SECONDS_PER_UNIT = {"h": 3600, "min": 60, "s": 1}
# The time axis takes the largest unit of which the recording lasts at least so many.
_MIN_UNITS_ON_AXIS = 4


def coverage(spans: Sequence[Span], edges: Array) -> Array:
    """Return the share of each bin that the spans cover, shape (n_bins,).

    The spans and the bins' `edges`, shape (n_bins + 1,), are in samples.
    """
    spans = merge(spans)
    if not spans:
        return np.zeros(len(edges) - 1)
    # The number of samples covered so far rises linearly within a span, and is level between spans.
    lengths = np.diff(spans)[:, 0]
    covered_at_stops = lengths.cumsum()
    covered_at_bounds = np.column_stack([covered_at_stops - lengths, covered_at_stops])
    covered_at_edges = np.interp(edges, np.ravel(spans), covered_at_bounds.ravel())
    return np.diff(covered_at_edges) / np.diff(edges)


def draw_timeline(summary: Summary, numbered: Sequence[float]) -> Figure:
    """Draw the amplitude above a row per cause. The times `numbered`, in seconds, get 1, 2, ..."""
    unit = _time_unit(summary.duration)
    seconds_per_unit = _SECONDS_PER_UNIT[unit]
    end = summary.duration / seconds_per_unit
    rows_height = 0.25 * max(len(summary.causes), 1)  # inches
    figure, (top, bottom) = style.panels(
        None, 2, (11, 2.8 + rows_height), nrows=2, sharex=True, height_ratios=(2, rows_height)
    )
    _draw_amplitudes(top, summary, seconds_per_unit)
    for number, seconds in enumerate(numbered, start=1):
        time = min(seconds / seconds_per_unit, end)
        top.text(time, 0.9, str(number), ha="center", transform=top.get_xaxis_transform())
    top.set_title("Amplitude; the numbers are the segments shown next", loc="left")
    bottom.set(xlabel=f"Time ({unit})", xlim=(0, end), yticks=[])
    if summary.causes:
        _draw_causes(bottom, summary, end)
    else:
        bottom.text(0.5, 0.5, "Nothing was changed", va="center", transform=bottom.transAxes)
    return figure


def _time_unit(duration: float) -> str:
    for unit, seconds in _SECONDS_PER_UNIT.items():
        if duration >= _MIN_UNITS_ON_AXIS * seconds:
            return unit
    return "s"


def _draw_amplitudes(ax: Any, summary: Summary, seconds_per_unit: int) -> None:
    """Draw the amplitude of the largest second in each column, before and after cleaning."""
    amplitudes = style.MICRO * summary.comparison.amplitudes
    n_seconds = amplitudes.shape[1]
    column_starts = np.arange(0, n_seconds, math.ceil(n_seconds / _N_COLUMNS))
    edges = np.append(column_starts, summary.duration) / seconds_per_unit
    peaks = np.maximum.reduceat(amplitudes, column_starts, 1)
    peaks[peaks == 0] = np.nan  # Flat padding and parts that are not EEG stay blank.
    ax.stairs(peaks[0], edges, baseline=None, color=style.BEFORE, label="Before")
    ax.stairs(peaks[1], edges, baseline=None, color=style.AFTER, label="After")
    ax.set(ylabel="µV rms", yscale="log" if np.isfinite(peaks).any() else "linear")
    ax.margins(y=0.15)
    style.plain_ticks(ax)
    ax.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)


def _draw_causes(ax: Any, summary: Summary, end: float) -> None:
    """Draw a row per cause. `end` is the recording's duration in the unit of the axis."""
    causes = summary.causes
    edges = np.linspace(0, summary.run.before.n_times, _N_COLUMNS + 1)
    shares = [coverage(summary.spans_of(cause.label), edges) for cause in causes]
    # The square root keeps a single blink visible in a column that stands for a minute.
    ax.imshow(
        np.sqrt(np.clip(shares, 0, 1)),
        "Blues",
        aspect="auto",
        interpolation="nearest",
        vmin=0,
        vmax=1.2,
        extent=(0, end, len(causes) - 0.5, -0.5),
    )
    ax.hlines(np.arange(1, len(causes)) - 0.5, 0, end, color="white", lw=3)
    style.label_rows(ax, np.arange(len(causes)), [cause.wording for cause in causes])
