"""The figures of a `TrialLog`: what was removed from each trial, and each condition's average."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..evaluate.trial_gaze import ConditionAverages
from ..evaluate.trial_log import TrialLog
from . import style

_MAX_CHANNEL_LABELS = 48  # More would overlap.


def draw_log(log: TrialLog, axes: Any, show: bool) -> Figure:
    """Draw a row per trial: the channels on the left, the causes and the verdict on the right."""
    causes = {label: is_affected for label, is_affected in log.causes.items() if is_affected.any()}
    figure, (left, right) = style.panels(
        axes, 2, (10, 6), ncols=2, sharey=True, width_ratios=(16, len(causes) + 1)
    )
    image = left.imshow(
        100 * log.removed, "Blues", aspect="auto", interpolation="nearest", vmin=0, vmax=100
    )
    n_channels = len(log.ch_names)
    ticks = np.arange(0, n_channels, math.ceil(n_channels / _MAX_CHANNEL_LABELS))
    labels = [style.literal(log.ch_names[tick]) for tick in ticks]
    left.set_xticks(ticks, labels, rotation=90, fontsize="small")
    left.set(ylabel="Trial", title="Variance removed (%)")
    figure.colorbar(image, ax=left, shrink=0.6, location="left", pad=0.02)
    for trial in np.flatnonzero(log.bad_epochs):
        left.axhspan(trial - 0.5, trial + 0.5, color=style.BEFORE, alpha=0.3, lw=0)
    # A cell is 0 for nothing, 1 for a cause that was removed, and 2 for a trial that is still bad.
    colours = ListedColormap(["white", style.AFTER, style.BEFORE])
    flags = np.array([*causes.values(), np.where(log.bad_epochs, 2, 0)]).T
    right.imshow(flags, colours, aspect="auto", interpolation="nearest", vmin=0, vmax=2)
    right.set_xticks(range(flags.shape[1]), [*causes, "still bad"], rotation=90)
    right.set_title("Causes")
    return style.finish(figure, show)


def draw_averages(averages: ConditionAverages, axes: Any, show: bool) -> Figure:
    """Draw a row per condition: its average before and after cleaning, and their difference."""
    n_conditions = len(averages.evoked)
    size = (11, 0.8 + 2.2 * n_conditions)
    figure, panels = style.panels(
        axes, 3 * n_conditions, size, nrows=n_conditions, ncols=3, sharex=True, sharey=True
    )
    times = averages.times
    for row, (condition, (before, after)) in enumerate(averages.evoked.items()):
        columns = [
            ("before", before, style.BEFORE),
            ("after", after, style.AFTER),
            ("removed", before - after, style.REMOVED),
        ]
        for column, (title, evoked, colour) in enumerate(columns):
            ax = panels[3 * row + column]
            ax.plot(times, evoked.T, color=style.KEPT, linewidth=0.5, alpha=0.5)
            ax.set_title(f"{style.literal(condition)}: {title}")
            ax.margins(x=0)
            if averages.gaze_weights is None:
                continue
            gaze = averages.gaze_weights @ evoked
            label = f"Gaze to the right: {gaze[averages.window].mean():.1f} µV"
            ax.plot(times, gaze, color=colour, linewidth=2, label=label)
            ax.axvspan(*times[averages.window][[0, -1]], color=style.SHADE, alpha=0.15, lw=0)
            ax.legend(loc="best", fontsize="small")
        panels[3 * row].set_ylabel("Amplitude (µV)")
    for ax in panels[-3:]:
        ax.set_xlabel("Time (s)")
    return style.finish(figure, show)
