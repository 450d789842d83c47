"""One hop of a stream: from the newest samples to what is to be taken from those that are due."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._typing import Array
from ..dsp.filters import mirror, samples
from ..dsp.linalg import TINY
from ..dsp.line_noise import LINE_FREQS, folded
from ..dsp.tracking import Baseline, LineNoiseTracker
from ..methods.base import EditingModel
from ..methods.block import Editor
from ..methods.causes import FAULTY
from ..methods.window import Window, WindowShape
from . import guard
from .scaling import scaled_editor
from .setup import Setup


class Limits(NamedTuple):
    """Times are in seconds."""

    longest: float = 0.4  # delay; a blink is over by then, and more gains nothing
    past: float = 0.5  # that a window holds before the samples that are due
    hop: float = 0.08  # between windows, unless the delay calls for less
    fade: float = 0.25  # share of the delay, at least, over which one gives way to the next
    track: float = 0.16  # between updates of the baseline and of line noise
    flat: float = 0.1  # for which an electrode that works never holds a value
    leap: float = 60.0  # usual amplitudes; a step that neither brain nor muscle makes
    line_noise: float = 4.0  # amplitudes of line noise that a step may be larger by
    largest: float = 1e30  # a value beyond it is no measurement, and its powers would overflow
    lowest: float = (
        20.0  # Hz; line noise that folds below it cannot be parted from the brain's rhythms
    )


LIMITS = Limits()


def window_shape(sfreq: float, delay: int) -> WindowShape:
    """Return windows whose used part reaches beyond the due samples, so that the next fades in."""
    hop = int(np.clip(round((1 - LIMITS.fade) * (delay + 1)), 1, samples(LIMITS.hop, sfreq)))
    size = fft.next_fast_len(samples(LIMITS.past, sfreq) + delay + 1, real=True)
    first = size - 1 - delay
    return WindowShape(sfreq, size, slice(first, min(first + 2 * hop, size)), hop)


class Conditioner:
    """Keeps the last samples of some rows, and gives them without offset, drift and line noise.

    A row is faulty while it is flat, not finite or leaps. Nothing of a fault is remembered once
    it has left the window.
    """

    def __init__(self, usual: Array, shape: WindowShape, removed: list[float]):
        sfreq, self.usual, self.shape = shape.sfreq, usual, shape
        self.step = shape.hop * max(1, round(LIMITS.track * sfreq / shape.hop))
        harmonics = list(removed)
        for harmonic in (k * line for k in (1, 2) for line in LINE_FREQS):
            apart = [abs(folded(harmonic, sfreq) - folded(other, sfreq)) for other in harmonics]
            harmonics += [harmonic] * (
                folded(harmonic, sfreq) > LIMITS.lowest and min(apart, default=9) > 1
            )
        self.baseline = Baseline(usual, self.step / sfreq)
        self.line_noise = LineNoiseTracker(harmonics, len(removed), len(usual), sfreq, self.step)
        self.mean = np.hanning(min(2 * self.step, shape.size) + 2)[1:-1]
        self.mean /= self.mean.sum()
        self.x, self.sound = np.zeros((len(usual), shape.size)), np.full(len(usual), shape.size)
        self.curve = np.zeros((3, len(usual)))
        self.leap, self.times = LIMITS.leap * usual, np.arange(1 - shape.size, 1)
        self.count = self.since = 0  # samples in all, and since the last update

    def take(self, new: Array) -> None:
        """Add a hop. `sound` counts each row's samples since its last fault."""
        x, hop = self.x, self.shape.hop
        x[:, :-hop], x[:, -hop:] = x[:, hop:], new
        if not (finite := np.abs(new) < LIMITS.largest).all():
            last = np.maximum.accumulate(finite * np.arange(1, hop + 1), axis=1)
            x[:, -hop:] = np.take_along_axis(x[:, -hop - 1 :], last, axis=1)
        self.count += hop
        if self.count < x.shape[1]:  # the first samples' mirror image substitutes for their past
            x[:] = mirror(x[:, -self.count :], x.shape[1] - self.count, 0)
        steps = np.abs(np.diff(x[:, -max(samples(LIMITS.flat, self.shape.sfreq), hop, 4) - 1 :]))
        flat = ~steps.any(1) & (self.count >= steps.shape[1])
        faulty = flat | (steps[:, -hop:].max(1) > self.leap)
        self.sound, self.since = np.where(faulty, 0, self.sound + hop), self.since + hop
        if self.count < self.step:
            self.curve[0] = x[:, -self.count :].mean(1)
        elif self.since == self.step:
            value, faulty = x[:, -len(self.mean) :] @ self.mean, self.sound < len(self.mean)
            self.curve = self.baseline.update(value, faulty)
            self.line_noise.update(x, np.minimum(self.sound, self.count) < self.line_noise.size)
            self.leap = (
                LIMITS.leap * self.usual + LIMITS.line_noise * self.line_noise.size_in_rows()
            )
            self.since = 0

    def detrended(self) -> Array:
        """Return the window."""
        line = (self.times + (self.since + (len(self.mean) - 1) / 2)) / self.step
        x = self.x - self.curve.T @ np.array([line**0, line, line**2])
        line_noise = self.line_noise.waves(self.times + self.since)
        return x if line_noise is None else x - line_noise

    def removed_line_noise(self) -> Array | None:
        """Return the harmonics that are to go, in the part of the window that is used."""
        times = self.times[self.shape.used] + self.since
        return self.line_noise.waves(times, True) if self.line_noise.n_known else None


class Live:
    """Works on the picked channels followed by the leads, whose `names` it gives."""

    def __init__(self, model: EditingModel, setup: Setup, shape: WindowShape):
        self.model, self.setup, self.shape, leads = model, setup, shape, model.traits.leads
        spare = [name for name in setup.picks if name not in setup.ch_names]
        self.names, self.leads = [*setup.ch_names, *spare, *leads], list(leads)
        usual = np.maximum(setup.amplitudes, np.median(setup.amplitudes))
        usual = np.r_[usual, [usual.max()] * len(spare), list(leads.values())]
        self.conditioner = Conditioner(usual + TINY, shape, sorted(model.traits.harmonics))
        self.lasting = {cause.label for cause in model.describe().causes if cause.throughout}
        self.rows = np.empty(0, dtype=int)
        self.editor: Editor | None = None

    def _adapt(self, rows: Array) -> None:
        """Build the filters for the channels that work."""
        self.rows, self.editor, self.interpolators = rows, None, {}
        if len(rows) >= max(self.model.method.min_channels, 1):
            self.layout = self.setup.layout(rows)
            self.editor = scaled_editor(
                lambda layout: self.model.live_editor(layout, self.shape),
                self.layout,
                self.setup.gains,
            )
            flat = [name for name in self.setup.picks if name not in self.setup.names(rows)]
            interpolate = self.model.traits.interpolators
            self.interpolators = interpolate(self.layout, flat) if flat and interpolate else {}

    def hop(self, new: Array) -> tuple[Array, set[str]]:
        """Take a hop. Return what to subtract in the used part, and the causes in the due one."""
        shape, conditioner, fitted = self.shape, self.conditioner, len(self.setup.ch_names)
        conditioner.take(new)
        whole = conditioner.sound >= shape.size
        if not np.array_equal(rows := np.flatnonzero(whole[:fitted]), self.rows):
            self._adapt(rows)
        change = np.zeros((len(new), shape.used.stop - shape.used.start))
        causes = {FAULTY.label} if len(rows) < fitted else set()
        if self.editor is not None:
            change[rows], found = self._edit(self.editor, conditioner.detrended(), whole)
            causes |= found - self.lasting
            if (line_noise := conditioner.removed_line_noise()) is not None:
                change[rows] += self.layout.basis @ (self.layout.basis.T @ line_noise[rows])
            given = conditioner.x[:, shape.used]
            for name, weights in self.interpolators.items():
                row = self.names.index(name)
                change[row] = given[row] - weights @ (given - change)[rows]
        return change, causes

    def _edit(self, editor: Editor, x: Array, whole: Array) -> tuple[Array | float, set[str]]:
        shape, first = self.shape, len(x) - len(self.leads)
        leads = {name: x[row] for row, name in enumerate(self.leads, first) if whole[row]}
        start = self.conditioner.count
        window = Window(x[self.rows], shape.sfreq, start, start, leads, rise=shape.used.start)
        edit, due = editor(window), slice(shape.used.start, shape.used.start + shape.hop)
        found = {label for label, mask in edit.masks.items() if mask[..., due].any()}
        if edit.data is window.data:
            return 0.0, found
        base = window.data if edit.base is None else edit.base
        gain, half = 1.0, samples(guard.LIMITS.window / 2, shape.sfreq)
        if self.model.method.guarded:
            near = slice(max(due.start - half, 0), due.stop + half)
            usual = self.conditioner.usual[self.rows]
            gain = guard.common_gain(base[:, near], base[:, near] - edit.data[:, near], usual)
        given, base, cleaned = (v[:, shape.used] for v in (window.data, base, edit.data))
        return given - base + gain * (base - cleaned), found
