"""A `TrialLog` at a glance."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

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
