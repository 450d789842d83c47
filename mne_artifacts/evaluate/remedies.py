"""What the user can do about an artifact that is left in.

A remedy is named only if the user's steps have the parameter, it is not set already, and the data
have what it needs. Where no setting helps, the advice is about the analysis.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from ..methods.base import EditingModel
from ..methods.causes import EYES
from ..methods.shared.references import ReferencedMethod
from ..signals.recording import Recording


class Situation(NamedTuple):
    """What decides which remedies apply.

    Attributes
    ----------
    claimants : list of EditingModel
        The models that were to remove the artifact. There are none if the step was skipped.
    is_preset : bool
        Whether they are steps of an AutoCleaner, whose parameters are given in a dict.
    recording : Recording
        The input.
    has_positions : bool
        Whether any electrode's position is known.
    """

    claimants: list[EditingModel]
    is_preset: bool
    recording: Recording
    has_positions: bool

    @property
    def referenced(self) -> list[ReferencedMethod]:
        """The claimants' methods that take a reference channel."""
        methods = [model.method for model in self.claimants]
        return [method for method in methods if isinstance(method, ReferencedMethod)]

    @property
    def pieces(self) -> str:
        """What the user can reject."""
        return "segments" if self.recording.is_continuous else "trials"


def for_blinks(situation: Situation, are_in_bad_spans: bool) -> str:
    """Return the remedy for blinks. Help with finding them is of no use if the fit found them."""
    if are_in_bad_spans:
        return (
            "BAD spans cover most of them, and those are left out of the fit. Rename those "
            "annotations, so that they do not start with BAD."
        )
    if situation.claimants and not situation.referenced:
        if situation.has_positions:
            return "Add GEVDOcularRemover before this step."
        return _for_missing_positions(situation)
    reject = f"Reject the {situation.pieces} with blinks."
    for model in situation.claimants:
        for component in model.describe().components:
            if component.label == EYES.label and component.weight:
                return reject
    advice = [] if situation.has_positions else [_for_missing_positions(situation)]
    has_eog = bool(situation.recording.channels.of_kind("eog"))
    if not has_eog and all(method.reference is None for method in situation.referenced):
        if situation.is_preset:
            advice.append("Name an eye channel with eyes={'reference': NAME}.")
        else:
            advice.append("Name an eye channel with reference=.")
    return " ".join(advice) or reject


def _for_missing_positions(situation: Situation) -> str:
    cause = "Without positions they cannot be told from brain activity."
    if situation.recording.channels.named:
        return f"{cause} Call set_montage, or give the channels their 10-20 names."
    return f"{cause} Pass info= with the channels' 10-20 names or a montage."


def for_continual_saccades(situation: Situation) -> str:
    """Return the advice on saccades that never pause, so that no segment is free of them."""
    advice = "Do not interpret slow activity at the frontal channels."
    if len(situation.recording.channels.of_kind("eog")) < 2:
        advice += " Removing them takes a recording with a horizontal and a vertical EOG."
    return advice


def can_remove_gaze(method: Any) -> bool:
    """Tell whether a method has the parameter `saccades`, and its other parameters let it act."""
    return hasattr(method, "saccades") and replace(method, saccades="all").removes_saccades == "all"


def for_cued_gaze(situation: Situation) -> str:
    """Return the remedy for a difference in gaze between conditions."""
    risk = "It can pass for a lateralised effect."
    methods = [model.method for model in situation.claimants]
    is_set = any(method.removes_saccades == "all" for method in methods)
    is_adjustable = any(can_remove_gaze(method) for method in methods)
    sees_gaze = situation.has_positions or situation.recording.channels.of_kind("eog")
    if is_set or not is_adjustable or not sees_gaze:
        return f"{risk} Reject the trials with saccades."
    if situation.is_preset:
        return f"{risk} Use eyes={{'saccades': 'all'}}."
    return f'{risk} Use saccades="all".'


def for_muscle(situation: Situation, has_tonic_step: bool) -> str:
    """Return the remedy for muscle bursts.

    What stays is mostly EMG that is in the baseline too. A lower threshold does not remove it,
    and the step for tonic EMG does.
    """
    reject = f"the {situation.pieces} with bursts; WsEMGScorer marks the strongest."
    if has_tonic_step:
        return f"Reject {reject}"
    step = "set steady_muscle=True" if situation.is_preset else "add SteadyMuscleRemover"
    return f"For awake EEG, {step}. Or reject {reject}"


def for_heartbeat(situation: Situation) -> str:
    """Return the remedy for the heartbeat. An AutoCleaner has tried it with and without an ECG."""
    has_ecg = bool(situation.recording.channels.of_kind("ecg"))
    methods = situation.referenced
    if has_ecg and not methods and not situation.is_preset:
        return "Use ICARCRemover(reference='ecg')."
    if has_ecg:
        return "The ECG does not predict it. Check that this channel holds an ECG."
    needs_ecg = all(method.reference is not None for method in methods)
    if methods and needs_ecg and not situation.is_preset:
        return "Use HeartbeatRemover, which needs no ECG."
    return "Removing it takes a recording with an ECG. Do not interpret activity locked to it."
