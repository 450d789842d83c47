"""Catch truncated files and absurd headers, which MNE would read in part or choke on."""

import re
from pathlib import Path

import mne

MAX_CHANNELS, MAX_SFREQ, MAX_VALUES = 4096, 100_000, 2 * 10**10


def _truncated(path: Path, have: int, need: int) -> ValueError:
    return ValueError(
        f"{path} is truncated or its header is wrong: it has {have:,} bytes, and the header "
        f"calls for {need:,}. Copy or export it again."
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
    if path.suffix.lower() in (".edf", ".bdf"):
        _check_edf(path)
    elif path.suffix.lower() == ".vhdr":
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
            raise _truncated(data, have, need)


def _setting(path: Path, name: str) -> int:
    with path.open("rb") as stream:
        found = re.search(rf"(?im)^{name}\s*=\s*(\d+)".encode(), stream.read(2**20))
    return int(found[1]) if found else 0


def _check_edf(path: Path) -> None:
    have = path.stat().st_size
    with path.open("rb") as stream:
        head = stream.read(256)
        if len(head) < 256:
            raise _truncated(path, have, 256)
        try:
            n_records, n_signals = (int(f.split(b"\0")[0]) for f in (head[236:244], head[252:256]))
        except ValueError:
            return  # not a header at all, which MNE will say
        check_sizes(path, n_signals)
        need = 256 * (n_signals + 1)
        if have >= need:
            stream.seek(256 + 216 * n_signals)
            fields = [stream.read(8).split(b"\0")[0].strip() for _ in range(n_signals)]
            # A recorder that was not stopped properly leaves -1 records.
            values = max(n_records, 1) * sum(int(field) for field in fields if field.isdigit())
            check_sizes(path, 1, values)
            need += values * (3 if head[0] == 255 else 2)
    if have < need:
        raise _truncated(path, have, need)
