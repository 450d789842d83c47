"""The bounded part of a recording that a method learns from, and statistics derived from it.

`engine/sampling.py` draws the sample. Many methods need the same things of it, such as a filtered
copy, the background amplitude or the baseline covariance. Each is computed once, when it is first
asked for. The limits in this module are the library's own choices, and come from no paper.
"""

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
from ..dsp.glitches import Norms, measure_norms
from ..dsp.health import BRIDGED, bridge_centres
from ..dsp.linalg import deviations, divide
from ..dsp.line_noise import find_line_noise, folded, spectrum, without_line_noise
from ..signals.channels import Channels
from .block import Block, Layout

# For `Sample.mains`. Line noise leaks into other bands from this multiple of the power at the
# neighbouring frequencies. Its PSD is estimated from about so many windows of this duration.
_MIN_LINE_NOISE_RATIO = 200.0
_N_PSD_WINDOWS = 5
_PSD_WINDOW_DURATION = 2.0  # s

# For `Sample.norms`, which reads at most this many samples.
_N_SAMPLES_FOR_NORMS = 20_000

# For `Sample.amplitudes` and `Sample.level`, which are measured on about this many samples.
_N_SAMPLES_FOR_AMPLITUDES = 1000
# These harmonics of strong line noise can alias into the measured band. They are removed first,
# unless they land below this frequency, among the brain's rhythms.
_ALIASING_HARMONICS = (2, 3, 4)
_MIN_ALIAS_FREQ = 20.0  # Hz

# For `Sample.common_gain`. In ordinary EEG, even with a distant reference, the channels' mean is at
# most this many times as large as a typical channel's difference from that mean.
_MAX_COMMON_RATIO = 3.0
# Fewer channels can exceed that ratio merely by lying close together.
_MIN_CHANNELS_FOR_COMMON_GAIN = 4
# A smaller gain would mean that the channels are copies of one another, so none is applied.
_MIN_COMMON_GAIN = 1e-4

# For `Sample.high_passed`. A high-pass shrinks data without drift by less than this factor.
_MAX_HIGH_PASS_SHRINKAGE = 1.03


@dataclass(frozen=True)
class Sample:
    """The data that a fit sees, and what is known about the recording that they come from.

    Attributes
    ----------
    names : list of str
        The channels in the blocks.
    picked : list of str
        The channels that the user picked, flat and bad ones included.
    blocks : list of Block
        The unfiltered data.
    basis : ndarray, shape (n_channels, rank)
        An orthonormal basis of the data's subspace. The cleaned data must stay in it.
    channels : Channels
        All channels of the recording.
    epoch_size : int | None
        Samples per epoch; None for continuous data.
    lowpass : float
        The low-pass that the recording declares, in Hz.
    line_freq : float | None
        The line frequency that it declares, in Hz.
    notes : list of str
        The method's remarks on its choice of channels.
    align : callable
        Brings curves that are laid out like the user's data to (n_curves, n_times).
    onsets : callable
        Returns the events in a span of the recording, as samples by kind.
    periods : callable
        Takes annotations, and tells which samples of the recording they cover.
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
        if all(data is block.data for block, data in pairs):
            return self
        return replace(self, blocks=[block.holding(data) for block, data in pairs])

    def lighten(self) -> None:
        """Free the memory of `detrended`, the largest cached copy, which only a fit needs."""
        vars(self).pop("detrended", None)

    def release(self) -> None:
        """Free the blocks and everything that is cached. The sample is unusable afterwards."""
        self.blocks.clear()
        self.memo.clear()
        cached_names = set(vars(self)) - {declared.name for declared in fields(self)}
        for name in cached_names:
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
        """The number of samples in the longest block or epoch."""
        return max(block.n_times for block in self.blocks)

    @property
    def factor(self) -> int:
        """The factor by which `slow` is decimated."""
        return slow_factor(self.sfreq)

    @property
    def layout(self) -> Layout:
        """The layout of the blocks, which hold all fitted channels."""
        return Layout(np.arange(len(self.names)), self.basis)

    @cached_property
    def mains(self) -> tuple[float, ...]:
        """The harmonics of line noise in Hz, if it is strong enough to leak into other bands."""
        size = min(samples(_PSD_WINDOW_DURATION, self.sfreq), self.longest)
        all_windows = self.windows(size)
        stride = max(1, len(all_windows) // _N_PSD_WINDOWS)
        windows = [data[:, start : start + size] for data, start in all_windows[::stride]]
        freqs, power = spectrum(windows, self.sfreq)
        return find_line_noise(
            freqs, power.mean(0), self.sfreq, _MIN_LINE_NOISE_RATIO, self.line_freq
        )

    @cached_property
    def norms(self) -> Norms:
        """How the channels usually move from sample to sample, which glitches are judged by."""
        n_per_span = max(2, _N_SAMPLES_FOR_NORMS // len(self.spans))
        return measure_norms([block.data[..., :n_per_span] for block in self.blocks], self.level)

    @cached_property
    def detrended(self) -> list[Array]:
        """Each block without offset, drift and strong line noise, shape (..., rank, n_times)."""
        return [block.detrended(self.basis, self.mains) for block in self.blocks]

    @cached_property
    def amplitudes(self) -> Array:
        """Each channel's robust deviation from 0.25 to about 25 Hz, shape (n_channels,)."""
        return deviations(self._slow_subset)

    @cached_property
    def common_gain(self) -> float:
        """The gain, at most 1, that reduces the channels' mean to its size in ordinary EEG.

        A noisy reference adds one large signal to all channels, which would hide every topography.
        """
        mean = self._slow_subset.mean(0, keepdims=True)
        common_amplitude = deviations(mean)[0]
        max_common_amplitude = _MAX_COMMON_RATIO * np.median(deviations(self._slow_subset - mean))
        is_too_large = common_amplitude > max_common_amplitude
        are_distinct = max_common_amplitude > _MIN_COMMON_GAIN * common_amplitude
        if is_too_large and are_distinct and len(self.names) >= _MIN_CHANNELS_FOR_COMMON_GAIN:
            return float(max_common_amplitude / common_amplitude)
        return 1.0

    @cached_property
    def slow(self) -> list[Array]:
        """Each block's `slow` copy, with the channels' mean scaled by `common_gain`."""
        return [with_common_gain(block.slow, self.common_gain) for block in self.blocks]

    @cached_property
    def level(self) -> float:
        """The background amplitude: the median channel's robust deviation in `slow`.

        Thresholds are multiples of it, so it is never zero, even for data that are mostly flat.
        """
        subset = with_common_gain(self._slow_subset, self.common_gain)
        return float(np.median(deviations(subset))) or float(np.abs(subset).max()) or 1.0

    @cached_property
    def _slow_subset(self) -> Array:
        """Evenly spaced samples of the blocks' `slow` copies, shape (n_channels, n_samples)."""
        slow_sfreq = self.sfreq / self.factor
        aliases = set()
        if self.mains:
            aliases = {folded(order * self.mains[0], self.sfreq) for order in _ALIASING_HARMONICS}
        in_band = tuple(freq for freq in aliases if _MIN_ALIAS_FREQ <= freq < slow_sfreq / 2)
        slow = joined(
            [without_line_noise(block.slow, in_band, slow_sfreq, 0) for block in self.blocks]
        )
        stride = max(1, slow.shape[1] // _N_SAMPLES_FOR_AMPLITUDES)
        return slow[:, ::stride].copy()

    @cached_property
    def positions(self) -> Array:
        """The electrodes' head coordinates, shape (n_channels, 3); NaN where unknown."""
        return self.channels.positions(self.names)

    @cached_property
    def electrodes(self) -> Array:
        """The positions of each channel's two electrodes, as a `SourceModel` takes them.

        A bridged electrode is placed at the centre of its bridge.
        """
        electrodes = self.channels.electrodes(self.names)
        rows = np.flatnonzero([self.diagnoses.get(name) == BRIDGED for name in self.names])
        if len(rows) > 1:
            electrodes[rows, 0] = bridge_centres(self._slow_subset[rows], electrodes[rows, 0])
        return electrodes

    @cached_property
    def unfiltered(self) -> bool:
        """Whether the data hold waves slower than 0.5 Hz, so they escaped a high-pass near 1 Hz.

        This is not the opposite of `high_passed`. Both can be true, as after a high-pass at 0.1 Hz,
        which removes offsets and drift but keeps slow waves. Both are false for short epochs.
        """
        long_blocks = [block.data for block in self.blocks if not block.short]
        return keeps_slow_waves(long_blocks, self.sfreq)

    @cached_property
    def high_passed(self) -> bool:
        """Whether the data have neither offsets nor drift, so a high-pass hardly shrinks them.

        Such data may still hold slow waves. See `unfiltered`.
        """
        longest = max(self.blocks, key=lambda block: block.n_times)
        if longest.short:
            return False
        shrinkage = divide(deviations(longest.decimated), deviations(longest.slow))
        return bool(np.median(shrinkage) < _MAX_HIGH_PASS_SHRINKAGE)

    @property
    def background(self) -> Background:
        """The baseline covariance of each band, in the basis.

        Artifacts hardly change it, so the steps of a chain share the first estimate.
        """
        if "background" not in self.memo:
            self.memo["background"] = fit_background(self.detrended, self.sfreq)
        return self.memo["background"]

    def by_channel(self, covariances: Array) -> Array:
        """Turn covariances in the basis, (..., rank, rank), into (..., n_channels, n_channels).

        A model stores them by channel, so that it can later clean any subset of the channels.
        """
        return self.basis @ covariances @ self.basis.T

    def windows(self, size: int) -> list[tuple[Array, int]]:
        """List the successive whole windows of `size` samples.

        Each is given as the data of its block or epoch, (n_channels, n_times), and its start there.
        """
        pieces = singly([block.data for block in self.blocks])
        return [
            (data, start) for data in pieces for start in range(0, data.shape[1] - size + 1, size)
        ]

    def leads(self, names: Sequence[str]) -> list[str]:
        """Return those of some helper channels that are usable in most of the sample's spans."""
        usable = []
        for name in names:
            n_spans = sum(np.size(block.start) for block in self.blocks if name in block.leads)
            if 2 * n_spans > len(self.spans):
                usable.append(name)
        return usable

    def events(self, span: Span) -> dict[str, Array]:
        """Return the experiment's events in a span, by kind, in samples from the span's start.

        In epoched data, the start of a whole epoch is the only event.
        """
        start, stop = span
        if self.epoch_size:
            return {"epoch": np.zeros(1, dtype=int)} if stop - start == self.epoch_size else {}
        return {kind: times - start for kind, times in self.onsets(span).items()}

    def curves(self, values: Array) -> list[Array]:
        """Cut the user's reference curves, which cover the whole recording, to the blocks.

        Returns one array for each block, shape (..., n_curves, n_times).
        """
        curves = self.align(values)
        pieces = []
        for block in self.blocks:
            times = np.add.outer(block.start, np.arange(block.n_times))
            pieces.append(curves[:, times].swapaxes(0, -2))
        return pieces
