"""Choose the times at which probes, the known signals, are added to a recording, and add them.

All times are sample indices. Epochs count as laid end to end, and a span is a (start, stop) pair.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array, Span
from .probes import Probe


def possible_times(probe: Probe, spans: Sequence[Span]) -> Array:
    """Return every event time at which the probe's window lies wholly within one of the spans."""
    first_lag = probe.window_lags[0]
    last_lag = probe.window_lags[-1]
    return np.concatenate([np.arange(start - first_lag, stop - last_lag) for start, stop in spans])


def random_times(
    probes: Sequence[Probe], spans: Sequence[Span], min_pause: int, rng: np.random.Generator
) -> list[Array]:
    """Fill the spans with probes that take turns, so that their windows do not overlap.

    Each window is delayed at random by up to half its length. The events then do not lock to a
    rhythm in the data, or to the frames of a cleaner.

    Parameters
    ----------
    probes : sequence of Probe
        The signals, in the order in which they take turns.
    spans : sequence of (int, int)
        The usable spans, in ascending order.
    min_pause : int
        The least number of samples between two windows.
    rng : numpy.random.Generator
        The source of the delays.

    Returns
    -------
    times : list of ndarray of int, shape (n_events,)
        The event times of each probe.
    """
    times: list[list[int]] = [[] for _ in probes]
    turn = 0
    next_free = 0
    for start, stop in spans:
        while True:
            lags = probes[turn].window_lags
            earliest = max(start, next_free)
            n_spare = stop - earliest - len(lags)
            if n_spare < 0:
                break
            max_delay = min(n_spare, len(lags) // 2)
            window_start = earliest + int(rng.integers(max_delay + 1))
            times[turn].append(window_start - lags[0])
            next_free = window_start + len(lags) + min_pause
            turn = (turn + 1) % len(probes)
    return [np.array(probe_times, dtype=int) for probe_times in times]


def add_probe(out: Array, probe: Probe, times: Array, segments: Sequence[Span]) -> None:
    """Add a probe at each event time to `out`, shape (n_channels, n_times), in place.

    `segments` are the recording's continuous pieces, such as its epochs. The probe's tails are cut
    off at the ends of the segment that holds its window.
    """
    segment_starts = np.array([start for start, _ in segments])
    for time in times:
        window_start = time + probe.window_lags[0]
        start, stop = segments[np.searchsorted(segment_starts, window_start, "right") - 1]
        indices = time + probe.lags
        is_inside = (indices >= start) & (indices < stop)
        inside = indices[is_inside]
        out[:, inside[0] : inside[-1] + 1] += probe.values[:, is_inside]
