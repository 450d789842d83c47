"""Recognise what the user passed and unwrap it."""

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

    `labelled` says that labels depend on the number of epochs. `n_channels`, where it is known,
    tells the channel axis of a 2-D array. An array may hold just the channels that `picks` takes
    from `info`, as an earlier step's does.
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
        recording = FrameRecording(inst, _rate(sfreq, info), info)
    else:
        data = _numbers(inst)
        info = None if info is None else _info_of(data, info, picks, channel_axis)
        axis = _channel_axis(data, channel_axis, n_channels if info is None else info["nchan"])
        count = data.shape[axis]
        if info is not None and info["nchan"] != count:
            raise ValueError(
                f"info describes {info['nchan']} channels, but the array of shape {data.shape} "
                f"has {count}. Pass the Info of exactly these channels, as mne.pick_info gives it."
            )
        channels = Channels.unnamed(count) if info is None else Channels.from_info(info)
        recording = ArrayRecording(data, channels, _rate(sfreq, info), axis)
    recording.info = info
    return recording


def _info_of(data: Array, info: mne.Info, picks: Any, channel_axis: int | str) -> mne.Info:
    """Return `info` or, if the array has only the picked channels, that part of it."""
    if data.shape[_channel_axis(data, channel_axis, info["nchan"])] == info["nchan"]:
        return info
    if picks is not None and np.asarray(picks).dtype.kind != "U":
        return info  # indices would mean other channels afterwards
    channels = Channels.from_info(info)
    for choice in ("eeg" if picks is None else picks, "eeg"):
        rows = sorted(channels.rows(channels.select(choice)))
        if data.shape[_channel_axis(data, channel_axis, len(rows))] == len(rows):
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


def _numbers(inst: Any) -> Array:
    _check_equal_lengths(inst)
    data = check_array(inst, dtype="numeric", allow_nd=True, ensure_all_finite=False)
    if data.ndim > 3 or not data.size:
        raise ValueError(
            f"Got an array of shape {data.shape}; pass (channels, times), (times, channels) or "
            "(epochs, channels, times), with no empty axis."
        )
    return data


def _channel_axis(data: Array, wanted: int | str, n_channels: int | None) -> int:
    if data.ndim == 3:
        return 1
    if wanted != "auto":
        return int(wanted) % 2
    if data.shape.count(n_channels or 0) == 1:
        return data.shape.index(n_channels or 0)
    return 0 if data.shape[0] < data.shape[1] else 1


def _rate(sfreq: float | None, info: mne.Info | None) -> float:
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
    trials = unwrap(inst, 1.0 if sfreq is None and info is None else sfreq, info, labelled=labelled)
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
