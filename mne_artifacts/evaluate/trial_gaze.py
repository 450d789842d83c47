"""Average the trials of each condition, and measure the horizontal gaze in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from .._errors import UnsuitableDataError
from .._typing import Array, Span
from ..engine.chain import Chain, leaves
from ..engine.record import Run
from ..engine.sampling import draw_to_inspect
from ..methods.eyes.limits import MIN_BLINK_CORRELATION
from ..signals.recording import Recording
from .comparison import Looking
from .conditions import ALPHA
from .eyes import GAZE_WINDOW, MIN_GAZE_TRIALS, gaze_filter, head_model_of
from .remedies import can_remove_gaze
from .trial_data import read_trial, trial_samples, trial_times

MICROVOLTS = 1e6  # per volt
# Before cleaning, a difference in gaze must be plain: this p value, over all pairs of conditions.
MAX_P_BEFORE = 0.01
# An electrode this near to the midline lies on neither side of the head.
MIDLINE = 0.01  # m


@dataclass(frozen=True, eq=False)
class ConditionAverages:
    """The average EEG of each condition, in µV and with the baseline subtracted.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        In seconds from the event.
    evoked : dict of str to ndarray, shape (2, n_channels, n_times)
        The average before and after cleaning, by condition.
    gaze_weights : ndarray, shape (n_channels,) | None
        The spatial filter for horizontal gaze. None if the channels cannot show gaze.
    window : slice
        The samples over which gaze is averaged.
    """

    times: Array
    evoked: dict[str, Array]
    gaze_weights: Array | None
    window: slice

    def gaze(self) -> dict[str, tuple[float, float]]:
        """Return each condition's mean horizontal gaze in µV, before and after cleaning."""
        if self.gaze_weights is None:
            return {}
        gaze = {}
        for condition, evoked in self.evoked.items():
            before, after = evoked[..., self.window].mean(axis=-1) @ self.gaze_weights
            gaze[condition] = float(before), float(after)
        return gaze


def measure_conditions(
    run: Run, trials: Recording, spans: Sequence[Span]
) -> tuple[ConditionAverages | None, list[str]]:
    """Average each condition's trials, and test whether the gaze still differs between them.

    Returns
    -------
    averages : ConditionAverages | None
        None if the trials hold no EEG channel that was cleaned.
    sentences : list of str
        The difference in gaze that is left, and its remedy. Empty if none was found.
    """
    eeg = trials.channels.of_kind("eeg")
    names = [name for name in run.cleaned_channels() if name in eeg]
    if not names:
        return None, []
    pattern, weights = _gaze_pattern_and_filter(run.before, names)
    times = trial_times(trials)
    baseline, window = _baseline_and_window(times)

    conditions = np.array(trials.conditions)
    evoked = {}
    shifts = {}
    for condition in sorted(set(trials.conditions)):
        total = np.zeros((2, len(names), len(times)))
        trial_shifts = []
        for index in np.flatnonzero(conditions == condition).tolist():
            trial = MICROVOLTS * np.array(read_trial(run, names, spans[index]))
            trial = trial[..., trial_samples(trials, run.before.sfreq, trial.shape[-1])]
            trial -= trial[..., baseline].mean(axis=-1, keepdims=True)
            total += trial
            trial_shifts.append(trial[..., window].mean(axis=-1))
        evoked[condition] = total / len(trial_shifts)
        shifts[condition] = np.array(trial_shifts)

    averages = ConditionAverages(times, evoked, weights, window)
    if pattern is None or weights is None:
        return averages, []
    difference = describe_gaze_difference(shifts, pattern, weights)
    return averages, [difference, _remedy(run)] if difference else []


def _gaze_pattern_and_filter(
    recording: Recording, names: list[str]
) -> tuple[Array, Array] | tuple[None, None]:
    """Return the head model's topography of gaze to the right, and its spatial filter.

    Both have the shape (n_channels,), with zeros at unusable channels. They are None if the
    channels have no positions, or do not lie near the eyes on both sides of the head.
    """
    try:
        sample = draw_to_inspect(Looking(with_bad_spans=True), recording, names)
    except UnsuitableDataError:
        return None, None
    model = head_model_of(sample)
    if model is None:
        return None, None
    sides = model.electrodes[..., 0][model.known]
    if not sides.min() < -MIDLINE < MIDLINE < sides.max():
        return None, None
    rows = [names.index(name) for name in sample.names]
    pattern, weights = np.zeros((2, len(names)))
    pattern[rows] = model.eye_movements()[1]
    weights[rows] = gaze_filter(model)
    return pattern, weights


def _baseline_and_window(times: Array) -> tuple[slice, slice]:
    """Return the samples of the baseline, and those in which gaze is measured.

    The baseline ends at the event. In a trial that has no time before its event, or none after it,
    the baseline is the first eighth. A trial that misses `GAZE_WINDOW` is measured in the second
    half of what follows the baseline.
    """
    n_times = len(times)
    has_event = times[0] < 0 < times[-1]
    n_baseline = int((times <= 0).sum()) if has_event else n_times // 8 + 1
    start, stop = np.searchsorted(times, GAZE_WINDOW).tolist()
    if not n_baseline <= start < stop:
        start = min((n_baseline + n_times) // 2, n_times - 1)
        stop = n_times
    return slice(0, n_baseline), slice(start, stop)


def describe_gaze_difference(
    shifts: dict[str, Array], pattern: Array, weights: Array
) -> str | None:
    """Describe the clearest difference in gaze that is left between two conditions, if any is.

    A lateralised brain response also passes the spatial filter. So a difference counts only if it
    was plain before cleaning, and had the topography of gaze then.

    Parameters
    ----------
    shifts : dict of str to ndarray, shape (n_trials, 2, n_channels)
        By condition, how far each channel moved from its baseline in µV, before and after cleaning.
    pattern, weights : ndarray, shape (n_channels,)
        The topography of horizontal gaze, and its spatial filter.
    """
    compared = [condition for condition in shifts if len(shifts[condition]) >= MIN_GAZE_TRIALS]
    pairs = list(combinations(compared, 2))
    usable = pattern != 0
    differences = []
    for first, second in pairs:
        topographies = shifts[first].mean(axis=0) - shifts[second].mean(axis=0)
        before, after = topographies @ weights
        if before * after <= 0:
            continue
        test = stats.ttest_ind(shifts[first] @ weights, shifts[second] @ weights, equal_var=False)
        p_before, p_after = test.pvalue
        if not (p_before * len(pairs) < MAX_P_BEFORE and p_after < ALPHA):
            continue
        if abs(np.corrcoef(topographies[0, usable], pattern[usable])[0, 1]) < MIN_BLINK_CORRELATION:
            continue
        sentence = (
            f"The horizontal gaze still differs between {first!r} and {second!r}, by "
            f"{abs(after):.1f} µV ({abs(before):.1f} µV before cleaning; Welch's test, "
            f"p = {p_after:.2g})."
        )
        differences.append((p_after, sentence))
    return min(differences)[1] if differences else None


def _remedy(run: Run) -> str:
    """Name saccades="all" if a step would obey it and none has it yet."""
    risk = "It can pass for a lateralised effect."
    models = [step.current_model() for step in run.steps if step.changes_samples]
    is_set = any(leaf.method.removes_saccades == "all" for leaf in leaves(models))
    adjustable = [
        model for model in models if any(can_remove_gaze(leaf.method) for leaf in leaves([model]))
    ]
    if is_set or not adjustable:
        return f"{risk} Reject the trials with saccades."
    method = adjustable[0].method
    if isinstance(method, Chain) and method.is_preset:
        return f'{risk} Use saccades="all" in the eye step: eyes={{"saccades": "all"}}.'
    return f'{risk} Use saccades="all".'
