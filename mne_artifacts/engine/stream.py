"""Clean chunks as they come. Samples are regrouped into hops, so the chunks' sizes never matter."""

from collections import deque
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._typing import Array
from ..methods.base import EditingModel
from ..methods.causes import FAULTY
from .live import LIMITS, Live, window_shape
from .parallel import one_blas_thread
from .setup import Setup

_MANY = 32  # channels; with fewer, BLAS starts no threads, and holding it back costs more


class Stream:
    """A fitted cleaner that takes a signal chunk by chunk. A cleaner's ``stream`` makes one.

    Attributes
    ----------
    delay : int
        The samples by which the output is late. Its first so many repeat the first sample.
    artifacts : frozenset of str
        What the last returned chunk held: ``"eyes"``, ``"muscle"``, ``"transient"``, ``"excess"``,
        or ``"faulty_channel"`` for NaN, a flat or railed channel or a huge glitch. What is there
        all the time, as the heartbeat is, does not count, so it is empty for a quiet chunk.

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
        self._model, self._setup = model, setup
        self.delay = int(min(delay, LIMITS.longest) * setup.sfreq + 1e-9)
        self._shape = window_shape(setup.sfreq, self.delay)
        overlap = self._shape.used.stop - self._shape.used.start - self._shape.hop
        self._fade = np.arange(1, overlap + 1) / (overlap + 1)
        self.reset()

    def reset(self) -> None:
        """Forget all samples, as before the first ``push``."""
        self._live = Live(self._model, self._setup, self._shape)
        count, hop = self._setup.n_features_in, self._shape.hop
        names = self._setup.input_names or [str(index) for index in range(count)]
        self._rows = np.array([names.index(name) for name in self._live.names])
        self._held: Array | None = None  # the samples that have come in, and not yet gone out
        self._waiting = np.empty((len(self._rows), 0))  # those that fill no hop yet
        self._changes = np.zeros((len(self._rows), hop - 1))  # of the samples that go out next
        self._causes: deque[set[str]] = deque([set()] * (hop - 1))
        self._ahead = np.zeros(
            (len(self._rows), len(self._fade))
        )  # what the last hop made of the next
        self.artifacts: frozenset[str] = frozenset()

    def push(self, chunk: Any) -> Array:
        """Take the next samples, and return as many cleaned ones.

        Parameters
        ----------
        chunk : array-like, shape (n_channels, n_times)
            All channels seen at ``fit``, in that order and unit. Any number of samples will do.

        Returns
        -------
        out : ndarray, shape (n_channels, n_times)
            The cleaned signal, ``delay`` samples late.
        """
        chunk = self._checked(chunk)
        if not (count := chunk.shape[1]):
            self.artifacts = frozenset()
            return chunk.copy()
        held = np.repeat(chunk[:, :1], self.delay, axis=1) if self._held is None else self._held
        held = np.concatenate([held, chunk], axis=1)
        out, self._held = held[:, :count], held[:, count:].copy()
        changes = self._advance(chunk[self._rows])
        causes = set[str]().union(*(self._causes.popleft() for _ in range(count)))
        if not np.isfinite(out[self._rows[: len(self._setup.ch_names)]]).all():
            causes.add(FAULTY.label)
        count_picked = len(self._setup.picks)
        out[self._rows[:count_picked]] -= changes[:count_picked, :count]
        self._changes, self.artifacts = changes[:, count:].copy(), frozenset(causes)
        return out

    def flush(self) -> Array:
        """Return the samples that are still held, and start anew.

        Returns
        -------
        out : ndarray, shape (n_channels, delay)
            The end of the cleaned signal. It is empty if nothing was pushed.
        """
        none = np.empty((self._setup.n_features_in, 0))
        out = self.push(none if self._held is None else self._held[:, ::-1])
        artifacts = self.artifacts
        self.reset()
        self.artifacts = artifacts
        return out

    def _checked(self, chunk: Any) -> Array:
        values, count = np.asarray(chunk), self._setup.n_features_in
        if values.dtype.kind not in "fiub":
            raise ValueError(f"A chunk must hold real numbers, not {values.dtype}.")
        if values.ndim != 2 or len(values) != count:
            hint = " Transpose it." if values.ndim == 2 and values.shape[1] == count else ""
            raise ValueError(
                f"A chunk must have shape ({count}, n_times), with all channels seen at fit in "
                f"that order; got {values.shape}.{hint}"
            )
        return values.astype(float, copy=False)

    def _advance(self, new: Array) -> Array:
        """Run the hops that new samples complete, and return all changes that are known."""
        hop, waiting = self._shape.hop, np.concatenate([self._waiting, new], axis=1)
        whole, changes = waiting.shape[1] // hop * hop, [self._changes]
        with one_blas_thread() if whole and len(new) > _MANY else nullcontext():
            for start in range(0, whole, hop):
                change, causes = self._live.hop(waiting[:, start : start + hop])
                first = change[:, : len(self._fade)]
                first += (1 - self._fade) * (self._ahead - first)
                changes.append(change[:, :hop])
                self._ahead = change[:, hop:]
                self._causes.extend([causes] * hop)
        self._waiting = waiting[:, whole:].copy()
        return np.concatenate(changes, axis=1)
