"""The EEG stream of an XDF file, with the markers of its other streams, through pyxdf."""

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
from ..assembly import Column, assembled
from ..jitter import without_jitter
from ..source import Options, Source
from ..timing import timeline
from ..units import of_stream, volts

SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
_MAGIC = b"XDF:"
_EEG_TYPE = re.compile(r"(?i)e[ex]g|electroenceph|ref")
_HEADER = ("name", "type", "nominal_srate", "channel_format")

Stream = dict[str, Any]


def _field(node: Any, *keys: str) -> Any:
    """Follow the first children of some tags. What is not there is empty."""
    for key in keys:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def described_column(index: int, label: str, unit: str, said: str) -> Column:
    """Return a channel, without values, from its label, unit and type in an LSL description."""
    kind, unit = kind_from_name(said), of_stream(unit)
    is_eeg = _EEG_TYPE.match(said) if said else not unit or volts(unit)
    if kind == "eeg" and not (is_eeg or site(label) in standard_positions()):
        kind = "misc"
    return Column(label or f"Ch{index + 1}", np.empty(0), unit, kind)


def with_unit(columns: list[Column], unit: str | None) -> list[Column]:
    """Give the user's unit to all that have the EEG's, for streams often name a wrong one."""
    own = {column.unit for column in columns if column.kind == "eeg"} - {""}
    return [c._replace(unit=unit) if unit and c.unit in own else c for c in columns]


def _columns(stream: Stream) -> list[Column]:
    described = _field(stream["info"], "desc", "channels")
    entries = described.get("channel", []) if isinstance(described, dict) else []
    columns = []
    for index, values in enumerate(np.asarray(stream["time_series"], dtype=float).T):
        entry = entries[index] if index < len(entries) else None
        said = (_field(entry, key) for key in ("label", "unit", "type"))
        columns.append(described_column(index, *said)._replace(values=values))
    return columns


class _File:
    """The `headers` and `titles` of a file's streams, by their numbers."""

    def __init__(self, path: Path):
        self.path, self.library = path, require("pyxdf", "xdf", "Reading XDF")
        try:
            self.headers = {one["stream_id"]: one for one in self._call("resolve_streams")}
        except ValueError:  # only a full read finds its way past damaged chunks
            self.headers = {
                number: {key: _field(stream["info"], key) for key in _HEADER}
                for number, stream in self.load(None).items()
            }
        plain = {k: f"{one['name'] or ''}/{one['type'] or ''}" for k, one in self.headers.items()}
        counts = Counter(plain.values())
        self.titles = {k: f"{text}#{k}" if counts[text] > 1 else text for k, text in plain.items()}

    def _call(self, function: str, *given: Any, **options: Any) -> Any:
        opener = open if self.path.suffix.lower() == ".xdf" else gzip.open
        try:
            with opener(self.path, "rb") as stream:
                if stream.read(len(_MAGIC)) != _MAGIC:
                    raise ValueError("it does not begin as one")
                stream.seek(0)
                return getattr(self.library, function)(stream, *given, **options)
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
        return float(header["nominal_srate"] or 0) * (header["channel_format"] != "string")

    def candidates(self, wanted: str | None) -> list[int]:
        """Return the streams of numbers that have a name or type; by default, that could be EEG."""
        return [
            k
            for k, one in self.headers.items()
            if one["channel_format"] != "string"
            if (
                wanted in (self.titles[k], one["name"], one["type"], f"{one['name']}/{one['type']}")
                if wanted
                else self.rate(k) or self.is_eeg(k)
            )
        ]

    def is_eeg(self, number: int) -> bool:
        """Tell whether a stream has the type EEG."""
        return (self.headers[number]["type"] or "").upper() == "EEG"


def _are_markers(stream: Stream) -> bool:
    """Tell markers, which are text or codes, from measurements at an irregular rate."""
    values = stream["time_series"]
    if (
        not isinstance(values, np.ndarray)
        or kind_from_name(_field(stream["info"], "type")) == "stim"
    ):
        return True
    return values.shape[1] == 1 and bool((values == np.round(values)).all())


def _add_markers(source: Source, markers: Stream, stamps: Array, samples: Array) -> None:
    """Annotate the sample that is nearest in time to each marker."""
    times: Array = markers["time_stamps"]
    places = np.interp(times, np.maximum.accumulate(stamps), samples, -1, -1)
    texts = [
        "/".join(v if isinstance(v, str) else f"{v:.15g}" for v in values)
        for values in markers["time_series"]
    ]
    if (inside := places >= 0).any():
        onsets = np.round(places[inside]) / source.inst.info["sfreq"]
        source.inst.annotations.append(onsets, 0, np.array(texts)[inside])
    if outside := int((~inside).sum()):
        source.unread.append(f"{counted(outside, 'marker')} outside the time of the EEG")


def read_xdf(path: Path, options: Options) -> Source:
    """Read one stream, and the markers."""
    file = _File(path)
    found = file.candidates(options.stream)
    found = list(filter(file.is_eeg, found)) or found
    streams = file.load([k for k in file.headers if k in found or not file.rate(k)])
    if len(found := [k for k in found if len(streams[k]["time_stamps"]) > 1]) != 1:
        titles = ", ".join(repr(file.titles[k]) for k in file.candidates(None))
        raise ValueError(
            f"{path} has {len(found)} streams that could be the EEG, among [{titles}]. Name one "
            "with --stream NAME (stream=)."
        )
    if "footer" not in (stream := streams.pop(number := found[0])):
        warn(f"{path} was not closed properly, or is truncated. Check that its length is right.")
    logger.info("Reading the stream %r.", file.titles[number])
    stamps = stream["time_stamps"]
    line = timeline(path, len(stamps), stamps, None, file.rate(number), options.sfreq)
    source = assembled(path, with_unit(_columns(stream), options.unit), line, options.unit)
    even_stamps = without_jitter(stamps, line) if streams else stamps
    for k, title in file.titles.items():
        if k in streams and not len(streams[k]["time_stamps"]):
            continue
        if k in streams and _are_markers(streams[k]):
            _add_markers(source, streams[k], even_stamps, line.samples)
        elif k != number:
            source.unread.append(f"the stream {title!r}")
    return source
