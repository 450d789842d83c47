"""Notice data whose reference or rank differs from that at `fit`.

A fitted topography holds for one reference only. Subtracting it from data with another reference
adds the artifact to channels that were free of it.
"""

from collections import defaultdict

import numpy as np

from .._log import warn
from .._typing import Array, Span
from ..dsp.copies import differences, normalised_scatter
from ..dsp.filters import samples
from ..dsp.linalg import RANK_TOLERANCE, TINY, subspace, typical_power
from ..signals.recording import Recording
from ..signals.spans import split, thinned, total
from ..signals.survey import Survey
from .setup import Setup

_REMEDY = "Prepare both recordings in the same way, or fit again."

# The data are judged by so many pieces of this duration, spread over the recording.
_N_PIECES = 8
_PIECE_DURATION = 4.0  # s

# The share of the data's power that must lie in the fitted subspace.
_MIN_SHARE_INSIDE = 0.995
# The factor by which a dimension must be below, or above, the rank's tolerance to count.
_RANK_MARGIN = 100.0
# Shorter data miss dimensions by chance.
_MIN_DURATION_PER_CHANNEL = 0.25  # s

# Less data do not show where the reference lies.
_MIN_DURATION_WITH_FLAT_CHANNEL = 2.0  # s
_MIN_DURATION = 10.0  # s
# Diagonal loading, as a share of a channel's power. It keeps the `_reference_weights` from
# depending on details that differ between two runs.
_LOADING = 0.1
# A channel with less than this share of the median channel's power may be dead, and would pass for
# the site of the reference.
_MIN_CHANNEL_POWER = 0.1
# With fewer channels, two sessions of one person can differ as much as two references do.
_MIN_CHANNELS = 6
# A reference is refuted if its weights leave this many times the power that other weights leave.
# Two runs of one person mostly give under 1.3, and a change to another scalp electrode over 2.
_MAX_POWER_RATIO = 1.5
# A smaller change of the reference, as a share of a channel's power, hardly alters a topography.
_MIN_CHANGE = 0.12
# The log-likelihood ratio per sample from which a flat channel is probably, and plainly, the new
# reference. It is negative for nearly every dead electrode.
_PROBABLE_EVIDENCE = 0.025
_PLAIN_EVIDENCE = 0.15


def check_dependencies(recording: Recording, survey: Survey, fitted: Array, basis: Array) -> None:
    """Raise if the rank or the reference has plainly changed, and warn if it probably has.

    Parameters
    ----------
    recording : Recording
        The data to transform.
    survey : Survey
        Of the fitted channels that are still good.
    fitted : ndarray, shape (n_channels, n_channels)
        The `normalised_scatter` of those channels at fit.
    basis : ndarray, shape (n_channels, n_dims)
        The subspace that they spanned at fit.
    """
    rows = np.array(recording.channels.rows(survey.names))
    has_moved = False
    for alive, pieces in _pieces_by_live_channels(survey, recording.sfreq):
        data = [recording.read(rows[alive].tolist(), *piece) for piece in pieces]
        now = normalised_scatter(differences(data, recording.sfreq))
        duration = total(pieces) / recording.sfreq
        if alive.all():
            _check_rank(now, fitted, basis, duration)
        if duration < _MIN_DURATION_WITH_FLAT_CHANNEL:
            continue

        is_usable = _carries_signal(now) & _carries_signal(fitted)[alive]
        usable = np.flatnonzero(alive)[is_usable]
        now = now[np.ix_(is_usable, is_usable)]
        has_enough_channels = len(usable) >= _MIN_CHANNELS
        for flat in np.flatnonzero(~alive).tolist():
            evidence = _evidence_of_reference(now, fitted, usable, flat)
            if has_enough_channels and evidence > _PLAIN_EVIDENCE:
                raise ValueError(
                    f"The data have another reference than at fit: {survey.names[flat]!r} is now "
                    f"flat, and has been subtracted from the other channels. {_REMEDY}"
                )
            has_moved |= evidence > _PROBABLE_EVIDENCE
        if has_enough_channels and duration >= _MIN_DURATION:
            has_moved |= _reference_has_moved(now, fitted[np.ix_(usable, usable)])
    if has_moved:
        warn(
            "The data seem to have another reference than at fit, or to come from another person "
            f"or cap. Cleaning may then add artifacts to channels that had none. {_REMEDY}"
        )


def with_rank_of_run(setup: Setup, recording: Recording, survey: Survey, rows: Array) -> Setup:
    """Return the setup for one of several fitted runs, which may have a lower rank than all.

    `rows` are the places in the setup of the survey's channels.
    """
    for alive, pieces in _pieces_by_live_channels(survey, recording.sfreq):
        is_long = total(pieces) / recording.sfreq >= _MIN_DURATION_PER_CHANNEL * len(rows)
        if alive.all() and is_long:
            data = [
                recording.read(recording.channels.rows(survey.names), *piece) for piece in pieces
            ]
            run_basis = subspace(normalised_scatter(differences(data, recording.sfreq)))
            if run_basis.shape[1] < setup.layout(rows).basis.shape[1]:
                return setup.within(rows, run_basis)
    return setup


def _pieces_by_live_channels(survey: Survey, sfreq: float) -> list[tuple[Array, list[Span]]]:
    """Return each mask of channels that are not flat, with a few pieces for which it holds."""
    groups: dict[bytes, list[Span]] = defaultdict(list)
    for (start, stop), alive in survey.parts:
        if alive.any() and stop - start > 1:
            groups[alive.tobytes()] += split((start, stop), samples(_PIECE_DURATION, sfreq) + 4)
    return [
        (np.frombuffer(mask, dtype=bool), thinned(pieces, _N_PIECES))
        for mask, pieces in groups.items()
    ]


def _check_rank(now: Array, fitted: Array, basis: Array, duration: float) -> None:
    """Raise if the data have left the fitted subspace, or no longer fill it."""
    has_gained = np.trace(basis.T @ now @ basis) < _MIN_SHARE_INSIDE * np.trace(now)
    is_short = duration < _MIN_DURATION_PER_CHANNEL * len(now)
    if has_gained or _has_lost_dimension(now, fitted, is_short):
        raise ValueError(
            f"The data have a {'higher' if has_gained else 'lower'} rank than at fit: their "
            f"reference, projectors or interpolated channels differ. {_REMEDY}"
        )


def _has_lost_dimension(now: Array, fitted: Array, is_short: bool) -> bool:
    """Tell whether a dimension has emptied. In short data only the channels' sum is tested."""
    values, vectors = np.linalg.eigh(now)
    if is_short:
        vectors = np.full((len(now), 1), len(now) ** -0.5)
    power_now = ((now @ vectors) * vectors).sum(0)
    power_at_fit = ((fitted @ vectors) * vectors).sum(0)
    is_empty = power_now < RANK_TOLERANCE / _RANK_MARGIN * typical_power(values)
    min_power = _RANK_MARGIN * RANK_TOLERANCE * typical_power(np.linalg.eigvalsh(fitted))
    return bool((is_empty & (power_at_fit > min_power)).any())


def _carries_signal(scatter: Array) -> Array:
    """Tell which channels are not far weaker than the others."""
    power = np.diag(scatter)
    return power > _MIN_CHANNEL_POWER * np.median(power)


def _evidence_of_reference(now: Array, fitted: Array, usable: Array, flat: int) -> float:
    """Return the log-likelihood ratio per sample that a flat channel is the reference, not dead.

    A dead electrode leaves the other channels as they were, whereas a new reference is subtracted
    from them. The fit predicts their scatter in both cases. The differences between channels are
    the same in both, so only the weighted mean that is independent of them counts.

    `now` is the scatter of the channels in `usable`. These and `flat` are rows of `fitted`.
    """
    if len(usable) < 2:
        return 0.0
    now = _loaded(now)
    identity = np.eye(len(fitted))

    def log_likelihood(derivation: Array) -> float:
        predicted = _loaded(derivation @ fitted @ derivation.T)
        weights = _reference_weights(predicted)
        expected_power = weights @ predicted @ weights
        return -0.5 * float(weights @ now @ weights / expected_power + np.log(expected_power))

    return log_likelihood(identity[usable] - identity[flat]) - log_likelihood(identity[usable])


def _reference_has_moved(now: Array, fitted: Array) -> bool:
    """Tell whether two scatter matrices, (n_channels, n_channels), have different references.

    The weights of each recording must fail on the other. A channel that is noisy in one recording
    makes only the other recording's weights fail.
    """
    now = _loaded(now)
    fitted = _loaded(fitted)
    weights_now = _reference_weights(now)
    weights_at_fit = _reference_weights(fitted)
    difference = weights_now - weights_at_fit
    for scatter, best_weights in ((now, weights_now), (fitted, weights_at_fit)):
        # A recording's own weights leave the least power, and the other's leave this much more.
        added_power = difference @ scatter @ difference
        least_power = best_weights @ scatter @ best_weights
        if added_power < max(_MIN_CHANGE, (_MAX_POWER_RATIO - 1) * least_power):
            return False
    return True


def _loaded(scatter: Array) -> Array:
    """Scale a scatter matrix by a power that no reference changes, and load its diagonal."""
    identity = np.eye(len(scatter))
    to_average = identity - 1 / len(scatter)
    channel_power = float(np.median(np.diag(to_average @ scatter @ to_average)))
    # Copies of one channel have no power against their average.
    channel_power = max(channel_power, RANK_TOLERANCE * np.trace(scatter), TINY)
    return scatter / channel_power + _LOADING * identity


def _reference_weights(scatter: Array) -> Array:
    """Return the weighted mean of the channels that has the least power, shape (n_channels,).

    A channel is the smaller the nearer it lies to the reference. So these weights interpolate the
    site of the reference, and they tell where it lies without any positions.
    """
    weights = np.linalg.solve(scatter, np.ones(len(scatter)))
    return weights / weights.sum()
