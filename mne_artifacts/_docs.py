"""The paragraphs that many docstrings share, as ``%(name)s``."""

import re
from inspect import isfunction
from textwrap import indent
from typing import TypeVar

T = TypeVar("T")

_SHARED = {
    "output": """output : {"same", "array"}
    ``"same"`` returns the input's kind of object. ``"array"`` returns an ndarray of the
    picked channels, laid out like the input.""",
    "skip": """skip_by_annotation : str | list of str | None
    Spans whose annotation starts so, in any case, are left out of the fit and come back unchanged.
    Changes fade out over 0.25 s on either side. A stream has no annotations, and ignores this.""",
    "weights": """The share of each that is removed, from 0 to 1. This is the one attribute to
edit: set an entry to 0 to keep that component. ``transform``, ``annotate``, ``stream`` and
``save`` follow it, and the next ``fit`` resets it.""",
    "input_parameters": """picks : str | list | slice | None
    Channel types, names or indices to work on. None takes the good EEG channels.
sfreq : float | None
    Sampling rate in Hz of arrays and DataFrames. MNE objects bring their own.
info : mne.Info | None
    Rate, channel names and types of arrays and DataFrames.
channel_axis : {"auto", 0, 1}
    Where a 2-D array keeps its channels. ``"auto"`` takes the shorter axis at ``fit``.
n_jobs : int | None
    Threads that share a long recording. The result does not depend on it.
verbose : bool | str | int | None
    MNE's log level during a call.""",
    "repair_parameters": """detect : bool | list of str
    Which faults to find, beyond NaN and what is marked: any of ``"glitches"``, ``"flat"``
    (clipping and dropouts), ``"pops"`` and ``"bursts"``. True is all, False none.
reject_by_annotation : bool
    Whether samples under ``BAD`` annotations, also channel-specific ones, are imputed.
max_gap : float
    The longest gap in a channel that is filled, in seconds. Windows are twice as long.""",
    "rank": """rank_ : int
    The number of independent channels.""",
    "input_attributes": """picks_ : list of str
    The picked channels, which later data must have.
ch_names_ : list of str
    The channels worked on: the picked ones that are not flat.
sfreq_ : float
    The sampling rate in Hz.
channel_axis_ : int | None
    The channel axis of the 2-D array given to ``fit``.
n_features_in_ : int
    The number of channels given to ``fit``, of all types.
feature_names_in_ : ndarray of str
    Their names, if they had any.""",
    "show": """show : bool
    Whether to show the figure.

Returns
-------
figure : matplotlib.figure.Figure
    The figure.""",
    "fit_data": """X : Raw | list of Raw | Epochs | list of Epochs | ndarray | DataFrame
    The data, in any unit. Arrays have shape (n_channels, n_times),
    (n_times, n_channels) or (n_epochs, n_channels, n_times). A list of Raws, such as one
    person's runs, gives one fit on all of them. They may differ in their bad channels.
y : array-like | None
    Not used, other than to notice epochs that are dropped on loading.""",
    "data": """X : Raw | list of Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
    Data with the channels, unit, reference and rate seen at ``fit``, of any length.
    A list of Raws gives a list of results, one for each.""",
    "mask": """mask : ndarray of bool | None
    True where a value is faulty, shaped like the data or like their picked channels.""",
    "fitted": """Returns
-------
self : object
    The fitted estimator.""",
    "cleaned": """Returns
-------
out : Raw | list of Raw | Epochs | Evoked | ndarray | DataFrame
    Of the input's kind and shape. With ``output="array"``, an ndarray of the picked
    channels.""",
}
_SHARED["cleaner_parameters"] = "{skip}\n{output}\n{input_parameters}".format(**_SHARED)
_SHARED["cleaner_attributes"] = "{rank}\n{input_attributes}".format(**_SHARED)


def fill_doc(item: T) -> T:
    """Insert them into the docstring of a function, or of a class and its methods."""
    for one in [item, *filter(isfunction, vars(item).values())]:
        one.__doc__ = one.__doc__ and re.sub(
            r"(?m)^( *)%\((\w+)\)s", lambda found: indent(_SHARED[found[2]], found[1]), one.__doc__
        )
    return item
