"""A table of samples as named columns: past its title, and with its numbers read."""

import io
import re
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._log import logger, warn
from ..._typing import Array
from ..formats.headers import MAX_CHANNELS
from ..units import volts
from .numerals import converted, decimal_marks, is_missing, is_number
from .text import Row, Text

_LOOKED_AT = 400  # rows that show the layout
_LARGE = 2e7  # bytes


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


def _without_cut_line(rows: list[Row], numeric: Sequence[int], path: Path) -> list[Row]:
    """Leave out a last line that was cut off or is a remark."""
    count = min(len(rows[-2].cells), numeric[-1] + 1) if len(rows) > 1 else 0
    if not rows or (len(rows[-1].cells) >= count and any(map(is_number, rows[-1].cells))):
        return rows
    warn(f"The last line of {path}, {rows[-1].line}, is no whole row of samples and was left out.")
    return rows[:-1]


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


def _stripped(cells: Any) -> Array:
    """Return a column of text from pandas, with one string for all cells that are alike."""
    codes, texts = cells.factorize()  # a cell that is not there gets -1
    return np.array([*map(str.strip, texts.tolist()), ""], dtype=object)[codes]


def _by_pandas(
    lines: list[str], width: int, marks: dict[int, str], delimiter: str
) -> list[Array] | None:
    """Return the columns of lines by a compiled parser; None if it is missing or in any doubt."""
    text, decimals = "".join(lines), set(marks.values())
    has_comments = any(sign in text and f"\n{sign}" in f"\n{text}" for sign in "#%")
    if has_comments or len(decimals) != 1 or not find_spec("pandas"):
        return None
    numbers = range(max(width, lines[0].count(delimiter) + 1))
    try:
        frame = import_module("pandas").read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            names=numbers,
            dtype={index: float if index in marks else object for index in numbers},
            decimal=decimals.pop(),
            skipinitialspace=True,
            keep_default_na=False,
            na_values={index: ["", "nan", "NaN", "NA"] for index in marks},
        )
    except ValueError:
        return None
    columns = [c.to_numpy() if k in marks else _stripped(c) for k, c in frame.items()]
    filled = np.array([c.astype(bool) if c.dtype == object else ~np.isnan(c) for c in columns])
    # Cells beyond the names are an error, and a row without any is not a sample.
    plain = filled.any(0).all() and not filled[width:].any()
    return columns[:width] if plain else None


def _chunk(rows: list[Row], names: list[str], marks: dict[int, str], path: Path) -> list[Array]:
    """Return the columns of any rows, cell by cell. Those with a decimal mark must hold numbers."""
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
    if column.dtype != object or isinstance(converted(column[:_LOOKED_AT].tolist(), mark), int):
        return column
    if isinstance(values := converted(distinct := list(set(cells := column.tolist())), mark), int):
        return column
    return np.fromiter(map(dict(zip(distinct, values.tolist(), strict=True)).get, cells), float)


def read_table(path: Path, is_text: Callable[[str], bool], most: int | None = None) -> Table:
    """Read up to `most` rows. Columns whose name `is_text` may mix numbers with words."""
    text = Text(path)
    head = [] if text.widest > MAX_CHANNELS else list(islice(text, _LOOKED_AT))
    later = [row for row in head[len(head) // 2 :] if not row.is_comment]
    if text.widest > (MAX_CHANNELS if len(head) == _LOOKED_AT else _LOOKED_AT):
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
    if path.stat().st_size > _LARGE and not find_spec("pandas"):
        logger.info("Large tables are read several times faster after: pip install pandas")
    chunks = []
    for lines, before, is_last in text.chunks(head[first - 1].line if first else 0, most):
        if not is_last and (plain := _by_pandas(lines, len(names), strict, text.delimiter)):
            chunks.append(plain)
            continue
        rows = [row for row in text.rows(lines, before) if not row.is_comment]
        if rows := _without_cut_line(rows, numeric, path) if is_last else rows:
            chunks.append(_chunk(rows, names, strict, path))
    if not chunks:
        raise ValueError(f"{path} holds no whole row of samples. Export it again.")
    columns = list(map(_with_numbers, map(np.concatenate, zip(*chunks, strict=True)), marks))
    remarks = "\n".join(re.sub(r"\s+", " ", " ".join(row.cells)) for row in head[:first])
    words = (set(column) for column in columns if column.dtype == object)
    if (
        text.encoding == "cp1252"
        and not "".join(set(names).union(*words)).replace("µ", "").isascii()
    ):
        warn(f"{path} is not UTF-8 and was read as Windows-1252. Check its names and markers.")
    return Table(path, remarks, names, columns)
