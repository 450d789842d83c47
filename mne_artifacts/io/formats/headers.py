"""Catch truncated files and absurd headers, which MNE would read in part or choke on."""

import re
from pathlib import Path

import mne

from ..._log import warn

MAX_CHANNELS, MAX_SFREQ, MAX_VALUES = 4096, 100_000, 2 * 10**10
_LARGEST_HEADER = 2**24  # bytes


def truncated(path: Path, have: int, need: int) -> ValueError:
    """Return the error for a file with too few bytes."""
    return ValueError(
        f"{path} is truncated or its header is wrong: it has {have:,} bytes, and the header "
        f"calls for {need:,}. Copy or export it again."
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
        (sfreq, MAX_SFREQ, "Hz"),
        (n_channels * n_times, MAX_VALUES, "values"),
    ):
        if not 0 <= claim <= limit:
            raise ValueError(
                f"The header of {path} claims {claim:,.0f} {what}; the limit is {limit:,}. "
                "The file is probably damaged: export it again."
            )


def check_header(path: Path) -> None:
    """Check what can be checked before MNE opens a file."""
    if path.suffix.lower() == ".vhdr":
        if path.stat().st_size > _LARGEST_HEADER:
            raise ValueError(
                f"{path} has {path.stat().st_size:,} bytes, far more than a BrainVision header. "
                "Give the small .vhdr file that lies beside the .eeg file."
            )
        check_sizes(path, _setting(path, "NumberOfChannels"), _setting(path, "DataPoints"))


def check_opened(path: Path, raw: mne.io.BaseRaw) -> None:
    """Check a file that MNE has opened but not loaded."""
    check_sizes(path, raw.info["nchan"], int(raw.n_times), raw.info["sfreq"])
    if path.suffix.lower() == ".vhdr" and b"=BINARY" in path.read_bytes().upper():
        # MNE takes the length from the data file's size, whatever it is.
        data = Path(raw.filenames[0])
        frame = raw.info["nchan"] * (2 if raw.orig_format == "short" else 4)
        have = data.stat().st_size
        need = frame * max(_setting(path, "DataPoints"), -(-have // frame))
        if have < need:
            raise truncated(data, have, need)


def _setting(path: Path, name: str) -> int:
    with path.open("rb") as stream:
        found = re.search(rf"(?im)^{name}\s*=\s*(\d+)".encode(), stream.read(2**20))
    return int(found[1]) if found else 0


def check_markers(path: Path) -> None:
    """Warn if a BrainVision marker file was cut. It has no count, but a whole one ends a line."""
    text = path.read_bytes().rstrip(b"\0")
    last = text.rpartition(b"\n")[2]
    whole = re.search(rb"(?i)\[Marker Infos\]", text) and (not last or last.count(b",") >= 4)
    if not whole:
        warn(
            f"{path} is truncated, so the markers after the cut are missing. Copy or export it "
            "again."
        )
