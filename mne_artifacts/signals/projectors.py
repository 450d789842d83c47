"""MNE's signal-space projectors, such as an average reference that is kept as one."""

from collections.abc import Sequence

import mne
import numpy as np

from .._typing import Array


def projected_out(info: mne.Info | None, names: Sequence[str]) -> Array:
    """Return the topographies that the applied projectors have removed from some channels.

    The result has shape (n_channels, n_vectors). The data have no variance along these columns,
    and cleaning must not add any. A projector that also involves good channels outside `names` is
    left out, because it does not make the named channels linearly dependent.
    """
    if info is None:
        return np.empty((len(names), 0))
    columns = []
    for projector in info["projs"]:
        involved = projector["data"]["col_names"]
        good = set(involved).intersection(info["ch_names"]).difference(info["bads"])
        if projector["active"] and good and good.issubset(names):
            for row in projector["data"]["data"]:
                weights = dict(zip(involved, row, strict=True))
                columns.append([weights[name] if name in good else 0.0 for name in names])
    return np.reshape(columns, (-1, len(names))).T
