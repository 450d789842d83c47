"""The work on one recording of a batch: open it, clean it, write its files and its receipt."""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
import mne

from .. import __version__
from .._files import drafts, staged
from .._log import Messages, collecting
from ..estimators.pipeline import CleaningPipeline
from ..evaluate.provenance import provenance
from ..io.batch import grouping, receipts
from ..io.bids import sidecars
from ..io.bids.dataset import BidsRecording, open_bids
from ..io.bids.derivative import write_derivative
from ..io.reading import name_channels, open_recording
from ..io.source import Options, Source
from ..io.writing import write_recording
from ..viz.row import Row, row_of
from ..viz.summary import Summary
from . import describe
from .advice import in_options
from .cleaning import clean_raw, save_cleaner, save_report


@dataclass(frozen=True)
class Settings:
    """The options that bear on a result. `parameters` holds each ``--set NAME=VALUE``."""

    steps: list[str] | None
    strength: float | None
    eog: list[str]
    ecg: list[str]
    bad: list[str]
    reports: bool
    file: Options
    recovery: bool
    parameters: list[str] = field(default_factory=list)


@dataclass
class OpenRun:
    """A recording that is open, with the start of its receipt and the messages so far."""

    raw: mne.io.BaseRaw
    source: Source
    bids: BidsRecording | None
    receipt: receipts.Receipt
    messages: Messages


@dataclass
class Fit:
    """The cleaner of one or more runs.

    Attributes
    ----------
    chain : CleaningPipeline
        The steps. The chain of a lone run is fitted in the pass that cleans the run.
    identity : str
        A digest of the runs that the fit learns from, and of the settings.
    warnings : list of str
        The warnings of a fit on several runs. Each run's row repeats them.
    is_fitted, is_saved : bool
        Whether the chain is fitted yet, and whether its file is written yet.
    """

    chain: CleaningPipeline
    identity: str
    warnings: list[str] = field(default_factory=list)
    is_fitted: bool = False
    is_saved: bool = False


@dataclass(frozen=True)
class Job:
    """One recording of a batch.

    `name` is the recording's path under `source`, and `output` that of its result under `target`.
    With `overwrite`, the job may replace files that were not made from this recording.
    """

    source: Path
    target: Path
    name: str
    output: str
    is_bids: bool
    settings: Settings
    overwrite: bool = False
    fit_per: str = "recording"

    @property
    def report(self) -> str:
        """The report's path under `target`."""
        return f"reports/{self.name}.html"

    @property
    def cleaner(self) -> str:
        """The fitted cleaner's path under `target`."""
        return grouping.cleaner_of(self.name, self.is_bids, self.fit_per)

    @property
    def person(self) -> str:
        """Whose recording this is."""
        return grouping.person_of(self.name, self.is_bids)

    def valid_receipt(self) -> receipts.Receipt | None:
        """Return the receipt of an earlier batch, if input, settings and outputs are unchanged."""
        try:
            receipt = receipts.read_receipt(self.target, self.name)
            is_whole = all(self._size(name) == size for name, size in receipt["files"])
            is_same = receipt["made_from"] == self._fingerprint(receipt["read"])
            has_same_cleaner = receipt["row"]["cleaner"] == self.cleaner
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return receipt if is_whole and is_same and has_same_cleaner else None

    def failed(self, error: BaseException) -> Row:
        """Return the row of a failure."""
        text = describe(error)
        if self.output in self.owned_files() and (self.target / self.output).exists():
            text += f" {self.output} is the result of an earlier run."
        return {"recording": self.name, "person": self.person, "status": "failed", "error": text}

    def owned_files(self) -> list[str]:
        """Return the files that earlier batches made from this recording."""
        receipt = receipts.read_receipt(self.target, self.name)
        if "made_from" not in receipt or not receipts.is_from(receipt, self.source, self.name):
            return []
        return [name for name, _ in receipt.get("files", ())]

    def check_free(self, names: list[str], owned: list[str]) -> None:
        """Raise if one of some files exists, and may not be replaced."""
        taken = [name for name in names if name not in owned and (self.target / name).exists()]
        if taken and not self.overwrite:
            raise FileExistsError(
                f"{self.target / taken[0]} exists and was not made from this recording. Move it "
                "away, or replace it with --overwrite."
            )

    def open(self) -> OpenRun:
        """Open the recording and name its channels."""
        settings = self.settings
        path = self.source / self.name
        messages = Messages()
        with collecting(messages):
            bids = open_bids(self.source, path, settings.file) if self.is_bids else None
            source = bids.source if bids else open_recording(path, settings.file)
            raw = source.inst
            if not isinstance(raw, mne.io.BaseRaw):
                raise ValueError(f"{path} holds epochs. Clean it with 'mne-artifacts clean'.")
            name_channels(raw, settings.eog, settings.ecg, settings.bad)
        read = [os.path.relpath(file, self.source) for file in source.files]
        receipt = {
            "made_from": self._fingerprint(read),
            "read": read,
            "source": str(self.source),
            "digest": receipts.digest(path),
        }
        return OpenRun(raw, source, bids, receipt, messages)

    def clean(self, run: OpenRun, fit: Fit) -> Row:
        """Clean the recording, and write its result, cleaner, report and receipt."""
        owned = self.owned_files()
        reports = [self.report] if self.settings.reports else []
        self.check_free([self.output, *reports], owned)
        messages = run.messages
        messages.warnings += [text for text in fit.warnings if text not in messages.warnings]
        with collecting(messages):
            summary = clean_raw(
                run.raw, fit.chain, self.target, not fit.is_fitted, recovery=self.settings.recovery
            )
            measured = row_of(summary, messages)
            with staged(self._prepared(self.output), True, run.source.files) as draft:
                files = [*reports, *self._write_result(run, summary, draft)]
                self.check_free(files, owned)
                files.append(self.cleaner)
                # The files are claimed before they appear, so that a killed batch knows them.
                claimed = [[name, None] for name in dict.fromkeys(owned + files)]
                receipts.write_receipt(self.target, self.name, run.receipt | {"files": claimed})
            if not fit.is_saved:
                save_cleaner(fit.chain, self._prepared(self.cleaner))
                fit.is_saved = True
            if reports:
                matplotlib.use("agg")  # a worker has no screen, and may not be the main thread
                with staged(self._prepared(self.report)) as draft:
                    save_report(summary, messages, self.name, draft)
        for name in set(owned) - set(files):  # they describe the result that was just replaced
            (self.target / name).unlink(missing_ok=True)
        row = {
            "recording": self.name,
            "person": self.person,
            "output": self.output,
            "cleaner": self.cleaner,
            **measured,
            "warnings": in_options(" | ".join(messages.warnings)),
        }
        done = {
            "files": [[name, self._size(name)] for name in files],
            "fit": fit.identity,
            "fit_warnings": fit.warnings,
            "row": row,
        }
        receipts.write_receipt(self.target, self.name, run.receipt | done)
        return row

    def _write_result(self, run: OpenRun, summary: Summary, draft: Path) -> list[str]:
        """Write the cleaned recording as a draft. Return the paths that its files will have."""
        result = summary.run.result
        record = provenance(summary.run.steps)
        if run.bids:
            run.messages.warnings += write_derivative(result, draft, record, run.bids)
        else:
            run.messages.warnings += write_recording(result, draft, record, run.source)
        parts = drafts(draft, True, run.source.files)
        return [Path(self.output).with_name(part.name).as_posix() for part in parts]

    def _fingerprint(self, read: list[str]) -> Any:
        """Return what must be unchanged for a result to stand, given the files that were `read`."""
        path = self.source / self.name
        files = [path, *(Path(os.path.normpath(self.source / name)) for name in read)]
        files += sidecars.applicable(self.source, path) if self.is_bids else []
        settings = asdict(self.settings) | {"file": list(self.settings.file)}
        return [__version__, settings, self.output, receipts.stamps(files)]

    def _prepared(self, name: str) -> Path:
        return receipts.prepared(self.target / name)

    def _size(self, name: str) -> int:
        return (self.target / name).stat().st_size
