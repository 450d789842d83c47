"""After cleaning, warn of what is plainly left in, with its cause and a remedy.

The same review follows a single estimator, an AutoCleaner and a chain. An artifact gets a warning
only if some step claims it, which is to say that the user counts on that step to remove it. An
AutoCleaner also logs the artifacts that none of its steps is set to remove.
"""

import logging

import numpy as np

from .._errors import UnsuitableDataError
from .._log import logger, warn
from .._wording import counted
from ..engine.chain import Chain, leaves
from ..engine.runner import Cleaned
from ..engine.sampling import draw_to_inspect
from ..methods.base import EditingModel
from ..methods.causes import EYES, HEART, LINE_NOISE, MUSCLE, TONIC_EMG
from ..signals.arrays import EvokedRecording
from ..signals.spans import total
from . import eyes, measures, remedies
from .comparison import BeforeAndAfter, Looking

LEFT_IN = "Left in"  # Every message about a remaining artifact starts with this.

# A blink does not fit into a shorter segment.
MIN_SEGMENT_DURATION = 0.45  # s
# In a shorter chunk of continuous data, an artifact is likely to be cut.
MIN_CHUNK_DURATION = 2.0  # s
# Less data cannot show what is left.
MIN_REVIEWED_DURATION = 10.0  # s
# Blinks are left in if their average keeps this share of its amplitude, and this multiple of the
# background amplitude. A few per cent of that average are the brain's response to a blink.
MAX_BLINK_SHARE = 0.33
MAX_BLINK_SIZE = 1.5
# Cued gaze is left in if it was plain, with this t value, and keeps this share and this t value.
MIN_GAZE_T_BEFORE = 3.0
MAX_GAZE_SHARE = 0.5
MAX_GAZE_T_AFTER = 2.0
# Muscle bursts are left in if they fill this share of the time, and this share of the time that
# they filled before. Some bursts always leave a trace.
MAX_MUSCLE_TIME = 0.02
MAX_MUSCLE_SHARE = 0.7
# Two recordings are the same if every channel's usual amplitude agrees to within this share.
SAME_AMPLITUDE = 1e-3


def review(cleaned: Cleaned) -> None:
    """Warn of what is left in a cleaned recording."""
    _Review(cleaned).run()


class _Review:
    def __init__(self, cleaned: Cleaned):
        self.cleaned = cleaned
        self.recording = cleaned.recording
        self.models = leaves(cleaned.models)
        # An AutoCleaner names each step after the artifact that it is for.
        self.skipped = {
            label: reason
            for model in cleaned.models
            for label, reason in model.describe().skipped.items()
        }
        self.has_preset = any(
            isinstance(m.method, Chain) and m.method.is_preset for m in cleaned.models
        )
        self.logs_the_rest = self.has_preset and logger.isEnabledFor(logging.INFO)

    def run(self) -> None:
        if not (self.models or self.skipped) or self._warn_of_unsuitable_segments():
            return
        checks = {
            EYES.label: self._check_eyes,
            MUSCLE.label: self._check_muscle,
            HEART.label: self._check_heartbeat,
            LINE_NOISE.label: self._check_line_noise,
        }
        if not self._needs_heartbeat_check():
            del checks[HEART.label]
        wanted = [label for label in checks if self._is_claimed(label) or self.logs_the_rest]
        pair = self._before_and_after() if wanted else None
        if pair is None:
            return
        for label in wanted:
            checks[label](pair)

    def _claimants(self, label: str) -> list[EditingModel]:
        """Return the models that the user counts on to remove an artifact."""
        return [model for model in self.models if label in model.method.claims]

    def _is_claimed(self, label: str) -> bool:
        return label in self.skipped or bool(self._claimants(label))

    def _needs_heartbeat_check(self) -> bool:
        if any(mark.label == HEART.label for mark in self.cleaned.marks):
            return False
        if self.recording.channels.of_kind("ecg") or not self._is_claimed(HEART.label):
            return True
        # Without an ECG, the check would only repeat the search of the fit.
        return not self.cleaned.is_fit_data and self.recording.is_continuous

    def _before_and_after(self) -> BeforeAndAfter | None:
        """Return the data to compare; None if too little of them is usable."""
        recording = self.recording
        output = self.cleaned.output
        if recording.n_times < MIN_REVIEWED_DURATION * recording.sfreq:
            return None
        sample = self.cleaned.sample
        # The fit left BAD spans out, but the artifacts in them are to be removed too.
        if sample is None or recording.marks:
            names = list(self.cleaned.setup.ch_names)
            try:
                sample = draw_to_inspect(Looking(with_bad_spans=True), recording, names)
            except UnsuitableDataError:
                return None
        return BeforeAndAfter(
            sample, lambda names, spans: output.read_batch(recording.channels.rows(names), spans)
        )

    def _warn_of_unsuitable_segments(self) -> bool:
        """Warn if a step that works on single events cannot see them whole. Tell whether so."""
        recording = self.recording
        if not any(model.method.works_on_events for model in self.models):
            return False
        if isinstance(recording, EvokedRecording):
            warn(
                "This cleaner works on single events, which an average hides, so most of their "
                "artifacts stay in an Evoked. Clean the Raw or the Epochs, and average them then."
            )
            return True
        longest = max(stop - start for start, stop in recording.segments) / recording.sfreq
        is_cut = any(m.start == 0 or m.stop == recording.n_times for m in self.cleaned.marks)
        is_chunk = recording.is_continuous and longest < MIN_CHUNK_DURATION and is_cut
        if longest >= MIN_SEGMENT_DURATION and not is_chunk:
            return False
        if not recording.is_continuous:
            remedy = (
                "Clean the continuous recording before you cut it, or use epochs of "
                f"{MIN_SEGMENT_DURATION} s and more."
            )
        elif any(model.method.why_not_live for model in self.cleaned.models):
            remedy = "Pass whole recordings."
        else:
            remedy = "Pass whole recordings; for a live signal, use stream()."
        warn(
            f"Segments of {longest:.2g} s are too short: artifacts that do not fit into one stay, "
            f"and those cut by its ends leave steps. {remedy}"
        )
        return True

    def _report(self, label: str, what: str, remedy: str) -> None:
        """Warn of something that is left, with the cause, unless the user meant to keep it."""
        descriptions = [model.describe() for model in self._claimants(label)]
        if not self._is_claimed(label):
            logger.info("%s, as no step is set to remove it: %s.", LEFT_IN, what)
        elif any(description.keeps_some for description in descriptions):
            logger.info("%s, as weights_ keep it: %s.", LEFT_IN, what)
        elif not self._is_fit_data():
            warn(
                f"{LEFT_IN}: {what}. The cleaner seems to have been fitted on other data, which "
                "may not show it. Fit on these data."
            )
        elif label in self.skipped:
            warn(f"{LEFT_IN}: {what}, because {self.skipped[label]}. {remedy}")
        else:
            warn(f"{LEFT_IN}: {what}. {remedy}")

    def _is_fit_data(self) -> bool:
        """Tell whether the fit saw this recording, in this call or in an earlier one."""
        if self.cleaned.is_fit_data:
            return True
        setup = self.cleaned.setup
        try:
            sample = draw_to_inspect(Looking(), self.recording, list(setup.ch_names))
        except UnsuitableDataError:
            return False
        if list(sample.names) != list(setup.ch_names):
            return False
        return np.allclose(sample.amplitudes, setup.amplitudes, rtol=SAME_AMPLITUDE, atol=0)

    def _situation(self, label: str, pair: BeforeAndAfter) -> remedies.Situation:
        has_positions = not np.isnan(pair.sample.positions).all()
        claimants = self._claimants(label)
        return remedies.Situation(claimants, self.has_preset, self.recording, has_positions)

    def _check_eyes(self, pair: BeforeAndAfter) -> None:
        self._check_blinks(pair)
        settings = [model.method.removes_saccades for model in self._claimants(EYES.label)]
        if any(settings) or not settings:
            self._check_continual_saccades(pair)
            self._check_cued_gaze(pair)

    def _check_blinks(self, pair: BeforeAndAfter) -> None:
        blinks = eyes.measure_blinks(pair)
        left = blinks.number.left or 0.0
        if left <= MAX_BLINK_SHARE or blinks.size_left <= MAX_BLINK_SIZE:
            return
        is_marked = np.zeros(len(blinks.samples), dtype=bool)
        for mark in self.recording.marks:
            is_marked |= (blinks.samples >= mark.start) & (blinks.samples < mark.stop)
        situation = self._situation(EYES.label, pair)
        remedy = remedies.for_blinks(situation, are_in_bad_spans=is_marked.mean() > 0.5)
        number = counted(int(blinks.number.before), "blink")
        what = f"{min(left, 1):.0%} of the average of {number} at {blinks.channel!r}"
        self._report(EYES.label, what, remedy)

    def _check_continual_saccades(self, pair: BeforeAndAfter) -> None:
        size = eyes.measure_saccades(pair)[1].after if eyes.may_hold_continual_gaze(pair) else 0
        if size:
            what = f"continual saccades, {size:.1f} times as large as the EEG"
            remedy = remedies.for_continual_saccades(self._situation(EYES.label, pair))
            self._report(EYES.label, what, remedy)

    def _check_cued_gaze(self, pair: BeforeAndAfter) -> None:
        gaze = eyes.measure_cued_gaze(pair, self.recording.conditions)
        if gaze is None or gaze.t_before < MIN_GAZE_T_BEFORE:
            return
        if gaze.left > MAX_GAZE_SHARE and gaze.t_after > MAX_GAZE_T_AFTER:
            first, second = gaze.conditions
            what = (
                f"{min(gaze.left, 1):.0%} of a difference in horizontal gaze between {first!r} "
                f"and {second!r}"
            )
            remedy = remedies.for_cued_gaze(self._situation(EYES.label, pair))
            self._report(EYES.label, what, remedy)

    def _check_muscle(self, pair: BeforeAndAfter) -> None:
        bursts = measures.measure_muscle(pair)
        seconds = total(pair.sample.spans) / pair.sample.sfreq
        if bursts and bursts.after > max(
            MAX_MUSCLE_TIME * seconds, MAX_MUSCLE_SHARE * bursts.before
        ):
            has_tonic_step = TONIC_EMG.label in self.skipped or any(
                TONIC_EMG in model.describe().causes for model in self.models
            )
            self._report(
                MUSCLE.label,
                f"muscle bursts during {bursts.after / seconds:.0%} of the time",
                remedies.for_muscle(self._situation(MUSCLE.label, pair), has_tonic_step),
            )

    def _check_heartbeat(self, pair: BeforeAndAfter) -> None:
        pulse = measures.measure_heartbeat(pair).after
        if pulse:
            remedy = remedies.for_heartbeat(self._situation(HEART.label, pair))
            self._report(HEART.label, f"the heartbeat, {pulse:.0f} beats a minute", remedy)

    def _check_line_noise(self, pair: BeforeAndAfter) -> None:
        line_freq, decibels = measures.measure_line_noise(pair)
        if decibels.after:
            what = f"line noise at {line_freq:g} Hz, {decibels.after:.0f} dB above its neighbours"
            remedy = f"Apply a notch filter at {line_freq:g} Hz to the continuous data."
            self._report(LINE_NOISE.label, what, remedy)
