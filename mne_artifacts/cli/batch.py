"""``mne-artifacts batch``: find the recordings and hand them to joblib or Dask."""

import re
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path

import mne
from joblib import Parallel, delayed
from tqdm import tqdm

from ..io import bids
from ..io.extras import require
from .cleaning import build_steps
from .job import Job, Row, Settings
from .overview import write_overview

_SUFFIXES = (
    ".fif",
    ".fif.gz",
    ".edf",
    ".bdf",
    ".gdf",
    ".vhdr",
    ".set",
    ".cnt",
    ".mff",
    ".cdt",
    ".nxe",
    ".lay",
)
_NOT_RAW = re.compile(r"[-_](epo|ave|cov|ica|eve|proj|trans|fwd|inv|annot|info)\.fif(\.gz)?$")


def _is_recording(path: Path) -> bool:
    name = path.name.lower()
    return name.endswith(_SUFFIXES) and not _NOT_RAW.search(name) and not _is_later_part(path)


def _is_later_part(path: Path) -> bool:
    """MNE splits a large FIF into name.fif, name-1.fif and so on, and reads them as one."""
    if not (match := re.fullmatch(r"(.+)-\d+\.fif", path.name)):
        return False
    try:
        parts = mne.io.read_raw_fif(path.with_name(f"{match[1]}.fif"), verbose="error").filenames
    except Exception:  # a broken file is reported by its own job
        return False
    return path.name in {Path(part).name for part in parts}


def _find_recordings(source: Path, target: Path) -> dict[Path, str]:
    """Return each recording under a folder with the path of its result."""
    paths = [
        path
        for path in sorted(source.rglob("*"))
        if not any(part.startswith(".") for part in path.relative_to(source).parts)
        and target not in path.parents
        and _is_recording(path)
    ]
    stems = {path: path.relative_to(source).with_suffix("").as_posix() for path in paths}
    taken = Counter(stem.lower() for stem in stems.values())
    return {
        path: f"{stem}{'_' + path.suffix[1:] if taken[stem.lower()] > 1 else ''}_clean_raw.fif"
        for path, stem in stems.items()
    }


def _on_this_machine(jobs: list[Job], n_jobs: int) -> Iterator[Row]:
    left = {job.name: job for job in jobs}
    try:
        pool = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        for row in pool(delayed(Job.run)(job) for job in jobs):
            del left[row["recording"]]
            yield row
    except BrokenExecutor:
        # A worker died, as it does when memory runs out. One by one, only its file fails.
        for job in left.values():
            try:
                yield job.finished() or Parallel(2)([delayed(Job.run)(job)])[0]
            except BrokenExecutor:
                yield job.failed(
                    OSError("The process died on this file, probably for lack of memory.")
                )


def _on_cluster(jobs: list[Job], address: str) -> Iterator[Row]:
    distributed = require("distributed", "dask", "--dask")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address}. Check the address and that it runs."
        ) from error
    with client:
        futures = {client.submit(Job.run, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:
                yield futures[future].failed(error)


def run(args: Namespace) -> int:
    """Clean what is not done yet, then write the overview of all."""
    source, target = args.input.resolve(), args.output.resolve()
    if not source.is_dir():
        raise NotADirectoryError(
            f"{args.input} is not a folder. Use 'mne-artifacts clean' for one file."
        )
    if target == source or target in source.parents:
        raise ValueError(
            "The output folder must not be or hold the input. Choose a folder of its own."
        )
    build_steps(args.steps, args.strength)  # bad options fail once, not per file
    is_bids = bids.is_bids(source)
    found = bids.find_recordings(source) if is_bids else _find_recordings(source, target)
    if not found:
        raise ValueError(
            f"No EEG recording under {args.input}. Known endings: {', '.join(_SUFFIXES)}."
        )
    settings = Settings(
        args.steps or ["auto"], args.strength, args.eog, args.ecg, args.bad, not args.no_reports
    )
    jobs = [
        Job(source, target, path.relative_to(source).as_posix(), output, is_bids, settings)
        for path, output in found.items()
    ]
    if not (target / ".done").is_dir():
        names = ("summary.tsv", "index.html", *found.values())
        if taken := [name for name in names if (target / name).exists()]:
            raise FileExistsError(
                f"{target / taken[0]} exists and no batch made it. Choose another folder."
            )
    target.mkdir(parents=True, exist_ok=True)
    if is_bids:
        bids.describe_derivative(source, target)
    (target / ".done").mkdir(exist_ok=True)
    rows = {job.name: row for job in jobs if (row := job.finished())}
    todo = [job for job in jobs if job.name not in rows]
    work = _on_cluster(todo, args.dask) if args.dask else _on_this_machine(todo, args.jobs)
    for row in tqdm(work, "Cleaning", len(todo), unit="file") if todo else ():
        rows[row["recording"]] = row
    write_overview(target, [(job, rows[job.name]) for job in jobs])
    failed = [row for row in rows.values() if row["status"] != "ok"]
    for row in failed:
        print(f"Failed: {row['recording']}: {row['error']}", file=sys.stderr)
    print(
        f"{len(todo) - len(failed)} cleaned, {len(jobs) - len(todo)} already done, "
        f"{len(failed)} failed."
    )
    print(f"Wrote {args.output / 'summary.tsv'}, {args.output / 'index.html'}")
    return int(bool(failed))
