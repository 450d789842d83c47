"""Receive and publish Lab Streaming Layer (LSL) streams, through mne-lsl.

An `Inlet` finds a stream by its name, pulls its samples, and can reconnect after the source was
restarted. An `Outlet` publishes the cleaned samples with the same description of the channels.
"""

import time
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._extras import require
from ..._typing import Array
from ..assembly import Column
from ..formats.xdf import described_column

_BLOCKING_SECONDS = 0.2  # the longest wait for a sample, so that Ctrl-C takes effect promptly
_SEARCH = 1.5  # seconds that a search lasts; liblsl asks its known peers only after half a second
_OPENING_SECONDS = 5.0  # the longest wait for a source that was found to answer


def _library() -> ModuleType:
    return require("mne_lsl.lsl", "lsl", "Cleaning an LSL stream")


def _find(name: str) -> list[Any]:
    """Return a list with the stream called `name`, or an empty list. Refuse an ambiguous name."""
    library = _library()
    started = time.monotonic()
    streams = library.resolve_streams(_SEARCH, name=name, minimum=2)
    # mne-lsl lists streams that are alike as one, but the search ends early only if it met two.
    ended_early = time.monotonic() - started < 0.9 * _SEARCH
    if len(streams) > 1 or (streams and ended_early):
        raise ValueError(f"Several LSL streams are called {name!r}. Rename all but one.")
    return streams


def _wait_for_stream(name: str, seconds: float) -> Any:
    """Return the description of the stream called `name`, as soon as the stream appears."""
    deadline = time.monotonic() + seconds
    while True:
        streams = _find(name)
        if streams:
            return streams[0]
        if time.monotonic() > deadline:
            others = sorted({repr(info.name) for info in _library().resolve_streams(_SEARCH)})
            raise ConnectionError(
                f"No LSL stream called {name!r} appeared within {seconds:g} s; there are: "
                f"{', '.join(others) or 'none'}. Start its source, or raise --wait."
            )


def _described_columns(xml: str, n_channels: int) -> list[Column]:
    """Return a stream's channels, without values. Its description may list fewer than it has."""
    entries = ElementTree.fromstring(xml).findall("desc/channels/channel")
    columns = []
    for index in range(n_channels):
        entry = entries[index] if index < len(entries) else ElementTree.Element("channel")
        fields = [(entry.findtext(key) or "").strip() for key in ("label", "unit", "type")]
        columns.append(described_column(index, *fields))
    return columns


class Inlet:
    """A connection to the stream called `name`, which may take `wait` seconds to appear.

    `sfreq` is the stream's nominal rate in Hz, and `columns` are its channels, without values.
    """

    def __init__(self, name: str, wait: float):
        if "'" in name:
            raise ValueError("LSL cannot search for a name with an apostrophe. Rename the stream.")
        self.name = name
        stream = _wait_for_stream(name, wait)
        if stream.dtype == "string" or stream.sfreq <= 0:
            raise ValueError(
                f"{name!r} is a stream of markers, or has no rate. Name that of the EEG."
            )
        self.sfreq, self.columns = self._open(stream)

    def _open(self, stream: Any) -> tuple[float, list[Column]]:
        """Connect to a stream that was found, and return its rate and its channels."""
        # Two machines can share a host name, so the stamps are always converted to the local clock.
        inlet = _library().StreamInlet(stream, recover=False, processing_flags=["clocksync"])
        inlet.time_correction(_OPENING_SECONDS)  # the first estimate takes a while
        inlet.open_stream(_OPENING_SECONDS)
        self.info = inlet.get_sinfo(_OPENING_SECONDS)
        self._inlet: Any = inlet
        return float(stream.sfreq), _described_columns(self.info.as_xml, stream.n_channels)

    @property
    def is_lost(self) -> bool:
        """Whether the source has closed the connection."""
        return self._inlet is None

    def pull(self) -> tuple[Array, Array]:
        """Wait briefly for samples; return them, shape (n_channels, n_times), and their stamps."""
        nothing = np.empty((len(self.columns), 0)), np.empty(0)
        if self.is_lost:
            return nothing
        try:
            first, first_stamp = self._inlet.pull_sample(_BLOCKING_SECONDS)
            if first_stamp is None:
                return nothing
            first = np.array(first, dtype=float)  # a copy, as mne-lsl reuses its buffers
            later, later_stamps = self._inlet.pull_chunk(0.0)
        except (RuntimeError, TimeoutError):  # the source is gone
            self._inlet = None
            return nothing
        return np.vstack([first, later]).T, np.r_[first_stamp, later_stamps]

    def reconnect(self) -> None:
        """Connect again if the source has returned, or has been replaced by one of its name."""
        streams = _find(self.name)
        if not streams:
            return
        if not self.is_lost and streams[0].uid == self.info.uid:
            return  # still connected to the same source
        try:
            sfreq, columns = self._open(streams[0])
        except (RuntimeError, TimeoutError):  # the source has gone again
            return
        old_channels = [(column.name, column.unit) for column in self.columns]
        new_channels = [(column.name, column.unit) for column in columns]
        if sfreq != self.sfreq or new_channels != old_channels:
            raise ValueError(
                f"{self.name!r} came back with other channels or another rate. Start anew."
            )

    def close(self) -> None:
        """Destroy the inlet now, so that what LSL logs of it comes before our last message."""
        self._inlet = None


def _copy_description(element: ElementTree.Element, target: Any) -> None:
    """Copy the children of an XML element into an element of an LSL description."""
    for child in element:
        if len(child):
            _copy_description(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text or "")


class Outlet:
    """A stream of floats called `name`, with the description of an inlet's."""

    def __init__(self, name: str, like: Inlet):
        info = like.info
        library = _library()
        self.dtype = np.promote_types(info.dtype, np.float32)
        outlet_info = library.StreamInfo(
            name,
            info.stype,
            info.n_channels,
            info.sfreq,
            self.dtype.name,
            f"{info.source_id or like.name}-clean",
        )
        for description in ElementTree.fromstring(info.as_xml).findall("desc"):
            _copy_description(description, outlet_info.desc)
        self._outlet = library.StreamOutlet(outlet_info)

    def push(self, data: Array, stamps: Array) -> None:
        """Publish samples of shape (n_channels, n_times)."""
        rows = np.ascontiguousarray(data.T, dtype=self.dtype)
        if len(stamps) == 1:
            self._outlet.push_sample(rows[0], float(stamps[0]))
        elif len(stamps):
            self._outlet.push_chunk(rows, stamps)

    def close(self) -> None:
        """Give the last samples time to leave."""
        time.sleep(_BLOCKING_SECONDS)
        del self._outlet
