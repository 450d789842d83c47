"""Measure one cleaned recording of a batch, for its row in summary.tsv.

Each function returns a group of columns. `evaluate/quality.py` later rates the recording by them.
"""

from collections import Counter
from typing import Any

from .._errors import UnsuitableDataError
from .._log import Messages
from ..dsp.health import BRIDGED, REFERENCE
from ..engine.health import examine
from ..engine.record import MIN_NAMED_REPAIR_SHARE, MIN_REPLACED_SHARE
from ..engine.sampling import draw_to_inspect
from ..estimators.ws import WsEMGScorer
from ..evaluate.amplitudes import measure_amplitudes
from ..evaluate.comparison import Looking
from ..evaluate.recovery.probes import DEFAULT_SIGNALS, LARGE_EVENT
from ..evaluate.recovery.result import SignalRecovery, poorly_kept
from ..evaluate.study_text import methods_record
from ..methods.causes import EXCESS, HEART
from .summary import Summary

Row = dict[str, Any]


def row_of(summary: Summary, messages: Messages) -> Row:
    """Measure a cleaned recording. The row holds plain values only, for it is stored as JSON."""
    scores = _muscle_scores(summary, messages)
    return {
        "status": "ok",
        "duration_s": round(summary.duration, 3),
        "time_altered_percent": round(100 * summary.time_altered, 1),
        "variance_removed_percent": round(100 * summary.comparison.variance_removed, 1),
        "ws_before": scores[0],
        "ws_after": scores[1],
        **_artifact_amounts(summary),
        **_least_kept(summary),
        **_counts(summary),
        **_channels(summary),
        **_bad_time(summary),
        "methods": methods_record(summary.run),
    }


def _counts(summary: Summary) -> Row:
    """Return the columns that count the events of each cause, and the removed components."""
    events = Counter(mark.label for mark in summary.run.events)
    labels = {mark.label for mark in summary.run.marks}
    descriptions = [step.current_model().describe() for step in summary.run.leaves()]
    weights = [component.weight for step in descriptions for component in step.components]
    return {
        **{
            f"{label}_events": events[label]
            for label in ("eyes", "muscle", "transient", "repaired")
        },
        "components": len([weight for weight in weights if weight]),
        "heartbeat_subtracted": "yes" if HEART.label in labels else "no",
    }


def _least_kept(summary: Summary) -> Row:
    """Return the columns that name the planted brain signals of which least was kept."""
    recovery = summary.recovery
    if not isinstance(recovery, SignalRecovery):
        return {}
    # A channel that was replaced counts among the bad channels. What is lost there must not count
    # again, or one loose electrode over a planted signal would condemn the whole recording.
    repaired = summary.run.repaired_shares()
    kept = {
        name: share
        for name, share in recovery.kept.items()
        if repaired.get(recovery.channels[name], 0) < MIN_REPLACED_SHARE
    }
    if EXCESS in summary.run.causes():
        # These steps are meant for awake EEG, and damp the large events of sleep and epilepsy.
        kept = {
            name: share
            for name, share in kept.items()
            if DEFAULT_SIGNALS[name].family != LARGE_EVENT
        }
    if not kept:
        return {}
    least = min(kept, key=kept.__getitem__)
    return {
        "least_kept_percent": round(100 * kept[least], 1),
        "least_kept_signal": least,
        "signal_lost_percent": round(100 * (1 - kept[least]), 1),
        "signals_under_80_percent": ", ".join(poorly_kept(recovery)),
    }


def _artifact_amounts(summary: Summary) -> Row:
    """Return the columns that come from the assessment."""
    after = summary.assessment
    if after is None or after.before is None:
        return {}
    before = after.before
    muscle_percent = None if after.muscle is None else 100 * after.muscle / after.duration
    amounts = {
        "muscle_before_s": before.muscle,
        "muscle_after_s": after.muscle,
        "mains_after_db": after.mains,
        "heartbeat_after_bpm": after.heartbeat,
        "unusable_s": after.unusable,
        "added_s": after.added,
        "added_percent": 100 * (after.added or 0) / after.duration,
        "muscle_left_percent": muscle_percent,
        "blinks_left_per_minute": 60 * after.blinks / after.duration,
    }
    return {
        "blinks_before": before.blinks,
        "blinks_after": after.blinks,
        "saccades_before": before.saccades,
        "saccades_after": after.saccades,
        "continual_saccades_left": bool(after.eye_movements),
        "added_channels": ", ".join(after.added_channels),
        **{key: None if value is None else round(value, 1) for key, value in amounts.items()},
    }


def _channels(summary: Summary) -> Row:
    """Return the columns on the EEG channels that are bad, or that were interpolated."""
    run = summary.run
    channels = run.before.channels
    good = channels.of_kind("eeg")
    kinds = dict(zip(channels.names, channels.kinds, strict=True))
    marked = [name for name in channels.names if name in channels.bads and kinds[name] == "eeg"]
    repaired = run.repaired_shares()
    interpolated = [name for name in good if repaired.get(name, 0) >= MIN_NAMED_REPAIR_SHARE]
    replaced = [name for name in interpolated if repaired[name] >= MIN_REPLACED_SHARE]

    picked = {name for step in run.steps for name in step.setup_.picks}
    picked.update(name for step in run.steps for name in step.setup_.bads)
    diagnoses = examine(run.before, [name for name in good if name in picked]) or {}
    suspects = {
        name: diagnosis
        for name, diagnosis in diagnoses.items()
        if diagnosis != REFERENCE and name not in replaced
    }
    bad = list(dict.fromkeys([*marked, *replaced, *suspects]))
    return {
        "interpolated": ", ".join(interpolated),
        "n_interpolated": len(interpolated),
        "suspect_channels": ", ".join(suspects),
        "unmarked_channels": [
            f"{name} ({diagnosis})" for name, diagnosis in suspects.items() if diagnosis != BRIDGED
        ],
        "bad_channels": ", ".join(bad),
        "bad_channels_percent": round(100 * len(bad) / max(len(good) + len(marked), 1), 1),
    }


def _bad_time(summary: Summary) -> Row:
    """Return the columns on the time that is unusable or still too large, and on the amplitude."""
    if summary.assessment is None:
        return {}
    try:
        sample = draw_to_inspect(Looking(), summary.run.after, summary.run.cleaned_channels())
    except UnsuitableDataError:
        return {}
    amplitudes = measure_amplitudes(sample)
    unusable = summary.assessment.unusable / summary.assessment.duration
    too_large = (1 - unusable) * amplitudes.share_too_large
    return {
        "bad_time_percent": round(100 * (unusable + too_large), 1),
        "largest_channel": amplitudes.largest_channel if too_large > unusable else None,
        "amplitude_uv": float(f"{1e6 * amplitudes.usual:.3g}"),
    }


def _muscle_scores(summary: Summary, messages: Messages) -> list[float | None]:
    """Return the mean log10 Ws before and after, on the baseline from before."""
    run = summary.run
    try:
        scorer = WsEMGScorer().fit(run.before)
        # Flat windows score far below anything real, and would drag the mean down.
        return [
            round(float(scorer.score_samples(recording).clip(min=-1).mean()), 2)
            for recording in (run.before, run.after)
        ]
    except UnsuitableDataError as error:
        messages.warnings.append(f"No Ws score: {error}")
        return [None, None]
