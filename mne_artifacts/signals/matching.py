"""Find Epochs in the Raw that they are said to come from.

The Epochs may have been cleaned, filtered, re-referenced or resampled since they were cut. All of
that changes amplitudes far more than phases, so the two are compared by the cross-correlation of
their phases alone (the phase transform, GCC-PHAT). It has one sharp peak if they share a signal.
"""

import mne
import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from .._typing import Array, Span
from . import clock
from .raw import RawRecording
from .recording import Recording

_MAX_EPOCHS = 32  # that are compared, evenly spread
_MAX_CHANNELS = 16
_MAX_DURATION = 4.0  # s that are compared of each epoch
_MAX_SHIFT = 3.0  # s by which the Epochs' times may have been shifted
_MIN_PEAK = 6.0  # standard deviations; unrelated signals reach about 4 at one of the lags
_MIN_AT_EVENTS = 3.0  # standard deviations; less is needed at the one lag that is claimed
_NEAR_PEAK = 0.8  # share of the peak that confirms the claimed lag; slow signals have a broad peak
_MIN_GAIN = 0.2  # a frequency that is weaker than this in one of the two was filtered out there
_STRONGEST = 0.97  # quantile of the frequencies; even a narrow pass band holds the rest
_CLEAR_PEAK = 12.0  # standard deviations; if single epochs match so well, each can be judged
_NO_PEAK = 2.5  # standard deviations; a single epoch below this shows no match
_MAX_UNMATCHED = 0.15  # share of the epochs; a few may have been replaced by a repair

_REMEDY = (
    "Pass the Raw that they were cut from. Epochs that were joined with mne.concatenate_epochs "
    "have lost their place in it: join the Raws instead, and cut the Epochs from the result."
)


def find_in_raw(trials: Recording, starts: Array | None, raw: mne.io.BaseRaw) -> list[Span]:
    """Return the samples of the Raw that each epoch holds, or raise a ValueError.

    Parameters
    ----------
    trials : Recording
        The epochs.
    starts : ndarray, shape (n_epochs,) | None
        The acquisition time at which each claims to start. None if they have no such times.
    raw : Raw
        The continuous data.
    """
    outside = ValueError(f"These Epochs do not lie within this Raw. {_REMEDY}")
    if starts is None:
        raise outside
    step = raw.info["sfreq"] / trials.sfreq  # samples of the Raw per sample of an epoch
    size = round((trials.segments[0][1] - 1) * step) + 1
    firsts = clock.samples_at_times(raw, starts)

    def lie_within(firsts: Array, slack: float) -> bool:
        return bool(firsts.min() >= -slack and firsts.max() + size <= raw.n_times + slack)

    if not lie_within(firsts, _MAX_SHIFT * raw.info["sfreq"]):
        raise outside
    firsts = firsts + round(_shift(trials, firsts, RawRecording(raw)) * step)
    if not lie_within(firsts, np.ceil(step)):  # Resampling rounds an epoch's ends.
        raise outside
    return [(max(first, 0), min(first + size, raw.n_times)) for first in firsts.tolist()]


def _shift(trials: Recording, firsts: Array, source: Recording) -> int:
    """Return by how many of their own samples the epochs lie later in the source than claimed."""
    curves = _correlations(trials, firsts, source)
    if not len(curves):
        return 0  # No channel can be compared, so the events are trusted.
    together = curves.sum(0)
    claimed = len(together) // 2
    best = int(together.argmax())
    needed = _MIN_PEAK
    if abs(best - claimed) <= 1 or together[claimed] >= _NEAR_PEAK * together[best]:
        needed = _MIN_AT_EVENTS
        best = claimed - 1 + int(together[claimed - 1 : claimed + 2].argmax())
    peaks = curves[:, best]
    some_match_clearly = np.quantile(peaks, 0.8) > _CLEAR_PEAK
    others_do_not = np.mean(peaks < _NO_PEAK) > _MAX_UNMATCHED
    if together[best] < needed * _spread(together) or (some_match_clearly and others_do_not):
        raise ValueError(
            f"These Epochs do not hold the signal that this Raw has at their events. {_REMEDY}"
        )
    lag = best - claimed
    return lag if abs(lag) > 1 else 0  # One sample is the rounding of resampled Epochs.


def _correlations(trials: Recording, firsts: Array, source: Recording) -> Array:
    """Return some epochs' correlation with the source, shape (n_compared, n_lags).

    Lag 0 is in the middle. The unit is the standard deviation of each curve.
    """
    names = [name for name in trials.channels.of_kind("eeg") if name in source.channels.names]
    if not names:
        return np.empty((0, 0))
    names = [names[index] for index in _evenly_spread(len(names), _MAX_CHANNELS)]
    size = min(trials.segments[0][1], round(_MAX_DURATION * trials.sfreq))
    max_lag = round(_MAX_SHIFT * trials.sfreq)
    offsets = np.round(np.arange(-max_lag, size + max_lag) * source.sfreq / trials.sfreq)
    curves = []
    for index in _evenly_spread(len(firsts), _MAX_EPOCHS):
        start = trials.segments[index][0]
        epoch = trials.read(trials.channels.rows(names), start, start + size)
        samples = (firsts[index] + offsets.astype(int)).clip(0, source.n_times - 1)
        around = source.read(source.channels.rows(names), samples[0], samples[-1] + 1)
        curve = _phase_correlation(epoch, around[:, samples - samples[0]])
        if _spread(curve) > 0:
            curves.append(curve / _spread(curve))
    return np.array(curves)


def _phase_correlation(short: Array, long: Array) -> Array:
    """Correlate (n_channels, n_times) at each place in a longer array, and sum over channels."""
    n_fft = fft.next_fast_len(long.shape[1], real=True)
    spectra = []
    for data in (short, long):
        slopes = np.diff(np.where(np.isfinite(data), data, np.nan))
        taper = tukey(slopes.shape[1], short.shape[1] / data.shape[1])
        taper /= np.linalg.norm(taper) or 1.0
        spectra.append(fft.rfft(np.nan_to_num(slopes) * taper, n_fft))
    cross = spectra[0].conj() * spectra[1]
    phases = cross / np.where(cross == 0, 1.0, np.abs(cross))
    weighted = phases.sum(0) * _shared_band(spectra)
    return fft.irfft(weighted, n_fft)[: long.shape[1] - short.shape[1] + 1]


def _shared_band(spectra: list[Array]) -> Array:
    """Weigh each frequency from 0 to 1, given two spectra of shape (n_channels, n_freqs).

    What a filter leaves of its stop band has phases of the filter's own, which give false peaks.
    """
    first, second = (np.median(np.abs(one), axis=0) for one in spectra)
    product = first * second
    if not product.any():
        return product
    # Where both are strongest, neither was filtered, so any difference there is one of units.
    strongest = (product >= np.quantile(product, _STRONGEST)) & (product > 0)
    first = first * np.median(second[strongest] / first[strongest])
    weaker, stronger = np.sort([first, second], axis=0)
    gain = weaker / np.where(stronger > 0, stronger, 1.0)
    return np.minimum(gain / _MIN_GAIN, 1.0) ** 2


def _spread(curve: Array) -> float:
    """Return a standard deviation about zero that a peak does not raise."""
    return float(np.quantile(np.abs(curve), 0.9) / 1.645)  # 1.645 is that quantile of a Gaussian


def _evenly_spread(count: int, most: int) -> list[int]:
    """Return up to `most` indices below `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
