"""Draw the sample, which is the bounded part of a recording that a fit learns from.

1. Choose the channels: those that `picks` selects, without channels that turn out not to be EEG,
   and without bad electrodes unless the method asks for them.
2. Choose the spans: the recording without flat padding, data that are not EEG, BAD spans and
   protected spans. If too much remains, take pieces that are spread evenly over it.
3. Read the spans as blocks, and drop the channels that are flat in them.
4. Measure what later data must be matched with, such as the rank and the usual amplitudes, and keep
   that in a `Setup`.
"""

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


class Draw(NamedTuple):
    """A sample, and what drawing it showed about the recording.

    Attributes
    ----------
    sample : Sample
        The data to fit on.
    setup : Setup
        What the engine remembers of the fit.
    survey : Survey
        The survey of the whole recording. It also covers channels that were then dropped as flat.
    is_whole_recording : bool
        Whether the sample holds all surveyed channels and all usable spans, so that editing its
        blocks edits the recording.
    not_eeg : dict of str to str
        The channels that are typed EEG but turned out not to be, with the reasons.
    """

    sample: Sample
    setup: Setup
    survey: Survey
    is_whole_recording: bool
    not_eeg: dict[str, str]


def log_choice(drawn: Draw) -> None:
    """Log which EEG channels a fit leaves out, and warn if the rest are not from one scalp."""
    channels = drawn.sample.channels
    cause = channels.not_one_scalp(drawn.sample.picked)
    if cause:
        warn(
            f"These methods are made for the scalp EEG of one person, but {cause}. No electrode "
            "positions are used, and brain activity may be taken for an artifact. Pick one "
            "person's EEG with picks=, or check the result against the input."
        )
    kinds = dict(zip(channels.names, channels.kinds, strict=True))
    names_by_verdict: dict[str, list[str]] = {}
    for name in channels.retyped:
        names_by_verdict.setdefault(f"as {kinds[name].upper()}, by name", []).append(repr(name))
    for name, reason in drawn.not_eeg.items():
        names_by_verdict.setdefault(f"as MISC, for {reason}", []).append(repr(name))
    for verdict, names in names_by_verdict.items():
        verbs = "is typed EEG but counts" if len(names) == 1 else "are typed EEG but count"
        logger.info("%s %s %s.", ", ".join(names), verbs, verdict)
    flat = [name for name in drawn.survey.names if name not in drawn.sample.names]
    if flat:
        logger.info(
            "Channels that are flat, railed or missing pass through unchanged: %s.", listing(flat)
        )


def pick(channels: Channels, picks: Any) -> list[str]:
    """Return the channels that the `picks` parameter selects, in the recording's order."""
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


# A sample holds at most this many values (channels times samples), which bounds the memory and the
# time of a fit. Whatever the number of channels, the limit lies between the two durations.
_MAX_VALUES = 3_000_000
_MIN_DURATION_LIMIT = 60.0  # s
_MAX_DURATION_LIMIT = 600.0  # s


def spread_over(
    spans: list[Span], sfreq: float, n_channels: int, piece_duration: float = PIECE_DURATION
) -> list[Span]:
    """Return all spans or, if they are too long to fit on, pieces spread evenly over them.

    A piece lasts at most `piece_duration` seconds.
    """
    max_n_times = np.clip(
        _MAX_VALUES / n_channels, _MIN_DURATION_LIMIT * sfreq, _MAX_DURATION_LIMIT * sfreq
    )
    if total(spans) <= max_n_times:
        return spans
    size = samples(piece_duration, sfreq)
    pieces = [piece for span in spans for piece in split(span, size)]
    n_chosen = int(np.ceil(len(pieces) * max_n_times / total(spans)))
    # Divide the pieces into `n_chosen` equal groups, and take the middle piece of each.
    return [pieces[(2 * group + 1) * len(pieces) // (2 * n_chosen)] for group in range(n_chosen)]


def usable_spans(method: Method, recording: Recording, survey: Survey) -> list[Span]:
    """Return the spans that a method may be fitted on, or raise if they are too short."""
    spans = [span for span, _ in survey.parts]
    if not spans:
        raise UnsuitableDataError("All picked channels are flat. Check the file and picks.")
    names = set(survey.names)
    if not method.fits_on_bad_spans:
        spans = subtract(spans, _bad_spans(method, recording, names))
    spans = subtract(spans, recording.skipped)
    spans = [(start, stop) for start, stop in spans if stop - start > 1]

    min_duration = method.min_seconds(len(names))
    eeg_spans = subtract(spans, [(survey.end_of_eeg, recording.n_times)])
    if min_duration * recording.sfreq <= total(eeg_spans) < total(spans):
        logger.info(
            "From %s on, the data are far larger or smaller than before, as when the cap has come "
            "off. That part is left out of the fit.",
            recording.locate(survey.end_of_eeg),
        )
        return eeg_spans
    duration = total(spans) / recording.sfreq
    if duration < min_duration or not spans:
        where = ""
        if total(spans) < recording.n_times:
            skipped = ", skipped spans" if recording.skipped else ""
            where = f" outside BAD spans{skipped} and padding"
        remedy = "Fit on a longer recording; transform then takes any length."
        if recording.epoch_size:
            remedy = (
                "Fit on more or longer epochs. In a cross-validation, only the training epochs "
                "of each fold count."
            )
        raise UnsuitableDataError(
            f"{duration:.3g} s of data{where}; at least {min_duration:g} s are needed for "
            f"{len(names)} channels. {remedy}"
        )
    return spans


def _bad_spans(method: Method, recording: Recording, names: set[str]) -> list[Span]:
    """Return the BAD spans that concern any of some channels, and do not guide the method."""
    return [
        (mark.start, mark.stop)
        for mark in recording.marks
        if mark.label not in method.learns_from
        and (not mark.channels or names.intersection(mark.channels))
        and mark.stop > mark.start
    ]


def draw_to_inspect(method: Method, recording: Recording, names: list[str]) -> Sample:
    """Draw a sample for a figure or a measurement, of those channels that are still good."""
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
    """Read the data that a method is to be fitted on.

    Parameters
    ----------
    method : Method
        It says which channels, spans and gaps it accepts.
    recording : Recording
        The user's data.
    picks : str | list | slice | None
        The estimator's `picks` parameter.
    who : str
        The estimator's name, for error messages.
    mask : array-like of bool | None
        The user's mask of faulty values, for a repairer.
    examines : bool
        Whether to test the electrodes' health, so that bad electrodes can be left out.
    """
    channels = recording.channels
    sfreq = recording.sfreq
    picked, non_eeg_channels = _pick_eeg(recording, picks)
    diagnoses: dict[str, str] = {}
    if examines:
        diagnoses = health.examine(recording, picked) or {}
    left_out = {} if method.takes_bad_electrodes else health.without_eeg(diagnoses)
    sound = [name for name in picked if name not in left_out] or picked
    names, notes = method.choose(
        channels, sound, lambda: surveyed(recording, sound, method).moving()
    )

    if recording.n_times == 1:
        raise UnsuitableDataError("The data hold 1 sample. Fit on a few seconds at least.")
    survey = surveyed(recording, names, method)
    eeg_size = survey.eeg_size()
    survey.set_aside(eeg_size)
    spans = usable_spans(method, recording, survey)
    spans = spread_over(spans, sfreq, len(names), method.piece_duration)

    mask = full_mask(recording, mask, picked)
    reader = BlockReader(recording, method.leads(channels), method.gaps, mask)
    blocks = []
    for batch in batched(spans, len(names), sfreq):
        blocks += reader.read(names, batch)
    names, blocks = _without_flat(method, names, blocks, who)
    drift_free = drift_free_seconds(singly([block.known() for block in blocks]), sfreq)
    blocks = [replace(block, drift_free=drift_free) for block in blocks]

    basis, scatter = data_subspace(blocks)
    sample = Sample(
        names=names,
        picked=picked,
        blocks=blocks,
        basis=basis,
        channels=channels,
        epoch_size=recording.epoch_size,
        lowpass=np.inf if recording.info is None else recording.info["lowpass"],
        line_freq=None if recording.info is None else recording.info["line_freq"],
        notes=notes,
        align=recording.align,
        onsets=recording.events,
        periods=recording.periods,
        diagnoses=diagnoses,
    )
    setup = _make_setup(method, recording, sample, scatter, eeg_size, examines)
    has_all_spans = spans == [span for span, _ in survey.parts]
    has_all_channels = names == survey.names and all(moves.all() for _, moves in survey.parts)
    return Draw(sample, setup, survey, has_all_spans and has_all_channels, non_eeg_channels)


def _pick_eeg(recording: Recording, picks: Any) -> tuple[list[str], dict[str, str]]:
    """Return the picked channels, and those that were dropped as not being EEG, with the reasons.

    Channels that the user picked by name or index are trusted.
    """
    picked = pick(recording.channels, picks)
    is_by_type = picks is None or (isinstance(picks, str) and picks == "eeg")
    dropped = not_eeg(recording, picked) if is_by_type else {}
    return pick(recording.channels, [name for name in picked if name not in dropped]), dropped


def _make_setup(
    method: Method,
    recording: Recording,
    sample: Sample,
    scatter: Array,
    eeg_size: float,
    examined: bool,
) -> Setup:
    """Collect what the engine must remember of a fit. `Setup` explains the fields."""
    channels = recording.channels
    is_cleaner = isinstance(method, EditingMethod)
    # A scorer needs only the channels that it scores, unless channels are matched by their order.
    required = sample.picked if is_cleaner or not channels.named else sample.names
    filled = without_gaps(sample, method)
    return Setup(
        picks=tuple(required),
        ch_names=tuple(sample.names),
        sfreq=recording.sfreq,
        channel_axis=recording.channel_axis,
        n_features_in=len(channels.names),
        input_names=tuple(channels.names) if channels.named else None,
        bads=tuple(sorted(channels.bads)),
        positions=sample.positions,
        basis=sample.basis,
        spread=scatter,
        amplitudes=filled.amplitudes if is_cleaner else np.empty(0),
        drift_free=sample.blocks[0].drift_free,
        eeg_size=eeg_size,
        columns=recording.columns,
        high_passed=is_cleaner and filled.high_passed,
        gains=equalising_gains(sample) if method.needs_sizes else None,
        undated_span=recording.undated_span,
        examined=examined,
    )


def without_gaps(sample: Sample, method: Method) -> Sample:
    """Return a sample with straight lines through its gaps. Only a repairer's sample has gaps."""
    if not method.gaps.fills_nan:
        return sample
    return sample.holding([bridged(block.data, block.missing()) for block in sample.blocks])


def _differences(blocks: Sequence[Block]) -> Array:
    """Return short-lag differences, shape (n_channels, n_differences), with NaN in the gaps.

    Unlike the samples themselves, they are free of offsets and drift.
    """
    return differences([block.known() for block in blocks], blocks[0].sfreq)


# A channel is flat if its differences are smaller than this share of the median channel's.
_MAX_FLAT_AMPLITUDE = 1e-3


def moving_channels(steps: Array) -> Array:
    """Tell which channels are neither nearly flat nor mostly railed, shape (n_channels,).

    `steps` are differences, shape (n_channels, n_differences). A channel is measured by the upper
    quartile of their absolute values, which is zero if it is constant three quarters of the time.
    """
    if not steps.size:
        return np.zeros(len(steps), dtype=bool)
    ordered = np.sort(np.abs(steps), axis=1)  # NaN is sorted last
    n_finite = np.isfinite(ordered).sum(1)
    quartiles = np.nan_to_num(ordered[np.arange(len(ordered)), 3 * n_finite // 4])
    if not quartiles.any():
        return np.zeros(len(steps), dtype=bool)
    return quartiles > _MAX_FLAT_AMPLITUDE * np.median(quartiles[quartiles > 0])


def _without_flat(
    method: Method, names: list[str], blocks: list[Block], who: str
) -> tuple[list[str], list[Block]]:
    """Drop the flat channels from the names and the blocks, and raise if too few remain."""
    is_moving = moving_channels(_differences(blocks))
    n_moving = is_moving.sum()
    if n_moving < method.min_channels:
        raise UnsuitableDataError(
            f"{counted(n_moving, 'usable channel')} (n_features={n_moving}); {who} needs at least "
            f"{method.min_channels} that are not flat or bad. Check picks and info['bads']."
        )
    if is_moving.all():
        return names, blocks
    if method.gaps.fills_nan and isinstance(method, EditingMethod):
        check_left_out(blocks[0], names, ~is_moving)
    reduced_blocks = []
    for block in blocks:
        marked = None if block.marked is None else block.marked[..., is_moving, :]
        reduced_blocks.append(replace(block, data=block.data[..., is_moving, :], marked=marked))
    return list(compress(names, is_moving)), reduced_blocks


# Fewer differences per channel do not show the rank, and full rank is assumed.
_MIN_DIFFERENCES_PER_CHANNEL = 4
# Differences are winsorised at this multiple of their median norm. Otherwise the EEG could pass for
# rounding noise beside one huge artifact.
_MAX_DIFFERENCE_NORM = 10.0


def data_subspace(blocks: Sequence[Block]) -> tuple[Array, Array]:
    """Find the subspace that the channels span. An average reference, for one, lowers its rank.

    Returns
    -------
    basis : ndarray, shape (n_channels, rank)
        An orthonormal basis of the subspace.
    scatter : ndarray, shape (n_channels, n_channels)
        The `normalised_scatter` of the data, with which a later change of reference is detected.
    """
    steps = _differences(blocks)
    steps = steps[:, np.isfinite(steps).all(0)]
    n_channels, n_steps = steps.shape
    if n_steps < _MIN_DIFFERENCES_PER_CHANNEL * n_channels or not steps.any():
        return np.eye(n_channels), normalised_scatter(steps)
    norms = np.linalg.norm(steps, axis=0)
    winsorised = steps / np.maximum(norms, _MAX_DIFFERENCE_NORM * np.median(norms[norms > 0]))
    return subspace(winsorised @ winsorised.T), normalised_scatter(steps)
