"""Measure what a recording holds and, given its cleaned copy, what is left and what was added."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array, Span
from ..dsp.batches import joined, leading, piece_edges
from ..dsp.copies import with_common_gain
from ..dsp.filters import decimate, dilate, samples
from ..dsp.linalg import deviations, divide, winsorised_covariance
from ..dsp.line_noise import find_line_noise, prominence, spectrum
from ..dsp.runs import bridge
from ..dsp.trains import locked
from ..engine.reader import BlockReader, batched
from ..methods import findings
from ..methods.base import GapPolicy, Method, Model
from ..methods.block import Block
from ..methods.findings import LIMITS
from ..methods.sample import Sample
from ..methods.shared.emg import rate_obstacle
from ..methods.shared.eyes import course
from ..methods.shared.eyes.evidence import sees_the_eyes
from ..methods.shared.eyes.fit import search_in_eeg
from ..methods.shared.eyes.limits import LIMITS as EYES
from ..methods.shared.eyes.saccades import find_saccades, jumps, step_noise
from ..methods.shared.eyes.search import Component, OcularSearch
from ..methods.shared.heart.beat import NO_TRAIN
from ..methods.shared.heart.train import LIMITS as HEART
from ..methods.shared.heart.train import find_train
from ..methods.shared.placing import electrodes_of
from ..methods.shared.sources import SourceModel
from ..signals.channels import Channels
from ..signals.recording import Recording
from ..signals.spans import split

_PIECE_VALUES = 2**20
_MOST_EVENTS = 200  # that are averaged
_SPECTRA = 12  # windows that are enough to show line noise

Reader = Callable[[Sequence[str], Sequence[Span]], Array]  # some channels' cleaned samples


@dataclass(frozen=True, eq=False)
class Looking(Method):
    """Stands in for a method when a sample is drawn only to be looked at."""

    @property
    def gaps(self) -> GapPolicy:
        return GapPolicy(fills_nan=True)

    def min_seconds(self, n_channels: int) -> float:
        return super().min_seconds(1)

    def leads(self, channels: Channels) -> list[str]:
        return channels.of_kind("ecg")

    def fit(self, sample: Sample) -> Model:
        raise NotImplementedError("there is nothing to fit")


class Found(NamedTuple):
    """An amount before and after, and the share that is left of the artifact's average."""

    before: float
    after: float
    left: float | None = None


def _bridged(block: Block) -> Block:
    gaps = ~np.isfinite(block.data)
    return block.holding(bridge(block.data, gaps)) if gaps.any() else block


class Inspection:
    """Learns what is usual from `sample`. Without `after`, the recording stands for its own result.

    Amounts are those of the sample or, given `spans`, of these segments of `recording`.
    """

    def __init__(
        self,
        sample: Sample,
        after: Reader | None = None,
        recording: Recording | None = None,
        spans: Sequence[Span] = (),
    ):
        self.sample = sample.holding([_bridged(block).data for block in sample.blocks])
        self.after, self.recording, self.spans = after, recording, spans
        self.rate = sample.sfreq / sample.factor

    def _cleaned(self, block: Block) -> Block:
        if self.after is None:
            return block
        data = self.after(self.sample.names, block.spans).reshape(block.data.shape)
        return block if np.array_equal(data, block.data) else _bridged(block.holding(data))

    @cached_property
    def cleaned(self) -> Sample:
        """The sample after cleaning."""
        return self.sample.holding([self._cleaned(block).data for block in self.sample.blocks])

    def _pairs(self) -> Iterator[tuple[Block, Block]]:
        """Yield the blocks before and after."""
        sample = self.sample
        if self.recording is None or sample.spans == self.spans:
            yield from zip(sample.blocks, self.cleaned.blocks, strict=True)
            return
        reader = BlockReader(self.recording, (), GapPolicy(), None, sample.blocks[0].drift_free)
        size = max(_PIECE_VALUES // len(sample.names), sample.longest // 8)
        pieces = (piece for part in self.spans for piece in split(part, size))
        for spans in batched(pieces, len(sample.names), sample.sfreq):
            (block,) = map(_bridged, reader.read(sample.names, spans))
            yield block, self._cleaned(block)

    @cached_property
    def _eyes(self) -> tuple[OcularSearch, Component | None] | None:
        """A search for the eyes that the EEG alone shows, and the blinks that it found."""
        sample = self.sample
        if sample.channels.not_one_scalp(sample.names) or not sees_the_eyes(electrodes_of(sample)):
            return None
        search = search_in_eeg(sample, electrodes_of(sample), n_iter=1)
        return search, search.blinks()

    def _slow_pairs(self) -> Iterator[list[Array]]:
        """Yield the slow copies before and after, as the eyes' filters expect them."""
        for pair in self._pairs():
            yield [with_common_gain(joined([b.slow]), self.sample.common_gain) for b in pair]

    def blinks(self, weights: Array | None = None) -> Found:
        """Count the blinks. Those after are sought by the same filter, at the same times.

        `weights` are that filter, if a fit has found it already.
        """
        if weights is None:
            blink = self._eyes[1] if self._eyes else None
            if blink is None:
                return Found(0, 0)
            weights = self.sample.basis @ blink.filter
        rate, least = self.rate, EYES.notable * self.sample.level
        half, counts, around = samples(LIMITS.blink_time, rate), np.zeros(2, dtype=int), []
        for old, new in self._slow_pairs():
            times, heights, _ = course.blinks_in(weights @ old, rate, least, EYES.height)[1].events
            left = dilate(course.bumps(weights @ new, rate), EYES.band[0] * rate)[times]
            counts += len(times), (left >= np.maximum(LIMITS.blink_left * heights, least)).sum()
            if counts[0] - len(times) < _MOST_EVENTS:
                lags = np.arange(-half, half)
                around.append([locked(x, times[:_MOST_EVENTS], lags) for x in (old, new)])
        if not counts[0]:
            return Found(0, 0)
        events: Array = np.concatenate(around, axis=2)
        return Found(int(counts[0]), int(counts[1]), findings.share_left(*events))

    def may_hold_gaze(self) -> bool:
        """Tell, without a search, whether continual saccades could be left."""
        cleaned, count = self.cleaned, len(self.sample.names)
        model = SourceModel(electrodes_of(self.sample), np.eye(count), np.eye(count))
        if not model.placed:
            return False
        pattern = model.eye_movements()[1]
        weights = divide(pattern * np.abs(pattern).max(), pattern @ pattern)[None]
        source = joined([block.slow_of(weights @ block.data) for block in cleaned.blocks])
        return bool(deviations(source)[0] > LIMITS.gaze * self.sample.level)

    def saccades(self) -> tuple[Found, Found]:
        """Count the horizontal saccades, and give their amplitude over the EEG's if they go on."""
        found = self._eyes[0].saccades(self._eyes[1]) if self._eyes else None
        if found is None:
            return Found(0, 0), Found(0, 0)
        weights, rate = self.sample.basis @ found.filter, self.rate
        pairs = [[weights @ x for x in pair] for pair in self._slow_pairs()]
        old, new = sources = np.hstack(pairs)
        events, shares = find_saccades(old, rate, EYES.height * step_noise(old, rate))
        plain = shares > 0.5
        left = jumps(new, rate)[np.rint(events.times).astype(int)] / events.heights
        sizes = deviations(sources) / self.sample.level
        counts = Found(int(plain.sum()), int((left[plain] > LIMITS.blink_left).sum()))
        return counts, Found(*(sizes * (sizes > LIMITS.gaze)).tolist())

    def muscle(self) -> Found | None:
        """Return the seconds with muscle bursts; None if the rate is too low to show them."""
        sample = self.sample
        if rate_obstacle(sample.sfreq):
            return None
        pieces = [
            [
                findings.fast_amplitudes(block, sample.mains)
                for block in pair[: 1 + (pair[0] is not pair[1])]
            ]
            for pair in self._pairs()
        ]
        old, new = (np.hstack([piece[side] for piece in pieces]) for side in (0, -1))
        usual = np.median(old, axis=1) if old.size else np.zeros(len(old))
        window = samples(LIMITS.window, sample.sfreq) / sample.sfreq
        before, after = (findings.is_burst(x, usual, sample.level) for x in (old, new))
        return Found(window * int(before.sum()), window * int(after.sum()))

    def heartbeat(self) -> Found:
        """Return the beats per minute, where they show in the EEG; else 0."""
        sample, sfreq = self.sample, self.sample.sfreq
        if NO_TRAIN in sample.memo and not sample.channels.of_kind("ecg"):
            return Found(0, 0)
        size = samples(HEART.search, sfreq)
        before, after = (
            [replace(sample.blocks[0], data=x) for x in leading([b.data for b in s.blocks], size)]
            for s in (sample, self.cleaned)
        )
        edges, leads = piece_edges([b.data for b in before]), sample.channels.of_kind("ecg")[:1]
        rows = leading([b.lead_rows(leads) for b in sample.blocks], size)
        lead = joined(list(map(before[0].without_drift, rows))) if leads else np.empty(0)
        old, new = (
            joined([b.detrended(sample.basis, sample.mains) for b in v]) for v in (before, after)
        )
        model = SourceModel(electrodes_of(sample), sample.basis, winsorised_covariance(old))
        train = (leads and find_train(lead, edges, sfreq, None)) or find_train(
            old, edges, sfreq, model
        )
        if train is None or train.weight < 0.5:
            return Found(0, 0)
        half = samples(LIMITS.beat_time, sfreq)
        lags = np.arange(-half, half)
        beats = [np.tensordot(sample.basis, locked(v, train.times, lags), 1) for v in (old, new)]
        beats = [v - v.mean(2, keepdims=True) for v in beats]
        if not findings.is_plain_beat(beats[0], sample.level):
            return Found(0, 0)
        pulse = float(60 * sfreq / train.interval)
        left = findings.share_left(*beats)
        plain = findings.is_plain_beat(beats[1], sample.level) and left > LIMITS.blink_left
        return Found(pulse, pulse * plain, left)

    def mains(self) -> tuple[float | None, Found]:
        """Return the line frequency in Hz, and by how many dB it stands out where it does."""
        spectra = [_mean_spectrum(sample) for sample in (self.sample, self.cleaned)]
        harmonics = find_line_noise(
            *spectra[0], self.sample.sfreq, LIMITS.mains, self.sample.line_freq
        )
        if not harmonics:
            return None, Found(0, 0)
        heights = (prominence(*pair, harmonics[0], self.sample.sfreq) for pair in spectra)
        before, after = (float(10 * np.log10(h)) if h > LIMITS.mains else 0.0 for h in heights)
        return harmonics[0], Found(before, after)

    def suspects(self) -> list[dict[str, str]]:
        """Return, before and after, the channels that do not look like the others, and why."""
        reasons = (
            findings.suspects(slow := joined(s.slow), deviations(slow))
            for s in (self.sample, self.cleaned)
        )
        names = self.sample.names
        return [{n: why for n, why in zip(names, side, strict=True) if why} for side in reasons]

    def added(self) -> tuple[float, list[str]]:
        """Return the seconds in which a channel grew far larger, and the channels that did."""
        count, grown = 0, np.zeros(len(self.sample.names), dtype=bool)
        for old, new in self._pairs():
            slow = old.slow + decimate(new.data - old.data, self.sample.factor, old.offset)
            # A cleaner that also takes offsets away has added nothing.
            found = np.logical_and(
                *(
                    findings.has_grown(old.slow, x, self.sample.amplitudes, self.rate)
                    for x in (slow, new.slow)
                )
            )
            found |= findings.has_overshot(old.slow, slow, self.sample.amplitudes, self.rate)
            count, grown = count + int(found.any(0).sum()), grown | found.any(1)
        seconds = count * samples(LIMITS.window, self.rate) / self.rate
        return seconds, [name for name, hit in zip(self.sample.names, grown, strict=True) if hit]


def _mean_spectrum(sample: Sample) -> tuple[Array, Array]:
    size = min(samples(2, sample.sfreq), sample.longest)
    places = sample.windows(size)
    windows = [x[:, t : t + size] for x, t in places[:: len(places) // _SPECTRA + 1]]
    freqs, power = spectrum(windows, sample.sfreq)
    return freqs, power.mean(0)
