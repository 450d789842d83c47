"""Split delimited text into rows of cells, however a program or a spreadsheet saved it.

The encoding is detected from the file's bytes, and the delimiter from its first lines. Every row
keeps its line number for error messages. Nothing here interprets a cell.
"""

import codecs
import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

# A larger table would not fit into an ordinary computer's memory once it is parsed.
MAX_BYTES = 2**30

_SPREADSHEET_ERROR = re.compile(r"#(N/?[A-Z]|\S+[!?])")  # #N/A, #VALUE! and their translations
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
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
        """Whether the row starts with % or #, and not with a spreadsheet's error value."""
        first = self.cells[0].strip()
        return first.startswith(("%", "#")) and not _SPREADSHEET_ERROR.fullmatch(first)


def encoding_of(path: Path) -> str:
    """Return the encoding that a file marks or shows. What is not UTF-8 counts as Windows-1252."""
    with path.open("rb") as stream:
        head = stream.read(4096)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if head.startswith(mark):
                return encoding
        # In UTF-16, every other byte of digits and Latin letters is zero.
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


# In order of preference: a comma may also be a decimal mark, and a space may be part of a name.
_DELIMITERS = "\t;|, "
# The delimiter must split more than this share of the lines.
_MIN_SPLIT_SHARE = 0.8
# How much of a file is inspected to find the delimiter.
_MAX_INSPECTED_LINES = 200
_MAX_INSPECTED_CHARACTERS = 2**22
_MAX_INSPECTED_LINE_LENGTH = 2**16


def _find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that Excel's ``sep=`` line declares, or that splits most `lines`.

    Only the second half of the lines is tried, because a title may precede the table.
    """
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    if declared:
        return declared[1]
    later = [line[:_MAX_INSPECTED_LINE_LENGTH].strip(" \r\n") for line in lines[len(lines) // 2 :]]
    for delimiter in _DELIMITERS:
        rows = list(csv.reader(later, delimiter=delimiter, skipinitialspace=True))
        if sum(len(row) > 1 for row in rows) > _MIN_SPLIT_SHARE * len(rows):
            return delimiter
    return ","


# Characters that are read at a time. The parser of pandas 2 needs several times as much memory.
_CHUNK_CHARACTERS = 2**20
# A chunk grows while a quotation is open, up to this many times its usual size.
_MAX_CHUNK_GROWTH = 16
# The last chunk has at least this many lines, so that a cut-off line can be compared with others.
_LAST_CHUNK_LINES = 50


class Text:
    """A delimited text file. Iterating over it gives the rows that are not empty.

    Parameters
    ----------
    path : Path
        The file.
    quoted : bool
        Whether quotation marks enclose cells. If False, they are ordinary characters.

    Attributes
    ----------
    encoding, delimiter : str
        As detected.
    max_delimiters : int
        The most delimiters in any of the first lines. Adjacent delimiters count as one.
    """

    def __init__(self, path: Path, quoted: bool = True):
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise ValueError(
                f"{path} has {size:,} bytes; the limit for a table is {MAX_BYTES:,}. Split it, or "
                "convert it to EDF or FIF."
            )
        self.path = path
        self.encoding = encoding_of(path)
        self.quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
        with self._open() as stream:
            lines = stream.read(_MAX_INSPECTED_CHARACTERS).splitlines()
        lines = list(islice(filter(str.strip, lines), _MAX_INSPECTED_LINES))
        if any("\0" in line for line in lines):
            raise ValueError(f"{path} is not text. Save it as CSV.")
        try:
            self.delimiter = _find_delimiter(lines)
        except csv.Error as error:
            raise ValueError(f"{path} is not a table ({error}). Save it as CSV.") from error
        delimiters = re.compile(f"{re.escape(self.delimiter)}+")
        self.max_delimiters = max((len(delimiters.findall(line)) for line in lines), default=0)

    def _open(self) -> TextIO:
        return self.path.open(encoding=self.encoding, errors="replace", newline="")

    def __iter__(self) -> Iterator[Row]:
        with self._open() as stream:
            yield from self.rows(stream, 0)

    def rows(self, lines: Iterable[str], n_before: int) -> Iterator[Row]:
        """Split `lines`, which follow the first `n_before` lines of the file, into rows."""
        reader = csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=True, quoting=self.quoting
        )
        try:
            for cells in reader:
                if any(map(str.strip, cells)) and not cells[0].startswith("sep="):
                    yield Row(n_before + reader.line_num, cells)
        except csv.Error as error:
            raise ValueError(
                f"{self.path}, line {n_before + reader.line_num}: {error}. Look for a stray quote "
                "there."
            ) from error

    def chunks(self, n_before: int, max_lines: int | None) -> Iterator[tuple[list[str], int, bool]]:
        """Read the lines after the first `n_before`, in chunks that do not end within a quotation.

        Each chunk comes as its lines, the number of lines before it, and whether it is the last.
        With `max_lines`, there is a single chunk of at most that many lines.
        """
        with self._open() as stream:
            deque(islice(stream, n_before), maxlen=0)  # skips these lines
            if max_lines is not None:
                yield list(islice(stream, max_lines)), n_before, True
                return
            pending: list[str] = []
            for new_lines in iter(lambda: stream.readlines(_CHUNK_CHARACTERS), []):
                pending += new_lines
                lines = pending[:-_LAST_CHUNK_LINES]
                text = "".join(lines)
                quotes_are_closed = text.count('"') % 2 == 0
                is_too_long = len(text) > _MAX_CHUNK_GROWTH * _CHUNK_CHARACTERS
                if lines and (quotes_are_closed or is_too_long):
                    yield lines, n_before, False
                    pending = pending[-_LAST_CHUNK_LINES:]
                    n_before += len(lines)
            yield pending, n_before, True
