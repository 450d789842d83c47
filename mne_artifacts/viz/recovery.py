"""The signals of a `signal_recovery`, as they were added and as they came back."""

import math
from typing import Any

from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from ..evaluate.recovery.result import SignalRecovery
from . import style

_MAX_COLUMNS = 4


def draw_recovery(recovery: SignalRecovery, axes: Any, show: bool) -> Figure:
    """Draw a panel per signal."""
    n_signals = len(recovery.waves)
    if axes is None:
        n_columns = min(n_signals, _MAX_COLUMNS)
        n_rows = math.ceil(n_signals / _MAX_COLUMNS)
        figure = plt.figure(figsize=(max(2.8 * n_columns, 4), 2.5 * n_rows), layout="constrained")
        axes = [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(n_signals)]
    figure, axes = style.panels(axes, n_signals, (0, 0))
    for ax, (name, (times, added, recovered)) in zip(axes, recovery.waves.items(), strict=True):
        ax.plot(times, style.MICRO * added, color=style.BEFORE, linewidth=2.5, label="added")
        ax.plot(times, style.MICRO * recovered, color=style.AFTER, linewidth=1, label="recovered")
        title = f"{name} at {recovery.channels[name]}: {recovery.kept[name]:.0%} kept"
        ax.set_title(style.literal(title), fontsize="medium")
        ax.set(xlabel="Time (s)", ylabel="µV")
    axes[0].legend(fontsize="small")
    return style.finish(figure, show)
