"""The bounded part of a recording that `fit` learns from, and what is derived from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._typing import Array, Span
from ..dsp.filters import DRIFT_REACH, decimate, highpass, keeps_slow_waves, samples
from ..dsp.frames import Background, fit_background
from ..dsp.glitches import Norms, usual
from ..dsp.linalg import quantile, subspace
from ..dsp.mains import find_mains, spectrum, without_mains
from ..signals.blocks import Block
from ..signals.recording import Recording
from ..signals.spans import split, total

STEADY_REACH = DRIFT_REACH + 1  # seconds
SLOW_RATE = 64.0  # Hz; eye artifacts and most of the EEG's power lie well below half of it
_MAX_SECONDS, _MAX_VALUES, _MIN_SECONDS = 600.0, 3_000_000, 30.0
_PIECE = 15.0  # seconds
_STRONG_MAINS = 200.0  # power over that of the neighbouring frequencies
_NEARLY_FLAT = 1e-3  # of the median channel's amplitude


def spread_over(spans: list[Span], sfreq: float, n_channels: int) -> list[Span]:
    """Return all spans or, if they are too much to fit on, pieces spread evenly over them."""
    budget = np.clip(_MAX_VALUES / n_channels, _MIN_SECONDS * sfreq, _MAX_SECONDS * sfreq)
    if total(spans) <= budget:
        return spans
    size = samples(min(_PIECE, budget / sfreq / 8), sfreq)
    pieces = [piece for span in spans for piece in split(span, size)]
    count = int(np.ceil(len(pieces) * budget / total(spans)))
    return [pieces[(2 * i + 1) * len(pieces) // (2 * count)] for i in range(count)]


def differences(arrays: Sequence[Array], sfreq: float) -> Array:
    """Return a few thousand short-lag differences: the data's directions without its offsets."""
    n_values = sum(x.shape[1] for x in arrays)
    stride = max(1, n_values // max(2000, 20 * len(arrays[0])))
    lags = [min(samples(0.045, sfreq), max(1, x.shape[1] // 4)) for x in arrays]
    with np.errstate(invalid="ignore"):  # inf is a gap like NaN
        pairs = zip(arrays, lags, strict=True)
        steps = np.hstack([x[:, lag::stride] - x[:, :-lag:stride] for x, lag in pairs])
    steps[np.isinf(steps)] = np.nan
    return steps


def direction_spread(steps: Array) -> Array:
    """Return the scatter of `differences` cut to unit length, so that no glitch can decide."""
    units = steps / (np.linalg.norm(steps, axis=0) + 1e-300)
    return units @ units.T


def known_values(block: Block) -> Array:
    """Return a block's samples with NaN wherever they are marked."""
    return block.data if block.marked is None else np.where(block.marked, np.nan, block.data)


def moving_channels(blocks: Sequence[Block], sfreq: float) -> Array:
    """Tell which channels are neither flat, nearly flat nor railed most of the time."""
    steps = np.abs(differences([known_values(block) for block in blocks], sfreq))
    steps.sort(axis=1)  # NaN goes last
    counts = np.isfinite(steps).sum(1)
    size = np.nan_to_num(steps[np.arange(len(steps)), 3 * counts // 4]) if steps.size else counts
    return size > _NEARLY_FLAT * np.median(size[size > 0]) if size.any() else size > 0


@dataclass
class Sample:
    """Blocks of the channels in `names`. Derived quantities are computed once, when asked for.

    `basis` spans the data, and `spread` is their `direction_spread`. Cleaning keeps both.
    """

    recording: Recording
    names: list[str]
    blocks: list[Block]
    basis: Array = field(default_factory=lambda: np.empty(0))
    spread: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self.basis.size:
            steps = differences([known_values(block) for block in self.blocks], self.sfreq)
            steps = steps[:, np.isfinite(steps).all(0)]
            enough = steps.shape[1] >= 4 * len(steps) and steps.any()
            self.basis = subspace(steps @ steps.T) if enough else np.eye(len(steps))
            self.spread = direction_spread(steps)

    def made_of(self, blocks: list[Block]) -> "Sample":
        """Return the sample after a step has cleaned it; itself if nothing changed."""
        same = all(new is old for new, old in zip(blocks, self.blocks, strict=True))
        return self if same else replace(self, blocks=blocks)

    def holding(self, arrays: Sequence[Array]) -> "Sample":
        """Return the sample with other samples in its blocks."""
        return self.made_of([b.holding(x) for b, x in zip(self.blocks, arrays, strict=True)])

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self.recording.sfreq

    @property
    def factor(self) -> int:
        """The decimation of `slow`."""
        return slow_factor(self.sfreq)

    @cached_property
    def mains(self) -> tuple[float, ...]:
        """The tones of mains, if it is strong enough to leak into other bands."""
        size = min(samples(2, self.sfreq), max(block.data.shape[1] for block in self.blocks))
        starts = self.windows(size)
        windows = [x[:, t : t + size] for x, t in starts[:: max(1, len(starts) // 5)]]
        freqs, power = spectrum(windows, self.sfreq)
        return find_mains(freqs, power.mean(0), self.sfreq, _STRONG_MAINS)

    @cached_property
    def norms(self) -> Norms:
        """How the channels usually move from sample to sample."""
        share = max(2, 20_000 // len(self.blocks))
        return usual([block.data[:, :share] for block in self.blocks], self.level)

    @cached_property
    def steady(self) -> list[Array]:
        """The blocks without offset, drift and strong mains, in the basis."""
        return [steady_copy(block, self.basis, self.sfreq, self.mains) for block in self.blocks]

    @cached_property
    def slow(self) -> list[Array]:
        """The channels from 0.25 to about 25 Hz, decimated."""
        return [slow_block(block, self.sfreq) for block in self.blocks]

    @cached_property
    def level(self) -> float:
        """The background amplitude: the median channel's robust deviation, mains aside."""
        slow = np.hstack(self.slow)
        size = np.abs(slow[:, :: max(1, slow.shape[1] // 1000)])
        return float(np.median(quantile(size, 0.5)) / 0.6745) or float(size.max()) or 1.0

    @cached_property
    def positions(self) -> Array:
        """The electrodes' head coordinates; NaN where unknown."""
        return self.recording.channels.positions(self.names)

    @cached_property
    def unfiltered(self) -> bool:
        """Whether the data hold waves slower than 0.5 Hz."""
        return keeps_slow_waves([block.data for block in self.blocks], self.sfreq)

    @cached_property
    def background(self) -> Background:
        """The resting covariance of each band, in the basis."""
        return fit_background(self.steady, self.sfreq)

    def windows(self, size: int) -> list[tuple[Array, int]]:
        """Return the block's samples and the start of every whole window of `size`."""
        return [
            (b.data, t) for b in self.blocks for t in range(0, b.data.shape[1] - size + 1, size)
        ]

    def leads(self, names: Sequence[str]) -> list[str]:
        """Return the helper channels that hold a signal in most of the sample."""
        return [n for n in names if np.mean([n in block.leads for block in self.blocks]) > 0.5]

    def curves(self, values: Array, what: str) -> list[Array]:
        """Cut the user's curves, which run alongside the recording, to the blocks."""
        curves = self.recording.from_layout(np.asarray(values, dtype=float))
        if curves.shape[1] != self.recording.n_times or not np.isfinite(curves).all():
            raise ValueError(
                f"{what} has shape {np.shape(values)}; it needs one finite value for each of the "
                f"{self.recording.n_times} samples of the data."
            )
        return [curves[:, b.start : b.start + b.data.shape[1]] for b in self.blocks]


def joined(pieces: list[Array]) -> Array:
    """Lay pieces end to end, without copying a single one."""
    return pieces[0] if len(pieces) == 1 else np.hstack(pieces)


def slow_factor(sfreq: float) -> int:
    """Return the decimation that brings a rate near `SLOW_RATE`."""
    return samples(1 / SLOW_RATE, sfreq)


def steady_copy(block: Block, basis: Array, sfreq: float, mains: tuple[float, ...]) -> Array:
    """Return a block in a basis, without offset, drift and mains."""

    def derive() -> Array:
        x = without_mains(project(basis, block.data), mains, sfreq, block.offset)
        return highpass(x, sfreq, block.offset)

    return block.once("steady", derive)


def slow_block(block: Block, sfreq: float) -> Array:
    """Return the `slow_copy` of a block's channels."""
    return block.once("slow", lambda: slow_copy(block.data, sfreq, block.offset))


def slow_copy(x: Array, sfreq: float, offset: int) -> Array:
    """Decimate to about `SLOW_RATE` and remove offset and drift."""
    factor = slow_factor(sfreq)
    return highpass(decimate(x, factor, offset), sfreq / factor, offset // factor)


def project(basis: Array, x: Array) -> Array:
    """Express channels in a basis. A square one is always the identity."""
    return x if basis.shape[0] == basis.shape[1] else basis.T @ x


def expand(basis: Array, x: Array) -> Array:
    """Undo `project`."""
    return x if basis.shape[0] == basis.shape[1] else basis @ x
