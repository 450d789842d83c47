"""Find the recordings under a folder that is not a BIDS dataset.

Study folders also hold notes, tables of behaviour, the data files that belong to a header, the
parts of split FIF files, and earlier results. None of these is a recording to clean. Where a user
might have expected a file to be cleaned, the reason for skipping it is recorded.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import mne

from ..._log import Messages, collecting
from ...signals.settings import log_level
from ..formats import xdf
from ..formats.native import is_fif
from ..reading import open_recording
from ..source import Options
from ..tables import tabular
from ..writing import record_path
from .receipts import RECEIPTS

# Endings that files other than recordings have too.
_AMBIGUOUS_SUFFIXES = (".eeg", ".dat", ".raw", ".data", ".mat")
# Endings of headers, whose samples lie in another file.
_HEADER_SUFFIXES = (".vhdr", ".ahdr", ".lay", ".set")
SUFFIXES = (
    *".fif .fif.gz .edf .bdf .gdf .cnt .mff .cdt .nxe .nedf .ns3 .mefd".split(),
    *_HEADER_SUFFIXES,
    *xdf.SUFFIXES,
    *tabular.SUFFIXES,
    *_AMBIGUOUS_SUFFIXES,
)
# Formats in which a recording is a folder.
_FOLDER_SUFFIXES = (".mff", ".mefd")
# MNE's names for FIF files that hold no continuous recording.
_NOT_RAW = re.compile(
    r"[-_](epo|ave|cov|ica|eve|proj|trans|fwd|inv|annot|info)(-\d+)?\.fif(\.gz)?$"
)
# Part of the record that this library writes with every output.
_SIGNATURE = '"software": "mne_artifacts"'
# A header names its data file within this many bytes.
_HEADER_BYTES = 4096
# So many rows of a table are read on trial. With fewer than the minimum, about a second of EEG, it
# is not a recording.
_N_TRIAL_ROWS = 2000
_MIN_RECORDING_SAMPLES = 200


class FolderContents(NamedTuple):
    """The recordings to clean, and the reason for skipping each other candidate."""

    recordings: list[Path]
    skipped: dict[Path, str]


def _walk(source: Path, target: Path, skipped: dict[Path, str]) -> Iterator[Path]:
    """Yield the paths under `source` with a known ending, except in the output folder `target`.

    Links to folders are followed last, so a folder is visited once, and under its own path if it
    has one. Folders with the results of an earlier batch are added to `skipped`.
    """
    visited = {target.resolve()}
    roots = [source]
    while roots:
        for top, subfolders, files in os.walk(roots.pop(0)):
            folder = Path(top)
            if folder.resolve() in visited:
                subfolders.clear()  # so that os.walk does not descend
                continue
            visited.add(folder.resolve())
            if folder != source and (folder / RECEIPTS).is_dir():
                skipped[folder] = "It holds the results of an earlier batch."
                subfolders.clear()
                continue
            visible = sorted(name for name in subfolders + files if not name.startswith("."))
            yield from (folder / name for name in visible if name.lower().endswith(SUFFIXES))
            subfolders[:] = [
                name
                for name in visible
                if name in subfolders and not name.lower().endswith(_FOLDER_SUFFIXES)
            ]
            roots += [folder / name for name in subfolders if (folder / name).is_symlink()]


def _look_into(path: Path) -> tuple[bool, list[Path]]:
    """Tell whether this library wrote a file, and return the later parts of a split FIF."""
    try:
        if not is_fif(path):
            return _SIGNATURE in record_path(path).read_text(encoding="utf-8"), []
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
    except Exception:  # a broken file is reported by its own job
        return False, []
    return _SIGNATURE in (raw.info["description"] or ""), [Path(f) for f in raw.filenames[1:]]


def _is_companion(path: Path, headers: list[Path]) -> bool:
    """Tell whether a file holds the samples of one of the `headers` in its folder."""
    if path.suffix.lower() not in _AMBIGUOUS_SUFFIXES:
        return False
    for header in headers:
        if header.parent != path.parent:
            continue
        with suppress(OSError), header.open("rb") as stream:
            if header.stem == path.stem or os.fsencode(path.name) in stream.read(_HEADER_BYTES):
                return True
    return False


def _reason_to_skip(path: Path, options: Options) -> str | None:
    """Open a table or a file with an ambiguous ending on trial; say why if it is no recording."""
    suffix = path.suffix.lower()
    try:
        with collecting(Messages()), log_level("error"):
            if suffix in _AMBIGUOUS_SUFFIXES:
                open_recording(path, options._replace(ch_names=None))
            elif suffix in tabular.SUFFIXES:
                raw = tabular.read_tabular(path, options, _N_TRIAL_ROWS).inst
                if raw.n_times < _MIN_RECORDING_SAMPLES:
                    return "It has too few rows for a recording."
    except (ValueError, OSError, ImportError) as error:
        return str(error)
    return None


def find_recordings(source: Path, target: Path, options: Options) -> FolderContents:
    """Return the recordings under `source` that a batch with the output folder `target` cleans.

    The output folders of other batches are skipped. Any other file that this library wrote counts
    only if there is nothing else to clean.
    """
    skipped: dict[Path, str] = {}
    paths = sorted(_walk(source, target, skipped))
    paths = [path for path in paths if not _NOT_RAW.search(path.name.lower())]
    headers = [path for path in paths if path.suffix.lower() in _HEADER_SUFFIXES]

    is_cleaned = {}
    later_parts: set[Path] = set()
    for path in paths:
        if _is_companion(path, headers):
            continue
        reason = _reason_to_skip(path, options)
        if reason:
            skipped[path] = reason
            continue
        is_cleaned[path], parts = _look_into(path)
        later_parts.update(part.resolve() for part in parts)

    recordings = [path for path in is_cleaned if path.resolve() not in later_parts]
    uncleaned = [path for path in recordings if not is_cleaned[path]]
    if not uncleaned:
        return FolderContents(recordings, skipped)
    skipped |= {path: "It has been cleaned already." for path in recordings if is_cleaned[path]}
    return FolderContents(uncleaned, skipped)


def output_names(name: str, has_twin: bool) -> list[str]:
    """Return the possible paths of a recording's result, best first.

    A *twin* is another recording whose name differs only in its ending. The result's name must then
    include the ending.
    """
    path = Path(name)
    stem = path.with_suffix("").as_posix()
    with_ending = f"{stem}_{path.suffix[1:]}_clean_raw.fif"
    return [with_ending] if has_twin else [f"{stem}_clean_raw.fif", with_ending]
