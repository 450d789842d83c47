"""What both repairers share: everything but the solver."""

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
from . import faults
from .filling import Solver
from .repair import Repair

_SEGMENT_SECONDS = 0.5  # per segment that is judged quiet or not


def detector(
    kinds: tuple[str, ...], norms: Norms, covariance: Array, layout: Layout, failing: Array
) -> Callable[[Block], tuple[Array, Array]]:
    """Return `faults.detect` for blocks, given the fitted channels' baseline and `failing` rows."""
    (rows, basis), precision = layout, np.empty(0)
    if not kinds:
        return lambda block: (np.zeros(block.data.shape, dtype=bool),) * 2
    if "pops" in kinds:
        precision = basis @ np.linalg.inv(in_basis(covariance, rows, basis)) @ basis.T
    norms, skipped = norms._replace(steps=norms.steps[rows]), np.isin(rows, failing)
    return lambda b: faults.detect(b.data, kinds, norms, precision, b.sfreq, b.offset, skipped)


@dataclass(frozen=True, eq=False)
class RepairModel(EditingModel):
    """What is usual: the fields of `Norms` and, to find pops, the baseline covariance.

    `failing` are the rows of the electrodes that fail throughout. They are marked, and their pops
    and bursts stay.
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
        """Return the function that fills a window."""

    @property
    def reach(self) -> float:
        highpasses = 2 + ("pops" in self.method.kinds)
        return highpasses * DRIFT_REACH + 7 * self.method.max_gap + faults.REACH

    def repair(self, layout: Layout) -> Repair:
        """Return the function that repairs a block whose faults are known."""
        norms = Norms(self.level, self.step_sizes[layout.rows], self.longest_run)
        method, solve = self.method, self.solver(layout)
        failing = np.isin(layout.rows, self.failing) & bool({"pops", "bursts"} & set(method.kinds))
        return Repair(
            solve, layout.basis, norms, method.max_gap, self.sfreq, method.guides_long_gaps, failing
        )

    def editor(self, layout: Layout) -> Editor:
        norms = Norms(self.level, self.step_sizes, self.longest_run)
        find = detector(self.method.kinds, norms, self.covariance, layout, self.failing)
        repair = self.repair(layout)

        def edit(block: Block) -> Edit:
            x = bridged(block.data, missing := block.missing())
            return repair(block, x, missing, find(block.holding(x))[0])

        return edit


@dataclass(eq=False)
class RepairMethod(RepairParameters, EditingMethod):
    """See `AutoregressiveRepair` for the fields."""

    adjustable: ClassVar[tuple[str, ...]] = ("detect", "reject_by_annotation", "max_gap")
    why_not_live = (
        "a gap is imputed from both of its sides, and the later one has not come yet. "
        "A stream passes faulty samples through and reports them"
    )

    @abstractmethod
    def model(self, usual: dict[str, Any], pieces: list[Array], masks: list[Array]) -> RepairModel:
        """Complete the `usual` fields, given pieces with straight lines in their `masks`."""

    def applies_after_fit(self, name: str, value: Any) -> bool:
        if name == "detect":  # only a fit that seeks pops learns what shows them
            return "pops" in self.kinds or "pops" not in replace(self, detect=value).kinds
        return name in self.adjustable

    @property
    def guides_long_gaps(self) -> bool:
        """Whether the other channels give a long gap its drift, which the paper does not do."""
        return True

    @property
    def kinds(self) -> tuple[str, ...]:
        """The faults to find."""
        if isinstance(self.detect, list | tuple):
            return tuple(self.detect)
        return FAULT_KINDS if self.detect else ()

    @property
    def gaps(self) -> GapPolicy:
        return GapPolicy(True, bool(self.reject_by_annotation), "flat" in self.kinds, self.max_gap)

    def fit(self, sample: Sample) -> RepairModel:
        return self._learn(sample)[0]

    def fit_edit(self, sample: Sample) -> tuple[EditingModel, list[Edit]]:
        model, *known = self._learn(sample)
        return model, list(map(model.repair(sample.layout), sample.blocks, *known))

    def _learn(self, sample: Sample) -> tuple[RepairModel, list[Array], list[Array], list[Array]]:
        """Return the model and, per block, the arguments that a `Repair` takes."""
        missing = [block.missing() for block in sample.blocks]
        pieces = list(map(bridged, (block.data for block in sample.blocks), missing))
        sample = sample.holding(pieces)
        norms, covariance = sample.norms, self._baseline_covariance(sample)
        find = detector(self.kinds, norms, covariance, sample.layout, np.empty(0))
        found, loose = map(list, zip(*map(find, sample.blocks), strict=True))
        failing = np.flatnonzero(faults.failing_rows(loose, sample.sfreq))
        if len(failing):
            warn(
                f"{listing(sample.names[row] for row in failing)} holds pops or bursts throughout. "
                "It is marked faulty_channel, and they stay: add it to info['bads'] and use MNE's "
                "interpolate_bads, or run BadChannelRepair first."
            )
            find = detector(self.kinds, norms, covariance, sample.layout, failing)
            found = [find(block)[0] for block in sample.blocks]
        usual = {
            "sfreq": sample.sfreq,
            "level": norms.level,
            "step_sizes": norms.steps,
            "longest_run": norms.run,
            "covariance": covariance,
            "failing": failing,
        }
        masks = list(map(np.logical_or, missing, found))
        return self.model(usual, list(map(bridged, pieces, found)), masks), pieces, missing, found

    def _baseline_covariance(self, sample: Sample) -> Array:
        if "pops" not in self.kinds:
            return np.eye(len(sample.names))
        detrended = joined(
            [highpass(project(sample.basis, b.data), b.sfreq) for b in sample.blocks]
        )
        return sample.by_channel(
            QuietSegments(detrended, samples(_SEGMENT_SECONDS, sample.sfreq)).covariance
        )
