"""Recognise the kind of data that the user passed, check it, and present it as a `Recording`.

MNE's objects describe themselves. For an array, the sampling rate, the channel axis and the
channels' names must be worked out from the estimator's parameters.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import mne
import numpy as np
from sklearn.utils import check_array

from .._typing import Array
from .arrays import ArrayRecording, EvokedRecording, FrameRecording
from .channels import Channels
from .epochs import EpochsRecording
from .raw import RawRecording
from .recording import Recording


def unwrap(
    inst: Any,
    sfreq: float | None = None,
    info: mne.Info | None = None,
    channel_axis: int | str = "auto",
    *,
    labelled: bool = False,
    n_channels: int | None = None,
    picks: Any = None,
) -> Recording:
    """Return any supported container as a Recording.

    Parameters
    ----------
    inst : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame | Recording
        The data.
    sfreq, info, channel_axis
        The estimator's parameters of these names. They are used for arrays and DataFrames only.
    labelled : bool
        Whether the caller has a label for each epoch, so that no epoch may be dropped on loading.
    n_channels : int | None
        The expected number of channels, if it is known. It tells the channel axis of a 2-D array.
    picks : str | list | None
        The estimator's picks. An array may hold only the channels that these select from `info`,
        as the output of an earlier step with ``output="array"`` does.

    Returns
    -------
    recording : Recording
        It may share its samples with `inst`.
    """
    if isinstance(inst, Recording):
        return inst
    if isinstance(inst, mne.io.BaseRaw):
        return RawRecording(inst)
    if isinstance(inst, mne.Evoked):
        return EvokedRecording(inst)
    parts = inst if isinstance(inst, list | tuple) else [inst]
    if parts and all(isinstance(part, mne.BaseEpochs) for part in parts):
        return EpochsRecording(parts, labelled)
    if any(isinstance(part, mne.io.BaseRaw) for part in parts[:1]):
        raise TypeError("This takes one recording, not a list of Raws. Call it for each of them.")
    if isinstance(inst, str | bytes) or hasattr(inst, "__fspath__") or inst is None:
        raise TypeError(
            f"Expected a Raw, Epochs, an array or a DataFrame, got {inst!r}. "
            "Open a file with read_recording first."
        )
    if info is not None and not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info, such as raw.info, not {type(info).__name__}.")
    recording: Recording
    if hasattr(inst, "columns") and hasattr(inst, "iloc"):
        recording = FrameRecording(inst, _sampling_rate(sfreq, info), info)
    else:
        data = _as_numeric_array(inst)
        if info is not None:
            info = _info_of(data, info, picks, channel_axis)
            n_channels = info["nchan"]
        axis = _channel_axis(data, channel_axis, n_channels)
        count = data.shape[axis]
        if info is not None and info["nchan"] != count:
            raise ValueError(
                f"info describes {info['nchan']} channels, but the array of shape {data.shape} "
                f"has {count}. Pass the Info of exactly these channels, as mne.pick_info gives it."
            )
        channels = Channels.unnamed(count) if info is None else Channels.from_info(info)
        recording = ArrayRecording(data, channels, _sampling_rate(sfreq, info), axis)
    recording.info = info
    return recording


def _info_of(data: Array, info: mne.Info, picks: Any, channel_axis: int | str) -> mne.Info:
    """Return `info` or, if the array has only the picked channels, that part of it."""

    def has_channels(n_channels: int) -> bool:
        return data.shape[_channel_axis(data, channel_axis, n_channels)] == n_channels

    if has_channels(info["nchan"]):
        return info
    if picks is not None and np.asarray(picks).dtype.kind != "U":
        return info  # In a reduced Info, the same indices would refer to other channels.
    channels = Channels.from_info(info)
    # The earlier step may have had the same picks as this one, or the default.
    for earlier_picks in ["eeg"] if picks is None else [picks, "eeg"]:
        rows = sorted(channels.rows(channels.select(earlier_picks)))
        if has_channels(len(rows)):
            return mne.pick_info(info, rows, verbose="error")
    return info


def _check_equal_lengths(inst: Any) -> None:
    """Refuse a list, or an array of objects, of trials that differ in length."""
    holds_objects = isinstance(inst, np.ndarray) and inst.dtype == object and inst.ndim == 1
    if not (holds_objects or isinstance(inst, list | tuple)):
        return
    shapes = {trial.shape for trial in inst if getattr(trial, "ndim", 0) == 2}
    if len(shapes) > 1:
        raise ValueError(
            f"The trials differ in shape, from {min(shapes)} to {max(shapes)}. Each needs the same "
            "channels in its rows. If their lengths differ, pad them with zeros at the end, or "
            "make a Raw of each and join them with mne.concatenate_raws."
        )


def _as_numeric_array(inst: Any) -> Array:
    _check_equal_lengths(inst)
    data = check_array(inst, dtype="numeric", allow_nd=True, ensure_all_finite=False)
    if data.ndim > 3 or not data.size:
        raise ValueError(
            f"Got an array of shape {data.shape}; pass (channels, times), (times, channels) or "
            "(epochs, channels, times), with no empty axis."
        )
    return data


def _channel_axis(data: Array, wanted: int | str, n_channels: int | None) -> int:
    """Return the axis of an array that holds the channels.

    With ``"auto"``, it is the only axis of length `n_channels`, or else the shorter axis.
    """
    if data.ndim == 3:
        return 1
    if wanted != "auto":
        return int(wanted) % 2
    if data.shape.count(n_channels or 0) == 1:
        return data.shape.index(n_channels or 0)
    return 0 if data.shape[0] < data.shape[1] else 1


def _sampling_rate(sfreq: float | None, info: mne.Info | None) -> float:
    """Return the sampling rate in Hz from `sfreq` or `info`, which must not disagree."""
    if sfreq is None:
        if info is None:
            raise ValueError(
                "An array carries no sampling rate. Pass sfreq=<rate in Hz> or info=raw.info "
                "to the estimator."
            )
        return float(info["sfreq"])
    if not isinstance(sfreq, Real) or not 0 < sfreq < np.inf:
        raise ValueError(f"sfreq must be a positive rate in Hz, got {sfreq!r}.")
    if info is not None and not np.isclose(sfreq, info["sfreq"]):
        raise ValueError(f"sfreq is {sfreq:g} Hz but info says {info['sfreq']:g} Hz; drop one.")
    return float(sfreq)


def as_trials(
    inst: Any, labelled: bool = False, sfreq: float | None = None, info: Any = None
) -> Recording:
    """Unwrap Epochs or a 3-D array. The rate of an array is 1 Hz unless it is given."""
    if sfreq is None and info is None:
        sfreq = 1.0
    trials = unwrap(inst, sfreq, info, labelled=labelled)
    if not trials.epoch_size:
        raise TypeError(
            "Expected Epochs, or an array of shape (n_epochs, n_channels, n_times). Cut continuous "
            "data into trials with mne.Epochs."
        )
    return trials


def trial_array(trials: Recording, names: Sequence[str]) -> Array:
    """Return a copy of some channels, shape (n_epochs, n_channels, n_times)."""
    rows = trials.channels.rows(names)
    return trials.restore_padding(np.array([trials.read(rows, *span) for span in trials.segments]))
