"""Follow a live signal's baseline and its line noise, from its recent past alone."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .linalg import TINY, divide, energy, quantile
from .quiet import BASELINE_QUANTILE

_TERMS = 3  # of a parabola
_RIDGE = np.diag([0, 0.1, 10.0])  # a few moments in a row say little of a slope, and less of a bend


class Limits(NamedTuple):
    """Sizes are in a row's usual amplitudes."""

    # Calm seconds and degree of each fit. High-passed data want the first, wandering ones the last.
    fits: tuple[tuple[float, int], ...] = ((20.0, 0), (4.0, 0), (4.0, 1), (3.0, 2), (1.0, 1))
    event: float = 1.5  # seconds that one may last; the fits' errors are compared over as many
    young: float = 0.5  # seconds before there is a line to be far from
    choosy: float = 6.0  # power of those errors by which the fits are weighted
    simpler: float = 1.4  # factor on the error of each later fit, which must be clearly better
    calm: float = 2.0  # size up to which a moment has its full weight
    restless: float = 6.0  # seconds of moments that were all larger, after which it is raised
    handover: float = 0.15  # seconds over which the curve follows its fits
    moved: float = 4.0  # size by which a row is elsewhere after a fault

    meter: float = 0.4  # seconds over which a harmonic is measured; it parts 50 from 60 Hz
    beside: float = 5.0  # Hz from a harmonic at which the spectrum is free of it
    plain: float = 4.0  # a harmonic's power over that there, from which it shows
    amplitude: float = 0.6  # seconds over which its amplitude is averaged
    frequency: float = 2.0  # the same for its frequency
    presence: float = 3.0  # and for whether it shows


LIMITS = Limits()


class Baseline:
    """A curve through the calm moments of each row, given one value per `step` seconds.

    A filter would take part of an event for drift, and give it back as a dip. Here a moment has
    the less weight the further it lies from every fit, so an event leaves the curve where it was.
    """

    def __init__(self, usual: Array, step: float):
        seconds, degrees = np.array(LIMITS.fits).T
        times, orders = np.arange(1 - round(seconds.max() / step), 1), np.arange(_TERMS)
        self.usual, self.young, self.lengths = usual, round(LIMITS.young / step), seconds / step
        self.within = times > -np.maximum(seconds, LIMITS.event)[:, None] / step
        self.terms = times ** orders[:, None] * (orders <= degrees[:, None])[..., None].astype(
            float
        )
        self.values, self.weights = np.zeros((len(usual), len(times))), np.zeros(len(times))
        self.errors = np.zeros((len(seconds), round(LIMITS.event / step)))
        self.sizes = np.zeros(round(LIMITS.restless / step))
        self.curve, self.inertia = np.zeros((_TERMS, len(usual))), np.exp(-step / LIMITS.handover)
        self.curves = np.zeros((len(seconds), _TERMS, len(usual)))
        self.shares, self.faulty = np.eye(len(seconds))[0], np.ones(len(usual), dtype=bool)

    def update(self, value: Array, faulty: Array) -> Array:
        """Take the next value, unless it is `faulty`.

        Returns the coefficients of 1, t and t², shape (3, n_rows), with t in steps from there.
        """
        expected = self.curves.sum(1)
        off = value - self.shares @ expected
        moved = self.faulty & ~faulty & (np.abs(off) > LIMITS.moved * self.usual)
        self.values[moved] += off[moved, None]
        expected[:, moved] += off[moved]
        value = np.where(faulty, self.values[:, -1], value)
        misses = np.abs(value - expected) * (~faulty / self.usual)
        size, self.faulty, self.young = misses.max(1).min(), faulty, self.young - 1
        calm = max(LIMITS.calm, LIMITS.calm * quantile(self.sizes, BASELINE_QUANTILE)[0])
        weight = 0.0 if faulty.all() else 1.0 if self.young >= 0 else (calm / max(size, calm)) ** 4
        news = value, weight, energy(misses, 1), size
        for held, new in zip(
            (self.values, self.weights, self.errors, self.sizes), news, strict=True
        ):
            held[..., :-1], held[..., -1] = held[..., 1:], new
        self._fit()
        before, self.curve = self.curve.sum(0), np.tensordot(self.shares, self.curves, 1)
        if self.young < 0:  # a level that has moved for good is taken over without a step
            self.curve[0] += self.inertia * (before + off * moved - self.curve[0])
        return self.curve

    def _fit(self) -> None:
        later = np.cumsum(self.weights[::-1])[::-1] - self.weights
        weights = self.within * (later < self.lengths[:, None]) * (self.weights + 1e-30)
        weighted = self.terms * (weights / weights.sum(1, keepdims=True))[:, None]
        gram = weighted @ self.terms.swapaxes(1, 2) + _RIDGE
        self.curves = np.linalg.solve(gram, weighted) @ self.values.T
        errors = self.errors @ (self.weights[-self.errors.shape[1] :] + 1e-30) + TINY
        errors *= LIMITS.simpler ** np.arange(len(errors))
        shares = (errors.min() / errors) ** LIMITS.choosy
        self.shares = shares / shares.sum()


class LineNoiseTracker:
    """The complex amplitudes of some harmonics in each row, measured every `step` samples.

    The first `n_known` are known to be there. The others count once they show.
    """

    def __init__(
        self, harmonics: Sequence[float], n_known: int, n_rows: int, sfreq: float, step: int
    ):
        self.size, self.step, self.n_known = max(round(LIMITS.meter * sfreq), 4), step, n_known
        self.nominal = self.speeds = 2 * np.pi * np.array(harmonics) / sfreq  # radians per sample
        speeds = np.r_[self.nominal, self.nominal - 2 * np.pi * LIMITS.beside / sfreq]
        times, taper = np.arange(self.size) - (self.size - 1) / 2, np.hanning(self.size + 2)[1:-1]
        waves = np.exp(1j * np.outer(times, speeds))
        # Least squares, as a harmonic near half the rate is not orthogonal to its own image.
        parts = [
            np.linalg.pinv(
                np.array([wave.real, -wave.imag, times**0, times]).T * taper[:, None] ** 0.5, 1e-3
            )[:2]
            for wave in waves.T
        ]
        self.meter = (np.reshape(parts, (-1, self.size)) * taper**0.5).T
        self.amplitudes = self.measured = np.zeros((n_rows, len(harmonics)), dtype=complex)
        self.turn, self.presence = np.zeros(len(harmonics), dtype=complex), np.zeros(len(harmonics))
        self.rates = step / sfreq / np.array([LIMITS.amplitude, LIMITS.frequency, LIMITS.presence])
        self.counts, self.count = np.zeros((n_rows, 1)), 0
        self.peaks = deque[Array](maxlen=2 + self.size // step)  # outlasts a glitch in the meter

    def update(self, x: Array, faulty: Array) -> None:
        """Measure the end of `x`. Rows that are `faulty` there start anew."""
        both = np.ascontiguousarray(x[:, -self.size :] @ self.meter).view(complex)
        measured, good = both[:, : len(self.nominal)], ~faulty & (self.counts[:, 0] > 0)
        if good.any():
            self.count += 1
            power = (np.abs(both[good]) ** 2).sum(0).reshape(2, -1)
            shows = power[0] > LIMITS.plain * power[1]
            turn = (measured[good] * self.measured[good].conj()).sum(0)
            turn *= divide(np.exp(-1j * self.nominal * self.step), np.abs(turn))
            self.turn += max(self.rates[1], 1 / self.count) * (shows * turn - self.turn)
            self.presence += max(self.rates[2], 1 / self.count) * (shows - self.presence)
            self.speeds = self.nominal + np.angle(self.turn) / self.step
        heights = np.abs(both).reshape(len(x), 2, -1)
        self.peaks.append(np.maximum(heights[:, 0] - LIMITS.plain * heights[:, 1], 0).sum(1))
        self.counts = np.where(faulty[:, None], 0, self.counts + 1)
        expected = self.amplitudes * np.exp(1j * self.speeds * self.step)
        rate = np.maximum(self.rates[0], 1 / np.maximum(self.counts, 1))
        self.amplitudes, self.measured = expected + rate * (measured - expected), measured

    def size_in_rows(self) -> Array:
        """Return the amplitude of the harmonics that have lately stood out in each row."""
        return np.min(self.peaks, axis=0)

    def waves(self, times: Array, known_only: bool = False) -> Array | None:
        """Return the line noise at some samples, counted from the last one measured, or None."""
        gains = np.minimum(np.maximum(4 * self.presence - 1, 0), 1) * (not known_only)
        gains[: self.n_known] = 1
        if not len(some := np.flatnonzero(gains)) or not self.counts.any():
            return None
        phases = np.outer(self.speeds[some], times + (self.size - 1) / 2)
        amplitudes = self.amplitudes[:, some] * gains[some]
        return amplitudes.real @ np.cos(phases) - amplitudes.imag @ np.sin(phases)
