"""Run wICA on a signal of any length, without steps where its frames meet.

A *partition* cuts the signal into consecutive *frames*, each of which gets its own ICA. An artifact
on the border of two frames is estimated badly, so the paper uses three partitions, shifted by a
third of a frame. `staggered` computes their three estimates of the artifact. `combined` then holds
a vote in each *segment*, which is much shorter than a frame, and averages the winning estimates.

Frames and segments are counted from the start of the recording, so that the result does not depend
on the blocks in which the recording is processed.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..._typing import Array
from ...dsp.filters import dilate, smooth
from ...dsp.linalg import energy
from ...signals.spans import runs

N_PARTITIONS = 3  # from the paper
# Frames are separated side by side, in batches of about this many values, which bounds the memory.
BATCH_SIZE = 2**20


def staggered(
    data: Array, estimate: Callable[[Array], Array], frame_size: int, fade: int, offset: int
) -> tuple[Array, Array]:
    """Estimate the artifact in each of the three partitions.

    Parameters
    ----------
    data : ndarray, shape (..., n_dims, n_times)
    estimate : callable
        Takes frames of shape (n_frames, n_dims, frame_size), and returns their artifacts.
    frame_size : int
        The samples in a frame. A frame that would overhang an end of the data is moved inside.
    fade : int
        The samples on either side of a border between frames in which a partition loses weight.
    offset : int
        The index in the recording of the first sample of `data`.

    Returns
    -------
    artifacts : ndarray, shape (3, ..., n_dims, n_times)
    weights : ndarray, shape (3, n_times)
        How far to trust each partition: 1 inside its frames, and nearly 0 where two of them meet.
    """
    n_times = data.shape[-1]
    frame_size = min(frame_size, n_times)
    weights = np.ones((N_PARTITIONS, n_times))
    # For each frame, by its first sample: the (partition, start, stop) spans that it supplies.
    # Partitions can share a frame at the ends of the data, and it is then separated only once.
    spans_by_frame: dict[int, list[tuple[int, int, int]]] = {}
    for partition in range(N_PARTITIONS):
        first_border = (partition * frame_size // N_PARTITIONS - offset) % frame_size
        borders = np.unique(np.r_[0, np.arange(first_border, n_times, frame_size), n_times])
        weights[partition] = _border_weights(borders[1:-1], fade, n_times)
        for start, stop in pairwise(borders):
            frame_start = min(start, n_times - frame_size)
            spans_by_frame.setdefault(frame_start, []).append((partition, start, stop))

    artifacts = np.zeros((N_PARTITIONS, *data.shape))
    frame_starts = list(spans_by_frame)
    frames_per_batch = max(1, BATCH_SIZE // data[..., :frame_size].size)
    for first in range(0, len(frame_starts), frames_per_batch):
        batch = frame_starts[first : first + frames_per_batch]
        frames = np.array([data[..., start : start + frame_size] for start in batch])
        estimates = estimate(frames.reshape(-1, *frames.shape[-2:])).reshape(frames.shape)
        for frame_start, artifact in zip(batch, estimates, strict=True):
            if not artifact.any():
                continue
            for partition, start, stop in spans_by_frame[frame_start]:
                in_frame = slice(start - frame_start, stop - frame_start)
                artifacts[partition, ..., start:stop] = artifact[..., in_frame]
    return artifacts, weights


def _border_weights(borders: Array, fade: int, n_times: int) -> Array:
    """Return weights, (n_times,), that dip from 1 to nearly 0 within `fade` samples of a border."""
    dip = (np.abs(np.arange(-fade, fade) + 0.5) / fade) ** 2
    weights = np.ones(n_times)
    for border in borders:
        start = max(0, border - fade)
        stop = min(n_times, border + fade)
        weights[start:stop] *= dip[start - border + fade : stop - border + fade]
    return weights


# An outvoted partition keeps this small weight, so that it takes over at the winner's borders.
OUTVOTED_WEIGHT = 0.01


def combined(
    data: Array,
    artifacts: Array,
    weights: Array,
    vote: Callable[[Array], Array],
    min_energy: Array,
    segment_size: int,
    offset: int,
) -> Array:
    """Average the estimates that win the vote in each segment, and cross-fade between segments.

    Parameters
    ----------
    data : ndarray, shape (..., n_dims, n_times)
        Its leading axes are flattened into `n_rows` rows, each of which has its own vote.
    artifacts, weights : ndarray
        The results of `staggered`.
    vote : callable
        Takes the three cleaned signals, shape (3, n_rows, n_segments, segment_size), and tells
        which of them to average, shape (3, n_rows, n_segments).
    min_energy : ndarray, shape (n_rows,)
        Estimates with less energy in a segment are sure to agree, so their vote is skipped.
    segment_size : int
        The samples in a segment.
    offset : int
        The index in the recording of the first sample of `data`.

    Returns
    -------
    artifact : ndarray, shape (..., n_dims, n_times)
    """
    n_times = data.shape[-1]
    rows = data.reshape(-1, n_times)
    artifacts = artifacts.reshape(N_PARTITIONS, -1, n_times)
    # Start with the average of all three, and replace it wherever a partition is outvoted.
    average = np.einsum("prt,pt->rt", artifacts, weights / weights.sum(axis=0))

    n_before_data = offset % segment_size  # samples of the first segment that precede the data
    borders = np.arange(-n_before_data, n_times + segment_size, segment_size).clip(0, n_times)
    needs_vote = [
        (energy(artifacts[..., start:stop], 2) > min_energy).any()
        for start, stop in pairwise(borders)
    ]
    # The neighbouring segments are included, because the cross-fade reaches into them.
    for first_segment, stop_segment in runs(dilate(np.array(needs_vote), 1)):
        times = slice(borders[first_segment], borders[stop_segment])
        cleaned = rows[:, times] - artifacts[..., times]
        n_padded = n_before_data if first_segment == 0 else 0
        is_disputed, wins = _vote_by_sample(cleaned, vote, segment_size, n_padded)
        shares = (smooth(wins, segment_size / 4) + OUTVOTED_WEIGHT) * weights[:, None, times]
        weighted_sum = (shares * artifacts[:, is_disputed, times]).sum(axis=0)
        average[is_disputed, times] = weighted_sum / shares.sum(axis=0)
    return average.reshape(data.shape)


def _vote_by_sample(
    cleaned: Array, vote: Callable[[Array], Array], segment_size: int, n_before: int
) -> tuple[Array, Array]:
    """Hold the vote on three cleaned signals, shape (3, n_rows, n_times).

    The signals are padded with zeros to whole segments, by `n_before` samples at their start.

    Returns
    -------
    is_disputed : ndarray of bool, shape (n_rows,)
        The rows in which a partition is outvoted in some segment.
    wins : ndarray, shape (3, n_disputed, n_times)
        For those rows, 1 where a partition is among the winners and 0 where it is not.
    """
    _, n_rows, n_times = cleaned.shape
    stop = n_before + n_times
    n_after = -stop % segment_size
    if n_before or n_after:
        cleaned = np.pad(cleaned, ((0, 0), (0, 0), (n_before, n_after)))
    is_winner = vote(cleaned.reshape(N_PARTITIONS, n_rows, -1, segment_size))
    is_disputed: Array = np.logical_not(is_winner.all(axis=(0, 2)))
    wins = np.repeat(is_winner[:, is_disputed].astype(float), segment_size, axis=2)
    return is_disputed, wins[..., n_before:stop]
