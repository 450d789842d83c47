"""The recordings of a batch that share a fit.

A group holds only paths and settings, so it can be sent to any worker that sees the same files.

A run's result is up to date if the run, its outputs and the settings are unchanged, and if its fit
learnt from exactly those runs of the group that can be read now.
"""

import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import mne

from .._log import Messages, collecting
from ..estimators.pipeline import as_chain
from ..io.batch import receipts
from ..io.saved import read_estimator
from ..signals.channels import listing
from ..viz.row import Row
from . import describe
from .cleaning import build_chain, fit_runs
from .job import Fit, Job, OpenRun

_ONE_AT_A_TIME = threading.Lock()  # warnings and figures belong to the process, not the thread
_VALUES_PER_READ = 2**22  # 32 MB


class JobResult(NamedTuple):
    """A recording's row, and whether an earlier batch had done the work."""

    row: Row
    was_done: bool = False


@dataclass(frozen=True)
class Group:
    """Jobs with the same cleaner. With ``--fit-per recording`` there is only one."""

    jobs: list[Job]

    @property
    def cleaner(self) -> str:
        """The fitted cleaner's path under the output folder. No other group has the same."""
        return self.jobs[0].cleaner

    def finished(self) -> list[JobResult] | None:
        """Return the earlier results if all are up to date. No recording is opened."""
        valid = list(filter(None, (job.valid_receipt() for job in self.jobs)))
        if len(valid) < len(self.jobs):
            return None
        identity = receipts.fit_identity(valid)
        if any(receipt["fit"] != identity for receipt in valid):
            return None
        return [JobResult(receipt["row"], was_done=True) for receipt in valid]

    def failed(self, error: BaseException) -> list[JobResult]:
        """Return the results of a failure of the whole group."""
        return [JobResult(job.failed(error)) for job in self.jobs]

    def run(self) -> list[JobResult]:
        """Fit on the runs that can be read, and clean each. An error becomes a row."""
        with _ONE_AT_A_TIME, mne.use_log_level("warning"):
            runs, results = self._open_runs()
            readable = Group([job for job in self.jobs if job.name in runs])
            if runs:
                results += readable.fit_and_clean(runs)
            return results

    def _open_runs(self) -> tuple[dict[str, OpenRun], list[JobResult]]:
        """Return the readable runs by their names, and the failures of the others."""
        runs = {}
        failures = []
        for job in self.jobs:
            try:
                run = job.open()
                if len(self.jobs) > 1:
                    _read_through(run)
                runs[job.name] = run
            except Exception as error:
                failures.append(JobResult(job.failed(error)))
        return runs, failures

    def fit_and_clean(self, runs: dict[str, OpenRun]) -> list[JobResult]:
        """Clean the runs that are not up to date. `runs` is emptied, to free their samples."""
        identity = receipts.fit_identity([run.receipt for run in runs.values()])
        up_to_date = {}
        for job in self.jobs:
            receipt = job.valid_receipt()
            if receipt and receipt["fit"] == identity:
                up_to_date[job.name] = receipt
        try:
            if up_to_date:
                fit = self._saved_fit(next(iter(up_to_date.values())))
            else:
                fit = self._new_fit(runs, identity)
        except Exception as error:
            return self.failed(error)
        results = []
        for job in self.jobs:
            run = runs.pop(job.name)
            if job.name in up_to_date:
                results.append(JobResult(up_to_date[job.name]["row"], was_done=True))
                continue
            try:
                results.append(JobResult(job.clean(run, fit)))
            except Exception as error:
                results.append(JobResult(job.failed(error)))
        return results

    def _saved_fit(self, receipt: receipts.Receipt) -> Fit:
        """Take up the fit of an earlier batch that did not clean all runs."""
        chain = as_chain(read_estimator(self.jobs[0].target / self.cleaner))
        return Fit(chain, receipt["fit"], receipt["fit_warnings"], is_fitted=True, is_saved=True)

    def _new_fit(self, runs: dict[str, OpenRun], identity: str) -> Fit:
        self._check_cleaner_is_free()
        settings = self.jobs[0].settings
        chain = build_chain(settings.steps, settings.strength, settings.parameters)
        if len(runs) == 1:
            return Fit(chain, identity)
        raws = {name: run.raw for name, run in runs.items()}
        _check_can_share(raws)
        messages = Messages()
        try:
            with collecting(messages):
                fit_runs(list(raws.values()), chain, self.jobs[0].target)
        except ValueError as error:
            numbered = ", ".join(f"run {number} is {name}" for number, name in enumerate(raws, 1))
            raise ValueError(f"The shared fit failed ({numbered}). {describe(error)}") from error
        return Fit(chain, identity, messages.warnings, is_fitted=True)

    def _check_cleaner_is_free(self) -> None:
        """Raise if somebody else's file has the cleaner's path."""
        first = self.jobs[0]
        owned = first.owned_files()
        if self.cleaner not in owned and (first.target / self.cleaner).exists():
            # The receipt that lists it may be that of another run, even of one that is gone.
            owned = receipts.all_files(first.target)
        first.check_free([self.cleaner], owned)


def _read_through(run: OpenRun) -> None:
    """Read every sample once, so that a damaged file fails alone and not in the shared fit."""
    raw = run.raw
    if raw.preload:
        return
    step = max(1, _VALUES_PER_READ // raw.info["nchan"])
    with collecting(run.messages):
        for start in range(0, raw.n_times, step):
            raw.get_data(start=start, stop=min(start + step, raw.n_times))


def _check_can_share(raws: dict[str, mne.io.BaseRaw]) -> None:
    """Raise unless the runs, given by their names, have the same rate and EEG channels."""
    first, *others = raws
    for other in others:
        difference = _difference(raws[first].info, raws[other].info)
        if difference:
            raise ValueError(
                f"{first} and {other} cannot share a fit: {difference}. Make them alike, move one "
                "of them away, or use --fit-per recording."
            )


def _difference(first: mne.Info, second: mne.Info) -> str | None:
    """Say what keeps two runs from sharing a fit, if anything does."""
    if not math.isclose(first["sfreq"], second["sfreq"], rel_tol=1e-5):
        return f"their sampling rates are {first['sfreq']:g} and {second['sfreq']:g} Hz"
    unshared = _eeg_names(first) ^ _eeg_names(second)
    if unshared:
        return f"only one of them has the EEG channels {listing(sorted(unshared))}"
    return None


def _eeg_names(info: mne.Info) -> set[str]:
    """Return the names of the EEG channels, bad ones included."""
    return {info["ch_names"][index] for index in mne.pick_types(info, eeg=True, exclude=())}
