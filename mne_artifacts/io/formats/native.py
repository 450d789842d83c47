"""Open the formats that MNE reads, other than EDF and BDF, as a Raw or as Epochs.

A Raw is not loaded. This module adds what MNE's readers leave out: a truncated file is an error and
not a warning, endings may be in upper case, and the `Source` lists the companion files, the units
and whatever was not read.
"""

import glob
import logging
import re
import warnings
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.io import loadmat

from ...signals.settings import log_level
from ..source import Source, Stored
from ..tables.text import encoding_of
from ..units import applied_by_mne
from .headers import check_header, check_markers, check_opened, unreadable
from .links import linked

# MNE reads these formats, and finds their companion files, only under lower-case endings.
_LOWER_CASE_ONLY = (".vhdr", ".set")
_COMPANIONS = (".eeg", ".vmrk", ".dat", ".fdt")
# Parts of the warnings that MNE gives for a FIF file whose end is missing.
_FIF_TRUNCATION_WARNINGS = ("Invalid tag", "tag directory missing", "Split raw file detected")
# The fields of EEGLAB's events that hold nothing beyond an annotation.
_USUAL_EVENT_FIELDS = {"type", "latency", "duration", "urevent", "epoch"}


def is_fif(path: Path) -> bool:
    """Tell whether a name is that of a FIF file."""
    return path.name.lower().endswith((".fif", ".fif.gz"))


def _in_lower_case(path: Path) -> Path:
    """Return a path under which a header and its companion files have lower-case endings."""
    lower = path.with_suffix(path.suffix.lower())
    if lower.exists() and lower.samefile(path):
        return lower
    beside = [file for file in path.parent.iterdir() if file.suffix.lower() in _COMPANIONS]
    files = {}
    for file in [*beside, path]:
        files[file.stem + file.suffix.lower()] = file
        files[file.name] = file  # the header may name it so
    return linked(files) / lower.name


def _read_cnt(path: Path, data_format: str | None) -> mne.io.BaseRaw:
    """ANT Neuro and Neuroscan share this ending. Neuroscan's may not show their samples' size."""
    with path.open("rb") as stream:
        is_ant = stream.read(4) in (b"RIFF", b"RF64")
    if is_ant:
        if not find_spec("antio"):
            raise ImportError(f"{path} is an ANT Neuro file, which needs: pip install antio")
        return mne.io.read_raw_ant(path)
    try:
        return mne.io.read_raw_cnt(path, data_format=data_format or "auto")
    except RuntimeError as error:
        cause = str(error.__context__ or error)
        if "data_format" in cause:
            cause += " Give it with --data-format int16 or int32 (data_format=)"
        raise RuntimeError(cause) from error


def _read(path: Path, data_format: str | None) -> Any:
    """Call MNE's reader for the file's ending. A .set or FIF file may turn out to hold epochs."""
    suffix = path.suffix.lower()
    if suffix in _LOWER_CASE_ONLY:
        path = _in_lower_case(path)
    if suffix == ".cnt":
        return _read_cnt(path, data_format)
    if suffix == ".raw":
        return mne.io.read_raw_egi(path)
    if suffix == ".data":
        return mne.io.read_raw_nicolet(path, "eeg")
    try:
        return mne.io.read_raw(path)
    except Exception as error:
        if path.suffix == ".set" and "number of trials" in str(error):
            return mne.read_epochs_eeglab(path)
        if not is_fif(path) or mne.what(path) != "epochs":
            raise
    return mne.read_epochs(path, proj=False)


def _add_brainvision_details(path: Path, source: Source) -> None:
    """Add the marker file and the channels' units to `source`, from the header at `path`."""
    header = path.read_text(encoding=encoding_of(path), errors="replace")
    source.files.append(path.with_suffix(".vmrk"))
    marker_setting = re.search(r"(?im)^MarkerFile=(.+?)\s*$", header)
    if marker_setting:
        marker_file = path.parent / marker_setting[1]
        source.files.append(marker_file)
        if marker_file.is_file():
            check_markers(marker_file)
    section = re.split(r"(?m)^\[", header.partition("[Channel Infos]")[2])[0]
    entries = re.findall(r"(?im)^Ch\d+=(.*?)\s*$", section)
    for name, entry in zip(source.inst.ch_names, entries, strict=False):
        fields = entry.split(",")  # name, reference, resolution and unit
        unit = fields[3] if len(fields) > 3 else ""
        unit = unit.replace("\xc2", "") or "µV"  # the byte precedes µ in misread UTF-8
        source.stored[name] = Stored(unit, applied_by_mne(unit, is_edf=False))


def _add_eeglab_details(path: Path, source: Source) -> None:
    """Add the data file to `source`, and what MNE does not read of the .set file at `path`."""
    source.files.append(path.with_suffix(".fdt"))
    try:
        content = loadmat(path, variable_names=["EEG", "event", "icaweights"], simplify_cells=True)
    except (NotImplementedError, ValueError):  # HDF5, which scipy does not read
        return
    content = content.get("EEG", content)
    events = np.atleast_1d(content.get("event", []))
    fields = set(events[0]) - _USUAL_EVENT_FIELDS if len(events) else set()
    source.unread += [f"the events' field {name!r}" for name in sorted(fields)]
    if np.size(content.get("icaweights", [])):
        source.unread.append("the ICA decomposition")


def _read_checked(path: Path, data_format: str | None) -> Any:
    """Read a file, and turn MNE's errors, and its warnings of truncation, into clear errors."""
    # MNE reports a truncated FIF file only by a warning, which a higher log level would suppress.
    is_silenced = not logging.getLogger("mne").isEnabledFor(logging.WARNING)
    level = log_level("warning") if is_silenced else nullcontext()
    try:
        with level, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            inst = _read(path, data_format)
    except ImportError:
        raise
    except Exception as error:
        raise unreadable(path, error) from error
    for warning in caught:
        text = str(warning.message)
        if any(phrase in text for phrase in _FIF_TRUNCATION_WARNINGS):
            raise ValueError(f"{path} is truncated. Copy or export it again.")
        if not is_silenced and "naming conventions" not in text:
            warnings.warn(warning.message, stacklevel=3)
    return inst


def open_native(path: Path, data_format: str | None = None) -> Source:
    """Open a file with MNE, or raise an error that names the cause."""
    suffix = path.suffix.lower()
    if suffix == ".mat":
        raise ValueError(
            f"{path} is a MATLAB file, which has no fixed layout. Save its EEG as a table with a "
            "column per channel, or load it with scipy.io.loadmat and clean the array in Python."
        )
    check_header(path)
    inst = _read_checked(path, data_format)
    source = Source(inst, [path])
    if isinstance(inst, mne.io.BaseRaw):
        check_opened(path, inst)
        source.files += [Path(name).resolve() for name in inst.filenames if name]
        try:
            inst.get_data(start=inst.n_times - 1)  # fails if the data file is too short
        except Exception as error:
            raise unreadable(path, error) from error
    elif is_fif(path):  # MNE does not say which parts of split Epochs it read
        source.files += sorted(path.parent.glob(f"{glob.escape(path.stem)}-[0-9]*.fif"))
    if suffix == ".vhdr":
        _add_brainvision_details(path, source)
    elif suffix == ".set":
        _add_eeglab_details(path, source)
    return source
