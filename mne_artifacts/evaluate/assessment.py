"""`assess`: which artifacts a recording holds, and what a cleaner left in it or added to it.

The measures in `eyes` and `measures` find each kind of artifact in the input, and then look at the
same samples of the cleaned copy. They use no fitted cleaner, so any cleaner can be judged. This
module checks that the two recordings match, runs the measures and presents their results.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import mne
import numpy as np

from .._typing import Array, Span
from .._wording import counted
from ..dsp.health import FLAT, REFERENCE
from ..engine.health import examine
from ..engine.parallel import one_blas_thread
from ..engine.sampling import draw, usable_spans
from ..signals.channels import listing
from ..signals.containers import unwrap
from ..signals.recording import Recording
from ..signals.runs import is_runs
from ..signals.spans import subtract, total
from . import eyes, measures
from .comparison import BeforeAndAfter, Looking


@dataclass(frozen=True)
class Assessment:
    """The result of :func:`assess`. Print it, or convert it with ``dict`` or :meth:`to_dict`.

    A *pair* is a recording together with its cleaned copy. For a pair, the attributes describe the
    cleaned copy, and ``before`` describes the input.

    Attributes
    ----------
    duration : float
        The recording's length in seconds.
    unusable : float
        The seconds that are marked BAD, flat, missing or not EEG. They are not judged.
    blinks : int
        The number of blinks.
    muscle : float | None
        The seconds with muscle bursts; None if the rate is too low to show them.
    heartbeat : float
        Beats per minute, if the heart shows in the EEG; else 0.
    mains : float
        How far line noise stands above the frequencies around it, in dB; 0 if it is not clear.
    line_freq : float | None
        The frequency of that line noise in Hz.
    suspect_channels : dict of str to str
        The channels that do not look like the others, each with the reason.
    before : Assessment | None
        For a pair, the assessment of the input.
    blinks_left, heartbeat_left : float | None
        For a pair, the amplitude of the average blink or beat, as a share of that before.
    added : float | None
        For a pair, the seconds in which a channel came out far larger than it went in, or with a
        new peak.
    added_channels : list of str
        The channels in which that happened.
    eye_movements : float
        The amplitude of continual horizontal eye movements, as in reading, divided by that of the
        EEG; 0 if there are none.
    saccades : int
        The number of clear horizontal saccades. They are counted if the channels have positions.

    See Also
    --------
    mne_artifacts.assess : Says which artifacts a recording holds.

    Examples
    --------
    >>> from mne_artifacts import assess, simulate
    >>> assess(simulate.make_eeg(8, 30)).to_dict()["duration"]
    30.0
    """

    duration: float
    unusable: float
    blinks: int
    muscle: float | None
    heartbeat: float
    mains: float
    line_freq: float | None
    suspect_channels: dict[str, str]
    before: "Assessment | None" = None
    blinks_left: float | None = None
    heartbeat_left: float | None = None
    added: float | None = None
    added_channels: list[str] = field(default_factory=list)
    eye_movements: float = 0.0
    saccades: int = 0

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values, ready for JSON or a table.

        Returns
        -------
        values : dict
            ``before`` is a dict too, or None.
        """
        return asdict(self)

    def __iter__(self) -> Any:
        return iter(self.to_dict().items())

    def __str__(self) -> str:
        amounts = _amounts_in_words(self)
        if self.before is not None:
            amounts_before = _amounts_in_words(self.before)
            amounts = {
                name: _change_in_words(amounts_before[name], amount)
                for name, amount in amounts.items()
            }
        for name, share in ("Blinks", self.blinks_left), ("Heartbeat", self.heartbeat_left):
            if share is not None:
                amounts[name] += f"; {share:.0%} of their average is left"
        if self.added:
            channels = listing(self.added_channels)
            amounts["Added"] = f"{self.added:.1f} s in which {channels} grew far larger"
        elif self.added is not None:
            amounts["Added"] = "nothing"
        return "\n".join(f"{name}: {amount}." for name, amount in amounts.items())


_NONE_FOUND = "none found"


def _amounts_in_words(assessment: Assessment) -> dict[str, str]:
    """Return the amount of each kind of artifact as it is printed, by its heading."""

    def in_words(amount: Any, template: str) -> str:
        return template.format(amount, **vars(assessment)) if amount else _NONE_FOUND

    if assessment.muscle is None:
        muscle = "not judged at this rate"
    else:
        muscle = in_words(assessment.muscle, "{:.1f} s")
    suspects = [f"{name!r} ({reason})" for name, reason in assessment.suspect_channels.items()]
    return {
        "Blinks": in_words(assessment.blinks, "{}"),
        "Saccades": in_words(assessment.saccades, "{}"),
        "Continual saccades": in_words(
            assessment.eye_movements, "{:.1f} times the EEG's amplitude"
        ),
        "Muscle bursts": muscle,
        "Heartbeat": in_words(assessment.heartbeat, "{:.0f} beats a minute"),
        "Line noise": in_words(assessment.mains, "{:.0f} dB at {line_freq:g} Hz"),
        "Suspect channels": ", ".join(suspects) or _NONE_FOUND,
        "Unusable time": in_words(assessment.unusable, "{:.1f} of {duration:.1f} s"),
    }


def _change_in_words(before: str, after: str) -> str:
    if before != after:
        return f"{before} before, {after} after"
    if before == _NONE_FOUND:
        return _NONE_FOUND
    return f"{before} before and after"


def assess(
    before: Any,
    after: Any = None,
    *,
    picks: Any = None,
    sfreq: float | None = None,
    info: mne.Info | None = None,
) -> Any:
    """Say what artifacts a recording holds or, given its cleaned copy, what is left and was added.

    No fitted cleaner takes part, so the copy may as well come from ICA or ASR.

    Parameters
    ----------
    before : Raw | list of Raw | Epochs | list of Epochs | ndarray | DataFrame
        The data, in any unit; at least 2 s. Arrays have shape (n_channels, n_times),
        (n_times, n_channels) or (n_epochs, n_channels, n_times).
    after : Raw | list of Raw | Epochs | list of Epochs | ndarray | DataFrame | None
        The same samples after cleaning, in the same unit and reference.
    picks : str | list | slice | None
        The channels to judge. None takes the good EEG channels.
    sfreq : float | None
        Sampling rate in Hz of arrays and DataFrames.
    info : mne.Info | None
        Rate, channel names and types of arrays and DataFrames.

    Returns
    -------
    assessment : Assessment | list of Assessment
        Counts, seconds and shares, which print as a few lines. A list of Raws gives one for each.

    See Also
    --------
    mne_artifacts.assessment.Assessment : The result.
    mne_artifacts.signal_recovery : Measures what a cleaner keeps of the brain signal.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, assess, simulate
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> found = assess(raw, GEVDOcularRemover().fit_transform(raw))
    >>> found.before.blinks > 0, found.blinks
    (True, 0)
    """
    if is_runs(before):
        return _assess_runs(before, after, picks)
    recording = unwrap(before, sfreq, info)
    names = recording.channels.select("eeg" if picks is None else picks)
    cleaned = None if after is None else _unwrap_cleaned(after, recording, names)
    with one_blas_thread():
        return _assess(recording, cleaned, picks)


def _assess_runs(raws: Any, cleaned_raws: Any, picks: Any) -> list[Assessment]:
    if cleaned_raws is None:
        return [assess(raw, picks=picks) for raw in raws]
    if not isinstance(cleaned_raws, list | tuple) or len(cleaned_raws) != len(raws):
        raise ValueError(
            f"before is a list of {counted(len(raws), 'Raw')}, so after must be a list of "
            "as many cleaned copies."
        )
    return [assess(*pair, picks=picks) for pair in zip(raws, cleaned_raws, strict=True)]


def _unwrap_cleaned(after: Any, recording: Recording, names: list[str]) -> Recording:
    """Unwrap the cleaned copy of a recording, and check that it matches in the channels `names`."""
    channel_axis = "auto" if recording.channel_axis is None else recording.channel_axis
    cleaned = unwrap(after, recording.sfreq, channel_axis=channel_axis)
    if not (recording.channels.named and cleaned.channels.named):
        # Without names, rows match by position. The copy holds all channels or the picked ones.
        picked = [name for name in recording.channels.names if name in names]
        for candidates in (recording.channels.names, picked):
            if len(candidates) == len(cleaned.channels.names):
                cleaned.alias(candidates)
                break
    remedy = "Pass a cleaner's input and output, or assess each alone."
    missing = [name for name in names if name not in cleaned.channels.names]
    if missing:
        raise ValueError(f"after lacks {listing(missing)}. {remedy}")
    if cleaned.n_times != recording.n_times or not np.isclose(cleaned.sfreq, recording.sfreq):
        raise ValueError(
            f"after has {counted(cleaned.n_times, 'sample')} at {cleaned.sfreq:g} Hz, and before "
            f"has {recording.n_times} at {recording.sfreq:g} Hz. {remedy}"
        )
    return cleaned


def _read_spans(recording: Recording, names: Sequence[str], spans: Sequence[Span]) -> Array:
    """Read spans of equal length, shape (n_spans, n_channels, n_times)."""
    rows = recording.channels.rows(names)
    return np.array([recording.read_across(rows, *span) for span in spans])


def _assess(recording: Recording, cleaned: Recording | None, picks: Any) -> Assessment:
    """Run every measure on a recording and, if there is one, on its cleaned copy."""
    drawn = draw(Looking(), recording, picks, "assess")
    spans = usable_spans(Looking(), recording, drawn.survey)
    read_cleaned = None if cleaned is None else partial(_read_spans, cleaned)
    pair = BeforeAndAfter(drawn.sample, read_cleaned, recording, spans)

    blinks = eyes.measure_blinks(pair).number
    saccades, continual_gaze = eyes.measure_saccades(pair)
    muscle = measures.measure_muscle(pair)
    heartbeat = measures.measure_heartbeat(pair)
    line_freq, line_noise = measures.measure_line_noise(pair)
    flat = [name for name in drawn.survey.names if name not in drawn.sample.names]
    usable = subtract(spans, drawn.survey.blank)

    before = Assessment(
        duration=recording.n_times / recording.sfreq,
        unusable=_seconds_outside(usable, recording),
        blinks=int(blinks.before),
        muscle=None if muscle is None else float(muscle.before),
        heartbeat=float(heartbeat.before),
        mains=float(line_noise.before),
        line_freq=line_freq,
        suspect_channels=_suspect_channels(flat, drawn.sample.diagnoses),
        eye_movements=float(continual_gaze.before),
        saccades=int(saccades.before),
    )
    if cleaned is None:
        return before

    diagnoses = examine(cleaned, drawn.sample.picked) or {}
    marked_bad = [
        (mark.start, mark.stop)
        for mark in cleaned.marks
        if not mark.channels and mark.stop > mark.start
    ]
    added_seconds, added_channels = measures.measure_added(pair)
    return Assessment(
        duration=before.duration,
        unusable=_seconds_outside(subtract(usable, marked_bad), recording),
        blinks=int(blinks.after),
        muscle=None if muscle is None else float(muscle.after),
        heartbeat=float(heartbeat.after),
        mains=float(line_noise.after),
        line_freq=line_freq,
        suspect_channels=_suspect_channels(_still_flat(flat, cleaned, spans), diagnoses),
        before=before,
        blinks_left=blinks.left,
        heartbeat_left=heartbeat.left,
        added=added_seconds,
        added_channels=added_channels,
        eye_movements=float(continual_gaze.after),
        saccades=int(saccades.after),
    )


def _seconds_outside(spans: list[Span], recording: Recording) -> float:
    return (recording.n_times - total(spans)) / recording.sfreq


def _suspect_channels(flat: list[str], diagnoses: dict[str, str]) -> dict[str, str]:
    """Return the fault of each flat or diagnosed channel. A stored reference is rightly flat."""
    diagnoses = dict.fromkeys(flat, FLAT) | diagnoses
    return {name: diagnosis for name, diagnosis in diagnoses.items() if diagnosis != REFERENCE}


# So much of the longest usable span is read to see whether a flat channel was interpolated.
FLAT_CHECK_DURATION = 10  # s


def _still_flat(flat: list[str], cleaned: Recording, spans: list[Span]) -> list[str]:
    """Return those of the input's `flat` channels that cleaning did not interpolate.

    A channel counts as interpolated if it is finite, and most samples differ from the one before.
    """
    if not flat:
        return []
    start, stop = max(spans, key=lambda span: span[1] - span[0])
    stop = min(stop, start + round(FLAT_CHECK_DURATION * cleaned.sfreq))
    data = cleaned.read_across(cleaned.channels.rows(flat), start, stop)
    varies = (np.diff(data) != 0).mean(1) > 0.5
    is_interpolated = varies & np.isfinite(data).all(1)
    return [flat[row] for row in np.flatnonzero(~is_interpolated)]
