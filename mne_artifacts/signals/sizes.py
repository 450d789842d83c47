"""Tell by their size the segments that are not EEG at all, as when the cap has come off."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._typing import Array, Span
from .spans import merge, runs


class Limits(NamedTuple):
    """Ratios are of `window_sizes`, to that of the recording's EEG, whichever is larger."""

    window: float = 0.5  # seconds per size
    slow: float = 0.1  # seconds per mean; it blocks line noise and muscle
    fast: float = 0.012  # seconds per step; it passes them
    non_eeg: float = 20.0  # sleep, seizures and muscle swell one band, and stay below in both
    flank: float = 7.0  # ratio down to which such a segment is followed
    lasting: float = 10.0  # seconds; anything briefer is an artifact, or a newborn's burst
    at_end: float = 2.0  # seconds that are enough at a recording's start or end
    state: float = 5.0  # ratio within which windows are of one state
    changed: float = 2.5  # ratio from which the end of a recording is another state than the rest
    part: float = 0.15  # share of the recording that each of the two must be to matter for a fit
    bridged: float = 0.98  # correlation that all channels reach only if they pick up the same noise
    shared: float = 0.35  # correlation that two channels of EEG reach, and amplifier noise does not


LIMITS = Limits()


class Sizes(NamedTuple):
    """Windows, with a row per segment. `edges` have one column more than `values`."""

    edges: Array
    values: Array


def window_sizes(data: Array, sfreq: float) -> tuple[Array, Array]:
    """Return each window's first sample and its size: the median channel's, slow times fast.

    `data` have the shape (..., n_channels, n_times). The size is NaN where no channel moves, and
    in data too short to tell.
    """
    step, n_times = max(1, round(LIMITS.slow * sfreq)), data.shape[-1]
    lag, n_bins = min(max(1, round(LIMITS.fast * sfreq)), step - 1), n_times // step
    if n_bins < 3 or not lag:
        return np.zeros(1, dtype=int), np.full((*data.shape[:-2], 1), np.nan)
    bins = data[..., : n_bins * step].reshape(*data.shape[:-1], n_bins, step)
    count = max(1, round(n_bins * LIMITS.slow / LIMITS.window))
    firsts, stride = np.arange(count) * (n_bins - 1) // count, max(1, (step - lag) // 2)
    with np.errstate(invalid="ignore"):  # inf is a gap like NaN
        slow = np.abs(np.diff(bins @ np.full(step, 1 / step)))
        times = range(0, step - lag, stride)
        fast = sum(np.abs(bins[..., 1:, t + lag] - bins[..., 1:, t]) for t in times) / len(times)
        slow, fast = (np.add.reduceat(band, firsts, axis=-1) for band in (slow, fast))
        sizes = np.sqrt(slow * fast) / np.diff(firsts, append=n_bins - 1)
    sizes = np.sort(np.where((sizes > 0) & (sizes < np.inf), sizes, np.nan), axis=-2)  # NaN last
    middle = np.maximum(np.isfinite(sizes).sum(-2, keepdims=True) - 1, 0) // 2
    return firsts * step, np.take_along_axis(sizes, middle, -2)[..., 0, :]


def is_amplifier_noise(data: Array, sfreq: float, least: float = LIMITS.shared) -> bool:
    """Tell whether all channels or none are alike in windows, (n_windows, n_channels, n_times)."""
    lag = max(1, round(LIMITS.slow / 2 * sfreq))
    steps = np.nan_to_num(np.hstack(list(data[..., lag:] - data[..., :-lag])), posinf=0, neginf=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
    alike = np.abs(steps @ steps.T)[np.triu_indices(len(steps), 1)]
    return bool(
        alike.size and (alike.max() < least or (alike.size > 1 and alike.min() > LIMITS.bridged))
    )


def eeg_size(sizes: Array, is_noise: Callable[[Array], bool]) -> float:
    """Return the size of the quietest lasting state, unless that is no EEG; 0 if there is none.

    `is_noise` takes the indices of a state's windows. It is asked only if a far larger one exists.
    """
    usable, enough = np.sort(sizes[np.isfinite(sizes)]), int(LIMITS.lasting / LIMITS.window)
    if not len(usable):
        return 0.0
    quiet = usable[min(enough, len(usable) // 2)]
    state = np.flatnonzero((sizes < LIMITS.state * quiet) & (sizes > quiet / LIMITS.state))
    size = float(np.median(sizes[state]))
    louder = np.where(sizes > LIMITS.flank * size, sizes, np.nan)
    if np.isfinite(louder).sum() > enough and is_noise(state):
        return eeg_size(louder, is_noise)
    return size


def junk_onset(sizes: Array, is_noise: Callable[[Array], bool]) -> int | None:
    """Return the window from which a recording stays unlike the EEG before it, if it does.

    That is the best split into two levels of size. The quieter one is the EEG, unless it is noise.
    """
    usable = np.flatnonzero(np.isfinite(sizes))
    least = int(max(3 * LIMITS.lasting / LIMITS.window, LIMITS.part * len(usable)))
    if len(usable) <= 2 * least:
        return None
    logs, counts = np.log(sizes[usable]), np.arange(1, len(usable))
    contrast = np.cumsum(logs - logs.mean())[:-1] ** 2 / (counts * counts[::-1])
    split = least + int(contrast[least - 1 : 1 - least].argmax())
    rise = np.median(logs[split:]) - np.median(logs[:split])
    if abs(rise) < np.log(LIMITS.changed):
        return None
    is_junk = not is_noise(usable[:split]) if rise > 0 else is_noise(usable[split:])
    return int(usable[split - 1]) if is_junk else None


def non_eeg_spans(sizes: Sizes, eeg: float, sfreq: float) -> list[Span]:
    """Return the spans of some segments that are far from the size of EEG for long."""
    ratios = np.maximum(sizes.values / eeg, eeg / sizes.values)
    rows = np.flatnonzero((ratios > LIMITS.non_eeg).any(1))
    return [span for row in rows for span in merge(_far(sizes.edges[row], ratios[row], sfreq))]


def _far(edges: Array, ratios: Array, sfreq: float) -> list[Span]:
    seconds, found = np.diff(edges) / sfreq, []
    for low, high in runs(~(ratios <= LIMITS.flank)):  # still windows continue a run
        moving = low + np.flatnonzero(np.isfinite(ratios[low:high]))
        at_ends = (low == 0) + (high == len(ratios))
        needed = (LIMITS.lasting, LIMITS.at_end, 0)[at_ends]
        if seconds[moving].sum() > needed and np.median(ratios[moving]) > LIMITS.non_eeg:
            # The window on either side may hold its first samples.
            found.append((int(edges[max(low - 1, 0)]), int(edges[min(high + 1, len(ratios))])))
    return found
