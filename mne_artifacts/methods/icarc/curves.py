"""Reference curves: a channel's large events, and the train of heartbeats."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, samples, smooth, soft_gate
from ...dsp.linalg import divide, energy, whitener
from ...dsp.quiet import relative_power
from ...dsp.trains import laid_out, locked
from ..eyes.course import recurring
from ..heart.train import QRS_HALF_WIDTH
from .limits import LIMITS


class Reference(NamedTuple):
    """A channel or curve: its name, its channel type or "curve", and its high-passed rows.

    Its `weight` is 1 if its events surely are an artifact. One that is `from_eeg` had no lead.
    """

    name: str
    kind: str
    pieces: list[Array]
    weight: float = 1.0
    from_eeg: bool = False
    evidence: str = "The EEG follows this reference more than chance would make it."


def event_curve(channel: Array, sfreq: float, brain: float) -> Array:
    """Return a channel's large events, with zeros in place of the brain activity between them.

    `brain` is the most that this activity's amplitude can be: eyes may move continually.
    """
    width = LIMITS.event_time * sfreq
    power = np.maximum(relative_power(channel, width), smooth(channel**2, width) / brain**2)
    return channel * soft_gate(power > LIMITS.event**2, width)


def marked_curve(x: Array, marked: Array) -> Array:
    """Return the source that stands out most at the marked samples, with zeros between them."""
    z = whitener(x @ x.T) @ x[:, marked]
    curve = np.zeros(x.shape[1])
    curve[marked] = np.linalg.eigh(z @ z.T)[1][:, -1] @ z
    return curve


def beat_curve(source: Array, times: Array, rate: float) -> Array:
    """Return a source's median QRS complex, laid out at each of its beats."""
    half = int(QRS_HALF_WIDTH * rate)
    wave = np.median(locked(source, times, np.arange(-half, half + 1)), axis=0)
    return laid_out(times, np.ones(len(times)), wave[None], -half, source.shape)[0]


def without_accidents(x: Array, sfreq: float) -> Array:
    """Return a gain for each sample that mutes what is far larger than anything that recurs."""
    power = dilate(energy(x), LIMITS.accident_time * sfreq)
    most = LIMITS.accident * recurring(power[:: samples(4 * LIMITS.accident_time, sfreq)])
    return 1 / np.maximum(divide(power, most), 1)
