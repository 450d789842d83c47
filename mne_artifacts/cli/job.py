"""The work on one recording of a batch. It runs in any process that sees the files."""

import os
import threading
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import matplotlib
import mne

from .. import __version__
from .._files import drafts, staged
from .._log import Messages, collecting
from ..evaluate.provenance import provenance
from ..io.batch import receipts
from ..io.bids import sidecars
from ..io.bids.dataset import open_bids
from ..io.bids.derivative import write_derivative
from ..io.reading import name_channels, open_recording
from ..io.source import Options
from ..io.writing import write_recording
from . import describe
from .advice import in_options
from .cleaning import build_chain, clean_raw, save_report
from .row import Row, row_of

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
    file: Options
    recovery: bool


@dataclass(frozen=True)
class Job:
    """`name` is the recording's path under `source`; `output` that of its result under `target`.

    With `overwrite`, it may replace files that were not made from this recording.
    """

    source: Path
    target: Path
    name: str
    output: str
    is_bids: bool
    settings: Settings
    overwrite: bool = False

    @property
    def report(self) -> str:
        """The report's path under `target`."""
        return f"reports/{self.name}.html"

    def _fingerprint(self, read: list[str]) -> Any:
        """Return what must be unchanged for a result to stand, given the files that were `read`."""
        path = self.source / self.name
        files = [path, *(Path(os.path.normpath(self.source / name)) for name in read)]
        files += sidecars.applicable(self.source, path) if self.is_bids else []
        settings = asdict(self.settings) | {"file": list(self.settings.file)}
        return [__version__, settings, self.output, receipts.stamps(files)]

    def finished(self) -> Row | None:
        """Return the row of an earlier run, if its input, settings and outputs still stand."""
        try:
            receipt = receipts.read_receipt(self.target, self.name)
            whole = all(
                (self.target / name).stat().st_size == size for name, size in receipt["files"]
            )
            same = receipt["made_from"] == self._fingerprint(receipt["read"])
            return receipt["row"] if whole and same else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def failed(self, error: BaseException) -> Row:
        """Return the row of a failure."""
        stale = self.output in self._owned() and (self.target / self.output).exists()
        note = f" {self.output} is the result of an earlier run." * stale
        return {"recording": self.name, "status": "failed", "error": describe(error) + note}

    def run(self) -> Row:
        """Clean the recording. An error becomes a row."""
        messages = Messages()
        try:
            with _ONE_AT_A_TIME, mne.use_log_level("warning"), collecting(messages):
                return self._run(messages)
        except Exception as error:
            return self.failed(error)

    def _owned(self) -> list[str]:
        """Return the files that earlier runs made from this recording."""
        receipt = receipts.read_receipt(self.target, self.name)
        own = "made_from" in receipt and receipts.is_from(receipt, self.source, self.name)
        return [name for name, _ in receipt.get("files", ())] if own else []

    def _check_free(self, names: list[str], owned: list[str]) -> None:
        taken = [n for n in names if n not in owned and (self.target / n).exists()]
        if taken and not self.overwrite:
            raise FileExistsError(
                f"{self.target / taken[0]} exists and was not made from this recording. Move it "
                "away, or replace it with --overwrite."
            )

    def _run(self, messages: Messages) -> Row:
        settings, path, owned = self.settings, self.source / self.name, self._owned()
        files = [self.report] * settings.reports
        self._check_free([self.output, *files], owned)
        bids = open_bids(self.source, path, settings.file) if self.is_bids else None
        source = bids.source if bids else open_recording(path, settings.file)
        if not isinstance(raw := source.inst, mne.io.BaseRaw):
            raise ValueError(f"{path} holds epochs. Clean it with 'mne-artifacts clean'.")
        read = [os.path.relpath(file, self.source) for file in source.files]
        receipt = {"made_from": self._fingerprint(read), "read": read}
        receipt |= {"source": str(self.source), "digest": receipts.digest(path)}
        name_channels(raw, settings.eog, settings.ecg, settings.bad)
        chain = build_chain(settings.steps, settings.strength)
        summary = clean_raw(raw, chain, self.target, recovery=settings.recovery)
        measured = row_of(summary, messages)
        with staged(receipts.prepared(self.target / self.output), True, source.files) as draft:
            result, record = summary.run.result, provenance(summary.run.steps)
            if bids:
                messages.warnings += write_derivative(result, draft, record, bids)
            else:
                messages.warnings += write_recording(result, draft, record, source)
            parts = drafts(draft, True, source.files)
            files += [Path(self.output).with_name(part.name).as_posix() for part in parts]
            self._check_free(files, owned)
            claim = {"files": [[name, None] for name in dict.fromkeys(owned + files)]}
            receipts.write_receipt(self.target, self.name, receipt | claim)
        if settings.reports:
            matplotlib.use("agg")  # a worker has no screen, and may not be the main thread
            with staged(receipts.prepared(self.target / self.report)) as draft:
                save_report(summary, messages, self.name, draft)
        for name in set(owned) - set(files):  # they describe the result that was just replaced
            (self.target / name).unlink(missing_ok=True)
        row = {"recording": self.name, "output": self.output, **measured}
        row["warnings"] = in_options(" | ".join(messages.warnings))
        sizes = [[name, (self.target / name).stat().st_size] for name in files]
        receipts.write_receipt(self.target, self.name, receipt | {"files": sizes, "row": row})
        return row
