"""Rows of cells from delimited text, however a program or a spreadsheet saved it."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

MAX_BYTES = 2**30
_DELIMITERS = "\t;|, "  # a comma may also be a decimal mark, and a space part of a name
_SNIFFED, _SNIFFED_BYTES = 200, 2**22  # lines, and the most of them that is read
_MOSTLY = 0.8
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Row(NamedTuple):
    """A line's number and its cells."""

    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """Whether it starts as comments do."""
        return self.cells[0].startswith(("%", "#")) and not self.cells[0].startswith("#N/A")


def encoding_of(path: Path) -> str:
    """Return the encoding that a file marks or shows. What is not UTF-8 counts as Windows-1252."""
    with path.open("rb") as stream:
        head = stream.read(4096)
        if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
            return marked
        if head.count(0) > len(head) / 4:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while head:
                decoder.decode(head)
                head = stream.read(2**20)
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"


def _delimiter(lines: list[str]) -> str:
    """Return the first delimiter that parts most of the later lines, past any title."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        return declared[1]
    later = [line.strip(" \r\n") for line in lines[len(lines) // 2 :]]
    for delimiter in _DELIMITERS:
        rows = list(csv.reader(later, delimiter=delimiter, skipinitialspace=True))
        if sum(len(row) > 1 for row in rows) > _MOSTLY * len(rows):
            return delimiter
    return ","


class Text:
    """A file's `encoding` and `delimiter`. Iterating gives its rows, less the empty ones."""

    def __init__(self, path: Path):
        if (size := path.stat().st_size) > MAX_BYTES:
            raise ValueError(
                f"{path} has {size:,} bytes; the limit for a table is {MAX_BYTES:,}. Split it, or "
                "convert it to EDF or FIF."
            )
        self.path, self.encoding = path, encoding_of(path)
        with path.open(encoding=self.encoding, errors="replace", newline="") as stream:
            lines = stream.read(_SNIFFED_BYTES).splitlines()
        if "\0" in "".join(lines := list(islice(filter(str.strip, lines), _SNIFFED))):
            raise ValueError(f"{path} is not text. Save it as CSV.")
        try:
            self.delimiter = _delimiter(lines)
        except csv.Error as error:
            raise ValueError(f"{path} is not a table ({error}). Save it as CSV.") from error

    def __iter__(self) -> Iterator[Row]:
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as stream:
            reader = csv.reader(stream, delimiter=self.delimiter, skipinitialspace=True)
            try:
                for cells in reader:
                    if any(map(str.strip, cells)) and not cells[0].startswith("sep="):
                        yield Row(reader.line_num, cells)
            except csv.Error as error:
                raise ValueError(
                    f"{self.path}, line {reader.line_num}: {error}. Look for a stray quote there."
                ) from error
