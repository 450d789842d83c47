"""Find the recordings under a folder, and say what is passed over."""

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

_SHARED = (".eeg", ".dat", ".raw", ".data", ".mat")  # endings that other kinds of file have too
_HEADERS = (".vhdr", ".ahdr", ".lay", ".set")  # which name a file of samples
SUFFIXES = (
    *".fif .fif.gz .edf .bdf .gdf .cnt .mff .cdt .nxe .nedf .ns3 .mefd".split(),
    *_HEADERS,
    *xdf.SUFFIXES,
    *tabular.SUFFIXES,
    *_SHARED,
)
_NOT_RAW = re.compile(
    r"[-_](epo|ave|cov|ica|eve|proj|trans|fwd|inv|annot|info)(-\d+)?\.fif(\.gz)?$"
)
_SIGNATURE = '"software": "mne_artifacts"'
_HEADER_BYTES = 4096  # within which a header names its data
_ROWS, _FEWEST_ROWS = 2000, 200  # of a table that are tried, and that a recording has


class Found(NamedTuple):
    """The recordings, and the reason for each file or folder that might have been one."""

    recordings: list[Path]
    skipped: dict[Path, str]


def _walk(source: Path, target: Path, skipped: dict[Path, str]) -> Iterator[Path]:
    """Yield the files with a known ending. Links are followed, but to no folder twice."""
    seen, linked = {target.resolve()}, [source]
    while linked:  # a folder's own path goes before a link to it
        for top, folders, files in os.walk(linked.pop(0)):
            if (place := Path(top)).resolve() in seen:
                folders.clear()
                continue
            seen.add(place.resolve())
            if place != source and (place / RECEIPTS).is_dir():
                skipped[place] = "It holds the results of an earlier batch."
                folders.clear()
                continue
            visible = sorted(name for name in folders + files if not name.startswith("."))
            yield from (place / name for name in visible if name.lower().endswith(SUFFIXES))
            folders[:] = [
                n for n in visible if n in folders and not n.lower().endswith((".mff", ".mefd"))
            ]
            linked += [place / name for name in folders if (place / name).is_symlink()]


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
    """Tell whether a file holds the samples of a header beside it."""
    for header in (header for header in headers if header.parent == path.parent):
        with suppress(OSError), header.open("rb") as stream:
            if header.stem == path.stem or os.fsencode(path.name) in stream.read(_HEADER_BYTES):
                return True
    return False


def _why_no_recording(path: Path, options: Options) -> str | None:
    """Folders hold many tables, notes and other data. One counts if it opens as a recording."""
    try:
        with collecting(Messages()), log_level("error"):
            if path.suffix.lower() in _SHARED:
                open_recording(path, options._replace(ch_names=None))
            elif tabular.read_tabular(path, options, _ROWS).inst.n_times < _FEWEST_ROWS:
                return "It has too few rows for a recording."
    except (ValueError, OSError, ImportError) as error:
        return str(error)
    return None


def find_recordings(source: Path, target: Path, options: Options) -> Found:
    """Return what is to be cleaned. Earlier results count only if there is nothing else."""
    skipped: dict[Path, str] = {}
    paths = sorted(p for p in _walk(source, target, skipped) if not _NOT_RAW.search(p.name.lower()))
    headers = [path for path in paths if path.suffix.lower() in _HEADERS]
    paths = [p for p in paths if not (p.suffix.lower() in _SHARED and _is_companion(p, headers))]
    for path in paths:
        if path.suffix.lower() in tabular.SUFFIXES + _SHARED and (
            why := _why_no_recording(path, options)
        ):
            skipped[path] = why
    looks = {path: _look_into(path) for path in paths if path not in skipped}
    later = {part.resolve() for _, parts in looks.values() for part in parts}
    paths = [path for path in looks if path.resolve() not in later]
    fresh = [path for path in paths if not looks[path][0]] or paths
    skipped |= {path: "It has been cleaned already." for path in paths if path not in fresh}
    return Found(fresh, skipped)


def output_names(name: str, has_twin: bool) -> list[str]:
    """Return paths for a recording's result, best first. A twin differs only in its ending."""
    stem, suffix = Path(name).with_suffix("").as_posix(), Path(name).suffix[1:]
    return [f"{stem}_clean_raw.fif"] * (not has_twin) + [f"{stem}_{suffix}_clean_raw.fif"]
