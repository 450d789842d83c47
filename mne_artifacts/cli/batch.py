"""``mne-artifacts batch``: find the recordings and hand them to joblib or Dask."""

import sys
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from itertools import chain, count
from pathlib import Path

from joblib import Parallel, delayed
from tqdm import tqdm

from .._extras import require
from .._files import remove_all_leftovers
from ..io.batch import finding, grouping, receipts
from ..io.bids import dataset, derivative, origin
from ..io.reading import check_options
from ..signals.settings import bars_are_off
from .cleaning import build_chain, file_options
from .group import Group, JobResult
from .job import Job, Settings
from .overview import FILES, write_overview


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


def _on_this_machine(groups: list[Group], n_jobs: int) -> Iterator[JobResult]:
    returned: set[str] = set()
    try:
        pool = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        for results in pool(delayed(Group.run)(group) for group in groups):
            returned.update(result.row["recording"] for result in results)
            yield from results
    except BrokenExecutor:
        # A worker died, as it does when memory runs out. One by one, only its group fails.
        for group in groups:
            if group.jobs[0].name not in returned:
                yield from _in_own_process(group)


def _in_own_process(group: Group) -> list[JobResult]:
    try:
        return list(Parallel(2)([delayed(Group.run)(group)])[0])
    except BrokenExecutor:
        where = "this file" if len(group.jobs) == 1 else "the files that share this fit"
        return group.failed(OSError(f"The process died on {where}, probably for lack of memory."))


def _on_cluster(groups: list[Group], address: str) -> Iterator[JobResult]:
    distributed = require("distributed", "dask", "--dask")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address}. Check the address and that it runs."
        ) from error
    with client:
        futures = {client.submit(Group.run, group, pure=False): group for group in groups}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield from future.result()
            except Exception as error:
                yield from futures[future].failed(error)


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


def _plan(args: Namespace, source: Path, target: Path) -> list[Job]:
    """Return a job for each recording. Bad options fail here, once and not for each file."""
    build_chain(args.steps, args.strength, args.parameters)
    check_options(file_options(args))
    is_bids = dataset.is_bids(source)
    if is_bids and args.channels:
        raise ValueError("A BIDS dataset names its own channels. Drop --channels.")
    names = [path.relative_to(source).as_posix() for path in _find(args, source, target)]
    outputs = _outputs(names, receipts.all_receipts(target), is_bids)
    settings = Settings(
        steps=args.steps or ["auto"],
        strength=args.strength,
        eog=args.eog,
        ecg=args.ecg,
        bad=args.bad,
        reports=not args.no_reports,
        file=file_options(args),
        recovery=not args.no_recovery,
        parameters=args.parameters,
    )
    return [
        Job(source, target, name, outputs[name], is_bids, settings, args.overwrite, args.fit_per)
        for name in names
    ]


def _shared_files(source: Path, jobs: list[Job]) -> dict[str, Path | str]:
    """Return a derivative's own files. The BIDS validator is told to pass over the batch's."""
    if not dataset.is_bids(source):
        return {}
    shared = derivative.shared_files(source, [source / job.name for job in jobs])
    ignored = [*str(shared[".bidsignore"]).splitlines(), *FILES, grouping.CLEANERS]
    return shared | {".bidsignore": "".join(f"{name}\n" for name in dict.fromkeys(ignored))}


def _prepare(source: Path, target: Path, jobs: list[Job], overwrite: bool) -> None:
    """Set up the output folder, if it may be written to."""
    shared = _shared_files(source, jobs)
    if not overwrite:
        outputs = [name for job in jobs for name in (job.output, job.cleaner)]
        _check_ours(source, target, [*FILES, *shared, *outputs])
    (target / receipts.RECEIPTS).mkdir(parents=True, exist_ok=True)
    remove_all_leftovers(target)
    for name in receipts.write_shared(target, shared, overwrite):
        _warn(f"{name} was changed since it was written, and is kept.")
    misnamed = origin.folder_name_warning(source, target) if shared else None
    if misnamed:
        _warn(misnamed)
    names = {job.name for job in jobs}
    for name, receipt in receipts.all_receipts(target).items():
        output = receipt["made_from"][2]
        if name not in names and (target / output).exists():
            _warn(f"{output} is left over from {name}, which is gone.")


def _drop_missing_scans(source: Path, target: Path, jobs: list[Job]) -> None:
    """Take the recordings that failed out of scans.tsv, for BIDS allows no row without a file."""
    written = [job for job in jobs if (target / job.output).exists()]
    if written and len(written) < len(jobs):
        shared = _shared_files(source, written)
        scans = {name: text for name, text in shared.items() if name.endswith("scans.tsv")}
        receipts.write_shared(target, scans, overwrite=False)


def _warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _groups(jobs: list[Job]) -> list[Group]:
    """Gather the jobs that share a fit."""
    by_cleaner = defaultdict(list)
    for job in jobs:
        by_cleaner[job.cleaner].append(job)
    n_at_top = len(by_cleaner.get(grouping.TOP_FOLDER_CLEANER, ()))
    if n_at_top > 1:
        _warn(
            f"The {n_at_top} recordings directly in the input folder share one fit. If they are "
            "from several people, give each person a folder."
        )
    return [Group(members) for members in by_cleaner.values()]


def _results(groups: list[Group], args: Namespace) -> list[JobResult]:
    """Return every recording's result, and clean those that are not up to date."""
    results = []
    todo = []
    for group in groups:
        finished = group.finished()
        if finished:
            results += finished
        else:
            todo.append(group)
    if todo:
        work = _on_cluster(todo, args.dask) if args.dask else _on_this_machine(todo, args.jobs)
        n_files = sum(len(group.jobs) for group in todo)
        results += tqdm(work, "Cleaning", n_files, unit="file", disable=bars_are_off())
    return results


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
    jobs = _plan(args, source, target)
    _prepare(source, target, jobs, args.overwrite)
    results = _results(_groups(jobs), args)
    _drop_missing_scans(source, target, jobs)
    rows = {result.row["recording"]: result.row for result in results}
    write_overview(target, [(job, rows[job.name]) for job in jobs])
    failed = [row for row in rows.values() if row["status"] != "ok"]
    for row in failed:
        print(f"Failed: {row['recording']}: {row['error']}", file=sys.stderr)
    n_done = sum(result.was_done for result in results)
    n_cleaned = len(jobs) - n_done - len(failed)
    print(f"{n_cleaned} cleaned, {n_done} already done, {len(failed)} failed.")
    print("Wrote", ", ".join(str(args.output / name) for name in FILES))
    return int(bool(failed))
