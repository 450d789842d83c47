"""The tables of the OpenBCI GUI and of BrainFlow, most of which have no header row."""

import re

import numpy as np

from ..._log import warn
from .columns import Table
from .stamps import is_time_of_day, start_date

_BOARDS = (16, 8, 4)  # channels of Cyton with Daisy, Cyton and Ganglion
_ACCELEROMETER = 3  # columns that follow the EEG
_MILLISECONDS_SINCE_1970 = 6e11
# OpenBCI's boards in BrainFlow's tables: the channels of EEG, by the column of the time stamps.
_BRAINFLOW = {13: 4, 22: 8, 23: 4, 30: 16}
_UNMARKED = 0.75  # share of the rows without a marker


def is_openbci(table: Table) -> bool:
    """Tell whether the GUI wrote a table."""
    return "%OpenBCI" in table.remarks


def named(table: Table) -> Table:
    """Name the columns of a table that has no header, if its layout is known."""
    if is_openbci(table):
        return _from_gui(table)
    if any(table.names) or len(table.columns) < 4 or any(c.dtype == object for c in table.columns):
        return table
    return _from_brainflow(table)


def _board_names(count: int, width: int) -> list[str]:
    return [
        "Sample Index",
        *(f"EXG Channel {k}" for k in range(count)),
        *(f"Accel Channel {k}" for k in range(_ACCELEROMETER)),
        *(f"Aux {k}" for k in range(width)),
    ][:width]


def _from_brainflow(table: Table) -> Table:
    """BrainFlow writes a counter, the board's channels, seconds since 1970 and then a marker."""
    has_marker = bool((table.columns[-1] == 0).mean() > _UNMARKED)
    width = len(table.columns) - 1 - has_marker
    if start_date(table.columns[width]) is None:
        return table
    last, first = ["Timestamp", "Marker"][: 1 + has_marker], table.columns[0]
    counts = bool(((first == np.round(first)) & (first >= 0) & (first < 256)).all())
    if width in _BRAINFLOW and counts:
        return table._replace(names=_board_names(_BRAINFLOW[width], width) + last)
    if has_marker:
        warn(
            f"{table.path} looks like BrainFlow's table of a board whose columns are not known. "
            "Check which were taken for EEG, or name all columns with --channels (ch_names=)."
        )
    return table._replace(names=[""] * width + last)


def _from_gui(table: Table) -> Table:
    """Give the columns of the older layouts the names that they have in the newest."""
    if not any(np.any(column[:1] != 0) for column in table.columns if column.dtype != object):
        table = table._replace(columns=[column[1:] for column in table.columns])  # a dummy row
    if any(table.names):
        return table
    clocks = {
        index: "Timestamp (Formatted)" if column.dtype == object else "Timestamp"
        for index, column in enumerate(table.columns)
        if (is_time_of_day(column) if column.dtype == object else _is_stamp(column[-1]))
    }
    width = min(clocks, default=len(table.columns)) - 1
    if said := re.search(r"Number of channels\D+(\d+)", table.remarks):
        count = int(said[1])
    else:
        count = next((n for n in _BOARDS if n == width or n + _ACCELEROMETER <= width), width)
    names = _board_names(count, len(table.columns))
    return table._replace(names=[clocks.get(k, names[k]) for k in range(len(table.columns))])


def _is_stamp(value: float) -> bool:
    return value > _MILLISECONDS_SINCE_1970
