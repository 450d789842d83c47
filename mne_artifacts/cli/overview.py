"""What a batch writes of the whole study: the summary table, the index page and the methods."""

import base64
import io
from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .._files import write_text
from .._wording import counted
from ..evaluate.quality import BAD, CHECK, GOOD, verdicts
from ..evaluate.study_text import study_text
from ..io.tables.tsv import as_tsv
from ..viz.row import Row
from ..viz.study import draw_study
from .job import Job

FILES = ("summary.tsv", "index.html", "methods.txt")
# The columns of summary.tsv. New ones go at the end, for users' scripts may count them.
_COLUMNS = """
    recording status duration_s time_altered_percent variance_removed_percent ws_before ws_after
    warnings error blinks_before blinks_after muscle_before_s muscle_after_s heartbeat_after_bpm
    mains_after_db suspect_channels unusable_s added_s least_kept_percent least_kept_signal
    eyes_events muscle_events transient_events repaired_events components output quality reasons
    interpolated bad_time_percent bad_channels_percent amplitude_uv saccades_before saccades_after
    heartbeat_subtracted signals_under_80_percent person cleaner
""".split()
_HEADINGS = (
    "",
    "Recording",
    "Quality",
    "Reasons",
    "Interpolated",
    "Blinks before / after",
    "Saccades before / after",
    "Heartbeat subtracted",
    "Variance removed (%)",
    "Warnings",
)
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Cleaned recordings</title>
<style>
body {{ font: 15px sans-serif; margin: 2em }}
img {{ width: 100%; max-width: 1200px }}
table {{ border-collapse: collapse }}
td, th {{ padding: .4em .8em; border-bottom: 1px solid #ccc }}
td, th {{ text-align: left; vertical-align: top }}
.good {{ background: #bfe7dc }} .check {{ background: #f9e7bf }} .bad {{ background: #f5c6a5 }}
</style>
<h1>Cleaned recordings</h1>
<p><strong>{counts}</strong></p>
<img alt="Each recording on each criterion" src="data:image/png;base64,{figure}">
<p>A recording needs a check from the dotted line on, and is bad from the dashed line on. The table
lists the worst first. <a href="summary.tsv">summary.tsv</a> has all measurements, and
<a href="methods.txt">methods.txt</a> is a paragraph for your paper.</p>
<table><tr>{header}</tr>
{rows}
</table></html>
"""


def write_overview(target: Path, results: Sequence[tuple[Job, Row]]) -> None:
    """Judge the recordings, and write `FILES`. The summary keeps the order that is given."""
    judged = verdicts([row for _, row in results])
    rows = [
        row | {"quality": verdict.quality, "reasons": "; ".join(verdict.reasons)}
        for (_, row), verdict in zip(results, judged, strict=True)
    ]
    table = as_tsv(_COLUMNS, [[row.get(column) for column in _COLUMNS] for row in rows])
    write_text(target / "summary.tsv", table)
    write_text(target / "methods.txt", study_text(rows))

    def badness(index: int) -> tuple[float, Any]:
        return judged[index].severity, rows[index].get("variance_removed_percent", 0)

    worst_first = sorted(range(len(rows)), key=badness, reverse=True)
    write_text(target / "index.html", _page([(results[i][0], rows[i]) for i in worst_first]))


def _page(results: Sequence[tuple[Job, Row]]) -> str:
    rows = [row for _, row in results]
    counts = Counter(row["quality"] for row in rows)
    n_failed = sum(row["status"] != "ok" for row in rows)
    failed = f", of which {n_failed} could not be cleaned" if n_failed else ""
    image = io.BytesIO()
    draw_study(rows).savefig(image, format="png", dpi=110)
    return _PAGE.format(
        counts=f"{counted(len(rows), 'recording')}: {counts[GOOD]} good, {counts[CHECK]} to "
        f"check, {counts[BAD]} bad{failed}.",
        figure=base64.b64encode(image.getvalue()).decode(),
        header="".join(f"<th>{heading}</th>" for heading in _HEADINGS),
        rows="\n".join(_line(number, *pair) for number, pair in enumerate(results, start=1)),
    )


def _line(number: int, job: Job, row: Row) -> str:
    """Return a recording's line of the page's table."""

    def text(*columns: str) -> str:
        values = (row.get(column) for column in columns)
        return escape(" / ".join(str(value) for value in values if value is not None))

    name = text("recording")
    if row["status"] == "ok" and job.settings.reports:
        name = f'<a href="{quote(job.report, errors="surrogateescape")}">{name}</a>'
    warnings = text("warnings")
    if warnings:
        warnings = f"<details><summary>Show</summary>{warnings}</details>"
    cells = [
        text("error") or text("reasons"),
        text("interpolated"),
        text("blinks_before", "blinks_after"),
        text("saccades_before", "saccades_after"),
        text("heartbeat_subtracted"),
        text("variance_removed_percent"),
        warnings,
    ]
    quality = f'<td class="{row["quality"]}">{row["quality"]}</td>'
    rest = "".join(f"<td>{cell}</td>" for cell in cells)
    return f"<tr><td>{number}</td><td>{name}</td>{quality}{rest}</tr>"
