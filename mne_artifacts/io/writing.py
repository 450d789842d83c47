"""Write a recording through MNE, and say what the format could not keep."""

import json
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._files import check_target
from ..signals.channels import listing
from .extras import require

# Suffix: MNE's name for the format, the package that writes it, and the files beside the main one.
_FORMATS = {
    ".edf": ("edf", "edfio", ()),
    ".bdf": ("bdf", "edfio", ()),
    ".vhdr": ("brainvision", "pybv", (".eeg", ".vmrk")),
    ".set": ("eeglab", "eeglabio", ()),
}


def _is_fif(path: Path) -> bool:
    return path.name.lower().endswith((".fif", ".fif.gz"))


def _record_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def output_files(path: Path) -> list[Path]:
    """Return the files that writing to `path` makes, or raise if its format cannot be written."""
    if _is_fif(path):
        return [path]
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"Cannot write {path.name}: end the name in .fif, {', '.join(_FORMATS)}.")
    _, package, companions = _FORMATS[path.suffix.lower()]
    require(package, "export", f"Writing {path.suffix} files")
    return [path, *map(path.with_suffix, companions), _record_path(path)]


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path], overwrite: bool) -> None:
    """Refuse to write over an input, twice to one file, or unasked over anything."""
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("Two outputs have the same name. Give each a name of its own.")
    for path in outputs:
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise ValueError(
                f"{path} is part of the input, which is never replaced. Choose another name."
            )
        check_target(path, overwrite)


def write_raw(raw: mne.io.BaseRaw, path: Path, record: dict[str, Any]) -> list[str]:
    """Write into an empty folder, with `record` of how the data were made; return the losses."""
    suffix = "".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix
    lower = path.with_name(path.name.removesuffix(suffix) + suffix.lower())
    losses = []
    if _is_fif(path):
        earlier = raw.info["description"]
        raw.info["description"] = (
            f"{earlier}\n{json.dumps(record)}" if earlier else json.dumps(record)
        )
        precision = "double" if raw.orig_format == "double" else "single"
        raw.save(lower, fmt=precision, buffer_size_sec=10, verbose="error")
    else:
        losses = _export(raw, lower)
        _record_path(path).write_text(json.dumps(record, indent=1), encoding="utf-8")
    lower.rename(path)
    return losses


def portable(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Return a loaded copy that starts at sample 0, as every format but FIF does."""
    copy = mne.io.RawArray(raw.get_data(), raw.info.copy(), verbose="error")
    if raw.info["meas_date"] is not None:
        copy.set_meas_date(raw.info["meas_date"] + timedelta(seconds=raw.first_time))
    old = raw.annotations
    copy.annotations.append(old.onset - raw.first_time, old.duration, old.description, old.ch_names)
    return copy


def _export(raw: mne.io.BaseRaw, path: Path) -> list[str]:
    copy, fmt = portable(raw), _FORMATS[path.suffix][0]
    if fmt in ("edf", "bdf"):
        if unfit := [name for name in raw.ch_names if len(name) > 16 or not name.isascii()]:
            raise ValueError(
                f"{fmt.upper()} holds channel names of up to 16 ASCII characters, unlike "
                f"{listing(unfit)}. Write .fif or .vhdr instead."
            )
        if copy.info["meas_date"] is not None and not 1985 <= copy.info["meas_date"].year <= 2084:
            copy.set_meas_date(None)
    try:
        # A range per channel keeps large offsets from eating the resolution.
        mne.export.export_raw(path, copy, fmt, physical_range="channelwise", verbose="error")
        back = mne.io.read_raw(path, verbose="error")
    except (RuntimeError, ValueError) as error:
        raise ValueError(
            f"MNE cannot write these data as {path.suffix} ({error}). Write .fif instead."
        ) from error
    return [f"{path.suffix} {loss}; .fif keeps everything." for loss in _losses(raw, copy, back)]


def _losses(raw: mne.io.BaseRaw, sent: mne.io.BaseRaw, back: mne.io.BaseRaw) -> list[str]:
    """Compare what was written with what comes back."""
    sfreq, losses = sent.info["sfreq"], []
    kinds = dict(zip(back.ch_names, back.get_channel_types(), strict=True))
    ours = dict(zip(sent.ch_names, sent.get_channel_types(), strict=True))
    if gone := [name for name in ours if name not in kinds]:
        losses.append(f"dropped or renamed the channels {listing(gone)}")
    if retyped := [name for name, kind in ours.items() if kinds.get(name, kind) != kind]:
        losses.append(f"does not keep the channel type of {listing(retyped)}")
    if back.n_times != sent.n_times:
        losses.append(
            f"holds whole records only: the length changed by "
            f"{back.n_times - sent.n_times:+} samples"
        )
    if not np.isclose(back.info["sfreq"], sfreq, rtol=1e-7):
        losses.append(f"turned the rate of {sfreq:.8g} Hz into {back.info['sfreq']:.8g} Hz")
    if raw.info["meas_date"] is not None and sent.info["meas_date"] is None:
        losses.append("cannot hold the measurement date")
    for what, had, has in (
        ("marks of bad channels", sent.info["bads"], back.info["bads"]),
        ("projectors", sent.info["projs"], back.info["projs"]),
        ("electrode positions", sent.info["dig"], back.info["dig"]),
        ("channels of annotations", any(sent.annotations.ch_names), any(back.annotations.ch_names)),
    ):
        if had and not has:
            losses.append(f"does not keep the {what}")
    if changed := sorted(set(sent.annotations.description) - set(back.annotations.description)):
        losses.append(f"changes the text of the annotations {listing(changed)}")
    if shared := [name for name in ours if name in kinds and ours[name] in ("eeg", "eog", "ecg")]:
        stop = min(sent.n_times, back.n_times, 10_000)
        old, new = (r.get_data(shared, stop=stop) for r in (sent, back))
        error = np.abs(new - old).max()
        if error > 0.01 * np.median(np.abs(np.diff(old))):
            losses.append(f"rounds the samples by up to {1e6 * error:.2g} µV")
    return losses
