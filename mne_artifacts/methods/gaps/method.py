"""The base classes of both repairers, which differ only in the solver that imputes a window.

The fit learns what is usual for the recording, detects the faults in the sample, and hands the
data and their gaps to the subclass, which learns whatever its solver needs. The model detects the
faults of each block in the same way, and passes them to a `Repair`.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ..._log import warn
from ..._typing import Array
from ...dsp.batches import joined
from ...dsp.copies import project
from ...dsp.filters import DRIFT_REACH, highpass, samples
from ...dsp.glitches import Norms
from ...dsp.linalg import in_basis
from ...dsp.quiet import QuietSegments
from ...dsp.runs import bridged
from ...signals.channels import listing
from ..base import EditingMethod, EditingModel, GapPolicy
from ..block import Block, Edit, Editor, Layout
from ..parameters import FAULT_KINDS, RepairParameters
from ..sample import Sample
from .faults import FaultMasks, detect, failing_electrodes, seeks_pops_or_bursts
from .filling import Solver
from .repair import Repair
from .suspects import FAULT_REACH

# The baseline covariance is estimated from the quiet ones among segments of this duration.
_QUIET_SEGMENT_DURATION = 0.5  # s


def _fault_detector(
    kinds: tuple[str, ...], norms: Norms, covariance: Array, layout: Layout, failing: Array
) -> Callable[[Block], FaultMasks]:
    """Return the function that finds the faults of a block with the channels in `layout`.

    `norms`, the baseline `covariance` and the `failing` rows refer to all fitted channels.
    """
    rows, basis = layout
    precision = np.empty(0)
    if "pops" in kinds:
        precision = basis @ np.linalg.inv(in_basis(covariance, rows, basis)) @ basis.T
    norms = norms._replace(steps=norms.steps[rows])
    is_failing = np.isin(rows, failing)

    def find_faults(block: Block) -> FaultMasks:
        return detect(block.data, kinds, norms, precision, block.sfreq, block.offset, is_failing)

    return find_faults


@dataclass(frozen=True, eq=False)
class RepairModel(EditingModel):
    """What is usual for a recording, against which its faults are detected.

    Attributes
    ----------
    sfreq : float
        The sampling rate in Hz.
    level : float
        The background amplitude.
    step_sizes : ndarray, shape (n_channels,)
        The robust standard deviation of each channel's differences between consecutive samples.
    longest_run : int
        The number of equal samples in a row that chance does not reach.
    covariance : ndarray, shape (n_channels, n_channels)
        The covariance of artifact-free data, or the identity if pops are not sought.
    failing : ndarray of int
        The rows of the electrodes that have pops or bursts throughout. They are marked as faulty,
        and their pops and bursts are kept.
    """

    method: "RepairMethod"
    sfreq: float
    level: float
    step_sizes: Array
    longest_run: int
    covariance: Array
    failing: Array = field(default_factory=lambda: np.empty(0, dtype=int), kw_only=True)

    @abstractmethod
    def solver(self, layout: Layout) -> Solver:
        """Return the function that imputes the gaps of a window."""

    @property
    def reach(self) -> float:
        # Each of the two passes of imputation has a high-pass, and so has the search for pops.
        n_highpasses = 3 if "pops" in self.method.kinds else 2
        return n_highpasses * DRIFT_REACH + 7 * self.method.max_gap + FAULT_REACH

    def repair(self, layout: Layout) -> Repair:
        """Return the function that repairs a block whose faults are known."""
        method = self.method
        is_failing = np.zeros(len(layout.rows), dtype=bool)
        if seeks_pops_or_bursts(method.kinds):
            is_failing = np.isin(layout.rows, self.failing)
        return Repair(
            self.solver(layout),
            layout.basis,
            Norms(self.level, self.step_sizes[layout.rows], self.longest_run),
            method.max_gap,
            self.sfreq,
            method.guides_long_gaps,
            is_failing,
        )

    def editor(self, layout: Layout) -> Editor:
        kinds = self.method.kinds
        norms = Norms(self.level, self.step_sizes, self.longest_run)
        find_faults = _fault_detector(kinds, norms, self.covariance, layout, self.failing)
        repair = self.repair(layout)

        def edit(block: Block) -> Edit:
            missing = block.missing()
            x = bridged(block.data, missing)
            return repair(block, x, missing, find_faults(block.holding(x)).faulty)

        return edit


@dataclass(eq=False)
class RepairMethod(RepairParameters, EditingMethod):
    """Fits a `RepairModel`. See `AutoregressiveRepair` for the parameters."""

    adjustable: ClassVar[tuple[str, ...]] = ("detect", "reject_by_annotation", "max_gap")
    why_not_live = (
        "a gap is imputed from both of its sides, and the later one has not come yet. "
        "A stream passes faulty samples through and reports them"
    )

    @abstractmethod
    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        """Learn what the solver needs, and return the model.

        Parameters
        ----------
        usual : dict
            The fields of `RepairModel`.
        pieces : list of ndarray, shape (..., n_channels, n_times)
            The sample, with straight lines through its gaps.
        masks : list of ndarray of bool, shape (..., n_channels, n_times)
            The gaps.
        """

    def applies_after_fit(self, name: str, value: Any) -> bool:
        if name == "detect":  # Only a fit that seeks pops learns the covariance that shows them.
            return "pops" in self.kinds or "pops" not in replace(self, detect=value).kinds
        return name in self.adjustable

    @property
    def guides_long_gaps(self) -> bool:
        """Whether the first guess at a long gap comes from the other channels. See `fill`."""
        return True

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of fault to detect."""
        if isinstance(self.detect, list | tuple):
            return tuple(self.detect)
        return FAULT_KINDS if self.detect else ()

    @property
    def gaps(self) -> GapPolicy:
        return GapPolicy(
            fills_nan=True,
            fills_marked=bool(self.reject_by_annotation),
            marks_padding="flat" in self.kinds,
            max_gap=self.max_gap,
        )

    def fit(self, sample: Sample) -> RepairModel:
        return self._learn(sample)[0]

    def fit_edit(self, sample: Sample) -> tuple[EditingModel, list[Edit]]:
        model, pieces, missing, detected = self._learn(sample)
        repair = model.repair(sample.layout)
        return model, list(map(repair, sample.blocks, pieces, missing, detected))

    def _learn(self, sample: Sample) -> tuple[RepairModel, list[Array], list[Array], list[Array]]:
        """Return the model, and each block's bridged data, missing samples and detected faults."""
        missing = [block.missing() for block in sample.blocks]
        pieces = [
            bridged(block.data, mask) for block, mask in zip(sample.blocks, missing, strict=True)
        ]
        sample = sample.holding(pieces)
        norms = sample.norms
        covariance = self._baseline_covariance(sample)
        detected, failing = self._detect_faults(sample, covariance)
        shared_fields = {
            "sfreq": sample.sfreq,
            "level": norms.level,
            "step_sizes": norms.steps,
            "longest_run": norms.run,
            "covariance": covariance,
            "failing": failing,
        }
        gaps = list(map(np.logical_or, missing, detected))
        without_faults = list(map(bridged, pieces, detected))
        return self.model(shared_fields, without_faults, gaps), pieces, missing, detected

    def _detect_faults(self, sample: Sample, covariance: Array) -> tuple[list[Array], Array]:
        """Return the mask of each block's faults, and the rows of the failing electrodes."""

        def search(failing: Array) -> list[FaultMasks]:
            find = _fault_detector(self.kinds, sample.norms, covariance, sample.layout, failing)
            return [find(block) for block in sample.blocks]

        faults = search(failing=np.empty(0))
        failing = failing_electrodes([masks.pops_and_bursts for masks in faults], sample.sfreq)
        if len(failing):
            warn(
                f"{listing(sample.names[row] for row in failing)} holds pops or bursts throughout. "
                "It is marked faulty_channel and is not repaired: add it to info['bads'] and use "
                "MNE's interpolate_bads, or run BadChannelRepair first."
            )
            faults = search(failing)
        return [masks.faulty for masks in faults], failing

    def _baseline_covariance(self, sample: Sample) -> Array:
        """Return the covariance of the sample's quiet segments, (n_channels, n_channels)."""
        if "pops" not in self.kinds:
            return np.eye(len(sample.names))
        detrended = joined(
            [highpass(project(sample.basis, block.data), block.sfreq) for block in sample.blocks]
        )
        quiet = QuietSegments(detrended, samples(_QUIET_SEGMENT_DURATION, sample.sfreq))
        return sample.by_channel(quiet.covariance)
