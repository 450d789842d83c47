"""Find, read and write *sidecars*: the tables and JSON files that describe a BIDS recording.

A file's name consists of *entities*, such as ``sub-01`` and ``task-rest``, and a *kind*, such as
``events.tsv``. By BIDS's inheritance principle, a sidecar applies to a recording if it lies in the
recording's folder or above, and the recording has all of its entities. The readers tolerate what
spreadsheets do to a table; `as_text` writes the strict form.
"""

import json
import re
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ...signals.channels import listing
from ..tables.text import Text, encoding_of

Rows = list[dict[str, str]]

# The columns that BIDS defines, which are recognised in any case.
_STANDARD_COLUMNS = (
    "name type units description sampling_frequency reference low_cutoff high_cutoff notch "
    "status status_description onset duration trial_type value sample response_time stim_file"
).split()
_KINDS = "eeg.json channels.tsv channels.json events.tsv events.json electrodes.tsv".split()
_KINDS += ["electrodes.json", "coordsystem.json", "scans.tsv"]
_CHANNEL_STATUSES = ("good", "bad", "n/a")


def _entities(path: Path) -> set[str]:
    """Return the entities of a file's name, but for `space`, which only electrode files have."""
    return {part for part in path.name.split("_")[:-1] if not part.startswith("space-")}


def applicable(root: Path, path: Path, kind: str | None = None) -> list[Path]:
    """Return a recording's sidecars, or those of one kind, with the most specific last."""
    folders = [root / folder for folder in reversed(path.relative_to(root).parents)]
    return [
        file
        for folder in folders
        for file in sorted(folder.iterdir(), key=lambda file: (len(_entities(file)), file.name))
        if file.name.split("_")[-1] in ([kind] if kind else _KINDS)
        and _entities(file) <= _entities(path)
        and file.is_file()
    ]


def read_json(path: Path) -> dict[str, Any]:
    """Return the fields of a JSON file."""
    try:
        return dict(json.loads(path.read_text(encoding=encoding_of(path))))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is no JSON object ({error}). Mend that file.") from error


def merged(files: list[Path]) -> dict[str, Any]:
    """Return the fields of JSON files, of which later ones prevail."""
    return {key: value for file in files for key, value in read_json(file).items()}


def read_rows(path: Path, key: str, quoted: bool = True) -> tuple[list[str], Rows]:
    """Return a table's column names and its rows, with "n/a" for empty cells.

    The header is the first row that holds the column name `key`. `quoted` is passed to `Text`.
    """
    lines = [(row.line, [cell.strip() for cell in row.cells]) for row in Text(path, quoted)]
    is_header = [key in map(str.lower, cells) for _, cells in lines]
    if not any(is_header):
        raise ValueError(f"{path} has no header row with the column {key!r}. Mend that file.")
    header_index = is_header.index(True)
    _, header = lines[header_index]
    names = [name.lower() if name.lower() in _STANDARD_COLUMNS else name for name in header]
    rows = []
    for line, cells in lines[header_index + 1 :]:
        if any(cells[len(names) :]):
            raise ValueError(
                f"{path}, line {line}: {len(cells)} cells under {len(names)} columns. Mend it."
            )
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if not is_comment:
            pairs = zip_longest(names, cells, fillvalue="")
            rows.append({name: cell or "n/a" for name, cell in pairs if name})
    return [name for name in names if name], rows


def read_events(path: Path) -> tuple[list[str], Rows]:
    """Return an events.tsv. As in BIDS, quotation marks are text, if it can be read so."""
    with suppress(ValueError):
        if Text(path, quoted=False).delimiter == "\t":
            return read_rows(path, "onset", quoted=False)
    return read_rows(path, "onset")


def read_channels(path: Path, ch_names: list[str]) -> tuple[list[str], Rows]:
    """Return a channels.tsv, spelt as BIDS asks, with the recording's own names and order."""
    columns, rows = read_rows(path, "name")
    if "type" not in columns:
        raise ValueError(f"{path} has no column 'type', only {listing(columns)}. Mend that file.")
    for row in rows:
        row["type"] = row["type"].upper()
        if "status" in row:
            row["status"] = row["status"].lower()
        if row.get("status", "good") not in _CHANNEL_STATUSES:
            raise ValueError(
                f"{path} gives {row['name']!r} the status {row['status']!r}. Write good or bad."
            )
        for name in {"sampling_frequency", "low_cutoff", "high_cutoff"} & set(row):
            row[name] = re.sub(r"^(\d+),(\d+)$", r"\1.\2", row[name])  # a decimal comma
    # The names are matched exactly or, failing that, whatever their case.
    for key in (str, lambda name: name.strip().casefold()):
        by_name = {key(row["name"]): row for row in rows}
        missing = [name for name in ch_names if key(name) not in by_name]
        if not missing:
            return columns, [by_name[key(name)] | {"name": name} for name in ch_names]
    raise ValueError(f"{path} does not list the channels {listing(missing)}. Mend that file.")


def as_text(columns: list[str], rows: Rows) -> str:
    """Return a table as BIDS asks for it. Only cells with a tab or a line break are quoted."""

    def cell(text: str) -> str:
        return '"' + text.replace('"', '""') + '"' if re.search(r"[\t\r\n]", text) else text

    lines = [columns, *([row.get(name, "n/a") for name in columns] for row in rows)]
    return "".join("\t".join(map(cell, line)) + "\n" for line in lines)
