"""The summary table and the index page of a batch."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from .._files import write_text
from ..io.tables.tsv import as_tsv
from .job import Job
from .row import Row

FILES = ("summary.tsv", "index.html")
_COLUMNS = {
    "recording": "Recording",
    "status": "Status",
    "duration_s": "Seconds",
    "time_altered_percent": "Time with events (%)",
    "variance_removed_percent": "Variance removed (%)",
    "ws_before": "Ws before",
    "ws_after": "Ws after",
    "warnings": "Warnings",
    "error": "Error",
    "blinks_before": "Blinks before",
    "blinks_after": "Blinks after",
    "muscle_before_s": "Muscle before (s)",
    "muscle_after_s": "Muscle after (s)",
    "heartbeat_after_bpm": "Heartbeat left (per minute)",
    "mains_after_db": "Line noise left (dB)",
    "suspect_channels": "Suspect channels",
    "unusable_s": "Unusable (s)",
    "added_s": "Added (s)",
    "least_kept_percent": "Least brain signal kept (%)",
    "least_kept_signal": "Signal kept least",
    "eyes_events": "Eye events",
    "muscle_events": "Muscle bursts",
    "transient_events": "Pops and movements",
    "repaired_events": "Repaired gaps",
    "components": "Components removed",
    "output": "Output",
}
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Cleaned recordings</title>
<style>body {{ font: 15px sans-serif; margin: 2em }} table {{ border-collapse: collapse }}
td, th {{ padding: .4em .8em; border-bottom: 1px solid #ccc; text-align: left }}
</style>
<h1>Cleaned recordings</h1>
<p>Failures come first, then the recordings that lost the most variance.</p>
<table><tr>{header}</tr>
{rows}
</table></html>
"""


def write_overview(target: Path, results: Sequence[tuple[Job, Row]]) -> None:
    """Write summary.tsv in the order given, and index.html with the worst first."""
    table = as_tsv(list(_COLUMNS), [[row.get(key) for key in _COLUMNS] for _, row in results])
    write_text(target / "summary.tsv", table)
    shown, lines = [key for key in _COLUMNS if key != "output"], []
    for job, row in sorted(results, key=lambda pair: -pair[1].get("variance_removed_percent", 101)):
        cells = [escape("" if row.get(key) is None else str(row[key])) for key in shown]
        if row["status"] == "ok" and job.settings.reports:
            cells[0] = f'<a href="{quote(job.report, errors="surrogateescape")}">{cells[0]}</a>'
        lines.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>")
    header = "".join(f"<th>{_COLUMNS[key]}</th>" for key in shown)
    write_text(target / "index.html", _PAGE.format(header=header, rows="\n".join(lines)))
