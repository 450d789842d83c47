"""The signals of a `signal_recovery`, as they were added and as they came back."""

from typing import Any

from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from ..evaluate.recovery.result import SignalRecovery
from . import style

_COLUMNS = 4


def draw_recovery(found: SignalRecovery, axes: Any, show: bool) -> Figure:
    """Draw a panel per signal."""
    count = len(found.waves)
    if axes is None:
        columns, rows = min(count, _COLUMNS), -(-count // _COLUMNS)
        figure = plt.figure(figsize=(max(2.8 * columns, 4), 2.5 * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    figure, axes = style.panels(axes, count, (0, 0))
    for ax, (name, (times, added, recovered)) in zip(axes, found.waves.items(), strict=True):
        ax.plot(times, style.MICRO * added, color=style.BEFORE, linewidth=2.5, label="added")
        ax.plot(times, style.MICRO * recovered, color=style.AFTER, linewidth=1, label="recovered")
        title = f"{name} at {found.channels[name]}: {found.kept[name]:.0%} kept"
        ax.set_title(style.literal(title), fontsize="medium")
        ax.set(xlabel="Time (s)", ylabel="µV")
    axes[0].legend(fontsize="small")
    return style.finish(figure, show)
