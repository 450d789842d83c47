"""Colours, axes and scalp maps that all figures share."""

import math
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib import pyplot as plt
from matplotlib import ticker
from matplotlib.figure import Figure

from .._typing import Array

# From Okabe and Ito's palette for colour-blind readers.
BEFORE = "#D55E00"  # vermilion
AFTER = "#0072B2"  # blue
SHADE = "#F0E442"  # yellow
# Neutral greys.
REMOVED = "#333333"
KEPT = "#808080"

MICRO = 1e6  # µV per volt


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as a formula."""
    return text.replace("$", r"\$")


def panels(
    axes: Any, count: int, size: tuple[float, float], **layout: Any
) -> tuple[Figure, list[Any]]:
    """Return a figure and its `count` axes, which are the user's `axes` if those are not None.

    A new figure has `size` in inches. `layout` goes to ``plt.subplots``, and defaults to one row.
    """
    if axes is None:
        layout = layout or {"ncols": count}
        figure, axes = plt.subplots(figsize=size, layout="constrained", **layout)
    axes_list = list(np.ravel(axes))
    if len(axes_list) != count:
        raise ValueError(f"This figure needs {count} axes, got {len(axes_list)}.")
    figure = axes_list[0].figure
    return figure, axes_list


def finish(figure: Figure, show: bool) -> Figure:
    """Show a figure if asked, and return it."""
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return figure


def nothing(ax: Any, text: str) -> None:
    """Say in place of a plot why there is none."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


def plain_ticks(ax: Any) -> None:
    """Label a logarithmic y axis with ordinary numbers."""
    ax.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    ax.yaxis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(2, 0.5)))


_MAX_ROW_LABELS = 32  # More would overlap.


def label_rows(ax: Any, places: Array, names: Sequence[str]) -> None:
    """Name the rows of a plot, thinning the names out where they would collide."""
    step = math.ceil(len(names) / _MAX_ROW_LABELS)
    ax.set_yticks(places[::step], [literal(name) for name in names[::step]], fontsize="small")


# With fewer electrodes, a topographic map would show mostly interpolation.
_MIN_MAP_CHANNELS = 4
# The head's centre (x, y, z) and radius in metres. It is fixed so that all maps have one outline.
_HEAD_SPHERE = (0, 0.015, 0.02, 0.1)


def scalp(
    ax: Any, values: Array, names: Sequence[str], positions: Array, unit: str, signed: bool = False
) -> None:
    """Draw a topographic map, or a bar per channel if too few have distinct, known positions.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    values : ndarray, shape (n_channels,)
        What to show.
    names : sequence of str
        The channels' names.
    positions : ndarray, shape (n_channels, 3)
        The electrodes' positions in metres; NaN where unknown.
    unit : str
        The label of the colour bar. An empty one means an arbitrary scale, without a colour bar.
    signed : bool
        Whether to use a scale around zero, with red for positive, even if no value is negative.
    """
    has_position = np.isfinite(positions[:, 0])
    known_positions = positions[has_position]
    n_known = len(known_positions)
    if n_known < _MIN_MAP_CHANNELS or len(np.unique(known_positions.round(4), axis=0)) < n_known:
        ax.barh(-np.arange(len(names)), values, color=AFTER)
        label_rows(ax, -np.arange(len(names)), names)
        ax.set_xlabel(unit)
        return
    info = mne.create_info(n_known, 1.0, "eeg")
    by_name = dict(zip(info["ch_names"], known_positions, strict=True))
    info.set_montage(mne.channels.make_dig_montage(by_name, coord_frame="head"), verbose="error")
    signed = signed or values.min() < 0
    largest = np.abs(values).max() or 1.0
    image, _ = mne.viz.plot_topomap(
        values[has_position],
        info,
        axes=ax,
        show=False,
        cmap="RdBu_r" if signed else "cividis",
        vlim=(-largest if signed else 0, largest),
        sphere=_HEAD_SPHERE,
        contours=0,
    )
    if unit:
        colour_bar(ax, image, unit, (1.05, 0.15, 0.04, 0.7))


def colour_bar(ax: Any, image: Any, label: str, bounds: tuple[float, ...]) -> None:
    """Draw a colour bar that moves with its panel. `bounds` are in fractions of the panel."""
    ax.get_figure().colorbar(image, cax=ax.inset_axes(bounds), label=label)
