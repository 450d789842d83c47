"""Notice data whose channels depend on each other in other ways than at `fit`."""

import numpy as np

from .._typing import Array
from ..dsp.filters import samples
from ..dsp.linalg import RANK_TOLERANCE, typical_power
from ..estimators.sample import differences, direction_spread
from ..signals.recording import Recording
from ..signals.spans import split, total
from ..signals.survey import Survey

_PIECE, _COUNT = 4.0, 8  # seconds per piece that is looked at, and how many


def check_dependencies(
    recording: Recording, survey: Survey, names: list[str], fitted: Array, basis: Array
) -> None:
    """Raise if the rank differs from that of `fitted`, the fit's `direction_spread`."""
    sfreq, rows = recording.sfreq, recording.channels.rows(names)
    parts = [part for part, alive in survey.parts if alive.all() and part[1] - part[0] > 1]
    pieces = [piece for part in parts for piece in split(part, samples(_PIECE, sfreq) + 4)]
    if not (pieces := pieces[:: len(pieces) // _COUNT + 1]):
        return
    now = direction_spread(differences([recording.read(rows, *piece) for piece in pieces], sfreq))
    gained = np.trace(basis.T @ now @ basis) < 0.995 * np.trace(now)
    values, vectors = np.linalg.eigh(now)
    # Short data miss directions by chance, so there only the channels' sum is tested.
    if total(pieces) < len(names) * sfreq / 4:
        vectors = np.full((len(names), 1), len(names) ** -0.5)
    empty = ((now @ vectors) * vectors).sum(0) < 0.01 * RANK_TOLERANCE * typical_power(values)
    filled = 100 * RANK_TOLERANCE * typical_power(np.linalg.eigvalsh(fitted))
    if gained or (((fitted @ vectors) * vectors).sum(0)[empty] > filled).any():
        raise ValueError(
            f"The data have a {'higher' if gained else 'lower'} rank than at fit: their "
            "reference, projectors or interpolated channels differ. Prepare both recordings "
            "in the same way, or fit again."
        )
