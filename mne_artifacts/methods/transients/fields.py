"""Find pops and movements: large, slow events whose field no brain source would make."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._typing import Array
from ...dsp.filters import dilate, restore_drift, samples, smooth, soft_gate
from ...dsp.frames import Background, Frames, band_slices, frequencies
from ...dsp.linalg import energy, whitener, wiener_gain

REACH = 3.0  # seconds
_SLOW = 7.0  # Hz; evidence ends below alpha and spindles
_PER_FRAME, _PER_NEIGHBOURHOOD, _NEIGHBOURS = 3, 4, 2
_MIN_EXCESS = 3.0  # whitened power, in units of the largest that chance gives
_MIN_SIZE = 3.5  # peak on the strongest channel, in background amplitudes
_FADE = 0.3  # how far past the limits an event is removed whole; a hard limit is unstable
_EVIDENCE = 400.0  # excess times size squared: small events must be the more unusual
_NO_BRAIN_SIZE = 25.0  # beyond this size any field counts
_ONE_CHANNEL = 0.88  # share of an event that one electrode must explain to be blamed alone
_ROUGH = 0.7  # a field is foreign from here on; brain fields lie near 0.2, random ones above 1
_SMOOTH = 3.0  # the weight of smooth fields beside the resting activity
_JUMP_TIME, _MIN_JUMP = 0.006, 6.0  # seconds, and background amplitudes
_LONE = 60.0  # the power of a jump over that of the steps around it
_OVER = 2.0  # the power, over that at rest, from which a share is subtracted
_SWELL = 1.2  # the spread of resting power that does not count as a burst


class _Found(NamedTuple):
    """Per frame and slot: a field, its energy (0 for none), and the share of it to remove."""

    fields: Array
    energies: Array
    weights: Array


class TransientModel:
    """Works in `basis`, of shape (n_channels, n_dims). Directions in `spared` are ignored.

    `smooth_fields` is a covariance, of unit trace, of further fields that count as brain.
    """

    def __init__(
        self,
        background: Background,
        sfreq: float,
        basis: Array,
        level: float,
        spared: Array,
        smooth_fields: Array,
    ):
        self.bands, self.basis, self.level = background.bands, basis, level
        self.slow = frequencies(len(self.bands), sfreq) < _SLOW
        rest = background.pooled(self.slow)
        self.visible = np.eye(len(rest)) - spared @ spared.T
        blind = 1e3 * np.trace(rest) * spared @ spared.T
        self.white = whitener(rest + blind)
        self.precisions = np.linalg.inv(background.covariances + blind)
        self.variances, self.axes = np.linalg.eigh(rest)
        brain = rest + _SMOOTH * np.trace(rest) * smooth_fields
        # The likelihood ratio, per dimension, of a random field against a brain-like one.
        self.roughness = np.linalg.inv(brain + blind) * np.exp(
            np.linalg.slogdet(brain)[1] / len(rest)
        )
        self.lag = samples(_JUMP_TIME, sfreq)
        gain = 4 * np.sin(np.pi * self.lag * frequencies(len(self.bands), sfreq) / sfreq) ** 2
        self.step_white = whitener(background.pooled(gain) * gain.mean())
        self.step_electrodes = _unit(basis @ self.step_white)
        self.electrodes = _unit(basis @ self.white)

    def artifact(self, frames: Frames, threshold: float) -> tuple[Array, Array]:
        """Return the frames that hold an artifact and its spectra, (n_found, n_dims, size)."""
        found = self._fields(frames.coefficients(np.flatnonzero(self.slow)), threshold)
        times, channels = self._jumps(frames.x, threshold)
        # The last slot goes to an electrode that jumped, and is the first to be chosen.
        slot, field = (frames.holding(times), -1), self.basis[channels]
        found.fields[slot] = field / np.linalg.norm(field @ self.white, axis=1, keepdims=True)
        found.energies[slot], found.weights[slot] = 2 * found.energies.max() or 1.0, 1.0
        which, fields, weights = self._share(found)
        local = frames.spectra(which)
        sources, noise = np.zeros((2, *fields.shape[:2], len(self.bands)))
        unused = np.eye(_PER_NEIGHBOURHOOD) * ~np.any(fields, axis=2)[:, None]
        for band, bins in band_slices(self.bands) if len(which) else ():
            weighted = fields @ self.precisions[band]
            spread = np.linalg.inv(weighted @ fields.swapaxes(1, 2) + unused)
            sources[..., bins] = spread @ weighted @ local[..., bins]
            noise[..., bins] = np.diagonal(spread, axis1=1, axis2=2)[..., None]
        sources *= wiener_gain(smooth(sources**2 / noise, 5), _OVER) * weights[..., None]
        return which, fields.swapaxes(1, 2) @ sources

    def _jumps(self, x: Array, threshold: float) -> tuple[Array, Array]:
        """Return the times and channels of lone steps of one electrode.

        A brief pop has little slow power, but nothing else starts so abruptly in one place.
        """
        lag, least = self.lag, _MIN_JUMP * threshold * self.level
        steps = x[:, lag:] - x[:, :-lag]
        if len(x) < 4 or steps.shape[1] < 8 * lag:
            return np.empty(0, dtype=int), np.empty(0, dtype=int)
        power = energy(steps)
        times = np.flatnonzero((power > least**2 / 2) & (power >= dilate(power, 2 * lag)))
        z = self.step_white @ steps[:, times]
        along = self.step_electrodes @ z
        channels = np.abs(along).argmax(0)
        along = along[channels, np.arange(len(times))]
        # Muscle steps as far, but time after time.
        near = np.clip(times[:, None] + lag * np.r_[-7:-1, 2:8], 0, steps.shape[1] - 1)
        filters = self.step_electrodes[channels] @ self.step_white
        around = energy(np.einsum("ji,ijk->jk", filters, steps[:, near]), 1) / near.shape[1]
        found = (along**2 > _ONE_CHANNEL * (energy(z) - 2 * len(x))) & (
            along**2 > _LONE * np.maximum(around, 2)
        )
        found &= np.abs(along) > least * np.linalg.norm(
            self.basis[channels] @ self.step_white, axis=1
        )
        return times[found], channels[found]

    def _fields(self, slow: Array, threshold: float) -> _Found:
        """Peel the strongest directions off each frame, and keep those that are artifacts."""
        n_frames, n_dims, n_bins = slow.shape
        fields = np.zeros((n_frames, _PER_FRAME + 1, n_dims))
        energies, weights = np.zeros((2, n_frames, _PER_FRAME + 1))
        chance = (np.sqrt(n_dims) + np.sqrt(n_bins)) ** 2
        z, live = self.white @ slow, np.arange(n_frames)
        for k in range(_PER_FRAME):
            go = energy(z, 2).sum(1) > _MIN_EXCESS * chance
            live, z, slow = live[go], z[go], slow[go]
            if not len(live):
                break
            field, power, swell, foreign = self._strongest(slow, z)
            unit = field @ self.white
            source = (unit[:, None] @ z)[:, 0]
            wave = fft.idct(source, n=4 * n_bins, norm="ortho") * np.sqrt(
                2 * n_bins / len(self.bands)
            )
            reach = np.abs(field @ self.visible @ self.basis.T).max(1)
            # In a burst of brain activity all directions swell, and the yardstick with them.
            size = np.abs(wave).max(1) * reach / (self.level * threshold * np.sqrt(swell))
            excess = power / (chance * swell)
            go = excess > _MIN_EXCESS
            least = np.where(foreign, _MIN_SIZE, _NO_BRAIN_SIZE)
            rating = np.minimum(size / least, np.sqrt(excess / _EVIDENCE) * size)
            found = go & (rating > 1)
            weights[live[found], k] = np.minimum((rating[found] - 1) / _FADE, 1)
            fields[live[found], k] = field[found]
            energies[live[found], k] = (energy(source, 1) * energy(field, 1))[found]
            live = live[go]
            z = z[go] - unit[go, :, None] * source[go, None]
            slow = slow[go] - field[go, :, None] * source[go, None]
        return _Found(fields, energies, weights)

    def _strongest(self, slow: Array, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return each frame's leading field, its power, the others' swell, and if it is foreign."""
        n_dims = slow.shape[1]
        values, vectors = np.linalg.eigh(z.swapaxes(1, 2) @ z)
        power, field = values[:, -1], (slow @ vectors[:, :, -1:])[..., 0]
        middle = min(n_dims, slow.shape[2]) // 2
        usual = max(slow.shape[1:]) - min(slow.shape[1:]) / 3  # the median of a Wishart's spectrum
        swell = np.maximum(values[:, -1 - middle] / (_SWELL * usual), 1)
        alone = energy(self.electrodes @ z, 2)
        single = alone.max(1) > _ONE_CHANNEL * (power - 2 * n_dims)
        rough = ((field @ self.roughness) * field).sum(1) > _ROUGH * energy(field @ self.visible, 1)
        # Take out of the field the brain activity that happened to follow the same course.
        spread = energy(field, 1)[:, None] / n_dims
        field = ((field @ self.axes) * spread / (spread + 2 * self.variances)) @ self.axes.T
        field[single] = self.basis[alone.argmax(1)[single]]
        field /= np.linalg.norm(field @ self.white, axis=1, keepdims=True) + 1e-300
        # With three channels or fewer every brain source looks like one electrode.
        return field, power, swell, (single | rough) & (n_dims >= 4)

    def _share(self, found: _Found) -> tuple[Array, Array, Array]:
        """Offer each field to nearby frames, where the event's flanks are too weak to be found.

        Returns the frames that got any, with their fields and weights.
        """
        n_frames, n_slots, n_dims = found.fields.shape
        near = np.arange(n_frames)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        near = np.clip(near, 0, n_frames - 1)
        which = np.flatnonzero(found.energies[near].any((1, 2)))
        offered = (len(which), near.shape[1] * n_slots)
        fields, energies, weights = (v[near[which]].reshape(offered + v.shape[2:]) for v in found)
        left, rows = fields @ self.white, np.arange(len(which))
        chosen = np.zeros((len(which), _PER_NEIGHBOURHOOD, n_dims))
        shares = np.zeros(chosen.shape[:2])
        for k in range(_PER_NEIGHBOURHOOD):
            score = energies * (energy(left, 2) > 0.3)  # not yet spanned by those chosen
            best = score.argmax(1)
            chosen[:, k] = fields[rows, best] * (score[rows, best, None] > 0)
            shares[:, k] = weights[rows, best]
            unit = _unit(left[rows, best])
            left = left - (left @ unit[:, :, None]) * unit[:, None]
        return which, chosen, shares


def one_sided(artifact: Array, sfreq: float, offset: int) -> Array:
    """Confine artifacts to where they are large, and give them back their slow part."""
    power = energy(artifact)
    core = (power > 0.25**2 * dilate(power, 2 * sfreq)) & (power > 0)
    gate = soft_gate(dilate(core, 0.15 * sfreq), 0.3 * sfreq)
    return restore_drift(artifact, gate, sfreq, offset)


def _unit(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-300)
