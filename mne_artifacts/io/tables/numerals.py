"""Read numbers as tables spell them: with a decimal point or comma, and with grouped thousands.

``1,234`` means different numbers in different countries. So the *decimal mark*, "." or ",", is
decided for a whole column, from the cells that are numbers under only one of the two marks.
"""

import re
from collections.abc import Sequence

import numpy as np

from ..._typing import Array

MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-"))
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
# The typographic minus sign, and the spaces and apostrophes that group thousands.
_TO_ASCII = str.maketrans({"\u2212": "-", "\xa0": None, "\u202f": None, "'": None, "\u2019": None})
# For each decimal mark, a number whose thousands are grouped by the other mark.
_GROUPED_NUMBER = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def _without_typography(cell: str) -> str:
    """Return a cell with an ASCII minus sign, and without spaces between thousands."""
    return re.sub(r"(?<=\d) (?=\d{3}(\D|$))", "", cell.strip().translate(_TO_ASCII))


def is_missing(cell: str) -> bool:
    """Tell whether a cell stands for no value."""
    return cell.strip().lower() in MISSING


def _parse_cell(cell: str, mark: str) -> float | None:
    """Return a cell's value under a decimal mark: NaN if it is missing, None if it is no number."""
    if is_missing(cell):
        return np.nan
    text = _without_typography(cell)
    grouping_mark = "," if mark == "." else "."
    if grouping_mark in text and not _GROUPED_NUMBER[mark].fullmatch(text):
        return None
    try:
        return float(text.replace(grouping_mark, "").replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    if not _NUMBER.fullmatch(_without_typography(cell)):
        return False
    return any(_parse_cell(cell, mark) is not None for mark in ".,")


def _evident_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark under which more cells are numbers, or None if it is a tie."""
    n_with_point = sum(_parse_cell(cell, ".") is not None for cell in cells)
    n_with_comma = sum(_parse_cell(cell, ",") is not None for cell in cells)
    if n_with_point == n_with_comma:
        return None
    return "." if n_with_point > n_with_comma else ","


def decimal_marks(columns: Sequence[Sequence[str]], delimiter: str) -> list[str | None]:
    """Return each column's decimal mark, or None if its mark could as well group thousands.

    A column whose own cells do not decide, such as one of ``1,234`` and ``5,678``, may use a mark
    that is evident in another column.
    """
    marks = [_evident_mark(cells) for cells in columns]
    plausible = sorted({mark for mark in marks if mark})
    if not plausible:
        # Semicolons between the cells suggest a country that writes decimal commas.
        plausible = [",", "."] if delimiter == ";" else ["."]
    for index, cells in enumerate(columns):
        if marks[index] is None:
            text = "".join(cells)
            used = next((mark for mark in ",." if mark in text), plausible[0])
            marks[index] = used if used in plausible else None
    return marks


def parse_cells(cells: Sequence[str], mark: str) -> Array | int:
    """Return the cells' values, shape (n_cells,), or the index of the first that is no number."""
    joined = "\0".join(cells)
    if mark == "." or "." not in joined:
        with_points = cells if mark == "." else joined.replace(",", ".").split("\0")
        try:
            return np.array(with_points, float)  # much faster than the loop below
        except ValueError:
            pass
    values = []
    for index, cell in enumerate(cells):
        value = _parse_cell(cell, mark)
        if value is None:
            return index
        values.append(value)
    return np.array(values, dtype=float)
