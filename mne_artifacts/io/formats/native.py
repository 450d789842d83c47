"""Open whatever MNE reads, continuous or epoched, without loading it."""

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

_LOWER_CASE_ONLY = (".vhdr", ".set")
_COMPANIONS = (".eeg", ".vmrk", ".dat", ".fdt")
_FIF_CUT_SHORT = ("Invalid tag", "tag directory missing", "Split raw file detected")
_USUAL_EVENT_FIELDS = {"type", "latency", "duration", "urevent", "epoch"}


def is_fif(path: Path) -> bool:
    """Tell whether a name is that of a FIF file."""
    return path.name.lower().endswith((".fif", ".fif.gz"))


def _in_lower_case(path: Path) -> Path:
    """Show MNE a header and its companions under lower-case endings."""
    lower = path.with_suffix(path.suffix.lower())
    if lower.exists() and lower.samefile(path):
        return lower
    beside = [file for file in path.parent.iterdir() if file.suffix.lower() in _COMPANIONS]
    files = {n: f for f in [*beside, path] for n in (f.stem + f.suffix.lower(), f.name)}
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
        remedy = " Give it with --data-format int16 or int32 (data_format=)"
        raise RuntimeError(cause + remedy * ("data_format" in cause)) from error


def _read(path: Path, data_format: str | None) -> Any:
    path = _in_lower_case(path) if (suffix := path.suffix.lower()) in _LOWER_CASE_ONLY else path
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


def _brainvision(path: Path, source: Source) -> None:
    """Add the marker file and the channels' units."""
    text = path.read_text(encoding=encoding_of(path), errors="replace")
    markers = re.search(r"(?im)^MarkerFile=(.+?)\s*$", text)
    source.files += [path.with_suffix(".vmrk"), *([path.parent / markers[1]] if markers else [])]
    if markers and (named := path.parent / markers[1]).is_file():
        check_markers(named)
    section = re.split(r"(?m)^\[", text.partition("[Channel Infos]")[2])[0]
    entries = re.findall(r"(?im)^Ch\d+=(.*?)\s*$", section)
    for name, entry in zip(source.inst.ch_names, entries, strict=False):
        unit = [*entry.split(","), "", "", ""][3].replace("\xc2", "") or "µV"
        source.stored[name] = Stored(unit, applied_by_mne(unit, is_edf=False))


def _eeglab(path: Path, source: Source) -> None:
    """Add the data file, and say what MNE does not read."""
    source.files.append(path.with_suffix(".fdt"))
    try:
        content = loadmat(path, variable_names=["EEG", "event", "icaweights"], simplify_cells=True)
    except (NotImplementedError, ValueError):  # HDF5, which scipy does not read
        return
    content = content.get("EEG", content)
    events = np.atleast_1d(content.get("event", []))
    fields = set(events[0]) - _USUAL_EVENT_FIELDS if len(events) else set()
    source.unread += [f"the events' field {name!r}" for name in sorted(fields)]
    source.unread += ["the ICA decomposition"] * bool(np.size(content.get("icaweights", [])))


def open_native(path: Path, data_format: str | None = None) -> Source:
    """Open a file, or raise an error that names the cause."""
    if path.suffix.lower() == ".mat":
        raise ValueError(
            f"{path} is a MATLAB file, which has no fixed layout. Save its EEG as a table with a "
            "column per channel, or load it with scipy.io.loadmat and clean the array in Python."
        )
    check_header(path)
    # MNE tells of a truncated FIF file only by a warning, which a higher log level would suppress.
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
        if any(sign in str(warning.message) for sign in _FIF_CUT_SHORT):
            raise ValueError(f"{path} is truncated. Copy or export it again.")
        if not is_silenced and "naming conventions" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=2)
    source = Source(inst, [path])
    if isinstance(inst, mne.io.BaseRaw):
        check_opened(path, inst)
        source.files += [Path(name).resolve() for name in inst.filenames if name]
        try:
            inst.get_data(start=inst.n_times - 1)
        except Exception as error:
            raise unreadable(path, error) from error
    elif is_fif(path):  # MNE does not say which parts it read
        source.files += sorted(path.parent.glob(f"{glob.escape(path.stem)}-[0-9]*.fif"))
    if complete := {".vhdr": _brainvision, ".set": _eeglab}.get(path.suffix.lower()):
        complete(path, source)
    return source
