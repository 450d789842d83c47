"""Find the channels that have the type EEG but hold something else.

Files such as EDF and CSV do not store channel types, so counters, battery levels and other sensors
arrive as EEG. `channels.kind_from_name` recognises the usual names. This module judges the rest by
their signals, in a few windows that are spread over the recording.

A channel with a position, or with a 10-05 name, always counts as an electrode. Any other channel
is not EEG in these cases:

- It rises in equal steps, like a clock or a counter.
- It is not named like an electrode, and it holds one value most of the time.
- It is not named like an electrode, and it neither correlates with any electrode nor resembles one
  in amplitude and spectrum.

The thresholds are empirical, and come from no paper.
"""

import re
from collections.abc import Sequence

import numpy as np

from .._typing import Array
from .channels import Channels, site
from .head import standard_positions
from .recording import Recording

_WINDOW_DURATION = 2.0  # s
_MAX_WINDOWS = 12
_MIN_WINDOW_SAMPLES = 8


def not_eeg(recording: Recording, names: Sequence[str]) -> dict[str, str]:
    """Return those of the named channels that are not electrodes, each with the reason."""
    channels = recording.channels
    is_doubtful = np.array([channels.named and not _has_position(channels, name) for name in names])
    if not is_doubtful.any():
        return {}
    windows = _read_windows(recording, names)
    if windows.shape[2] < _MIN_WINDOW_SAMPLES:
        return {}

    is_counter, is_constant = _counters_and_constants(windows)
    has_electrode_name = np.array(_named_like_electrodes(names))
    is_electrode = (has_electrode_name & ~is_counter) | ~is_doubtful
    is_unlike = np.zeros(len(names), dtype=bool)
    n_working_electrodes = (is_electrode & ~is_constant).sum()
    if n_working_electrodes > 1 and not is_electrode.all():
        is_unlike[~is_electrode] = ~_is_like_any(
            windows[~is_electrode], windows[is_electrode], recording.sfreq
        )

    reasons = {}
    for row, name in enumerate(names):
        if is_counter[row] and is_doubtful[row]:
            reasons[name] = "counting like a clock"
        elif is_constant[row] and not is_electrode[row] and not is_constant.all():
            reasons[name] = "holding one value for long"
        elif is_unlike[row]:
            reasons[name] = "being unlike the electrodes in name and signal"
    return reasons


def _has_position(channels: Channels, name: str) -> bool:
    location = channels.locations[channels.names.index(name)]
    return site(name) in standard_positions() or bool(np.isfinite(location).all())


def _read_windows(recording: Recording, names: Sequence[str]) -> Array:
    """Return evenly spread windows, shape (n_channels, n_windows, n_times), with NaN for inf."""
    longest_segment = max(stop - start for start, stop in recording.segments)
    size = max(round(_WINDOW_DURATION * recording.sfreq), _MIN_WINDOW_SAMPLES)
    size = min(size, longest_segment)
    starts: list[int] = []
    for start, stop in recording.segments:
        starts += range(start, stop - size + 1, size)
    starts = starts[:: len(starts) // _MAX_WINDOWS + 1]
    rows = recording.channels.rows(names)
    windows = np.stack([recording.read(rows, start, start + size) for start in starts], axis=1)
    return np.where(np.isfinite(windows), windows, np.nan)


_ELECTRODE_NAME = re.compile(r"[A-Z]{0,3}(\d{1,3}[A-Z]{0,2}|Z)'?|(EEG|EXG|CH|CHAN|CHANNEL)\d*")


def _named_like_electrodes(names: Sequence[str]) -> list[bool]:
    """Tell which names are numbered as electrodes are, such as ``SP1``, ``E17`` and ``Ch 3``.

    Three letters and a number, as in ``NAF1``, may as well be another sensor. Such a name counts
    only if at least three channels share its letters.
    """
    stems = [site(name).rstrip("0123456789") for name in names]
    verdicts = []
    for name, stem in zip(names, stems, strict=True):
        is_numbered = bool(_ELECTRODE_NAME.fullmatch(site(name)))
        is_ambiguous = len(stem) == 3 and stems.count(stem) < 3
        verdicts.append(name.upper().startswith("EEG") or (is_numbered and not is_ambiguous))
    return verdicts


# In a counter, more than this share of the steps between samples equal the step before. In a
# constant channel, more than this share are zero. Coarsely quantised EEG stays under a half.
_MIN_REGULAR_STEP_SHARE = 0.8


def _counters_and_constants(windows: Array) -> tuple[Array, Array]:
    """Tell which channels mostly change in equal steps, and which mostly keep their value.

    `windows` has shape (n_channels, n_windows, n_times). Both masks have shape (n_channels,).
    """
    steps = np.diff(windows)
    is_repeated = np.isclose(steps[..., 1:], steps[..., :-1], rtol=1e-3, atol=0)
    is_repeated &= steps[..., 1:] != 0
    is_counter = is_repeated.mean(axis=(1, 2)) > _MIN_REGULAR_STEP_SHARE
    is_constant = (steps == 0).mean(axis=(1, 2)) > _MIN_REGULAR_STEP_SHARE
    return is_counter, is_constant


# Differences over these lags act as crude band-pass filters for muscle, alpha and delta activity.
_BAND_LAGS = (0.008, 0.045, 0.25)  # s
_ALPHA = 1  # the index of the alpha band in `_BAND_LAGS`
# Volume conduction makes an electrode correlate better than this with at least one other.
_MIN_ELECTRODE_CORRELATION = 0.4
# Two electrodes resemble each other if their alpha amplitudes are within this factor,
_MAX_AMPLITUDE_RATIO = 4.0
# and their amplitudes in the other bands, relative to alpha, are within this factor.
_MAX_SPECTRUM_RATIO = 1.8


def _is_like_any(candidates: Array, electrodes: Array, sfreq: float) -> Array:
    """Tell which candidates correlate with an electrode, or have its amplitude and spectrum.

    Parameters
    ----------
    candidates : ndarray, shape (n_candidates, n_windows, n_times)
        The channels in doubt.
    electrodes : ndarray, shape (n_electrodes, n_windows, n_times)
        The same windows of the channels that are known to be electrodes.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    is_like : ndarray of bool, shape (n_candidates,)
    """
    max_lag = candidates.shape[2] // 2
    lags = [int(np.clip(seconds * sfreq, 1, max_lag)) for seconds in _BAND_LAGS]
    correlations = _best_correlations(candidates, electrodes, lags[_ALPHA])

    # The ratios have shape (n_bands, n_candidates, n_electrodes).
    log_ratios = _log_amplitudes(candidates, lags)[:, :, None]
    log_ratios = log_ratios - _log_amplitudes(electrodes, lags)[:, None]
    amplitude_mismatch = np.abs(log_ratios[_ALPHA])
    spectrum_mismatch = np.abs(log_ratios - log_ratios[_ALPHA]).max(axis=0)
    resembles = amplitude_mismatch < np.log(_MAX_AMPLITUDE_RATIO)
    resembles &= spectrum_mismatch < np.log(_MAX_SPECTRUM_RATIO)
    return (correlations > _MIN_ELECTRODE_CORRELATION) | resembles.any(axis=1)


def _differences(windows: Array, lag: int) -> Array:
    return windows[..., lag:] - windows[..., :-lag]


def _best_correlations(candidates: Array, electrodes: Array, lag: int) -> Array:
    """Return each candidate's largest absolute correlation with an electrode.

    Only the signs of the differences are compared, so that a large artifact has no more weight than
    any other sample. The arcsine law converts their mean product to a correlation.
    """

    def signs(windows: Array) -> Array:
        return np.nan_to_num(np.sign(_differences(windows, lag))).reshape(len(windows), -1)

    candidate_signs = signs(candidates)
    best_agreement = np.abs(candidate_signs @ signs(electrodes).T).max(axis=1)
    return np.sin(np.pi / 2 * best_agreement / candidate_signs.shape[1])


def _log_amplitudes(windows: Array, lags: Sequence[int]) -> Array:
    """Return the log of the median absolute difference at each lag, shape (n_lags, n_channels)."""
    amplitudes = [
        np.median(np.nan_to_num(np.abs(_differences(windows, lag))), axis=(1, 2)) for lag in lags
    ]
    return np.log(np.array(amplitudes) + 1e-300)
