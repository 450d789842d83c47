"""One figure of a whole study: every recording on every criterion of its verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..evaluate.quality import BAD, CHECK, CRITERIA, GOOD

# From Okabe and Ito's palette for colour-blind readers.
COLOURS = {GOOD: "#009E73", CHECK: "#E69F00", BAD: "#D55E00"}
_MARKERS = {GOOD: "o", CHECK: "s", BAD: "^"}


def draw_study(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """Draw a panel for each criterion and for the amplitude, with the recordings in their order."""
    figure = Figure(figsize=(12, 4.6))
    # The panels are always the same, and an automatic layout would double the time to draw them.
    figure.subplots_adjust(left=0.05, right=0.91, bottom=0.12, top=0.93, wspace=0.3, hspace=0.25)
    axes = figure.subplots(2, 4, sharex=True).ravel()
    for ax, criterion in zip(axes, CRITERIA, strict=False):
        largest = _draw_column(ax, rows, criterion.column, criterion.title)
        ax.axhline(criterion.check, color=COLOURS[CHECK], linestyle=":", linewidth=1)
        ax.axhline(criterion.bad, color=COLOURS[BAD], linestyle="--", linewidth=1)
        top = 1.15 * max(largest, criterion.bad)
        ax.set_ylim(-0.05 * top, top)
    largest = _draw_column(axes[-1], rows, "amplitude_uv", "Amplitude (µV)")
    axes[-1].set_ylim(0, 1.15 * largest or 1)
    axes[0].set_xlim(0.5, len(rows) + 0.5)
    axes[0].locator_params(axis="x", integer=True, nbins=5, min_n_ticks=1)
    figure.supxlabel("Recording, numbered as in the table", fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="upper right", frameon=False)
    return figure


def _draw_column(ax: Any, rows: Sequence[Mapping[str, Any]], column: str, title: str) -> float:
    """Draw one measurement of all recordings, and return its largest value."""
    values = np.array([row.get(column) for row in rows], dtype=float)
    numbers = np.arange(1, len(rows) + 1)
    for quality, colour in COLOURS.items():
        has_quality = np.array([row["quality"] == quality for row in rows])
        style = {"color": colour, "marker": _MARKERS[quality], "s": 16, "label": quality}
        ax.scatter(numbers[has_quality], values[has_quality], **style)
    if np.isnan(values).all():
        ax.text(0.5, 0.67, "not measured", ha="center", transform=ax.transAxes)
    ax.set_title(title, fontsize="medium", y=1)
    ax.locator_params(axis="y", nbins=4)
    ax.spines[["top", "right"]].set_visible(False)
    return float(np.nan_to_num(values).max())
