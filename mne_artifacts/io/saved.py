"""Save and read fitted estimators without pickle, so that opening a file runs no code.

A file is a ``.npz`` archive of arrays with one JSON header. The header holds the estimator's class
name, parameters and fitted state, and refers to the arrays by their keys. Only this library's
public classes are ever created from it. ``docs/architecture.md`` describes the format's versions.
"""

import json
import os
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import Any

import mne
import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

import mne_artifacts

from .._files import staged
from .._migration import FORMAT_VERSION
from .._typing import Array
from ..estimators.pipeline import CleaningPipeline

_FORMAT = "mne_artifacts"
_STATE_KEYS = ("format_version", "setup", "model", "stale")
_MAX_BYTES = 2**31  # unpacked; far more than any estimator needs
_ESTIMATOR_NAMES = [
    name for name in mne_artifacts.__all__ if name[0].isupper() and name != "EpochsToArray"
]


def _encode(value: Any, arrays: dict[str, Array]) -> Any:
    """Convert a value to JSON, and add the arrays in it to `arrays` under new keys.

    Anything but a scalar becomes ``{kind: content}``, such as ``{"array": "array0"}``.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, mne.Info):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "saved-info.fif"
            mne.io.write_info(path, value)
            return {"info": _encode(np.fromfile(path, np.uint8), arrays)}
    if isinstance(value, mne.Annotations):
        origin = value.orig_time and value.orig_time.strftime("%Y-%m-%d %H:%M:%S.%f")
        parts = [value.onset, value.duration, list(value.description), origin, value.ch_names]
        return {"annotations": _encode(parts, arrays)}
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        key = f"array{len(arrays)}"
        arrays[key] = value
        return {"array": key}
    if isinstance(value, list | tuple | range | np.ndarray):
        kind = "tuple" if isinstance(value, tuple) else "list"
        return {kind: [_encode(item, arrays) for item in value]}
    if isinstance(value, slice):
        return {"slice": [_encode(v, arrays) for v in (value.start, value.stop, value.step)]}
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, Pipeline):
        return {"pipeline": _encode(value.steps, arrays)}
    name = type(value).__name__
    if name in _ESTIMATOR_NAMES and type(value) is getattr(mne_artifacts, name):
        state = {key: item for key, item in value.__getstate__().items() if key in _STATE_KEYS}
        return {"estimator": _encode([name, value.get_params(deep=False), state], arrays)}
    raise TypeError(
        f"{value!r} cannot be saved, for the file holds data and no code. Use the built-in "
        "options, or store the estimator with pickle."
    )


def _decode(value: Any, arrays: Any) -> Any:
    """Reverse `_encode`, with the `arrays` of the opened archive."""
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    if kind in ("list", "tuple", "slice"):
        items = [_decode(item, arrays) for item in content]
        if kind == "slice":
            return slice(*items)
        return tuple(items) if kind == "tuple" else items
    if kind == "dict":
        return {key: _decode(item, arrays) for key, item in content.items()}
    content = _decode(content, arrays)
    if kind == "info":
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "saved-info.fif"
            content.tofile(path)
            return mne.io.read_info(path, verbose="error")
    if kind == "pipeline":
        return CleaningPipeline(content)
    if kind == "annotations":
        return mne.Annotations(*content)
    name, params, state = content
    # Version 1 of the format stored the fitted attributes, whose names end in an underscore.
    is_known_state = all(key in _STATE_KEYS or key.endswith("_") for key in state)
    if kind != "estimator" or name not in _ESTIMATOR_NAMES or not is_known_state:
        raise ValueError(f"unknown content {name!r}")
    estimator = getattr(mne_artifacts, name)(**params)
    estimator.__setstate__(state)
    return estimator


def write_estimator(estimator: Any, fname: str | os.PathLike[str], overwrite: bool) -> None:
    """Write one of this library's estimators, or a Pipeline of them."""
    arrays: dict[str, Any] = {}
    header = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "library_version": mne_artifacts.__version__,
        "content": _encode(estimator, arrays),
    }
    with staged(Path(fname), overwrite) as draft, draft.open("wb") as stream:
        np.savez_compressed(stream, header=np.array(json.dumps(header)), **arrays)


def read_estimator(fname: str | os.PathLike[str]) -> Any:
    """Read a fitted estimator that ``save`` wrote. No code in the file is run.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    estimator : object
        Ready for ``transform``. A chain comes back as :func:`make_cleaner` gives it.

    See Also
    --------
    mne_artifacts.read_recording : Opens a recording.

    Examples
    --------
    >>> from mne_artifacts import MuscleRemover, read_estimator, simulate
    >>> MuscleRemover(threshold=2).fit(simulate.make_eeg(8, 30)).save("cleaner.npz")
    >>> read_estimator("cleaner.npz")
    MuscleRemover(threshold=2)
    """
    path = Path(fname)
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist. Check the path of the saved estimator.")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError("it claims to hold more than 2 GiB")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != _FORMAT:
                raise ValueError("it was made by another program")
            if header["format_version"] <= FORMAT_VERSION:
                estimator = _decode(header["content"], arrays)
                check_is_fitted(estimator)
                return estimator
    except (
        AttributeError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        MemoryError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise ValueError(
            f"{path} is damaged or is not a saved estimator ({error}). Fit and save it again."
        ) from error
    raise ValueError(
        f"{path} has format version {header['format_version']}, from a newer mne_artifacts; this "
        f"one reads up to version {FORMAT_VERSION}. Upgrade mne_artifacts."
    )
