"""Read a Lab Streaming Layer stream, and publish its like, through mne-lsl."""

import time
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._extras import require
from ..._typing import Array
from ..assembly import Column
from ..formats.xdf import described_column

_PATIENCE = 0.2  # seconds that a call blocks, so that Ctrl-C is heard
_SEARCH = 1.5  # seconds; liblsl asks its known peers only after half a second
_OPENING = 5.0  # seconds for a source that was found to answer


def _library() -> ModuleType:
    return require("mne_lsl.lsl", "lsl", "Cleaning an LSL stream")


def _find(name: str) -> list[Any]:
    """Return the stream of a name, if there is one. The search waits in case there are two."""
    library, started = _library(), time.monotonic()
    found = library.resolve_streams(_SEARCH, name=name, minimum=2)
    # mne-lsl lists streams that are alike as one, but the search ends early only if it met two.
    if len(found) > 1 or (found and time.monotonic() - started < 0.9 * _SEARCH):
        raise ValueError(f"Several LSL streams are called {name!r}. Rename all but one.")
    return found


class Inlet:
    """The stream called `name`: its `sfreq`, its `columns` without values, and its samples."""

    def __init__(self, name: str, wait: float):
        if "'" in name:
            raise ValueError("LSL cannot search for a name with an apostrophe. Rename the stream.")
        self.name, deadline = name, time.monotonic() + wait
        while not (found := _find(name)):
            if time.monotonic() > deadline:
                there = sorted({repr(info.name) for info in _library().resolve_streams(_SEARCH)})
                raise ConnectionError(
                    f"No LSL stream called {name!r} appeared within {wait:g} s; there are: "
                    f"{', '.join(there) or 'none'}. Start its source, or raise --wait."
                )
        if found[0].dtype == "string" or found[0].sfreq <= 0:
            raise ValueError(
                f"{name!r} is a stream of markers, or has no rate. Name that of the EEG."
            )
        self.sfreq, self.columns = self._open(found[0])

    def _open(self, found: Any) -> tuple[float, list[Column]]:
        # Two machines can have one name, so the stamps are always brought to this one's clock.
        inlet = _library().StreamInlet(found, recover=False, processing_flags=["clocksync"])
        inlet.time_correction(_OPENING)  # the first estimate takes a while
        inlet.open_stream(_OPENING)
        self.info = inlet.get_sinfo(_OPENING)
        self._inlet: Any = inlet
        entries = ElementTree.fromstring(self.info.as_xml).findall("desc/channels/channel")
        entries += [ElementTree.Element("channel")] * found.n_channels
        return float(found.sfreq), [
            described_column(
                k, *((entry.findtext(key) or "").strip() for key in ("label", "unit", "type"))
            )
            for k, entry in enumerate(entries[: found.n_channels])
        ]

    @property
    def is_lost(self) -> bool:
        """Whether the source has closed the connection."""
        return self._inlet is None

    def pull(self) -> tuple[Array, Array]:
        """Return the samples that come soon, (n_channels, n_times), and their stamps."""
        try:
            first, stamp = (
                (None, None) if self._inlet is None else self._inlet.pull_sample(_PATIENCE)
            )
            if stamp is not None:
                first = np.array(first, dtype=float)
                more, stamps = self._inlet.pull_chunk(0.0)
                return np.vstack([first, more]).T, np.r_[stamp, stamps]
        except (RuntimeError, TimeoutError):  # the source is gone
            self._inlet = None
        return np.empty((len(self.columns), 0)), np.empty(0)

    def reconnect(self) -> None:
        """Take up a source that has returned, if it has."""
        found = _find(self.name)
        if not found or (self._inlet is not None and any(f.uid == self.info.uid for f in found)):
            return
        try:
            sfreq, columns = self._open(found[0])
        except (RuntimeError, TimeoutError):  # and has gone again
            return
        before, now = ([(c.name, c.unit) for c in side] for side in (self.columns, columns))
        if (sfreq, now) != (self.sfreq, before):
            raise ValueError(
                f"{self.name!r} came back with other channels or another rate. Start anew."
            )

    def close(self) -> None:
        """End the connection now. LSL may log that, which at exit would bury our last message."""
        self._inlet = None


def _copy(element: ElementTree.Element, to: Any) -> None:
    for child in element:
        if len(child):
            _copy(child, to.append_child(child.tag))
        else:
            to.append_child_value(child.tag, child.text or "")


class Outlet:
    """A stream of floats called `name`, with the description of an inlet's."""

    def __init__(self, name: str, like: Inlet):
        info, library = like.info, _library()
        self.dtype = np.promote_types(info.dtype, np.float32)
        own = library.StreamInfo(
            name,
            info.stype,
            info.n_channels,
            info.sfreq,
            self.dtype.name,
            f"{info.source_id or like.name}-clean",
        )
        for description in ElementTree.fromstring(info.as_xml).findall("desc"):
            _copy(description, own.desc)
        self._outlet = library.StreamOutlet(own)

    def push(self, data: Array, stamps: Array) -> None:
        """Publish samples of shape (n_channels, n_times)."""
        rows = np.ascontiguousarray(data.T, dtype=self.dtype)
        if len(stamps) == 1:
            self._outlet.push_sample(rows[0], float(stamps[0]))
        elif len(stamps):
            self._outlet.push_chunk(rows, stamps)

    def close(self) -> None:
        """Give the last samples time to leave."""
        time.sleep(_PATIENCE)
        del self._outlet
