"""Write a BIDS derivative. What was not cleaned is the source's, inherited sidecars included."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne

from ... import __version__
from ..._log import warn
from ...signals.channels import listing
from ...signals.recording import append_notes, is_bad
from ..formats.brainvision import unit_of
from ..units import volts
from ..writing import export, lost_on_the_way
from . import sidecars
from .dataset import TYPES, BidsRecording

_POSITIONS = ("electrodes.tsv", "electrodes.json", "coordsystem.json")
_CREDITS = ("Authors", "License", "HEDVersion", "Funding", "EthicsApprovals", "HowToAcknowledge")
_REQUIRED = dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a")


def output_names(name: str) -> list[str]:
    """Return paths for a recording's result, best first. Later ones tell formats apart."""
    path = Path(name)
    stem, _, earlier = path.stem.removesuffix("_eeg").partition("_desc-")
    label = f"{earlier}Clean" if earlier else "clean"
    tails = ("", path.suffix[1:].capitalize())
    return [path.with_name(f"{stem}_desc-{label}{tail}_eeg.vhdr").as_posix() for tail in tails]


def _stimuli(root: Path, path: Path) -> list[Path]:
    try:
        tables = sidecars.applicable(root, path, "events.tsv")[-1:]
        names = {r.get("stim_file", "") for t in tables for r in sidecars.read_events(t)[1]}
    except ValueError:  # the recording's own job reports it
        return []
    inside = [Path("stimuli", n) for n in sorted(names) if ".." not in n and not Path(n).anchor]
    return [root / name for name in inside if (root / name).is_file()]


def shared_files(root: Path, recordings: Sequence[Path]) -> dict[str, Path | str]:
    """Return the files that belong to no one recording: each path's original, or its text."""
    said = sidecars.read_json(root / "dataset_description.json")
    description = {
        "Name": f"{said.get('Name', '').strip() or root.name}, cleaned",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "mne_artifacts", "Version": __version__}],
    } | {key: said[key] for key in _CREDITS if key in said}
    copied = [root / "participants.tsv", root / "participants.json"]
    for path in recordings:
        copied += [f for f in sidecars.applicable(root, path) if f.name.endswith(_POSITIONS)]
        copied += _stimuli(root, path)
    return {
        "dataset_description.json": json.dumps(description, indent=4),
        "README": "EEG cleaned by mne_artifacts. See summary.tsv and index.html.\n",
        ".bidsignore": "summary.tsv\nindex.html\nreports\n",
    } | {file.relative_to(root).as_posix(): file for file in copied if file.is_file()}


def _channels(recording: BidsRecording, raw: mne.io.BaseRaw) -> str:
    """Return the source's table, with what the options and the new format changed."""
    columns, rows = ["name", "type", "units"], [{"name": name} for name in raw.ch_names]
    if tables := recording.sidecars("channels.tsv"):
        columns, rows = sidecars.read_channels(tables[-1], raw.ch_names)
    first = ["name", "type", "units"]
    columns = list(dict.fromkeys([*first, *columns, *["status"] * bool(raw.info["bads"])]))
    names = {kind: name for name, kind in TYPES.items()}
    storage = recording.source.storage(raw.info)
    for row, kind, stored in zip(rows, raw.get_channel_types(), storage, strict=True):
        if row.get("type", "N/A") == "N/A" or TYPES.get(row["type"], "misc") != kind:
            row["type"] = names.get(kind, "MISC")
        if "units" not in row or volts(row["units"]) not in (None, volts(unit_of(stored))):
            row["units"] = unit_of(stored)
        if "sampling_frequency" in row and stored.sfreq not in (None, raw.info["sfreq"]):
            row["sampling_frequency"] = f"{raw.info['sfreq']:.10g}"
        if row["name"] in raw.info["bads"]:
            row["status"] = "bad"
    return sidecars.as_text(columns, rows)


def _events(recording: BidsRecording, added: mne.Annotations) -> str | None:
    """Return the source's events, with a row for each span that cleaning marked as BAD."""
    columns, rows = ["onset", "duration", "trial_type"], sidecars.Rows()
    if tables := recording.sidecars("events.tsv"):
        columns, rows = sidecars.read_events(tables[-1])
    marks = [
        {"onset": f"{n['onset']:.6f}", "duration": f"{n['duration']:.6f}"}
        | {"trial_type": n["description"]}
        for n in added
        if is_bad(n["description"])
    ]
    if marks and rows and all(row.get("trial_type", "n/a") == "n/a" for row in rows):
        labels = listing({mark["trial_type"] for mark in marks})
        warn(f"events.tsv has no trial_type, so the spans {labels} are only in the .vmrk file.")
    elif marks:
        columns = list(dict.fromkeys([*columns, "trial_type"]))
        for mark in marks:
            earlier = (k + 1 for k, row in enumerate(rows) if _onset(row) <= _onset(mark))
            rows.insert(max(earlier, default=0), mark)
    return sidecars.as_text(columns, rows) if tables or rows else None


def _onset(row: dict[str, str]) -> float:
    return float(row["onset"].replace("n/a", "nan"))


def _added(before: mne.Annotations, after: mne.Annotations) -> mne.Annotations:
    known = set(zip(before.onset, before.description, strict=True))
    pairs = zip(after.onset, after.description, strict=True)
    return after[[index for index, pair in enumerate(pairs) if pair not in known]]


def write_derivative(
    raw: mne.io.BaseRaw, path: Path, record: dict[str, Any], recording: BidsRecording
) -> list[str]:
    """Write a cleaned recording and its own sidecars into an empty folder; return the losses."""
    added = _added(recording.source.inst.annotations, raw.annotations)
    own, stem = raw.annotations.copy(), path.name.removesuffix("eeg.vhdr")
    task = next((part[5:] for part in stem.split("_") if part.startswith("task-")), "n/a")
    fields: dict[str, Any] = {"TaskName": task, "Description": "EEG with artifacts removed."}
    fields |= (
        _REQUIRED | sidecars.merged(recording.sidecars("eeg.json")) | {"ArtifactRemoval": record}
    )
    fields["SamplingFrequency"] = raw.info["sfreq"]
    texts = {"channels.tsv": _channels(recording, raw), "events.tsv": _events(recording, added)}
    for kind in ("eeg.json", "channels.json", "events.json"):
        said = fields if kind == "eeg.json" else sidecars.merged(recording.sidecars(kind))
        if said and (kind != "events.json" or texts["events.tsv"]):
            texts[kind] = json.dumps(said, indent=4)
    for kind, text in texts.items():
        if text is not None:
            path.with_name(stem + kind).write_text(text, encoding="utf-8", newline="")
    # The data file keeps its own markers; the events have their table.
    _hold(raw, recording.markers, added)
    try:
        export(raw, path, recording.source)
        found = lost_on_the_way(raw, path, recording.source, sidecars=True)
    finally:
        _hold(raw, own)
    return found


def _hold(raw: mne.io.BaseRaw, *annotations: mne.Annotations) -> None:
    raw.set_annotations(None)
    for notes in annotations:
        append_notes(raw.annotations, notes)
