"""A quick layout for the figures of a report.

Matplotlib's constrained layout measures every tick label several times, which takes longer than
drawing the figure. A report's figures are never resized, so their margins can be set once, from
the labels that each panel has.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path

from .._typing import Array

_POINTS_PER_INCH = 72  # per inch
_LINE_HEIGHT = 1.3  # the height of a line of text, in font sizes
_HINTING_FACTOR = 1.04  # text that is fitted to pixels can be so much wider than its outline
# Distances in inches, for Matplotlib's default style.
_PAD = 0.06  # around a panel's labels
_TICK_ROOM = 0.1  # from an axis to its tick labels
_OVERHANG = 0.14  # of the last tick label, beyond the end of the x axis
_COLOUR_BAR_WIDTH = 0.7  # with its tick labels


class _Margins(NamedTuple):
    """The room around a panel, in inches."""

    left: float
    right: float
    top: float
    bottom: float


def fix_layout(figure: Figure) -> None:
    """Place the panels of a finished figure, and switch its layout engine off."""
    # "none" would leave a placeholder, for which saving still draws the figure twice.
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    for part in figure.subfigs or [figure]:
        if part.axes:
            _place_panels(part)


def _height(text: Any) -> float:
    """Return the height of a Text in inches; 0 if it is empty."""
    return len(text.get_text().splitlines()) * _LINE_HEIGHT * text.get_fontsize() / _POINTS_PER_INCH


def _tick_label_width(axis: Any) -> float:
    """Return the room in inches that the tick labels of a y axis need."""
    low, high = sorted(axis.get_view_interval())
    widths = [0.0]
    places = axis.get_majorticklocs()
    labels = axis.get_major_formatter().format_ticks(places)
    shown = [label for label, place in zip(labels, places, strict=True) if low <= place <= high]
    if axis.get_scale() == "log":  # The minor ticks may have labels too.
        widths.append(0.3)
    if not shown:
        return max(widths)
    font = axis.get_major_ticks(1)[0].label1.get_fontproperties()
    for label in shown:
        is_formula = label.startswith("$")
        points = text_to_path.get_text_width_height_descent(label, font, is_formula)[0]
        widths.append(_HINTING_FACTOR * points / _POINTS_PER_INCH)
    return _TICK_ROOM + max(widths)


def _margins(ax: Any) -> _Margins:
    """Return the room that a panel needs for its labels and its colour bar."""
    left = _PAD
    bottom = _PAD
    if ax.axison:
        left += _tick_label_width(ax.yaxis) + _height(ax.yaxis.label) + _PAD
        bottom += _TICK_ROOM + _height(ax.xaxis.label)
        if ax.xaxis.get_tick_params().get("labelbottom", True):
            bottom += _LINE_HEIGHT * ax.xaxis.label.get_fontsize() / _POINTS_PER_INCH
    right = _OVERHANG
    for bar in ax.child_axes:
        right = _COLOUR_BAR_WIDTH + _height(bar.yaxis.label)
    top = _PAD
    if ax.get_title() or ax.get_title("left"):
        top += _TICK_ROOM + _LINE_HEIGHT * ax.title.get_fontsize() / _POINTS_PER_INCH
    return _Margins(left, right, top, bottom)


def _cells(length: float, before: Array, after: Array, ratios: Any) -> tuple[Array, Array]:
    """Return the starts and sizes of the cells along one side of a grid, in inches.

    `before` and `after` are each cell's margins. The cells share the rest by their `ratios`.
    """
    free = max(length - before.sum() - after.sum(), length / 10)
    sizes = free * np.asarray(ratios) / np.sum(ratios)
    ends = np.cumsum(before + sizes + after)
    return ends - after - sizes, sizes


def _place_panels(part: Any) -> None:
    """Place the panels of a figure or subfigure, which lie in one grid."""
    width, height = part.bbox.size / part.dpi
    grid = part.axes[0].get_gridspec()
    left, right = np.zeros((2, grid.ncols))
    top, bottom = np.zeros((2, grid.nrows))
    places = [divmod(ax.get_subplotspec().num1, grid.ncols) for ax in part.axes]
    needed = [_margins(ax) for ax in part.axes]
    for margins, (row, column) in zip(needed, places, strict=True):
        left[column] = max(left[column], margins.left)
        right[column] = max(right[column], margins.right)
        top[row] = max(top[row], margins.top)
        bottom[row] = max(bottom[row], margins.bottom)
    for heading in part.texts:
        top[0] += _height(heading) + _PAD
    xs, widths = _cells(width, left, right, grid.get_width_ratios())
    ys, heights = _cells(height, top, bottom, grid.get_height_ratios())
    for ax, margins, (row, column) in zip(part.axes, needed, places, strict=True):
        lower_edge = 1 - (ys[row] + heights[row]) / height
        ax.set_position(
            (xs[column] / width, lower_edge, widths[column] / width, heights[row] / height)
        )
        if ax.get_aspect() != "auto":
            continue
        # Labels without a position of their own would measure the tick labels again.
        below = margins.bottom - _PAD - _height(ax.xaxis.label)
        beside = margins.left - _PAD - _height(ax.yaxis.label)
        ax.xaxis.set_label_coords(0.5, -below / heights[row])
        ax.yaxis.set_label_coords(-beside / widths[column], 0.5)
