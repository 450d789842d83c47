"""Reference curves that the EEG itself gives, where no EOG or ECG was recorded."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.batches import unjoined
from ...dsp.filters import dilate, interpolate, soft_gate
from ...dsp.trains import laid_out, locked
from ..eyes.evidence import sees_the_eyes
from ..eyes.limits import LIMITS as EYES
from ..eyes.search import OcularSearch
from ..eyes.stack import EyeStack
from ..sample import Sample
from . import train
from .limits import LIMITS

BEATS = "heartbeats in the EEG"
_WINDOW, _ROUNDS = 0.25, 2  # as in GEVDOcularRemover


class Reference(NamedTuple):
    """A channel or curve: its name, its channel type or "curve", and its high-passed rows.

    A curve from the EEG has a `weight`, which is 1 if its events surely are an artifact.
    """

    name: str
    kind: str
    pieces: list[Array]
    weight: float | None = None


def eye_curves(sample: Sample) -> list[Reference]:
    """Return a curve for each ocular component: its events, with zeros between them.

    Its source will go wherever it is large, so a blink's topography must rule out a K-complex.
    """
    if sample.channels.not_one_scalp(sample.names) or not sees_the_eyes(sample.electrodes):
        return []
    stack, curves = EyeStack(sample, []), []
    reach = LIMITS.event_time * stack.rate
    for number, one in enumerate(OcularSearch(stack, _WINDOW, EYES.height, _ROUNDS).run(), 1):
        events = one.filter @ stack.x * soft_gate(dilate(one.active, reach), 2 * reach)
        pieces = [
            interpolate(piece, sample.factor, block.n_times, block.offset)
            for piece, block in zip(
                unjoined(events[None], stack.pieces), sample.blocks, strict=True
            )
        ]
        name = f"frontal events {number} in the EEG"
        sure = one.verdict.decisive if one.verdict.is_blink else 1.0
        curves.append(Reference(name, "eog", pieces, one.verdict.weight * sure))
    return [curve for curve in curves if curve.weight]


def beat_curve(source: Array, times: Array, rate: float) -> Array:
    """Return a source's median QRS complex, laid out at each of its beats."""
    half = int(train.LIMITS.qrs * rate)
    wave = np.median(locked(source, times, np.arange(-half, half + 1)), axis=0)
    return laid_out(times, np.ones(len(times)), wave[None], -half, source.shape)[0]
