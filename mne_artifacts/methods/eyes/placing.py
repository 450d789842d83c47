"""Check the electrodes' positions against the data: blinks show where the front of the head is.

The head model is only as good as the positions that it is given, and two faults are common. A
montage may be turned, or belong to other channels. And a headband's reference may lie on the
forehead without the file saying so. The results are cached on the sample, so that the steps of a
chain share them.
"""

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
from .limits import EVENT_COUNT_RANGE, MIN_EVENT_HEIGHT
from .model import Eyes
from .stack import is_full_cap

# A montage is used only if the blinks' topography correlates this well with its head model's.
MIN_MONTAGE_CORRELATION = 0.75
# Against a reference on the forehead, every channel has at least this share of the deepest blink.
MIN_BLINK_DEPTH_SHARE = 0.5
# To show where the reference is, at least this share of the mean channel's events must be blinks.
MIN_DOWNWARD_BLINK_SHARE = 0.5


def electrodes_of(sample: Sample) -> Array:
    """Return the sample's electrode positions, corrected as far as its blinks show them wrong.

    Standard channel names are trusted. A montage alone may have its nose along any axis, or its
    channels in another order. Neither says where the reference is.

    Returns
    -------
    electrodes : ndarray, shape (n_channels, 2, 3)
        The position of each channel's electrode and of its reference; NaN where unknown.
    """
    if "electrodes" not in sample.memo:
        sample.memo["electrodes"] = _checked_positions(sample)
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


def _checked_positions(sample: Sample) -> Array:
    electrodes = sample.electrodes
    if not np.isfinite(electrodes[:, 0, 0]).any():
        return electrodes
    has_standard_names = np.isfinite(sample.channels.by_name(sample.names)).any()
    if not has_standard_names:
        return _turned_to_blinks(sample)
    if not sees_the_eyes(electrodes):
        return _with_forehead_reference(sample)
    return electrodes


def _turned_to_blinks(sample: Sample) -> Array:
    """Turn the montage by quarter turns until it fits the blinks. Return NaN if no turn does."""
    electrodes = sample.electrodes
    no_positions = np.full_like(electrodes, np.nan)
    blink = search_in_eeg(sample, no_positions).blinks()
    if blink is None:
        return electrodes
    has_position = np.isfinite(electrodes[:, 0, 0])
    topography = (sample.basis @ blink.pattern)[has_position]
    identity = np.eye(has_position.sum())
    montages = [turned(electrodes, quarters) for quarters in range(4)]
    correlations = []
    for montage in montages:
        expected = SourceModel(montage[has_position], identity, identity).eye_movements()[0]
        correlations.append(abs(np.corrcoef(topography, expected)[0, 1]))
    if max(correlations) > MIN_MONTAGE_CORRELATION:
        return montages[int(np.argmax(correlations))]
    logger.info("The montage does not fit the blinks' topography, so it is not used.")
    return no_positions


def _with_forehead_reference(sample: Sample) -> Array:
    """Put the reference at Fpz if all channels dip with each blink, the rear ones no less."""
    electrodes = sample.electrodes
    eeg = joined(sample.slow)
    rate = sample.sfreq / sample.factor
    dips = blinks_in(-eeg.mean(0), rate, 0.0, MIN_EVENT_HEIGHT)[1]
    if dips.share < MIN_DOWNWARD_BLINK_SHARE or dips.number < EVENT_COUNT_RANGE[1]:
        return electrodes
    depths = -np.median(blink_band(eeg, rate)[:, dips.events.times], axis=1)
    distances = np.nan_to_num(forehead_distance(electrodes[:, 0]))
    is_uneven = depths.min() < MIN_BLINK_DEPTH_SHARE * depths.max()
    is_deeper_at_front = (distances - distances.mean()) @ depths < 0
    if is_uneven or is_deeper_at_front:
        return electrodes
    logger.info("Blinks show that the reference lies on the forehead.")
    only_reference = [np.full(3, np.nan), standard_positions()["FPZ"]]
    return np.where(np.isnan(electrodes), only_reference, electrodes)
