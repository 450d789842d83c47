"""Examine a recording's electrodes, and tell the user which channels a cleaner does not clean.

The test itself is in `dsp/health.py`. This module reads the windows for it, and carries
out what follows from the diagnoses: a channel without usable EEG is treated as if the user had
marked it as bad, at the fit and in any later recording.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._log import warn
from .._typing import Span
from ..dsp.filters import samples
from ..dsp.health import BRIDGED, MIN_CHANNELS, WITHOUT_EEG, diagnose
from ..methods.base import EditingModel
from ..signals.channels import listing
from ..signals.recording import Recording
from ..signals.spans import subtract, total
from .setup import Setup

WINDOW_DURATION = 2.0  # s
# This much of a recording is examined, in windows that are spread evenly over it.
EXAMINED_DURATION = 60.0  # s
# In less data, unrelated channels correlate by chance.
MIN_EXAMINED_DURATION = 8.0  # s


def examine(recording: Recording, names: Sequence[str]) -> dict[str, str] | None:
    """Return the diagnosis of each EEG channel among `names` that is not sound.

    Returns None if the data are too short, or have too few channels, to tell.
    """
    channels = recording.channels
    kinds = dict(zip(channels.names, channels.kinds, strict=True))
    names = [name for name in names if kinds[name] == "eeg"]
    spans = _window_spans(recording)
    if len(names) < MIN_CHANNELS or not spans:
        return None
    windows = recording.read_batch(channels.rows(names), spans).reshape(len(spans), len(names), -1)
    is_finite = np.all(np.isfinite(windows), axis=2)
    if not is_finite.all():
        # A channel that is mostly missing counts as flat. The gaps of others cost their windows.
        is_missing = is_finite.mean(axis=0) < 0.5
        windows = np.where(is_missing[:, None], 0.0, windows)
        windows = windows[is_finite[:, ~is_missing].all(axis=1)]
    windows = windows[np.ptp(windows, axis=2).any(axis=1)]
    if len(windows) * windows.shape[2] < MIN_EXAMINED_DURATION * recording.sfreq:
        return None
    positions = channels.positions(names)
    if channels.not_one_scalp(names):
        positions = np.full_like(positions, np.nan)
    diagnoses = diagnose(windows, recording.sfreq, positions)
    return {name: diagnosis for name, diagnosis in zip(names, diagnoses, strict=True) if diagnosis}


def _window_spans(recording: Recording) -> list[Span]:
    """Return windows of equal length that avoid the BAD spans and the protected ones."""
    bad = [mark[:2] for mark in recording.marks if not mark.channels and mark.stop > mark.start]
    usable = subtract(subtract(recording.segments, bad), recording.skipped)
    if total(usable) < MIN_EXAMINED_DURATION * recording.sfreq:
        return []
    longest = max(stop - start for start, stop in usable)
    size = min(samples(WINDOW_DURATION, recording.sfreq), longest)
    starts = np.concatenate([np.arange(start, stop - size + 1, size) for start, stop in usable])
    count = min(len(starts), round(EXAMINED_DURATION * recording.sfreq / size))
    chosen = starts[np.linspace(0, len(starts) - 1, count).round().astype(int)]
    return [(start, start + size) for start in chosen.tolist()]


def without_eeg(diagnoses: Mapping[str, str]) -> dict[str, str]:
    """Return the diagnoses of the channels that record no usable EEG."""
    return {name: diagnosis for name, diagnosis in diagnoses.items() if diagnosis in WITHOUT_EEG}


def not_usable(diagnoses: Mapping[str, str]) -> set[str]:
    """Return the channels that a fit cannot learn from. A bridged channel is still usable."""
    return {name for name, diagnosis in diagnoses.items() if diagnosis != BRIDGED}


def warn_of_bad_electrodes(diagnoses: Mapping[str, str], setup: Setup, model: EditingModel) -> None:
    """Name the bad electrodes that a fit found, unless the model interpolates them."""
    if model.traits.interpolators is None:
        bad = without_eeg(diagnoses)
        _warn_of_left_out({name: bad[name] for name in bad if name not in setup.ch_names})
    _warn_of_bridges(diagnoses)


def _warn_of_left_out(diagnoses: Mapping[str, str]) -> None:
    """Name the bad electrodes that a cleaner passes through."""
    if diagnoses:
        named = ", ".join(f"{name!r} ({diagnosis})" for name, diagnosis in diagnoses.items())
        warn(
            f"Bad electrodes were left out and come back unchanged: {named}. Add them to "
            "info['bads'], or interpolate them with BadChannelRepair or AutoCleaner.full()."
        )


def _warn_of_bridges(diagnoses: Mapping[str, str]) -> None:
    """Name the bridged electrodes."""
    bridged = [name for name, diagnosis in diagnoses.items() if diagnosis == BRIDGED]
    if bridged:
        warn(
            "These electrodes are bridged, so that each records the same as a neighbour: "
            f"{listing(bridged)}. They are cleaned like the others. Before you "
            "analyse topographies, add them to info['bads'] or use MNE's "
            "interpolate_bridged_electrodes."
        )


def follow_changed_channels(
    recording: Recording, setup: Setup, picked: Sequence[str], model: EditingModel
) -> None:
    """Deal with the channels whose health in a later recording differs from that at the fit.

    A channel that has become bad is marked as bad in `recording`, unless the cleaner repairs
    channels. A sound channel that the fit did not learn is named in a warning.

    Parameters
    ----------
    picked : list of str
        The channels that the cleaner's `picks` select in this recording.
    """
    was_present = set(setup.input_names or recording.channels.names)
    # A channel that was there, and was neither picked nor bad, had turned out not to be EEG.
    was_not_eeg = was_present.difference(setup.picks, setup.bads)
    picked = [name for name in picked if name not in was_not_eeg]
    unlearnt = [name for name in picked if name not in setup.ch_names]
    interpolates = model.traits.interpolators is not None
    repairs = interpolates or model.method.takes_bad_electrodes
    # An epoch's result must not depend on the other epochs, so only a Raw can lose a channel.
    can_lose = recording.is_continuous and setup.examined and not repairs
    if not (unlearnt or can_lose):
        return
    diagnoses = examine(recording, picked)
    if diagnoses is None:
        # Nothing shows that a channel which the fit found to be bad has recovered.
        unlearnt = [name for name in unlearnt if name not in setup.picks]
        diagnoses = {}
    still_unusable = not_usable(diagnoses)
    recovered = [name for name in unlearnt if name not in still_unusable]
    if interpolates:
        recovered = [name for name in recovered if name not in setup.picks]
    if recovered:
        warn(
            f"Channels that were bad or absent at the fit are not cleaned: {listing(recovered)}. "
            "Fit again on this recording, or add them to info['bads']."
        )
    if can_lose:
        lost = without_eeg(diagnoses)
        _warn_of_left_out(lost)
        bads = recording.channels.bads.union(lost)
        recording.channels = replace(recording.channels, bads=bads)
