"""Give each recording of a study a verdict, from what is left after cleaning.

Each criterion has a value from which a recording needs a check, and one from which it is bad. A
recording gets the worst verdict of its criteria. The cut-offs for time and channels are those of
Automagic. The others were chosen on the recordings that docs/benchmarks.md lists.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._wording import in_words

GOOD = "good"
CHECK = "check"
BAD = "bad"

# A recording's measurements, by the names of the summary's columns.
Measurements = Mapping[str, Any]


class Criterion(NamedTuple):
    """A measurement with its two cut-offs. `reason` is formatted with all measurements."""

    column: str
    title: str
    check: float
    bad: float
    reason: str


CRITERIA = (
    Criterion(
        "bad_time_percent",
        "Time still bad (%)",
        10,
        20,
        "{bad_time_percent:g} % of the time is unusable or still too large{largest_channel}",
    ),
    Criterion(
        "bad_channels_percent",
        "Bad channels (%)",
        15,
        30,
        "{bad_channels_percent:g} % of the channels are bad, bridged or interpolated "
        "({bad_channels})",
    ),
    Criterion(
        "blinks_left_per_minute",
        "Blinks left (per minute)",
        3,
        10,
        "{blinks_left_per_minute:g} blinks per minute are left",
    ),
    Criterion(
        "muscle_left_percent",
        "Muscle bursts left (%)",
        10,
        20,
        "muscle bursts are left in {muscle_left_percent:g} % of the time",
    ),
    Criterion(
        "mains_after_db",
        "Line noise left (dB)",
        20,
        35,
        "{mains_after_db:g} dB of line noise are left",
    ),
    Criterion(
        "added_percent",
        "Time with added signal (%)",
        1,
        5,
        "cleaning enlarged {added_channels} in {added_percent:g} % of the time",
    ),
    Criterion(
        "signal_lost_percent",
        "Brain signal lost (%)",
        40,
        70,
        "{signal_lost_percent:g} % of a planted {least_kept_signal} was lost",
    ),
)

# A recording is far from the others if its amplitude differs from the study's median by this
# factor, and by this many robust standard deviations of the logarithm.
MIN_OUTLYING_FACTOR = 3.0
MIN_OUTLYING_DEVIATIONS = 3.5
# A smaller study has no usual amplitude.
MIN_RECORDINGS = 4

# The severity of a finding that needs a check, and of one that makes a recording bad.
_CHECK_SEVERITY = 1.0
_BAD_SEVERITY = 2.0


class QualityVerdict(NamedTuple):
    """`quality` is good, check or bad. `severity` orders recordings, also within one quality."""

    quality: str
    reasons: list[str]
    severity: float


def verdicts(study: Sequence[Measurements]) -> list[QualityVerdict]:
    """Judge each recording of a study. A measurement that is missing is not held against it."""
    amplitudes = [row["amplitude_uv"] for row in study if row.get("amplitude_uv")]
    return [_verdict(row, amplitudes) for row in study]


def _verdict(measured: Measurements, amplitudes: list[float]) -> QualityVerdict:
    if measured.get("status") != "ok":
        return QualityVerdict(BAD, ["the recording could not be cleaned"], np.inf)
    findings = sorted([*_by_criteria(measured), *_other_findings(measured, amplitudes)])[::-1]
    severity = max((severity for severity, _ in findings), default=0.0)
    reasons = [reason for severity, reason in findings if severity >= _CHECK_SEVERITY]
    if severity >= _BAD_SEVERITY:
        return QualityVerdict(BAD, reasons, severity)
    return QualityVerdict(CHECK if reasons else GOOD, reasons, severity)


def _by_criteria(measured: Measurements) -> Iterator[tuple[float, str]]:
    """Yield the severity of each criterion, with its reason."""
    largest = measured.get("largest_channel")
    words = {**measured, "largest_channel": f", most often in {largest}" if largest else ""}
    for criterion in CRITERIA:
        value = measured.get(criterion.column)
        if value is None:
            continue
        if value >= criterion.bad:
            severity = _BAD_SEVERITY * value / criterion.bad
        else:
            cut_offs = [0, criterion.check, criterion.bad]
            severity = np.interp(value, cut_offs, [0, _CHECK_SEVERITY, _BAD_SEVERITY])
        yield float(severity), criterion.reason.format_map(words)


def _other_findings(measured: Measurements, amplitudes: list[float]) -> Iterator[tuple[float, str]]:
    """Yield what needs a check however large it is."""
    if measured.get("bad_time_percent") is None:
        yield _BAD_SEVERITY, "too few usable data are left to judge"
    if measured.get("unmarked_channels"):
        named = in_words(measured["unmarked_channels"])
        yield _CHECK_SEVERITY, f"bad electrodes are neither marked nor interpolated: {named}"
    if measured.get("continual_saccades_left"):
        yield _CHECK_SEVERITY, "continual eye movements are left"
    amplitude = measured.get("amplitude_uv")
    if amplitude and len(amplitudes) >= MIN_RECORDINGS:
        usual = np.exp(np.median(np.log(amplitudes)))
        spread = 1.4826 * np.median(np.abs(np.log(np.divide(amplitudes, usual))))
        limit = max(np.log(MIN_OUTLYING_FACTOR), MIN_OUTLYING_DEVIATIONS * spread)
        if abs(np.log(amplitude / usual)) > limit:
            reason = f"its amplitude of {amplitude:.3g} µV is far from the study's {usual:.3g} µV"
            yield _CHECK_SEVERITY, reason
