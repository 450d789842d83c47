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
from ..estimators.chain import Run
from ..estimators.cleaner import altered_share
from ..estimators.sample import spread_over
from ..signals.containers import unwrap
from ..signals.recording import Recording
from ..signals.spans import merge, split, total
from ..signals.survey import survey_of

_PIECE_VALUES = 2**20
_CAUSES = {
    "eyes": "Blinks and eye movements",
    "heart": "Heartbeat",
    "muscle": "Muscle bursts",
    "transient": "Pops and movements",
    "reference": "Activity that follows the reference",
    "repaired": "Faulty samples, refilled",
    "BAD_unrepaired": "Faulty samples that could not be restored",
    "BAD_muscle": "Muscle activity, marked only",
}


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
        return [span for span, _ in survey_of(self.before, self.names).parts]

    @cached_property
    def _energies(self) -> tuple[Array, Array]:
        """Return, per channel, the energy before, after and removed; and the last per second."""
        sums = np.zeros((3, len(self.names)))
        by_second = np.zeros(int(self.before.n_times / self.sfreq) + 1)
        for part in self._parts:
            for start, stop in split(part, max(_PIECE_VALUES // len(self.names), 1024)):
                old, removed = self._steady((start, stop))
                sums += [energy(x, 1) for x in (old, old - removed, removed)]
                seconds = (np.arange(start, stop) / self.sfreq).astype(int)
                by_second += np.bincount(seconds, energy(removed), len(by_second))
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

    def most_altered(self, duration: float, count: int) -> list[float]:
        """Return the starts, in seconds, of the stretches that lost the most."""
        width = max(1, round(duration))
        removed = np.convolve(self._energies[1], np.hanning(width + 2)[1:-1], "full")
        removed = removed[width // 2 : width // 2 + len(self._energies[1])]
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


class Summary:
    """What a chain of steps did, in figures and in plain words."""

    def __init__(self, run: Run):
        self.run, self.comparison = run, Comparison(run.before, run.after, run.cleaned_channels())
        self.duration = run.before.n_times / run.before.sfreq
        changes = [mark for mark in run.marks if not mark.label.startswith("BAD")]
        self.time_altered = altered_share(changes, run.before.n_times)

    def spans(self) -> list[Span]:
        """Return the spans worth shading: the heartbeat would cover everything."""
        return [mark[:2] for mark in self.run.marks if mark.label != "heart"]

    def found(self) -> list[str]:
        """Return a sentence per kind of artifact."""
        lines = []
        for label, cause in _CAUSES.items():
            spans = merge(mark[:2] for mark in self.run.marks if mark.label == label)
            if spans and label == "heart":
                lines.append(f"{cause}: subtracted throughout.")
            elif spans:
                seconds = total(spans) / self.run.before.sfreq
                lines.append(f"{cause}: {seconds:.1f} s in {len(spans)} stretch(es).")
        return lines or ["No artifact was found; the data are unchanged."]

    def amount(self) -> str:
        """Return a sentence on how much was changed."""
        aside = " (heartbeat aside)" if any(m.label == "heart" for m in self.run.marks) else ""
        return (
            f"{len(self.comparison.names)} channels, {self.duration:.1f} s: "
            f"{self.time_altered:.0%} of the time was altered{aside} and "
            f"{self.comparison.variance_removed:.0%} of the variance removed."
        )
