"""Write a recording, read it back, and say what the format could not keep."""

import errno
import json
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import chain, count
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._extras import require
from .._files import check_target
from .._log import Messages, collecting
from ..signals.channels import Channels, listing
from ..signals.recording import append_notes
from ..signals.settings import log_level
from . import losses
from .formats.brainvision import write_brainvision
from .formats.edf_writer import write_edf
from .formats.native import is_fif
from .reading import open_recording
from .source import Options, Source

_BUFFER = 10.0  # seconds of a FIF file that are written at a time


def _write_eeglab(_: object, inst: Any, path: Path, __: Source) -> None:
    if isinstance(inst, mne.io.BaseRaw):
        # All goes through 32-bit µV, from which a code may come back a hair too small.
        for row in _triggers(inst.info):
            codes = inst[row, :][0]
            micro = (1e6 * codes).astype(np.float32)
            short = np.abs(micro.astype(float) * 1e-6) < np.abs(codes)
            rounded_up = np.nextafter(micro, 2 * micro).astype(float) / 1e6
            inst[row, :] = np.where(short, rounded_up, codes)
    inst.export(path, "eeglab", verbose="error")


# Suffix: the package that writes it, the function that calls it, and the files beside the main one.
_FORMATS = {
    ".edf": ("edfio", write_edf, ()),
    ".bdf": ("edfio", write_edf, ()),
    ".vhdr": ("pybv", write_brainvision, (".eeg", ".vmrk")),
    ".set": ("eeglabio", _write_eeglab, ()),
}


def record_path(path: Path) -> Path:
    """Return the file that says how a recording in a format other than FIF was cleaned."""
    return path.with_name(f"{path.name}.json")


def output_files(path: Path) -> list[Path]:
    """Return the files that writing to `path` makes, or raise if its format cannot be written."""
    if is_fif(path):
        return [path]
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"Cannot write {path.name}: end the name in .fif, {', '.join(_FORMATS)}.")
    package, _, companions = _FORMATS[path.suffix.lower()]
    require(package, "export", f"Writing {path.suffix} files")
    return [path, *map(path.with_suffix, companions), record_path(path)]


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path], overwrite: bool) -> None:
    """Refuse to write over an input, twice to one file, or unasked over anything."""
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("Two outputs have the same name. Give each a name of its own.")
    for path in outputs:
        check_target(path, overwrite, inputs)


def check_holds(path: Path, inst: Any) -> None:
    """Refuse a format that cannot hold a recording's kind."""
    if isinstance(inst, mne.BaseEpochs) and not (is_fif(path) or path.suffix.lower() == ".set"):
        raise ValueError(f"{path.suffix} holds no epochs. End the name in -epo.fif or .set.")
    if path.suffix.lower() in (".edf", ".bdf") and (
        long := [n for n in inst.ch_names if len(n) > 16]
    ):
        raise ValueError(
            f"{path.suffix} holds names of up to 16 characters, unlike {listing(long)}. Shorten "
            "them with --channels, or write .fif instead."
        )


def _ascii_names(names: Sequence[str]) -> dict[str, str]:
    """Return new names for those outside ASCII: without accents or, failing that, by number."""
    found: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        if not name.isascii():
            letters = unicodedata.normalize("NFKD", name.replace("µ", "u"))
            plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
            options = chain([plain], (f"Channel {k}" for k in count(number)))
            found[name] = next(
                new for new in options if new.isascii() and new not in (*names, *found.values())
            )
    return found


def _triggers(info: mne.Info) -> list[int]:
    return [row for row, kind in enumerate(Channels.from_info(info).kinds) if kind == "stim"]


def portable(inst: Any) -> Any:
    """Return a loaded copy. A Raw's starts at sample 0, as every format but FIF does."""
    if isinstance(inst, mne.BaseEpochs):
        return inst.copy()
    copy = mne.io.RawArray(inst.get_data(), inst.info.copy(), verbose="error")
    if inst.info["meas_date"] is not None:
        copy.set_meas_date(inst.info["meas_date"] + timedelta(seconds=inst.first_time))
    append_notes(copy.annotations, inst.annotations, -inst.first_time)
    return copy


def _buffer_seconds(raw: mne.io.BaseRaw) -> float:
    """MNE drops the samples under ``BAD_ACQ_SKIP`` if they fill whole buffers. So they must not."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    skips = np.array([text.upper().startswith("BAD_ACQ_SKIP") for text in notes.description], bool)
    edges = np.r_[notes.onset[skips], (notes.onset + notes.duration)[skips]] - raw.first_time
    inner = [edge for edge in np.round(edges * sfreq) if 0 < edge < raw.n_times]
    size = int(np.ceil(_BUFFER * sfreq))
    while inner and not inner[0] % size:
        size += 1
    return (size - 0.5) / sfreq  # MNE rounds up


def _write_fif(inst: Any, path: Path, record: dict[str, Any]) -> None:
    earlier = inst.info["description"]
    inst.info["description"] = f"{earlier}\n{json.dumps(record)}" if earlier else json.dumps(record)
    for row in _triggers(inst.info):
        inst.info["chs"][row].update(cal=1.0, range=1.0)  # or codes are stored as fractions
    if isinstance(inst, mne.BaseEpochs):
        inst.save(path, fmt="double", verbose="error")
    else:
        precision = "double" if inst.orig_format == "double" else "single"
        inst.save(path, fmt=precision, buffer_size_sec=_buffer_seconds(inst), verbose="error")


def export(inst: Any, path: Path, source: Source) -> None:
    """Write a format other than FIF."""
    package, write, _ = _FORMATS[path.suffix]
    try:
        write(require(package, "export", f"Writing {path.suffix}"), portable(inst), path, source)
    except (RuntimeError, ValueError) as error:
        raise ValueError(
            f"These data cannot be written as {path.suffix}: {error}. Write .fif instead."
        ) from error
    except OSError as error:  # numpy reports a full disk without its number
        raise error if error.errno else OSError(errno.EIO, f"Writing failed: {error}") from None


def lost_on_the_way(inst: Any, path: Path, source: Source, sidecars: bool = False) -> list[str]:
    """Return a sentence for each thing that a file does not give back.

    With `sidecars`, other files hold the channels' types and the header.
    """
    with collecting(Messages()), log_level("error"):
        back = open_recording(path, Options())
        is_epochs = isinstance(inst, mne.BaseEpochs)
        found = [
            *losses.of_channels(inst.info, back.inst.info, sidecars),
            *losses.of_storage(source, inst.info, back),
            *(() if sidecars else losses.of_header(inst.info, back.inst.info)),
            *losses.of_time(inst, back.inst),
            *(losses.of_epochs if is_epochs else losses.of_annotations)(inst, back.inst),
            *losses.of_values(inst, back.inst),
        ]
    unread = [f"The output lacks {', '.join(source.unread)}: keep the input."] * bool(source.unread)
    return [f"{path.suffix} {loss}." for loss in found] + unread


def write_recording(inst: Any, path: Path, record: dict[str, Any], source: Source) -> list[str]:
    """Write into an empty folder, with `record` of how the data were made; return the losses."""
    suffix = "".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix
    lower = path.with_name(path.name.removesuffix(suffix) + suffix.lower())
    names = {} if suffix.lower() in (".vhdr", ".set") else _ascii_names(inst.ch_names)
    if names:
        inst.rename_channels(names)
        stored = {names.get(name, name): one for name, one in source.stored.items()}
        source, record = replace(source, stored=stored), record | {"renamed": names}
    try:
        if is_fif(path):
            _write_fif(inst, lower, record)
        else:
            export(inst, lower, source)
            record_path(path).write_text(json.dumps(record, indent=1), encoding="utf-8")
        found = lost_on_the_way(inst, lower, source)
    finally:
        if names:
            inst.rename_channels({new: old for old, new in names.items()})
    lower.rename(path)
    changes = (f"{old!r} is written as {new!r}" for old, new in names.items())
    return [f"{suffix} holds only ASCII names: {change}." for change in changes] + found
