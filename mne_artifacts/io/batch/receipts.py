"""Record what a batch's files were made from, so that a later run redoes only what has changed.

A *receipt* is a JSON file in the output folder's ``.done``. There is one for each recording, with

- ``made_from``: the version, the settings, the output's name and the *stamps* of the input files
  (their names, sizes and times of modification);
- ``files``: the files that were written. Since release 0.5 they include the fitted cleaner, which
  several receipts may list, with its identity (``fit``) and its ``fit_warnings``;
- ``row``: the recording's row of the summary. Since release 0.2 a receipt is first written without
  a row, to claim the outputs;
- ``source``, ``digest`` and ``read``, since version 2: the input folder, a hash of the recording,
  and what was read.

One further receipt holds the hashes of the files that belong to no single recording, so that a
file which the user has edited is not replaced.
"""

import hashlib
import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..._files import remove_leftovers, staged, write_text

RECEIPTS = ".done"
_SHARED_RECEIPT = "shared"
# So many bytes at either end of a recording are hashed: enough to tell it from others, and fast.
_DIGEST_BYTES = 2**20
_BIDSIGNORE_OF_VERSION_1 = b"summary.tsv\nindex.html\nreports/\n"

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
    """Return the receipts in the output folder `target`, by the names of their recordings."""
    receipts = {}
    for file in sorted((target / RECEIPTS).rglob("*.json")):
        name = file.relative_to(target / RECEIPTS).as_posix().removesuffix(".json")
        if ".part-" in name:  # a draft that a killed run left
            continue
        receipt = read_receipt(target, name)
        if "made_from" in receipt:
            receipts[name] = receipt
    return receipts


def all_files(target: Path) -> list[str]:
    """Return the files that any recording's receipt lists."""
    receipts = all_receipts(target).values()
    return [name for receipt in receipts for name, _ in receipt.get("files", ())]


def fit_identity(runs: Iterable[Receipt]) -> str:
    """Return a hash that changes when one of a fit's runs changes, is added or is removed."""
    return _hash(json.dumps([receipt["made_from"] for receipt in runs]))


def _files_within(paths: Iterable[Path]) -> list[Path]:
    """Return the files among `paths` and under them, since some formats are folders."""
    entries = (entry for path in paths for entry in [path, *path.rglob("*")])
    return sorted({entry for entry in entries if entry.is_file()})


def stamps(paths: Iterable[Path]) -> list[list[Any]]:
    """Return each file's name, size and time of modification, which show that it has changed."""
    return [
        [file.name, file.stat().st_size, file.stat().st_mtime_ns] for file in _files_within(paths)
    ]


def digest(path: Path) -> str:
    """Return a hash that identifies a recording by its content, wherever it is copied to."""
    total = hashlib.sha256()
    for file in _files_within([path, path.with_suffix(".eeg"), path.with_suffix(".fdt")]):
        with file.open("rb") as stream:
            total.update(stream.read(_DIGEST_BYTES))
            stream.seek(max(0, file.stat().st_size - _DIGEST_BYTES))
            total.update(stream.read())
    return total.hexdigest()


def is_from(receipt: Receipt, source: Path, name: str) -> bool:
    """Tell whether a receipt is of this recording: by its place or, after a move, its content."""
    if "source" in receipt:
        return receipt["source"] == str(source) or receipt["digest"] == digest(source / name)
    sizes = [stamp[:2] for stamp in receipt["made_from"][-1]]  # all that version 1 kept
    return any(stamp[:2] in sizes for stamp in stamps([source / name]))


def _hash(content: Path | str) -> str:
    """Return the SHA-256 of a file or of a text."""
    if isinstance(content, str):
        return hashlib.sha256(content.encode()).hexdigest()
    with content.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _made_by_version_1(path: Path) -> bool:
    """Recognise the shared files of version 1, which kept no receipt for them."""
    if path.name == "dataset_description.json":
        return b'"Version": "0.1.0"' in path.read_bytes()
    if path.parent.name == "eeg":  # electrode positions, which version 1 always wrote anew
        return True
    return path.name == ".bidsignore" and path.read_bytes() == _BIDSIGNORE_OF_VERSION_1


def write_shared(target: Path, files: Mapping[str, Path | str], overwrite: bool) -> list[str]:
    """Write the files that belong to no single recording.

    Parameters
    ----------
    target : Path
        The output folder.
    files : dict
        For each path under `target`, a file to copy or a text to write.
    overwrite : bool
        Whether to replace also the files that no batch wrote, or that were edited since.

    Returns
    -------
    kept : list of str
        The paths at which such a file was left in place.
    """
    hashes = read_receipt(target, _SHARED_RECEIPT)
    may_be_version_1 = not hashes
    kept = []
    for name, content in files.items():
        path = target / name
        new_hash = _hash(content)
        old_hash = _hash(path) if path.is_file() else None
        is_replaceable = old_hash in (None, new_hash, hashes.get(name))
        if not is_replaceable and may_be_version_1:
            is_replaceable = _made_by_version_1(path)
        if not (is_replaceable or overwrite):
            kept.append(name)
            continue
        hashes[name] = new_hash
        if old_hash == new_hash:
            continue
        if isinstance(content, str):
            write_text(prepared(path), content)
        else:
            with staged(prepared(path)) as draft:
                shutil.copyfile(content, draft)
    if files:
        write_receipt(target, _SHARED_RECEIPT, hashes)
    return kept
