"""The scores of an `artifact_confound`, and what tells the classes apart in the removed part."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._typing import Array
from ..dsp.filters import smooth
from ..evaluate.confound.result import ARMS, Confound
from . import style

# A difference in amplitude (rms) is noisy, so it is smoothed over this share of the trial.
_RMS_SMOOTHING_SHARE = 0.1


def draw_confound(
    confound: Confound, positions: Array, reliability: Array, axes: Any, show: bool
) -> Figure:
    """Draw the scores, and the time course and topography of the removed part's class difference.

    `positions`, shape (n_channels, 3), are the electrodes' in metres. `reliability` is shaped like
    ``confound.difference``, and its maximum chooses the channel and the time that are pointed out.
    """
    figure, (score_ax, course_ax, map_ax) = style.panels(
        axes, 3, (11, 3.3), ncols=3, width_ratios=(3, 4, 2.6)
    )
    _draw_scores(score_ax, confound)
    if not confound.removed_share:
        style.nothing(course_ax, "Nothing was removed")
        style.nothing(map_ax, "")
        return style.finish(figure, show)

    times = confound.times
    if confound.causes and confound.causes[0] in ("muscle", "heart"):
        # These are not locked to the event, so the classes differ in amplitude and not in mean.
        unit = "µV rms"
        values = style.MICRO * smooth(confound.power_difference, _RMS_SMOOTHING_SHARE * len(times))
        reliability = np.abs(values)
    else:
        unit = "µV"
        values = style.MICRO * confound.difference
    channel, peak = np.unravel_index(reliability.argmax(), values.shape)
    course_ax.plot(times, values.T, color=style.KEPT, lw=0.4)
    label = style.literal(confound.ch_names[channel])
    course_ax.plot(times, values[channel], color=style.REMOVED, label=label)
    title = style.literal("Removed part: {} minus {}".format(*confound.classes))
    course_ax.set(xlabel="Time (s)", ylabel=unit, title=title)
    course_ax.legend()
    style.scalp(map_ax, values[:, peak], confound.ch_names, positions, unit, signed=True)
    map_ax.set_title(f"At {times[peak]:.2f} s")
    return style.finish(figure, show)


def _draw_scores(ax: Any, confound: Confound) -> None:
    """Draw a bar each for the input, the cleaned data and the removed part."""
    scores = [confound.scores[arm] for arm in ARMS]
    errors = [confound.errors[arm] for arm in ARMS]
    labels = [f"{name.split()[0]}\np = {confound.p_values[arm]:.2g}" for arm, name in ARMS.items()]
    colours = style.BEFORE, style.AFTER, style.KEPT
    ax.bar(labels, scores, yerr=np.nan_to_num(errors), color=colours)
    ax.axhline(confound.chance, color=style.REMOVED, ls="--", lw=1)
    ax.set(ylabel="Score", title="Decoding, and chance (dashed)")
