"""Write a cleaned recording as FIF, EDF, BDF, BrainVision or EEGLAB, and report what was lost.

The file's ending chooses the format. A *record* of how the data were cleaned goes into the
description of a FIF file, and into a JSON file beside any other. Every file is then read back and
compared with the recording, so that the user learns what the format could not keep.
"""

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

_FIF_BUFFER_SECONDS = 10.0  # how much of a FIF file is written at a time
_MAX_EDF_NAME_LENGTH = 16  # characters, by the EDF specification


def _write_eeglab(_eeglabio: object, inst: Any, path: Path, _source: Source) -> None:
    """Write a .set file through MNE. This changes `inst`, which must be a copy.

    Every channel is stored as 32-bit floats in µV. A trigger code may come back slightly too small,
    and MNE would truncate it to the code below. Such codes are stored as the next larger float.
    """
    if isinstance(inst, mne.io.BaseRaw):
        for row in _trigger_rows(inst.info):
            codes = inst[row, :][0]
            stored = (1e6 * codes).astype(np.float32)
            is_too_small = np.abs(stored.astype(float) * 1e-6) < np.abs(codes)
            rounded_up = np.nextafter(stored, 2 * stored).astype(float) / 1e6
            inst[row, :] = np.where(is_too_small, rounded_up, codes)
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
    """Refuse to write over an input, twice to one file, or over any file without `overwrite`."""
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("Two outputs have the same name. Give each a name of its own.")
    for path in outputs:
        check_target(path, overwrite, inputs)


def check_holds(path: Path, inst: Any) -> None:
    """Refuse a format that cannot hold a recording's epochs or its channel names."""
    suffix = path.suffix.lower()
    if isinstance(inst, mne.BaseEpochs) and not (is_fif(path) or suffix == ".set"):
        raise ValueError(f"{path.suffix} holds no epochs. End the name in -epo.fif or .set.")
    too_long = [name for name in inst.ch_names if len(name) > _MAX_EDF_NAME_LENGTH]
    if suffix in (".edf", ".bdf") and too_long:
        raise ValueError(
            f"{path.suffix} holds names of up to {_MAX_EDF_NAME_LENGTH} characters, unlike "
            f"{listing(too_long)}. Shorten them with --channels, or write .fif instead."
        )


def _ascii_names(names: Sequence[str]) -> dict[str, str]:
    """Map each name outside ASCII to a free one: without its accents, or else ``Channel 3``."""
    new_names: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        if name.isascii():
            continue
        letters = unicodedata.normalize("NFKD", name.replace("µ", "u"))
        unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
        candidates = chain([unaccented], (f"Channel {k}" for k in count(number)))
        in_use = {*names, *new_names.values()}
        new_names[name] = next(new for new in candidates if new.isascii() and new not in in_use)
    return new_names


def _trigger_rows(info: mne.Info) -> list[int]:
    return [row for row, kind in enumerate(Channels.from_info(info).kinds) if kind == "stim"]


def _copy_for_export(inst: Any) -> Any:
    """Return a loaded copy. A Raw's starts at sample 0, as every format but FIF does."""
    if isinstance(inst, mne.BaseEpochs):
        return inst.copy()
    copy = mne.io.RawArray(inst.get_data(), inst.info.copy(), verbose="error")
    if inst.info["meas_date"] is not None:
        copy.set_meas_date(inst.info["meas_date"] + timedelta(seconds=inst.first_time))
    append_notes(copy.annotations, inst.annotations, -inst.first_time)
    return copy


def _buffer_seconds(raw: mne.io.BaseRaw) -> float:
    """Return a buffer length with which MNE saves all samples to a FIF file.

    MNE drops the samples under ``BAD_ACQ_SKIP`` if all such spans fill whole buffers. So the buffer
    is lengthened until the first edge of a span lies within one.
    """
    annotations = raw.annotations
    sfreq = raw.info["sfreq"]
    is_skip = np.array(
        [text.upper().startswith("BAD_ACQ_SKIP") for text in annotations.description], bool
    )
    onsets = annotations.onset[is_skip]
    edges = np.r_[onsets, onsets + annotations.duration[is_skip]] - raw.first_time
    inner_edges = [edge for edge in np.round(edges * sfreq) if 0 < edge < raw.n_times]
    n_samples = int(np.ceil(_FIF_BUFFER_SECONDS * sfreq))
    while inner_edges and inner_edges[0] % n_samples == 0:
        n_samples += 1
    return (n_samples - 0.5) / sfreq  # MNE rounds up


def _write_fif(inst: Any, path: Path, record: dict[str, Any]) -> None:
    """Append `record` to the description of `inst`, in place, and save it."""
    earlier = inst.info["description"]
    inst.info["description"] = f"{earlier}\n{json.dumps(record)}" if earlier else json.dumps(record)
    for row in _trigger_rows(inst.info):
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
        write(
            require(package, "export", f"Writing {path.suffix}"),
            _copy_for_export(inst),
            path,
            source,
        )
    except (RuntimeError, ValueError) as error:
        raise ValueError(
            f"These data cannot be written as {path.suffix}: {error}. Write .fif instead."
        ) from error
    except OSError as error:  # numpy reports a full disk without its number
        raise error if error.errno else OSError(errno.EIO, f"Writing failed: {error}") from None


def describe_losses(inst: Any, path: Path, source: Source, sidecars: bool = False) -> list[str]:
    """Read back the file at `path`, and return a sentence for each way it differs from `inst`.

    With `sidecars`, BIDS files hold the channel types and the header, so these are not compared.
    """
    phrases: list[str] = []
    with collecting(Messages()), log_level("error"):
        reread = open_recording(path, Options())
        phrases += losses.of_channels(inst.info, reread.inst.info, skip_types=sidecars)
        phrases += losses.of_storage(source, inst.info, reread)
        if not sidecars:
            phrases += losses.of_header(inst.info, reread.inst.info)
        phrases += losses.of_time(inst, reread.inst)
        if isinstance(inst, mne.BaseEpochs):
            phrases += losses.of_epochs(inst, reread.inst)
        else:
            phrases += losses.of_annotations(inst, reread.inst)
        phrases += losses.of_values(inst, reread.inst)
    sentences = [f"{path.suffix} {phrase}." for phrase in phrases]
    if source.unread:
        sentences.append(f"The output lacks {', '.join(source.unread)}: keep the input.")
    return sentences


def write_recording(inst: Any, path: Path, record: dict[str, Any], source: Source) -> list[str]:
    """Write a recording in the format that the ending of `path` names.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The cleaned recording. For FIF, `record` is appended to its description.
    path : Path
        The output, in an empty folder, from which the caller moves the finished files.
    record : dict
        How the data were cleaned, as JSON values.
    source : Source
        The input, which says in which unit and resolution each channel was stored.

    Returns
    -------
    losses : list of str
        A sentence for each thing that the format did not keep.
    """
    suffix = "".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix
    # The libraries accept only lower-case endings, so the file gets its name afterwards.
    lower_path = path.with_name(path.name.removesuffix(suffix) + suffix.lower())
    holds_unicode = suffix.lower() in (".vhdr", ".set")
    new_names = {} if holds_unicode else _ascii_names(inst.ch_names)
    if new_names:
        inst.rename_channels(new_names)
        storage = {new_names.get(name, name): stored for name, stored in source.stored.items()}
        source = replace(source, stored=storage)
        record = record | {"renamed": new_names}
    try:
        if is_fif(path):
            _write_fif(inst, lower_path, record)
        else:
            export(inst, lower_path, source)
            record_path(path).write_text(json.dumps(record, indent=1), encoding="utf-8")
        sentences = describe_losses(inst, lower_path, source)
    finally:
        if new_names:
            inst.rename_channels({new: old for old, new in new_names.items()})
    lower_path.rename(path)
    renamings = [
        f"{suffix} holds only ASCII names: {old!r} is written as {new!r}."
        for old, new in new_names.items()
    ]
    return renamings + sentences
