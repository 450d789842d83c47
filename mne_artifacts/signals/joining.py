"""Join a list of Epochs, such as scikit-learn's splitters make, into one Epochs.

``mne.concatenate_epochs`` is meant for separate runs. It applies the baseline correction again,
drops the annotations and appends the drop logs to each other. This module wraps it, so that pieces
of one Epochs come back as if that Epochs had been indexed.
"""

import copy
from collections.abc import Sequence

import mne
import numpy as np

from .settings import log_level


def join_epochs(parts: Sequence[mne.BaseEpochs], events_repeat: bool) -> mne.BaseEpochs:
    """Return a copy of loaded Epochs as one, with their samples unchanged.

    Parts of one Epochs get its ``selection``, ``drop_log`` and annotations back, as if it had been
    indexed. If `events_repeat`, the events are moved apart, because MNE refuses equal times.
    """
    first = parts[0]
    if len(parts) == 1:
        return first.copy()
    if any(part.baseline != first.baseline for part in parts):
        raise ValueError(
            "The Epochs in the list differ in their baseline. Call apply_baseline on each, with "
            "the same interval."
        )
    share_annotations = not events_repeat and all(_same_annotations(first, part) for part in parts)
    share_source = share_annotations and _share_drop_log(parts)
    # MNE strings the parts' drop logs together, which is right for whole runs only.
    are_runs = not share_source and any(len(part.events) > 1 for part in parts)
    stripped = [_stripped(part, keep_drop_log=are_runs) for part in parts]
    epochs = mne.concatenate_epochs(stripped, add_offset=events_repeat, verbose="error")
    epochs.baseline = first.baseline
    if share_annotations:
        epochs.set_annotations(first.annotations, verbose="error")
    if share_source:
        _restore_selection(epochs, parts)
    return epochs


def _stripped(part: mne.BaseEpochs, keep_drop_log: bool) -> mne.BaseEpochs:
    """Return a shallow copy without what ``mne.concatenate_epochs`` would mishandle."""
    stripped = copy.copy(part).set_annotations(None)
    # MNE 1.11 would apply the baseline again, and refuses one that was cropped away.
    stripped.baseline = None
    if not keep_drop_log:
        stripped.selection = np.arange(len(part.events))
        stripped.drop_log = ((),) * len(part.events)
    return stripped


def _same_annotations(first: mne.BaseEpochs, second: mne.BaseEpochs) -> bool:
    if first.annotations is None or second.annotations is None:
        return first.annotations is second.annotations
    return np.array_equal(first.annotations.onset, second.annotations.onset)


def _share_drop_log(parts: Sequence[mne.BaseEpochs]) -> bool:
    """Tell whether the parts select different entries of one list of events."""
    selection = np.concatenate([part.selection for part in parts])
    are_equally_long = len({len(part.drop_log) for part in parts}) == 1
    return are_equally_long and len(np.unique(selection)) == len(selection)


def _restore_selection(epochs: mne.BaseEpochs, parts: Sequence[mne.BaseEpochs]) -> None:
    """Give the joined Epochs the selection and the drop log of their source."""
    epochs.selection = np.concatenate([part.selection for part in parts])
    drop_log = list(parts[0].drop_log)
    for index in epochs.selection:
        drop_log[index] = ()
    epochs.drop_log = tuple(drop_log)
    if epochs.metadata is not None:
        with log_level("error"):
            epochs.metadata = epochs.metadata  # MNE indexes the rows by the selection.
