"""Find and open the recordings of a BIDS dataset.

The samples are opened like those of any other file. The *sidecars*, the tables and JSON files that
describe a recording, then add to them. This module applies ``channels.tsv`` itself, and leaves the
date, the electrode positions and the events to mne-bids.
"""

import json
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import mne

from ..._extras import require
from ..._log import warn
from ...signals.channels import listing
from ...signals.recording import append_notes, is_bad, is_break
from ..formats import links
from ..reading import open_recording
from ..source import Options, Source
from . import sidecars

SUFFIXES = (".edf", ".bdf", ".vhdr", ".set")
# MNE's channel types by those of BIDS. The other valid types of BIDS become "misc".
TYPES = {"TRIG": "stim", "VEOG": "eog", "HEOG": "eog", "TEMP": "temperature"} | {
    kind.upper(): kind for kind in "eeg eog ecg emg resp gsr seeg ecog dbs misc".split()
}
_OTHER_TYPES = "N/A AUDIO EYEGAZE PPG PUPIL REF SYSCLOCK ADC DAC OTHER".split()


def library() -> ModuleType:
    """Return mne-bids, or say how to install it."""
    require("pybv", "bids", "A BIDS dataset")
    return require("mne_bids", "bids", "A BIDS dataset")


def is_bids(folder: Path) -> bool:
    """Tell whether a folder is the root of a BIDS dataset."""
    return (folder / "dataset_description.json").is_file()


def find_recordings(root: Path) -> list[Path]:
    """Return the EEG recordings, also those in linked folders."""
    library()
    patterns = ("sub-*/eeg/sub-*_eeg.*", "sub-*/*/eeg/sub-*_eeg.*")
    return sorted(p for glob in patterns for p in root.glob(glob) if p.suffix.lower() in SUFFIXES)


@dataclass
class BidsRecording:
    """The recording at `path` in the dataset at `root`.

    `source` holds the Raw as its sidecars describe it. `markers` are the annotations of the data
    file itself, which the events of ``events.tsv`` replace in the Raw.
    """

    root: Path
    path: Path
    source: Source
    markers: mne.Annotations

    def sidecars(self, kind: str) -> list[Path]:
        """Return the sidecars of a kind, with the most specific last."""
        return sidecars.applicable(self.root, self.path, kind)


def _mirror(file: Path, copy: Path) -> None:
    """Put a file at `copy`. Events and JSON are rewritten in the strict form that BIDS demands."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    if file.name.endswith("events.tsv"):
        copy.write_text(sidecars.as_text(*sidecars.read_events(file)), encoding="utf-8")
    elif file.suffix == ".json":
        copy.write_text(json.dumps(sidecars.read_json(file)), encoding="utf-8")
    else:
        links.link(file, copy)


def _read_with_mne_bids(root: Path, path: Path, data_files: list[Path]) -> mne.io.BaseRaw:
    """Let mne-bids read a recording, for its date, positions and events but not its samples.

    It reads a temporary mirror of the dataset without channels.tsv, whose faults would stop it.
    """
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the data file's warnings were given on opening it
        mirror = Path(folder)
        descriptions = [
            file
            for file in sidecars.applicable(root, path)
            if not file.name.endswith("channels.tsv")
        ]
        beside = [path.with_name(file.name) for file in data_files]
        for file in {*descriptions, *filter(Path.exists, beside)}:
            _mirror(file, mirror / file.relative_to(root))
        bids_path = library().get_bids_path_from_fname(mirror / path.relative_to(root), check=False)
        options = {"encoding": "latin1"} if path.suffix.lower() in (".edf", ".bdf") else {}
        try:
            return library().read_raw_bids(bids_path.update(root=folder, check=False), options)
        except Exception as error:
            names = listing(file.name for file in descriptions)
            raise ValueError(
                f"mne-bids cannot read one of {names} ({error}). "
                "Run the BIDS validator on the dataset."
            ) from error


def _apply_channels(raw: mne.io.BaseRaw, table: Path) -> None:
    """Set the channel types and the bad channels from a channels.tsv, in place."""
    _, rows = sidecars.read_channels(table, raw.ch_names)
    kinds = {row["name"]: TYPES.get(row["type"], "misc") for row in rows if row["type"] != "N/A"}
    unknown = [row["name"] for row in rows if row["type"] not in (*TYPES, *_OTHER_TYPES)]
    if unknown:
        warn(f"{table} gives {listing(unknown)} a type unknown to BIDS. They were not cleaned.")
    raw.set_channel_types(kinds, on_unit_change="ignore", verbose="error")
    raw.info["bads"] = [row["name"] for row in rows if row.get("status") == "bad"]


def _replace_markers(annotations: mne.Annotations, events: mne.Annotations) -> None:
    """Replace a data file's markers by `events`, in place, but keep its BAD spans and breaks."""
    is_marker = [not (is_bad(text) or is_break(text)) for text in annotations.description]
    annotations.delete([index for index, marker in enumerate(is_marker) if marker])
    kept = set(zip(annotations.onset, annotations.description, strict=True))
    pairs = zip(events.onset, events.description, strict=True)
    new = [index for index, pair in enumerate(pairs) if pair not in kept]
    append_notes(annotations, events[new])


def open_bids(root: Path, path: Path, options: Options) -> BidsRecording:
    """Open a recording with its types, bad channels, positions, date and events."""
    source = open_recording(path, options._replace(ch_names=None))
    raw = source.inst
    if not isinstance(raw, mne.io.BaseRaw):
        raise ValueError(f"{path} holds epochs. Clean it with 'mne-artifacts clean'.")
    recording = BidsRecording(root, path, source, mne.Annotations([], [], []))
    append_notes(recording.markers, raw.annotations)
    tables = recording.sidecars("channels.tsv")
    if tables:
        _apply_channels(raw, tables[-1])
    else:
        warn(f"{path.name} has no channels.tsv, so no channel is known to be bad.")
    described = _read_with_mne_bids(root, path, source.files)
    raw.set_meas_date(described.info["meas_date"])
    montage = described.get_montage()
    if montage is not None:
        raw.set_montage(montage, on_missing="ignore", verbose="error")
    if recording.sidecars("events.tsv"):
        _replace_markers(raw.annotations, described.annotations)
    source.files += sidecars.applicable(root, path)
    return recording
