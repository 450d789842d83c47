"""The bounded part of a recording that a method learns from, and what is derived from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array, Span
from ..dsp.batches import joined, singly
from ..dsp.copies import slow_factor, with_common_gain
from ..dsp.filters import keeps_slow_waves, samples
from ..dsp.frames import Background, fit_background
from ..dsp.glitches import Norms, usual
from ..dsp.health import BRIDGED
from ..dsp.linalg import deviations, divide
from ..dsp.line_noise import find_line_noise, folded, spectrum, without_line_noise
from ..signals.channels import Channels
from .block import Block, Layout

_STRONG_LINE = 200.0  # power over that of the neighbouring frequencies, from which it leaks
_LINE_SECONDS, _LINE_WINDOWS = 2.0, 5
_HARMONICS, _LOWEST_ALIAS = (2, 3, 4), 20.0
_SAME_SIZE = 1.03
_COMMON = 3.0  # what all channels share over what is their own; a distant reference gives less
_COMMON_CHANNELS = 4  # fewer can share more than that by lying close together
_BRIDGED = 1e-4  # at a gain below it, the channels are copies of one another
_NORM_SAMPLES, _LEVEL_SAMPLES = 20_000, 1000


@dataclass(frozen=True)
class Sample:
    """Blocks of the channels in `names`. Derived quantities are computed once, when asked for.

    Attributes
    ----------
    picked : list of str
        The channels that the user picked, flat ones included.
    basis : ndarray, shape (n_channels, rank)
        Spans the data. Cleaning keeps it.
    channels : Channels
        All channels of the recording.
    epoch_size : int | None
        Samples per epoch; None for continuous data.
    lowpass : float
        The low-pass that the recording declares, in Hz.
    line_freq : float | None
        The line frequency that it declares, in Hz.
    notes : list of str
        What the method said when it chose the channels.
    align : callable
        Brings curves that are laid out like the user's data to (n_curves, n_times).
    onsets : callable
        Returns the events in a span of the recording, as samples by kind.
    periods : callable
        Tells at which samples of the recording some annotations lie.
    diagnoses : dict of str to str
        What is wrong with each picked channel that is not sound; see `dsp/health.py`.
    memo : dict
        What methods found out about the recording as a whole. The steps of a chain share it.
    """

    names: list[str]
    picked: list[str]
    blocks: list[Block]
    basis: Array
    channels: Channels
    epoch_size: int | None
    lowpass: float
    line_freq: float | None
    notes: list[str]
    align: Callable[[Array], Array]
    onsets: Callable[[Span], dict[str, Array]]
    periods: Callable[[Any], Array]
    diagnoses: dict[str, str] = field(default_factory=dict)
    memo: dict[str, Any] = field(default_factory=dict)

    def holding(self, arrays: Sequence[Array]) -> "Sample":
        """Return the sample with other values in its blocks; itself if they are the same."""
        pairs = list(zip(self.blocks, arrays, strict=True))
        if all(x is block.data for block, x in pairs):
            return self
        return replace(self, blocks=[block.holding(x) for block, x in pairs])

    def lighten(self) -> None:
        """Let go of the largest derived copy, which only a fit needs."""
        vars(self).pop("detrended", None)

    def release(self) -> None:
        """Let go of all samples. Nothing can be measured afterwards."""
        self.blocks.clear()
        self.memo.clear()
        for name in set(vars(self)) - {one.name for one in fields(self)}:
            del vars(self)[name]

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self.blocks[0].sfreq

    @cached_property
    def spans(self) -> list[Span]:
        """Where each block, or each epoch of a batch, lies in the recording."""
        return [span for block in self.blocks for span in block.spans]

    @property
    def longest(self) -> int:
        """The samples in the longest of them."""
        return max(block.n_times for block in self.blocks)

    @property
    def factor(self) -> int:
        """The decimation of `slow`."""
        return slow_factor(self.sfreq)

    @property
    def layout(self) -> Layout:
        """The layout of the blocks."""
        return Layout(np.arange(len(self.names)), self.basis)

    @cached_property
    def mains(self) -> tuple[float, ...]:
        """The harmonics of line noise, if it is strong enough to leak into other bands."""
        starts = self.windows(size := min(samples(_LINE_SECONDS, self.sfreq), self.longest))
        windows = [x[:, t : t + size] for x, t in starts[:: max(1, len(starts) // _LINE_WINDOWS)]]
        freqs, power = spectrum(windows, self.sfreq)
        return find_line_noise(freqs, power.mean(0), self.sfreq, _STRONG_LINE, self.line_freq)

    @cached_property
    def norms(self) -> Norms:
        """How the channels usually move from sample to sample."""
        share = max(2, _NORM_SAMPLES // len(self.spans))
        return usual([block.data[..., :share] for block in self.blocks], self.level)

    @cached_property
    def detrended(self) -> list[Array]:
        """The blocks without offset, drift and strong line noise, in the basis."""
        return [block.detrended(self.basis, self.mains) for block in self.blocks]

    @cached_property
    def amplitudes(self) -> Array:
        """Each channel's robust deviation from 0.25 to about 25 Hz."""
        return deviations(self._some_slow)

    @cached_property
    def common_gain(self) -> float:
        """The gain that brings what all channels share down to the size it has in ordinary EEG."""
        common = self._some_slow.mean(0, keepdims=True)
        own, shared = np.median(deviations(self._some_slow - common)), deviations(common)[0]
        if len(self.names) < _COMMON_CHANNELS or not _BRIDGED * shared < _COMMON * own < shared:
            return 1.0
        return float(_COMMON * own / shared)

    @cached_property
    def slow(self) -> list[Array]:
        """The channels from 0.25 to about 25 Hz, decimated, and with the `common_gain`."""
        return [with_common_gain(block.slow, self.common_gain) for block in self.blocks]

    @cached_property
    def level(self) -> float:
        """The background amplitude: the median channel's robust deviation in `slow`."""
        some = with_common_gain(self._some_slow, self.common_gain)
        return float(np.median(deviations(some))) or float(np.abs(some).max()) or 1.0

    @cached_property
    def _some_slow(self) -> Array:
        # Sampling can fold a harmonic of strong line noise back to among the brain's rhythms.
        rate = self.sfreq / self.factor
        aliases = [folded(k * line, self.sfreq) for line in self.mains[:1] for k in _HARMONICS]
        harmonics = tuple(
            {harmonic for harmonic in aliases if _LOWEST_ALIAS <= harmonic < rate / 2}
        )
        slow = joined([without_line_noise(block.slow, harmonics, rate, 0) for block in self.blocks])
        return slow[:, :: max(1, slow.shape[1] // _LEVEL_SAMPLES)].copy()

    @cached_property
    def positions(self) -> Array:
        """The electrodes' head coordinates; NaN where unknown."""
        return self.channels.positions(self.names)

    @cached_property
    def electrodes(self) -> Array:
        """The positions of each channel's two electrodes, as a `SourceModel` takes them.

        A bridged electrode does not record the potential at its own position, so it has none.
        """
        electrodes = self.channels.electrodes(self.names)
        electrodes[[self.diagnoses.get(name) == BRIDGED for name in self.names]] = np.nan
        return electrodes

    @cached_property
    def unfiltered(self) -> bool:
        """Whether the data hold waves slower than 0.5 Hz."""
        return keeps_slow_waves([b.data for b in self.blocks if not b.short], self.sfreq)

    @cached_property
    def high_passed(self) -> bool:
        """Whether the data have neither offsets nor drift, so that their slow copy is as large."""
        if (block := max(self.blocks, key=lambda block: block.n_times)).short:
            return False
        ratios = divide(*(deviations(x) for x in (block.decimated, block.slow)))
        return bool(np.median(ratios) < _SAME_SIZE)

    @property
    def background(self) -> Background:
        """The baseline covariance of each band, in the basis.

        Artifacts hardly change it, so the steps of a chain share the first estimate.
        """
        if "background" not in self.memo:
            self.memo["background"] = fit_background(self.detrended, self.sfreq)
        return self.memo["background"]

    def by_channel(self, covariances: Array) -> Array:
        """Take covariances out of the basis, so that any subset of channels can be cleaned."""
        return self.basis @ covariances @ self.basis.T

    def windows(self, size: int) -> list[tuple[Array, int]]:
        """Return the block's samples and the start of every whole window of `size`."""
        pieces = singly([block.data for block in self.blocks])
        return [(x, t) for x in pieces for t in range(0, x.shape[1] - size + 1, size)]

    def leads(self, names: Sequence[str]) -> list[str]:
        """Return the helper channels that hold a signal in most of the sample."""
        counts = (sum(np.size(b.start) for b in self.blocks if name in b.leads) for name in names)
        return [name for name, n in zip(names, counts, strict=True) if 2 * n > len(self.spans)]

    def events(self, span: Span) -> dict[str, Array]:
        """Return a span's events by kind, in samples from its start. An epoch starts with one."""
        if self.epoch_size:
            return {"epoch": np.zeros(1, dtype=int)} if span[1] - span[0] == self.epoch_size else {}
        return {kind: times - span[0] for kind, times in self.onsets(span).items()}

    def curves(self, values: Array) -> list[Array]:
        """Cut the user's curves, which run alongside the recording, to the blocks."""
        curves = self.align(values)
        times = (np.add.outer(block.start, np.arange(block.n_times)) for block in self.blocks)
        return [curves[:, index].swapaxes(0, -2) for index in times]
