"""Open a recording in any format, with voltages in volts and with the right channel types.

`open_recording` chooses a reader by the file's ending, applies the user's channel names, and checks
the units. The command line uses it directly. The public `read_recording` also loads the samples,
and retypes the channels that the file calls EEG but whose name or signal shows otherwise.
"""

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
from .timing import warn_if_rate_ignored
from .units import is_stated, volts

# Tables and arrays in binary formats, which are refused with advice.
_BINARY_TABLES = (".xls", ".xlsx", ".ods", ".parquet", ".npy", ".npz")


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
    _type_by_name_and_signal(inst)
    return inst


def _type_by_name_and_signal(inst: Any) -> None:
    """Retype, in place, the channels of type EEG whose name or signal shows something else."""
    recording = unwrap(inst)
    channels = recording.channels
    kinds = {name: channels.kinds[channels.names.index(name)] for name in channels.retyped}
    eeg = channels.of_kind("eeg")
    if eeg:
        kinds |= dict.fromkeys(not_eeg(recording, eeg), "misc")
    if kinds:
        logger.info(
            "These channels are not EEG, by their name or signal: %s.", ", ".join(map(repr, kinds))
        )
        _retype(inst, kinds)


def check_options(options: Options) -> None:
    """Refuse options that are invalid whatever the file holds."""
    sfreq = options.sfreq
    unit = options.unit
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
    source = _open_by_format(path, options)
    if options.ch_names is not None and not source.renamed:
        _rename(source, options.ch_names)
    _type_by_unit(source)
    check_scale(path, source, options.unit)
    if source.unread:
        logger.info("Not read from %s: %s.", path.name, ", ".join(source.unread))
    return source


def _open_by_format(path: Path, options: Options) -> Source:
    suffix = path.suffix.lower()
    if suffix in _BINARY_TABLES:
        raise ValueError(
            f"{path} is no text. Save it as CSV, or clean it in Python, as a DataFrame with a "
            "column per channel or as an array: AutoCleaner(sfreq=250).fit_transform(table)"
        )
    if suffix in tabular.SUFFIXES and not _is_boxy(path):
        return tabular.read_tabular(path, options)
    if path.name.lower().endswith(xdf.SUFFIXES):
        return xdf.read_xdf(path, options)
    is_edf = suffix in (".edf", ".bdf")
    source = open_edf(path) if is_edf else open_native(path, options.data_format)
    to_volts(source, options.unit)
    warn_if_rate_ignored(path, source.inst.info["sfreq"], options.sfreq)
    return source


def _is_boxy(path: Path) -> bool:
    """Tell whether a text file is from BOXY (optical imaging), which MNE reads itself."""
    with path.open("rb") as stream:
        return stream.read(64).startswith(b"BOXY.EXE")


def _retype(inst: Any, kinds: Mapping[str, str]) -> None:
    """Set channels' types, and keep their units."""
    units = [ch["unit"] for ch in inst.info["chs"]]
    inst.set_channel_types(dict(kinds), on_unit_change="ignore", verbose="error")
    for ch, unit in zip(inst.info["chs"], units, strict=True):
        ch["unit"] = unit


def _pair_names(inst: Any, new_names: Sequence[str]) -> dict[str, str]:
    """Map old names to `new_names`, which list either the EEG channels or all channels."""
    recording = unwrap(inst)
    eeg = recording.channels.of_kind("eeg")
    others = not_eeg(recording, eeg) if eeg else {}
    eeg = [name for name in eeg if name not in others]
    for old_names in (eeg, inst.ch_names):
        if len(old_names) == len(new_names):
            return dict(zip(old_names, new_names, strict=True))
    raise ValueError(
        f"{len(new_names)} channel names were given, for {len(eeg)} EEG channels "
        f"({listing(eeg)}) among {len(inst.ch_names)}. Name each of either."
    )


def _rename(source: Source, ch_names: Sequence[str] | Mapping[str, str]) -> None:
    """Apply the user's channel names in place."""
    inst = source.inst
    mapping = ch_names if isinstance(ch_names, Mapping) else _pair_names(inst, ch_names)
    unknown = [name for name in mapping if name not in inst.ch_names]
    if unknown:
        raise ValueError(f"No channel is called {listing(unknown)}: see {listing(inst.ch_names)}.")
    if len({mapping.get(name, name) for name in inst.ch_names}) < len(inst.ch_names):
        raise ValueError("Two channels would have the same name. Give each a name of its own.")
    positions = {ch["ch_name"]: ch["loc"].copy() for ch in inst.info["chs"]}
    inst.rename_channels({str(old): str(new) for old, new in mapping.items()})
    for ch in inst.info["chs"]:  # where leads were swapped, a position follows its name
        ch["loc"][:] = positions.get(ch["ch_name"], ch["loc"])
    source.stored = {mapping.get(name, name): stored for name, stored in source.stored.items()}


def _type_by_unit(source: Source) -> None:
    """Retype as "misc" the EEG channels whose unit is not a voltage, such as % or °C.

    A channel that is named for a scalp site stays EEG. So do all, if no channel states a voltage.
    """
    inst = source.inst
    units = {name: stored.unit for name, stored in source.stored.items()}
    others = []
    for name in Channels.from_info(inst.info).of_kind("eeg"):
        unit = units.get(name, "")
        if is_stated(unit) and not volts(unit) and site(name) not in standard_positions():
            others.append(name)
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
