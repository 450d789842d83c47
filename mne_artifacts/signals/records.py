"""The header that EDF, BDF and GDF share: data records, with a number of samples per signal."""

import re
from pathlib import Path
from typing import NamedTuple

SUFFIXES = (".edf", ".bdf", ".gdf")
_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)  # bytes of each field of a `Signal`


class Signal(NamedTuple):
    """The fields of one signal, as text."""

    label: str = ""
    transducer: str = ""
    unit: str = ""
    physical_min: str = ""
    physical_max: str = ""
    digital_min: str = ""
    digital_max: str = ""
    prefiltering: str = ""
    samples: str = ""

    @property
    def per_record(self) -> int:
        """The samples per record; 0 if the field is no number."""
        return int(self.samples) if self.samples.isdecimal() else 0

    @property
    def holds_annotations(self) -> bool:
        """Whether it holds text, and no samples."""
        return bool(re.fullmatch(r"[EB]DF Annotations", self.label))


def text_of(field: bytes) -> str:
    """Return a header field without its padding."""
    return field.split(b"\0")[0].decode("latin-1").strip()


def read_signals(path: Path) -> list[Signal]:
    """Return the signals of a file; none if it has no such header. GDF gives only `samples`."""
    with path.open("rb") as stream:
        head = stream.read(256)
        if is_gdf := head.startswith(b"GDF"):
            count = int.from_bytes(head[252:254], "little")
        else:
            count = int(text) if (text := text_of(head[252:256])).isdecimal() else 0
        if is_gdf:
            stream.seek(256 + 216 * count)
            counts = [int.from_bytes(stream.read(4), "little") for _ in range(count)]
            return [Signal(samples=str(samples)) for samples in counts]
        columns = [[text_of(stream.read(size)) for _ in range(count)] for size in _FIELDS]
    return [Signal(*fields) for fields in zip(*columns, strict=True)]


def has_mixed_rates(path: Path) -> bool:
    """Tell whether a file's signals differ in rate. MNE then reads it right only as a whole."""
    if path.suffix.lower() not in SUFFIXES or not path.is_file():
        return False
    return len({s.per_record for s in read_signals(path) if not s.holds_annotations}) > 1
