"""Open a recording without loading it, and apply the options that name channels."""

import atexit
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import mne

from ..signals.channels import Channels
from .headers import check_header, check_opened

_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".parquet", ".npy", ".npz")
_TABLE_HELP = (
    "{} is a table, which does not say its sampling rate or unit. Clean it in Python, as a "
    "DataFrame with a column per channel or as an array: "
    "AutoCleaner(sfreq=250).fit_transform(pandas.read_csv(path))"
)
_LOWER_CASE_ONLY = (".vhdr", ".set")
_FIF_CUT_SHORT = ("Invalid tag", "tag directory missing", "Split raw file detected")


def open_raw(path: Path, reader: Callable[..., mne.io.BaseRaw] = mne.io.read_raw) -> mne.io.BaseRaw:
    """Open a file, or raise an error that names the cause."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if path.is_dir() and not path.suffix:
        raise IsADirectoryError(f"{path} is a folder. Use 'mne-artifacts batch' for folders.")
    check_header(path)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            raw = _read(path, reader)
    except Exception as error:
        if path.suffix.lower() in _TABLES:
            raise ValueError(_TABLE_HELP.format(path)) from error
        raise _unreadable(path, error) from error
    check_opened(path, raw)
    for warning in caught:
        if any(sign in str(warning.message) for sign in _FIF_CUT_SHORT):
            raise ValueError(f"{path} is truncated. Copy or export it again.")
        if "naming conventions" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=2)
    try:
        raw.get_data(start=raw.n_times - 1)
    except Exception as error:
        raise _unreadable(path, error) from error
    return raw


def _unreadable(path: Path, error: Exception) -> ValueError:
    return ValueError(
        f"{path} cannot be read ({str(error)[:300] or type(error).__name__}). It may be truncated, "
        "lack a companion file, or be in a format that mne.io.read_raw does not know."
    )


def _read(path: Path, reader: Callable[..., mne.io.BaseRaw]) -> mne.io.BaseRaw:
    if path.suffix.lower() in _LOWER_CASE_ONLY and not path.suffix.islower():
        return _read_through_links(path, reader)
    try:
        return reader(path)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    return reader(path, encoding="latin1")


def _read_through_links(path: Path, reader: Callable[..., mne.io.BaseRaw]) -> mne.io.BaseRaw:
    """Show MNE a header and its companions under lower-case endings, without copying them."""
    lower = path.with_suffix(path.suffix.lower())
    if lower.exists() and lower.samefile(path):
        return reader(lower)
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # the data are read later
    for file in [path, *path.parent.iterdir()]:
        if file == path or file.suffix.lower() in (".eeg", ".vmrk", ".dat", ".fdt"):
            for name in {file.name, file.stem + file.suffix.lower()}:
                if not (folder / name).exists():
                    (folder / name).symlink_to(file.resolve())
    return reader(folder / lower.name)


def name_channels(
    raw: mne.io.BaseRaw, eog: Sequence[str], ecg: Sequence[str], bad: Sequence[str]
) -> None:
    """Set channel types and bad channels in place."""
    channels = Channels.from_info(raw.info)
    for kind, names in (("eog", eog), ("ecg", ecg)):
        types = dict.fromkeys(channels.select(list(names), f"--{kind}"), kind)
        raw.set_channel_types(types, on_unit_change="ignore", verbose="error")
    raw.info["bads"] = list(
        dict.fromkeys([*raw.info["bads"], *channels.select(list(bad), "--bad")])
    )


def source_files(path: Path, raw: mne.io.BaseRaw) -> list[Path]:
    """Return every file that a recording is read from."""
    companions = [path.with_suffix(".vmrk")] if path.suffix.lower() == ".vhdr" else []
    return [path, *companions, *(Path(name) for name in raw.filenames if name)]
