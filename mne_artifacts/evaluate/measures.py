"""Measure muscle, heartbeat, line noise and added signal, before and after cleaning.

Sizes are in multiples of the background amplitude, `Sample.level`. The constants were chosen on the
recordings that docs/benchmarks.md lists.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._typing import Array
from ..dsp.batches import joined, leading, piece_edges
from ..dsp.filters import decimate, samples, smooth
from ..dsp.linalg import deviations, winsorised_covariance
from ..dsp.line_noise import find_line_noise, prominence, spectrum, without_line_noise
from ..dsp.trains import locked
from ..methods.block import Block
from ..methods.eyes.placing import electrodes_of
from ..methods.heart.beat import NO_TRAIN
from ..methods.heart.train import HEARTBEAT_CHECK_DURATION, find_train
from ..methods.sample import Sample
from ..methods.shared.emg import rate_obstacle
from ..methods.shared.sources import SourceModel
from .comparison import Amount, BeforeAndAfter, recurring_energy, share_left
from .eyes import MIN_SHARE_LEFT

# Amplitudes are measured in windows of this length.
WINDOW_DURATION = 0.25  # s


def _windowed(x: Array, rate: float) -> Array:
    """Cut rows into whole windows, shape (..., n_windows, n_samples)."""
    size = samples(WINDOW_DURATION, rate)
    count = x.shape[-1] // size
    return x[..., : count * size].reshape(*x.shape[:-1], count, size)


# Subtracting a running mean of this length leaves the activity above 20 Hz.
MUSCLE_MEAN_DURATION = 0.035  # s
# A burst has this multiple of its channel's usual amplitude above 20 Hz.
MIN_BURST_RATIO = 3.0
# A smaller burst does no harm.
MIN_BURST_SIZE = 0.7


def measure_muscle(pair: BeforeAndAfter) -> Amount | None:
    """Return the seconds with muscle bursts; None if the rate is too low to show them."""
    sample = pair.sample
    if rate_obstacle(sample.sfreq):
        return None
    old_pieces = []
    new_pieces = []
    for old, new in pair.blocks():
        old_pieces.append(_fast_amplitudes(old, sample.mains))
        new_pieces.append(old_pieces[-1] if new is old else _fast_amplitudes(new, sample.mains))
    before = np.hstack(old_pieces)
    after = np.hstack(new_pieces)
    usual = np.median(before, axis=1) if before.size else np.zeros(len(before))
    threshold = np.maximum(MIN_BURST_RATIO * usual, MIN_BURST_SIZE * sample.level)[:, None]
    window = samples(WINDOW_DURATION, sample.sfreq) / sample.sfreq
    return Amount(*(window * int((x > threshold).any(0).sum()) for x in (before, after)))


def _fast_amplitudes(block: Block, mains: tuple[float, ...]) -> Array:
    """Return the amplitude above 20 Hz, (n_channels, n_windows). Spikes do not count in it."""
    x = without_line_noise(block.data, mains, block.sfreq, block.offset)
    fast = _windowed(x - smooth(x, max(3, MUSCLE_MEAN_DURATION * block.sfreq)), block.sfreq)
    return joined([deviations(fast[..., :: fast.shape[-1] // 32 + 1])])


# A QRS complex lies within this time on either side of its peak.
BEAT_REACH = 0.06  # s
# The average beat is real if it has this multiple of the energy that chance gives it.
MIN_BEAT_ENERGY = 3.0
# A smaller peak of the average beat does not matter.
MIN_BEAT_SIZE = 0.3


def measure_heartbeat(pair: BeforeAndAfter) -> Amount:
    """Return the beats per minute where the heart shows in the EEG, and otherwise 0."""
    sample = pair.sample
    sfreq = sample.sfreq
    leads = sample.channels.of_kind("ecg")[:1]
    if NO_TRAIN in sample.memo and not leads:
        return Amount(0, 0)
    size = samples(HEARTBEAT_CHECK_DURATION, sfreq)
    before, after = (
        [replace(sample.blocks[0], data=x) for x in leading([b.data for b in side.blocks], size)]
        for side in (sample, pair.cleaned)
    )
    edges = piece_edges([block.data for block in before])
    old, new = (
        joined([block.detrended(sample.basis, sample.mains) for block in blocks])
        for blocks in (before, after)
    )
    train = None
    if leads:
        rows = leading([block.lead_rows(leads) for block in sample.blocks], size)
        train = find_train(joined(list(map(before[0].without_drift, rows))), edges, sfreq, None)
    if not train:
        model = SourceModel(electrodes_of(sample), sample.basis, winsorised_covariance(old))
        train = find_train(old, edges, sfreq, model)
    if train is None or train.weight < 0.5:
        return Amount(0, 0)
    lags = np.arange(-samples(BEAT_REACH, sfreq), samples(BEAT_REACH, sfreq))
    beats = [np.tensordot(sample.basis, locked(x, train.times, lags), 1) for x in (old, new)]
    old_beats, new_beats = (x - x.mean(2, keepdims=True) for x in beats)
    if not _is_plain_beat(old_beats, sample.level):
        return Amount(0, 0)
    pulse = float(60 * sfreq / train.interval)
    left = share_left(old_beats, new_beats)
    is_left = _is_plain_beat(new_beats, sample.level) and left > MIN_SHARE_LEFT
    return Amount(pulse, pulse if is_left else 0.0, left)


def _is_plain_beat(beats: Array, level: float) -> bool:
    """Tell whether segments around heartbeats, (n_channels, n_beats, n_lags), show the heart."""
    shared, error = recurring_energy(beats)
    peak = np.abs(beats.mean(1)).max()
    return bool(shared > MIN_BEAT_ENERGY * error and peak > MIN_BEAT_SIZE * level)


# Line noise is plain if it has this multiple of the power at the neighbouring frequencies.
MIN_LINE_PROMINENCE = 20.0
# So many windows of two seconds are enough to show it.
N_SPECTRA = 12


def measure_line_noise(pair: BeforeAndAfter) -> tuple[float | None, Amount]:
    """Return the line frequency in Hz, and by how many dB it stands out where it is plain."""
    sample = pair.sample
    spectra = [_mean_spectrum(side) for side in (sample, pair.cleaned)]
    harmonics = find_line_noise(*spectra[0], sample.sfreq, MIN_LINE_PROMINENCE, sample.line_freq)
    if not harmonics:
        return None, Amount(0, 0)
    ratios = [prominence(*side, harmonics[0], sample.sfreq) for side in spectra]
    before, after = (float(10 * np.log10(r)) if r > MIN_LINE_PROMINENCE else 0.0 for r in ratios)
    return harmonics[0], Amount(before, after)


def _mean_spectrum(sample: Sample) -> tuple[Array, Array]:
    size = min(samples(2, sample.sfreq), sample.longest)
    places = sample.windows(size)
    windows = [x[:, t : t + size] for x, t in places[:: len(places) // N_SPECTRA + 1]]
    freqs, power = spectrum(windows, sample.sfreq)
    return freqs, power.mean(0)


# A channel has grown if it exceeds both of these multiples: of its own amplitude before cleaning,
# and of its usual amplitude.
GROWTH_OVER_INPUT = 2.0
GROWTH_OVER_USUAL = 3.0
# A new peak counts from this multiple of the channel's usual amplitude.
MIN_OVERSHOOT = 4.0
# That peak is measured from a running median of this length.
OVERSHOOT_BASELINE_DURATION = 1.0  # s


def measure_added(pair: BeforeAndAfter) -> tuple[float, list[str]]:
    """Return the seconds in which cleaning made a channel far larger, and those channels."""
    sample = pair.sample
    rate = pair.rate
    usual = np.maximum(sample.amplitudes, np.median(sample.amplitudes))[:, None]
    n_windows = 0
    has_grown = np.zeros(len(sample.names), dtype=bool)
    for old, new in pair.blocks():
        with_old_drift = old.slow + decimate(new.data - old.data, sample.factor, old.offset)
        # A cleaner that also takes offsets away has added nothing, so both views must agree.
        grown = _has_grown(old.slow, with_old_drift, usual, rate)
        grown &= _has_grown(old.slow, new.slow, usual, rate)
        grown |= _has_overshot(old.slow, with_old_drift, usual, rate)
        n_windows += int(grown.any(0).sum())
        has_grown |= grown.any(1)
    seconds = n_windows * samples(WINDOW_DURATION, rate) / rate
    return seconds, [name for name, grew in zip(sample.names, has_grown, strict=True) if grew]


def _has_grown(before: Array, after: Array, usual: Array, rate: float) -> Array:
    """Tell, by channel and window, where a slow copy came out far larger than it went in."""
    old, new = (joined([np.sqrt((_windowed(x, rate) ** 2).mean(-1))]) for x in (before, after))
    return new > np.maximum(GROWTH_OVER_INPUT * old, GROWTH_OVER_USUAL * usual)


def _has_overshot(before: Array, after: Array, usual: Array, rate: float) -> Array:
    """Tell, by channel and window, where a slow copy got a peak that the input does not have.

    Taking an artifact away moves a sample towards the level around it, and never far past that.
    """
    threshold = MIN_OVERSHOOT * usual
    changed_rows = (np.abs(after - before) > threshold).any(-1)
    added = np.zeros(after.shape, dtype=bool)
    size = samples(OVERSHOOT_BASELINE_DURATION, rate) | 1
    for row in zip(*np.nonzero(changed_rows), strict=True):
        old, new = (x - ndimage.median_filter(x, size) for x in (before[row], after[row]))
        change = np.sign(new) * (after[row] - before[row])
        beyond = np.abs(new) - np.maximum(np.sign(new) * old, 0)
        added[row] = np.minimum(beyond, change) > threshold[row[-1]]
    return joined([np.asarray(_windowed(added, rate).any(-1))])
