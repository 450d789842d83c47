"""Clean a signal chunk by chunk, with a fixed delay.

Chunks may have any size. Their samples are regrouped into *hops* of a fixed size, so the result
does not depend on how the signal was cut up. For each hop, `live.py` estimates the change that is
to be subtracted. This module cross-fades successive estimates, delays the input, and subtracts.
"""

from collections import deque
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._typing import Array
from ..methods.base import EditingModel
from ..methods.causes import FAULTY
from .live import Live, window_shape
from .parallel import one_blas_thread
from .setup import Setup

# A longer delay is cut to this. A blink is over by then, so waiting longer gains nothing.
MAX_DELAY = 0.4  # s
# With this many channels or fewer, BLAS starts no threads, and limiting it only costs time.
_MAX_UNTHREADED_CHANNELS = 32


class Stream:
    """A fitted cleaner that takes a signal chunk by chunk. A cleaner's ``stream`` makes one.

    Attributes
    ----------
    delay : int
        The number of samples by which the output is late. The output starts with that many copies
        of the first sample.
    artifacts : frozenset of str
        The artifacts in the last returned chunk: ``"eyes"``, ``"muscle"``, ``"transient"``,
        ``"excess"``, or ``"faulty_channel"`` for NaN, a flat or railed channel or a huge glitch.
        Artifacts that are always present, such as the heartbeat, are not listed, so the set is
        empty for a quiet chunk.

    See Also
    --------
    mne_artifacts.AutoCleaner : Combines several methods in one call.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, simulate
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> live = GEVDOcularRemover().fit(raw).stream(delay=0.2)
    >>> live.push(raw.get_data(stop=10)).shape, live.delay
    ((8, 10), 50)
    """

    def __init__(self, model: EditingModel, setup: Setup, delay: float):
        self._model = model
        self._setup = setup
        self.delay = int(min(delay, MAX_DELAY) * setup.sfreq + 1e-9)
        self._shape = window_shape(setup.sfreq, self.delay)
        n_overlap = self._shape.used.stop - self._shape.used.start - self._shape.hop
        # The weight of the newer window at each sample that two windows share.
        self._fade_in = np.arange(1, n_overlap + 1) / (n_overlap + 1)
        self.reset()

    def reset(self) -> None:
        """Forget all samples, as before the first ``push``."""
        setup = self._setup
        self._live = Live(self._model, setup, self._shape)
        names = setup.input_names or [str(index) for index in range(setup.n_features_in)]
        # The rows of a chunk that the model needs. The picked channels come first.
        self._rows = np.array([names.index(name) for name in self._live.names])
        # The input samples that have not been returned yet, in all channels.
        self._delayed: Array | None = None
        # The newest input samples, which do not fill a hop yet.
        self._partial_hop = np.empty((len(self._rows), 0))
        # The changes and the artifact labels of the samples that are returned next. Up to hop - 1
        # samples are returned before the first hop is complete, and they are not changed.
        n_unchanged = self._shape.hop - 1
        self._changes = np.zeros((len(self._rows), n_unchanged))
        self._labels: deque[set[str]] = deque([set()] * n_unchanged)
        # The last window's estimate of the change at the start of the next hop.
        self._overlap = np.zeros((len(self._rows), len(self._fade_in)))
        self.artifacts: frozenset[str] = frozenset()

    def push(self, chunk: Any) -> Array:
        """Take the next samples, and return as many cleaned ones.

        Parameters
        ----------
        chunk : array-like, shape (n_channels, n_times)
            All channels seen at ``fit``, in that order and unit. It may have any length.

        Returns
        -------
        out : ndarray, shape (n_channels, n_times)
            The cleaned signal, ``delay`` samples late.
        """
        chunk = self._checked(chunk)
        n_times = chunk.shape[1]
        if not n_times:
            self.artifacts = frozenset()
            return chunk.copy()
        out = self._delay_input(chunk)
        changes = self._advance(chunk[self._rows])
        labels = set[str]().union(*(self._labels.popleft() for _ in range(n_times)))
        fitted_rows = self._rows[: len(self._setup.ch_names)]
        if not np.isfinite(out[fitted_rows]).all():
            labels.add(FAULTY.label)
        n_picked = len(self._setup.picks)
        out[self._rows[:n_picked]] -= changes[:n_picked, :n_times]
        self._changes = changes[:, n_times:].copy()
        self.artifacts = frozenset(labels)
        return out

    def flush(self) -> Array:
        """Return the samples that are still held, and start anew.

        Returns
        -------
        out : ndarray, shape (n_channels, delay)
            The end of the cleaned signal. It is empty if nothing was pushed.
        """
        if self._delayed is None:
            continuation = np.empty((self._setup.n_features_in, 0))
        else:
            # The mirror image of the last samples substitutes for their future.
            continuation = self._delayed[:, ::-1]
        out = self.push(continuation)
        artifacts = self.artifacts
        self.reset()
        self.artifacts = artifacts
        return out

    def _checked(self, chunk: Any) -> Array:
        """Return a chunk as an array of floats, or raise if it has the wrong type or shape."""
        values = np.asarray(chunk)
        n_channels = self._setup.n_features_in
        if values.dtype.kind not in "fiub":
            raise ValueError(f"A chunk must hold real numbers, not {values.dtype}.")
        if values.ndim != 2 or len(values) != n_channels:
            hint = " Transpose it." if values.ndim == 2 and values.shape[1] == n_channels else ""
            raise ValueError(
                f"A chunk must have shape ({n_channels}, n_times), with all channels seen at fit "
                f"in that order; got {values.shape}.{hint}"
            )
        return values.astype(float, copy=False)

    def _delay_input(self, chunk: Array) -> Array:
        """Queue a chunk, and return equally many input samples from `delay` samples earlier."""
        if self._delayed is None:
            self._delayed = np.repeat(chunk[:, :1], self.delay, axis=1)
        queue = np.concatenate([self._delayed, chunk], axis=1)
        n_times = chunk.shape[1]
        self._delayed = queue[:, n_times:].copy()
        return queue[:, :n_times]

    def _advance(self, new: Array) -> Array:
        """Run the hops that some new samples, shape (n_rows, n_times), complete.

        Returns the changes of all samples that have not been returned yet, as far as they are
        known. They cover at least `n_times` samples.
        """
        hop = self._shape.hop
        pending = np.concatenate([self._partial_hop, new], axis=1)
        n_complete = pending.shape[1] // hop * hop
        changes = [self._changes]
        limits_blas = n_complete > 0 and len(new) > _MAX_UNTHREADED_CHANNELS
        with one_blas_thread() if limits_blas else nullcontext():
            for start in range(0, n_complete, hop):
                change, labels = self._live.hop(pending[:, start : start + hop])
                shared = change[:, : len(self._fade_in)]  # a view, so `change` is cross-faded
                shared += (1 - self._fade_in) * (self._overlap - shared)
                changes.append(change[:, :hop])
                self._overlap = change[:, hop:]
                self._labels.extend([labels] * hop)
        self._partial_hop = pending[:, n_complete:].copy()
        return np.concatenate(changes, axis=1)
