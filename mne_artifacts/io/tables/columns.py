"""Read a text table into named columns of numbers or text, without asking what they mean.

A table may have a title and comments above it, a header row or none, a row of units, and a last
line that was cut off. `read_table` inspects the first rows to find

1. the columns that hold numbers, and from them the first row of samples;
2. the columns' names, in the rows above the samples;
3. each column's decimal mark.

It then reads the file in chunks. pandas parses a regular chunk quickly, if it is installed. Any
other chunk is parsed cell by cell, which gives the same values and can name a faulty line.
"""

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
from .numerals import decimal_marks, is_missing, is_number, parse_cells
from .text import Row, Text

# The layout of a table is inferred from this many rows at its top.
_N_INSPECTED_ROWS = 400
# For a larger file, installing pandas saves a noticeable time.
_SUGGEST_PANDAS_BYTES = 2e7


class Table(NamedTuple):
    """The content of a text table.

    Attributes
    ----------
    path : Path
        The file.
    remarks : str
        The lines above the samples, which may state the rate and the unit.
    names : list of str
        The name of each column; an empty string if there is none.
    columns : list of ndarray, shape (n_rows,)
        Floats, or strings in an array of objects.
    """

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
    """Tell whether a row has values, or words such as NaN, in most of the `numeric` columns."""
    if row.is_comment:
        return False
    cells = [row.cells[index].strip() for index in numeric if index < len(row.cells)]
    numbers = [cell for cell in cells if is_number(cell)]
    for first in (0, 1):
        if len(numbers) > 1 and numbers == [str(first + k) for k in range(len(numbers))]:
            return False  # a header that numbers its channels
    n_missing = sum(is_missing(cell) for cell in cells if cell)
    return 2 * (len(numbers) + n_missing) > len(numeric)


def _could_be_header(row: Row, width: int) -> bool:
    """Tell whether a row fills most of the `width` columns, which a title does not."""
    if 2 * len(_filled(row.cells)) <= width:
        return False
    # numpy.savetxt writes its header as a comment.
    return not row.is_comment or (row.cells[0].startswith("#") and len(row.cells) == width)


def _column_names(above: list[Row], width: int, path: Path) -> list[str]:
    """Return the names in the last header row `above` the samples, or `width` empty names.

    If that row holds units, the names are in the row before, and come back as ``Fp1 [uV]``.
    """
    headers = [row for row in above if _could_be_header(row, width)]
    if not headers:
        return [""] * width
    names = [" ".join(cell.split()) for cell in headers[-1].cells]
    units = [name.strip("[]()") for name in names]
    n_voltages = sum(volts(unit) is not None for unit in units)
    if len(headers) > 1 and 2 * n_voltages >= len(_filled(units)):
        pairs = zip(headers[-2].cells, units + [""] * width, strict=False)
        names = [f"{name.strip()} [{unit}]" if unit else name.strip() for name, unit in pairs]
    if len(names) < width:
        raise ValueError(
            f"{path}, line {headers[-1].line}: {len(names)} names stand over {width} columns. Name "
            "every column; if commas are also decimal marks, save with semicolons between cells."
        )
    names[0] = names[0].removeprefix("#").strip()
    return names[: max(width, _filled(names)[-1] + 1)]


def _without_cut_line(rows: list[Row], numeric: Sequence[int], path: Path) -> list[Row]:
    """Leave out the file's last row, with a warning, if it was cut off or holds no number."""
    if not rows:
        return rows
    last = rows[-1]
    min_cells = min(len(rows[-2].cells), numeric[-1] + 1) if len(rows) > 1 else 0
    if len(last.cells) >= min_cells and any(map(is_number, last.cells)):
        return rows
    warn(f"The last line of {path}, {last.line}, is no whole row of samples and was left out.")
    return rows[:-1]


def _find_decimal_marks(rows: list[Row], width: int, text: Text) -> list[str]:
    """Return the decimal mark of each of `width` columns, or refuse an ambiguous table."""
    columns = []
    for index in range(width):
        cells = [row.cells[index] for row in rows if index < len(row.cells)]
        columns.append([cell for cell in cells if is_number(cell)])
    marks = decimal_marks(columns, text.delimiter)
    if None in marks:
        example = max(columns[marks.index(None)], key=len)
        raise ValueError(
            f"{text.path} is ambiguous: {example!r} may hold decimals or thousands. Save it with "
            "decimal points and no separators of thousands."
        )
    return [mark for mark in marks if mark]


def _text_column(cells: Any) -> Array:
    """Convert a pandas Series of text. Equal cells share one string, which saves memory."""
    codes, texts = cells.factorize()  # a missing cell gets -1, and so the last string
    return np.array([*map(str.strip, texts.tolist()), ""], dtype=object)[codes]


def _has_value(column: Array) -> Array:
    return column.astype(bool) if column.dtype == object else ~np.isnan(column)


def _parse_with_pandas(
    lines: list[str], width: int, marks: dict[int, str], delimiter: str
) -> list[Array] | None:
    """Parse `lines` into `width` columns; return None if pandas is missing or a line is irregular.

    `marks` gives the decimal mark of each numeric column, by its index.
    """
    text = "".join(lines)
    distinct_marks = set(marks.values())
    has_comments = any(sign in text and f"\n{sign}" in f"\n{text}" for sign in "#%")
    if has_comments or len(distinct_marks) != 1 or not find_spec("pandas"):
        return None
    indices = range(max(width, lines[0].count(delimiter) + 1))
    try:
        frame = import_module("pandas").read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            names=indices,
            dtype={index: float if index in marks else object for index in indices},
            decimal=distinct_marks.pop(),
            skipinitialspace=True,
            keep_default_na=False,
            na_values={index: ["", "nan", "NaN", "NA"] for index in marks},
        )
    except ValueError:
        return None
    columns = [
        cells.to_numpy() if index in marks else _text_column(cells)
        for index, cells in frame.items()
    ]
    has_value = np.array([_has_value(column) for column in columns])
    has_empty_row = not has_value.any(axis=0).all()
    has_surplus_cell = has_value[width:].any()
    return None if has_empty_row or has_surplus_cell else columns[:width]


def _parse_rows(
    rows: list[Row], names: list[str], marks: dict[int, str], path: Path
) -> list[Array]:
    """Parse `rows` cell by cell into one column per name, or say which line is faulty.

    `marks` gives the decimal mark of each numeric column, by its index. The others stay text.
    """
    width = len(names)
    for row in rows:
        if _filled(row.cells[width:]):
            raise ValueError(
                f"{path}, line {row.line}: {len(row.cells)} cells, where the table has {width} "
                "columns. Mend or delete that line."
            )
    padded_rows = (row.cells + [""] * (width - len(row.cells)) for row in rows)
    columns = []
    for index, cells in enumerate(islice(zip(*padded_rows, strict=False), width)):
        if index not in marks:
            columns.append(np.array([cell.strip() for cell in cells], dtype=object))
            continue
        values = parse_cells(cells, marks[index])
        if isinstance(values, int):
            faulty = values
            raise ValueError(
                f"{path}, line {rows[faulty].line}: {cells[faulty][:40]!r} in column "
                f"{names[index] or index + 1!r} is no number with the decimal mark "
                f"{marks[index]!r}. Mend or empty that cell."
            )
        columns.append(values)
    return columns


def _numeric_if_possible(column: Array, mark: str) -> Array:
    """Convert a column that was read as text, such as sparse markers, if it holds only numbers."""
    if column.dtype != object:
        return column
    if isinstance(parse_cells(column[:_N_INSPECTED_ROWS].tolist(), mark), int):
        return column
    cells = column.tolist()
    distinct = list(set(cells))
    values = parse_cells(distinct, mark)
    if isinstance(values, int):
        return column
    value_of = dict(zip(distinct, values.tolist(), strict=True))
    return np.fromiter(map(value_of.get, cells), float)


def _top_rows(text: Text) -> list[Row]:
    """Return the rows that show the layout. Refuse a table with a row per channel."""
    rows = [] if text.max_delimiters > MAX_CHANNELS else list(islice(text, _N_INSPECTED_ROWS))
    # A table with hundreds of columns and fewer rows is most likely transposed.
    is_short = len(rows) < _N_INSPECTED_ROWS
    max_columns = _N_INSPECTED_ROWS if is_short else MAX_CHANNELS
    if text.max_delimiters > max_columns:
        raise ValueError(
            f"{text.path} has far more columns than rows. Transpose it: a column per channel, and "
            "a row per sample."
        )
    return rows


def _warn_of_guessed_encoding(text: Text, names: list[str], columns: list[Array]) -> None:
    """Warn if names or markers hold characters that another code page would read differently."""
    if text.encoding != "cp1252":
        return
    words = set(names).union(*(column for column in columns if column.dtype == object))
    if not "".join(words).replace("µ", "").isascii():
        warn(f"{text.path} is not UTF-8 and was read as Windows-1252. Check its names and markers.")


def read_table(
    path: Path, may_hold_text: Callable[[str], bool], max_rows: int | None = None
) -> Table:
    """Read a text table.

    Parameters
    ----------
    path : Path
        The file.
    may_hold_text : callable
        Tells from its name whether a column may mix numbers with words, as markers do. In any
        other numeric column, a word is an error.
    max_rows : int | None
        The most rows of samples to read. None reads all.

    Returns
    -------
    table : Table
        The columns, their names, and the text above them.
    """
    text = Text(path)
    top = _top_rows(text)
    numeric = _numeric_columns([row for row in top[len(top) // 2 :] if not row.is_comment])
    first = next((k for k, row in enumerate(top) if numeric and _is_sample(row, numeric)), None)
    if first is None:
        raise ValueError(f"{path} holds no rows of numbers. It needs a column per channel.")
    above = top[:first]
    samples = [row for row in top[first:] if not row.is_comment]
    width = max(_filled(row.cells)[-1] + 1 for row in samples)
    names = _column_names(above, width, path)
    marks = _find_decimal_marks(samples, len(names), text)
    numeric_marks = {index: marks[index] for index in numeric if not may_hold_text(names[index])}

    if path.stat().st_size > _SUGGEST_PANDAS_BYTES and not find_spec("pandas"):
        logger.info("Large tables are read several times faster after: pip install pandas")
    chunks = []
    for lines, n_before, is_last in text.chunks(above[-1].line if above else 0, max_rows):
        if not is_last:
            chunk = _parse_with_pandas(lines, len(names), numeric_marks, text.delimiter)
            if chunk:
                chunks.append(chunk)
                continue
        rows = [row for row in text.rows(lines, n_before) if not row.is_comment]
        if is_last:
            rows = _without_cut_line(rows, numeric, path)
        if rows:
            chunks.append(_parse_rows(rows, names, numeric_marks, path))
    if not chunks:
        raise ValueError(f"{path} holds no whole row of samples. Export it again.")

    columns = [
        _numeric_if_possible(np.concatenate(pieces), mark)
        for pieces, mark in zip(zip(*chunks, strict=True), marks, strict=True)
    ]
    _warn_of_guessed_encoding(text, names, columns)
    remarks = "\n".join(re.sub(r"\s+", " ", " ".join(row.cells)) for row in above)
    return Table(path, remarks, names, columns)
