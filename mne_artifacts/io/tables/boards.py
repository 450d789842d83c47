"""The text files of the OpenBCI GUI. Only the newest of its three layouts has a header row."""

import re

import numpy as np

from ..timing import is_time_of_day
from .columns import Table

_BOARDS = (16, 8, 4)  # channels of Cyton with Daisy, Cyton and Ganglion
_ACCELEROMETER = 3  # columns that follow the EEG
_MILLISECONDS_SINCE_1970 = 6e11


def is_openbci(table: Table) -> bool:
    """Tell whether the GUI wrote a table."""
    return "%OpenBCI" in table.remarks


def named(table: Table) -> Table:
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
    names = [
        "Sample Index",
        *(f"EXG Channel {k}" for k in range(count)),
        *(f"Accel Channel {k}" for k in range(_ACCELEROMETER)),
        *(f"Aux {k}" for k in range(len(table.columns))),
    ]
    return table._replace(names=[clocks.get(k, names[k]) for k in range(len(table.columns))])


def _is_stamp(value: float) -> bool:
    return value > _MILLISECONDS_SINCE_1970
