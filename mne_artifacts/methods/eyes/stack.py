"""The EEG and eye channels of a sample as one signal."""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..._typing import Array
from ...dsp.batches import joined, piece_edges
from ...dsp.filters import samples
from ...dsp.glitches import glitch_limits, without_glitches
from ...dsp.linalg import deviations, quantile
from ...dsp.trains import Evoked, design
from ...signals.head import forehead_distance
from ..sample import Sample
from .limits import LIMITS

_TALL = 0.998  # the quantile that large events reach and glitches do not move


def tall(pieces: list[Array]) -> Array:
    """Return the height of each row's large events, glitches aside."""
    return quantile(np.abs(joined(pieces)[:, ::2]), _TALL)[:, 0] + 1e-150


def loaded(cov: Array) -> Array:
    """Add a ridge, so that filters pass blinks whose topography differs a little from the mean."""
    return cov + LIMITS.ridge * quantile(np.diag(cov), 0.5)[0] * np.eye(len(cov))


def is_full_cap(electrodes: Array, rank: int) -> bool:
    """Tell whether some channels can part the eyes from the brain by topography alone."""
    distances = forehead_distance(electrodes[:, 0])
    return bool(
        rank >= LIMITS.cap and (np.isnan(distances).all() or np.nanmin(distances) < LIMITS.pole)
    )


def _never_rest(eeg: list[Array], eog: list[Array]) -> bool:
    """Tell whether the eyes move continually, as in reading: the EEG then has no baseline."""
    usual = [deviations(joined(rows)) for rows in (eeg, eog)]
    return bool(usual[1].max() > LIMITS.never_rest * np.median(usual[0]))


class EyeStack:
    """Stacks the reference channels that are not picked (`leads`) under the EEG, on its scale.

    `pieces` are its slow copies, at `rate` and in the coordinates of `basis`, and `x` is all of
    them end to end. `curves` are those of the references. With `eeg_only`, as on a full cap, they
    only show when the eyes are active, and there are no leads.
    """

    def __init__(self, sample: Sample, references: list[str], eeg_only: bool = False):
        self.glitch_limits = glitch_limits(sample.norms)
        calm = [without_glitches(b.data, self.glitch_limits, b.sfreq) for b in sample.blocks]
        sample = sample.holding(calm)
        self.sample, self.rate = sample, sample.sfreq / sample.factor
        others = [name for name in references if name not in sample.names]
        self.rows = [[*sample.names, *others].index(name) for name in references]
        self.heights, self.scales, slow = np.empty(0), np.empty(0), sample.slow
        extra = [b.slow_of(b.lead_rows(others)) for b in sample.blocks if others]
        self.curves = np.vstack([joined(part) for part in (slow, extra) if part])[self.rows]
        self.eyes_never_rest = bool(others) and _never_rest(slow, extra)
        self.leads = [] if eeg_only else others
        self.basis = block_diag(sample.basis, np.eye(len(self.leads)))
        if self.leads:
            self.heights = tall(extra)
            self.scales = tall(slow).max() / self.heights
            pairs = zip(slow, extra, strict=True)
            slow = [np.concatenate([x, e * self.scales[:, None]], axis=-2) for x, e in pairs]
        self.pieces = [self.basis.T @ x for x in slow]
        self.x, self.edges = joined(self.pieces), piece_edges(self.pieces)

    def on_channels(self, pattern: Array) -> tuple[Array, Array]:
        """Return a pattern's values at the EEG and at the leads, in the data's unit."""
        eeg, leads = np.split(self.basis @ pattern, [len(self.sample.names)])
        return eeg, leads / self.scales

    @cached_property
    def recorded(self) -> list[Array]:
        """The blocks of all channels as they came."""
        return [np.concatenate([b.data, b.lead_rows(self.leads)], -2) for b in self.sample.blocks]

    @cached_property
    def broadband(self) -> Array:
        """The signal at its full rate."""
        inward = self.basis.T * np.r_[np.ones(len(self.sample.names)), self.scales]
        pairs = zip(self.sample.blocks, self.recorded, strict=True)
        return joined([block.without_drift(inward @ x) for block, x in pairs])

    @cached_property
    def evoked(self) -> Evoked | None:
        """The responses to the recording's commonest events, if it has enough of any."""
        sample, kinds = self.sample, dict[str, list[Array]]()
        for span, edge in zip(sample.spans, self.edges, strict=False):
            for kind, times in sample.events(span).items():
                kinds.setdefault(kind, []).append(edge + times // sample.factor)
        trains = sorted((np.concatenate(times) for times in kinds.values()), key=len, reverse=True)
        trains = [times for times in trains[: LIMITS.kinds] if len(times) >= LIMITS.trials]
        usual, longest = (samples(seconds, sample.sfreq) for seconds in LIMITS.response)
        lags = np.arange(-(-min(sample.epoch_size or usual, longest) // sample.factor))
        designs = [design(times, np.ones(len(times)), lags, self.edges) for times in trains]
        return Evoked(designs) if designs else None
