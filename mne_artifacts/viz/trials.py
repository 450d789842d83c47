"""A `TrialLog` at a glance."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..evaluate.trial_gaze import ConditionAverages
from ..evaluate.trial_log import TrialLog
from . import style


def draw_log(log: TrialLog, axes: Any, show: bool) -> Figure:
    """Draw a row per trial: the channels on the left, the causes and the verdict on the right."""
    causes = {label: hit for label, hit in log.causes.items() if hit.any()}
    figure, (left, right) = style.panels(
        axes, 2, (10, 6), ncols=2, sharey=True, width_ratios=(16, len(causes) + 1)
    )
    image = left.imshow(
        100 * log.removed, "Blues", aspect="auto", interpolation="nearest", vmin=0, vmax=100
    )
    shown = np.arange(0, len(log.ch_names), -(-len(log.ch_names) // 48))
    left.set_xticks(
        shown, [style.literal(log.ch_names[k]) for k in shown], rotation=90, fontsize="small"
    )
    left.set(ylabel="Trial", title="Variance removed (%)")
    figure.colorbar(image, ax=left, shrink=0.6, location="left", pad=0.02)
    for trial in np.flatnonzero(log.bad_epochs):
        left.axhspan(trial - 0.5, trial + 0.5, color=style.BEFORE, alpha=0.3, lw=0)
    colours = ListedColormap(["white", style.AFTER, style.BEFORE])
    flags = np.array([*causes.values(), 2 * log.bad_epochs]).T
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
