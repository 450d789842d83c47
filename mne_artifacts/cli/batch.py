"""``mne-artifacts batch``: find the recordings and hand them to joblib or Dask."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from itertools import chain, count
from pathlib import Path

from joblib import Parallel, delayed
from tqdm import tqdm

from .._extras import require
from .._files import remove_all_leftovers
from ..io.batch import finding, receipts
from ..io.bids import dataset, derivative
from ..io.reading import check_options
from ..signals.settings import bars_are_off
from .cleaning import build_chain, file_options
from .job import Job, Settings
from .overview import FILES, write_overview
from .row import Row


def _outputs(
    names: Sequence[str], earlier: dict[str, receipts.Receipt], is_bids: bool
) -> dict[str, str]:
    """Give each recording an output of its own. It keeps the one that it had."""
    stems = Counter(Path(name.lower()).with_suffix("") for name in names)
    holders = {receipt["made_from"][2].lower(): name for name, receipt in earlier.items()}
    outputs = {name: earlier[name]["made_from"][2] for name in holders.values()}
    for name in (name for name in names if name not in outputs):
        has_twin = stems[Path(name.lower()).with_suffix("")] > 1
        best = derivative.output_names(name) if is_bids else finding.output_names(name, has_twin)
        start, _, end = best[-1].rpartition("_")
        options = chain(best, (f"{start}{number}_{end}" for number in count(2)))
        outputs[name] = next(option for option in options if option.lower() not in holders)
        holders[outputs[name].lower()] = name
    return {name: outputs[name] for name in names}


def _check_ours(source: Path, target: Path, names: Sequence[str]) -> None:
    """Refuse a folder that holds another input's results or, under `names`, somebody's files."""
    remedy = "Choose another folder, or replace it with --overwrite."
    taken = [name for name in names if (target / name).exists()]
    if taken and not (target / receipts.RECEIPTS).is_dir():
        raise FileExistsError(f"{target / taken[0]} exists and no batch made it. {remedy}")
    earlier = receipts.all_receipts(target)
    if earlier and not any(receipts.is_from(r, source, name) for name, r in earlier.items()):
        other = next(iter(earlier.values())).get("source", "other recordings")
        raise FileExistsError(f"{target} holds the results of {other}. {remedy}")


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


def _find(args: Namespace, source: Path, target: Path) -> list[Path]:
    if dataset.is_bids(source):
        paths = dataset.find_recordings(source)
    else:
        paths, skipped = finding.find_recordings(source, target, file_options(args))
        for path, why in skipped.items():
            print(f"Skipped: {path.relative_to(source)}: {why}", file=sys.stderr)
    if not paths:
        raise ValueError(
            f"No EEG recording under {args.input}. Known endings: {', '.join(finding.SUFFIXES)}."
        )
    return paths


def _prepare(args: Namespace, source: Path, target: Path) -> list[Job]:
    """Plan the jobs, and set up the output folder if it may be written to."""
    build_chain(args.steps, args.strength)  # bad options fail once, not per file
    check_options(options := file_options(args))
    paths, is_bids = _find(args, source, target), dataset.is_bids(source)
    if is_bids and args.channels:
        raise ValueError("A BIDS dataset names its own channels. Drop --channels.")
    names = [path.relative_to(source).as_posix() for path in paths]
    outputs = _outputs(names, earlier := receipts.all_receipts(target), is_bids)
    shared = derivative.shared_files(source, paths) if is_bids else {}
    if not args.overwrite:
        _check_ours(source, target, [*FILES, *shared, *outputs.values()])
    (target / receipts.RECEIPTS).mkdir(parents=True, exist_ok=True)
    remove_all_leftovers(target)
    for name in receipts.write_shared(target, shared, args.overwrite):
        print(f"Warning: {name} was changed since it was written, and is kept.", file=sys.stderr)
    for name, receipt in earlier.items():
        if name not in outputs and (target / (output := receipt["made_from"][2])).exists():
            print(f"Warning: {output} is left over from {name}, which is gone.", file=sys.stderr)
    named, reports = (args.eog, args.ecg, args.bad), not args.no_reports
    steps = args.steps or ["auto"]
    settings = Settings(steps, args.strength, *named, reports, options, not args.no_recovery)
    return [Job(source, target, n, outputs[n], is_bids, settings, args.overwrite) for n in names]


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
    jobs = _prepare(args, source, target)
    rows = {job.name: row for job in jobs if (row := job.finished())}
    todo = [job for job in jobs if job.name not in rows]
    work = _on_cluster(todo, args.dask) if args.dask else _on_this_machine(todo, args.jobs)
    for row in (
        tqdm(work, "Cleaning", len(todo), unit="file", disable=bars_are_off()) if todo else ()
    ):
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
