"""Repair one block of data, given its missing and faulty samples and a solver.

1. Set aside the gaps that cannot be imputed. They are reported as unrepaired.
2. Subtract from all channels the faults that a new reference has spread (`dependencies.py`).
3. Impute the other gaps, each in its own channel, within the constraints of clipping and of the
   channels' linear dependencies.
4. Mark what was repaired, and what was not.

The data and all masks have shape (n_channels, n_times), unless a docstring says otherwise.
"""

import numpy as np
from scipy.linalg import null_space

from ..._typing import Array
from ...dsp.filters import DRIFT_REACH, dilate, samples
from ...dsp.glitches import Norms
from ...dsp.runs import run_lengths, runs_touching
from ...signals.spans import runs
from ..block import Block, Edit, by_epoch
from ..causes import FAULTY, REPAIRED, UNREPAIRED
from .dependencies import restore_dependencies, went_through_reference
from .filling import Solver, fill
from .flat import move_beyond_rails

# In a blackout, less than this share of the channels is intact (empirical).
MIN_INTACT_SHARE = 0.25
# A blackout can be imputed only from its two ends, which tell no more than a cycle of alpha.
MAX_BLACKOUT_DURATION = 0.1  # s


def _beyond_repair(gaps: Array, max_gap: int, sfreq: float) -> Array:
    """Return the gaps that exceed `max_gap` samples, fill a channel, or lie in a long blackout."""
    is_blackout = (~gaps).sum(0, keepdims=True) < MIN_INTACT_SHARE * len(gaps)
    in_long_blackout = run_lengths(is_blackout) > max(MAX_BLACKOUT_DURATION * sfreq, 1)
    is_too_long = run_lengths(gaps) > max_gap
    return gaps & (in_long_blackout | is_too_long | gaps.all(1, keepdims=True))


# Repairs of one channel that are at most twice this far apart are reported as one segment.
MERGING_REACH = 0.03  # s


def _merge_nearby(repaired: Array, sfreq: float) -> Array:
    """Close the brief pauses between the runs of a mask."""
    reach = MERGING_REACH * sfreq
    rows = repaired.any(1)
    merged = np.zeros_like(repaired)
    merged[rows] = ~dilate(~dilate(repaired[rows], reach), reach)
    return merged


# An imputed value that differs by less than this from the faulty value has repaired nothing.
MIN_REPAIR_CHANGE = 1e-3  # background amplitudes


class Repair:
    """Imputes the gaps of blocks that have one set of channels.

    Parameters
    ----------
    solve : Solver
        Imputes one zero-mean window.
    basis : ndarray, shape (n_channels, rank)
        An orthonormal basis of the data's subspace.
    norms : Norms
        The background amplitude, and each channel's usual step between samples.
    max_gap : float
        The longest gap to impute, in seconds.
    sfreq : float
        The sampling rate in Hz.
    guided : bool
        Whether the first guess at a long gap comes from the other channels. See `fill`.
    is_failing : ndarray of bool, shape (n_channels,)
        The channels that are marked as faulty throughout.
    """

    def __init__(
        self,
        solve: Solver,
        basis: Array,
        norms: Norms,
        max_gap: float,
        sfreq: float,
        guided: bool,
        is_failing: Array,
    ):
        self.solve = solve
        self.basis = basis
        self.norms = norms
        self.max_gap_samples = samples(max_gap, sfreq)
        self.sfreq = sfreq
        self.guided = guided
        self.is_failing = is_failing
        n_channels, rank = basis.shape
        self.null = null_space(basis.T) if rank < n_channels else basis[:, :0]

    def __call__(self, block: Block, bridged: Array, missing: Array, detected: Array) -> Edit:
        """Repair a block, or each epoch of a batch.

        Parameters
        ----------
        block : Block
            The data as they came, which may hold NaN.
        bridged : ndarray, shape (..., n_channels, n_times)
            The same data, with straight lines through the missing samples.
        missing : ndarray of bool, shape (..., n_channels, n_times)
            The samples that are NaN or that the user marked.
        detected : ndarray of bool, shape (..., n_channels, n_times)
            The samples that the detectors found faulty.
        """

        def repair_epoch(epoch: tuple[int, ...]) -> Edit:
            return self._repair(
                block.epochs(epoch), bridged[epoch], missing[epoch], detected[epoch]
            )

        edit = by_epoch(block, np.any(missing | detected, axis=(-2, -1)), repair_epoch)
        if self.is_failing.any():
            edit.masks[FAULTY.label] = np.broadcast_to(self.is_failing[:, None], detected.shape)
        return edit

    def _repair(self, block: Block, bridged: Array, missing: Array, detected: Array) -> Edit:
        """Carry out the module's four steps on one segment or epoch."""
        gaps = missing | detected
        detected = detected & ~missing
        unrepaired = _beyond_repair(gaps, self.max_gap_samples, self.sfreq)

        spread = went_through_reference(bridged, gaps, detected, self.null, self.norms.level)
        spread &= ~unrepaired
        x = bridged
        unimputed = block.data  # what a gap holds if it stays unrepaired
        spread_artifact = None
        if spread.any():
            x = self._fill(x, spread, spread, self.basis @ self.basis.T, block.offset)
            spread_artifact = bridged - x
            unimputed = block.data - spread_artifact

        local_gaps = gaps & ~spread
        wanted = local_gaps & ~unrepaired
        if wanted.any():
            imputed = self._fill(x, local_gaps, wanted, None, block.offset)
            np.copyto(imputed, x, where=~wanted)
            x = imputed
            move_beyond_rails(x, bridged, detected & local_gaps, self.norms.steps, self.sfreq)
            if self.null.size:
                restore_dependencies(x, wanted, self.null)
            unchanged = self._unchanged_gaps(x, block.data, local_gaps)
            unrepaired |= unchanged
            if self.null.size and unchanged.any():
                x[unchanged] = unimputed[unchanged]
                restore_dependencies(x, wanted & ~unchanged, self.null)

        repaired = gaps & ~unrepaired
        if spread_artifact is not None:
            repaired |= spread.any(0) & (x != block.data)
        masks = {
            REPAIRED.label: _merge_nearby(repaired, self.sfreq) & ~unrepaired,
            UNREPAIRED.label: unrepaired,
        }
        is_finite = np.isfinite(block.data)
        if unrepaired.any():
            x = np.where(unrepaired & is_finite, unimputed, x)
        # Imputed values may exceed the fault, so the engine's guard against enlarging the data
        # leaves `base` alone. A spread fault is subtracted from sound channels, and is guarded.
        base = x if spread_artifact is None else x + spread_artifact
        return Edit(x, masks, unrepaired & ~is_finite, base)

    def _fill(
        self, x: Array, gaps: Array, wanted: Array, projector: Array | None, offset: int
    ) -> Array:
        """Return a copy of `x` after running `fill` on the parts near the `wanted` gaps."""
        wanted_times = np.any(wanted, axis=0)
        window_length = 2 * self.max_gap_samples
        if self.guided:
            # A gap that cannot be imputed needs to count as unknown only beside one that can.
            gaps = gaps & dilate(wanted_times, MAX_BLACKOUT_DURATION * self.sfreq)
        imputed = x.copy()
        for start, stop in runs(dilate(wanted_times, window_length + DRIFT_REACH * self.sfreq)):
            imputed[:, start:stop] = fill(
                x[:, start:stop],
                gaps[:, start:stop],
                wanted_times[start:stop],
                self.solve,
                projector,
                window_length,
                self.sfreq,
                offset + start,
                self.guided,
            )
        return imputed

    def _unchanged_gaps(self, imputed: Array, original: Array, gaps: Array) -> Array:
        """Return the gaps that got their old values back, as when a dependency dictates them."""
        change = np.abs(imputed[gaps] - original[gaps])
        differs = np.zeros_like(gaps)
        differs[gaps] = ~(change < MIN_REPAIR_CHANGE * self.norms.level)  # NaN differs too
        return gaps & ~runs_touching(gaps, differs)
