"""Present files to MNE under other names, because MNE chooses its reader by a file's ending."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path


def link(file: Path, name: Path) -> None:
    """Make a link to a file or, where that is not allowed, a copy."""
    try:
        name.symlink_to(file.resolve())
    except OSError:  # Windows lets few users make links
        shutil.copyfile(file, name)


def linked(files: Mapping[str, Path]) -> Path:
    """Return a folder that holds files under the given names, until the process ends."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # the data are read later
    for name, file in files.items():
        if not (folder / name).exists():
            link(file, folder / name)
    return folder
