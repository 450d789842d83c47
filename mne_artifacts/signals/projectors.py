"""MNE's signal-space projectors, such as an average reference that is kept as one."""

from collections.abc import Sequence

import mne
import numpy as np

from .._typing import Array


def projected_out(info: mne.Info | None, names: Sequence[str]) -> Array:
    """Return, as columns, the topographies that the applied projectors remove.

    A projector that also involves other good channels leaves no dependency among these.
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
