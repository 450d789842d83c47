"""The work on one recording of a batch. It runs in any process that sees the files."""

import json
import threading
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import matplotlib
import mne

from .. import __version__
from .._errors import UnsuitableDataError
from .._files import remove_leftovers, staged, write_text
from .._log import Messages, collecting
from ..estimators.sequence import provenance
from ..estimators.ws import WsEMGScorer
from ..io import bids
from ..io.reading import name_channels, open_raw
from ..io.writing import write_raw
from ..viz.summary import Summary
from . import describe
from .cleaning import build_steps, clean_raw, save_report

Row = dict[str, Any]
_ONE_AT_A_TIME = threading.Lock()  # warnings and figures belong to the process, not the thread


@dataclass(frozen=True)
class Settings:
    """The options that bear on a result."""

    steps: list[str] | None
    strength: float | None
    eog: list[str]
    ecg: list[str]
    bad: list[str]
    reports: bool


@dataclass(frozen=True)
class Job:
    """`name` is the recording's path under `source`; `output` that of its result under `target`."""

    source: Path
    target: Path
    name: str
    output: str
    is_bids: bool
    settings: Settings

    @property
    def report(self) -> str:
        """The report's path under `target`."""
        return f"reports/{self.name}.html"

    @property
    def _receipt(self) -> Path:
        return self.target / ".done" / f"{self.name}.json"

    def _fingerprint(self) -> Any:
        """Return what must be unchanged for an earlier result to stand."""
        path = self.source / self.name
        stem = path.stem.removesuffix("_eeg")
        marks = (f"{stem}_", f"{stem}.") if self.is_bids else (f"{stem}.", f"{stem}-")
        files = sorted(
            file for file in path.parent.iterdir() if file.name.startswith(marks) and file.exists()
        )
        stamps = [[file.name, file.stat().st_size, file.stat().st_mtime_ns] for file in files]
        return [__version__, asdict(self.settings), self.output, stamps]

    def finished(self) -> Row | None:
        """Return the row of an earlier run, if its input, settings and outputs still stand."""
        try:
            receipt = json.loads(self._receipt.read_text(encoding="utf-8"))
            whole = all(
                (self.target / name).stat().st_size == size for name, size in receipt["files"]
            )
            return receipt["row"] if whole and receipt["made_from"] == self._fingerprint() else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def failed(self, error: BaseException) -> Row:
        """Return the row of a failure."""
        return {"recording": self.name, "status": "failed", "error": describe(error)}

    def run(self) -> Row:
        """Clean the recording. An error becomes a row."""
        messages = Messages()
        try:
            with _ONE_AT_A_TIME, mne.use_log_level("warning"), collecting(messages):
                return self._run(messages)
        except Exception as error:
            return self.failed(error)

    def _run(self, messages: Messages) -> Row:
        settings, path, output = self.settings, self.source / self.name, self.target / self.output
        self._receipt.unlink(missing_ok=True)
        made_from = self._fingerprint()
        raw = bids.open_bids(self.source, path) if self.is_bids else open_raw(path)
        name_channels(raw, settings.eog, settings.ecg, settings.bad)
        steps = build_steps(settings.steps, settings.strength)
        summary = clean_raw(raw, steps, self.target)
        before, after = _muscle_scores(summary, messages)
        with staged(_prepared(output)) as draft:
            write = bids.write_bids if self.is_bids else write_raw
            messages.warnings += write(summary.run.result, draft, provenance(steps))
            files = [
                output.with_name(file.name) for file in draft.parent.iterdir() if file.is_file()
            ]
        if settings.reports:
            matplotlib.use("agg")  # a worker has no screen, and may not be the main thread
            files.append(self.target / self.report)
            with staged(_prepared(files[-1])) as draft:
                save_report(summary, messages, self.name, draft)
        row = {
            "recording": self.name,
            "status": "ok",
            "duration_s": round(summary.duration, 3),
            "time_altered_percent": round(100 * summary.time_altered, 1),
            "variance_removed_percent": round(100 * summary.comparison.variance_removed, 1),
            "ws_before": before,
            "ws_after": after,
            "warnings": " | ".join(messages.warnings),
            "output": self.output,
            **_assessed(summary),
        }
        # Files that all runs of a subject share may be rewritten by another job.
        own = [file for file in files if not file.name.endswith(bids.SHARED)]
        sizes = [[file.relative_to(self.target).as_posix(), file.stat().st_size] for file in own]
        receipt = {"made_from": made_from, "files": sizes, "row": row}
        write_text(_prepared(self._receipt), json.dumps(receipt))
        return row


def _prepared(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_leftovers(path)
    return path


def _assessed(summary: Summary) -> Row:
    """Return the columns that come from the assessment."""
    if (after := summary.assessment) is None or (before := after.before) is None:
        return {}
    amounts = {
        "muscle_before_s": before.muscle,
        "muscle_after_s": after.muscle,
        "mains_after_db": after.mains,
        "heartbeat_after_bpm": after.heartbeat,
        "unusable_s": after.unusable,
        "added_s": after.added,
    }
    return {
        "blinks_before": before.blinks,
        "blinks_after": after.blinks,
        "suspect_channels": ", ".join(after.suspect_channels),
        **{key: None if value is None else round(value, 1) for key, value in amounts.items()},
    }


def _muscle_scores(summary: Summary, messages: Messages) -> list[float | None]:
    """Return the mean log10 Ws before and after, on the baseline from before."""
    run = summary.run
    try:
        scorer = WsEMGScorer().fit(run.before)
        # Flat windows score far below anything real, and would drag the mean down.
        return [
            round(float(scorer.score_samples(r).clip(min=-1).mean()), 2)
            for r in (run.before, run.after)
        ]
    except UnsuitableDataError as error:
        messages.warnings.append(f"No Ws score: {error}")
        return [None, None]
