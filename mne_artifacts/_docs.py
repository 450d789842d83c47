"""The paragraphs that many docstrings share.

A docstring names a paragraph as ``%(name)s``, at the start of a line. The decorator `fill_doc`
inserts the paragraph there, so that a parameter which all estimators have is described only once.
"""

import re
from inspect import isfunction
from textwrap import indent
from typing import TypeVar

T = TypeVar("T")

_PARAGRAPHS = {
    "output": """output : {"same", "array"}
    ``"same"`` returns the same kind of object as the input. ``"array"`` returns an ndarray of
    the picked channels, laid out like the input. Use ``"array"`` when a decoder follows.""",
    "skip": """skip_by_annotation : str | list of str | None
    Protects annotated spans, such as ``"seizure"``. A span whose description starts with this
    text, in upper or lower case, is left out of the fit and is returned unchanged. Corrections
    fade out over 0.25 s on either side of it. A stream has no annotations, and ignores this.""",
    "weights": """The share of each component that is removed, from 0 to 1. This is the only
attribute that you should edit: set an entry to 0 to keep that component. ``transform``,
``annotate``, ``stream`` and ``save`` use the edited values, and the next ``fit`` resets them.""",
    "saccades": """True subtracts saccades (fast horizontal eye movements) where they stand out
from the brain activity. False keeps all saccades, and so keeps more of the brain signal
beside the eyes; blinks are still removed. ``"all"`` removes the horizontal component from the
whole recording, as ICA does. Use ``"all"`` when your conditions differ in where people look.
Its cost is that over half of the brain signal under F7 and F8 is removed too.""",
    "input_parameters": """picks : str | list | slice | None
    The channels to work on, by type, name or index. None takes the good EEG channels.
sfreq : float | None
    The sampling rate in Hz. Arrays and DataFrames need either ``sfreq`` or ``info``. MNE
    objects need neither.
info : mne.Info | None
    The sampling rate, channel names and channel types of an array or a DataFrame. Prefer it to
    ``sfreq``, because the names tell where the electrodes are.
channel_axis : {"auto", 0, 1}
    The axis of a 2-D array that holds the channels. ``"auto"`` takes the shorter axis at ``fit``.
n_jobs : int | None
    The number of threads that share a long recording. The result does not depend on it.
verbose : bool | str | int | None
    MNE's log level during a call. None leaves the level as it is.""",
    "repair_parameters": """detect : bool | list of str
    The kinds of fault to search for: any of ``"glitches"`` (jumps of a few samples), ``"flat"``
    (clipping and dropouts), ``"pops"`` (electrode pops) and ``"bursts"`` (fast noise in single
    electrodes). True searches for all of them, and False for none. NaN and the samples that you
    mark are imputed in any case.
reject_by_annotation : bool
    If True, the samples under ``BAD`` annotations count as faulty and are imputed. An
    annotation that names channels applies to those channels only.
max_gap : float
    The longest gap in one channel that is imputed, in seconds (at most 1e12). Gaps are imputed
    in windows of twice this length. A longer gap is annotated ``BAD_unrepaired``.""",
    "level": """level_ : float
    The amplitude of the ordinary background EEG, in the data's unit.""",
    "band_covariances": """covariances_ : ndarray, shape (n_bands, n_channels, n_channels)
    The baseline covariance in each frequency band: the covariance of the artifact-free data,
    with which every short window is compared.""",
    "rank": """rank_ : int
    The number of linearly independent channels. An average reference lowers it by one.""",
    "input_attributes": """picks_ : list of str
    The names of the picked channels. Later data must have these channels.
ch_names_ : list of str
    The channels that the estimator works on: the picked channels that are not flat.
sfreq_ : float
    The sampling rate in Hz.
channel_axis_ : int | None
    The channel axis of the 2-D array given to ``fit``.
n_features_in_ : int
    The number of channels given to ``fit``, of all types.
feature_names_in_ : ndarray of str
    The names of the channels given to ``fit``. It is defined only if they had names.""",
    "show": """show : bool
    Whether to show the figure.

Returns
-------
figure : matplotlib.figure.Figure
    The figure.""",
    "fit_data": """X : Raw | list of Raw | Epochs | list of Epochs | ndarray | DataFrame
    The data, in any unit. Arrays have shape (n_channels, n_times),
    (n_times, n_channels) or (n_epochs, n_channels, n_times). A list of Raws, such as one
    person's runs, gives one fit on all of them. The runs may differ in their bad channels.
y : array-like | None
    The labels. Nothing is learnt from them. If they are given, it is an error when epochs are
    dropped on loading, because the labels would no longer line up.""",
    "data": """X : Raw | list of Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
    Data of any length, with the same channels, unit, reference and sampling rate as at ``fit``.
    A list of Raws gives a list of results, one for each.""",
    "mask": """mask : ndarray of bool | None
    True where a value is faulty. It has the shape of the data, or of their picked channels.""",
    "fitted": """Returns
-------
self : object
    The fitted estimator.""",
    "cleaned": """Returns
-------
out : Raw | list of Raw | Epochs | Evoked | ndarray | DataFrame
    The cleaned data, of the same kind and shape as the input. With ``output="array"``, an
    ndarray of the picked channels.""",
}
_PARAGRAPHS["cleaner_parameters"] = "{skip}\n{output}\n{input_parameters}".format(**_PARAGRAPHS)
_PARAGRAPHS["cleaner_attributes"] = "{rank}\n{input_attributes}".format(**_PARAGRAPHS)

_PLACEHOLDER = re.compile(r"^(?P<indentation> *)%\((?P<name>\w+)\)s", re.MULTILINE)


def _indented_paragraph(placeholder: re.Match[str]) -> str:
    return indent(_PARAGRAPHS[placeholder["name"]], placeholder["indentation"])


def fill_doc(item: T) -> T:
    """Insert the shared paragraphs into the docstrings of a function, or a class and methods."""
    methods = filter(isfunction, vars(item).values())
    for documented in [item, *methods]:
        if documented.__doc__:
            documented.__doc__ = _PLACEHOLDER.sub(_indented_paragraph, documented.__doc__)
    return item
