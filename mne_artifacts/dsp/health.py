"""The test of an electrode's health, which every fit, the repair of channels and `assess` share.

The skull blurs the brain's potentials, so a working electrode records much of what its neighbours
record, and a little that they do not. Each kind of fault breaks that rule in its own way:

- A *saturated* channel sits at the limit of the amplifier's range.
- A *dead* or *noisy* electrode is unrelated to the others. After re-referencing, a dead electrode
  carries the new reference, which all channels share. It then contradicts its neighbours.
- *Bridged* electrodes, which gel has joined, record the same signal.

A channel that is zero, or nearly so, may instead be the stored reference. Its neighbours show that:
they are small too.

Except for saturation, which is counted in samples, every measure is a median over short windows.
So blinks, movements and faults that fill less than half of the time change nothing. The thresholds
were chosen on the recordings that docs/benchmarks.md lists, with and without planted faults.
"""

from functools import lru_cache

import numpy as np

from .._typing import Array
from .kriging import kriging_weights, residual_filters
from .linalg import deviations, divide, energy, median

SATURATED = "saturated"
DEAD = "dead"
NOISY = "noisy"
CONTRADICTING = "unlike its neighbours"
BRIDGED = "bridged"
FLAT = "flat or missing"
REFERENCE = "the reference"
# The diagnoses of electrodes that record no usable EEG.
WITHOUT_EEG = (SATURATED, DEAD, NOISY, CONTRADICTING)

# Channels are compared above drift and sweat, and below most of the muscle and the line noise.
BAND = (2.0, 20.0)  # Hz
# Fewer channels have no majority to go by.
MIN_CHANNELS = 4


def diagnose(windows: Array, sfreq: float, positions: Array) -> list[str | None]:
    """Say what is wrong with each channel.

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_channels, n_times)
        Pieces of the unfiltered recording, in any unit and reference, without NaN.
    sfreq : float
        The sampling rate in Hz.
    positions : ndarray, shape (n_channels, 3)
        The electrodes' positions in metres; NaN where unknown.

    Returns
    -------
    diagnoses : list of (str | None)
        One of this module's diagnoses for each channel, or None if the channel is sound.
    """
    spectra = _spectra(windows, sfreq)
    diagnoses = np.full(len(positions), None)
    diagnoses[_is_saturated(windows)] = SATURATED
    diagnoses[median(np.ptp(windows, axis=2), axis=0) == 0] = FLAT

    def sound_rows() -> Array:
        return np.flatnonzero([diagnosis is None for diagnosis in diagnoses])

    # Each test sees only the channels that passed the earlier ones, for a bad channel would
    # mislead it.
    for test in (_unrelated_channels, _noisy_channels, _contradicting_channels, _bridged_channels):
        rows = sound_rows()
        if len(rows) >= MIN_CHANNELS and spectra.size:
            for index, diagnosis in test(spectra[:, rows], positions[rows]).items():
                diagnoses[rows[index]] = diagnosis
    rows = sound_rows()
    for row in np.flatnonzero((diagnoses == FLAT) | (diagnoses == DEAD)):
        if _is_reference(spectra[:, row], positions[row], spectra[:, rows], positions[rows]):
            diagnoses[row] = REFERENCE
    return list(diagnoses)


def _spectra(windows: Array, sfreq: float) -> Array:
    """Return the windows' Fourier coefficients in `BAND`, shape (n_windows, n_channels, n_bins).

    The real and imaginary parts stand side by side, so that sums of products over the last axis
    are those of the band-passed windows.
    """
    centred = windows - windows.mean(axis=2, keepdims=True)
    return centred @ _tapered_waves(windows.shape[2], sfreq)


@lru_cache(maxsize=4)
def _tapered_waves(n_times: int, sfreq: float) -> Array:
    """Return the cosines and then the sines in `BAND` under a Hann taper, (n_times, n_bins)."""
    frequencies = np.fft.rfftfreq(n_times, 1 / sfreq)
    is_in_band = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
    phases = 2 * np.pi * np.outer(np.arange(n_times) / sfreq, frequencies[is_in_band])
    return np.hanning(n_times)[:, None] * np.hstack([np.cos(phases), np.sin(phases)])


def _amplitudes(spectra: Array) -> Array:
    """Return each channel's amplitude in the median window, shape (n_channels,)."""
    return np.sqrt(median(energy(spectra, 2), axis=0))


def _unit_length(spectra: Array) -> Array:
    return divide(spectra, np.sqrt(energy(spectra, 2))[..., None])


def _best_correlations(spectra: Array) -> Array:
    """Return each channel's largest absolute correlation with another, shape (n_channels,)."""
    units = _unit_length(spectra).astype(np.float32)
    correlations = np.abs(median(units @ units.swapaxes(1, 2), axis=0))
    np.fill_diagonal(correlations, 0)
    return correlations.max(axis=1)


def _to_median_reference(spectra: Array) -> Array:
    """Re-reference to the channels' median, into which no single bad channel can leak."""
    return spectra - median(spectra, axis=1)[:, None]


# A channel is saturated if this share of its samples lies at its own minimum or maximum. Blinks
# that reach the limit stay far below it.
MIN_SATURATED_SHARE = 0.2


def _is_saturated(windows: Array) -> Array:
    highest = windows.max(axis=(0, 2), keepdims=True)
    lowest = windows.min(axis=(0, 2), keepdims=True)
    is_at_limit = (windows == highest) | (windows == lowest)
    return is_at_limit.mean(axis=(0, 2)) > MIN_SATURATED_SHARE


# A channel is unrelated if its best correlation is under this. Sound channels at the edge of a
# cap reach 0.3 at least.
MAX_UNRELATED_CORRELATION = 0.25
# On a sparse cap or a headband, a sound electrode may have no neighbour. So that says nothing
# unless there are this many channels and the median one's best correlation reaches this,
MIN_CAP_CHANNELS = 12
MIN_USUAL_CORRELATION = 0.7
# or unless the channel also has less than this share of the median channel's amplitude.
MAX_SILENT_AMPLITUDE = 0.15


def _unrelated_channels(spectra: Array, _: Array) -> dict[int, str]:
    """Find the channels that share nothing with any other, in the reference that they came in."""
    amplitudes = _amplitudes(spectra)
    amplitudes = divide(amplitudes, np.median(amplitudes))
    correlations = _best_correlations(spectra)
    is_unrelated = correlations < MAX_UNRELATED_CORRELATION
    if len(correlations) < MIN_CAP_CHANNELS or np.median(correlations) < MIN_USUAL_CORRELATION:
        is_unrelated &= amplitudes < MAX_SILENT_AMPLITUDE
    rows = np.flatnonzero(is_unrelated).tolist()
    return {row: NOISY if amplitudes[row] > 1 else DEAD for row in rows}


# A noisy channel has this multiple of the median channel's amplitude,
MIN_NOISY_AMPLITUDE = 3.0
# and its best correlation is under this. The eyes and focal brain activity can be as large, but
# they reach the neighbours.
MAX_NOISY_CORRELATION = 0.5


def _noisy_channels(spectra: Array, _: Array) -> dict[int, str]:
    """Find the channels in which a large signal of their own drowns the EEG."""
    spectra = _to_median_reference(spectra)
    amplitudes = _amplitudes(spectra)
    is_large = amplitudes > MIN_NOISY_AMPLITUDE * np.median(amplitudes)
    if not is_large.any():
        return {}
    correlations = _best_correlations(spectra)
    if np.median(correlations) < MAX_NOISY_CORRELATION:
        return {}
    is_noisy = is_large & (correlations < MAX_NOISY_CORRELATION)
    return dict.fromkeys(np.flatnonzero(is_noisy), NOISY)


# An interpolation says little with fewer electrodes than this.
MIN_PLACED_CHANNELS = 12
# The positions are trusted if the median channel correlates this well with its interpolation.
MIN_USUAL_AGREEMENT = 0.6
# Its electrical distances to the others must also correlate this well with its distances on the
# head. They do not where one steep source, such as ceaseless blinks, dominates the recording.
MIN_DISTANCE_CORRELATION = 0.45
# A channel contradicts its neighbours if that correlation is under this,
MAX_CONTRADICTING_AGREEMENT = 0.15
# and its prediction residual is this multiple of the median channel's.
MIN_CONTRADICTING_RESIDUAL = 2.0
# A sound electrode with a wrong position contradicts its neighbours too, but it is as close to some
# other channel as any. So the electrical distance must also be this multiple of the median one.
MIN_CONTRADICTING_DISTANCE = 1.15


def _contradicting_channels(spectra: Array, positions: Array) -> dict[int, str]:
    """Find the channels that differ from what their neighbours predict, in any reference."""
    rows = np.flatnonzero(np.isfinite(positions[:, 0]))
    if len(rows) < MIN_PLACED_CHANNELS:
        return {}
    spectra = _to_median_reference(spectra)
    distances = _electrical_distances(spectra)
    if not _grows_with_distance(distances[np.ix_(rows, rows)], positions[rows]):
        return {}
    nearest = distances.min(axis=1)
    is_isolated = nearest > MIN_CONTRADICTING_DISTANCE * np.median(nearest)
    is_suspect = np.ones(len(positions), dtype=bool)
    found: dict[int, str] = {}
    # A bad channel spoils its neighbours' predictions, so they are judged again without the worst.
    while len(rows) >= MIN_PLACED_CHANNELS:
        filters, expected = residual_filters(positions[rows])
        measured = spectra[:, rows]
        residuals = filters @ measured
        products = _unit_length(measured) * _unit_length(measured - residuals)
        agreement = median(products.sum(axis=2), axis=0)
        sizes = _amplitudes(residuals) / expected
        contradicts = agreement < MAX_CONTRADICTING_AGREEMENT
        contradicts &= is_suspect[rows]
        contradicts &= sizes > MIN_CONTRADICTING_RESIDUAL * np.median(sizes)
        if not contradicts.any() or np.median(agreement) < MIN_USUAL_AGREEMENT:
            break
        is_suspect[rows] = contradicts
        worst = np.argmax(sizes * contradicts)
        if is_isolated[rows[worst]]:
            found[rows[worst]] = CONTRADICTING
        rows = np.delete(rows, worst)
    return found


def _grows_with_distance(distances: Array, positions: Array) -> bool:
    """Tell whether channels differ the more, the farther apart their electrodes are."""
    is_other = ~np.eye(len(positions), dtype=bool)
    on_head = np.linalg.norm(positions[:, None] - positions, axis=2)
    first, second = (matrix[is_other].reshape(len(matrix), -1) for matrix in (distances, on_head))
    first = _unit_length((first - first.mean(axis=1, keepdims=True))[None])
    second = _unit_length((second - second.mean(axis=1, keepdims=True))[None])
    return bool(np.median((first * second).sum(axis=2)) >= MIN_DISTANCE_CORRELATION)


def _electrical_distances(spectra: Array) -> Array:
    """Return the amplitude of each pair's difference, shape (n_channels, n_channels).

    The diagonal is infinite, so that a row's minimum is the distance to the most similar channel.
    """
    products = spectra @ spectra.swapaxes(1, 2)
    powers = np.diagonal(products, axis1=1, axis2=2)
    squared = median(powers[:, :, None] + powers[:, None] - 2 * products, axis=0)
    np.fill_diagonal(squared, np.inf)
    return np.sqrt(np.maximum(squared, 0))


# Bridged electrodes are closer than this share of the median channel's electrical distance.
# Sound neighbours on a cap of 128 channels come as close as 0.18.
MAX_BRIDGED_DISTANCE = 0.1


def _bridged_channels(spectra: Array, _: Array) -> dict[int, str]:
    """Find the channels that differ from another by little more than the amplifier's noise."""
    distances = _electrical_distances(spectra).min(axis=1)
    is_bridged = distances < MAX_BRIDGED_DISTANCE * np.median(distances)
    return dict.fromkeys(np.flatnonzero(is_bridged), BRIDGED)


# Two bridged electrodes share one bridge if their electrical distance is at most this multiple of
# that to the nearest electrode.
MAX_DISTANCE_IN_BRIDGE = 3.0


def bridge_centres(data: Array, positions: Array) -> Array:
    """Return, for each bridged electrode, the mean position of the electrodes in its bridge.

    A bridge acts as one large electrode, so that is where its signal is recorded.

    Parameters
    ----------
    data : ndarray, shape (n_bridged, n_times)
        The bridged channels, without offsets and drift.
    positions : ndarray, shape (n_bridged, 3)
    """
    distances = deviations(data[:, None] - data)
    nearest = np.sort(distances, axis=1)[:, 1:2]  # The smallest distance is that to itself.
    in_bridge = distances <= MAX_DISTANCE_IN_BRIDGE * nearest
    return np.array([positions[members].mean(axis=0) for members in in_bridge])


# The potential that the neighbours predict at the reference is smaller than that of all but this
# share of the channels.
MAX_REFERENCE_RANK = 0.05
# Most files store the reference as zeros, with rounding noise under this share of the median
# channel's amplitude.
MAX_ROUNDING_AMPLITUDE = 0.01
# Some amplifiers store it with their own noise. Such a channel could as well be a dead electrode
# near the ear, so it must lie this close to the midline, where a scalp reference is placed.
MAX_MIDLINE_DISTANCE = 0.015  # m


def _is_reference(spectrum: Array, position: Array, others: Array, positions: Array) -> bool:
    """Tell whether a channel is silent, and the sound channels predict silence at its position."""
    if len(positions) < MIN_CHANNELS or not np.isfinite(position[0]) or not others.size:
        return False
    amplitudes = _amplitudes(others)
    is_on_midline = abs(position[0]) < MAX_MIDLINE_DISTANCE
    limit = MAX_SILENT_AMPLITUDE if is_on_midline else MAX_ROUNDING_AMPLITUDE
    if _amplitudes(spectrum[:, None])[0] > limit * np.median(amplitudes):
        return False
    predicted = kriging_weights(position[None], positions) @ others
    return bool(_amplitudes(predicted)[0] < np.quantile(amplitudes, MAX_REFERENCE_RANK))
