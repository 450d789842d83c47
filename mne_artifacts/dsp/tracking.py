"""Follow the baseline and the line noise of a live signal, from its recent past alone.

A stream cannot use the zero-phase filters of the offline methods, and a causal filter would
distort the artifacts that are to be estimated. So the two trackers here fit models to the past,
which can be extrapolated to the newest samples. Both are updated at regular intervals, called
*steps*.

The constants are empirical.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from .._typing import Array
from .linalg import TINY, divide, energy, quantile
from .quiet import BASELINE_QUANTILE

# The candidate polynomials: the seconds of calm data to which each is fitted, and its degree.
# The first suits high-passed data, and the last suits data that wander quickly.
_CANDIDATES = ((20.0, 0), (4.0, 0), (4.0, 1), (3.0, 2), (1.0, 1))
_N_COEFFICIENTS = 3  # of 1, t and t²
# A few values in a row say little about a slope, and less about a curvature.
_RIDGE = np.diag([0, 0.1, 10.0])

# The longest event that the baseline should ignore. The candidates' errors are summed over this
# time too.
_MAX_EVENT_DURATION = 1.5  # s
# Each candidate's error is multiplied by this factor once more than that of the one before, so
# that a more flexible candidate must be clearly better.
_COMPLEXITY_PENALTY = 1.4
# A candidate's share of the baseline falls with this power of its error.
_ERROR_EXPONENT = 6.0

# At the start there is no baseline to deviate from, so every value has its full weight.
_WARM_UP_DURATION = 0.5  # s
# A value has its full weight up to this deviation from the nearest candidate.
_MAX_CALM_DEVIATION = 2.0  # usual amplitudes
# That limit is raised if most deviations within this time were large.
_DEVIATION_MEMORY = 6.0  # s
# A row that returns from a fault this far from its baseline has a new offset.
_MIN_OFFSET_JUMP = 4.0  # usual amplitudes
# The time constant with which the baseline's level follows the candidates.
_LEVEL_TIME_CONSTANT = 0.15  # s


def _push(history: Array, newest: Array | float) -> None:
    """Drop the oldest value along the last axis and append the newest, in place."""
    history[..., :-1] = history[..., 1:]
    history[..., -1] = newest


class Baseline:
    """The slowly changing level of each row of a stream.

    A high-pass filter would mistake part of an event for drift, and give it back as a dip after
    the event. This tracker leaves its curve where it was. At each step:

    1. Several candidate polynomials predict the new value.
    2. The value gets a weight. It is *calm*, and has its full weight, if it is near the prediction
       of any candidate. An event is far from all of them, and gets almost none.
    3. The candidates are fitted again to the weighted past.
    4. The baseline is their average, which favours those that have lately predicted well.

    Parameters
    ----------
    usual : ndarray, shape (n_rows,)
        The usual amplitude of each row, in the data's unit.
    step : float
        The time between updates in seconds.
    """

    def __init__(self, usual: Array, step: float):
        durations, degrees = np.array(_CANDIDATES).T
        n_rows = len(usual)
        n_candidates = len(_CANDIDATES)
        times = np.arange(1 - round(durations.max() / step), 1)  # in steps; the newest is 0
        exponents = np.arange(_N_COEFFICIENTS)

        self._usual = usual
        self._inertia = np.exp(-step / _LEVEL_TIME_CONSTANT)
        # For each candidate: the total weight that it is fitted to, the past that it may use,
        # and its regressors, shape (n_candidates, 3, n_past).
        self._n_calm_steps = durations / step
        self._is_in_reach = times > -np.maximum(durations, _MAX_EVENT_DURATION)[:, None] / step
        has_term = exponents <= degrees[:, None]
        self._regressors = np.where(has_term[..., None], times ** exponents[:, None], 0.0)

        # The past, with the newest step last.
        self._values = np.zeros((n_rows, len(times)))
        self._weights = np.zeros(len(times))
        self._errors = np.zeros((n_candidates, round(_MAX_EVENT_DURATION / step)))
        self._deviations = np.zeros(round(_DEVIATION_MEMORY / step))
        self._was_faulty = np.ones(n_rows, dtype=bool)
        self._warm_up_steps_left = round(_WARM_UP_DURATION / step)

        self._candidates = np.zeros((n_candidates, _N_COEFFICIENTS, n_rows))
        self._shares = np.eye(n_candidates)[0]
        self._curve = np.zeros((_N_COEFFICIENTS, n_rows))

    def update(self, value: Array, faulty: Array) -> Array:
        """Take the next value of each row, and return the new baseline.

        Parameters
        ----------
        value : ndarray, shape (n_rows,)
            The rows' values at this step.
        faulty : ndarray of bool, shape (n_rows,)
            The rows whose value is to be ignored.

        Returns
        -------
        coefficients : ndarray, shape (3, n_rows)
            The coefficients of 1, t and t², with t in steps from this one.
        """
        # At t = 1, a polynomial is the sum of its coefficients.
        predictions = self._candidates.sum(1)
        previous_prediction = self._curve.sum(0)

        # If a row returns from a fault with a new offset, its past is shifted to match.
        jumps = value - self._shares @ predictions
        has_jumped = self._was_faulty & ~faulty & (np.abs(jumps) > _MIN_OFFSET_JUMP * self._usual)
        self._values[has_jumped] += jumps[has_jumped, None]
        predictions[:, has_jumped] += jumps[has_jumped]
        previous_prediction[has_jumped] += jumps[has_jumped]
        self._was_faulty = faulty
        self._warm_up_steps_left -= 1

        value = np.where(faulty, self._values[:, -1], value)
        errors = np.abs(value - predictions) * np.where(faulty, 0.0, 1 / self._usual)
        deviation = errors.max(1).min()  # of the worst row, from the best candidate
        weight = 0.0 if faulty.all() else self._weight(deviation)
        _push(self._values, value)
        _push(self._weights, weight)
        _push(self._errors, energy(errors, 1))
        _push(self._deviations, deviation)

        self._candidates = self._fit_candidates()
        self._shares = self._candidate_shares()
        self._curve = np.tensordot(self._shares, self._candidates, 1)
        if self._warm_up_steps_left < 0:
            # A level that has moved for good is adopted gradually, without a step.
            self._curve[0] += self._inertia * (previous_prediction - self._curve[0])
        return self._curve

    def _weight(self, deviation: float) -> float:
        """Return the weight, from 0 to 1, of a value that deviates by so many usual amplitudes."""
        if self._warm_up_steps_left >= 0:
            return 1.0
        recent_deviation = quantile(self._deviations, BASELINE_QUANTILE)[0]
        limit = _MAX_CALM_DEVIATION * max(1.0, recent_deviation)
        return (limit / max(deviation, limit)) ** 4

    def _fit_candidates(self) -> Array:
        """Return the weighted least-squares fits, shape (n_candidates, 3, n_rows)."""
        # Each candidate goes back until it has collected its duration of calm values.
        weight_of_later_steps = np.cumsum(self._weights[::-1])[::-1] - self._weights
        is_used = self._is_in_reach & (weight_of_later_steps < self._n_calm_steps[:, None])
        weights = np.where(is_used, self._weights + 1e-30, 0.0)
        weighted = self._regressors * (weights / weights.sum(1, keepdims=True))[:, None]
        gram = weighted @ self._regressors.swapaxes(1, 2) + _RIDGE
        return np.linalg.solve(gram, weighted) @ self._values.T

    def _candidate_shares(self) -> Array:
        """Return each candidate's share of the baseline, by its recent errors on calm values."""
        recent_weights = self._weights[-self._errors.shape[1] :] + 1e-30
        errors = self._errors @ recent_weights + TINY
        errors *= _COMPLEXITY_PENALTY ** np.arange(len(errors))
        shares = (errors.min() / errors) ** _ERROR_EXPONENT
        return shares / shares.sum()


# Harmonics are measured in a window of this length, which separates 50 from 60 Hz.
_MEASUREMENT_WINDOW = 0.4  # s
# The control frequency lies this far below a harmonic, where the spectrum is free of it.
_CONTROL_DISTANCE = 5.0  # Hz
# A harmonic is present if its power, summed over the rows, exceeds its control's by this factor.
_MIN_POWER_RATIO = 4.0
# In a single row, a harmonic stands out as far as its amplitude exceeds this multiple of its
# control's amplitude.
_MIN_AMPLITUDE_RATIO = 4.0
# The time constants of the running means.
_AMPLITUDE_TIME_CONSTANT = 0.6  # s
_FREQUENCY_TIME_CONSTANT = 2.0  # s
_PRESENCE_TIME_CONSTANT = 3.0  # s


def _amplitude_filters(angular_freqs: Array, size: int) -> Array:
    """Return the filters, shape (size, 2 * n_freqs), that measure complex amplitudes in a window.

    Frequencies are in radians per sample, and phases refer to the window's centre. The columns
    give real and imaginary parts in turn. Each sinusoid is fitted with an offset and a slope by
    tapered least squares. A Fourier coefficient would not do, because a harmonic near Nyquist is
    not orthogonal to its own image.
    """
    times = np.arange(size) - (size - 1) / 2
    root_taper = np.hanning(size + 2)[1:-1] ** 0.5
    filters = []
    for wave in np.exp(1j * np.outer(angular_freqs, times)):
        regressors = np.array([wave.real, -wave.imag, np.ones(size), times]).T
        filters.append(np.linalg.pinv(regressors * root_taper[:, None], 1e-3)[:2])
    return (np.reshape(filters, (-1, size)) * root_taper).T


class LineNoiseTracker:
    """The amplitude and phase of some harmonics in each row of a stream.

    At each step, the harmonics' complex amplitudes are measured in the latest window and averaged
    with the earlier ones. The advance of their phases gives the exact frequencies. A harmonic's
    *presence* is the share of recent steps at which it stood out from the spectrum beside it.

    Parameters
    ----------
    harmonics : sequence of float
        The nominal frequencies in Hz.
    n_known : int
        How many of the first harmonics are known to be there. The others count by their presence.
    n_rows : int
        The number of rows.
    sfreq : float
        The sampling rate in Hz.
    step : int
        The number of samples between updates.

    Attributes
    ----------
    size : int
        The number of samples in the window.
    """

    def __init__(
        self, harmonics: Sequence[float], n_known: int, n_rows: int, sfreq: float, step: int
    ):
        self.size = max(round(_MEASUREMENT_WINDOW * sfreq), 4)
        self.n_known = n_known
        self._step = step
        self._step_duration = step / sfreq

        # Frequencies are in radians per sample.
        self._nominal_freqs = 2 * np.pi * np.array(harmonics) / sfreq
        self._actual_freqs = self._nominal_freqs
        control_freqs = self._nominal_freqs - 2 * np.pi * _CONTROL_DISTANCE / sfreq
        self._filters = _amplitude_filters(np.r_[self._nominal_freqs, control_freqs], self.size)

        self._amplitudes = np.zeros((n_rows, len(harmonics)), dtype=complex)
        self._last_measured = np.zeros_like(self._amplitudes)
        # The mean phasor of the phase advance per step, beyond that of the nominal frequency.
        self._extra_advance = np.zeros(len(harmonics), dtype=complex)
        self._presence = np.zeros(len(harmonics))
        self._n_steps_since_fault = np.zeros((n_rows, 1))
        self._n_frequency_updates = 0
        # This history is longer than the time for which a glitch stays in the window.
        self._recent_excesses: deque[Array] = deque(maxlen=2 + self.size // step)

    def update(self, x: Array, faulty: Array) -> None:
        """Measure the last `size` samples of `x`, shape (n_rows, n_times).

        The rows in the mask `faulty`, shape (n_rows,), start their averages anew.
        """
        measurements = np.ascontiguousarray(x[:, -self.size :] @ self._filters).view(complex)
        measured, controls = np.hsplit(measurements, 2)
        is_usable = ~faulty & (self._n_steps_since_fault[:, 0] > 0)
        if is_usable.any():
            self._update_frequencies_and_presence(
                measured[is_usable], self._last_measured[is_usable], controls[is_usable]
            )
        excesses = np.abs(measured) - _MIN_AMPLITUDE_RATIO * np.abs(controls)
        self._recent_excesses.append(np.maximum(excesses, 0).sum(1))

        self._n_steps_since_fault = np.where(faulty[:, None], 0, self._n_steps_since_fault + 1)
        predicted = self._amplitudes * np.exp(1j * self._actual_freqs * self._step)
        rate = self._learning_rate(_AMPLITUDE_TIME_CONSTANT, self._n_steps_since_fault)
        self._amplitudes = predicted + rate * (measured - predicted)
        self._last_measured = measured

    def _learning_rate(self, time_constant: float, n_values: Array | int) -> Array:
        """Return the newest value's weight in a running mean, which starts as a plain mean."""
        return np.maximum(self._step_duration / time_constant, 1 / np.maximum(n_values, 1))

    def _update_frequencies_and_presence(
        self, measured: Array, previous: Array, controls: Array
    ) -> None:
        """Pool the usable rows' complex amplitudes, each of shape (n_usable, n_harmonics)."""
        self._n_frequency_updates += 1
        power = (np.abs(measured) ** 2).sum(0)
        control_power = (np.abs(controls) ** 2).sum(0)
        stands_out = power > _MIN_POWER_RATIO * control_power

        advance = (measured * previous.conj()).sum(0)
        advance *= divide(np.exp(-1j * self._nominal_freqs * self._step), np.abs(advance))
        rate = self._learning_rate(_FREQUENCY_TIME_CONSTANT, self._n_frequency_updates)
        self._extra_advance += rate * (np.where(stands_out, advance, 0) - self._extra_advance)
        self._actual_freqs = self._nominal_freqs + np.angle(self._extra_advance) / self._step

        rate = self._learning_rate(_PRESENCE_TIME_CONSTANT, self._n_frequency_updates)
        self._presence += rate * (stands_out.astype(float) - self._presence)

    def size_in_rows(self) -> Array:
        """Return the amplitude, shape (n_rows,), by which harmonics have lately stood out."""
        return np.min(self._recent_excesses, axis=0)

    def waves(self, times: Array, known_only: bool = False) -> Array | None:
        """Return the line noise, shape (n_rows, n_times), or None if there is none.

        `times` are in samples from the last one that was measured. With `known_only`, only the
        first `n_known` harmonics are included.
        """
        if known_only:
            gains = np.zeros_like(self._presence)
        else:
            # A harmonic fades in as its presence rises from a quarter to a half.
            gains = np.minimum(np.maximum(4 * self._presence - 1, 0), 1)
        gains[: self.n_known] = 1
        included = np.flatnonzero(gains)
        if not len(included) or not self._n_steps_since_fault.any():
            return None
        phases = np.outer(self._actual_freqs[included], times + (self.size - 1) / 2)
        amplitudes = self._amplitudes[:, included] * gains[included]
        return amplitudes.real @ np.cos(phases) - amplitudes.imag @ np.sin(phases)
