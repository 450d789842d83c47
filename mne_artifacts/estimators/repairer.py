"""The base of estimators that delete faulty samples and refill them."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.linalg import null_space

from .._log import warn
from .._typing import Array
from ..dsp import runs
from ..dsp.filters import DRIFT_REACH, dilate, highpass, samples
from ..dsp.linalg import in_basis
from ..dsp.rest import Rest
from ..methods.gaps import faults
from ..methods.gaps import filling as gaps
from ..signals.blocks import Block, BlockReader
from ..signals.channels import listing
from ..signals.recording import REPAIRED, Changes, Recording
from ..signals.spans import Mark, total
from ..signals.survey import Survey
from .cleaner import Cleaner, Edit, Kernel, Layout
from .parameters import BOOLEAN, POSITIVE, Rule
from .sample import Sample

UNREPAIRED = "BAD_unrepaired"
_INTERPOLATE = "add it to info['bads'] and use MNE's interpolate_bads"
_KINDS = Rule(
    lambda kinds: isinstance(kinds, list | tuple) and set(kinds) <= set(faults.KINDS),
    f"a list out of {faults.KINDS}",
)


@dataclass(eq=False, repr=False)
class Repairer(Cleaner):
    """A subclass implements `_solver`."""

    detect: bool | tuple[str, ...] | list[str] = True
    reject_by_annotation: bool = True
    max_gap: float = 4.0

    _rules: ClassVar[dict[str, Rule]] = {
        "detect": BOOLEAN | _KINDS,
        "reject_by_annotation": BOOLEAN,
        "max_gap": POSITIVE,
    }
    _fills_gaps = True

    def fit(self, X: Any, y: Any = None, mask: Array | None = None) -> Self:
        """Learn what is usual from the samples that are not marked.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, in any unit; they may hold NaN. Arrays have shape (n_channels, n_times),
            (n_times, n_channels) or (n_epochs, n_channels, n_times).
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.
        mask : ndarray of bool | None
            True where a value is faulty, shaped like the data or like their picked channels.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        recording = self._unwrap_to_fit(X, y)
        return self._learn(
            recording,
            None if mask is None else self._mask(recording, mask, self._picked(recording)),
        )

    def transform(self, X: Any, mask: Array | None = None) -> Any:
        """Return a copy with the faulty values refilled.

        What cannot be restored is annotated ``BAD_unrepaired``, with a warning. NaN there
        becomes a straight line in a Raw, and stays NaN in anything else.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit and rate seen at ``fit``, of any length.
        mask : ndarray of bool | None
            True where a value is faulty, shaped like the data or like their picked channels.

        Returns
        -------
        out : Raw | Epochs | Evoked | ndarray | DataFrame
            Of the input's kind and shape. With ``output="array"``, an ndarray of the picked
            channels.
        """
        recording = self._unwrap_fitted(X)
        return self._transform(
            recording, None if mask is None else self._mask(recording, mask, self.picks_)
        )

    def fit_transform(self, X: Any, y: Any = None, mask: Array | None = None) -> Any:  # type: ignore[override]
        """Fit on a recording and repair it.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, as for ``fit``.
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.
        mask : ndarray of bool | None
            True where a value is faulty, shaped like the data or like their picked channels.

        Returns
        -------
        out : Raw | Epochs | ndarray | DataFrame
            As from ``transform``.
        """
        recording = self._unwrap_to_fit(X, y)
        return self.fit(recording, y, mask).transform(recording, mask)

    def _solver(self, layout: Layout) -> gaps.Solver:
        raise NotImplementedError

    def _fit_solver(self, sample: Sample, masks: list[Array]) -> None:
        """Learn from a sample whose gaps, given by `masks`, hold straight lines."""

    @staticmethod
    def _mask(recording: Recording, mask: Any, picked: list[str]) -> Array:
        names, given = recording.channels.names, recording.from_layout(np.asarray(mask))
        if (
            given.dtype != bool
            or given.shape[1] != recording.n_times
            or len(given) not in (len(names), len(picked))
        ):
            raise ValueError(
                f"mask has shape {np.shape(mask)} and type {given.dtype}. It must be boolean, True "
                f"where faulty, and shaped like the data ({len(names)} channels, "
                f"{recording.n_times} samples)."
            )
        if len(given) == len(names):
            return given
        full = np.zeros((len(names), recording.n_times), dtype=bool)
        full[sorted(recording.channels.rows(picked))] = given
        return full

    def _marks_to_fill(self, recording: Recording) -> list[Mark] | None:
        return recording.marks if self.reject_by_annotation else None

    def _kinds(self) -> tuple[str, ...]:
        if isinstance(self.detect, list | tuple):
            return tuple(self.detect)
        return faults.KINDS if self.detect else ()

    def _sample(self, recording: Recording, names: list[str], mask: Array | None) -> Sample:
        sample = super()._sample(recording, names, mask)
        if lost := [name for name in names if name not in sample.names]:
            reader = BlockReader(recording, (), self._marks_to_fill(recording), mask)
            start, count = sample.blocks[0].start, sample.blocks[0].data.shape[1]
            block = reader.read(lost, (start, start + count), start)
            if empty := [n for n, x in zip(lost, block.data, strict=True) if np.isnan(x).all()]:
                raise ValueError(
                    f"{listing(empty)} is missing throughout, which no gap filling can restore: "
                    f"{_INTERPOLATE}."
                )
            gone = [n for n, row in zip(lost, _missing(block), strict=True) if row.mean() > 0.5]
            if gone:
                warn(f"{listing(gone)} is marked throughout and stays as it is: {_INTERPOLATE}.")
        return sample

    def _fit(self, sample: Sample) -> None:
        masks = [_missing(block) for block in sample.blocks]
        sample = _bridged(sample, masks)
        self.level_ = sample.level
        _, self.step_sizes_, self.longest_run_ = sample.norms
        self.covariance_ = np.eye(len(sample.names))
        if "pops" in self._kinds():
            steady = [highpass(sample.basis.T @ b.data, sample.sfreq) for b in sample.blocks]
            rest = Rest(np.hstack(steady), samples(0.5, sample.sfreq)).covariance
            self.covariance_ = sample.basis @ rest @ sample.basis.T
        layout = Layout(np.arange(len(sample.names)), sample.basis)
        found = [self._detect(block, layout, sample.sfreq) for block in sample.blocks]
        masks = [known | new for known, new in zip(masks, found, strict=True)]
        self._fit_solver(_bridged(sample, found), masks)

    def _detect(self, block: Block, layout: Layout, sfreq: float) -> Array:
        if not (kinds := self._kinds()):
            return np.zeros(block.data.shape, dtype=bool)
        return block.once(("faults", id(self)), lambda: self._find(block, kinds, layout, sfreq))

    def _find(self, block: Block, kinds: tuple[str, ...], layout: Layout, sfreq: float) -> Array:
        rows, basis = layout
        precision = np.empty(0)
        if "pops" in kinds:
            precision = basis @ np.linalg.inv(in_basis(self.covariance_, rows, basis)) @ basis.T
        norms = faults.Norms(self.level_, self.step_sizes_[rows], self.longest_run_)
        return faults.detect(block.data, kinds, norms, precision, sfreq, block.offset)

    def _reach(self) -> float:
        return (1 + ("pops" in self._kinds())) * DRIFT_REACH + 4 * self.max_gap + faults.REACH

    def _kernel(self, layout: Layout) -> Kernel:
        solve, basis = self._solver(layout), layout.basis
        null = null_space(basis.T) if basis.shape[1] < len(basis) else basis[:, :0]
        max_gap = samples(self.max_gap, self.sfreq_)

        def repair(block: Block) -> Edit:
            missing = _missing(block)
            x = given = runs.bridge(block.data, missing) if missing.any() else block.data
            found = self._detect(block.holding(x), layout, self.sfreq_) & ~missing
            if not (faulty := missing | found).any():
                return Edit(block.data)
            lost = gaps.beyond_repair(faulty, max_gap, self.sfreq_)
            spread = found & ~lost & self._went_through_reference(x, faulty, found, null)
            plain, grid = faulty & ~spread, (2 * max_gap, self.sfreq_, block.offset)
            if spread.any():
                x = gaps.fill(x, spread, np.any(spread, axis=0), solve, basis @ basis.T, *grid)
            if (wanted := np.any(plain & ~lost, axis=0)).any():
                x = np.where(plain & ~lost, gaps.fill(x, plain, wanted, solve, None, *grid), x)
                steps = self.step_sizes_[layout.rows]
                faults.beyond_rails(x, given, found & plain, steps, self.sfreq_)
                if null.size:
                    gaps.keep_dependencies(x, plain & ~lost, null)
                    # Values that the other channels dictate come back as they were.
                    differs = ~(np.abs(x - block.data) < 1e-3 * self.level_)
                    lost |= plain & ~runs.runs_touching(plain, differs)
            finite = np.isfinite(block.data)
            done = faulty & ~lost | (spread.any(0) & (x != block.data))
            # Scattered single samples are reported as one stretch.
            shown = ~dilate(~dilate(done, 0.03 * self.sfreq_), 0.03 * self.sfreq_) & ~lost
            x = np.where(lost & finite, block.data, x)
            return Edit(x, {REPAIRED: shown, UNREPAIRED: lost}, lost & ~finite)

        return repair

    def _went_through_reference(self, x: Array, faulty: Array, found: Array, null: Array) -> Array:
        """Tell which detected faults leave the channels' dependencies intact."""
        if not null.size or not found.any():
            return np.zeros_like(found)
        broken = np.abs(gaps.violation(x, faulty, null)).max(0) > 0.05 * self.level_
        dependent = np.linalg.norm(null, axis=1, keepdims=True) > 0.02
        return dependent & ~runs.runs_touching(found, found & broken)

    def _review(self, recording: Recording, survey: Survey, marks: list[Mark]) -> list[Mark]:
        if "flat" in self._kinds():
            ends = {end for segment in recording.segments for end in segment}
            inner = [span for span in survey.padding if not ends.intersection(span)]
            marks = sorted(marks + [Mark(*span, UNREPAIRED) for span in inner])
        if lost := [mark for mark in marks if mark.label == UNREPAIRED]:
            seconds, first = total(mark[:2] for mark in lost) / self.sfreq_, lost[0]
            warn(
                f"{seconds:.3g} s could not be restored, first at {recording.locate(first.start)} "
                f"in {listing(first.channels) or 'all channels'}, and are marked BAD (NaN stays "
                "NaN in arrays and Epochs). A gap must leave most channels intact, last at most "
                f"max_gap={self.max_gap:g} s, and be marked before re-referencing. If one channel "
                f"is faulty for long, {_INTERPOLATE}."
            )
        return marks

    def _changes(self, recording: Recording, marks: list[Mark]) -> Changes:
        lost = [mark for mark in marks if mark.label == UNREPAIRED]
        live = set(self.ch_names_) - recording.channels.bads
        done = [mark for mark in marks if mark.label == REPAIRED]
        mended = [
            mark
            for mark in self._marks_to_fill(recording) or ()
            if live.issuperset(mark.channels)
            and any(map(mark.overlaps, done))
            and not any(map(mark.overlaps, lost))
        ]
        known = [new for new in lost if any(old.covers(new) for old in recording.marks)]
        return Changes(done + [mark for mark in lost if mark not in known], mended)


def _missing(block: Block) -> Array:
    gone = ~np.isfinite(block.data)
    return gone if block.marked is None else gone | block.marked


def _bridged(sample: Sample, masks: list[Array]) -> Sample:
    pairs = zip(sample.blocks, masks, strict=True)
    return sample.holding(
        [runs.bridge(b.data, mask) if mask.any() else b.data for b, mask in pairs]
    )
