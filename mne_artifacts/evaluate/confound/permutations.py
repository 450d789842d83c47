"""Permute an experiment so that its labels lose their link to the data, and to nothing else.

Folds are often made from the labels, as stratified folds are. Permuting the labels alone would
unbalance such folds, lower the permuted scores and so raise false alarms. Instead, each trial takes
the *role* of another trial: its label together with its place in every fold.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array

Split = tuple[Array, Array]

_MIN_BLOCK_SIZE = 4  # trials that a test fold needs for roles to be permuted within it


def permuted_roles(
    y: Array, groups: Array | None, splits: Sequence[Split], count: int, rng: np.random.Generator
) -> Array:
    """Draw, for each permutation, the trial whose role each trial takes.

    Roles are exchanged within groups or, if each group has one label, between whole groups.

    Parameters
    ----------
    y : ndarray, shape (n_trials,)
        The labels.
    groups : ndarray, shape (n_trials,) | None
        Runs or people.
    splits : sequence of (ndarray, ndarray)
        The training and the test trials of each fold.
    count : int
        The number of permutations.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    roles : ndarray of int, shape (count, n_trials)
        The permuted labels are ``y[roles]``, and `trials_in_roles` gives the permuted folds.
    """
    # A block is a set of trials that may exchange roles.
    blocks = np.zeros(len(y), dtype=int)
    if groups is not None:
        _, firsts, blocks = np.unique(groups, return_index=True, return_inverse=True)
        has_one_label_per_group = (y == y[firsts][blocks]).all()
        if has_one_label_per_group:
            return _between_groups(blocks, count, rng)
    blocks = _split_by_test_fold(blocks, y, splits)
    by_block = np.argsort(blocks, kind="stable")
    roles = np.empty((count, len(y)), dtype=int)
    for row in roles:
        # Sorting by block, and then by a random key, shuffles the trials within each block.
        row[by_block] = np.lexsort((rng.random(len(y)), blocks))
    return roles


def trials_in_roles(roles: Array, wanted: Array) -> Array:
    """Return the trials that take the roles of the `wanted` trials, in the order of those.

    Between groups of unequal size, a role can be taken by several trials or by none.
    """
    by_role = np.argsort(roles, kind="stable")
    firsts = np.searchsorted(roles[by_role], wanted)
    counts = np.bincount(roles, minlength=len(roles))[wanted]
    places_in_result = np.cumsum(counts) - counts
    return by_role[np.repeat(firsts - places_in_result, counts) + np.arange(counts.sum())]


def _between_groups(groups: Array, count: int, rng: np.random.Generator) -> Array:
    """Give each group the roles of another, matching trials by their relative position."""
    members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    roles = np.empty((count, len(groups)), dtype=int)
    for row in roles:
        for trials, partner in zip(members, rng.permutation(len(members)), strict=True):
            partner_trials = members[partner]
            positions = np.arange(len(trials)) * len(partner_trials) // len(trials)
            row[trials] = partner_trials[positions]
    return roles


def _split_by_test_fold(blocks: Array, y: Array, splits: Sequence[Split]) -> Array:
    """Divide the blocks by test fold, if that leaves enough to permute.

    Every trial then stays in its own fold, so a drift between folds is in the permuted scores too.
    """
    tests = [test for _, test in splits]
    tested = np.concatenate(tests)
    if len(np.unique(tested)) < len(tested):
        return blocks
    if any(len(test) < _MIN_BLOCK_SIZE or len(np.unique(y[test])) < 2 for test in tests):
        return blocks
    divided = blocks * (len(tests) + 1)
    for number, test in enumerate(tests, 1):
        divided[test] += number
    if len(np.unique(divided)) > len(y) / _MIN_BLOCK_SIZE:
        return blocks
    return divided
