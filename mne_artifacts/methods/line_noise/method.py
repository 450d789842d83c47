"""Follow the harmonics of line noise as they wander, and bring each down to the spectrum around it.

Each harmonic's complex amplitude is measured five times a second. Whatever stands out in the
spectrum of that series is line noise, and only its excess over the neighbouring frequencies is
taken.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._log import logger
from ..._typing import Array
from ..._wording import counted
from ...dsp.batches import joined
from ...dsp.filters import dilate, samples, smooth
from ...dsp.frames import Frames, frequencies
from ...dsp.linalg import TINY, divide, energy, quantile, ramp
from ...dsp.line_noise import LINE_FREQS, folded
from ..base import Description, EditingMethod, EditingModel, Traits
from ..block import Block, Edit, Editor, Layout, subtracted, unchanged
from ..causes import LINE_NOISE
from ..parameters import LineNoiseParameters
from ..sample import Sample
from ..window import WindowShape
from .search import HarmonicSearch


class Limits(NamedTuple):
    """Powers are over that of the frequencies around a harmonic."""

    harmonics: int = 24  # the most; amplifiers pass no higher ones
    lowest: float = 20.0  # Hz; an alias below it cannot be parted from the brain's rhythms
    locked: float = 0.3  # coherence with the fundamental, from which an alias is no brain response
    hop: float = 0.2  # seconds between amplitudes; a response 10 Hz away leaks into none
    beside: float = 5.0  # Hz from a harmonic at which the spectrum is free of it
    frame: int = 48  # amplitudes per spectrum of them
    wander: float = 1.0  # Hz from its nominal frequency within which a harmonic stays
    core: float = 1e-3  # share of its peak's power down to which a harmonic's core reaches
    chance: float = 3.0  # power in that spectrum that noise seldom reaches


LIMITS = Limits()


@lru_cache(maxsize=128)
def _meter(hop: int, cycles: float) -> Array:
    """Return the weights that give a harmonic's cosine and sine in two hops, whatever the trend."""
    times, taper = np.arange(2 * hop), np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    phase = 2 * np.pi * cycles * times
    design = np.array([np.cos(phase), -np.sin(phase), times**0, times / hop - 1]) * taper
    return taper[:, None] * np.linalg.pinv(design, rcond=1e-6)[:, :2]


def amplitudes(block: Block, freq: float) -> tuple[Array, Array]:
    """Return a harmonic's complex amplitudes, (..., n_channels, n_frames), and their samples.

    Phases count from the segment's start, to which the frames are pinned too.
    """
    x, cycles = block.data, freq / block.sfreq
    hop = min(samples(LIMITS.hop, block.sfreq), block.n_times // 3)
    first = -block.offset % hop
    count = (block.n_times - first) // hop
    meter = np.hstack(np.split(_meter(hop, cycles), 2))
    halves = x[..., first : first + count * hop].reshape(*x.shape[:-1], count, hop) @ meter
    parts, starts = halves[..., :-1, :2] + halves[..., 1:, 2:], first + hop * np.arange(count - 1)
    turn = np.exp(-2j * np.pi * cycles * (starts + block.offset))
    return (parts[..., 0] + 1j * parts[..., 1]) * turn, starts + hop - 0.5


def excess(series: Array, floor: Array, rate: float, offset: int, intermittent: bool) -> Array:
    """Return the part of a harmonic's complex amplitudes that is line noise.

    A strong harmonic leaks into the frequencies beside it, which would be removed with it and
    leave a notch. So its core is taken first, and whole. A remainder would stand out once a later
    step had removed the EMG around it.

    Parameters
    ----------
    series : ndarray, shape (..., n_channels, n_amplitudes)
        The complex amplitudes.
    floor : ndarray, shape (n_channels,)
        Their power without line noise.
    rate : float
        Amplitudes per second.
    offset : int
        The place of the first amplitude in its segment.
    intermittent : bool
        Whether line noise may be absent from some channels and periods.
    """
    assumed = None if intermittent else np.ones(1)
    core, presence = _above(series, floor, rate, offset, LIMITS.core, assumed)
    flanks, _ = _above(series - core, floor, rate, offset, 0.0, presence)
    estimate = core + flanks
    return with_switching(estimate, series, floor) if intermittent else estimate


# The power of a peak over the noise, in the spectrum of one channel and frame, between which
# its removal fades in. Chance seldom reaches the first.
PRESENT_PROMINENCE = (6.0, 10.0)


def _above(
    series: Array,
    floor: Array,
    rate: float,
    offset: int,
    share: float,
    presence: Array | None = None,
) -> tuple[Array, Array]:
    """Return what exceeds the noise and a `share` of the peak, and the `presence` of the peak.

    The presence runs from 0 to 1, with shape (n_frames, n_channels, 1). It is measured unless
    it is given.
    """
    frames = Frames(np.concatenate([series.real, series.imag], axis=-2), LIMITS.frame, offset)
    every = np.arange(frames.count)
    spectra = frames.spectra(every)
    power = np.add(*np.split(spectra**2, 2, axis=1))
    near = frequencies(LIMITS.frame, rate) < LIMITS.wander
    # A burst of muscle lifts the frequencies beyond the harmonic's reach as well.
    noise = np.maximum(floor[:, None], 2 * quantile(power[..., ~near], 0.5)) + TINY
    noise = np.maximum(noise, share * power.max(2, keepdims=True))
    ratio = smooth(power, 3) / noise
    if presence is None:
        presence = ramp(ratio[..., near].max(axis=2, keepdims=True), *PRESENT_PROMINENCE)
    sure = np.clip(ratio / LIMITS.chance - 1, 0, 1) * near * presence
    left = 0.0 if share else 1 / np.sqrt(np.maximum(ratio, 1))
    spectra *= np.tile(sure * (1 - left), (1, 2, 1))
    real, imaginary = np.split(frames.overlap_add(spectra, every), 2, axis=-2)
    return real + 1j * imaginary, presence


# The power of an error over the noise, between which it is corrected in part.
SWITCHING_ERROR = (4.0, 10.0)
# Line noise is switched on or off where its amplitude falls below this share of the largest
# within so many amplitudes, which is half a frame.
SWITCHED_SHARE = (0.25, 0.5)
SWITCHING_REACH = LIMITS.frame // 2


def with_switching(estimate: Array, series: Array, floor: Array) -> Array:
    """Make an estimate of line noise follow the measured amplitudes where the noise switches.

    The estimate is narrow-band, so it rings for seconds around a switch. That would leave line
    noise on one side and add it on the other. The shapes are those of `excess`.
    """
    size = np.abs(estimate)
    largest = dilate(size, SWITCHING_REACH)
    smallest = -dilate(-size, SWITCHING_REACH)
    switches = 1 - ramp(divide(smallest, largest), *SWITCHED_SHARE)
    error = series - estimate
    # An error that is larger than the line noise itself has another cause, such as muscle.
    explained = 1 - ramp(divide(np.abs(error), largest), 1, 2)
    clear = ramp(divide(np.abs(error) ** 2, floor[:, None]), *SWITCHING_ERROR)
    return estimate + switches * explained * clear * error


def add_sinusoid(out: Array, series: Array, centres: Array, cycles: float, offset: int) -> None:
    """Add a harmonic whose amplitude is linearly interpolated and extrapolated from `series`."""
    hop, n_times = round(centres[1] - centres[0]), out.shape[-1]
    series = series.reshape(-1, series.shape[-1])
    lead = np.arange(-2, 0) * (series[:, 1:2] - series[:, :1]) + series[:, :1]
    tail = np.arange(1, 3) * (series[:, -1:] - series[:, -2:-1]) + series[:, -1:]
    knots, start = np.hstack([lead, series, tail]), round(centres[0] + 0.5) - 2 * hop
    turn = np.exp(2j * np.pi * cycles * (start + offset + hop * np.arange(knots.shape[1] - 1)))
    ends = np.stack([knots[:, :-1] * turn, knots[:, 1:] * turn], axis=2)
    rise = (np.arange(hop) + 0.5) / hop
    waves = np.array([1 - rise, rise]) * np.exp(2j * np.pi * cycles * np.arange(hop))
    parts = np.concatenate([ends.real, -ends.imag], axis=2).reshape(-1, 4)
    harmonic = parts @ np.vstack([waves.real, waves.imag])
    out += harmonic.reshape(*out.shape[:-1], -1)[..., -start : n_times - start]


def is_locked(fundamental: Array, alias: Array, order: int, least: float = LIMITS.locked) -> bool:
    """Tell whether amplitudes keep their phase to a multiple of the fundamental's."""
    strongest = fundamental[energy(np.abs(fundamental), 1).argmax()]
    turned = np.exp(1j * (np.angle(alias) - order * np.angle(strongest)))
    return bool(np.abs(turned.mean(1)).max() > least + 2 / np.sqrt(turned.shape[1]))


@dataclass(frozen=True, eq=False)
class LineNoiseModel(EditingModel):
    """`harmonics` are multiples of `line_freq`, and `floors` each channel's power beside each.

    `intermittent` is False in models of earlier releases, which take line noise to be everywhere.
    """

    method: "LineNoiseMethod"
    line_freq: float | None
    tones: Array
    floors: Array
    intermittent: bool = False

    @property
    def reach(self) -> float:
        n_amplitudes = 2 * LIMITS.frame + SWITCHING_REACH + 4
        return LIMITS.hop * n_amplitudes * 1.1 if len(self.tones) else 0.0

    def describe(self) -> Description:
        frequencies = f"{self.line_freq or 0:g} Hz"
        if len(self.tones) > 1:
            frequencies += f" and {counted(len(self.tones) - 1, 'harmonic')}"
        return Description(
            f"Line noise at {frequencies} was tracked over time and reduced to the level of "
            "the neighbouring frequencies",
            (LINE_NOISE,),
            found=bool(len(self.tones)),
            target="line noise",
        )

    @property
    def traits(self) -> Traits:
        return Traits(harmonics=frozenset(self.tones.tolist()))

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        return unchanged  # a stream follows line noise for all steps

    def editor(self, layout: Layout) -> Editor:
        if not len(self.tones):
            return unchanged
        rows, basis = layout

        def edit(block: Block) -> Edit:
            if block.n_times < max(LIMITS.hop * block.sfreq, 9):
                return Edit(block.data)
            line_noise = np.zeros(block.data.shape)
            for harmonic, floor in zip(self.tones, self.floors[:, rows], strict=True):
                series, centres = amplitudes(block, harmonic)
                hop = round(centres[1] - centres[0])
                offset = -(-block.offset // hop)
                series = excess(series, floor, block.sfreq / hop, offset, self.intermittent)
                series = basis @ (basis.T @ series)
                add_sinusoid(line_noise, series, centres, harmonic / block.sfreq, block.offset)
            return subtracted(
                block, line_noise, LINE_NOISE.label, np.ones_like(line_noise[..., :1, :])
            )

        return edit


@dataclass(eq=False)
class LineNoiseMethod(LineNoiseParameters, EditingMethod):
    """See `MainsRemover`."""

    model_type = LineNoiseModel
    why_not_live = None

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([LINE_NOISE.label])

    @property
    def works_on_events(self) -> bool:
        return False

    def fit(self, sample: Sample) -> LineNoiseModel:
        blocks = [b for b in sample.blocks if b.n_times >= max(LIMITS.hop * b.sfreq, 9)]
        line_freq, harmonics = self._harmonics(sample, blocks) if blocks else (None, [])
        logger.info(
            "Line noise: %s.",
            ", ".join(f"{harmonic:g} Hz" for harmonic in harmonics) or "none found",
        )
        floors = [_floor(blocks, folded(harmonic, sample.sfreq)) for harmonic in harmonics]
        shape = len(harmonics), len(sample.names)
        return LineNoiseModel(
            self, line_freq, np.array(harmonics), np.reshape(floors, shape), intermittent=True
        )

    def _harmonics(self, sample: Sample, blocks: list[Block]) -> tuple[float | None, list[float]]:
        """Return the line frequency, and those of its multiples that show."""
        sfreq = sample.sfreq
        search = HarmonicSearch(sample)
        known = self.line_freq or sample.line_freq
        lines = [known] if known else [f for f in LINE_FREQS if f <= sfreq / 2]
        line = max(lines, key=search.strength, default=None)
        if line is None or search.strength(line) < 1:
            return None, []
        harmonics = [float(line)]
        for order in range(2, LIMITS.harmonics + 1):
            harmonic = order * line
            seen = folded(harmonic, sfreq)
            apart = min(abs(seen - folded(other, sfreq)) for other in harmonics)
            if apart < LIMITS.beside or seen < LIMITS.lowest or search.strength(harmonic) < 1:
                continue
            if harmonic <= sfreq / 2 or is_locked(
                _series(blocks, line), _series(blocks, harmonic), order
            ):
                harmonics.append(float(harmonic))
        return float(line), harmonics


def _series(blocks: list[Block], freq: float) -> Array:
    return joined([amplitudes(block, freq)[0] for block in blocks])


def _floor(blocks: list[Block], freq: float) -> Array:
    """Return each channel's power beside a frequency, as it shows in `excess`."""
    sides = [f for f in (freq - LIMITS.beside, freq + LIMITS.beside) if f < blocks[0].sfreq / 2]
    power = np.hstack([np.abs(_series(blocks, side)) ** 2 for side in sides])
    return quantile(power, 0.5)[:, 0] / np.log(2)
