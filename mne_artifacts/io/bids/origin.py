"""Where a derivative came from: its source dataset, that dataset's credit, and the software."""

import re
from pathlib import Path
from typing import Any

from ... import __version__
from . import sidecars

_SOFTWARE = "mne_artifacts"
_SOURCE = "source"  # the source dataset's name in BIDS URIs
_CITATION = "CITATION.cff"
_CREDIT_FILES = (_CITATION, "LICENSE", "LICENSE.md", "LICENSE.rst", "LICENSE.txt")
_KEPT_FIELDS = (
    "Authors",
    "License",
    "Acknowledgements",
    "HowToAcknowledge",
    "Funding",
    "EthicsApprovals",
    "ReferencesAndLinks",
    "Keywords",
    "HEDVersion",
)


def credit_files(root: Path) -> list[Path]:
    """Return the dataset's citation and licence files."""
    return [root / name for name in _CREDIT_FILES if (root / name).is_file()]


def source_uri(root: Path, path: Path) -> str:
    """Return the BIDS URI by which the derivative names a file of its source."""
    return f"bids:{_SOURCE}:{path.relative_to(root).as_posix()}"


def description(root: Path) -> dict[str, Any]:
    """Return the dataset_description.json of a derivative of the dataset at `root`."""
    source = sidecars.read_json(root / "dataset_description.json")
    # A DOI is preferred to the folder, which means nothing on another computer.
    doi = re.search(r"10\.[\d.]+/\S+", str(source.get("DatasetDOI", "")))
    location = f"doi:{doi[0]}" if doi else root.resolve().as_uri()
    software = [{"Name": _SOFTWARE, "Version": __version__}]
    if isinstance(source.get("GeneratedBy"), list):
        software += source["GeneratedBy"]
    links = source["DatasetLinks"] if isinstance(source.get("DatasetLinks"), dict) else {}
    fields = {
        "Name": f"{source.get('Name', '').strip() or root.name}, cleaned",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": software,
        "SourceDatasets": [{"DOI" if doi else "URL": location}],
        "DatasetLinks": links | {_SOURCE: location},
    }
    fields |= {key: source[key] for key in _KEPT_FIELDS if key in source}
    if (root / _CITATION).is_file():  # BIDS forbids naming the authors in both places.
        fields.pop("Authors", None)
    return fields


def folder_name_warning(root: Path, target: Path) -> str | None:
    """Return a warning if a derivative within its source is not named as BIDS demands."""
    if target.resolve().parent != (root / "derivatives").resolve() or _SOFTWARE in target.name:
        return None
    return (
        "BIDS demands that a folder in derivatives/ be named after its software. Rename "
        f"{target.name!r} to {_SOFTWARE!r} or '{_SOFTWARE}-{target.name}'."
    )
