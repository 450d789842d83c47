"""Numbers as they are spelt in tables."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from ..._typing import Array

MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-"))
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": None, "\u202f": None, "'": None, "\u2019": None})
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def _tidied(cell: str) -> str:
    return re.sub(r"(?<=\d) (?=\d{3}(\D|$))", "", cell.strip().translate(_PLAIN))


def is_missing(cell: str) -> bool:
    """Tell whether a cell stands for no value."""
    return cell.strip().lower() in MISSING


def parsed(cell: str, mark: str) -> float | None:
    """Return a cell's value given the decimal mark: NaN if it is missing, None if no number."""
    if is_missing(cell):
        return np.nan
    text, other = _tidied(cell), "," if mark == "." else "."
    if other in text and not _GROUPED[mark].fullmatch(text):
        return None
    try:
        return float(text.replace(other, "").replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return bool(_NUMBER.fullmatch(_tidied(cell))) and any(
        parsed(cell, mark) is not None for mark in ".,"
    )


def _shown_mark(cells: Sequence[str]) -> str | None:
    """Return the mark under which more cells are numbers, if they differ."""
    points, commas = (sum(parsed(cell, mark) is not None for cell in cells) for mark in ".,")
    return None if points == commas else "." if points > commas else ","


def decimal_marks(columns: Sequence[Sequence[str]], delimiter: str) -> list[str | None]:
    """Return each column's decimal mark; None if its mark could as well group thousands."""
    marks = [_shown_mark(cells) for cells in columns]
    # Without evidence it is a point or, where semicolons had to part the cells, either.
    shown = sorted(set(filter(None, marks))) or ([",", "."] if delimiter == ";" else ["."])
    used = (next((mark for mark in ",." if mark in "".join(c)), shown[0]) for c in columns)
    return [own or (mark if mark in shown else None) for own, mark in zip(marks, used, strict=True)]


def converted(cells: Sequence[str], mark: str) -> Array | int:
    """Return cells as numbers or, if one is none, its index."""
    joined = "\0".join(cells)
    if mark == "." or "." not in joined:
        try:
            return np.array(cells if mark == "." else joined.replace(",", ".").split("\0"), float)
        except ValueError:
            pass
    values = list(takewhile(lambda value: value is not None, (parsed(c, mark) for c in cells)))
    return len(values) if len(values) < len(cells) else np.array(values, dtype=float)
