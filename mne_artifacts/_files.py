"""Write files whole or not at all.

A file is first written as a *draft*, in a hidden folder beside its final place. Only when it is
complete is it renamed into place. A crash or a full disk therefore never leaves half a file under
the final name. Formats that consist of several files are moved together.
"""

import glob
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


def check_target(path: Path, overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """Refuse a path that cannot be written, or is one of the `inputs`."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(
            f"{path} is part of the input, which is never replaced. Choose another name."
        )
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True)."
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")


def _prefix(path: Path) -> str:
    return f".{path.name[:100]}.part-"


def drafts(draft: Path, overwrite: bool, inputs: Sequence[Path]) -> list[Path]:
    """Return a draft's companion files and then the draft. Raise if any may not move into place."""
    files = sorted(draft.parent.iterdir(), key=lambda file: file == draft)
    files = [file for file in files if file.is_file()]
    for file in files:
        check_target(draft.parent.with_name(file.name), overwrite, inputs)
    return files


@contextmanager
def staged(path: Path, overwrite: bool = True, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield a path to write instead. On success, it and any files beside it move into place.

    The named file moves last, so whoever finds it also finds its companions.
    """
    check_target(path, overwrite, inputs)
    with tempfile.TemporaryDirectory(prefix=_prefix(path), dir=path.parent) as folder:
        yield Path(folder) / path.name
        files = drafts(Path(folder) / path.name, overwrite, inputs)
        for file in files:
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())  # a full disk may only show now
        for file in files:
            os.replace(file, path.with_name(file.name))


def write_text(path: Path, text: str, overwrite: bool = True) -> None:
    """Write UTF-8 text."""
    with staged(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def remove_leftovers(path: Path) -> None:
    """Delete what a killed `staged` left behind."""
    for folder in path.parent.glob(glob.escape(_prefix(path)) + "*"):
        shutil.rmtree(folder, ignore_errors=True)


def remove_all_leftovers(folder: Path) -> None:
    """Delete what a killed `staged` left anywhere under a folder, whichever file it was for."""
    for draft in list(folder.rglob(".*.part-????????")):
        shutil.rmtree(draft, ignore_errors=True)
