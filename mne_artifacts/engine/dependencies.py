"""Notice data whose channels depend on each other in other ways than at `fit`."""

import numpy as np

from .._typing import Array
from ..dsp.copies import differences, normalised_scatter
from ..dsp.filters import samples
from ..dsp.linalg import RANK_TOLERANCE, typical_power
from ..signals.recording import Recording
from ..signals.spans import split, total
from ..signals.survey import Survey

_PIECE, _COUNT = 4.0, 8  # seconds per piece that is looked at, and how many
_INSIDE = 0.995  # the share of the data that must lie in the fitted subspace
_MARGIN = 100.0  # by which a dimension must be below, or above, the tolerance to count
_SECONDS_PER_CHANNEL = 0.25  # shorter data miss dimensions by chance


def check_dependencies(recording: Recording, survey: Survey, fitted: Array, basis: Array) -> None:
    """Raise if the rank differs from that of `fitted`, the fit's `normalised_scatter`."""
    sfreq, rows = recording.sfreq, recording.channels.rows(survey.names)
    parts = [part for part, alive in survey.parts if alive.all() and part[1] - part[0] > 1]
    pieces = [piece for part in parts for piece in split(part, samples(_PIECE, sfreq) + 4)]
    if not (pieces := pieces[:: len(pieces) // _COUNT + 1]):
        return
    now = normalised_scatter(differences([recording.read(rows, *piece) for piece in pieces], sfreq))
    gained = np.trace(basis.T @ now @ basis) < _INSIDE * np.trace(now)
    if gained or _lost(now, fitted, total(pieces) < _SECONDS_PER_CHANNEL * len(rows) * sfreq):
        raise ValueError(
            f"The data have a {'higher' if gained else 'lower'} rank than at fit: their "
            "reference, projectors or interpolated channels differ. Prepare both recordings "
            "in the same way, or fit again."
        )


def _lost(now: Array, fitted: Array, short: bool) -> bool:
    """Tell whether a dimension has emptied. In `short` data only the channels' sum is tested."""
    values, vectors = np.linalg.eigh(now)
    if short:
        vectors = np.full((len(now), 1), len(now) ** -0.5)
    empty = ((now @ vectors) * vectors).sum(0) < RANK_TOLERANCE / _MARGIN * typical_power(values)
    filled = _MARGIN * RANK_TOLERANCE * typical_power(np.linalg.eigvalsh(fitted))
    return bool((((fitted @ vectors) * vectors).sum(0)[empty] > filled).any())
