"""A table of samples as named columns: past its title, and with its numbers read."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._log import warn
from ..._typing import Array
from ..formats.headers import MAX_CHANNELS
from ..source import volts
from .numerals import converted, decimal_marks, is_missing, is_number
from .text import Row, Text

_LOOKED_AT = 400  # rows that show the layout
_CHUNK_CELLS = 2**16


class Table(NamedTuple):
    """`names` are empty where there is no header. A column holds floats, or objects for text."""

    path: Path
    remarks: str
    names: list[str]
    columns: list[Array]


def _filled(cells: Sequence[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell.strip()]


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Return the columns in which most of the filled cells are numbers."""
    balance: dict[int, int] = {}
    for row in rows:
        for index, cell in enumerate(row.cells):
            if not is_missing(cell):
                balance[index] = balance.get(index, 0) + (1 if is_number(cell) else -1)
    return sorted(index for index, surplus in balance.items() if surplus > 0)


def _is_sample(row: Row, numeric: Sequence[int]) -> bool:
    """Tell whether a row holds samples. A header may number its channels from 0 or 1."""
    cells = [row.cells[index].strip() for index in numeric if index < len(row.cells)]
    numbers = [cell for cell in cells if is_number(cell)]
    counted = ([str(first + k) for k in range(len(numbers))] for first in (0, 1))
    if row.is_comment or (len(numbers) > 1 and numbers in counted):
        return False
    gaps = sum(is_missing(cell) and bool(cell) for cell in cells)
    return 2 * (len(numbers) + gaps) > len(numeric)


def _header(above: list[Row], width: int, path: Path) -> list[str]:
    """Return the names in the last full row above the samples, with any units under them."""
    full = [row for row in above if 2 * len(_filled(row.cells)) > width]
    full = [r for r in full if not r.is_comment or (r.cells[0][0], len(r.cells)) == ("#", width)]
    if not full:
        return [""] * width
    names = [" ".join(cell.split()) for cell in full[-1].cells]
    units = [name.strip("[]()") for name in names]
    if len(full) > 1 and 2 * sum(volts(unit) is not None for unit in units) >= len(_filled(units)):
        pairs = zip(full[-2].cells, units + [""] * width, strict=False)
        names = [f"{name.strip()} [{unit}]" if unit else name.strip() for name, unit in pairs]
    if len(names) < width:
        raise ValueError(
            f"{path}, line {full[-1].line}: {len(names)} names stand over {width} columns. Name "
            "every column; if commas are also decimal marks, save with semicolons between cells."
        )
    names[0] = names[0].removeprefix("#").strip()
    return names[: max(width, _filled(names)[-1] + 1)]


def _whole_rows(rows: Iterator[Row], numeric: Sequence[int], path: Path) -> Iterator[Row]:
    """Pass over comments, and over a last line that was cut off or is a remark."""
    count, last = 0, None
    for row in rows:
        if not row.is_comment:
            if last is not None:
                count = min(len(last.cells), numeric[-1] + 1)
                yield last
            last = row
    if last is not None and len(last.cells) >= count and any(map(is_number, last.cells)):
        yield last
    elif last is not None:
        warn(f"The last line of {path}, {last.line}, is no whole row of samples and was left out.")


def _marks(rows: list[Row], width: int, text: Text) -> list[str]:
    """Return each column's decimal mark."""
    columns = [
        [c for row in rows for c in row.cells[k : k + 1] if is_number(c)] for k in range(width)
    ]
    if None in (marks := decimal_marks(columns, text.delimiter)):
        example = max(columns[marks.index(None)], key=len)
        raise ValueError(
            f"{text.path} is ambiguous: {example!r} may hold decimals or thousands. Save it with "
            "decimal points and no separators of thousands."
        )
    return list(filter(None, marks))


def _chunk(rows: list[Row], names: list[str], marks: dict[int, str], path: Path) -> list[Array]:
    """Return the columns of some rows. Those with a decimal mark must hold numbers."""
    width = len(names)
    if long := next((row for row in rows if _filled(row.cells[width:])), None):
        raise ValueError(
            f"{path}, line {long.line}: {len(long.cells)} cells, where the table has {width} "
            "columns. Mend or delete that line."
        )
    columns = []
    padded = (row.cells + [""] * (width - len(row.cells)) for row in rows)
    for index, cells in zip(range(width), zip(*padded, strict=False), strict=False):
        if (mark := marks.get(index)) is None:
            columns.append(np.array([cell.strip() for cell in cells], dtype=object))
        elif isinstance(values := converted(cells, mark), int):
            raise ValueError(
                f"{path}, line {rows[values].line}: {cells[values][:40]!r} in column "
                f"{names[index] or index + 1!r} is no number with the decimal mark {mark!r}. "
                "Mend or empty that cell."
            )
        else:
            columns.append(values)
    return columns


def _with_numbers(column: Array, mark: str) -> Array:
    """Return a column that was empty at first as numbers, if it is."""
    values = converted(column.tolist(), mark) if column.dtype == object else column
    return column if isinstance(values, int) else values


def read_table(path: Path, is_text: Callable[[str], bool], most: int | None = None) -> Table:
    """Read up to `most` rows. Columns whose name `is_text` may mix numbers with words."""
    rows = iter(text := Text(path))
    head = list(islice(rows, _LOOKED_AT))
    later = [row for row in head[len(head) // 2 :] if not row.is_comment]
    if max((len(row.cells) for row in head), default=0) > min(MAX_CHANNELS, max(len(head), 400)):
        raise ValueError(
            f"{path} has far more columns than rows. Transpose it: a column per channel, and a "
            "row per sample."
        )
    numeric = _numeric_columns(later)
    first = next((k for k, row in enumerate(head) if numeric and _is_sample(row, numeric)), None)
    if first is None:
        raise ValueError(f"{path} holds no rows of numbers. It needs a column per channel.")
    samples = [row for row in head[first:] if not row.is_comment]
    names = _header(head[:first], max(_filled(row.cells)[-1] + 1 for row in samples), path)
    marks = _marks(samples, len(names), text)
    strict = {index: marks[index] for index in numeric if not is_text(names[index])}
    body = islice(_whole_rows(chain(head[first:], rows), numeric, path), most)
    chunks = []
    while some := list(islice(body, _CHUNK_CELLS // len(names) + 1)):
        chunks.append(_chunk(some, names, strict, path))
    if not chunks:
        raise ValueError(f"{path} holds no whole row of samples. Export it again.")
    columns = list(map(_with_numbers, map(np.concatenate, zip(*chunks, strict=True)), marks))
    remarks = "\n".join(re.sub(r"\s+", " ", " ".join(row.cells)) for row in head[:first])
    if text.encoding == "cp1252" and not "".join(names).replace("µ", "").isascii():
        warn(f"{path} is not UTF-8 and was read as Windows-1252. Check the channels' names.")
    return Table(path, remarks, names, columns)
