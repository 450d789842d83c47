"""Tell the channels that are typed EEG but hold something else, whatever they are called."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .channels import Channels, site
from .head import standard_positions
from .recording import Recording

_ELECTRODE = re.compile(r"[A-Z]{0,3}(\d{1,3}[A-Z]{0,2}|Z)'?|(EEG|EXG|CH|CHAN|CHANNEL)\d*")


class Limits(NamedTuple):
    """What the signal of an electrode looks like."""

    window: float = 2.0  # seconds that are read at a time
    windows: int = 12  # of those, spread over the recording
    straight: float = 0.8  # share of steps equal to the one before; coarse EEG has under a half
    lags: tuple[float, ...] = (0.008, 0.045, 0.25)  # seconds; differences for muscle, alpha, delta
    size: float = 4.0  # ratio of amplitudes within which two electrodes lie
    shape: float = 1.8  # the same for the share of each of those bands
    shared: float = 0.4  # its best correlation with another; volume conduction gives more


LIMITS = Limits()


def named_like_electrodes(names: Sequence[str]) -> list[bool]:
    """Tell which names are numbered as electrodes are: ``SP1``, ``E17``, ``Ch 3``.

    Three letters, as in ``NAF1``, make an electrode only in a series.
    """
    stems = [site(name).rstrip("0123456789") for name in names]
    return [
        name.upper().startswith("EEG")
        or (bool(_ELECTRODE.fullmatch(site(name))) and (len(stem) != 3 or stems.count(stem) > 2))
        for name, stem in zip(names, stems, strict=True)
    ]


def _windows(recording: Recording, names: Sequence[str]) -> Array:
    """Return some windows, shape (n_channels, n_windows, n_times)."""
    longest = max(stop - start for start, stop in recording.segments)
    size = min(max(round(LIMITS.window * recording.sfreq), 8), longest)
    starts = [t for low, high in recording.segments for t in range(low, high - size + 1, size)]
    rows, some = recording.channels.rows(names), starts[:: len(starts) // LIMITS.windows + 1]
    x = np.stack([recording.read(rows, t, t + size) for t in some], axis=1)
    return np.where(np.isfinite(x), x, np.nan)


def runs_straight(x: Array, least: float = LIMITS.straight) -> tuple[Array, Array]:
    """Tell which channels mostly count in equal steps, and which mostly hold their value."""
    steps = np.diff(x)
    same = np.isclose(steps[..., 1:], steps[..., :-1], rtol=1e-3, atol=0) & (steps[..., 1:] != 0)
    return same.mean((1, 2)) > least, (steps == 0).mean((1, 2)) > least


def best_correlation(x: Array, others: Array, lag: int) -> Array:
    """Return how closely each channel follows any of the others. No artifact can sway signs."""
    first, second = (
        np.nan_to_num(np.sign(v[..., lag:] - v[..., :-lag])).reshape(len(v), -1)
        for v in (x, others)
    )
    return np.sin(np.pi / 2 * np.abs(first @ second.T).max(1) / first.shape[1])


def is_alike(x: Array, others: Array, lags: Sequence[int], limits: Limits = LIMITS) -> Array:
    """Tell which channels have the amplitude and the spectrum of any of the others."""

    def sizes(v: Array) -> Array:
        steps = (np.nan_to_num(np.abs(v[..., lag:] - v[..., :-lag])) for lag in lags)
        return np.log(np.array([np.median(one, axis=(1, 2)) for one in steps]) + 1e-300)

    ratios = sizes(x)[:, :, None] - sizes(others)[:, None]
    size, shape = np.abs(ratios[1]), np.abs(ratios - ratios[1]).max(0)
    return np.any((size < np.log(limits.size)) & (shape < np.log(limits.shape)), axis=1)


def _is_placed(channels: Channels, name: str) -> bool:
    place = channels.locations[channels.names.index(name)]
    return site(name) in standard_positions() or bool(np.isfinite(place).all())


def not_eeg(recording: Recording, names: Sequence[str]) -> dict[str, str]:
    """Return those of some channels that are no electrodes, each with the reason.

    A channel with a position is one. Any other is not if it counts like a clock. Among several
    that are named like electrodes, one that is not must follow or resemble one of them.
    """
    channels = recording.channels
    doubtful = [channels.named and not _is_placed(channels, name) for name in names]
    if not any(doubtful) or (x := _windows(recording, names)).shape[2] < 8:
        return {}
    counts, holds = runs_straight(x)
    known = np.array(named_like_electrodes(names)) & ~counts | ~np.array(doubtful)
    apart = np.zeros(len(names), dtype=bool)
    if (known & ~holds).sum() > 1 and not known.all():
        lags = [int(np.clip(lag * recording.sfreq, 1, x.shape[2] // 2)) for lag in LIMITS.lags]
        follows = best_correlation(x[~known], x[known], lags[1]) > LIMITS.shared
        apart[~known] = ~(follows | is_alike(x[~known], x[known], lags))
    reasons = {
        "counting like a clock": counts & doubtful,
        "holding one value for long": holds & ~known & ~holds.all(),
        "being unlike the electrodes in name and signal": apart,
    }
    found = {name: why for why in reversed(reasons) for name in compress(names, reasons[why])}
    return {name: found[name] for name in names if name in found}
