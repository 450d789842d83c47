"""Undo a standardisation of the channels, so that a model sees true topographies.

A blink is recognised by being far larger at the front of the head. A scaler earlier in a pipeline
hides that: it divides each channel by its standard deviation or range, and so shrinks most the
channels that hold the blinks. The scaler leaves a trace, however. The channels' overall sizes are
now equal, while their *baseline amplitudes*, between the artifacts, differ widely. In ordinary EEG
it is the other way round.

If that trace is found, each channel gets the gain that makes the baseline amplitudes equal. The
model is fitted and applied with these gains, and its changes are scaled back for the output.
"""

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

# Fewer channels can be equally large by chance.
MIN_CHANNELS = 6
# Channels are also equally large if a common signal dominates them, such as the pops of a loose
# reference. So the average reference must keep at least this share of their amplitude.
MIN_OWN_SHARE = 0.3
# The data were standardised if their sizes vary by less than this share of the variation in their
# baseline amplitudes. See `_variation`.
MAX_VARIATION_RATIO = 0.25


def equalising_gains(sample: Sample) -> Array | None:
    """Return the gains, shape (n_channels,), or None if the data were not standardised."""
    if len(sample.names) < MIN_CHANNELS:
        return None
    data = joined([block.data for block in sample.blocks])
    standard_deviations = data.std(axis=1)
    in_average_reference = (data - data.mean(axis=0)).std(axis=1)
    if np.median(in_average_reference) < MIN_OWN_SHARE * np.median(standard_deviations):
        return None
    baselines = _baseline_amplitudes(sample)
    # A scaler equalises either the ranges or the standard deviations.
    size_variation = min(_variation(np.ptp(data, axis=1)), _variation(standard_deviations))
    if size_variation >= MAX_VARIATION_RATIO * _variation(baselines):
        return None
    logger.info("The channels were standardised, so they are weighed by their baseline amplitudes.")
    return divide(np.median(baselines), baselines)


# The difference of two running means of these widths, in samples of the decimated copy, passes
# about 4 to 12 Hz. Blinks have little power there.
_NARROW_MEAN_WIDTH = 3
_WIDE_MEAN_WIDTH = 9
# So many samples of the decimated copy are measured, which is about a minute.
_N_MEASURED = 4000


def _baseline_amplitudes(sample: Sample) -> Array:
    """Return each channel's robust deviation in the theta and alpha bands, shape (n_channels,)."""
    slow = joined(leading([block.slow for block in sample.blocks], _N_MEASURED))
    return deviations(smooth(slow, _NARROW_MEAN_WIDTH) - smooth(slow, _WIDE_MEAN_WIDTH))


def _variation(sizes: Array) -> float:
    """Return the log ratio of the 90th to the 10th percentile of the channels' sizes."""
    return float(np.ptp(np.quantile(np.log(sizes + TINY), [0.1, 0.9])))


def scaled_layout(layout: Layout, gains: Array) -> Layout:
    """Return a layout with the subspace that its channels span after the gains.

    `gains` has one value for each fitted channel, also for those that the layout lacks.
    """
    rows, basis = layout
    if basis.shape[1] == len(rows):  # Data of full rank keep it under any gains.
        return layout
    scaled_basis, _ = np.linalg.qr(gains[rows, None] * basis)
    return Layout(rows, scaled_basis)


def scaled_sample(sample: Sample, gains: Array | None) -> Sample:
    """Return the sample with the gains applied, or the sample itself if there are none."""
    if gains is None:
        return sample
    scaled = sample.holding([gains[:, None] * block.data for block in sample.blocks])
    return replace(scaled, basis=scaled_layout(sample.layout, gains).basis)


def scaled_editor(build: Callable[[Layout], Editor], layout: Layout, gains: Array | None) -> Editor:
    """Return an editor that applies the gains, lets the model edit, and undoes the gains.

    `build` makes the model's editor for a layout. The model was fitted on a `scaled_sample`.
    """
    if gains is None:
        return build(layout)
    editor = build(scaled_layout(layout, gains))
    row_gains = gains[layout.rows, None]

    def edit_with_gains(block: Block) -> Edit:
        def unscaled(edited: Array) -> Array:
            # Only the change is divided, so that unchanged samples come back bit for bit.
            return block.data + (edited - row_gains * block.data) / row_gains

        edit = editor(block.holding(row_gains * block.data))
        base = None if edit.base is None else unscaled(edit.base)
        return replace(edit, data=unscaled(edit.data), base=base)

    return edit_with_gains
