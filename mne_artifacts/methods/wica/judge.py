"""Ask of each sparse component which source explains it."""

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.filters import dilate, mirror, smooth
from ...dsp.frames import frequencies
from ...dsp.linalg import TINY, divide, ramp, unit_rows
from ..shared import onset, rhythm
from ..shared.emg import EMG_KNEE_FREQ
from ..shared.rhythm import MIN_RHYTHM_DURATION
from ..shared.sources import ElectrodeTest, SourceModel, credence
from ..shared.subspace import MAX_COMPONENTS
from .limits import LIMITS


class ComponentJudge:
    """Weighs the eyes, the electrodes and muscle against the brain."""

    def __init__(self, model: SourceModel, sfreq: float):
        self.sfreq, self.allowance = sfreq, model.allowance * model.placed
        self.electrodes, self.eyes = ElectrodeTest(model), model.test_for(model.eyes)
        self.centred = (model.basis - model.basis.mean(0)).T
        self.blink = (
            unit_rows(model.eye_movements()[0] @ self.centred)
            if model.placed
            else np.zeros(len(model.basis))
        )

    def __call__(self, sources: Array, excess: Array, patterns: Array, which: Array) -> Array:
        """Return, from 0 to 1 at every sample, how far `which` of the components are artifact.

        `sources` have the shape (n_frames, n_components, n_times). `excess` is each one's sliding
        power over the baseline's, and `patterns` are columns.
        """
        topographies, hold = patterns.swapaxes(1, 2)[which], LIMITS.hold * self.sfreq
        fault = np.minimum(self.electrodes(topographies)[0], LIMITS.fault * self.allowance)
        # A blink makes the front of the head positive, and a K-complex makes it negative.
        signs = np.sign(sources[which].max(1) + sources[which].min(1))
        centred = unit_rows(topographies @ self.centred)
        upright = 1 + 2 * np.minimum(signs * (centred @ self.blink), 0)
        eyes = self.eyes(topographies) + LIMITS.eyes * self.allowance * upright
        # An artifact has a few components. In a burst of brain activity the others swell too.
        others = np.sort(smooth(excess, self.sfreq), axis=1)[:, :-MAX_COMPONENTS]
        swell = dilate(others.max(1, initial=1.0), 2 * hold)[np.nonzero(which)[0]]
        by_size = LIMITS.by_excess * np.log(dilate(excess[which], hold) / LIMITS.excess + TINY)
        by_source = np.maximum(fault, eyes)[:, None] - LIMITS.by_excess * np.log(swell)
        steps = onset.step_power(sources[which], self.sfreq)
        by_source += dilate(onset.pop_evidence(steps, smooth(steps, self.sfreq)), hold)
        muscle = self._is_muscle(sources[which])[:, None] * credence(by_size + LIMITS.muscle)
        return np.maximum(credence(by_size + by_source) * self._is_alone(excess[which]), muscle)

    def _is_alone(self, excess: Array) -> Array | float:
        """Tell, from 0 to 1, where a source is no wave of a rhythm, which may outlast the frame."""
        if len(self.blink) < LIMITS.channels:
            return 1.0
        half = int(MIN_RHYTHM_DURATION / 2 * self.sfreq) * (excess.shape[1] > 4 * self.sfreq)
        lasting = rhythm.ongoing(mirror(excess, half, half), self.sfreq)[:, half:][
            :, : excess.shape[1]
        ]
        return rhythm.stands_alone(dilate(excess, LIMITS.hold * self.sfreq), lasting - LIMITS.usual)

    def _is_muscle(self, sources: Array) -> Array:
        """Tell, from 0 to 1, whether most of a source's power is fast, and no rhythm."""
        power, freqs = fft.dct(sources) ** 2, frequencies(sources.shape[1], self.sfreq)
        fast = freqs > EMG_KNEE_FREQ
        if fast.sum() < 2:
            return np.zeros(len(sources))
        share = divide(power[:, fast].sum(1), power.sum(1))
        return ramp(share, *LIMITS.fast) * rhythm.is_broadband(power[:, fast], freqs[fast])
