"""Measure what differs between a recording and its cleaned copy, for figures and summaries.

All measures leave out drift, which would otherwise dominate them, and parts that are flat or not
EEG. A recording is read in pieces, so that the memory does not grow with its length.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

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

# A piece holds about so many values, over all its channels, and at least so many samples.
_PIECE_VALUES = 2**20
_MIN_PIECE_SAMPLES = 1024
# The length of Welch's windows, which gives a resolution of 0.5 Hz.
_PSD_WINDOW_DURATION = 2  # s

# The rows of the arrays in `_Energies`.
_BEFORE, _AFTER, _REMOVED = range(3)


class _Energies(NamedTuple):
    """Sums of squared samples before cleaning, after cleaning, and of the removed part."""

    by_channel: Array  # shape (3, n_channels)
    by_second: Array  # shape (3, n_seconds)


class Comparison:
    """A recording beside its cleaned copy. All amplitudes are in the data's unit.

    Parameters
    ----------
    before, after : Recording
        A cleaner's input and output, which have the same length.
    names : sequence of str
        The channels to compare.
    """

    def __init__(self, before: Recording, after: Recording, names: Sequence[str]):
        self.before = before
        self.after = after
        self.names = list(names)
        self.sfreq = before.sfreq

    @classmethod
    def of(cls, before: Any, after: Any, picks: Any, sfreq: float | None) -> "Comparison":
        """Compare the MNE objects or arrays that a user passed, after checking that they match."""
        before = unwrap(before, sfreq)
        after = unwrap(after, sfreq)
        names = before.channels.select("eeg" if picks is None else picks)
        shares_channels = bool(names) and set(names) <= set(after.channels.names)
        if before.n_times != after.n_times or not shares_channels:
            raise ValueError(
                "before and after must have the same length and share the picked channels. "
                "Pass a cleaner's input and its output."
            )
        return cls(before, after, names)

    def read(self, span: Span) -> tuple[Array, Array]:
        """Return a span of samples before and after, each of shape (n_channels, n_times)."""
        before = self.before.read_across(self.before.channels.rows(self.names), *span)
        after = self.after.read_across(self.after.channels.rows(self.names), *span)
        return before, after

    def _read_without_drift(self, span: Span) -> tuple[Array, Array]:
        """Return the high-passed input and removed part. Missing samples count as unchanged."""
        before, after = self.read(span)
        is_missing = ~np.isfinite(before - after)
        if is_missing.any():
            after = bridge(after, ~np.isfinite(after))
            before = np.where(is_missing, after, before)
        return highpass(before, self.sfreq), highpass(before - after, self.sfreq)

    @cached_property
    def _eeg_spans(self) -> list[Span]:
        return [span for span, _ in Survey(self.before, self.names).parts]

    @cached_property
    def _energies(self) -> _Energies:
        n_seconds = int((self.before.n_times - 1) / self.sfreq) + 1
        by_channel = np.zeros((3, len(self.names)))
        by_second = np.zeros((3, n_seconds))
        piece_size = max(_PIECE_VALUES // len(self.names), _MIN_PIECE_SAMPLES)
        for span in self._eeg_spans:
            for start, stop in split(span, piece_size):
                before, removed = self._read_without_drift((start, stop))
                seconds = (np.arange(start, stop) / self.sfreq).astype(int)
                for row, data in enumerate((before, before - removed, removed)):
                    by_channel[row] += energy(data, 1)
                    by_second[row] += np.bincount(seconds, energy(data), n_seconds)
        return _Energies(by_channel, by_second)

    @property
    def variance_removed(self) -> float:
        """The share by which the variance above 0.25 Hz fell."""
        before, after, _ = self._energies.by_channel.sum(1)
        return float(1 - after / before) if before else 0.0

    @property
    def removed_rms(self) -> Array:
        """The root mean square of what was removed from each channel, shape (n_channels,)."""
        return np.sqrt(self._energies.by_channel[_REMOVED] / self.before.n_times)

    @property
    def amplitudes(self) -> Array:
        """The root mean square over all channels before and after, shape (2, n_seconds)."""
        energies = self._energies.by_second[[_BEFORE, _AFTER]]
        first_samples = self.sfreq * np.arange(energies.shape[1])
        # The last second may be incomplete.
        n_samples = np.minimum(self.sfreq, self.before.n_times - first_samples)
        return np.sqrt(energies / (n_samples * len(self.names)))

    def most_altered(self, duration: float, count: int) -> list[float]:
        """Return the starts in seconds of the segments from which most was removed.

        There are up to `count` segments of `duration` seconds, and at least one.
        """
        width = max(1, round(duration))
        half = width // 2
        by_second = self._energies.by_second[_REMOVED]
        # The score of a second is that of the segment around it. The taper centres an event.
        taper = np.hanning(width + 2)[1:-1]
        scores = np.convolve(by_second, taper, "full")[half : half + len(by_second)]
        latest_start = max(0.0, self.before.n_times / self.sfreq - duration)
        starts: list[float] = []
        while len(starts) < count and (scores.max() > 0 or not starts):
            start = float(np.clip(scores.argmax() - half, 0, latest_start))
            starts.append(start)
            # Rule out the segments that would overlap this one.
            scores[max(0, int(start) - half) : int(start) + width + half + 1] = 0
        return starts

    def spectra(self) -> tuple[Array, Array]:
        """Estimate the PSD by Welch's method. A long recording is sampled evenly.

        Returns
        -------
        freqs : ndarray, shape (n_freqs,)
            In Hz.
        psd : ndarray, shape (2, n_freqs)
            The mean over the channels before and after, in the data's unit squared per Hz.
        """
        spans = spread_over(self._eeg_spans or self.before.segments, self.sfreq, len(self.names))
        longest = max(stop - start for start, stop in spans)
        size = min(samples(_PSD_WINDOW_DURATION, self.sfreq), longest)
        psds = []
        lengths = []
        for start, stop in spans:
            if stop - start < size:
                continue
            before, removed = self._read_without_drift((start, stop))
            both = np.array([before, before - removed])
            freqs, psd = signal.welch(both, self.sfreq, nperseg=size)
            psds.append(psd.mean(1))
            lengths.append(stop - start)
        return freqs, np.average(psds, axis=0, weights=lengths)
