"""Carry out a method's `GapPolicy`: refuse gaps, or account for what became of them."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from .._errors import MissingValuesError, UnsuitableDataError
from .._log import logger, warn
from .._typing import Array
from ..dsp.batches import joined
from ..dsp.filters import samples
from ..dsp.runs import bridge, runs_touching
from ..dsp.saturation import CONTEXT_DURATION, saturated
from ..methods.base import EditingMethod, GapPolicy, Method
from ..methods.block import Block
from ..methods.causes import EYES, FAULTY, NOT_EEG, REPAIRED, UNREPAIRED
from ..signals.channels import listing
from ..signals.recording import Changes, Output, Recording
from ..signals.spans import Mark, MarkIndex, merge, runs, split, total
from ..signals.survey import Survey

_INTERPOLATE = "add it to info['bads'] and use MNE's interpolate_bads"
_THROUGHOUT = 0.5  # the share of a channel's samples
_MAX_LISTED = 5  # places in one warning
_PIECE_DURATION = 30.0  # s that are searched for saturation at a time


def surveyed(recording: Recording, names: Sequence[str], method: Method) -> Survey:
    """Survey some channels, and refuse NaN and corrupt values unless they are to be filled."""
    survey = Survey(recording, names)
    if method.gaps.fills_nan:
        return survey
    found, what = survey.gap, "NaN or inf"
    if found is None and isinstance(method, EditingMethod):
        found, what = survey.corrupt(), "an enormous value, as a damaged file does,"
    if found is not None:
        raise MissingValuesError(
            f"Channel {names[found[0]]!r} holds {what} at {recording.locate(found[1])}. Fill gaps "
            "first with AutoregressiveRepair or TensorCompletionRepair, or mark the channel as bad."
            + (" Pad trials of unequal length with zeros." if recording.epoch_size else "")
        )
    return survey


def full_mask(recording: Recording, mask: Any, picked: Sequence[str]) -> Array | None:
    """Bring the user's mask of faulty values to shape (all rows, n_times)."""
    if mask is None:
        return None
    names, given = recording.channels.names, recording.from_layout(np.asarray(mask))
    if (
        given.dtype != bool
        or given.shape[1] != recording.n_times
        or len(given) not in (len(names), len(picked))
    ):
        raise ValueError(
            f"mask has shape {np.shape(mask)} and type {given.dtype}. It must be boolean, True "
            f"where faulty, and shaped like the data ({len(names)} channels, "
            f"{recording.n_times} samples)."
        )
    if len(given) == len(names):
        return given
    full = np.zeros((len(names), recording.n_times), dtype=bool)
    full[sorted(recording.channels.rows(picked))] = given
    return full


def check_left_out(block: Block, names: Sequence[str], left_out: Array) -> None:
    """Speak up about channels that a fit leaves out because they are all gap."""
    if empty := list(compress(names, left_out & np.isnan(joined([block.data])).all(1))):
        raise UnsuitableDataError(
            f"{listing(empty)} is missing throughout, which no gap filling can restore: "
            f"{_INTERPOLATE}."
        )
    if gone := list(compress(names, left_out & (joined([block.missing()]).mean(1) > _THROUGHOUT))):
        warn(f"{listing(gone)} is marked throughout and stays as it is: {_INTERPOLATE}.")


def fill_flat(recording: Recording, names: Sequence[str], output: Output | None) -> list[Mark]:
    """Give the gaps of flat channels, such as a stored reference, the value that they hold."""
    marks = []
    for name, row in zip(names, recording.channels.rows(names), strict=True):
        for start, stop in recording.segments:
            x = recording.read([row], start, stop)
            gaps = ~np.isfinite(x)
            if gaps.any() and not gaps.all():
                filled = bridge(x, gaps)
                # Where the line has a slope, the channel is not flat.
                gaps &= ~runs_touching(gaps, np.diff(filled, prepend=filled[:, :1]) != 0)
                marks += [Mark(*span, REPAIRED.label, (name,)) for span in runs(gaps[0], start)]
                if output is not None:
                    output.write([row], start, np.where(gaps, filled, x))
    return marks


def padding_marks(recording: Recording, survey: Survey) -> list[Mark]:
    """Return marks for the flat segments that do not lie at a segment's end."""
    ends = {end for segment in recording.segments for end in segment}
    return [Mark(*span, UNREPAIRED.label) for span in survey.padding if not ends.intersection(span)]


def non_eeg_marks(recording: Recording, survey: Survey, damped: bool) -> list[Mark]:
    """Return marks for the segments that are not EEG, and tell the user of them."""
    if not survey.non_eeg:
        return []
    seconds, share = (
        total(survey.non_eeg) / recording.sfreq,
        total(survey.non_eeg) / recording.n_times,
    )
    found = (
        f"{seconds:.0f} s ({share:.0%}), first at {recording.locate(survey.non_eeg[0][0])}, are "
        "far larger or smaller than the EEG at fit, as when a cap comes off, and "
        + ("are damped if larger." if damped else "stay as they are.")
    )
    if not survey.parts:
        warn(f"{found} If they are EEG, give them the unit that the fit had, or fit again.")
    elif recording.can_mark:
        logger.info("%s They are marked %s.", found, NOT_EEG.label)
    else:
        warn(f"{found} Drop them; annotate() lists them as {NOT_EEG.label}.")
    return [Mark(*span, NOT_EEG.label) for span in survey.non_eeg]


def warn_of_lost(recording: Recording, marks: list[Mark], gaps: GapPolicy) -> None:
    """Warn of what could not be restored."""
    if lost := [mark for mark in marks if mark.label == UNREPAIRED.label]:
        seconds, first = total(mark[:2] for mark in lost) / recording.sfreq, lost[0]
        warn(
            f"{seconds:.3g} s could not be restored, first at {recording.locate(first.start)} "
            f"in {listing(first.channels) or 'all channels'}, and are marked BAD (NaN stays "
            "NaN in arrays and Epochs). A gap must leave most channels intact, last at most "
            f"max_gap={gaps.max_gap:g} s, and be marked before re-referencing. If one channel "
            f"is faulty for long, {_INTERPOLATE}."
        )


def _saturated_eye_artifacts(
    recording: Recording, names: Sequence[str], marks: list[Mark]
) -> list[Mark]:
    """Return where a channel saturated during a subtracted eye artifact, and was not repaired."""
    eyes = MarkIndex(mark for mark in marks if mark.label == EYES.label)
    repairs = [mark for mark in marks if mark.label in (REPAIRED.label, UNREPAIRED.label)]
    dealt_with = MarkIndex([*repairs, *recording.marks])
    rows = recording.channels.rows(names)
    margin = samples(CONTEXT_DURATION, recording.sfreq)
    found = []
    for first, last in recording.segments:
        for start, stop in split((first, last), samples(_PIECE_DURATION, recording.sfreq)):
            if not eyes.near((start, stop)):
                continue
            low = max(first, start - margin)
            data = recording.read(rows, low, min(last, stop + margin))
            mask = saturated(data, recording.sfreq)[:, start - low : stop - low]
            for row in np.flatnonzero(mask.any(1)).tolist():
                found += [Mark(*span, "", (names[row],)) for span in runs(mask[row], start)]
    return sorted(mark for mark in found if eyes.touches(mark) and not dealt_with.touches(mark))


def warn_of_saturation(recording: Recording, names: Sequence[str], marks: list[Mark]) -> None:
    """Warn of eye artifacts that were too large for the amplifier.

    A saturated channel understates the artifact, so too little is subtracted from the others.
    """
    good = [name for name in names if name not in recording.channels.bads]
    found = _saturated_eye_artifacts(recording, good, marks)
    if not found:
        return
    channels = dict.fromkeys(mark.channels[0] for mark in found)
    starts = [start for start, _ in merge(mark[:2] for mark in found)]
    places = "; ".join(recording.locate(start) for start in starts[:_MAX_LISTED])
    if len(starts) > _MAX_LISTED:
        places += f"; and {len(starts) - _MAX_LISTED} more"
    warn(
        f"The amplifier saturated in {listing(channels)} during eye artifacts, at {places}. Part "
        "of such an artifact stays, in the other channels too. Mark those spans as BAD, or drop "
        "their trials."
    )


def changes(
    recording: Recording, names: Sequence[str], marks: list[Mark], gaps: GapPolicy
) -> Changes:
    """Return what the output's annotations should say of repairs in the channels `names`."""
    done = [mark for mark in marks if mark.label == REPAIRED.label]
    lost = [mark for mark in marks if mark.label == UNREPAIRED.label]
    live = set(names) - recording.channels.bads
    is_done, is_lost = (
        MarkIndex(done).touches,
        MarkIndex(lost + [Mark(*span, "") for span in recording.skipped]).touches,
    )
    mended = [
        mark
        for mark in (recording.marks if gaps.fills_marked else ())
        if live.issuperset(mark.channels) and is_done(mark) and not is_lost(mark)
    ]
    bad = lost + [mark for mark in marks if mark.label in (NOT_EEG.label, FAULTY.label)]
    known = MarkIndex(recording.marks)
    new = [mark for mark in bad if not any(old.covers(mark) for old in known.near(mark))]
    return Changes(done + new, mended)
