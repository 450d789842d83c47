"""Separate line noise from EEG in the series of a harmonic's complex amplitudes.

Line noise changes slowly, so it forms a peak near 0 Hz in the short-time spectrum of that series,
whereas the EEG is spread evenly over that spectrum. Only the part of the peak that exceeds the
EEG's power, the *floor*, counts as line noise. So its subtraction leaves no notch.

The power ratios are empirical, and were chosen on the recordings that docs/benchmarks.md lists.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, smooth
from ...dsp.frames import Frames, frequencies
from ...dsp.linalg import TINY, divide, quantile, ramp
from ..block import Block
from .amplitudes import joined_amplitudes

# At this distance from a harmonic, the spectrum is free of it.
FLOOR_DISTANCE = 5.0  # Hz


def measure_floor(blocks: Sequence[Block], freq: float) -> Array:
    """Return the mean power, (n_channels,), of the complex amplitudes on both sides of `freq`."""
    nyquist = blocks[0].sfreq / 2
    sides = [side for side in (freq - FLOOR_DISTANCE, freq + FLOOR_DISTANCE) if side < nyquist]
    power = np.hstack([np.abs(joined_amplitudes(blocks, side)) ** 2 for side in sides])
    # The power of complex Gaussian noise is exponential, so its median is ln 2 times its mean.
    return quantile(power, 0.5)[:, 0] / np.log(2)


# When the core of a peak is extracted, the noise level is raised to at least this share of the
# peak's maximum power. Removal fades in from `MIN_COEFFICIENT_PROMINENCE` times that level to twice
# as much, so from 0.3 to 0.6 % of the maximum.
CORE_SHARE = 1e-3


def line_noise_amplitudes(
    amplitudes: Array, floor: Array, rate: float, offset: int, intermittent: bool
) -> Array:
    """Return the part of a harmonic's complex amplitudes that is line noise.

    A strong peak leaks into the frequencies beside it, which would be removed with it and leave a
    notch. So its core is taken out first, and the flanks are judged without it. The core is taken
    whole, because a remainder would stand out once a later step had removed the EMG around it.

    Parameters
    ----------
    amplitudes : ndarray of complex, shape (..., n_channels, n_amplitudes)
        The measured amplitudes.
    floor : ndarray, shape (n_channels,)
        Their power without line noise.
    rate : float
        Amplitudes per second.
    offset : int
        The position of the first amplitude in its segment.
    intermittent : bool
        Whether line noise may be absent from some channels and periods.

    Returns
    -------
    line_noise : ndarray of complex, shape (..., n_channels, n_amplitudes)
    """
    assumed_presence = None if intermittent else np.ones(1)
    core, presence = _extract_peak(amplitudes, floor, rate, offset, assumed_presence, is_core=True)
    flanks, _ = _extract_peak(amplitudes - core, floor, rate, offset, presence, is_core=False)
    estimate = core + flanks
    if intermittent:
        return _follow_switching(estimate, amplitudes, floor)
    return estimate


FRAME_LENGTH = 48  # amplitudes in each short-time spectrum, which is about 10 s
MAX_FREQ_DEVIATION = 1.0  # Hz from its nominal frequency within which a harmonic stays
# A coefficient's removal fades in from this power over the noise to twice as much. Noise seldom
# reaches it.
MIN_COEFFICIENT_PROMINENCE = 3.0
# The largest power over the noise in one channel and frame, between which a peak counts as
# present. Chance seldom reaches the first.
PRESENT_PROMINENCE = (6.0, 10.0)


def _extract_peak(
    amplitudes: Array,
    floor: Array,
    rate: float,
    offset: int,
    presence: Array | None,
    *,
    is_core: bool,
) -> tuple[Array, Array]:
    """Return the core or the flanks of the peak near 0 Hz, and how surely the peak is present.

    The presence runs from 0 to 1, with shape (n_frames, n_channels, 1). It is measured unless
    it is given. The other arguments are those of `line_noise_amplitudes`.
    """
    # The real and imaginary parts are transformed as separate channels, and share their gains.
    parts = np.concatenate([amplitudes.real, amplitudes.imag], axis=-2)
    frames = Frames(parts, FRAME_LENGTH, offset)
    all_frames = np.arange(frames.count)
    spectra = frames.spectra(all_frames)
    real_power, imaginary_power = np.split(spectra**2, 2, axis=1)
    power = real_power + imaginary_power

    in_peak = frequencies(FRAME_LENGTH, rate) < MAX_FREQ_DEVIATION
    # A burst of muscle lifts the frequencies outside the peak as well, and so raises the noise.
    noise = np.maximum(floor[:, None], 2 * quantile(power[..., ~in_peak], 0.5)) + TINY
    if is_core:
        noise = np.maximum(noise, CORE_SHARE * power.max(2, keepdims=True))
    prominence = smooth(power, 3) / noise
    if presence is None:
        presence = ramp(prominence[..., in_peak].max(axis=2, keepdims=True), *PRESENT_PROMINENCE)

    shares = np.clip(prominence / MIN_COEFFICIENT_PROMINENCE - 1, 0, 1) * in_peak * presence
    if not is_core:  # The flanks are lowered only to the noise, by spectral subtraction.
        shares = shares * (1 - 1 / np.sqrt(np.maximum(prominence, 1)))
    spectra *= np.tile(shares, (1, 2, 1))
    real, imaginary = np.split(frames.overlap_add(spectra, all_frames), 2, axis=-2)
    return real + 1j * imaginary, presence


# Line noise switches on or off where its smallest amplitude within half a frame falls below this
# share of the largest: surely below the first share, and in part below the second.
SWITCHED_SHARE = (0.25, 0.5)
SWITCHING_REACH = FRAME_LENGTH // 2  # amplitudes
# There, the correction of the estimate fades in between these powers of its error over the floor.
SWITCHING_ERROR = (4.0, 10.0)


def _follow_switching(estimate: Array, amplitudes: Array, floor: Array) -> Array:
    """Make an estimate of line noise follow the measured amplitudes where the noise switches.

    The estimate is narrow-band, so it rings for seconds around a switch. That would leave line
    noise on one side and add it on the other. The shapes are those of `line_noise_amplitudes`.
    """
    magnitude = np.abs(estimate)
    largest = dilate(magnitude, SWITCHING_REACH)
    smallest = -dilate(-magnitude, SWITCHING_REACH)
    near_switch = 1 - ramp(divide(smallest, largest), *SWITCHED_SHARE)
    error = amplitudes - estimate
    # An error that is larger than the line noise itself has another cause, such as muscle.
    explained = 1 - ramp(divide(np.abs(error), largest), 1, 2)
    above_floor = ramp(divide(np.abs(error) ** 2, floor[:, None]), *SWITCHING_ERROR)
    return estimate + near_switch * explained * above_floor * error
