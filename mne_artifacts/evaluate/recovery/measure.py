"""Lay signals out in a recording, and measure what a cleaner made of them and of the noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..._typing import Array, Span
from ...dsp.linalg import divide
from .probes import Probe

LOST = 0.05  # share kept below which a fall of the noise earns nothing
_FLOOR = 0.01  # of an amplitude ratio, so that a gain is finite
_PARTS = 10  # of the recording, each of which the jackknife leaves out in turn


class Measured(NamedTuple):
    """The share `kept` and the `gain` in dB with their standard errors, and the average waves."""

    kept: float
    kept_error: float
    gain: float
    gain_error: float
    added: Array
    recovered: Array


def room_for(probe: Probe, spans: Sequence[Span]) -> Array:
    """Return the event times at which a signal's window lies within one of some spans."""
    first, last = probe.lags[probe.window][[0, -1]]
    return np.concatenate([np.arange(start - first, stop - last) for start, stop in spans])


def scattered(
    probes: Sequence[Probe], spans: Sequence[Span], pause: int, rng: np.random.Generator
) -> list[Array]:
    """Return random event times for signals that take turns, at least `pause` samples apart."""
    times: list[list[int]] = [[] for _ in probes]
    turn, free = 0, 0
    for start, stop in spans:
        while True:
            lags = probes[turn].lags[probes[turn].window]
            if (spare := stop - (low := max(start, free)) - len(lags)) < 0:
                break
            low += int(rng.integers(min(spare, len(lags) // 2) + 1))
            times[turn].append(low - lags[0])
            turn, free = (turn + 1) % len(probes), low + len(lags) + pause
    return [np.array(some, dtype=int) for some in times]


def add_to(out: Array, probe: Probe, times: Array, segments: Sequence[Span]) -> None:
    """Add a signal at each of some times. Its tails end where its segment does."""
    starts = np.array([start for start, _ in segments])
    for time in times:
        lags = time + probe.lags
        start, stop = segments[np.searchsorted(starts, lags[probe.window][0], "right") - 1]
        inside = (lags >= start) & (lags < stop)
        out[:, lags[inside][0] : lags[inside][-1] + 1] += probe.values[:, inside]


def measure(probe: Probe, times: Array, room: Array, rows: Array) -> Measured:
    """Measure a signal that was added at `times`, and the noise at all times that have `room`.

    `rows` are its channel's four series: what was added, what became of that, the recording, and
    what became of it.
    """
    lags, weights = probe.lags[probe.window], probe.weights
    rows = np.nan_to_num(rows, posinf=0, neginf=0)
    amplitudes = signal.oaconvolve(rows, weights[None, ::-1], "valid", axes=1)
    added, recovered = amplitudes[:2, times + lags[0]]
    # Where the two cleanings treat a large artifact differently, one event says nothing.
    shares = 1 - (added - recovered) / added.mean()
    middle = np.median(shares)
    shares = np.clip(shares, middle - max(1, abs(middle)), middle + max(1, abs(middle)))
    noise = amplitudes[2:, room + lags[0]]

    def gain(events: Array, moments: Array) -> float:
        before, after = noise[:, moments].std(1)
        kept = max(float(shares[events].mean()), _FLOOR)
        return 20 * float(np.log10(kept if kept < LOST else divide(kept * before, after)))

    count = min(_PARTS, len(times))
    edges = times[np.arange(1, count) * len(times) // count]
    of_events, of_moments = (np.searchsorted(edges, at, "right") for at in (times, room))
    without = [gain(of_events != part, of_moments != part) for part in range(count)]
    waves = rows[:2, times[:, None] + lags].mean(1)
    return Measured(
        float(np.clip(shares.mean(), 0, 1)),
        float(shares.std(ddof=1) / np.sqrt(len(shares))),
        gain(of_events >= 0, of_moments >= 0),
        float(np.sqrt((count - 1) * np.var(without))),
        *waves,
    )
