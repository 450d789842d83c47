"""Reference curves of the eyes and the heart, where the user names none."""

from typing import NamedTuple

import numpy as np

from ..._log import warn
from ..._typing import Array
from ...dsp.batches import unjoined
from ...dsp.filters import dilate, interpolate, smooth, soft_gate
from ...dsp.linalg import divide, energy
from ...dsp.quiet import relative_power
from ...dsp.trains import laid_out, locked
from ..sample import Sample
from ..shared.eyes.evidence import sees_the_eyes
from ..shared.eyes.limits import LIMITS as EYES
from ..shared.eyes.search import Component, OcularSearch
from ..shared.eyes.stack import EyeStack
from ..shared.heart import train
from .limits import LIMITS

_WINDOW, _ROUNDS = 0.25, 2  # as in GEVDOcularRemover


class Reference(NamedTuple):
    """A channel or curve: its name, its channel type or "curve", and its high-passed rows.

    Its `weight` is 1 if its events surely are an artifact. One that is `from_eeg` had no lead.
    """

    name: str
    kind: str
    pieces: list[Array]
    weight: float = 1.0
    from_eeg: bool = False


def event_curve(channel: Array, sfreq: float, brain: float) -> Array:
    """Return a channel's large events, with zeros in place of the brain activity between them.

    `brain` is the most that this activity's amplitude can be: eyes may move continually.
    """
    width = LIMITS.event_time * sfreq
    power = np.maximum(relative_power(channel, width), smooth(channel**2, width) / brain**2)
    return channel * soft_gate(power > LIMITS.event**2, width)


def _components(stack: EyeStack) -> list[tuple[Component, float]]:
    """Return the ocular components, each with the share of its source that may be removed.

    That source will go wherever it is large, so a blink's topography must rule out a K-complex.
    """
    return [
        (one, one.verdict.weight * (one.verdict.decisive if one.verdict.is_blink else 1.0))
        for one in OcularSearch(stack, _WINDOW, EYES.height, _ROUNDS).run()
    ]


def _at_full_rate(curve: Array, stack: EyeStack) -> list[Array]:
    pairs = zip(unjoined(curve[None], stack.pieces), stack.sample.blocks, strict=True)
    return [interpolate(x, stack.sample.factor, block.n_times, block.offset) for x, block in pairs]


def eye_curves(sample: Sample) -> list[Reference]:
    """Return a curve for each ocular component: its events, with zeros between them."""
    if sample.channels.not_one_scalp(sample.names) or not sees_the_eyes(sample.electrodes):
        return []
    stack, curves = EyeStack(sample, []), []
    reach = LIMITS.event_time * stack.rate
    for number, (one, weight) in enumerate(_components(stack), 1):
        events = one.filter @ stack.x * soft_gate(dilate(one.active, reach), 2 * reach)
        name = f"frontal events {number} in the EEG"
        curves.append(Reference(name, "eog", _at_full_rate(events, stack), weight, True))
    return [curve for curve in curves if curve.weight]


def eog_curves(sample: Sample, names: list[str]) -> list[Reference]:
    """Return the ocular part of each EOG, which shows K-complexes and frontal delta too."""
    stack = EyeStack(sample, names)
    found = _components(stack)
    if not found:
        return []
    sources = np.array([one.filter for one, _ in found]) @ stack.x
    gains = stack.basis @ np.array([one.pattern for one, _ in found]).T
    gains[len(sample.names) :] /= stack.scales[:, None]
    weights, curves = np.array([weight for _, weight in found]), []
    for name, gain in zip(names, gains[stack.rows], strict=True):
        powers = gain**2 * energy(sources, 1)
        weight = float(divide(weights @ powers, powers.sum()))
        curves.append(Reference(name, "eog", _at_full_rate(gain @ sources, stack), weight))
    if any(weight < 0.5 < one.verdict.weight for one, weight in found):
        warn(
            "Blinks are left in, for on these channels a K-complex could have their topography. "
            "Use GEVDOcularRemover or, if the person is awake, name the EOG with reference=."
        )
    return [curve for curve in curves if curve.weight]


def beat_curve(source: Array, times: Array, rate: float) -> Array:
    """Return a source's median QRS complex, laid out at each of its beats."""
    half = int(train.LIMITS.qrs * rate)
    wave = np.median(locked(source, times, np.arange(-half, half + 1)), axis=0)
    return laid_out(times, np.ones(len(times)), wave[None], -half, source.shape)[0]
