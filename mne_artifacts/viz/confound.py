"""The scores of an `artifact_confound`, and what tells the classes apart in the removed part."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._typing import Array
from ..dsp.filters import smooth
from ..evaluate.confound.result import ARMS, Confound
from . import style

_SMOOTHED = 0.1  # share of a trial over which a difference of power is averaged


def draw_confound(
    found: Confound, positions: Array, reliability: Array, axes: Any, show: bool
) -> Figure:
    """Draw bars, the time course and the scalp. Muscle differs in its size, and not in its mean."""
    figure, (bars, course, scalp) = style.panels(
        axes, 3, (11, 3.3), ncols=3, width_ratios=(3, 4, 2.6)
    )
    scores, errors = ([values[arm] for arm in ARMS] for values in (found.scores, found.errors))
    labels = [f"{name.split()[0]}\np = {found.p_values[arm]:.2g}" for arm, name in ARMS.items()]
    colours = style.BEFORE, style.AFTER, style.KEPT
    bars.bar(labels, scores, yerr=np.nan_to_num(errors), color=colours)
    bars.axhline(found.chance, color=style.REMOVED, ls="--", lw=1)
    bars.set(ylabel="Score", title="Decoding, and chance (dashed)")
    if not found.removed_share:
        style.nothing(course, "Nothing was removed")
        style.nothing(scalp, "")
        return style.finish(figure, show)
    unit, values = "µV", style.MICRO * found.difference
    if found.causes[:1] in (["muscle"], ["heart"]):
        unit = "µV rms"
        values = style.MICRO * smooth(found.power_difference, _SMOOTHED * len(found.times))
        reliability = np.abs(values)
    row, peak = np.unravel_index(reliability.argmax(), values.shape)
    course.plot(found.times, values.T, color=style.KEPT, lw=0.4)
    course.plot(
        found.times, values[row], color=style.REMOVED, label=style.literal(found.ch_names[row])
    )
    title = style.literal("Removed part: {} less {}".format(*found.classes))
    course.set(xlabel="Time (s)", ylabel=unit, title=title)
    course.legend()
    style.scalp(scalp, values[:, peak], found.ch_names, positions, unit, True)
    scalp.set_title(f"At {found.times[peak]:.2f} s")
    return style.finish(figure, show)
