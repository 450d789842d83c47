"""Open a recording in any format, and apply the options that name its channels."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import mne

from .._log import logger
from ..signals.channels import Channels, listing, site
from ..signals.containers import unwrap
from ..signals.head import standard_positions
from ..signals.roles import not_eeg
from .formats import xdf
from .formats.edf import open_edf
from .formats.native import open_native
from .scaling import check_scale, to_volts
from .source import Options, Source
from .tables import tabular
from .timing import settled
from .units import is_said, volts

_WORKBOOKS = (".xls", ".xlsx", ".ods", ".parquet", ".npy", ".npz")


def read_recording(
    path: str | os.PathLike[str],
    sfreq: float | None = None,
    *,
    unit: str | None = None,
    ch_names: Sequence[str] | Mapping[str, str] | None = None,
    stream: str | None = None,
    preload: bool = True,
    data_format: str | None = None,
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a recording as the command line does, with its checks.

    It reads what MNE reads, XDF, and tables with a column per channel, such as those of OpenBCI's
    GUI and muse-lsl. Channels that the file calls EEG get the type that their unit, name and
    signal show. Markers become annotations, and lost samples are marked ``BAD_lost_samples``.

    Parameters
    ----------
    path : path-like
        The file.
    sfreq : float | None
        The rate in Hz of a table or an XDF stream that does not show it, or whose header and time
        stamps disagree.
    unit : str | None
        The unit of a table or an EDF file that names none, or of an XDF stream whatever it names:
        ``"V"``, ``"mV"``, ``"uV"`` or ``"nV"``. By default a table or a stream is in µV.
    ch_names : list of str | dict | None
        Names for the EEG channels in their order, or for all channels or columns; or new names
        by old ones.
    stream : str | None
        The name or the type of the stream to read from an XDF file. None takes its only EEG.
    preload : bool
        Whether to load the samples. Tables, XDF and epochs are always loaded.
    data_format : str | None
        ``"int16"`` or ``"int32"``, for a Neuroscan ``.cnt`` file whose header does not show it.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        Epochs, if that is what the file holds. Voltages are in volts.

    See Also
    --------
    mne_artifacts.read_estimator : Opens a saved estimator.
    mne.io.read_raw : MNE's reader, which lacks tables and XDF.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import read_recording, simulate
    >>> np.savetxt("eeg.csv", 1e6 * simulate.make_eeg(2, 10).get_data().T, delimiter=",")
    >>> read_recording("eeg.csv", sfreq=250, ch_names=["Fp1", "Fp2"]).ch_names
    ['Fp1', 'Fp2']
    """
    inst = open_recording(Path(path), Options(sfreq, unit, ch_names, stream, data_format)).inst
    if preload and not inst.preload:
        inst.load_data(verbose="error")
    recording = unwrap(inst)
    channels = recording.channels
    kinds = {name: channels.kinds[channels.names.index(name)] for name in channels.retyped}
    eeg = channels.of_kind("eeg")
    if kinds := kinds | dict.fromkeys(not_eeg(recording, eeg) if eeg else (), "misc"):
        logger.info(
            "These channels are not EEG, by their name or signal: %s.", ", ".join(map(repr, kinds))
        )
        _retype(inst, kinds)
    return inst


def check_options(options: Options) -> None:
    """Refuse options that no file can make right."""
    sfreq, unit = options.sfreq, options.unit
    if sfreq is not None and not (isinstance(sfreq, Real) and 0 < sfreq < float("inf")):
        raise ValueError(f"sfreq must be a positive rate in Hz, got {sfreq!r}.")
    if unit is not None and not (isinstance(unit, str) and volts(unit)):
        raise ValueError(f"unit must be V, mV, uV or nV, got {unit!r}.")
    if options.data_format not in (None, "int16", "int32"):
        raise ValueError(f"data_format must be int16 or int32, got {options.data_format!r}.")
    if isinstance(options.ch_names, str):
        raise ValueError("ch_names takes a list of names, or a dict of new names by old ones.")


def open_recording(path: Path, options: Options) -> Source:
    """Open a file without loading it where that can be done, or say why it cannot be read."""
    check_options(options)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if path.is_dir() and not path.suffix:
        raise IsADirectoryError(f"{path} is a folder. Use 'mne-artifacts batch' for folders.")
    source = _opened(path, options)
    if options.ch_names is not None and not source.renamed:
        _rename(source, options.ch_names)
    _type_by_unit(source)
    check_scale(path, source, options.unit)
    if source.unread:
        logger.info("Not read from %s: %s.", path.name, ", ".join(source.unread))
    return source


def _opened(path: Path, options: Options) -> Source:
    suffix = path.suffix.lower()
    if suffix in _WORKBOOKS:
        raise ValueError(
            f"{path} is no text. Save it as CSV, or clean it in Python, as a DataFrame with a "
            "column per channel or as an array: AutoCleaner(sfreq=250).fit_transform(table)"
        )
    if suffix in tabular.SUFFIXES and not _is_boxy(path):
        return tabular.read_tabular(path, options)
    if path.name.lower().endswith(xdf.SUFFIXES):
        return xdf.read_xdf(path, options)
    source = (
        open_edf(path) if suffix in (".edf", ".bdf") else open_native(path, options.data_format)
    )
    to_volts(source, options.unit)
    settled(path, source.inst.info["sfreq"], options.sfreq)
    return source


def _is_boxy(path: Path) -> bool:
    """Tell whether a text file is the one kind that MNE reads."""
    with path.open("rb") as stream:
        return stream.read(64).startswith(b"BOXY.EXE")


def _retype(inst: Any, kinds: Mapping[str, str]) -> None:
    """Set channels' types, and keep their units."""
    units = [ch["unit"] for ch in inst.info["chs"]]
    inst.set_channel_types(dict(kinds), on_unit_change="ignore", verbose="error")
    for ch, unit in zip(inst.info["chs"], units, strict=True):
        ch["unit"] = unit


def _rename(source: Source, given: Sequence[str] | Mapping[str, str]) -> None:
    inst = source.inst
    if not isinstance(given, Mapping):
        recording = unwrap(inst)
        eeg = recording.channels.of_kind("eeg")
        others = not_eeg(recording, eeg) if eeg else {}
        eeg = [name for name in eeg if name not in others]
        if len(given) not in (len(eeg), len(inst.ch_names)):
            raise ValueError(
                f"{len(given)} channel names were given, for {len(eeg)} EEG channels "
                f"({listing(eeg)}) among {len(inst.ch_names)}. Name each of either."
            )
        given = dict(zip(eeg if len(given) == len(eeg) else inst.ch_names, given, strict=True))
    if unknown := [name for name in given if name not in inst.ch_names]:
        raise ValueError(f"No channel is called {listing(unknown)}: see {listing(inst.ch_names)}.")
    if len({given.get(name, name) for name in inst.ch_names}) < len(inst.ch_names):
        raise ValueError("Two channels would have the same name. Give each a name of its own.")
    places = {ch["ch_name"]: ch["loc"].copy() for ch in inst.info["chs"]}
    inst.rename_channels({str(old): str(new) for old, new in given.items()})
    for ch in inst.info["chs"]:  # where leads were swapped, a position goes with its name
        ch["loc"][:] = places.get(ch["ch_name"], ch["loc"])
    source.stored = {given.get(name, name): one for name, one in source.stored.items()}


def _type_by_unit(source: Source) -> None:
    """Among channels in volts, one in another unit is no EEG, unless it is named for a site."""
    inst, units = source.inst, {name: one.unit for name, one in source.stored.items()}
    others = [
        name
        for name in Channels.from_info(inst.info).of_kind("eeg")
        if is_said(unit := units.get(name, "")) and not volts(unit)
        if site(name) not in standard_positions()
    ]
    if others and any(map(volts, units.values())):
        named = ", ".join(f"{name!r} ({units[name]})" for name in others)
        logger.info("These channels are not EEG, by their unit: %s.", named)
        inst.set_channel_types(dict.fromkeys(others, "misc"), on_unit_change="ignore")


def name_channels(inst: Any, eog: Sequence[str], ecg: Sequence[str], bad: Sequence[str]) -> None:
    """Set channel types and bad channels in place."""
    channels = Channels.from_info(inst.info)
    for kind, names in (("eog", eog), ("ecg", ecg)):
        types = dict.fromkeys(channels.select(list(names), f"--{kind}"), kind)
        inst.set_channel_types(types, on_unit_change="ignore", verbose="error")
    marked = channels.select(list(bad), "--bad")
    inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *marked]))
