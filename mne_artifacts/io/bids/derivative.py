"""Write cleaned recordings as a BIDS derivative: a dataset that is computed from another.

Each recording is written as BrainVision, with its own ``eeg.json``, ``channels.tsv`` and
``events.tsv``. These repeat what the source says, inherited sidecars included, and add what the
cleaning did: its record, the interpolated channels and the spans that it marked as BAD. Files that
belong to no single recording, such as ``participants.tsv``, are listed by `shared_files`.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne

from ..._log import warn
from ..._typing import Span
from ...signals.channels import listing
from ...signals.recording import REPAIRED, append_notes, is_bad
from ...signals.spans import merge, total
from ..formats.brainvision import unit_of
from ..units import volts
from ..writing import describe_losses, export
from . import origin, sidecars
from .dataset import TYPES, BidsRecording

Table = tuple[list[str], sidecars.Rows]  # its columns and rows

_COPIED_SIDECARS = (
    "electrodes.tsv",
    "electrodes.json",
    "coordsystem.json",
    "scans.json",
    "sessions.tsv",
    "sessions.json",
)
# What a batch writes beside the dataset.
_NOT_BIDS = (
    "summary.tsv",
    "index.html",
    "methods.txt",
    "study.png",
    "reports",
    "cleaners",
    "*.npz",
)
_REQUIRED_FIELDS = dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a")


def output_names(name: str) -> list[str]:
    """Return paths for a recording's result, best first.

    The later ones name the source's format, for two inputs that differ in nothing else.
    """
    path = Path(name)
    stem, _, earlier = path.stem.removesuffix("_eeg").partition("_desc-")
    label = f"{earlier}Clean" if earlier else "clean"
    tails = ("", path.suffix[1:].capitalize())
    return [path.with_name(f"{stem}_desc-{label}{tail}_eeg.vhdr").as_posix() for tail in tails]


def _stimuli(root: Path, path: Path) -> list[Path]:
    """Return the files in the dataset's ``stimuli`` folder that a recording's events name."""
    tables = sidecars.applicable(root, path, "events.tsv")
    if not tables:
        return []
    try:
        _, rows = sidecars.read_events(tables[-1])
    except ValueError:  # the recording's own job reports it
        return []
    names = sorted({row.get("stim_file", "") for row in rows})
    inside = [name for name in names if ".." not in name and not Path(name).anchor]
    return [root / "stimuli" / name for name in inside if (root / "stimuli" / name).is_file()]


def shared_files(root: Path, recordings: Sequence[Path]) -> dict[str, Path | str]:
    """Return the files that belong to no one recording: each path's original, or its text."""
    copied = [root / name for name in ("participants.tsv", "participants.json")]
    copied += origin.credit_files(root)
    for path in recordings:
        for kind in _COPIED_SIDECARS:
            copied += sidecars.applicable(root, path, kind)
        copied += _stimuli(root, path)
    files: dict[str, Path | str] = {
        "dataset_description.json": json.dumps(origin.description(root), indent=4),
        "README": "EEG cleaned by mne_artifacts. See summary.tsv and index.html.\n",
        ".bidsignore": "".join(f"{pattern}\n" for pattern in _NOT_BIDS),
    }
    files.update(_scans(root, recordings))
    files.update({file.relative_to(root).as_posix(): file for file in copied if file.is_file()})
    return files


def _scans(root: Path, recordings: Sequence[Path]) -> dict[str, str]:
    """Return the text of each scans.tsv, with the rows of these recordings under their new names.

    BIDS allows no row for a file that the dataset lacks, so those of MRI scans, say, are left out.
    """
    outputs: dict[Path, Path] = {}
    for path in recordings:
        options = [root / name for name in output_names(path.relative_to(root).as_posix())]
        outputs[path] = options[-1] if options[0] in outputs.values() else options[0]
    tables = {
        table for path in recordings for table in sidecars.applicable(root, path, "scans.tsv")
    }
    texts = {}
    for table in sorted(tables):
        try:
            columns, rows = sidecars.read_rows(table, "filename")
        except ValueError:  # the recording's own job reports it
            continue
        kept = []
        for row in rows:
            output = outputs.get(table.parent / row.get("filename", ""))
            if output is not None:
                kept.append(row | {"filename": output.relative_to(table.parent).as_posix()})
        if kept:
            texts[table.relative_to(root).as_posix()] = sidecars.as_text(columns, kept)
    return texts


def _interpolated_seconds(raw: mne.io.BaseRaw, added: mne.Annotations) -> dict[str, float]:
    """Return for how long each channel was interpolated or imputed, if it was at all."""
    sfreq = raw.info["sfreq"]
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    good_eeg = [name for name, kind in kinds if kind == "eeg" and name not in raw.info["bads"]]
    spans: dict[str, list[Span]] = {name: [] for name in raw.ch_names}
    for note in added:
        if note["description"] == REPAIRED:
            start = round(note["onset"] * sfreq)
            stop = start + round(note["duration"] * sfreq)
            for name in note.get("ch_names") or good_eeg:
                spans[name].append((start, stop))
    return {name: round(total(merge(spans[name])) / sfreq, 3) for name in spans if spans[name]}


def _describe_interpolation(row: dict[str, str], seconds: float, duration: float) -> None:
    """Add to a channel's status_description, after what the source says there."""
    extent = "throughout" if seconds >= round(duration, 3) else f"for {seconds:g} of {duration:g} s"
    text = f"interpolated by mne_artifacts {extent}"
    earlier = row.get("status_description", "n/a")
    row["status_description"] = text if earlier == "n/a" else f"{earlier}; {text}"


def _channels_table(
    recording: BidsRecording, raw: mne.io.BaseRaw, interpolated: dict[str, float]
) -> Table:
    """Return the source's channels.tsv, with what options, cleaning and format have changed."""
    columns: list[str] = []
    rows = [{"name": name} for name in raw.ch_names]
    tables = recording.sidecars("channels.tsv")
    if tables:
        columns, rows = sidecars.read_channels(tables[-1], raw.ch_names)
    columns = ["name", "type", "units", *columns]
    if raw.info["bads"] or interpolated:
        columns.append("status")
    if interpolated:
        columns.append("status_description")
    bids_types = {kind: bids_type for bids_type, kind in TYPES.items()}
    storage = recording.source.storage(raw.info)
    for row, kind, stored in zip(rows, raw.get_channel_types(), storage, strict=True):
        if row.get("type", "N/A") == "N/A" or TYPES.get(row["type"], "misc") != kind:
            row["type"] = bids_types.get(kind, "MISC")
        if "units" not in row or volts(row["units"]) not in (None, volts(unit_of(stored))):
            row["units"] = unit_of(stored)
        if "sampling_frequency" in row and stored.sfreq not in (None, raw.info["sfreq"]):
            row["sampling_frequency"] = f"{raw.info['sfreq']:.10g}"
        if row["name"] in raw.info["bads"]:
            row["status"] = "bad"
        if row["name"] in interpolated:
            _describe_interpolation(row, interpolated[row["name"]], raw.n_times / raw.info["sfreq"])
    return list(dict.fromkeys(columns)), rows


def _events_table(recording: BidsRecording, added: mne.Annotations) -> Table | None:
    """Return the source's events, with a row for each span that cleaning marked as BAD."""
    columns = ["onset", "duration", "trial_type"]
    rows: sidecars.Rows = []
    tables = recording.sidecars("events.tsv")
    if tables:
        columns, rows = sidecars.read_events(tables[-1])
    marks = [
        {"onset": f"{onset:.6f}", "duration": f"{duration:.6f}", "trial_type": str(text)}
        for onset, duration, text in zip(
            added.onset, added.duration, added.description, strict=True
        )
        if is_bad(text)
    ]
    if marks and rows and all(row.get("trial_type", "n/a") == "n/a" for row in rows):
        labels = listing({mark["trial_type"] for mark in marks})
        warn(f"events.tsv has no trial_type, so the spans {labels} are only in the .vmrk file.")
    elif marks:
        columns = list(dict.fromkeys([*columns, "trial_type"]))
        for mark in marks:
            earlier = [index for index, row in enumerate(rows) if _onset(row) <= _onset(mark)]
            rows.insert(earlier[-1] + 1 if earlier else 0, mark)
    return (columns, rows) if tables or rows else None


def _onset(row: dict[str, str]) -> float:
    return float(row["onset"].replace("n/a", "nan"))


def _added_annotations(before: mne.Annotations, after: mne.Annotations) -> mne.Annotations:
    """Return the annotations that cleaning has added."""
    known = set(zip(before.onset, before.description, before.ch_names, strict=True))
    notes = zip(after.onset, after.description, after.ch_names, strict=True)
    return after[[index for index, note in enumerate(notes) if note not in known]]


def _column_descriptions(
    recording: BidsRecording, kind: str, rows: sidecars.Rows
) -> dict[str, Any]:
    """Return the JSON sidecar of "channels" or "events", whose Levels gain the values of `rows`.

    A column that lists its Levels may hold no other value.
    """
    fields = sidecars.merged(recording.sidecars(f"{kind}.json"))
    for column, described in fields.items():
        levels = described.get("Levels") if isinstance(described, dict) else None
        if not isinstance(levels, dict):
            continue
        for row in rows:
            value = row.get(column, "n/a")
            if kind == "events" and column == "trial_type" and is_bad(value):
                levels.setdefault(value, "A span to be left out of analyses.")
            elif kind == "channels" and value != "n/a":
                levels.setdefault(value, value)
    return fields


def _recording_fields(recording: BidsRecording, raw: mne.io.BaseRaw, stem: str) -> dict[str, Any]:
    """Return the source's eeg.json with the fields that BIDS asks of a derivative."""
    task = next((part[5:] for part in stem.split("_") if part.startswith("task-")), "n/a")
    fields: dict[str, Any] = {"TaskName": task, "Description": "EEG with artifacts removed."}
    fields |= _REQUIRED_FIELDS | sidecars.merged(recording.sidecars("eeg.json"))
    fields["SamplingFrequency"] = raw.info["sfreq"]
    fields["Sources"] = [origin.source_uri(recording.root, recording.path)]
    return fields


def write_derivative(
    raw: mne.io.BaseRaw, path: Path, record: dict[str, Any], recording: BidsRecording
) -> list[str]:
    """Write a cleaned recording and its own sidecars into an empty folder; return the losses."""
    added = _added_annotations(recording.source.inst.annotations, raw.annotations)
    all_annotations = raw.annotations.copy()
    stem = path.name.removesuffix("eeg.vhdr")
    interpolated = _interpolated_seconds(raw, added)
    fields = _recording_fields(recording, raw, stem)
    fields["ArtifactRemoval"] = record
    fields["InterpolatedChannels"] = interpolated
    texts = {"eeg.json": json.dumps(fields, indent=4)}
    tables = {
        "channels": _channels_table(recording, raw, interpolated),
        "events": _events_table(recording, added),
    }
    for kind, table in tables.items():
        if table is None:
            continue
        columns, rows = table
        texts[f"{kind}.tsv"] = sidecars.as_text(columns, rows)
        described = _column_descriptions(recording, kind, rows)
        if described:
            texts[f"{kind}.json"] = json.dumps(described, indent=4)
    for ending, text in texts.items():
        path.with_name(stem + ending).write_text(text, encoding="utf-8", newline="")
    # The data file keeps its own markers; the events have their table.
    _set_annotations(raw, recording.markers, added)
    try:
        export(raw, path, recording.source)
        return describe_losses(raw, path, recording.source, sidecars=True)
    finally:
        _set_annotations(raw, all_annotations)


def _set_annotations(raw: mne.io.BaseRaw, *annotations: mne.Annotations) -> None:
    raw.set_annotations(None)
    for notes in annotations:
        append_notes(raw.annotations, notes)
