"""Colours, axes and scalp maps that all figures share."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib import pyplot as plt
from matplotlib import ticker
from matplotlib.figure import Figure

from .._typing import Array

# From Okabe and Ito's palette for colour-blind readers.
BEFORE, AFTER, REMOVED, SHADE = "#D55E00", "#0072B2", "#333333", "#F0E442"
KEPT = "#808080"
MICRO = 1e6


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as a formula."""
    return text.replace("$", r"\$")


def panels(
    axes: Any, count: int, size: tuple[float, float], **layout: Any
) -> tuple[Figure, list[Any]]:
    """Return the user's axes, or `count` new ones in a row."""
    if axes is None:
        layout = layout or {"ncols": count}
        figure, axes = plt.subplots(figsize=size, layout="constrained", **layout)
    given = list(np.ravel(axes))
    if len(given) != count:
        raise ValueError(f"This figure needs {count} axes, got {len(given)}.")
    figure = given[0].figure
    return figure, given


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


def label_rows(ax: Any, places: Array, names: Sequence[str]) -> None:
    """Name the rows of a plot, thinning the names out where they would collide."""
    step = -(-len(names) // 32)
    ax.set_yticks(places[::step], [literal(name) for name in names[::step]], fontsize="small")


def scalp(
    ax: Any, values: Array, names: Sequence[str], positions: Array, unit: str, signed: bool = False
) -> None:
    """Draw a map of the placed channels, or bars where there are too few of them.

    A map without a `unit` has an arbitrary scale, and so no colour bar. Red is positive.
    """
    placed = np.isfinite(positions[:, 0])
    if placed.sum() < 4 or len(np.unique(positions[placed].round(4), axis=0)) < placed.sum():
        ax.barh(-np.arange(len(names)), values, color=AFTER)
        label_rows(ax, -np.arange(len(names)), names)
        ax.set_xlabel(unit)
        return
    info = mne.create_info(int(placed.sum()), 1.0, "eeg")
    places = dict(zip(info["ch_names"], positions[placed], strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    signed, top = signed or values.min() < 0, np.abs(values).max() or 1.0
    image, _ = mne.viz.plot_topomap(
        values[placed],
        info,
        axes=ax,
        show=False,
        cmap="RdBu_r" if signed else "cividis",
        vlim=(-top if signed else 0, top),
        sphere=(0, 0.015, 0.02, 0.1),
        contours=0,
    )
    if unit:
        colour_bar(ax, image, unit, (1.05, 0.15, 0.04, 0.7))


def colour_bar(ax: Any, image: Any, label: str, bounds: tuple[float, ...]) -> None:
    """Draw a colour bar that moves with its panel. `bounds` are in fractions of the panel."""
    ax.get_figure().colorbar(image, cax=ax.inset_axes(bounds), label=label)
