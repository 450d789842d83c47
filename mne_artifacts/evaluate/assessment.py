"""What a recording holds, and what a cleaner left in it or added to it."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import mne
import numpy as np

from .._typing import Span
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
from .comparison import Amount, BeforeAndAfter, Looking


@dataclass(frozen=True)
class Assessment:
    """The result of :func:`assess`. Print it, or convert it with ``dict`` or :meth:`to_dict`.

    For a pair, the amounts are those in ``after``.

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
        The channels that did.
    eye_movements : float
        The amplitude of horizontal eye movements that never stop, as in reading, over that of the
        EEG; 0 if there are none.
    saccades : int
        The number of plain horizontal saccades. They are counted where the channels have positions.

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
        first, lines = self.before or self, []
        for name, (old, new) in zip(
            _NAMES, zip(_words(first), _words(self), strict=True), strict=True
        ):
            share = {"Blinks": self.blinks_left, "Heartbeat": self.heartbeat_left}.get(name)
            change = " before and after" if old == new else f" before, {new} after"
            change *= self.before is not None and not old == new == _NONE
            left = "" if share is None else f"; {share:.0%} of their average is left"
            lines.append(f"{name}: {old}{change}{left}.")
        if self.added is not None:
            where = f"{self.added:.1f} s in which {listing(self.added_channels)} grew far larger"
            lines.append(f"Added: {where if self.added else 'nothing'}.")
        return "\n".join(lines)


_NAMES = (
    "Blinks",
    "Saccades",
    "Continual saccades",
    "Muscle bursts",
    "Heartbeat",
    "Line noise",
    "Suspect channels",
    "Unusable time",
)
_NONE = "none found"


def _words(found: Assessment) -> list[str]:
    """Return the amounts in words, in the order of `_NAMES`."""
    suspects = ", ".join(f"{name!r} ({why})" for name, why in found.suspect_channels.items())
    amounts = [
        found.blinks and str(found.blinks),
        found.saccades and str(found.saccades),
        found.eye_movements and f"{found.eye_movements:.1f} times the EEG's amplitude",
        "not judged at this rate"
        if found.muscle is None
        else found.muscle and f"{found.muscle:.1f} s",
        found.heartbeat and f"{found.heartbeat:.0f} beats a minute",
        found.mains and f"{found.mains:.0f} dB at {found.line_freq:g} Hz",
        suspects,
        found.unusable and f"{found.unusable:.1f} of {found.duration:.1f} s",
    ]
    return [str(amount or _NONE) for amount in amounts]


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
        if after is not None and not (
            isinstance(after, list | tuple) and len(after) == len(before)
        ):
            raise ValueError(
                f"before is a list of {counted(len(before), 'Raw')}, so after must be a list of "
                "as many cleaned copies."
            )
        pairs = zip(before, after or [None] * len(before), strict=True)
        return [assess(*pair, picks=picks) for pair in pairs]
    old = unwrap(before, sfreq, info)
    names = old.channels.select("eeg" if picks is None else picks)
    new = None if after is None else _counterpart(old, after, names)
    with one_blas_thread():
        return _assess(old, new, picks)


def _counterpart(old: Recording, after: Any, names: list[str]) -> Recording:
    """Unwrap the cleaned copy, with the input's channel names."""
    new = unwrap(
        after, old.sfreq, channel_axis="auto" if old.channel_axis is None else old.channel_axis
    )
    if not (old.channels.named and new.channels.named):
        picked = [name for name in old.channels.names if name in names]
        for given in (old.channels.names, picked):
            if len(given) == len(new.channels.names):
                new.alias(given)
                break
    missing = [name for name in names if name not in new.channels.names]
    if missing or new.n_times != old.n_times or not np.isclose(new.sfreq, old.sfreq):
        cause = (
            f"lacks {listing(missing)}"
            if missing
            else f"has {counted(new.n_times, 'sample')} at {new.sfreq:g} Hz, and before has "
            f"{old.n_times} at {old.sfreq:g} Hz"
        )
        raise ValueError(f"after {cause}. Pass a cleaner's input and output, or assess each alone.")
    return new


def _assess(old: Recording, new: Recording | None, picks: Any) -> Assessment:
    drawn = draw(Looking(), old, picks, "assess")
    spans = usable_spans(Looking(), old, drawn.survey)

    def read(wanted: Any, spans: Any) -> Any:
        assert new is not None
        return np.array([new.read_across(new.channels.rows(wanted), *span) for span in spans])

    pair = BeforeAndAfter(drawn.sample, read if new else None, old, spans)
    blinks = eyes.measure_blinks(pair).number
    saccades, gaze = eyes.measure_saccades(pair)
    muscle = measures.measure_muscle(pair)
    heart = measures.measure_heartbeat(pair)
    line_freq, mains = measures.measure_line_noise(pair)
    flat = [name for name in drawn.survey.names if name not in drawn.sample.names]
    suspects = [_suspect_channels(dict.fromkeys(flat, FLAT) | drawn.sample.diagnoses)]
    if new is not None:
        diagnoses = examine(new, drawn.sample.picked) or {}
        suspects.append(_suspect_channels(_still_flat(flat, new, spans) | diagnoses))
    usable = subtract(spans, drawn.survey.blank)

    def side(index: int, usable: list[Span]) -> Assessment:
        def of(found: Amount) -> float:
            return found.after if index else found.before

        return Assessment(
            duration=old.n_times / old.sfreq,
            unusable=(old.n_times - total(usable)) / old.sfreq,
            blinks=int(of(blinks)),
            muscle=None if muscle is None else float(of(muscle)),
            heartbeat=float(of(heart)),
            mains=float(of(mains)),
            line_freq=line_freq,
            eye_movements=float(of(gaze)),
            saccades=int(of(saccades)),
            suspect_channels=suspects[index],
        )

    if new is None:
        return side(0, usable)
    added, where = measures.measure_added(pair)
    return replace(
        side(
            1, subtract(usable, [m[:2] for m in new.marks if not m.channels and m.stop > m.start])
        ),
        before=side(0, usable),
        blinks_left=blinks.left,
        heartbeat_left=heart.left,
        added=added,
        added_channels=where,
    )


def _suspect_channels(diagnoses: dict[str, str]) -> dict[str, str]:
    """Return the diagnoses that are faults. The stored reference is flat by right."""
    return {name: found for name, found in diagnoses.items() if found != REFERENCE}


def _still_flat(flat: list[str], new: Recording, spans: list[Span]) -> dict[str, str]:
    """Return the channels that were flat and that cleaning did not interpolate."""
    if not flat:
        return {}
    start, stop = max(spans, key=lambda span: span[1] - span[0])
    x = new.read_across(new.channels.rows(flat), start, min(stop, start + round(10 * new.sfreq)))
    moves = (np.diff(x) != 0).mean(1) * np.isfinite(x).all(1) > 0.5
    return {name: FLAT for name, alive in zip(flat, moves, strict=True) if not alive}
