"""The EEG stream of an XDF file, with the markers of its other streams, through pyxdf."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._log import logger, warn
from ..._typing import Array
from ..._wording import counted
from ...signals.channels import kind_from_name, listing
from .. import timing as clock
from ..assembly import Column, assembled
from ..extras import require
from ..source import Options, Source, is_said, volts
from ..tables.tabular import settled

Stream = dict[str, Any]


def _field(node: Any, *keys: str) -> Any:
    """Follow the first children of some tags. What is not there is empty."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _title(stream: Stream) -> str:
    return f"{_field(stream['info'], 'name')}/{_field(stream['info'], 'type')}"


def _is_sampled(stream: Stream) -> bool:
    info = stream["info"]
    return float(_field(info, "nominal_srate") or 0) > 0 and "string" not in info["channel_format"]


def _chosen(path: Path, streams: list[Stream], wanted: str | None) -> Stream:
    sampled = [s for s in streams if _is_sampled(s) and len(s["time_stamps"]) > 1]
    found = [s for s in sampled if wanted in (None, _title(s), *_title(s).rsplit("/", 1))]
    found = [s for s in found if _title(s).upper().endswith("/EEG")] or found
    if len(found) != 1:
        raise ValueError(
            f"{path} has {len(found)} streams that could be the EEG, among "
            f"[{listing(map(_title, sampled))}]. Name one with --stream NAME (stream=)."
        )
    return found[0]


def described_column(index: int, label: str, unit: str, said: str) -> Column:
    """Return a channel, without values, from its label, unit and type in an LSL description."""
    if re.fullmatch(r"-?\d", unit):  # mne-lsl gives the power of ten
        unit = {"0": "V", "-3": "mV", "-6": "µV", "-9": "nV"}.get(unit, "")
    kind = "misc" if said and not said.upper().startswith(("EEG", "EXG")) else "eeg"
    kind = kind if kind_from_name(said) == "eeg" else kind_from_name(said)
    if kind == "eeg" and is_said(unit) and not volts(unit) and not said:
        kind = "misc"
    return Column(label or f"Ch{index + 1}", np.empty(0), unit * is_said(unit), kind)


def _columns(stream: Stream) -> list[Column]:
    described = _field(stream["info"], "desc", "channels")
    entries = described.get("channel", []) if isinstance(described, dict) else []
    columns = []
    for index, values in enumerate(np.asarray(stream["time_series"], dtype=float).T):
        entry = entries[index] if index < len(entries) else None
        said = (_field(entry, key) for key in ("label", "unit", "type"))
        columns.append(described_column(index, *said)._replace(values=values))
    return columns


def _nearest(stamps: Array, times: Array, samples: Array) -> Array:
    """Return the sample of each time, or -1 outside the recording."""
    places = np.interp(times, np.maximum.accumulate(stamps), samples, -1, -1)
    return np.round(places).astype(int)


def read_xdf(path: Path, options: Options) -> Source:
    """Read one stream. Its stamps are not smoothed, so that they show where samples were lost."""
    library = require("pyxdf", "xdf", "Reading XDF")
    try:
        streams = library.load_xdf(path, dejitter_timestamps=False)[0]
    except Exception as error:
        raise ValueError(f"{path} is truncated or no XDF file ({error}). Copy it again.") from error
    stream = _chosen(path, streams, options.stream)
    if "footer" not in stream:
        warn(f"{path} was not closed properly, or is truncated. Check that its length is right.")
    stamps = stream["time_stamps"]
    sfreq = settled(path, float(_field(stream["info"], "nominal_srate")), options.sfreq)
    line = clock.timeline(len(stamps), sfreq, stamps, None)
    source = assembled(path, _columns(stream), sfreq, line, options.unit)
    for other in streams:
        if other is stream or not len(other["time_stamps"]):
            continue
        if _is_sampled(other):
            source.unread.append(f"the stream {_title(other)!r}")
            continue
        samples = _nearest(stamps, other["time_stamps"], line.samples)
        texts = [
            "/".join(v if isinstance(v, str) else f"{v:.15g}" for v in values)
            for values in other["time_series"]
        ]
        if (inside := samples >= 0).any():
            source.inst.annotations.append(samples[inside] / sfreq, 0, np.array(texts)[inside])
        if not inside.all():
            source.unread.append(
                f"{counted(int((~inside).sum()), 'marker')} outside the time of the EEG"
            )
    logger.info("Reading the stream %r.", _title(stream))
    return source
