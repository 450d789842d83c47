"""After AutoCleaner has run: warn of what its steps should have taken, and log the rest."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from .._errors import UnsuitableDataError
from .._log import logger, warn
from .._wording import counted
from ..engine.chain import ChainModel
from ..engine.sampling import draw_to_inspect
from ..engine.setup import Setup
from ..methods.base import Description
from ..methods.causes import HEART
from ..methods.sample import Sample
from ..signals.recording import Output, Recording
from ..signals.spans import Mark, total
from .inspection import Inspection, Looking


class Limits(NamedTuple):
    """When the user should act."""

    shortest: float = 0.45  # seconds; a blink does not fit into less
    chunk: float = 2.0  # seconds; in less continuous data, an artifact is likely to be cut
    judged: float = 10.0  # seconds that are needed to say what is left
    blinks: int = 3  # fewer are not worth a second run
    left: float = 0.4  # share of an artifact's amplitude that is too much
    muscle: float = 0.02  # share of the time with bursts from which they matter
    muscle_left: float = (
        0.7  # share of that time that is too much; some bursts always leave a trace
    )


LIMITS = Limits()
LEFT_IN = "Left in"  # how each of its messages starts
_LIVE = "Pass whole recordings or epochs of 0.5 s and more; for a live signal, use stream()."


class Review:
    """`sample` is the fit's, if this is the fit's recording and that is still at hand."""

    def __init__(self, model: ChainModel, setup: Setup, is_fit_data: bool, sample: Sample | None):
        self.is_fit_data = is_fit_data
        self.said: Mapping[str, Description] = {
            k: step.describe() for k, step in model.steps.items()
        }
        self.model, self.skipped, self.setup, self.sample = model, model.skipped, setup, sample

    def __call__(self, recording: Recording, output: Output, marks: list[Mark]) -> None:
        if not (self.said or self.skipped) or _too_short(recording, marks):
            return
        look = inspection_of(self.setup, recording, output, self.sample)
        if look is None:
            return
        logged = logger.isEnabledFor(logging.INFO)
        if self._asked("eyes") or logged:
            self._blinks(look)
            self._saccades(look)
        if "muscle" in self.said or logged:
            self._muscle(look)
        beating = any(mark.label == HEART.label for mark in marks)
        if not beating and (self._asked("heart") or logged):
            self._heart(look, bool(recording.channels.of_kind("ecg")))
        if "mains" in self.said or logged:
            self._mains(look)
        for name, why in look.suspects()[1].items() if logged else ():
            logger.info("Left in: channel %r, which is %s.", name, why)

    def _asked(self, step: str) -> bool:
        return step in self.said or step in self.skipped

    def _report(self, step: str, what: str, remedy: str) -> None:
        """Warn of something left, with the cause, unless no step was meant to take it."""
        if not self._asked(step):
            logger.info("Left in, as no step is set to remove it: %s.", what)
        elif step in self.said and self.said[step].keeps_some:
            logger.info("Left in, as weights_ keep it: %s.", what)
        elif not self.is_fit_data and not (step in self.said and self.said[step].found):
            warn(
                f"Left in: {what}. The data that the cleaner was fitted on did not show any. "
                "Fit it on data that do, such as these."
            )
        elif step in self.skipped:
            warn(f"Left in: {what}, because {self.skipped[step]}. {remedy}")
        else:
            other = (
                ""
                if self.is_fit_data
                else " Fit on these data, in case they differ from the fit's."
            )
            warn(
                f"Left in: {what}. The {step} step could not tell all of it from the brain."
                f"{other} {remedy}"
            )

    def _blinks(self, look: Inspection) -> None:
        rows = [self.setup.ch_names.index(name) for name in look.sample.names]
        blink_filter = self.model.traits.blink_filter
        found = look.blinks(blink_filter(self.setup.layout(rows)) if blink_filter else None)
        if found.after >= LIMITS.blinks and (found.left or 0) > LIMITS.left:
            self._report(
                "eyes",
                f"{found.after} of {counted(int(found.before), 'blink')}, "
                f"{min(found.left or 0, 1):.0%} of their average",
                "Give the channels their 10-20 names, name an eye channel with "
                "eyes={'reference': NAME}, or reject the trials with blinks.",
            )

    def _saccades(self, look: Inspection) -> None:
        eyes = self.model.steps.get("eyes")
        if not getattr(eyes and eyes.method, "saccades", True):
            return  # the user asked for blinks only
        size = look.may_hold_gaze() and look.saccades()[1].after
        if size:
            what = f"continual saccades, {size:.1f} times as large as the EEG"
            self._report("eyes", what, "Record a horizontal and a vertical EOG channel.")

    def _muscle(self, look: Inspection) -> None:
        found, seconds = look.muscle(), total(look.sample.spans) / look.sample.sfreq
        if found and found.after > max(LIMITS.muscle * seconds, LIMITS.muscle_left * found.before):
            self._report(
                "muscle",
                f"muscle bursts during {found.after / seconds:.0%} of the time",
                "Clean before low-passing, raise strength, or mark the bursts with WsEMGScorer.",
            )

    def _mains(self, look: Inspection) -> None:
        line_freq, found = look.mains()
        if found.after:
            what = f"line noise at {line_freq:g} Hz, {found.after:.0f} dB above its neighbours"
            self._report("mains", what, "Name it with mains={'line_freq': HZ}, or use a notch.")

    def _heart(self, look: Inspection, has_lead: bool) -> None:
        if pulse := look.heartbeat().after:
            what = f"the heartbeat, {pulse:.0f} beats a minute"
            self._report("heart", what, "Check the ECG channel." if has_lead else "Record an ECG.")


def inspection_of(
    setup: Setup, recording: Recording, output: Output, sample: Sample | None = None
) -> Inspection | None:
    """Return what compares a recording with its output; None if too little of it is usable."""
    if recording.n_times < LIMITS.judged * recording.sfreq:
        return None
    try:
        sample = sample or draw_to_inspect(Looking(), recording, list(setup.ch_names))
    except UnsuitableDataError:
        return None
    return Inspection(
        sample, lambda names, spans: output.read_batch(recording.channels.rows(names), spans)
    )


def _too_short(recording: Recording, marks: list[Mark]) -> bool:
    """Warn of segments too short to show an artifact whole."""
    longest = max(stop - start for start, stop in recording.segments) / recording.sfreq
    cut = any(mark.start == 0 or mark.stop == recording.n_times for mark in marks)
    chunk = recording.is_continuous and longest < LIMITS.chunk and cut
    if short := longest < LIMITS.shortest or chunk:
        warn(
            f"Segments of {longest:.2g} s are too short: artifacts that do not fit into one stay, "
            f"and those cut by its ends leave steps. {_LIVE}"
        )
    return short
