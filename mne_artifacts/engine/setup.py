"""The channels that a model was fitted on, and how later data are matched with them.

A model holds arrays with one row per fitted channel, and no names. The `Setup` beside it says which
channels those rows are, and which subspace they spanned. It is saved with the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..dsp.linalg import span
from ..methods.base import Value
from ..methods.block import Layout
from ..signals.channels import listing
from ..signals.projectors import projected_out
from ..signals.recording import Recording


@dataclass(frozen=True, eq=False)
class Setup(Value):
    """What the engine remembers of a fit, whatever the method.

    Attributes
    ----------
    picks : tuple of str
        The channels that later data must have.
    ch_names : tuple of str
        The fitted channels: `picks` without flat channels and bad electrodes. A *row* is an index
        into them.
    sfreq : float
        The sampling rate in Hz.
    channel_axis : int | None
        The axis that held the channels, if the input was a 2-D array.
    n_features_in : int
        The number of channels in the input, picked or not.
    input_names : tuple of str | None
        The names of all those channels; None if they had none.
    bads : tuple of str
        The channels that were marked as bad at the fit.
    positions : ndarray, shape (n_channels, 3)
        The fitted electrodes' head coordinates; NaN where unknown.
    basis : ndarray, shape (n_channels, rank)
        An orthonormal basis of the subspace that the fitted channels spanned.
    spread : ndarray, shape (n_channels, n_channels)
        Their `normalised_scatter`, a robust covariance that shows which reference they had.
    amplitudes : ndarray, shape (n_channels,)
        Each fitted channel's usual amplitude, in the unit of the data. Empty for a scorer.
    drift_free : float
        The duration in seconds within which the data do not drift.
    eeg_size : float
        The EEG's typical size. Segments that are far from it are not EEG. 0 if unknown.
    columns : tuple of str | None
        All columns of a DataFrame, if that was the input; empty unless all their names are text.
    high_passed : bool
        Whether the data had neither offsets nor drift.
    gains : ndarray, shape (n_channels,) | None
        The gains that undo a standardisation of the channels, if there was one; see `scaling.py`.
    undated_span : (float, float) | None
        See `Recording.undated_span`.
    examined : bool
        Whether the fit tested the electrodes' health. Fits of earlier releases did not, so their
        later recordings are not tested either.
    n_runs : int
        The number of Raws that were fitted together. One of several may have a lower rank than
        all of them together, if its own bad channels were interpolated or left out of an average.
    """

    picks: tuple[str, ...]
    ch_names: tuple[str, ...]
    sfreq: float
    channel_axis: int | None
    n_features_in: int
    input_names: tuple[str, ...] | None
    bads: tuple[str, ...]
    positions: Array
    basis: Array
    spread: Array
    amplitudes: Array
    drift_free: float
    eeg_size: float
    columns: tuple[str, ...] | None = None
    high_passed: bool = False
    gains: Array | None = None
    undated_span: tuple[float, float] | None = None
    examined: bool = False
    n_runs: int = 1

    @property
    def rank(self) -> int:
        """The number of independent channels."""
        return self.basis.shape[1]

    def equals(self, other: "Setup") -> bool:
        """Tell whether two steps were fitted in one pass, also after they were saved and read."""

        def are_equal(first: Any, second: Any) -> bool:
            if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
                return np.array_equal(first, second, equal_nan=True)
            return np.array_equal(first, second)

        return self is other or all(map(are_equal, vars(self).values(), vars(other).values()))

    def names(self, rows: Sequence[int] | Array) -> list[str]:
        """Return the names of some rows."""
        return [self.ch_names[row] for row in rows]

    def layout(self, rows: Sequence[int] | Array) -> Layout:
        """Return some rows with the subspace that they span. At full rank that is the identity."""
        index = np.array(rows, dtype=int)
        basis = self.basis if len(rows) == len(self.basis) else span(self.basis[index])
        return Layout(index, np.eye(len(rows)) if basis.shape[1] == len(rows) else basis)

    def under_projectors(self, recording: Recording) -> "Setup":
        """Return the setup for data with projectors that have been applied since the fit."""
        removed = span(projected_out(recording.info, self.ch_names))
        if not removed.size:
            return self
        projector = np.eye(len(removed)) - removed @ removed.T
        basis = span(projector @ self.basis)
        if basis.shape[1] == self.rank:
            return self
        return replace(self, basis=basis, spread=projector @ self.spread @ projector)

    def within(self, rows: Array, subspace: Array) -> "Setup":
        """Return the setup for data whose channels `rows` span only a `subspace` of the fit's."""
        projector = np.eye(len(self.ch_names))
        projector[np.ix_(rows, rows)] = subspace @ subspace.T
        basis = span(projector @ self.basis)
        return replace(self, basis=basis, spread=projector @ self.spread @ projector)

    def good_rows(self, recording: Recording) -> Array:
        """Return the rows of `ch_names` that were not marked as bad after the fit."""
        bad = recording.channels.bads.difference(self.bads)
        return np.flatnonzero([name not in bad for name in self.ch_names])

    def match(self, recording: Recording, who: str) -> None:
        """Raise unless a recording has the fit's rate and channels. `who` names the estimator.

        If either side has no channel names, the recording's channels get the fit's names.
        """
        if not np.isclose(recording.sfreq, self.sfreq, rtol=1e-5):
            raise ValueError(
                f"The data have a sampling rate of {recording.sfreq:g} Hz, but the fit had "
                f"{self.sfreq:g} Hz. Resample them, or fit again."
            )
        if self.input_names is None or not recording.channels.named:
            self._match_by_position(recording, who)
        missing = [name for name in self.picks if name not in recording.channels.names]
        if missing:
            raise ValueError(
                f"Channels seen at fit are missing: {listing(missing)}. Fit again on the channels "
                "that both recordings have (picks=), or keep them and mark them as bad."
            )

    def _match_by_position(self, recording: Recording, who: str) -> None:
        """Pair channels by their order, which is all there is when one side has no names."""
        count = len(recording.channels.names)
        names = self.input_names or [str(index) for index in range(self.n_features_in)]
        if count not in (len(names), len(self.picks)):
            raise ValueError(
                f"X has {count} features, but {who} is expecting {len(names)} "
                "features as input. Features are channels here: pass the ones seen at fit, in "
                "the same order and on the same axis."
            )
        recording.alias(names if count == len(names) else self.picks)
