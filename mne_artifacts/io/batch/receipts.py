"""What a batch's files were made from: a receipt per recording, and one for the shared files.

A receipt is JSON with `made_from` (version, settings, output and the inputs' stamps), `files`
and `row`. Since version 2 it names its `source`, a `digest` of the data and what was `read`, and
is first written without a `row`, to claim the outputs. Since version 5 the `files` include the
fitted cleaner, which several receipts may list, with its identity (`fit`) and `fit_warnings`.
"""

import hashlib
import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..._files import remove_leftovers, staged, write_text

RECEIPTS = ".done"
_SHARED = "shared"
_SAMPLED = 2**20  # bytes at either end of a file that tell it from others
_IGNORED_BY_VERSION_1 = b"summary.tsv\nindex.html\nreports/\n"

Receipt = dict[str, Any]


def prepared(path: Path) -> Path:
    """Make a file's folder, and clear it of what a killed run left of that file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_leftovers(path)
    return path


def read_receipt(target: Path, name: str) -> Receipt:
    """Return a receipt; an empty one if there is none."""
    try:
        return dict(json.loads((target / RECEIPTS / f"{name}.json").read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def write_receipt(target: Path, name: str, receipt: Receipt) -> None:
    """Store a receipt."""
    write_text(prepared(target / RECEIPTS / f"{name}.json"), json.dumps(receipt))


def all_receipts(target: Path) -> dict[str, Receipt]:
    """Return the receipts of recordings, by their names."""
    files = sorted((target / RECEIPTS).rglob("*.json"))
    names = (file.relative_to(target / RECEIPTS).as_posix()[:-5] for file in files)
    found = {name: read_receipt(target, name) for name in names if ".part-" not in name}
    return {name: receipt for name, receipt in found.items() if "made_from" in receipt}


def all_files(target: Path) -> list[str]:
    """Return the files that any recording's receipt lists."""
    found = all_receipts(target).values()
    return [name for receipt in found for name, _ in receipt.get("files", ())]


def fit_identity(runs: Iterable[Receipt]) -> str:
    """Return what changes when one of a fit's runs changes, or when a run is added or removed."""
    return _content(json.dumps([receipt["made_from"] for receipt in runs]))


def _within(paths: Iterable[Path]) -> list[Path]:
    """Return the files among some paths, and those in the folders that some formats are."""
    found = (file for path in paths for file in [path, *path.rglob("*")])
    return sorted({file for file in found if file.is_file()})


def stamps(paths: Iterable[Path]) -> list[list[Any]]:
    """Return what shows that a file has changed."""
    return [[file.name, file.stat().st_size, file.stat().st_mtime_ns] for file in _within(paths)]


def digest(path: Path) -> str:
    """Return what tells a recording from others, wherever it is copied to."""
    total = hashlib.sha256()
    for file in _within([path, path.with_suffix(".eeg"), path.with_suffix(".fdt")]):
        with file.open("rb") as stream:
            total.update(stream.read(_SAMPLED))
            stream.seek(max(0, file.stat().st_size - _SAMPLED))
            total.update(stream.read())
    return total.hexdigest()


def is_from(receipt: Receipt, source: Path, name: str) -> bool:
    """Tell whether a receipt is of this recording: by its place or, after a move, its content."""
    if "source" in receipt:
        return receipt["source"] == str(source) or receipt["digest"] == digest(source / name)
    sizes = [stamp[:2] for stamp in receipt["made_from"][-1]]  # all that version 1 kept
    return any(stamp[:2] in sizes for stamp in stamps([source / name]))


def _content(file: Path | str) -> str:
    if isinstance(file, str):
        return hashlib.sha256(file.encode()).hexdigest()
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _made_by_version_1(path: Path) -> bool:
    """Version 1 kept no receipt for these, and wrote the positions' files anew."""
    if path.name == "dataset_description.json":
        return b'"Version": "0.1.0"' in path.read_bytes()
    is_position = path.parent.name == "eeg"
    return is_position or (
        path.name == ".bidsignore" and path.read_bytes() == _IGNORED_BY_VERSION_1
    )


def write_shared(target: Path, files: Mapping[str, Path | str], overwrite: bool) -> list[str]:
    """Write or copy files, by their paths. Return those that somebody else's stand in place of."""
    made, kept = read_receipt(target, _SHARED), []
    is_version_1 = not made
    for name, content in files.items():
        path, wanted = target / name, _content(content)
        have = _content(path) if path.is_file() else None
        ours = have in (None, wanted, made.get(name)) or (is_version_1 and _made_by_version_1(path))
        if not (ours or overwrite):
            kept.append(name)
            continue
        made[name] = wanted
        if have != wanted and isinstance(content, str):
            write_text(prepared(path), content)
        elif have != wanted:
            with staged(prepared(path)) as draft:
                shutil.copyfile(content, draft)
    if files:
        write_receipt(target, _SHARED, made)
    return kept
