"""Say whose a recording is, and which recordings share a fit.

A recording's `name` is its path under the input folder, with forward slashes.
"""

from pathlib import PurePosixPath

CLEANERS = "cleaners"  # the folder of the fitted cleaners, under the output folder
TOP_FOLDER_CLEANER = f"{CLEANERS}/cleaner.npz"  # shared by files directly in the input folder


def person_of(name: str, is_bids: bool) -> str:
    """Return the BIDS subject, or the folder that holds the file, or else the file's name."""
    path = PurePosixPath(name)
    if is_bids or len(path.parts) == 1:
        return path.parts[0]
    return path.parent.as_posix()


def cleaner_of(name: str, is_bids: bool, fit_per: str) -> str:
    """Return the path of a recording's cleaner. Recordings with the same path share a fit."""
    if fit_per == "recording":
        return f"{CLEANERS}/{name}.npz"
    folders = PurePosixPath(name).parts[:-1]
    if is_bids:
        # The folders are sub-*/eeg or sub-*/ses-*/eeg.
        folders = folders[:1] if fit_per == "subject" else folders[:-1]
    if not folders:
        return TOP_FOLDER_CLEANER
    return f"{CLEANERS}/{'/'.join(folders)}_cleaner.npz"
