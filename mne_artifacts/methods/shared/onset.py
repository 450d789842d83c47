"""Recognise an electrode pop by its abrupt start.

A pop starts with a step, and nothing in the brain rises as fast. So the change within a few
milliseconds is compared with the other such changes in the second around it.
"""

import numpy as np

from ..._typing import Array
from ...dsp.filters import samples
from ...dsp.linalg import divide, ramp

# The time within which a pop rises. Even an epileptic spike takes longer.
_RISE_TIME = 0.006  # s


def step_power(course: Array, sfreq: float) -> Array:
    """Return the squared change over a pop's rise time at each sample, shape (..., n_times)."""
    lag = samples(_RISE_TIME, sfreq)
    steps = np.zeros_like(course)
    steps[..., lag:] = course[..., lag:] - course[..., :-lag]
    return steps**2


# The log-likelihood ratio for an electrode pop that a plain step gives.
MAX_STEP_EVIDENCE = 8.0
# A step's size over the RMS of the steps around it. A spike can reach the first value, and the
# evidence is complete from the second. Both are empirical.
_MAX_SPIKE_STEP_RATIO = 5.5
_MIN_POP_STEP_RATIO = 8.0


def pop_evidence(power: Array, around: Array) -> Array:
    """Return the log-likelihood ratio for a pop, from 0 to `MAX_STEP_EVIDENCE`.

    `power` is a `step_power`, and `around` is its mean over the surrounding second.
    """
    step_ratio = np.sqrt(divide(power, np.abs(around)))
    return MAX_STEP_EVIDENCE * ramp(step_ratio, _MAX_SPIKE_STEP_RATIO, _MIN_POP_STEP_RATIO)
