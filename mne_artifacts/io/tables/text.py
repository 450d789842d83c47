"""Rows of cells from delimited text, however a program or a spreadsheet saved it."""

import codecs
import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

MAX_BYTES = 2**30
_DELIMITERS = "\t;|, "  # a comma may also be a decimal mark, and a space part of a name
_SNIFFED, _SNIFFED_BYTES = 200, 2**22  # lines, and the most of them that is read
_SNIFFED_LINE = 2**16  # characters of a line that are enough to show the delimiter
_MOSTLY = 0.8
_CHUNK = 2**20  # characters read at a time; the parser of pandas 2 takes several times as much
_CHUNKS_HELD = 16  # chunks that a quote may span
_TAIL = 50  # lines that stay in the last chunk
_SPREADSHEET_ERROR = re.compile(r"#(N/?[A-Z]|\S+[!?])")  # #N/A, #VALUE! and their translations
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
        first = self.cells[0].strip()
        return first.startswith(("%", "#")) and not _SPREADSHEET_ERROR.fullmatch(first)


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
    later = [line[:_SNIFFED_LINE].strip(" \r\n") for line in lines[len(lines) // 2 :]]
    for delimiter in _DELIMITERS:
        rows = list(csv.reader(later, delimiter=delimiter, skipinitialspace=True))
        if sum(len(row) > 1 for row in rows) > _MOSTLY * len(rows):
            return delimiter
    return ","


class Text:
    """A file's `encoding` and `delimiter`. Iterating gives its rows, less the empty ones.

    Unless it is `quoted`, quotation marks are part of the text. `widest` is the most
    cells, less one, in any of its first lines.
    """

    def __init__(self, path: Path, quoted: bool = True):
        self.quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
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
        self.widest = max(
            (len(re.findall(f"{re.escape(self.delimiter)}+", line)) for line in lines), default=0
        )

    def __iter__(self) -> Iterator[Row]:
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as stream:
            yield from self.rows(stream, 0)

    def rows(self, lines: Iterable[str], before: int) -> Iterator[Row]:
        """Yield the rows of some lines, which have so many lines `before` them."""
        reader = csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=True, quoting=self.quoting
        )
        try:
            for cells in reader:
                if any(map(str.strip, cells)) and not cells[0].startswith("sep="):
                    yield Row(before + reader.line_num, cells)
        except csv.Error as error:
            raise ValueError(
                f"{self.path}, line {before + reader.line_num}: {error}. Look for a stray quote "
                "there."
            ) from error

    def chunks(self, before: int, most: int | None) -> Iterator[tuple[list[str], int, bool]]:
        """Yield up to `most` later lines in chunks, each with its place and whether it is last."""
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as stream:
            deque(islice(stream, before), maxlen=0)
            held = list(islice(stream, most or 0))
            while most is None and (new := stream.readlines(_CHUNK)):
                held += new
                text = "".join(lines := held[:-_TAIL])
                if lines and (text.count('"') % 2 == 0 or len(text) > _CHUNKS_HELD * _CHUNK):
                    yield lines, before, False
                    held, before = held[-_TAIL:], before + len(lines)
            yield held, before, True
