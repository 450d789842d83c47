"""Draw the sample for a fit: pick channels, leave out what is not signal, bound the size."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._errors import UnsuitableDataError
from .._log import logger, warn
from .._typing import Array, Span
from .._wording import counted
from ..dsp.baseline import drift_free_seconds
from ..dsp.batches import singly
from ..dsp.copies import differences, normalised_scatter
from ..dsp.filters import samples
from ..dsp.linalg import subspace
from ..dsp.runs import bridged
from ..methods.base import PIECE_DURATION, EditingMethod, Method
from ..methods.block import Block
from ..methods.sample import Sample
from ..signals.channels import MEG_KINDS, Channels, listing
from ..signals.recording import Recording
from ..signals.roles import not_eeg
from ..signals.spans import split, subtract, total
from ..signals.survey import Survey
from . import health
from .gaps import check_left_out, full_mask, surveyed
from .reader import BlockReader, batched
from .scaling import equalising_gains
from .setup import Setup

_MAX_SECONDS, _MAX_VALUES, _MIN_SECONDS = 600.0, 3_000_000, 60.0
_NEARLY_FLAT = 1e-3  # of the median channel's amplitude
_STEPS_PER_CHANNEL = 4  # fewer differences do not show the rank
_OUTLYING = 10.0  # times the median difference


class Draw(NamedTuple):
    """A sample, and what drawing it showed.

    `survey` also covers the channels that were left out of the sample. `whole` tells that none
    was, and that the blocks are exactly its parts, so that editing them edits the recording.
    `others` are the channels that turned out not to be EEG, with the reasons.
    """

    sample: Sample
    setup: Setup
    survey: Survey
    whole: bool
    others: dict[str, str]


def log_choice(drawn: Draw) -> None:
    """Say which channels a fit leaves out, other than by type. Warn if the rest is no scalp."""
    channels = drawn.sample.channels
    if cause := channels.not_one_scalp(drawn.sample.picked):
        warn(
            f"These methods are made for the scalp EEG of one person, but {cause}. No electrode "
            "positions are used, and brain activity may be taken for an artifact. Pick one "
            "person's EEG with picks=, or check the result against the input."
        )
    kinds = dict(zip(channels.names, channels.kinds, strict=True))
    groups: dict[str, list[str]] = {}
    for name in channels.retyped:
        groups.setdefault(f"as {kinds[name].upper()}, by name", []).append(repr(name))
    for name, why in drawn.others.items():
        groups.setdefault(f"as MISC, for {why}", []).append(repr(name))
    for verdict, names in groups.items():
        verbs = "is typed EEG but counts" if len(names) == 1 else "are typed EEG but count"
        logger.info("%s %s %s.", ", ".join(names), verbs, verdict)
    flat = [name for name in drawn.survey.names if name not in drawn.sample.names]
    if flat:
        logger.info(
            "Channels that are flat, railed or missing pass through unchanged: %s.", listing(flat)
        )


def pick(channels: Channels, picks: Any) -> list[str]:
    """Resolve the `picks` parameter, in the recording's order."""
    kinds = dict(zip(channels.names, channels.kinds, strict=True))
    chosen = set(channels.select("eeg" if picks is None else picks))
    if not chosen:
        raise UnsuitableDataError(
            f"No good channel to work on among {listing(channels.names)}. Check the channel "
            "types and info['bads'], or name channels with picks=."
        )
    types = {kinds[name] for name in chosen}
    if len(types) > 1 and types.intersection(MEG_KINDS):
        raise ValueError(f"picks mixes units ({listing(sorted(types))}). Pick one type.")
    return [name for name in channels.names if name in chosen]


def spread_over(
    spans: list[Span], sfreq: float, n_channels: int, piece_duration: float = PIECE_DURATION
) -> list[Span]:
    """Return all spans or, if they are too much to fit on, pieces spread evenly over them."""
    budget = np.clip(_MAX_VALUES / n_channels, _MIN_SECONDS * sfreq, _MAX_SECONDS * sfreq)
    if total(spans) <= budget:
        return spans
    size = samples(piece_duration, sfreq)
    pieces = [piece for span in spans for piece in split(span, size)]
    count = int(np.ceil(len(pieces) * budget / total(spans)))
    return [pieces[(2 * i + 1) * len(pieces) // (2 * count)] for i in range(count)]


def moving_channels(steps: Array) -> Array:
    """Tell, from `differences`, which channels are neither nearly flat nor mostly railed."""
    steps = np.sort(np.abs(steps), axis=1)  # NaN goes last
    counts = np.isfinite(steps).sum(1)
    size = np.nan_to_num(steps[np.arange(len(steps)), 3 * counts // 4]) if steps.size else counts
    return size > _NEARLY_FLAT * np.median(size[size > 0]) if size.any() else size > 0


def usable_spans(method: Method, recording: Recording, survey: Survey) -> list[Span]:
    """Return the segments to fit on, or raise if they are too short."""
    spans, names = [span for span, _ in survey.parts], set(survey.names)
    if not spans:
        raise UnsuitableDataError("All picked channels are flat. Check the file and picks.")
    if not method.fits_on_bad_spans:
        marks = [mark for mark in recording.marks if mark.label not in method.learns_from]
        bad = [m[:2] for m in marks if not m.channels or names.intersection(m.channels)]
        spans = subtract(spans, [(start, stop) for start, stop in bad if stop > start])
    spans = [
        (start, stop) for start, stop in subtract(spans, recording.skipped) if stop - start > 1
    ]
    have, need = total(spans) / recording.sfreq, method.min_seconds(len(names))
    eeg = subtract(spans, [(survey.end_of_eeg, recording.n_times)])
    if need * recording.sfreq <= total(eeg) < total(spans):
        logger.info(
            "From %s on, the data are far larger or smaller than before, as when the cap has come "
            "off. That part is left out of the fit.",
            recording.locate(survey.end_of_eeg),
        )
        return eeg
    if have < need or not spans:
        aside = (
            f" outside BAD spans{', skipped spans' * bool(recording.skipped)} and padding"
            if total(spans) < recording.n_times
            else ""
        )
        raise UnsuitableDataError(
            f"{have:.3g} s of data{aside}; at least {need:g} s are needed for {len(names)} "
            "channels. Fit on a longer recording; transform then takes any length."
        )
    return spans


def draw_to_inspect(method: Method, recording: Recording, names: list[str]) -> Sample:
    """Draw a sample of those channels that are still good."""
    good = [name for name in names if name not in recording.channels.bads]
    return draw(method, recording, good, "").sample


def draw(
    method: Method,
    recording: Recording,
    picks: Any,
    who: str,
    mask: Any = None,
    examines: bool = True,
) -> Draw:
    """Read what `method` is to be fitted on.

    `who` names the estimator in errors. Bad electrodes are left out if `examines` is true.
    """
    channels, sfreq = recording.channels, recording.sfreq
    picked = pick(channels, picks)
    by_type = picks is None or (isinstance(picks, str) and picks == "eeg")
    others = not_eeg(recording, picked) if by_type else {}
    picked = pick(channels, [name for name in picked if name not in others])
    diagnoses = (health.examine(recording, picked) if examines else None) or {}
    left_out = {} if method.takes_bad_electrodes else health.without_eeg(diagnoses)
    sound = [name for name in picked if name not in left_out] or picked
    names, notes = method.choose(
        channels, sound, lambda: surveyed(recording, sound, method).moving()
    )
    if recording.n_times == 1:
        raise UnsuitableDataError("The data hold 1 sample. Fit on a few seconds at least.")
    survey = surveyed(recording, names, method)
    survey.set_aside(eeg_size := survey.eeg_size())
    spans = usable_spans(method, recording, survey)
    spans = spread_over(spans, sfreq, len(names), method.piece_duration)
    mask = full_mask(recording, mask, picked)
    reader = BlockReader(recording, method.leads(channels), method.gaps, mask)
    blocks = [b for some in batched(spans, len(names), sfreq) for b in reader.read(names, some)]
    names, blocks = _without_flat(method, names, blocks, who)
    drift_free = drift_free_seconds(singly([block.known() for block in blocks]), sfreq)
    blocks = [replace(block, drift_free=drift_free) for block in blocks]
    basis, spread = data_subspace(blocks)
    lowpass = np.inf if recording.info is None else recording.info["lowpass"]
    sample = Sample(
        names,
        picked,
        blocks,
        basis,
        channels,
        recording.epoch_size,
        lowpass,
        None if recording.info is None else recording.info["line_freq"],
        notes,
        recording.align,
        recording.events,
        recording.periods,
        diagnoses,
    )
    # A scorer needs its sites alone, unless channels can only be matched by their order.
    edits = isinstance(method, EditingMethod)
    needed = picked if edits or not channels.named else names
    filled = without_gaps(sample, method)
    setup = Setup(
        picks=tuple(needed),
        ch_names=tuple(names),
        sfreq=sfreq,
        channel_axis=recording.channel_axis,
        n_features_in=len(channels.names),
        input_names=tuple(channels.names) if channels.named else None,
        bads=tuple(sorted(channels.bads)),
        positions=sample.positions,
        basis=basis,
        spread=spread,
        amplitudes=filled.amplitudes if edits else np.empty(0),
        drift_free=drift_free,
        eeg_size=eeg_size,
        columns=recording.columns,
        high_passed=edits and filled.high_passed,
        gains=equalising_gains(sample) if method.needs_sizes else None,
        undated_span=recording.undated_span,
        examined=examines,
    )
    whole = spans == [s for s, _ in survey.parts] and np.all([a for _, a in survey.parts])
    return Draw(sample, setup, survey, bool(whole) and names == survey.names, others)


def without_gaps(sample: Sample, method: Method) -> Sample:
    """Return a sample with straight lines through whatever gaps its method lets in."""
    if not method.gaps.fills_nan:
        return sample
    gaps = ((block.data, block.missing()) for block in sample.blocks)
    return sample.holding([bridged(x, mask) for x, mask in gaps])


def _steps(blocks: Sequence[Block]) -> Array:
    return differences([block.known() for block in blocks], blocks[0].sfreq)


def _without_flat(
    method: Method, names: list[str], blocks: list[Block], who: str
) -> tuple[list[str], list[Block]]:
    moving = moving_channels(_steps(blocks))
    if (count := moving.sum()) < method.min_channels:
        raise UnsuitableDataError(
            f"{counted(count, 'usable channel')} (n_features={count}); {who} needs at least "
            f"{method.min_channels} that are not flat or bad. Check picks and info['bads']."
        )
    if moving.all():
        return names, blocks
    if method.gaps.fills_nan and isinstance(method, EditingMethod):
        check_left_out(blocks[0], names, ~moving)
    rows = np.s_[..., moving, :]
    return list(compress(names, moving)), [
        replace(b, data=b.data[rows], marked=None if b.marked is None else b.marked[rows])
        for b in blocks
    ]


def data_subspace(blocks: Sequence[Block]) -> tuple[Array, Array]:
    """Return a basis of the data, and their `normalised_scatter`."""
    steps = _steps(blocks)
    steps = steps[:, np.isfinite(steps).all(0)]
    enough = steps.shape[1] >= _STEPS_PER_CHANNEL * len(steps) and steps.any()
    if not enough:
        return np.eye(len(steps)), normalised_scatter(steps)
    # No artifact may be so large that the rest of the data passes for rounding noise beside it.
    norms = np.linalg.norm(steps, axis=0)
    winsorised = steps / np.maximum(norms, _OUTLYING * np.median(norms[norms > 0]))
    return subspace(winsorised @ winsorised.T), normalised_scatter(steps)
