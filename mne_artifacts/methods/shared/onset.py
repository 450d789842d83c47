"""Does an event start with a step, as an electrode pop does and nothing in the brain can?"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...dsp.filters import samples
from ...dsp.linalg import divide, ramp

# The log-likelihood ratio for an electrode pop that a plain step gives.
MAX_STEP_EVIDENCE = 8.0


class Limits(NamedTuple):
    """Evidence is a log-likelihood ratio."""

    jump: float = 0.006  # seconds; nothing in the brain rises so fast
    abrupt: tuple[float, float] = (5.5, 8.0)  # such a step over the others: a spike's, and a pop's


LIMITS = Limits()


def step_power(course: Array, sfreq: float) -> Array:
    """Return the square of each sample's change within the time of a jump."""
    lag, steps = samples(LIMITS.jump, sfreq), np.zeros_like(course)
    steps[..., lag:] = course[..., lag:] - course[..., :-lag]
    return steps**2


def pop_evidence(power: Array, around: Array) -> Array:
    """Return the evidence for a pop, given a `step_power` and its mean in the second around it."""
    return MAX_STEP_EVIDENCE * ramp(np.sqrt(divide(power, np.abs(around))), *LIMITS.abrupt)
