"""Test whether the conditions of an experiment differ in their artifacts, and say so in words."""

import numpy as np
from scipy import sparse, stats

from .._typing import Array

ALPHA = 0.05  # for all the tests of a log together
# The smallest p value is 0.001, which stays below ALPHA when it is corrected for up to 49 tests.
N_PERMUTATIONS = 999
# A trial's waveform is tested in this many windows, so that the cost does not grow with its length.
N_WINDOWS = 16
_BATCH_VALUES = 2**18  # the most values in one array of a batch of permutations: 2 MB

_MEASURES = {
    "bad": "the trials that are still bad",
    "removed": "the variance removed",
    "waveform": "the waveform that was removed",
}


def waveform_features(removed: Array) -> Array:
    """Summarise what was removed from one trial, keeping its sign and its timing.

    A gaze to the left and one to the right have equal counts and power, and differ in sign alone.

    Parameters
    ----------
    removed : ndarray, shape (n_channels, n_times)
        The trial before cleaning minus the trial after it.

    Returns
    -------
    features : ndarray, shape (n_channels, N_WINDOWS + 1)
        The mean of each window about the trial's mean, and then the trial's mean. They are kept
        apart so that an offset that varies from trial to trial does not hide a waveform.
    """
    n_times = removed.shape[1]
    starts = np.arange(N_WINDOWS) * n_times // N_WINDOWS
    lengths = np.maximum(np.diff(starts, append=n_times), 1)
    window_means = np.add.reduceat(removed, starts, axis=1) / lengths
    trial_mean = removed.mean(axis=1, keepdims=True)
    return np.hstack([window_means - trial_mean, trial_mean])


def differences(conditions: Array, measures: dict[str, Array]) -> dict[str, float]:
    """Test each measure for a difference between the conditions.

    A yes-or-no measure in two conditions gets Fisher's exact test, and any other measure a
    permutation test. The chi-squared approximation is avoided, because it raises false alarms when
    an artifact or a condition is rare.

    Parameters
    ----------
    conditions : ndarray, shape (n_trials,)
        The condition of each trial.
    measures : dict of str to ndarray, shape (n_trials, ...)
        One or more values for each trial.

    Returns
    -------
    p_values : dict of str to float
        With Bonferroni's correction. A measure that is equal in all trials is not tested.
    """
    names, codes = np.unique(conditions, return_inverse=True)
    if len(names) < 2:
        return {}
    p_values = {}
    for label, values in measures.items():
        if (values == values[0]).all():
            continue
        if values.dtype == bool and len(names) == 2:
            table = stats.contingency.crosstab(codes, values).count
            p_values[label] = stats.fisher_exact(table).pvalue
        else:
            p_values[label] = _permutation_test(codes, values.reshape(len(codes), -1))
    return {label: float(min(p * len(p_values), 1)) for label, p in p_values.items()}


def _permutation_test(codes: Array, features: Array) -> float:
    """Return the p value of the largest Kruskal-Wallis statistic among some features.

    Comparing the largest statistic with the largest under permuted conditions corrects for the
    number of features. Ranks keep a few large blinks from hiding a small, steady difference.

    Parameters
    ----------
    codes : ndarray of int, shape (n_trials,)
        The conditions, numbered from 0.
    features : ndarray, shape (n_trials, n_features)
        At least one of them varies between trials.
    """
    varies = (features != features[0]).any(axis=0)
    ranks = np.ascontiguousarray(stats.rankdata(features[:, varies], axis=0), dtype=float)
    ranks -= ranks.mean(axis=0)
    ranks /= ranks.std(axis=0, ddof=1)
    observed = _largest_statistics(codes[None], ranks)[0]

    rng = np.random.default_rng(0)
    values_per_permutation = max(len(codes), (codes.max() + 1) * ranks.shape[1])
    batch_size = max(_BATCH_VALUES // values_per_permutation, 1)
    n_reached = 0
    for start in range(0, N_PERMUTATIONS, batch_size):
        count = min(batch_size, N_PERMUTATIONS - start)
        permuted = np.array([rng.permutation(codes) for _ in range(count)])
        # Ties count, also those that rounding has broken.
        n_reached += int((_largest_statistics(permuted, ranks) >= observed - 1e-9).sum())
    return (n_reached + 1) / (N_PERMUTATIONS + 1)


def _largest_statistics(orders: Array, ranks: Array) -> Array:
    """Return the largest Kruskal-Wallis statistic for each order of the conditions.

    Parameters
    ----------
    orders : ndarray of int, shape (n_orders, n_trials)
        Permutations of the trials' conditions.
    ranks : ndarray, shape (n_trials, n_features)
        Each feature's ranks, with a mean of 0 and a variance of 1.
    """
    n_orders, n_trials = orders.shape
    sizes = np.bincount(orders[0])
    rows = orders + len(sizes) * np.arange(n_orders)[:, None]
    columns = np.tile(np.arange(n_trials), n_orders)
    membership = sparse.csr_array((np.ones(orders.size), (rows.ravel(), columns)))
    rank_sums = (membership @ ranks).reshape(n_orders, len(sizes), -1)
    return (rank_sums**2 / sizes[:, None]).sum(axis=1).max(axis=1)


def comparison_sentences(p_values: dict[str, float], wording: dict[str, str]) -> list[str]:
    """Say what was compared and what was found, given the words for each cause."""
    if not p_values:
        return []
    words = wording | _MEASURES
    compared = _enumerated([words[label] for label in p_values])
    method = (
        f"The conditions were compared in {compared} "
        "(exact or permutation tests over trials, with Bonferroni's correction)."
    )
    significant = [f"{words[label]} (p = {p:.2g})" for label, p in p_values.items() if p < ALPHA]
    if significant:
        return [method, f"They differed beyond chance in {_enumerated(significant)}."]
    return [
        method,
        f"No test was significant (smallest p = {min(p_values.values()):.2g}), which does not "
        "rule out a difference.",
    ]


def comparison_advice(p_values: dict[str, float]) -> list[str]:
    """Say what a difference means for the user's analysis, if one was found."""
    if any(p < ALPHA for p in p_values.values()):
        return [
            "What is left of these artifacts, or was removed with them, can pass for an effect."
        ]
    return []


def _enumerated(phrases: list[str]) -> str:
    """Join phrases that may hold an "and" themselves, each after an "in"."""
    if len(phrases) == 1:
        return phrases[0]
    return f"{', in '.join(phrases[:-1])} and in {phrases[-1]}"
