"""Refuse missing and faulty data, or tell the user what became of them.

A *gap* is a run of values that are NaN, infinite or marked as faulty. A method's `GapPolicy` says
whether it fills gaps. If it does not, NaN raises an error that points to the repairers. The filling
itself is the model's work. This module does what surrounds it: it checks the user's mask, marks the
spans that could not be cleaned, warns of them, and works out the annotations of the output.
"""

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


def surveyed(recording: Recording, names: Sequence[str], method: Method) -> Survey:
    """Survey some channels, and refuse NaN and corrupt values unless the method fills them."""
    survey = Survey(recording, names)
    if method.gaps.fills_nan:
        return survey
    place = survey.gap
    problem = "NaN or inf"
    if place is None and isinstance(method, EditingMethod):
        place = survey.corrupt()
        problem = "an enormous value, as a damaged file does,"
    if place is None:
        return survey
    row, sample = place
    hint = " Pad trials of unequal length with zeros." if recording.epoch_size else ""
    raise MissingValuesError(
        f"Channel {names[row]!r} holds {problem} at {recording.locate(sample)}. Fill gaps first "
        f"with AutoregressiveRepair or TensorCompletionRepair, or mark the channel as bad.{hint}"
    )


def full_mask(recording: Recording, mask: Any, picked: Sequence[str]) -> Array | None:
    """Check the user's mask of faulty values, and bring it to shape (n_all_channels, n_times).

    The mask is laid out like the user's data. It covers all channels, or only those in `picked`.
    """
    if mask is None:
        return None
    n_channels = len(recording.channels.names)
    by_channel = recording.from_layout(np.asarray(mask))
    if (
        by_channel.dtype != bool
        or by_channel.shape[1] != recording.n_times
        or len(by_channel) not in (n_channels, len(picked))
    ):
        raise ValueError(
            f"mask has shape {np.shape(mask)} and type {by_channel.dtype}. It must be boolean, "
            f"True where faulty, and shaped like the data ({n_channels} channels, "
            f"{recording.n_times} samples)."
        )
    if len(by_channel) == n_channels:
        return by_channel
    full = np.zeros((n_channels, recording.n_times), dtype=bool)
    full[sorted(recording.channels.rows(picked))] = by_channel
    return full


# A channel counts as marked throughout if more than this share of its samples is missing.
_MAX_MISSING_SHARE = 0.5


def check_left_out(block: Block, names: Sequence[str], is_left_out: Array) -> None:
    """Raise or warn if a repairer's fit leaves out a channel because it is one long gap.

    `is_left_out` has shape (n_channels,), and `names` are the channels of the block.
    """
    is_all_nan = np.isnan(joined([block.data])).all(1)
    all_nan = list(compress(names, is_left_out & is_all_nan))
    if all_nan:
        raise UnsuitableDataError(
            f"{listing(all_nan)} is missing throughout, which no gap filling can restore: "
            f"{_INTERPOLATE}."
        )
    is_mostly_missing = joined([block.missing()]).mean(1) > _MAX_MISSING_SHARE
    mostly_missing = list(compress(names, is_left_out & is_mostly_missing))
    if mostly_missing:
        warn(f"{listing(mostly_missing)} is marked throughout and stays as it is: {_INTERPOLATE}.")


def fill_flat(recording: Recording, names: Sequence[str], output: Output | None) -> list[Mark]:
    """Fill the gaps of flat channels, such as a stored reference, with their constant value.

    No model is fitted on such channels. Returns the marks of the filled gaps.
    """
    marks = []
    for name, row in zip(names, recording.channels.rows(names), strict=True):
        for start, stop in recording.segments:
            data = recording.read([row], start, stop)
            is_gap = ~np.isfinite(data)
            if not is_gap.any() or is_gap.all():
                continue
            filled = bridge(data, is_gap)
            # If the line through a gap has a slope, the channel is not flat, and the gap is kept.
            has_slope = np.diff(filled, prepend=filled[:, :1]) != 0
            is_gap &= ~runs_touching(is_gap, has_slope)
            marks += [Mark(*span, REPAIRED.label, (name,)) for span in runs(is_gap[0], start)]
            if output is not None:
                output.write([row], start, np.where(is_gap, filled, data))
    return marks


def padding_marks(recording: Recording, survey: Survey) -> list[Mark]:
    """Mark as unrepaired the spans inside a segment in which all channels are flat.

    A flat span at the start or the end of a segment is only padding, and gets no mark.
    """
    ends = {end for segment in recording.segments for end in segment}
    return [Mark(*span, UNREPAIRED.label) for span in survey.padding if not ends.intersection(span)]


def non_eeg_marks(recording: Recording, survey: Survey, are_damped: bool) -> list[Mark]:
    """Return marks for the segments that are not EEG, and tell the user of them."""
    if not survey.non_eeg:
        return []
    n_times = total(survey.non_eeg)
    seconds = n_times / recording.sfreq
    share = n_times / recording.n_times
    treatment = "are damped if larger" if are_damped else "stay as they are"
    finding = (
        f"{seconds:.0f} s ({share:.0%}), first at {recording.locate(survey.non_eeg[0][0])}, are "
        f"far larger or smaller than the EEG at fit, as when a cap comes off, and {treatment}."
    )
    if not survey.parts:
        warn(f"{finding} If they are EEG, give them the unit that the fit had, or fit again.")
    elif recording.can_mark:
        logger.info("%s They are marked %s.", finding, NOT_EEG.label)
    else:
        warn(f"{finding} Drop them; annotate() lists them as {NOT_EEG.label}.")
    return [Mark(*span, NOT_EEG.label) for span in survey.non_eeg]


def warn_of_lost(recording: Recording, marks: list[Mark], policy: GapPolicy) -> None:
    """Warn of the gaps that could not be restored."""
    lost = [mark for mark in marks if mark.label == UNREPAIRED.label]
    if not lost:
        return
    seconds = total(mark[:2] for mark in lost) / recording.sfreq
    first = lost[0]
    warn(
        f"{seconds:.3g} s could not be restored, first at {recording.locate(first.start)} "
        f"in {listing(first.channels) or 'all channels'}, and are marked BAD (NaN stays "
        "NaN in arrays and Epochs). A gap must leave most channels intact, last at most "
        f"max_gap={policy.max_gap:g} s, and be marked before re-referencing. If one channel "
        f"is faulty for long, {_INTERPOLATE}."
    )


# The search for saturation reads this much at a time, which bounds its memory.
_PIECE_DURATION = 30.0  # s
# A warning lists at most this many places.
_MAX_LISTED = 5


def _saturated_eye_artifacts(
    recording: Recording, names: Sequence[str], marks: list[Mark]
) -> list[Mark]:
    """Return where a channel saturated during a subtracted eye artifact, and was not repaired."""
    eyes = MarkIndex(mark for mark in marks if mark.label == EYES.label)
    repairs = [mark for mark in marks if mark.label in (REPAIRED.label, UNREPAIRED.label)]
    repaired_or_bad = MarkIndex([*repairs, *recording.marks])
    rows = recording.channels.rows(names)
    margin = samples(CONTEXT_DURATION, recording.sfreq)
    saturations = []
    for first, last in recording.segments:
        for start, stop in split((first, last), samples(_PIECE_DURATION, recording.sfreq)):
            if not eyes.near((start, stop)):
                continue
            read_start = max(first, start - margin)
            data = recording.read(rows, read_start, min(last, stop + margin))
            mask = saturated(data, recording.sfreq)[:, start - read_start : stop - read_start]
            for row in np.flatnonzero(mask.any(1)).tolist():
                saturations += [Mark(*span, "", (names[row],)) for span in runs(mask[row], start)]
    return sorted(
        mark for mark in saturations if eyes.touches(mark) and not repaired_or_bad.touches(mark)
    )


def warn_of_saturation(recording: Recording, names: Sequence[str], marks: list[Mark]) -> None:
    """Warn of eye artifacts that were too large for the amplifier.

    A saturated channel understates the artifact, so too little is subtracted from the others.
    """
    good = [name for name in names if name not in recording.channels.bads]
    saturations = _saturated_eye_artifacts(recording, good, marks)
    if not saturations:
        return
    channels = dict.fromkeys(mark.channels[0] for mark in saturations)
    starts = [start for start, _ in merge(mark[:2] for mark in saturations)]
    places = "; ".join(recording.locate(start) for start in starts[:_MAX_LISTED])
    if len(starts) > _MAX_LISTED:
        places += f"; and {len(starts) - _MAX_LISTED} more"
    warn(
        f"The amplifier saturated in {listing(channels)} during eye artifacts, at {places}. Part "
        "of such an artifact stays, in the other channels too. Mark those spans as BAD, or drop "
        "their trials."
    )


def annotation_changes(
    recording: Recording, names: Sequence[str], marks: list[Mark], policy: GapPolicy
) -> Changes:
    """Work out how the output's annotations differ from the input's.

    The repairs are added, and so are the bad spans and channels that the input does not mark yet.
    A BAD annotation of the input is lifted if the channels `names` were fully repaired in it.
    """
    repaired = [mark for mark in marks if mark.label == REPAIRED.label]
    lost = [mark for mark in marks if mark.label == UNREPAIRED.label]

    lifted = []
    if policy.fills_marked:
        good_names = set(names) - recording.channels.bads
        repaired_index = MarkIndex(repaired)
        unrepaired_index = MarkIndex(lost + [Mark(*span, "") for span in recording.skipped])
        lifted = [
            mark
            for mark in recording.marks
            if good_names.issuperset(mark.channels)
            and repaired_index.touches(mark)
            and not unrepaired_index.touches(mark)
        ]

    bad = lost + [mark for mark in marks if mark.label in (NOT_EEG.label, FAULTY.label)]
    existing = MarkIndex(recording.marks)
    newly_bad = [mark for mark in bad if not any(old.covers(mark) for old in existing.near(mark))]
    return Changes(repaired + newly_bad, lifted)
