"""Decide how far a sparse component is an artifact, and how far it is brain activity.

The paper removes every sparse component, but K-complexes, spikes and a newborn's bursts are sparse
too. So *evidence* for an artifact, a log-likelihood ratio, is added up at each sample:

- Size: the component has far more power than in artifact-free data (the *baseline*).
- Topography: the eyes or an electrode fault explain the component better than the cortex does.
- Onset: the component starts with a jump, as an electrode pop does.
- Against an artifact: many other components grow at the same time, as in a burst of brain activity.

The sum becomes the share of the component to remove, unless the peak is one wave of an ongoing
rhythm. Muscle is judged apart, by its size and its spectrum, and the larger share counts.
"""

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
from .wavelets import PEAK_MARGIN

# A peak with this multiple of the baseline power is as likely brain activity as artifact.
NEUTRAL_EXCESS_POWER = 88.0
# The evidence for each factor of e in power.
EVIDENCE_PER_LOG_POWER = 2.0

# A real head differs from the standard head model, so even a brain source can seem to fit the eyes
# or an electrode better than the cortex. The *allowance*, `SourceModel.allowance`, is the amount of
# such false evidence (a log-likelihood ratio) to expect. It grows with the number of independent
# channels. The next two constants are multiples of the allowance.
# This is added to the evidence for the eyes, whose topography a few seconds give only roughly.
EYE_EVIDENCE_BONUS = 1.35
# The evidence for an electrode fault is capped, because a brain source can lie under one electrode.
MAX_FAULT_EVIDENCE = 0.2

# The evidence for a component whose power is mostly fast and broadband.
MUSCLE_EVIDENCE = 4.0
# A component counts as muscle increasingly between these shares of power above `EMG_KNEE_FREQ`.
FAST_POWER_RAMP = (0.4, 0.6)

# On fewer channels, a rhythm cannot be told from a run of blinks or movements.
MIN_CHANNELS_FOR_RHYTHMS = 9
# Ongoing activity is a rhythm only as far as it exceeds this multiple of the baseline power.
MIN_RHYTHM_POWER = 3.0
# Frames longer than this are mirrored at their ends, so that a rhythm that they cut is recognised.
MIN_MIRRORED_DURATION = 4.0  # s


class ComponentJudge:
    """Weighs the eyes, electrode faults and muscle against the brain, for a source `model`."""

    def __init__(self, model: SourceModel, sfreq: float):
        self.sfreq = sfreq
        self.n_channels = len(model.basis)
        self.electrode_test = ElectrodeTest(model)
        self.eye_test = model.test_for(model.eyes)
        # Takes a topography from the basis to the channels, in the average reference.
        self.to_channels = (model.basis - model.basis.mean(axis=0)).T
        if model.placed:
            self.allowance = model.allowance
            self.blink_topography = unit_rows(model.eye_movements()[0] @ self.to_channels)
        else:  # the electrodes' positions are unknown
            self.allowance = 0.0
            self.blink_topography = np.zeros(self.n_channels)

    def __call__(self, sources: Array, excess: Array, patterns: Array, is_judged: Array) -> Array:
        """Return the share of some components that is artifact, at each sample.

        Parameters
        ----------
        sources : ndarray, shape (n_frames, n_components, n_times)
            The time courses of all components.
        excess : ndarray, shape (n_frames, n_components, n_times)
            Their sliding power, as a multiple of their baseline power.
        patterns : ndarray, shape (n_frames, n_dims, n_components)
            Their topographies.
        is_judged : ndarray of bool, shape (n_frames, n_components)
            The components to judge.

        Returns
        -------
        shares : ndarray, shape (n_judged, n_times)
            From 0 for brain activity to 1 for an artifact.
        """
        margin = PEAK_MARGIN * self.sfreq
        judged_sources = sources[is_judged]
        judged_excess = excess[is_judged]
        topographies = patterns.swapaxes(1, 2)[is_judged]
        frame_indices = np.nonzero(is_judged)[0]

        peak_excess = dilate(judged_excess, margin)
        size_evidence = EVIDENCE_PER_LOG_POWER * np.log(peak_excess / NEUTRAL_EXCESS_POWER + TINY)
        source_evidence = self._topography_evidence(topographies, judged_sources)[:, None]
        source_evidence = source_evidence - self._burst_evidence(excess)[frame_indices]
        source_evidence += self._pop_evidence(judged_sources)
        transient_share = credence(size_evidence + source_evidence)
        transient_share = transient_share * self._is_single_event(judged_excess, peak_excess)

        is_muscle = self._is_muscle(judged_sources)[:, None]
        muscle_share = is_muscle * credence(size_evidence + MUSCLE_EVIDENCE)
        return np.maximum(transient_share, muscle_share)

    def _topography_evidence(self, topographies: Array, sources: Array) -> Array:
        """Return the evidence for an electrode fault or the eyes, whichever is larger.

        `topographies` have the shape (n_judged, n_dims), `sources` (n_judged, n_times), and the
        result (n_judged,).
        """
        fault_evidence = self.electrode_test(topographies)[0]
        fault_evidence = np.minimum(fault_evidence, MAX_FAULT_EVIDENCE * self.allowance)
        # A blink makes the front of the head positive, and a K-complex makes it negative. So the
        # bonus for the eyes turns into a penalty as the largest peak resembles an inverted blink.
        peak_signs = np.sign(sources.max(axis=1) + sources.min(axis=1))
        correlations = unit_rows(topographies @ self.to_channels) @ self.blink_topography
        polarity = 1 + 2 * np.minimum(peak_signs * correlations, 0)
        eye_evidence = self.eye_test(topographies) + EYE_EVIDENCE_BONUS * self.allowance * polarity
        return np.maximum(fault_evidence, eye_evidence)

    def _burst_evidence(self, excess: Array) -> Array:
        """Return the evidence for a burst of brain activity, shape (n_frames, n_times).

        An artifact has at most `MAX_COMPONENTS` components. In a burst, the next one grows too.
        """
        ranked_excess = np.sort(smooth(excess, self.sfreq), axis=1)
        next_largest = ranked_excess[:, :-MAX_COMPONENTS].max(axis=1, initial=1.0)
        return EVIDENCE_PER_LOG_POWER * np.log(dilate(next_largest, 2 * PEAK_MARGIN * self.sfreq))

    def _pop_evidence(self, sources: Array) -> Array:
        """Return the evidence from a nearby jump in each source, shape (n_judged, n_times)."""
        step_power = onset.step_power(sources, self.sfreq)
        evidence = onset.pop_evidence(step_power, smooth(step_power, self.sfreq))
        return dilate(evidence, PEAK_MARGIN * self.sfreq)

    def _is_single_event(self, excess: Array, peak_excess: Array) -> Array | float:
        """Tell, from 0 to 1, where a peak is too large to be a wave of an ongoing rhythm.

        `peak_excess` is the largest `excess` near each sample. Both are (n_judged, n_times).
        """
        if self.n_channels < MIN_CHANNELS_FOR_RHYTHMS:
            return 1.0
        n_times = excess.shape[1]
        padding = 0
        if n_times > MIN_MIRRORED_DURATION * self.sfreq:
            padding = int(MIN_RHYTHM_DURATION / 2 * self.sfreq)
        ongoing = rhythm.ongoing(mirror(excess, padding, padding), self.sfreq)
        ongoing = ongoing[:, padding : padding + n_times]
        return rhythm.stands_alone(peak_excess, ongoing - MIN_RHYTHM_POWER)

    def _is_muscle(self, sources: Array) -> Array:
        """Tell, from 0 to 1, whether each source's power is mostly fast and broadband."""
        power = fft.dct(sources) ** 2
        freqs = frequencies(sources.shape[1], self.sfreq)
        is_fast = freqs > EMG_KNEE_FREQ
        if is_fast.sum() < 2:
            return np.zeros(len(sources))
        fast_share = divide(power[:, is_fast].sum(axis=1), power.sum(axis=1))
        is_broadband = rhythm.is_broadband(power[:, is_fast], freqs[is_fast])
        return ramp(fast_share, *FAST_POWER_RAMP) * is_broadband
