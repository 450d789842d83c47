"""Measure, in pieces, what differs between a recording and its cleaned copy."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import signal

from .._typing import Array, Span
from ..dsp.filters import highpass, samples
from ..dsp.linalg import energy
from ..dsp.runs import bridge
from ..engine.sampling import spread_over
from ..signals.containers import unwrap
from ..signals.recording import Recording
from ..signals.spans import split
from ..signals.survey import Survey

_PIECE_VALUES = 2**20


class Comparison:
    """Two recordings of the same shape, on the channels in `names`."""

    def __init__(self, before: Recording, after: Recording, names: Sequence[str]):
        self.before, self.after, self.names, self.sfreq = before, after, list(names), before.sfreq

    @classmethod
    def of(cls, before: Any, after: Any, picks: Any, sfreq: float | None) -> "Comparison":
        """Unwrap what a user passed."""
        old, new = unwrap(before, sfreq), unwrap(after, sfreq)
        names = old.channels.select("eeg" if picks is None else picks)
        if old.n_times != new.n_times or not names or not set(names) <= set(new.channels.names):
            raise ValueError(
                "before and after must have the same length and share the picked channels. "
                "Pass a cleaner's input and its output."
            )
        return cls(old, new, names)

    def read(self, span: Span) -> tuple[Array, Array]:
        """Return the samples before and after."""
        old, new = (
            r.read_across(r.channels.rows(self.names), *span) for r in (self.before, self.after)
        )
        return old, new

    def _steady(self, span: Span) -> tuple[Array, Array]:
        """Return the signal before and the part removed, without drift; gaps count as unchanged."""
        old, new = self.read(span)
        if (gap := ~np.isfinite(old - new)).any():
            new = bridge(new, ~np.isfinite(new))
            old = np.where(gap, new, old)
        return highpass(old, self.sfreq), highpass(old - new, self.sfreq)

    @cached_property
    def _parts(self) -> list[Span]:
        return [span for span, _ in Survey(self.before, self.names).parts]

    @cached_property
    def _energies(self) -> tuple[Array, Array]:
        """Return the energy before, after and removed: per channel, and per second."""
        sums = np.zeros((3, len(self.names)))
        by_second = np.zeros((3, int((self.before.n_times - 1) / self.sfreq) + 1))
        for part in self._parts:
            for start, stop in split(part, max(_PIECE_VALUES // len(self.names), 1024)):
                old, removed = self._steady((start, stop))
                seconds = (np.arange(start, stop) / self.sfreq).astype(int)
                for row, x in enumerate((old, old - removed, removed)):
                    sums[row] += energy(x, 1)
                    by_second[row] += np.bincount(seconds, energy(x), by_second.shape[1])
        return sums, by_second

    @property
    def variance_removed(self) -> float:
        """The share by which the variance above 0.25 Hz fell."""
        old, new, _ = self._energies[0].sum(1)
        return float(1 - new / old) if old else 0.0

    @property
    def removed_rms(self) -> Array:
        """The amplitude of what was removed from each channel."""
        return np.sqrt(self._energies[0][2] / self.before.n_times)

    @property
    def amplitudes(self) -> Array:
        """The rms over the channels before and after, shape (2, n_seconds)."""
        energies = self._energies[1][:2]
        counts = np.minimum(
            self.sfreq, self.before.n_times - self.sfreq * np.arange(energies.shape[1])
        )
        return np.sqrt(energies / (counts * len(self.names)))

    def most_altered(self, duration: float, count: int) -> list[float]:
        """Return the starts, in seconds, of the segments that lost the most."""
        width = max(1, round(duration))
        removed = np.convolve(
            by_second := self._energies[1][2], np.hanning(width + 2)[1:-1], "full"
        )
        removed = removed[width // 2 : width // 2 + len(by_second)]
        latest = max(0.0, self.before.n_times / self.sfreq - duration)
        starts: list[float] = []
        while len(starts) < count and (removed.max() > 0 or not starts):
            start = float(np.clip(removed.argmax() - width // 2, 0, latest))
            starts.append(start)
            removed[max(0, int(start) - width // 2) : int(start) + 3 * width // 2 + 1] = 0
        return starts

    def spectra(self) -> tuple[Array, Array]:
        """Return frequencies and the mean density before and after, from a bounded sample."""
        spans = spread_over(self._parts or self.before.segments, self.sfreq, len(self.names))
        size = min(samples(2, self.sfreq), max(stop - start for start, stop in spans))
        found, weights = [], []
        for start, stop in spans:
            if stop - start >= size:
                old, removed = self._steady((start, stop))
                freqs, power = signal.welch(
                    np.array([old, old - removed]), self.sfreq, nperseg=size
                )
                found.append(power.mean(1))
                weights.append(stop - start)
        return freqs, np.average(found, axis=0, weights=weights)
