"""Read the description of the signals in the header of an EDF, BDF or GDF file.

These formats store the data in *records* of a fixed duration. Each signal has its own number of
samples per record, and so its own sampling rate. MNE's public interface does not give those rates.

The header has a general part of 256 bytes. Then each field follows for all signals in turn: first
all labels, then all transducers, and so on.
"""

import re
from pathlib import Path
from typing import NamedTuple

SUFFIXES = (".edf", ".bdf", ".gdf")
_GENERAL_HEADER_BYTES = 256
# The width in bytes of each field of a `Signal`, from the EDF specification.
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)
# The total width of the fields that precede the samples per record. It is the same in GDF.
_BYTES_BEFORE_SAMPLES = 216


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
        general = stream.read(_GENERAL_HEADER_BYTES)
        if general.startswith(b"GDF"):
            # GDF stores its numbers in binary, where EDF and BDF store text.
            n_signals = int.from_bytes(general[252:254], "little")
            stream.seek(_GENERAL_HEADER_BYTES + _BYTES_BEFORE_SAMPLES * n_signals)
            counts = [int.from_bytes(stream.read(4), "little") for _ in range(n_signals)]
            return [Signal(samples=str(count)) for count in counts]
        text = text_of(general[252:256])
        n_signals = int(text) if text.isdecimal() else 0
        columns = [[text_of(stream.read(size)) for _ in range(n_signals)] for size in _FIELD_BYTES]
    return [Signal(*fields) for fields in zip(*columns, strict=True)]


def has_mixed_rates(path: Path) -> bool:
    """Tell whether a file's signals differ in sampling rate.

    MNE resamples such signals as it reads them, which is correct only if it reads the whole file.
    """
    if path.suffix.lower() not in SUFFIXES or not path.is_file():
        return False
    signals = [signal for signal in read_signals(path) if not signal.holds_annotations]
    return len({signal.per_record for signal in signals}) > 1
