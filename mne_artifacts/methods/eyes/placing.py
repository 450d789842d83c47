"""Check the electrodes' positions against the data: blinks show where the front of the head is."""

import numpy as np

from ..._log import logger
from ..._typing import Array
from ...dsp.batches import joined
from ...signals.head import forehead_distance, standard_positions
from ...signals.positions import turned
from ..sample import Sample
from ..shared.sources import SourceModel
from .course import blink_band, blinks_in
from .evidence import BLINK, sees_the_eyes
from .fit import search_in_eeg
from .limits import LIMITS, MIN_EVENT_HEIGHT
from .model import Eyes
from .stack import is_full_cap

_ALIKE = 0.75  # the correlation of real blinks' topography with the head model's, at the least
_EVEN = 0.5  # against a reference on the forehead, no channel has a smaller share of the blink


def electrodes_of(sample: Sample) -> Array:
    """Return the sample's `electrodes`, turned, completed or set aside as its blinks demand.

    Names are believed. A montage alone may have its nose along any axis, or its channels in
    another order. Neither says where the reference is.
    """
    if "electrodes" not in sample.memo:
        sample.memo["electrodes"] = _checked(sample)
    return sample.memo["electrodes"]


def blink_topography(sample: Sample) -> Array:
    """Return the blinks' topography on a full cap, shape (n_channels,); empty if there is none.

    The steps of a chain share it, so it is sought only once.
    """
    if "blink" not in sample.memo:
        sample.memo["blink"] = _search_blink(sample)
    return sample.memo["blink"]


def share_blink(sample: Sample, eyes: Eyes) -> None:
    """Tell the later steps of a chain what an eye step found, so that they need not search."""
    has_blink = eyes.is_full_cap and eyes.roles[0] == BLINK
    sample.memo["blink"] = eyes.patterns[0] if has_blink else np.empty(0)


def _search_blink(sample: Sample) -> Array:
    electrodes = electrodes_of(sample)
    is_one_scalp = not sample.channels.not_one_scalp(sample.names)
    if not is_one_scalp or not is_full_cap(electrodes, sample.basis.shape[1]):
        return np.empty(0)
    blink = search_in_eeg(sample, electrodes, n_iter=1).blinks()
    return sample.basis @ blink.pattern if blink else np.empty(0)


def _checked(sample: Sample) -> Array:
    given = sample.electrodes
    known = np.isfinite(given[:, 0, 0])
    if not known.any():
        return given
    if np.isfinite(sample.channels.by_name(sample.names)).any():
        return given if sees_the_eyes(given) else _with_forehead_reference(sample)
    unplaced = np.full_like(given, np.nan)
    blink = search_in_eeg(sample, unplaced).blinks()
    if blink is None:
        return given
    topography = (sample.basis @ blink.pattern)[known]
    turns = [turned(given, quarters) for quarters in range(4)]
    models = (SourceModel(one[known], np.eye(known.sum()), np.eye(known.sum())) for one in turns)
    alike = [abs(np.corrcoef(topography, model.eye_movements()[0])[0, 1]) for model in models]
    if max(alike) > _ALIKE:
        return turns[int(np.argmax(alike))]
    logger.info("The montage does not fit the blinks' topography, so it is not used.")
    return unplaced


def _with_forehead_reference(sample: Sample) -> Array:
    """Put the reference at Fpz if all channels dip with each blink, the rear ones no less."""
    given, slow = sample.electrodes, joined(sample.slow)
    dips = blinks_in(-slow.mean(0), sample.sfreq / sample.factor, 0.0, MIN_EVENT_HEIGHT)[1]
    if dips.share < 0.5 or dips.number < LIMITS.present[1]:
        return given
    depths = -np.median(
        blink_band(slow, sample.sfreq / sample.factor)[:, dips.events.times], axis=1
    )
    distances = np.nan_to_num(forehead_distance(given[:, 0]))
    if depths.min() < _EVEN * depths.max() or (distances - distances.mean()) @ depths < 0:
        return given
    logger.info("Blinks show that the reference lies on the forehead.")
    return np.where(np.isnan(given), [np.full(3, np.nan), standard_positions()["FPZ"]], given)
