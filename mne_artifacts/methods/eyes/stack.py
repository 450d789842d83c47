"""Join the EEG and the eye channels of a sample into the one signal that is searched.

An EOG may have another unit and gain than the EEG. So it is scaled until its large events match
those of the EEG, and is then stacked below the EEG as a further dimension.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..._typing import Array
from ...dsp.batches import joined, piece_edges
from ...dsp.filters import samples
from ...dsp.glitches import glitch_limits, without_glitches
from ...dsp.linalg import deviations, quantile
from ...dsp.trains import Evoked, design
from ...signals.head import forehead_distance
from ..sample import Sample

# The quantile of a channel's amplitude that its large events reach and glitches do not move.
LARGE_EVENT_QUANTILE = 0.998
# The diagonal loading of a covariance, as a share of its median variance.
LOADING_SHARE = 0.08

# A full cap has at least this many independent channels.
MIN_CAP_RANK = 14
# A full cap has an electrode within this distance of Fpz.
MAX_CAP_DISTANCE_TO_FPZ = 0.06  # m
# The eyes never rest if an EOG's usual amplitude exceeds this multiple of the EEG's.
RESTLESS_EOG_RATIO = 3.0

# The evoked responses to at most this many kinds of event are modelled, the commonest first.
MAX_EVENT_KINDS = 4
# A kind of event with fewer trials than this gives too noisy an average.
MIN_TRIALS = 15
# An evoked response is taken to last this long in continuous data.
RESPONSE_DURATION = 1.0  # s
# In epochs it is taken to last as long as the epoch, but no longer than this.
MAX_RESPONSE_DURATION = 4.0  # s


def large_event_amplitudes(pieces: list[Array]) -> Array:
    """Return the amplitude of each channel's large events, shape (n_channels,). It is never 0.

    Each piece has the shape (..., n_channels, n_times).
    """
    return quantile(np.abs(joined(pieces)[:, ::2]), LARGE_EVENT_QUANTILE)[:, 0] + 1e-150


def with_diagonal_loading(cov: Array) -> Array:
    """Add diagonal loading to a covariance, shape (n_dims, n_dims).

    Spatial filters that are made from it also pass blinks whose topography differs a little from
    the usual one.
    """
    return cov + LOADING_SHARE * quantile(np.diag(cov), 0.5)[0] * np.eye(len(cov))


def is_full_cap(electrodes: Array, rank: int) -> bool:
    """Tell whether the channels can separate the eyes from the brain by topography alone.

    `electrodes`, shape (n_channels, 2, 3), holds the position of each channel's electrode and of
    its reference, or NaN. Channels without any positions are judged by their `rank` alone.
    """
    distances = forehead_distance(electrodes[:, 0])
    reaches_forehead = np.isnan(distances).all() or np.nanmin(distances) < MAX_CAP_DISTANCE_TO_FPZ
    return bool(rank >= MIN_CAP_RANK and reaches_forehead)


def _eyes_never_rest(eeg_pieces: list[Array], eog_pieces: list[Array]) -> bool:
    """Tell whether the eyes move continually, as in reading. The EEG then has no baseline."""
    eeg_amplitude = np.median(deviations(joined(eeg_pieces)))
    eog_amplitude = deviations(joined(eog_pieces)).max()
    return bool(eog_amplitude > RESTLESS_EOG_RATIO * eeg_amplitude)


class EyeStack:
    """The slow copy (decimated, without drift) of the EEG, with the eye channels stacked below it.

    Parameters
    ----------
    sample : Sample
        The data of the fit.
    references : list of str
        The channels that show when the eyes are active. They may be EEG channels too.
    eeg_only : bool
        Whether to stack no channels below the EEG, as on a full cap.

    Attributes
    ----------
    sample : Sample
        The data of the fit, with its glitches bridged.
    glitch_limits : ndarray, shape (n_channels,)
        The step between two samples from which it is a glitch, in the data's unit.
    rate : float
        The sampling rate of the slow copy in Hz.
    leads : list of str
        The references that are stacked below the EEG.
    lead_heights : ndarray, shape (n_leads,)
        The amplitude of each lead's large events, in its own unit.
    scales : ndarray, shape (n_leads,)
        The factors that bring the leads to the EEG's scale.
    basis : ndarray, shape (n_channels + n_leads, n_dims)
        An orthonormal basis of the stacked channels.
    pieces : list of ndarray, shape (..., n_dims, n_piece_times)
        The slow copy of each of the sample's blocks, in that basis.
    x : ndarray, shape (n_dims, n_times)
        The pieces, joined end to end.
    edges : ndarray of int
        The samples of `x` at which the pieces start and end.
    rows : list of int
        The index of each reference among the EEG channels, followed by the other references.
    curves : ndarray, shape (n_references, n_times)
        The slow copy of the references.
    eyes_never_rest : bool
        Whether an EOG shows that the eyes move continually.
    """

    def __init__(self, sample: Sample, references: list[str], eeg_only: bool = False):
        self.glitch_limits = glitch_limits(sample.norms)
        bridged = [
            without_glitches(block.data, self.glitch_limits, block.sfreq) for block in sample.blocks
        ]
        sample = sample.holding(bridged)
        self.sample = sample
        self.rate = sample.sfreq / sample.factor

        eog_names = [name for name in references if name not in sample.names]
        self.rows = [[*sample.names, *eog_names].index(name) for name in references]
        pieces = sample.slow
        all_channels = joined(pieces)
        eog_pieces = []
        self.eyes_never_rest = False
        if eog_names:
            eog_pieces = [block.slow_of(block.lead_rows(eog_names)) for block in sample.blocks]
            all_channels = np.vstack([all_channels, joined(eog_pieces)])
            self.eyes_never_rest = _eyes_never_rest(pieces, eog_pieces)
        self.curves = all_channels[self.rows]

        self.leads = [] if eeg_only else eog_names
        self.lead_heights = np.empty(0)
        self.scales = np.empty(0)
        if self.leads:
            self.lead_heights = large_event_amplitudes(eog_pieces)
            self.scales = large_event_amplitudes(pieces).max() / self.lead_heights
            pieces = [
                np.concatenate([eeg, eog * self.scales[:, None]], axis=-2)
                for eeg, eog in zip(pieces, eog_pieces, strict=True)
            ]
        self.basis = block_diag(sample.basis, np.eye(len(self.leads)))
        self.pieces = [self.basis.T @ piece for piece in pieces]
        self.x = joined(self.pieces)
        self.edges = piece_edges(self.pieces)

    def on_channels(self, pattern: Array) -> tuple[Array, Array]:
        """Return a pattern, shape (n_dims,), at the EEG channels and at the leads, unscaled."""
        at_eeg, at_leads = np.split(self.basis @ pattern, [len(self.sample.names)])
        return at_eeg, at_leads / self.scales

    @cached_property
    def recorded(self) -> list[Array]:
        """Each block at its full rate and scale, shape (..., n_channels + n_leads, n_samples)."""
        return [
            np.concatenate([block.data, block.lead_rows(self.leads)], axis=-2)
            for block in self.sample.blocks
        ]

    @cached_property
    def broadband(self) -> Array:
        """The stacked signal at its full rate, without drift, shape (n_dims, n_samples)."""
        to_basis = self.basis.T * np.r_[np.ones(len(self.sample.names)), self.scales]
        pairs = zip(self.sample.blocks, self.recorded, strict=True)
        return joined([block.without_drift(to_basis @ data) for block, data in pairs])

    @cached_property
    def evoked(self) -> Evoked | None:
        """The regression model of the responses to the commonest events; None without enough.

        It keeps evoked responses out of the eyes' topographies and waveforms.
        """
        sample = self.sample
        onsets_by_kind: dict[str, list[Array]] = {}
        for span, start in zip(sample.spans, self.edges, strict=False):
            for kind, times in sample.events(span).items():
                onsets_by_kind.setdefault(kind, []).append(start + times // sample.factor)
        trains = [np.concatenate(onsets) for onsets in onsets_by_kind.values()]
        trains.sort(key=len, reverse=True)
        trains = [onsets for onsets in trains[:MAX_EVENT_KINDS] if len(onsets) >= MIN_TRIALS]
        if not trains:
            return None
        n_response = sample.epoch_size or samples(RESPONSE_DURATION, sample.sfreq)
        n_response = min(n_response, samples(MAX_RESPONSE_DURATION, sample.sfreq))
        lags = np.arange(int(np.ceil(n_response / sample.factor)))
        return Evoked([design(onsets, np.ones(len(onsets)), lags, self.edges) for onsets in trains])
