"""The methods paragraph for a whole study, with means and ranges over people.

The recordings are cleaned in separate processes, and some of them by an earlier call. So each one
leaves a record of plain values, and the paragraph is written from those records.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import __version__
from .._wording import counted, in_words
from ..engine.record import Run
from .methods_text import acting_and_idle, call_sentence, has_surely_acted, procedure, references
from .quality import BAD, CHECK, GOOD

Row = Mapping[str, Any]


def methods_record(run: Run) -> dict[str, Any]:
    """Return what the study's paragraph needs to know of one recording's steps."""
    acting, _ = acting_and_idle(run)
    return {
        "targets": [step.current_model().describe().target for step in run.leaves()],
        "sentences": [
            [description.target, ". ".join(procedure(description, run))] for description in acting
        ],
        "uncertain": [
            description.target
            for description in acting
            if not has_surely_acted(description, acting)
        ],
        "has_own_method": any(description.source is None for description in acting),
        "references": references(run),
        "call": call_sentence(run.steps),
    }


def study_text(rows: Sequence[Row]) -> str:
    """Return the paragraph and its references, from the rows of a batch's summary."""
    cleaned = [row for row in rows if "methods" in row]
    if not cleaned:
        return "No recording could be cleaned.\n"
    records = [row["methods"] for row in cleaned]
    sentences = [
        *_opening(cleaned, len(rows) - len(cleaned)),
        *_step_sentences(records),
        *_outcome_sentences(cleaned),
        *dict.fromkeys(record["call"] for record in records),
    ]
    papers = sorted({paper for record in records for paper in record["references"]})
    return "\n\n".join([" ".join(sentences), *papers]) + "\n"


def _by_person(rows: Sequence[Row]) -> list[list[Row]]:
    """Group the rows by person. Recordings that shared a fit are one person's."""
    people = defaultdict(list)
    person_of_fit: dict[str, str] = {}
    for row in rows:
        fit = row.get("cleaner", row["recording"])
        person = person_of_fit.setdefault(fit, row.get("person", row["recording"]))
        people[person].append(row)
    return list(people.values())


def _opening(rows: Sequence[Row], n_failed: int) -> list[str]:
    n_people = len(_by_person(rows))
    people = "one person" if n_people == 1 else f"{n_people} people"
    sentences = [
        f"The EEG of {people} ({counted(len(rows), 'recording')}) was processed with "
        f"mne_artifacts {__version__}."
    ]
    n_fits = len({row.get("cleaner", row["recording"]) for row in rows})
    if n_fits == len(rows):
        sentences.append("The cleaner was fitted on each recording separately.")
    elif n_fits == n_people:
        sentences.append("The cleaner was fitted once for each person, on all their recordings.")
    else:
        sentences.append("The cleaner was fitted once for each session, on all its recordings.")
    if n_failed:
        sentences.append(f"A further {counted(n_failed, 'recording')} could not be processed.")
    return sentences


def _step_sentences(records: Sequence[Row]) -> list[str]:
    """Describe each step as it most often ran, and say where it did not act in every recording."""
    sentences = []
    idle = []
    for target in _targets_in_order(records):
        versions = Counter(
            sentence.removesuffix(".")
            for record in records
            for sentence in {text for step, text in record["sentences"] if step == target}
        )
        n_acted = sum(target in dict(record["sentences"]) for record in records)
        if not n_acted:
            idle.append(f"for {target}")
            continue
        sentence, count = versions.most_common(1)[0]
        if any(target in record["uncertain"] for record in records):
            sentences.append(f"Where necessary, {sentence[0].lower()}{sentence[1:]}.")
            continue
        if count < n_acted:
            share = f"{count} of the {n_acted} recordings that this step changed"
            sentence = f"In the commonest case ({share}), {sentence[0].lower()}{sentence[1:]}"
        extent = f" (in {n_acted} of {len(records)} recordings)" if n_acted < len(records) else ""
        sentences.append(f"{sentence}{extent}.")
    if any(record["has_own_method"] for record in records):
        sentences.append("Methods without a citation are the library's own.")
    if idle:
        noun = "step" if len(idle) == 1 else "steps"
        sentences.append(f"The {noun} {in_words(idle)} changed nothing.")
    return sentences


def _targets_in_order(records: Sequence[Row]) -> list[str]:
    """Return the steps of all recordings. Some recordings lack a step that could not work."""
    longest_first = sorted((record["targets"] for record in records), key=len, reverse=True)
    return list(dict.fromkeys(target for targets in longest_first for target in targets))


def _mean_and_range(values: Sequence[float], unit: str = "") -> str:
    mean = f"{np.mean(values):.1f}{unit}"
    if round(min(values), 1) == round(max(values), 1):
        return mean
    return f"{mean} (range {min(values):.1f} to {max(values):.1f})"


def _outcome_sentences(rows: Sequence[Row]) -> list[str]:
    people = _by_person(rows)

    def mean_per_person(column: str) -> list[float]:
        """Average each person's recordings by their durations."""
        means = []
        for person_rows in people:
            measured = [row for row in person_rows if row.get(column) is not None]
            if measured:
                weights = [row["duration_s"] for row in measured]
                means.append(float(np.average([row[column] for row in measured], weights=weights)))
        return means

    eye_rates = [
        60
        * sum(row["eyes_events"] for row in person_rows)
        / sum(row["duration_s"] for row in person_rows)
        for person_rows in people
    ]
    removed = _mean_and_range(mean_per_person("variance_removed_percent"), "%")
    results = [f"{removed} of the variance was removed"]
    if any(eye_rates):
        rate = _mean_and_range(eye_rates)
        results.append(f"{rate} blinks or eye movements were corrected per minute")
    n_interpolated = mean_per_person("n_interpolated")
    if any(n_interpolated):
        count = _mean_and_range(n_interpolated)
        results.append(f"{count} channels per recording were interpolated in whole or in part")
    bad_time = mean_per_person("bad_time_percent")
    if bad_time:
        share = _mean_and_range(bad_time, "%")
        results.append(f"{share} of the time remained unusable or too large")
    counts = Counter(row["quality"] for row in rows)
    lead = "On average over people," if len(people) > 1 else "In all,"
    return [
        f"{lead} {in_words(results)}.",
        f"By the library's criteria, {counted(counts[GOOD], 'recording')} came out good, "
        f"{counts[CHECK]} in need of a check and {counts[BAD]} bad.",
    ]
