"""Remove line noise and its harmonics as they wander, without leaving a notch.

The fit finds the harmonics that show (`search.py`), and measures each channel's power beside each
of them, which is called the floor. Then, for each block and harmonic:

1. Measure the harmonic's complex amplitude five times a second (`amplitudes.py`).
2. Keep the slowly varying part of those amplitudes that exceeds the floor (`separation.py`).
3. Turn that part back into a sinusoid, and subtract it.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._log import logger
from ..._typing import Array
from ..._wording import counted
from ...dsp.line_noise import folded
from ..base import Description, EditingMethod, EditingModel, Traits
from ..block import Block, Edit, Editor, Layout, subtracted, unchanged
from ..causes import LINE_NOISE
from ..parameters import LineNoiseParameters
from ..sample import Sample
from ..window import WindowShape
from .amplitudes import HOP_DURATION, add_sinusoid, is_long_enough, measure_amplitudes
from .search import find_harmonics
from .separation import FRAME_LENGTH, SWITCHING_REACH, line_noise_amplitudes, measure_floor


@dataclass(frozen=True, eq=False)
class LineNoiseModel(EditingModel):
    """The harmonics of a recording's line noise, and the power of the EEG beside them.

    Attributes
    ----------
    line_freq : float | None
        The line frequency in Hz, or None if no line noise was found.
    tones : ndarray, shape (n_harmonics,)
        The harmonics to remove, in Hz before any aliasing. The first is the line frequency.
    floors : ndarray, shape (n_harmonics, n_channels)
        The power of the complex amplitudes beside each harmonic.
    intermittent : bool
        Whether line noise may be absent from some channels and periods. It is False in the models
        of earlier releases, which take line noise to be everywhere.
    """

    method: "LineNoiseMethod"
    line_freq: float | None
    tones: Array
    floors: Array
    intermittent: bool = False

    @property
    def reach(self) -> float:
        if not len(self.tones):
            return 0.0
        # The core and the flanks of a peak each look one frame away. The 4 amplitudes and the
        # factor of 1.1 allow for the demodulation, the interpolation and the rounding of the hop.
        n_amplitudes = 2 * FRAME_LENGTH + SWITCHING_REACH + 4
        return HOP_DURATION * n_amplitudes * 1.1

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
        # In live cleaning, the engine's `Conditioner` subtracts line noise before any model sees
        # the data. The property `traits` tells it the frequencies, so nothing is left to do here.
        return unchanged

    def editor(self, layout: Layout) -> Editor:
        if not len(self.tones):
            return unchanged
        rows, basis = layout

        def edit(block: Block) -> Edit:
            if not is_long_enough(block):
                return Edit(block.data)
            line_noise = np.zeros(block.data.shape)
            for harmonic, floor in zip(self.tones, self.floors[:, rows], strict=True):
                measured, centres = measure_amplitudes(block, harmonic)
                hop = round(centres[1] - centres[0])
                n_earlier_hops = math.ceil(block.offset / hop)
                amplitudes = line_noise_amplitudes(
                    measured, floor, block.sfreq / hop, n_earlier_hops, self.intermittent
                )
                # The projection keeps dependencies such as the average reference.
                amplitudes = basis @ (basis.T @ amplitudes)
                add_sinusoid(line_noise, amplitudes, centres, harmonic / block.sfreq, block.offset)
            at_all_times = np.ones_like(line_noise[..., :1, :])
            return subtracted(block, line_noise, LINE_NOISE.label, at_all_times)

        return edit


@dataclass(eq=False)
class LineNoiseMethod(LineNoiseParameters, EditingMethod):
    """Fits a `LineNoiseModel`. See `MainsRemover` for the parameters."""

    model_type = LineNoiseModel
    why_not_live = None

    @property
    def claims(self) -> frozenset[str]:
        return frozenset([LINE_NOISE.label])

    @property
    def works_on_events(self) -> bool:
        return False

    def fit(self, sample: Sample) -> LineNoiseModel:
        blocks = [block for block in sample.blocks if is_long_enough(block)]
        line_freq = None
        harmonics: list[float] = []
        if blocks:
            known_freq = self.line_freq or sample.line_freq
            line_freq, harmonics = find_harmonics(sample, blocks, known_freq)
        listed = ", ".join(f"{harmonic:g} Hz" for harmonic in harmonics)
        logger.info("Line noise: %s.", listed or "none found")
        floors = [measure_floor(blocks, folded(harmonic, sample.sfreq)) for harmonic in harmonics]
        return LineNoiseModel(
            self,
            line_freq,
            tones=np.array(harmonics),
            floors=np.reshape(floors, (len(harmonics), len(sample.names))),
            intermittent=True,
        )
