"""Convert between a signal and the slowly varying complex amplitude of one of its frequencies.

A harmonic of line noise is written as ``Re(a(t) * exp(2j * pi * freq * t))``. `measure_amplitudes`
samples the complex amplitude a(t) by complex demodulation, and `add_sinusoid` turns such samples
back into a signal. Time counts from the start of the segment, so the result does not depend on how
the segment is cut into blocks.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._typing import Array
from ...dsp.batches import joined
from ...dsp.filters import samples
from ..block import Block

# The time between two amplitudes. Each is fitted on twice this time, which is long enough that a
# brain response 10 Hz away does not leak into it.
HOP_DURATION = 0.2  # s
# A block is cut into at least this many hops, which give two amplitudes, of this many samples.
_MIN_HOPS = 3
_MIN_HOP_SAMPLES = 3


def is_long_enough(block: Block) -> bool:
    """Tell whether amplitudes can be measured in a block."""
    return block.n_times >= max(HOP_DURATION * block.sfreq, _MIN_HOPS * _MIN_HOP_SAMPLES)


@lru_cache(maxsize=128)
def _demodulation_weights(hop: int, cycles_per_sample: float) -> Array:
    """Return the weights, (2 * hop, 2), that give a window's real and imaginary amplitude.

    They are a tapered least-squares fit of a sinusoid together with an offset and a linear trend.
    """
    times = np.arange(2 * hop)
    taper = np.sin(np.pi * (times + 0.5) / (2 * hop))
    phase = 2 * np.pi * cycles_per_sample * times
    design = np.array([np.cos(phase), -np.sin(phase), np.ones(2 * hop), times / hop - 1]) * taper
    return taper[:, None] * np.linalg.pinv(design, rcond=1e-6)[:, :2]


def measure_amplitudes(block: Block, freq: float) -> tuple[Array, Array]:
    """Measure the complex amplitude at `freq` Hz in half-overlapping windows.

    Returns
    -------
    amplitudes : ndarray of complex, shape (..., n_channels, n_amplitudes)
        In the unit of the data.
    centres : ndarray, shape (n_amplitudes,)
        The centre of each window, in samples from the start of the block.
    """
    x = block.data
    cycles_per_sample = freq / block.sfreq
    hop = min(samples(HOP_DURATION, block.sfreq), block.n_times // _MIN_HOPS)
    first = -block.offset % hop
    n_hops = (block.n_times - first) // hop
    hops = x[..., first : first + n_hops * hop].reshape(*x.shape[:-1], n_hops, hop)
    # Each hop is the first half of one window and the second half of another. One matrix product
    # gives both contributions, in columns 0 and 1 and in columns 2 and 3.
    halves = hops @ np.hstack(np.split(_demodulation_weights(hop, cycles_per_sample), 2))
    windows = halves[..., :-1, :2] + halves[..., 1:, 2:]
    starts = first + hop * np.arange(n_hops - 1)
    to_segment_phase = np.exp(-2j * np.pi * cycles_per_sample * (starts + block.offset))
    return (windows[..., 0] + 1j * windows[..., 1]) * to_segment_phase, starts + hop - 0.5


def joined_amplitudes(blocks: Sequence[Block], freq: float) -> Array:
    """Return the amplitudes of all blocks end to end, shape (n_channels, n_amplitudes)."""
    return joined([measure_amplitudes(block, freq)[0] for block in blocks])


def add_sinusoid(
    out: Array, amplitudes: Array, centres: Array, cycles_per_sample: float, offset: int
) -> None:
    """Add a sinusoid whose complex amplitude is interpolated linearly between given values.

    Parameters
    ----------
    out : ndarray, shape (..., n_channels, n_times)
        The signal to add to. It is changed in place.
    amplitudes, centres : ndarray
        As `measure_amplitudes` returns them.
    cycles_per_sample : float
        The frequency over the sampling rate.
    offset : int
        The position of the first sample in its segment.
    """
    hop = round(centres[1] - centres[0])
    rows = amplitudes.reshape(-1, amplitudes.shape[-1])
    # Two extrapolated amplitudes at either end cover the samples beyond the outer centres.
    before = np.arange(-2, 0) * (rows[:, 1:2] - rows[:, :1]) + rows[:, :1]
    after = np.arange(1, 3) * (rows[:, -1:] - rows[:, -2:-1]) + rows[:, -1:]
    knots = np.hstack([before, rows, after])
    start = round(centres[0] + 0.5) - 2 * hop  # of the first hop, which lies before the block

    # Within a hop, the sinusoid of the earlier knot fades out and that of the later one fades in.
    hop_starts = start + offset + hop * np.arange(knots.shape[1] - 1)
    start_phases = np.exp(2j * np.pi * cycles_per_sample * hop_starts)
    knot_pairs = np.stack([knots[:, :-1] * start_phases, knots[:, 1:] * start_phases], axis=2)
    fade_in = (np.arange(hop) + 0.5) / hop
    carrier = np.exp(2j * np.pi * cycles_per_sample * np.arange(hop))
    waves = np.array([1 - fade_in, fade_in]) * carrier
    # This is the real part of ``knot_pairs @ waves``, without computing the imaginary part.
    weights = np.concatenate([knot_pairs.real, -knot_pairs.imag], axis=2).reshape(-1, 4)
    sinusoid = weights @ np.vstack([waves.real, waves.imag])
    out += sinusoid.reshape(*out.shape[:-1], -1)[..., -start : out.shape[-1] - start]
