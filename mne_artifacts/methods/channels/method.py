"""Learn how the channels relate when none of them is faulty."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ..._errors import UnsuitableDataError
from ..._log import logger, warn
from ..._typing import Array
from ...dsp.batches import joined
from ...dsp.linalg import TINY, deviations, divide, energy, quantile
from ...signals.channels import listing
from ..base import EditingMethod
from ..causes import FAULTY
from ..parameters import ThresholdParameters
from ..sample import Sample
from .limits import LIMITS
from .model import ChannelModel, can_interpolate, windows_of
from .neighbours import Neighbours, by_position, lasting


@dataclass(eq=False)
class ChannelMethod(ThresholdParameters, EditingMethod):
    """See `BadChannelRepair`."""

    model_type = ChannelModel
    why_not_live = None
    thresholds = adjustable = ("threshold",)

    @property
    def works_on_events(self) -> bool:
        return False

    def obstacle(self, sample: Sample) -> str | None:
        return sample.channels.not_one_scalp(sample.picked)

    def fit(self, sample: Sample) -> ChannelModel:
        if obstacle := self.obstacle(sample):
            raise UnsuitableDataError(
                f"Channels can only be interpolated on one person's scalp, but {obstacle}. Pick "
                "one person's EEG with picks=."
            )
        parts = list(map(windows_of, sample.blocks))
        size = max(x.shape[2] for x in parts)
        parts = [x for x in parts if x.shape[2] == size]
        windows, count = np.concatenate(parts, axis=1), len(sample.names)
        model = ChannelModel(
            self,
            level=sample.level,
            amplitudes=np.minimum(quantile(deviations(windows), 0.75)[:, 0], sample.level),
            positions=sample.positions,
            covariance=winsorised_by_window(windows),
            never_good=np.zeros(count, dtype=bool),
            sites=(),
            site_positions=np.empty((0, 3)),
            bad_channels=(),
        )
        for _ in range(LIMITS.rounds):
            neighbours = Neighbours(model.covariance, sample.basis)
            faults = lasting(model.faults(windows, neighbours, np.arange(count)))
            if not faults.any():
                break
            never = faults.mean(1) > LIMITS.throughout
            filled = _without_faults(windows, faults, never, sample)
            model = replace(model, covariance=winsorised_by_window(filled), never_good=never)
        return self._named(model, sample, faults)

    def _named(self, model: ChannelModel, sample: Sample, faults: Array) -> ChannelModel:
        """Add the channels' names to a model, and tell the user of the bad ones."""
        flat = [name for name in sample.picked if name not in sample.names]
        names, places = sample.picked, sample.channels.positions(sample.picked)
        x = joined([piece[..., ::8] for piece in sample.slow])
        reference = np.isin(names, flat)
        for row in np.flatnonzero(reference):
            reference[row] = _is_reference(places[row], x, sample.positions)
        if reference.any():
            warn(
                f"{listing(compress(names, reference))} is flat, and stays so, for its neighbours "
                "look as if it were the reference. If it is a dead electrode, add it to "
                "info['bads'] and use MNE's interpolate_bads."
            )
        usable = np.isfinite(places[:, 0]) & ~reference
        flat = [name for name in flat if not reference[names.index(name)]]
        bad = [*compress(sample.names, np.any(faults, axis=1)), *flat]
        model = replace(
            model,
            sites=tuple(compress(names, usable)),
            site_positions=places[usable],
            bad_channels=tuple(bad),
        )
        logger.info("Bad channels: %s.", listing(bad) or "none found")
        left = [*compress(sample.names, np.any(faults & ~can_interpolate(faults), axis=1))]
        if left := left + [n for n in flat if n not in model.interpolators(sample.layout, flat)]:
            warn(
                f"Bad channels that were not interpolated: {listing(left)}. Interpolation needs at "
                f"least {LIMITS.good} good channels, which must be half of all, and a flat channel "
                "also needs a position. Add them to "
                f"info['bads'], or drop the spans that are marked {FAULTY.label}."
            )
        return model


def _is_reference(place: Array, x: Array, known: Array) -> bool:
    """Tell whether a flat site is flat by right: its zeros help to predict the nearest channels."""
    if len(x) < 2 or not np.isfinite(place[0]):
        return False
    errors = np.zeros(2)
    for row in np.argsort(np.linalg.norm(known - place, axis=1))[: LIMITS.good]:
        places, others = np.delete(known, row, 0), np.delete(x, row, 0)
        for index, sites in enumerate((places, np.vstack([places, place]))):
            weights = by_position(known[[row]], sites)[0, : len(others)]
            errors[index] += deviations(x[row] - weights @ others) ** 2
    return bool(errors[1] < errors[0])


def _without_faults(windows: Array, faults: Array, never: Array, sample: Sample) -> Array:
    """Return windows with a first guess in place of their faults, to learn a covariance from.

    A channel that is ever good is predicted as it is then. Otherwise its position must do.
    """
    out, ever = windows.copy(), np.any(faults, axis=1)
    if (others := ~ever if (~ever).sum() >= len(ever) / 2 else ~never).sum() < 2:
        return out
    known = windows[others]
    for row in np.flatnonzero(ever):
        use = np.flatnonzero(others) != row
        weights = by_position(sample.positions[[row]], sample.positions[others][use])[0]
        # Against the interpolation, so that neither the reference nor a dependency counts.
        guess = np.tensordot(weights, known[use], 1)
        if not (never[row] and np.isfinite(sample.positions[row, 0])):
            some = ~faults[row] | never[row]
            guess += _regressed(windows[row] - guess, known[use] - guess, some, sample.basis)
        out[row, faults[row] | never[row]] = guess[faults[row] | never[row]]
    return out


def _regressed(target: Array, known: Array, some: Array, basis: Array) -> Array:
    """Predict a row's windows from others, by what `some` of the windows show."""
    if basis.shape[1] < len(basis):  # the others would give its faults away exactly
        return np.zeros_like(target)
    covariance = winsorised_by_window(np.concatenate([target[None], known])[:, some])
    among = covariance[1:, 1:]
    ridge = (LIMITS.ridge + len(among) / target[some].size) * np.trace(among) / len(among)
    weights = np.linalg.solve(among + (ridge + TINY) * np.eye(len(among)), covariance[0, 1:])
    return np.tensordot(weights, known, 1)


def winsorised_by_window(windows: Array) -> Array:
    """Return the covariance of windows, of which none counts more than the median one."""
    power = energy(windows, 2).sum(0)
    x = windows * np.sqrt(np.minimum(1, divide(np.median(power), power)))[:, None]
    x = x.reshape(len(x), -1)
    return x @ x.T / x.shape[1]
