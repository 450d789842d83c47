"""Catch truncated files and absurd headers, which MNE would read in part or choke on."""

import math
import re
from pathlib import Path

import mne

from ..._log import warn

# Far beyond any EEG recording. A header that claims more is damaged, and would exhaust the memory.
MAX_CHANNELS = 4096
_MAX_SFREQ = 100_000  # Hz
_MAX_VALUES = 2 * 10**10  # channels times samples
_MAX_BRAINVISION_HEADER_BYTES = 2**24


def truncated(path: Path, n_bytes: int, n_expected: int) -> ValueError:
    """Return the error for a file with too few bytes."""
    return ValueError(
        f"{path} is truncated or its header is wrong: it has {n_bytes:,} bytes, and the header "
        f"calls for {n_expected:,}. Copy or export it again."
    )


def unreadable(path: Path, error: Exception) -> ValueError:
    """Return the error for a file on which MNE fails."""
    return ValueError(
        f"{path} cannot be read ({str(error)[:400] or type(error).__name__}). It may be truncated, "
        "lack a companion file, or be in a format that mne.io.read_raw does not know."
    )


def check_sizes(path: Path, n_channels: int, n_times: int = 0, sfreq: float = 0) -> None:
    """Refuse sizes that no EEG has."""
    for claim, limit, what in (
        (n_channels, MAX_CHANNELS, "channels"),
        (sfreq, _MAX_SFREQ, "Hz"),
        (n_channels * n_times, _MAX_VALUES, "values"),
    ):
        if not 0 <= claim <= limit:
            raise ValueError(
                f"The header of {path} claims {claim:,.0f} {what}; the limit is {limit:,}. "
                "The file is probably damaged: export it again."
            )


def check_header(path: Path) -> None:
    """Check what can be checked before MNE opens a file."""
    if path.suffix.lower() == ".vhdr":
        if path.stat().st_size > _MAX_BRAINVISION_HEADER_BYTES:
            raise ValueError(
                f"{path} has {path.stat().st_size:,} bytes, far more than a BrainVision header. "
                "Give the small .vhdr file that lies beside the .eeg file."
            )
        check_sizes(
            path,
            _brainvision_setting(path, "NumberOfChannels"),
            _brainvision_setting(path, "DataPoints"),
        )


def check_opened(path: Path, raw: mne.io.BaseRaw) -> None:
    """Check a file that MNE has opened but not loaded."""
    check_sizes(path, raw.info["nchan"], int(raw.n_times), raw.info["sfreq"])
    if path.suffix.lower() == ".vhdr" and b"=BINARY" in path.read_bytes().upper():
        # MNE takes the length from the data file's size, whatever it is.
        data_file = Path(raw.filenames[0])
        n_bytes = data_file.stat().st_size
        bytes_per_sample = raw.info["nchan"] * (2 if raw.orig_format == "short" else 4)
        n_samples = max(
            _brainvision_setting(path, "DataPoints"), math.ceil(n_bytes / bytes_per_sample)
        )
        if n_bytes < n_samples * bytes_per_sample:
            raise truncated(data_file, n_bytes, n_samples * bytes_per_sample)


def _brainvision_setting(path: Path, name: str) -> int:
    """Return a whole number from a BrainVision header, or 0 if the header lacks it."""
    with path.open("rb") as stream:
        setting = re.search(rf"(?im)^{name}\s*=\s*(\d+)".encode(), stream.read(2**20))
    return int(setting[1]) if setting else 0


def check_markers(path: Path) -> None:
    """Warn if a BrainVision marker file is truncated.

    The file does not state its number of markers, so only an incomplete last line can show that.
    """
    text = path.read_bytes().rstrip(b"\0")
    last_line = text.rpartition(b"\n")[2]
    ends_properly = not last_line or last_line.count(b",") >= 4  # a marker has five fields
    if not (ends_properly and re.search(rb"(?i)\[Marker Infos\]", text)):
        warn(
            f"{path} is truncated, so the markers after the cut are missing. Copy or export it "
            "again."
        )
