"""Name the columns of tables from the OpenBCI GUI and from BrainFlow, which often have no header.

Both programs write a sample counter, the EEG, three axes of an accelerometer, other channels and
time stamps. The columns get the names that the newest GUI writes, so the rest of the reader can
treat such a table like any other.
"""

import re

import numpy as np

from ..._log import warn
from ..._typing import Array
from .columns import Table
from .stamps import is_time_of_day, start_date

_N_ACCELEROMETER_AXES = 3


def is_openbci(table: Table) -> bool:
    """Tell whether the OpenBCI GUI wrote a table."""
    return "%OpenBCI" in table.remarks


def with_column_names(table: Table) -> Table:
    """Name the columns of a table without a header, if its layout is known."""
    if is_openbci(table):
        return _name_gui_columns(table)
    has_text = any(column.dtype == object for column in table.columns)
    if any(table.names) or len(table.columns) < 4 or has_text:
        return table
    return _name_brainflow_columns(table)


def _board_names(n_eeg: int, n_columns: int) -> list[str]:
    """Return the names of the first `n_columns` of a board with `n_eeg` channels."""
    names = [
        "Sample Index",
        *(f"EXG Channel {k}" for k in range(n_eeg)),
        *(f"Accel Channel {k}" for k in range(_N_ACCELEROMETER_AXES)),
        *(f"Aux {k}" for k in range(n_columns)),
    ]
    return names[:n_columns]


# In BrainFlow's tables of OpenBCI boards, the index of the time column gives the EEG channels.
_N_EEG_BY_TIME_COLUMN = {13: 4, 22: 8, 23: 4, 30: 16}
# The last column holds markers if more than this share of it is zero.
_MIN_UNMARKED_SHARE = 0.75


def _name_brainflow_columns(table: Table) -> Table:
    """Recognise BrainFlow's layout: a counter, the channels, seconds since 1970, maybe markers."""
    has_markers = (table.columns[-1] == 0).mean() > _MIN_UNMARKED_SHARE
    last_names = ["Timestamp", "Marker"] if has_markers else ["Timestamp"]
    time_index = len(table.columns) - len(last_names)
    if start_date(table.columns[time_index]) is None:
        return table
    first = table.columns[0]
    has_byte_counter = ((first == np.round(first)) & (first >= 0) & (first < 256)).all()
    if time_index in _N_EEG_BY_TIME_COLUMN and has_byte_counter:
        names = _board_names(_N_EEG_BY_TIME_COLUMN[time_index], time_index)
        return table._replace(names=names + last_names)
    if has_markers:
        warn(
            f"{table.path} looks like BrainFlow's table of a board whose columns are not known. "
            "Check which were taken for EEG, or name all columns with --channels (ch_names=)."
        )
    return table._replace(names=[""] * time_index + last_names)


# The GUI's numeric stamps are milliseconds since 1970. This is 1989, and far above any signal.
_MIN_GUI_STAMP = 6e11
# The EEG channels of the Cyton with Daisy, the Cyton and the Ganglion.
_BOARD_SIZES = (16, 8, 4)


def _gui_clock_name(column: Array) -> str | None:
    """Return the GUI's name for a column of time stamps, or None for any other column."""
    if column.dtype == object:
        return "Timestamp (Formatted)" if is_time_of_day(column) else None
    return "Timestamp" if column[-1] > _MIN_GUI_STAMP else None


def _n_gui_channels(remarks: str, n_signals: int) -> int:
    """Return how many of the `n_signals` columns between the counter and the clock are EEG."""
    stated = re.search(r"Number of channels\D+(\d+)", remarks)
    if stated:
        return int(stated[1])
    for size in _BOARD_SIZES:
        if size == n_signals or size + _N_ACCELEROMETER_AXES <= n_signals:
            return size
    return n_signals


def _name_gui_columns(table: Table) -> Table:
    """Name the columns of the GUI's older layouts, and drop a first row that is all zeros."""
    numeric = [column for column in table.columns if column.dtype != object]
    if not any(np.any(column[:1] != 0) for column in numeric):
        table = table._replace(columns=[column[1:] for column in table.columns])
    if any(table.names):
        return table
    n_columns = len(table.columns)
    clock_names = [_gui_clock_name(column) for column in table.columns]
    first_clock = next((index for index, name in enumerate(clock_names) if name), n_columns)
    board_names = _board_names(_n_gui_channels(table.remarks, first_clock - 1), n_columns)
    names = [clock or board for clock, board in zip(clock_names, board_names, strict=True)]
    return table._replace(names=names)
