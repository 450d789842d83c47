"""Read a BIDS dataset and write its derivative, through mne-bids."""

import json
import shutil
from pathlib import Path
from types import ModuleType
from typing import Any

import mne

from .. import __version__
from .._files import staged, write_text
from .extras import require
from .reading import open_raw
from .writing import portable

SHARED = ("_electrodes.tsv", "_electrodes.json", "_coordsystem.json")
_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set")


def _library() -> ModuleType:
    require("pybv", "bids", "A BIDS dataset")
    return require("mne_bids", "bids", "A BIDS dataset")


def is_bids(folder: Path) -> bool:
    """Tell whether a folder is the root of a BIDS dataset."""
    return (folder / "dataset_description.json").is_file()


def find_recordings(root: Path) -> dict[Path, str]:
    """Return each EEG recording with the path of its result in the derivative."""
    _library()
    found = {}
    for path in sorted(root.glob("sub-*/**/eeg/sub-*_eeg.*")):
        if path.suffix.lower() in _SUFFIXES:
            stem, _, earlier = path.stem.removesuffix("_eeg").partition("_desc-")
            name = f"{stem}_desc-{earlier}{'Clean' if earlier else 'clean'}_eeg.vhdr"
            found[path] = path.relative_to(root).with_name(name).as_posix()
    return found


def open_bids(root: Path, path: Path) -> mne.io.BaseRaw:
    """Open a recording with the types and bad channels of its channels.tsv, and its events."""
    library = _library()

    def read(file: Path, **options: Any) -> mne.io.BaseRaw:
        where = library.get_bids_path_from_fname(file, check=False).update(root=root, check=False)
        return library.read_raw_bids(where, extra_params=options)

    return open_raw(path, read)


def write_bids(raw: mne.io.BaseRaw, path: Path, record: dict[str, Any]) -> list[str]:
    """Write a recording and its sidecars into an empty folder; return the losses, of which none.

    mne-bids also edits files that the whole dataset shares. It does so in a private root, so
    that jobs cannot collide.
    """
    library, root = _library(), path.parent / "root"
    entities = {
        k: v for k, v in library.get_entities_from_fname(path.name).items() if v is not None
    }
    where = library.BIDSPath(root=root, datatype="eeg", suffix="eeg", extension=".vhdr", **entities)
    library.write_raw_bids(
        portable(raw), where, format="BrainVision", allow_preload=True, verbose="error"
    )
    for file in where.directory.iterdir():
        if file.suffix != ".lock":
            file.rename(path.with_name(file.name))
    sidecar = path.with_suffix(".json")
    fields = json.loads(sidecar.read_text(encoding="utf-8-sig"))
    fields |= {"Description": "EEG with artifacts removed.", "ArtifactRemoval": record}
    sidecar.write_text(json.dumps(fields, indent=4), encoding="utf-8")
    return []


def describe_derivative(root: Path, target: Path) -> None:
    """Write the files at the top of the derivative, unless it is some other dataset."""
    description = target / "dataset_description.json"
    if description.exists() and "mne_artifacts" not in description.read_text(encoding="utf-8"):
        raise FileExistsError(f"{target} holds another BIDS dataset. Choose a folder of its own.")
    fields = {
        "Name": f"{root.name}, cleaned",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "mne_artifacts", "Version": __version__}],
    }
    write_text(description, json.dumps(fields, indent=4))
    write_text(target / "README", "EEG cleaned by mne_artifacts. See summary.tsv and index.html.\n")
    write_text(target / ".bidsignore", "summary.tsv\nindex.html\nreports/\n")
    for name in ("participants.tsv", "participants.json"):
        if (root / name).is_file():
            with staged(target / name) as draft:
                shutil.copyfile(root / name, draft)
