"""Subtract the average heartbeat at each beat of a train that the EEG itself shows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..._log import logger
from ..._typing import Array
from ...dsp.copies import STEADY_REACH, joined
from ...dsp.filters import samples, smooth
from ...dsp.linalg import energy, in_basis, shrunk_covariance, unmixing, wiener_gain
from ...dsp.mains import without_mains
from ..base import Description, EditingMethod, EditingModel
from ..block import Block, Edit, Editor, Layout, subtracted, unchanged
from ..causes import HEART
from ..findings import is_plain_beat
from ..sample import Sample
from . import train


class Limits(NamedTuple):
    """How the average beat is made."""

    search: float = 60.0  # seconds in which a train is sought
    beats: int = 300  # that are averaged; more gain nothing, as beats differ
    before: float = 0.35  # share of an interval before the QRS complex that belongs to a beat
    fade: float = 0.15  # share of an interval over which one beat gives way to the next
    fields: int = 3  # the most: the heart is a dipole that turns
    clear: float = 3.0  # a field's energy over the largest that chance gives
    ridge: float = 0.05  # of the median variance, lest the filter cancel beats that differ a little
    taller: float = 2.5  # a peak so many times as tall as the usual beat is something else


LIMITS = Limits()


def around(x: Array, times: Array, lags: Array) -> Array:
    """Return the stretches around times that lie between samples, (n_rows, n_times, n_lags)."""
    whole = np.floor(times)
    part = (times - whole)[:, None]
    return (1 - part) * train.locked(x, whole, lags) + part * train.locked(x, whole + 1, lags)


def robust_mean(beats: Array) -> tuple[Array, Array]:
    """Return the average beat, with noisy ones weighted down, and its error per row."""
    power = energy(beats, 2).sum(0)
    weights = 1 / np.maximum(power, np.median(power))
    weights /= weights.sum()
    mean = np.einsum("ibl,b->il", beats, weights)
    return mean, energy(beats - mean[:, None], 2) @ weights**2 / beats.shape[2]


def beat_times(block: Block, weights: Array, mains: tuple[float, ...]) -> Array:
    """Return the samples at which a filter shows a peak like the usual beat, whose height is 1."""
    sfreq, offset = block.sfreq, block.offset
    source = without_mains(weights[None] @ block.data, mains, sfreq, offset)
    band, factor = train.qrs_band(source, sfreq, offset)[0], train.qrs_factor(sfreq)
    times = train.tops(band, train.LIMITS.peer, sfreq / factor)
    times = times[band[np.rint(times).astype(int)] < LIMITS.taller]
    return (times + 0.5) * factor - 0.5 - offset % factor


def laid_at(times: Array, waves: Array, before: int, n_times: int) -> Array:
    """Return the sum of waveforms whose sample `before` lies at each of some times."""
    whole = np.floor(times).astype(int)
    part, index = (times - whole)[:, None], whole[:, None] + np.arange(waves.shape[1] + 1) - before
    inside = (index >= 0) & (index < n_times)
    shifted = ((1 - part) * np.r_[wave, 0] + part * np.r_[0, wave] for wave in waves)
    return np.array([np.bincount(index[inside], v[inside], n_times) for v in shifted], dtype=float)


@dataclass(frozen=True, eq=False)
class PulseModel(EditingModel):
    """The beat is `patterns` times `waves`, with its peak at sample `before`; empty if none shows.

    It is found where the filter for `field` that blocks `covariance` peaks near 1.
    """

    method: "PulseMethod"
    rate: float
    mains: tuple[float, ...]
    patterns: Array
    waves: Array
    before: int
    field: Array
    covariance: Array

    reach = STEADY_REACH + 2 * train.LIMITS.interval[1]

    def describe(self) -> Description:
        return Description(
            "Heartbeats were found in the EEG, and their average was subtracted at each",
            (HEART,),
            found=bool(len(self.waves)),
        )

    def editor(self, layout: Layout) -> Editor:
        if not len(self.waves):
            return unchanged
        rows, basis = layout
        field, covariance = basis.T @ self.field[rows], in_basis(self.covariance, rows, basis)
        weights = basis @ unmixing(field[:, None], covariance)[0]
        patterns = basis @ (basis.T @ self.patterns[:, rows].T)

        def edit(block: Block) -> Edit:
            times = beat_times(block, weights, self.mains)
            sources = laid_at(times, self.waves, self.before, block.data.shape[1])
            return subtracted(block, patterns @ sources, HEART.label, np.any(sources, axis=0))

        return edit


@dataclass(frozen=True, eq=False)
class PulseMethod(EditingMethod):
    """See `HeartbeatRemover`."""

    model_type = PulseModel
    why_not_live = None

    def fit(self, sample: Sample) -> PulseModel:
        none, sfreq = np.empty((0, len(sample.names))), sample.sfreq
        nothing = PulseModel(self, 0.0, (), none, np.empty((0, 0)), 0, none, none)
        block = max(sample.blocks, key=lambda block: block.data.shape[1])
        x = block.data[:, : samples(LIMITS.search, sfreq)]
        if x.shape[1] < train.LIMITS.beats * train.LIMITS.interval[0] * sfreq:
            return nothing
        x = Block(x, sfreq).steady(np.eye(len(x)), sample.mains)
        if (found := train.find_train(x, sfreq, sample.positions)) is None:
            return nothing
        band = train.qrs_band(x, sfreq)
        peaks = (found.times + 0.5) / train.qrs_factor(sfreq) - 0.5
        field = np.median(around(band, peaks, np.zeros(1, dtype=int))[..., 0], axis=1)
        power = energy(band)
        covariance = shrunk_covariance(band / np.sqrt(np.maximum(power, np.median(power)) + 1e-300))
        covariance += LIMITS.ridge * np.median(np.diag(covariance)) * np.eye(len(x))
        weights, interval = unmixing(field[:, None], covariance)[0], np.median(np.diff(found.times))
        before = round((LIMITS.before + LIMITS.fade / 2) * interval)
        lags = np.arange(round((1 + LIMITS.fade) * interval)) - before
        beats = self._beats(sample, weights, lags)
        brief = np.abs(lags) <= train.LIMITS.brief * sfreq
        if beats.shape[1] < train.LIMITS.beats or not _is_plain(sample, beats[..., brief]):
            return nothing
        patterns, waves = _low_rank(beats, brief)
        waves *= signal.windows.tukey(len(lags), 2 * LIMITS.fade / (1 + LIMITS.fade))
        logger.info("Heart: %.0f beats a minute in the EEG.", rate := float(60 * sfreq / interval))
        return PulseModel(
            self, rate, sample.mains, (sample.basis @ patterns).T, waves, before, field, covariance
        )

    def _beats(self, sample: Sample, weights: Array, lags: Array) -> Array:
        """Return whole beats in the sample's basis, shape (n_dims, n_beats, n_lags)."""
        beats, wanted = [], LIMITS.beats
        for block, x in zip(sample.blocks, sample.steady, strict=True):
            times = beat_times(block, weights, sample.mains)
            times = times[(times + lags[0] >= 0) & (times + lags[-1] < x.shape[1] - 1)][:wanted]
            beats.append(around(x, times, lags))
            wanted -= len(times)
        return np.concatenate(beats, axis=1)


def _is_plain(sample: Sample, peaks: Array) -> bool:
    peaks = np.tensordot(sample.basis, peaks, 1)
    return is_plain_beat(peaks - peaks.mean(2, keepdims=True), sample.level)


def _low_rank(beats: Array, brief: Array) -> tuple[Array, Array]:
    """Return the fields of the average beat, from its QRS complex, and their waveforms."""
    steps = np.diff(beats[..., brief])  # the brain's slow waves cancel in them
    mean, error = robust_mean(steps)
    fields, sizes, _ = np.linalg.svd(mean, full_matrices=False)
    count = max(1, int((sizes[: LIMITS.fields] ** 2 > LIMITS.clear * error.sum()).sum()))
    fields, average = fields[:, :count], robust_mean(beats)[0]
    left = joined(list((beats - average[:, None])[..., ::4].swapaxes(0, 1)))
    power = energy(left)
    brain = shrunk_covariance(left / np.sqrt(np.maximum(power, np.median(power)) + 1e-300))
    waves, error = robust_mean(np.tensordot(unmixing(fields, brain), beats, 1))
    return fields, waves * wiener_gain(smooth(waves**2, brief.sum() / 2), error[:, None])
