"""Learn how the channels relate to each other when none of them is faulty.

1. The electrodes that the shared health test has found to be bad count as bad throughout.
2. The covariance of the channels shows in which windows other channels are faulty.
3. The faults are replaced by a first guess, and the covariance is estimated again from the result.

Steps 2 and 3 are repeated, because the first covariance still contains the faults.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..._errors import UnsuitableDataError
from ..._log import logger, warn
from ..._typing import Array
from ...dsp.health import NOISY, REFERENCE, WITHOUT_EEG
from ...dsp.kriging import kriging_weights
from ...dsp.linalg import TINY, deviations, divide, energy, quantile
from ...signals.channels import listing
from ..base import EditingMethod
from ..causes import FAULTY
from ..parameters import ThresholdParameters
from ..sample import Sample
from .model import MIN_SOUND_CHANNELS, ChannelModel, can_interpolate, windows_of
from .neighbours import RIDGE, Neighbours, interpolation_weights

N_ROUNDS = 2
# A channel that is faulty for this share of the time is never trusted.
MIN_NEVER_GOOD_SHARE = 0.7


@dataclass(eq=False)
class ChannelMethod(ThresholdParameters, EditingMethod):
    """See `BadChannelRepair`."""

    model_type = ChannelModel
    why_not_live = None
    thresholds = adjustable = ("threshold",)

    @property
    def works_on_events(self) -> bool:
        return False

    @property
    def takes_bad_electrodes(self) -> bool:
        return True

    def obstacle(self, sample: Sample) -> str | None:
        return sample.channels.not_one_scalp(sample.picked)

    def fit(self, sample: Sample) -> ChannelModel:
        obstacle = self.obstacle(sample)
        if obstacle:
            raise UnsuitableDataError(
                f"Channels can only be interpolated on one person's scalp, but {obstacle}. Pick "
                "one person's EEG with picks=."
            )
        windows = _longest_windows(sample)
        # With a raised threshold, the user asks that noise be judged by that threshold alone.
        faults = set(WITHOUT_EEG) - {NOISY} if self.threshold > 1 else set(WITHOUT_EEG)
        is_bad = np.array([sample.diagnoses.get(name) in faults for name in sample.names])
        model = ChannelModel(
            self,
            level=sample.level,
            amplitudes=np.minimum(quantile(deviations(windows), 0.75)[:, 0], sample.level),
            positions=sample.positions,
            covariance=winsorised_by_window(windows),
            never_good=is_bad,
            sites=(),
            site_positions=np.empty((0, 3)),
            bad_channels=(),
        )
        for _ in range(N_ROUNDS):
            neighbours = Neighbours(model.covariance, sample.basis)
            evidence = model.evidence(windows, neighbours, np.arange(len(windows)))
            weights = interpolation_weights(evidence)
            if not weights.any():
                break
            never_good = (weights > 0.5).mean(axis=1) > MIN_NEVER_GOOD_SHARE
            filled = _without_faults(windows, weights, never_good, sample)
            model = replace(model, covariance=winsorised_by_window(filled), never_good=never_good)
        return _with_names(model, sample, weights)


def _longest_windows(sample: Sample) -> Array:
    """Return a sample's windows, (n_channels, n_windows, n_times), without any that are short."""
    by_block = [windows_of(block) for block in sample.blocks]
    size = max(windows.shape[2] for windows in by_block)
    return np.concatenate([windows for windows in by_block if windows.shape[2] == size], axis=1)


def _with_names(model: ChannelModel, sample: Sample, weights: Array) -> ChannelModel:
    """Add the channels' names to a model, and tell the user of the bad ones."""
    references = [name for name, found in sample.diagnoses.items() if found == REFERENCE]
    if references:
        warn(
            f"{listing(references)} is flat, and stays so, for its neighbours "
            "look as if it were the reference. If it is a dead electrode, add it to "
            "info['bads'] and use MNE's interpolate_bads."
        )
    flat = [name for name in sample.picked if name not in (*sample.names, *references)]
    positions = sample.channels.positions(sample.picked)
    is_site = np.isfinite(positions[:, 0]) & ~np.isin(sample.picked, references)
    bad = [*compress(sample.names, np.any(weights, axis=1)), *flat]
    model = replace(
        model,
        sites=tuple(compress(sample.picked, is_site)),
        site_positions=positions[is_site],
        bad_channels=tuple(bad),
    )
    logger.info("Bad channels: %s.", listing(bad) or "none found")

    is_left = (weights > 0.5) & ~can_interpolate(weights > 0)
    interpolated = model.interpolators(sample.layout, flat)
    left = [*compress(sample.names, np.any(is_left, axis=1))]
    left += [name for name in flat if name not in interpolated]
    if left:
        warn(
            f"Bad channels that were not interpolated: {listing(left)}. Interpolation needs at "
            f"least {MIN_SOUND_CHANNELS} good channels, which must be half of all, and a flat "
            "channel also needs a position. Add them to "
            f"info['bads'], or drop the spans that are marked {FAULTY.label}."
        )
    return model


def _without_faults(windows: Array, weights: Array, never_good: Array, sample: Sample) -> Array:
    """Return windows with a first guess in place of their faults, to learn a covariance from.

    A channel that is sound at times is predicted as it is at those times. One that never is can
    only be interpolated from its position.

    Parameters
    ----------
    windows : ndarray, shape (n_channels, n_windows, n_times)
    weights : ndarray, shape (n_channels, n_windows)
        How far each channel is faulty in each window, from 0 to 1.
    never_good : ndarray of bool, shape (n_channels,)
    """
    is_faulty = weights > 0.5
    is_predictor = ~is_faulty.any(axis=1)
    if is_predictor.sum() < len(windows) / 2:
        is_predictor = ~never_good
    filled = windows.copy()
    if is_predictor.sum() < 2:
        return filled
    positions = sample.positions
    for row in np.flatnonzero(weights.any(axis=1)):
        predictors = np.setdiff1d(np.flatnonzero(is_predictor), row)
        interpolator = kriging_weights(positions[[row]], positions[predictors])[0]
        guess = np.tensordot(interpolator, windows[predictors], 1)
        if not (never_good[row] and np.isfinite(positions[row, 0])):
            # Both sides are taken relative to the interpolation, which cancels the reference.
            is_learnt = ~is_faulty[row] | never_good[row]
            target = windows[row] - guess
            guess += _regressed(target, windows[predictors] - guess, is_learnt, sample.basis)
        gains = np.maximum(weights[row], never_good[row])[:, None]
        filled[row] += gains * (guess - windows[row])
    return filled


def _regressed(target: Array, predictors: Array, is_learnt: Array, basis: Array) -> Array:
    """Predict a channel's windows, (n_windows, n_times), by ridge regression on other channels.

    The regression is fitted on the windows that `is_learnt` selects.
    """
    if basis.shape[1] < len(basis):  # The other channels would predict its faults exactly.
        return np.zeros_like(target)
    covariance = winsorised_by_window(np.concatenate([target[None], predictors])[:, is_learnt])
    among = covariance[1:, 1:]
    ridge = (RIDGE + len(among) / target[is_learnt].size) * np.trace(among) / len(among)
    weights = np.linalg.solve(among + (ridge + TINY) * np.eye(len(among)), covariance[0, 1:])
    return np.tensordot(weights, predictors, 1)


def winsorised_by_window(windows: Array) -> Array:
    """Return the covariance of windows, of which none counts more than the median one."""
    power = energy(windows, 2).sum(axis=0)
    scaled = windows * np.sqrt(np.minimum(1, divide(np.median(power), power)))[:, None]
    scaled = scaled.reshape(len(scaled), -1)
    return scaled @ scaled.T / scaled.shape[1]
