"""What a batch records of one recording: its row in the summary."""

from collections import Counter
from typing import Any

from .._errors import UnsuitableDataError
from .._log import Messages
from ..estimators.ws import WsEMGScorer
from ..evaluate.recovery.result import SignalRecovery
from ..viz.summary import Summary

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
        **_assessed(summary),
        **_least_kept(summary),
        **_counts(summary),
    }


def _counts(summary: Summary) -> Row:
    """Return the columns that count the events of each cause, and the removed components."""
    events = Counter(mark.label for mark in summary.run.events)
    said = [step.current_model().describe() for step in summary.run.leaves()]
    return {
        **{
            f"{label}_events": events[label]
            for label in ("eyes", "muscle", "transient", "repaired")
        },
        "components": sum(bool(one.weight) for step in said for one in step.components),
    }


def _least_kept(summary: Summary) -> Row:
    """Return the columns that name the known signal of which least was kept."""
    if not isinstance(found := summary.recovery, SignalRecovery):
        return {}
    name = min(found.kept, key=found.kept.__getitem__)
    return {"least_kept_percent": round(100 * found.kept[name], 1), "least_kept_signal": name}


def _assessed(summary: Summary) -> Row:
    """Return the columns that come from the assessment."""
    if (after := summary.assessment) is None or (before := after.before) is None:
        return {}
    amounts = {
        "muscle_before_s": before.muscle,
        "muscle_after_s": after.muscle,
        "mains_after_db": after.mains,
        "heartbeat_after_bpm": after.heartbeat,
        "unusable_s": after.unusable,
        "added_s": after.added,
    }
    return {
        "blinks_before": before.blinks,
        "blinks_after": after.blinks,
        "suspect_channels": ", ".join(after.suspect_channels),
        **{key: None if value is None else round(value, 1) for key, value in amounts.items()},
    }


def _muscle_scores(summary: Summary, messages: Messages) -> list[float | None]:
    """Return the mean log10 Ws before and after, on the baseline from before."""
    run = summary.run
    try:
        scorer = WsEMGScorer().fit(run.before)
        # Flat windows score far below anything real, and would drag the mean down.
        return [
            round(float(scorer.score_samples(r).clip(min=-1).mean()), 2)
            for r in (run.before, run.after)
        ]
    except UnsuitableDataError as error:
        messages.warnings.append(f"No Ws score: {error}")
        return [None, None]
