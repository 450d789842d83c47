"""Undo a scaler: channels of equal variance hide a blink, which makes most of it at the front."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._log import logger
from .._typing import Array
from ..dsp.batches import joined, leading
from ..dsp.filters import smooth
from ..dsp.linalg import TINY, deviations, divide
from ..methods.block import Block, Edit, Editor, Layout
from ..methods.sample import Sample

_BAND = 3, 9  # samples of two running means, between which lie some 4 to 12 Hz
_ENOUGH = 4000  # samples of the slow copy
_FEWEST = 6  # channels; fewer can be equally large by chance
_EVENER = 0.25  # a scaler leaves at most this share of the spread that the baselines have
# Channels are also equally large if something common to all of them, such as the pops of a loose
# reference, leaves them less than this share of their amplitude as their own.
MIN_OWN_SHARE = 0.3


def equalising_gains(sample: Sample) -> Array | None:
    """Return the gains that make the channels' baselines equal, if a scaler made their sizes so."""
    if len(sample.names) < _FEWEST:
        return None
    x = joined([block.data for block in sample.blocks])
    if np.median((x - x.mean(axis=0)).std(axis=1)) < MIN_OWN_SHARE * np.median(x.std(axis=1)):
        return None
    slow = joined(leading([block.slow for block in sample.blocks], _ENOUGH))
    baselines = deviations(smooth(slow, _BAND[0]) - smooth(slow, _BAND[1]))

    def spread(sizes: Array) -> float:
        return float(np.ptp(np.quantile(np.log(sizes + TINY), [0.1, 0.9])))

    if min(spread(np.ptp(x, axis=1)), spread(x.std(1))) >= _EVENER * spread(baselines):
        return None
    logger.info("The channels were standardised, so they are weighed by their baseline amplitudes.")
    return divide(np.median(baselines), baselines)


def scaled_layout(layout: Layout, gains: Array) -> Layout:
    """Return the layout of the same channels after some gains, one for each fitted channel."""
    rows, basis = layout
    return (
        layout
        if basis.shape[1] == len(rows)
        else Layout(rows, np.linalg.qr(gains[rows, None] * basis)[0])
    )


def scaled_sample(sample: Sample, gains: Array | None) -> Sample:
    """Return the sample that a method is fitted on."""
    if gains is None:
        return sample
    scaled = sample.holding([gains[:, None] * block.data for block in sample.blocks])
    return replace(scaled, basis=scaled_layout(sample.layout, gains).basis)


def scaled_editor(build: Callable[[Layout], Editor], layout: Layout, gains: Array | None) -> Editor:
    """Return the editor that `build` makes for a model that was fitted on such a sample."""
    if gains is None:
        return build(layout)
    editor, column = build(scaled_layout(layout, gains)), gains[layout.rows, None]

    def edit(block: Block) -> Edit:
        done = editor(block.holding(column * block.data))
        given = block.data
        data, base = (
            None if x is None else given + (x - column * given) / column
            for x in (done.data, done.base)
        )
        return replace(done, data=data, base=base)  # type: ignore[arg-type]

    return edit
