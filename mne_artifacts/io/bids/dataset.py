"""Find and open the recordings of a BIDS dataset."""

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
    """`source` holds the Raw as its sidecars describe it; `markers` are those of its own file."""

    root: Path
    path: Path
    source: Source
    markers: mne.Annotations

    def sidecars(self, kind: str) -> list[Path]:
        """Return the sidecars of a kind, with the most specific last."""
        return sidecars.applicable(self.root, self.path, kind)


def _as_mne_bids_reads(root: Path, path: Path, files: list[Path]) -> mne.io.BaseRaw:
    """Show mne-bids the dataset without its channels.tsv, on whose faults it would stop."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the file's own were given on opening it
        shown = [f for f in sidecars.applicable(root, path) if not f.name.endswith("channels.tsv")]
        beside = [path.with_name(file.name) for file in files]
        for file in {*shown, *filter(Path.exists, beside)}:
            (link := Path(folder) / file.relative_to(root)).parent.mkdir(
                parents=True, exist_ok=True
            )
            if file.name.endswith("events.tsv"):
                text = sidecars.as_text(*sidecars.read_events(file))
                link.write_text(text, encoding="utf-8")
            elif file.suffix == ".json":
                link.write_text(json.dumps(sidecars.read_json(file)), encoding="utf-8")
            else:
                links.link(file, link)
        where = library().get_bids_path_from_fname(
            Path(folder) / path.relative_to(root), check=False
        )
        options = {"encoding": "latin1"} if path.suffix.lower() in (".edf", ".bdf") else {}
        try:
            return library().read_raw_bids(where.update(root=folder, check=False), options)
        except Exception as error:
            raise ValueError(
                f"mne-bids cannot read one of {listing(file.name for file in shown)} ({error}). "
                "Run the BIDS validator on the dataset."
            ) from error


def _apply_channels(raw: mne.io.BaseRaw, table: Path) -> None:
    rows = sidecars.read_channels(table, raw.ch_names)[1]
    kinds = {row["name"]: TYPES.get(row["type"], "misc") for row in rows if row["type"] != "N/A"}
    if odd := [row["name"] for row in rows if row["type"] not in (*TYPES, *_OTHER_TYPES)]:
        warn(f"{table} gives {listing(odd)} a type unknown to BIDS. They were not cleaned.")
    raw.set_channel_types(kinds, on_unit_change="ignore", verbose="error")
    raw.info["bads"] = [row["name"] for row in rows if row.get("status") == "bad"]


def open_bids(root: Path, path: Path, options: Options) -> BidsRecording:
    """Open a recording with its types, bad channels, positions, date and events."""
    source = open_recording(path, options._replace(ch_names=None))
    if not isinstance(raw := source.inst, mne.io.BaseRaw):
        raise ValueError(f"{path} holds epochs. Clean it with 'mne-artifacts clean'.")
    recording = BidsRecording(root, path, source, mne.Annotations([], [], []))
    append_notes(recording.markers, raw.annotations)
    if tables := recording.sidecars("channels.tsv"):
        _apply_channels(raw, tables[-1])
    else:
        warn(f"{path.name} has no channels.tsv, so no channel is known to be bad.")
    described = _as_mne_bids_reads(root, path, source.files)
    raw.set_meas_date(described.info["meas_date"])
    if (montage := described.get_montage()) is not None:
        raw.set_montage(montage, on_missing="ignore", verbose="error")
    if recording.sidecars("events.tsv"):
        # They stand for the file's markers, but do not know of its BAD spans and breaks.
        notes = raw.annotations
        notes.delete([k for k, text in enumerate(notes.description) if not _is_fault(text)])
        known = set(zip(notes.onset, notes.description, strict=True))
        events = described.annotations
        pairs = zip(events.onset, events.description, strict=True)
        append_notes(notes, events[[k for k, pair in enumerate(pairs) if pair not in known]])
    source.files += sidecars.applicable(root, path)
    return recording


def _is_fault(text: str) -> bool:
    return is_bad(text) or is_break(text)
