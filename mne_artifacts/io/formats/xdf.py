"""Read the EEG and the event markers of an XDF file, through pyxdf.

XDF is the file format of Lab Streaming Layer (LSL). A file holds several *streams*, each with a
name, a type, a nominal rate (0 if irregular) and a time stamp for every sample. `read_xdf` picks
the EEG stream, finds its lost samples from the stamps, and builds a Raw. It then annotates the
sample that is nearest in time to each marker of the other streams.
"""

import gzip
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from ..._log import logger, warn
from ..._typing import Array
from ..._wording import counted
from ...signals.channels import kind_from_name, site
from ...signals.head import standard_positions
from ..assembly import Column, assemble_raw
from ..jitter import without_jitter
from ..source import Options, Source
from ..timing import timeline
from ..units import stream_unit, volts

SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
_MAGIC = b"XDF:"  # the first bytes of every file
_EEG_TYPE = re.compile(r"(?i)e[ex]g|electroenceph|ref")
_HEADER_FIELDS = ("name", "type", "nominal_srate", "channel_format")

Stream = dict[str, Any]  # as pyxdf returns it


def _field(node: Any, *keys: str) -> Any:
    """Return the content of nested XML tags, or "" if one is missing. Each level is a list."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def described_column(index: int, label: str, unit: str, stated_type: str) -> Column:
    """Return a channel, without values, from its label, unit and type in an LSL description.

    It is EEG if its type says so, if it has no type and could be a voltage, or if it is named for
    a scalp site and has no other known type.
    """
    kind = kind_from_name(stated_type)  # "eeg" for whatever it does not know
    unit = stream_unit(unit)
    is_eeg = _EEG_TYPE.match(stated_type) if stated_type else not unit or volts(unit)
    if kind == "eeg" and not (is_eeg or site(label) in standard_positions()):
        kind = "misc"
    return Column(label or f"Ch{index + 1}", np.empty(0), unit, kind)


def _override_unit(columns: list[Column], unit: str | None) -> list[Column]:
    """Give the user's unit to all columns in the EEG's unit, as streams often state a wrong one."""
    if not unit:
        return columns
    eeg_units = {column.unit for column in columns if column.kind == "eeg"} - {""}
    return [
        column._replace(unit=unit) if column.unit in eeg_units else column for column in columns
    ]


def _columns(stream: Stream) -> list[Column]:
    described = _field(stream["info"], "desc", "channels")
    entries = described.get("channel", []) if isinstance(described, dict) else []
    columns = []
    for index, values in enumerate(np.asarray(stream["time_series"], dtype=float).T):
        entry = entries[index] if index < len(entries) else None
        label, unit, stated_type = (_field(entry, key) for key in ("label", "unit", "type"))
        columns.append(described_column(index, label, unit, stated_type)._replace(values=values))
    return columns


class _XdfFile:
    """An XDF file, with the `headers` and the `titles` of its streams by their numbers.

    A title is ``name/type``, followed by ``#number`` if several streams share both.
    """

    def __init__(self, path: Path):
        self.path = path
        self.pyxdf = require("pyxdf", "xdf", "Reading XDF")
        try:
            self.headers = {header["stream_id"]: header for header in self._call("resolve_streams")}
        except ValueError:  # only a full read finds its way past damaged chunks
            self.headers = {
                number: {key: _field(stream["info"], key) for key in _HEADER_FIELDS}
                for number, stream in self.load(None).items()
            }
        titles = {
            number: f"{header['name'] or ''}/{header['type'] or ''}"
            for number, header in self.headers.items()
        }
        counts = Counter(titles.values())
        self.titles = {
            number: f"{title}#{number}" if counts[title] > 1 else title
            for number, title in titles.items()
        }

    def _call(self, function: str, *args: Any, **options: Any) -> Any:
        """Call a function of pyxdf on the opened file."""
        opener = open if self.path.suffix.lower() == ".xdf" else gzip.open
        try:
            with opener(self.path, "rb") as stream:
                if stream.read(len(_MAGIC)) != _MAGIC:
                    raise ValueError("it does not begin as one")
                stream.seek(0)
                return getattr(self.pyxdf, function)(stream, *args, **options)
        except Exception as error:
            raise ValueError(
                f"{self.path} is truncated or no XDF file ({error}). Copy it again."
            ) from error

    def load(self, numbers: list[int] | None) -> dict[int, Stream]:
        """Read some streams. Their stamps are not smoothed, so that they show lost samples."""
        streams = self._call("load_xdf", numbers, dejitter_timestamps=False)[0]
        return {stream["info"]["stream_id"]: stream for stream in streams}

    def rate(self, number: int) -> float:
        """Return a stream's nominal rate; 0 if it has none, or holds text."""
        header = self.headers[number]
        if header["channel_format"] == "string":
            return 0.0
        return float(header["nominal_srate"] or 0)

    def candidates(self, wanted: str | None) -> list[int]:
        """Return the numeric streams with the `wanted` name or type; else all that could be EEG."""
        numbers = []
        for number, header in self.headers.items():
            if header["channel_format"] == "string":
                continue
            if wanted:
                name = header["name"]
                kind = header["type"]
                matches = wanted in (self.titles[number], name, kind, f"{name}/{kind}")
            else:
                matches = self.rate(number) != 0 or self.is_eeg(number)
            if matches:
                numbers.append(number)
        return numbers

    def is_eeg(self, number: int) -> bool:
        """Tell whether a stream has the type EEG."""
        return (self.headers[number]["type"] or "").upper() == "EEG"


def _are_markers(stream: Stream) -> bool:
    """Tell markers, which are text or codes, from measurements at an irregular rate."""
    values = stream["time_series"]
    is_text = not isinstance(values, np.ndarray)
    if is_text or kind_from_name(_field(stream["info"], "type")) == "stim":
        return True
    return values.shape[1] == 1 and bool((values == np.round(values)).all())


def _add_markers(source: Source, markers: Stream, stamps: Array, samples: Array) -> None:
    """Annotate the sample that is nearest in time to each marker.

    `stamps`, in seconds, and `samples`, both of shape (n_rows,), place the rows of the EEG.
    """
    times: Array = markers["time_stamps"]
    positions = np.interp(times, np.maximum.accumulate(stamps), samples, left=-1, right=-1)
    labels = [
        "/".join(value if isinstance(value, str) else f"{value:.15g}" for value in values)
        for values in markers["time_series"]
    ]
    is_inside = positions >= 0
    if is_inside.any():
        onsets = np.round(positions[is_inside]) / source.inst.info["sfreq"]
        source.inst.annotations.append(onsets, 0, np.array(labels)[is_inside])
    n_outside = int((~is_inside).sum())
    if n_outside:
        source.unread.append(f"{counted(n_outside, 'marker')} outside the time of the EEG")


def _load_streams(file: _XdfFile, wanted: str | None) -> tuple[int, dict[int, Stream]]:
    """Load the EEG and the irregular streams, which may hold markers.

    Return the number of the EEG's stream, and the loaded streams by their numbers.
    """
    candidates = file.candidates(wanted)
    candidates = [number for number in candidates if file.is_eeg(number)] or candidates
    needed = [number for number in file.headers if number in candidates or not file.rate(number)]
    streams = file.load(needed)
    candidates = [number for number in candidates if len(streams[number]["time_stamps"]) > 1]
    if len(candidates) != 1:
        titles = ", ".join(repr(file.titles[number]) for number in file.candidates(None))
        raise ValueError(
            f"{file.path} has {len(candidates)} streams that could be the EEG, among [{titles}]. "
            "Name one with --stream NAME (stream=)."
        )
    return candidates[0], streams


def read_xdf(path: Path, options: Options) -> Source:
    """Read the EEG stream as a Raw, with the markers of the other streams as annotations."""
    file = _XdfFile(path)
    eeg_number, streams = _load_streams(file, options.stream)
    eeg = streams.pop(eeg_number)
    if "footer" not in eeg:
        warn(f"{path} was not closed properly, or is truncated. Check that its length is right.")
    logger.info("Reading the stream %r.", file.titles[eeg_number])
    stamps = eeg["time_stamps"]
    timing = timeline(path, len(stamps), stamps, nominal=file.rate(eeg_number), given=options.sfreq)
    source = assemble_raw(path, _override_unit(_columns(eeg), options.unit), timing, options.unit)

    smooth_stamps = without_jitter(stamps, timing) if streams else stamps
    for number, title in file.titles.items():
        stream = streams.get(number)
        is_empty = stream is not None and not len(stream["time_stamps"])
        if number == eeg_number or is_empty:
            continue
        if stream is not None and _are_markers(stream):
            _add_markers(source, stream, smooth_stamps, timing.samples)
        else:
            source.unread.append(f"the stream {title!r}")
    return source
