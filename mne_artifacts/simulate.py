"""Seeded EEG-like data, and artifacts with a known truth that can be added to any Raw."""

from collections.abc import Callable, Sequence

import mne
import numpy as np
from scipy import fft, signal

from ._typing import Array
from .dsp.filters import highpass, samples
from .dsp.linalg import divide
from .signals.channels import Channels, site
from .signals.head import standard_positions

__all__ = ["ARTIFACT_KINDS", "add_artifacts", "make_eeg"]

ARTIFACT_KINDS = ("blinks", "glances", "heart", "muscle", "pops", "movements")
"""The kinds that :func:`add_artifacts` knows."""

_MOVEMENT_TOPOGRAPHIES = ("random", "smooth", "gradient")
_HEART_TOPOGRAPHIES = ("plane", "neck")
_NAPE = np.array([0.0, -0.04, -0.07])  # where the heart's currents enter the head, metres
_SMOOTH_RADIUS = 0.07  # metres over which a smooth topography varies: as broad as the brain's
_OWN_SHARE = 0.2  # of a smooth topography's power that each electrode has to itself
_CAP = """Fp1 Fp2 O1 O2 C3 C4 T7 T8 Fz Cz Pz F7 F8 F3 F4 P3 P4 P7 P8 Oz AF3 AF4 FC1 FC2 FC5 FC6
CP1 CP2 CP5 CP6 PO3 PO4""".split()
_CENTRE = np.array([0.0, 0.015, 0.045])  # of the head, metres


def _cap(n_channels: int) -> list[str]:
    """Return the usual sites first, then always the one farthest from those taken."""
    standard = standard_positions()
    names = _CAP[:n_channels]
    spare = [n for n in standard if n not in map(site, names) and site(n) == n and n[0] not in "MN"]
    if not 1 <= n_channels <= 300:
        raise ValueError(f"n_channels must lie between 1 and 300, got {n_channels}.")
    places = np.array([standard[name] for name in spare])
    gap = np.min([np.linalg.norm(places - standard[site(n)], axis=1) for n in names], axis=0)
    while len(names) < n_channels:
        best = int(gap.argmax())
        names.append(spare[best].replace("FP", "Fp").replace("Z", "z").replace("H", "h"))
        gap = np.minimum(gap, np.linalg.norm(places - places[best], axis=1))
    return names


def _dipoles(positions: Array, places: Array, moments: Array) -> Array:
    """Return the topographies, shape (n_channels, n_dipoles), of dipoles in a uniform conductor."""
    offset = positions[:, None] - places
    return (offset * moments).sum(2) / (np.linalg.norm(offset, axis=2) ** 2 + 0.02**2) ** 1.5


def _noise(
    rng: np.random.Generator, shape: tuple[int, int], gain: Callable[[Array], Array], sfreq: float
) -> Array:
    """Return rows of unit variance with a given amplitude spectrum."""
    spectrum = fft.rfft(rng.standard_normal(shape)) * gain(fft.rfftfreq(shape[1], 1 / sfreq))
    noise = fft.irfft(spectrum, shape[1])
    return divide(noise, noise.std(1, keepdims=True))


def make_eeg(
    n_channels: int = 19, duration: float = 60.0, sfreq: float = 250.0, seed: int = 0
) -> mne.io.RawArray:
    """Simulate resting EEG: 1/f activity from many dipoles, posterior alpha and sensor noise.

    Parameters
    ----------
    n_channels : int
        The number of electrodes of the 10-05 system, up to 300. The first 19 are the 10-20 cap.
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    seed : int
        The same seed gives the same data.

    Returns
    -------
    raw : mne.io.RawArray
        In volts, with about 15 µV per channel and a montage.

    See Also
    --------
    mne_artifacts.simulate.add_artifacts : Adds simulated artifacts.

    Examples
    --------
    >>> from mne_artifacts import simulate
    >>> simulate.make_eeg(8, duration=10, sfreq=200).get_data().shape
    (8, 2000)
    """
    if not (duration > 0 and sfreq > 0):
        raise ValueError(f"duration and sfreq must be positive, got {duration} and {sfreq}.")
    rng, names, n_times = np.random.default_rng(seed), _cap(n_channels), samples(duration, sfreq)
    positions = np.array([standard_positions()[site(name)] for name in names])

    def topographies(count: int, towards: Sequence[float], spread: float) -> Array:
        outward = np.array(towards) + spread * rng.standard_normal((count, 3))
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        moments = outward + 0.5 * rng.standard_normal((count, 3))
        return _dipoles(positions, _CENTRE + 0.055 * outward, moments)

    def mixed(mixing: Array, gain: Callable[[Array], Array]) -> Array:
        out = mixing @ _noise(rng, (mixing.shape[1], n_times), gain, sfreq)
        return divide(out, out.std())

    def pink(freqs: Array) -> Array:
        return freqs**2 / (0.02 + freqs**2) / (1 + freqs) ** 0.85

    left, values, _ = np.linalg.svd(topographies(200, (0, 0, 0.5), 1.0), full_matrices=False)
    data = mixed(left * values, pink)
    data += 0.6 * mixed(topographies(4, (0, -1, 0.4), 0.3), lambda f: np.exp(-((f - 10) ** 2)))
    data += 0.12 * mixed(np.eye(n_channels), lambda f: pink(f) + 0.04)
    info = mne.create_info(names, sfreq, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(dict(zip(names, positions, strict=True)), coord_frame="head"),
        verbose="error",
    )
    return mne.io.RawArray(13e-6 * data, info, verbose="error")


def _shaped(topography: Array, positions: Array, shape: str) -> Array:
    """Turn a random topography into one of `_MOVEMENT_TOPOGRAPHIES` that is as large."""
    if shape == "random" or len(topography) < 2:
        return topography

    def as_large(other: Array) -> Array:
        return divide(other * np.linalg.norm(topography), np.linalg.norm(other))

    if shape == "gradient":
        offsets = positions - positions.mean(0)
        return as_large(offsets @ (topography @ offsets))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    broad = as_large(
        np.exp(-0.5 * (distances / _SMOOTH_RADIUS) ** 2) @ (topography - topography.mean())
    )
    return as_large(np.sqrt(1 - _OWN_SHARE) * broad + np.sqrt(_OWN_SHARE) * topography)


class _Artifacts:
    """Draws each kind, in multiples of the background amplitude."""

    def __init__(
        self,
        positions: Array,
        n_times: int,
        sfreq: float,
        rng: np.random.Generator,
        shapes: tuple[str, str],
    ):
        self.positions, self.n_times, self.sfreq, self.rng = positions, n_times, sfreq, rng
        (self.movement_field, self.heart_field), self.ecg = shapes, np.zeros(n_times)

    def _events(self, per_minute: float, draw: Callable[[], Array]) -> Array:
        out = np.zeros((len(self.positions), self.n_times))
        for _ in range(max(1, round(per_minute * self.n_times / self.sfreq / 60))):
            event = draw()[:, : self.n_times]
            start = self.rng.integers(self.n_times - event.shape[1] + 1)
            out[:, start : start + event.shape[1]] += event
        return out

    def _phase(self, shortest: float, longest: float) -> Array:
        return np.linspace(0, 1, max(3, samples(self.rng.uniform(shortest, longest), self.sfreq)))

    def _sign(self) -> float:
        return float(self.rng.choice([-1, 1]))

    def _eyes(self, moment: Sequence[float]) -> Array:
        places = np.array([[-0.033, 0.085, 0.0], [0.033, 0.085, 0.0]])
        pole = standard_positions()["FP1" if moment[2] else "F7"]
        topography = _dipoles(
            np.vstack([self.positions, pole]), places, np.array([moment] * 2)
        ).sum(1)
        return topography[:-1] / max(abs(topography[-1]), np.abs(topography).max())

    def blinks(self) -> Array:
        topography = self._eyes((0, 0.7, 0.7))

        def blink() -> Array:
            phase = self._phase(0.3, 0.55)
            return np.outer(topography, self.rng.uniform(7, 15) * np.sin(np.pi * phase**0.7) ** 3)

        return self._events(12, blink)

    def glances(self) -> Array:
        topography = self._eyes((1, 0, 0))

        def glance() -> Array:
            phase = self._phase(0.5, 1.4)
            wave = np.clip(np.minimum(phase, 1 - phase) * len(phase) / (0.04 * self.sfreq), 0, 1)
            return np.outer(topography, self._sign() * self.rng.uniform(3, 6) * wave)

        return self._events(5, glance)

    def heart(self) -> Array:
        times = np.arange(-0.3, 0.5, 1 / self.sfreq)
        # P, Q, R, S and T: centre and width in seconds, and height in the lead.
        centre, width, height = np.array(
            [
                [-0.18, -0.025, 0, 0.028, 0.27],
                [0.025, 0.009, 0.011, 0.01, 0.05],
                [0.1, -0.15, 1, -0.3, 0.25],
            ]
        )[..., None]
        waves = height * np.exp(-0.5 * ((times - centre) / width) ** 2)
        axes = self.rng.standard_normal(3) + 0.3 * self.rng.standard_normal((5, 3))
        gains = (self.positions - _CENTRE) @ axes.T
        if self.heart_field == "neck":
            gains = _dipoles(self.positions, _NAPE, axes)
        beat = np.vstack([gains @ waves, waves.sum(0)])
        out, start = np.zeros((len(beat), self.n_times + len(times))), 0
        while start < self.n_times:
            out[:, start : start + len(times)] += beat
            start += samples(self.rng.uniform(0.78, 0.95), self.sfreq)
        out = out[:, : self.n_times]
        self.ecg = out[-1] + 0.01 * self.rng.standard_normal(self.n_times)
        return divide(0.5 * out[:-1], out[:-1].std())

    def muscle(self) -> Array:
        muscles = np.array(
            [standard_positions()[name] for name in ("T7", "T8", "F7", "F8", "FP1", "O2")]
        )

        def burst() -> Array:
            count = len(self._phase(0.4, 2.5))
            nearest = np.linalg.norm(self.positions - self.rng.choice(muscles), axis=1).argmin()
            units = self.positions[nearest] + self.rng.normal(0, 0.015, (4, 3))
            topography = np.exp(-np.linalg.norm(self.positions[:, None] - units, axis=2) / 0.03)
            wave = topography @ _noise(
                self.rng,
                (4, count),
                lambda f: f**2 / (25**2 + f**2) / (1 + (f / 150) ** 2),
                self.sfreq,
            )
            return (
                wave * self.rng.uniform(2, 5) / wave.std(1).max() * signal.windows.tukey(count, 0.4)
            )

        return self._events(6, burst)

    def pops(self) -> Array:
        def pop() -> Array:
            phase = self._phase(0.3, 1.2)
            out = np.zeros((len(self.positions), len(phase)))
            out[self.rng.integers(len(out))] = (
                self._sign() * self.rng.uniform(10, 25) * (1 - phase) ** 4
            )
            return out

        return self._events(4, pop)

    def movements(self) -> Array:
        def movement() -> Array:
            phase = self._phase(0.7, 1.6)
            wave = (
                np.sin(2 * np.pi * self.rng.uniform(1, 2.5) * phase**1.3)
                * np.sin(np.pi * phase) ** 2
            )
            topography = self.rng.laplace(0, 3.5, len(self.positions))
            return np.outer(_shaped(topography, self.positions, self.movement_field), wave)

        return self._events(2, movement)


def add_artifacts(
    raw: mne.io.BaseRaw,
    kinds: str | Sequence[str] = ARTIFACT_KINDS,
    strength: float = 1.0,
    seed: int = 0,
    *,
    movement_field: str = "random",
    heart_field: str = "plane",
) -> tuple[mne.io.BaseRaw, Array]:
    """Return a copy of a recording with simulated artifacts in its good EEG channels.

    Artifacts scale with the recording's own amplitude, and follow an average reference if it
    has one. Electrodes are placed by the montage, else by name, else in the order of
    :func:`make_eeg`.

    Parameters
    ----------
    raw : mne.io.Raw
        The background. It is not changed.
    kinds : str | list of str
        Any of ``ARTIFACT_KINDS``, in which ``"glances"`` are saccades. ``"heart"`` also adds a
        channel named ECG, or ECG-sim if that name is taken.
    strength : float
        Multiplies the artifacts' amplitude.
    seed : int
        The same seed gives the same artifacts, whichever other kinds are asked for.
    movement_field : {"random", "smooth", "gradient"}
        How a movement spreads over the head. ``"random"``: every electrode has its own size and
        sign, as when cables swing. ``"smooth"``: neighbours move mostly alike, as when the cap
        shifts. ``"gradient"``: it grows evenly from one side of the head to the other, which is
        the hardest to tell from the brain. Times, waveforms and sizes are the same for all three.
    heart_field : {"plane", "neck"}
        The heartbeat's topography. ``"plane"`` grows evenly across the head. ``"neck"`` is largest
        at the back of the head and curved, as real ones are. The beats are the same for both.

    Returns
    -------
    dirty : mne.io.Raw
        The recording with artifacts.
    truth : ndarray, shape (n_good_eeg_channels, n_times)
        Those channels without them, in volts.

    See Also
    --------
    mne_artifacts.simulate.make_eeg : Simulates artifact-free EEG.
    mne_artifacts.metrics.error_reduction : The fall of the error in dB.

    Examples
    --------
    >>> from mne_artifacts import simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(8, 30), ["blinks", "heart"])
    >>> raw.ch_names[-1], truth.shape
    ('ECG', (8, 7500))
    """
    kinds = [kinds] if isinstance(kinds, str) else list(kinds)
    if unknown := set(kinds) - set(ARTIFACT_KINDS):
        raise ValueError(f"Unknown kinds {sorted(unknown)}; choose from {ARTIFACT_KINDS}.")
    if movement_field not in _MOVEMENT_TOPOGRAPHIES:
        raise ValueError(
            f"movement_field must be one of {_MOVEMENT_TOPOGRAPHIES}, got {movement_field!r}."
        )
    if heart_field not in _HEART_TOPOGRAPHIES:
        raise ValueError(f"heart_field must be one of {_HEART_TOPOGRAPHIES}, got {heart_field!r}.")
    channels, sfreq = Channels.from_info(raw.info), raw.info["sfreq"]
    if not (names := channels.of_kind("eeg")):
        raise ValueError("The recording has no good EEG channel to add artifacts to.")
    rows, dirty = channels.rows(names), raw.copy().load_data(verbose="error")
    truth, positions = dirty.get_data(rows), channels.positions(names)
    if (unplaced := np.isnan(positions[:, 0])).any():
        positions[unplaced] = [
            standard_positions()[site(name)] for name in _cap(int(unplaced.sum()))
        ]
    steady = highpass(truth, sfreq)
    artifact = np.zeros_like(truth)
    for kind in kinds:
        rng = np.random.default_rng([seed, ARTIFACT_KINDS.index(kind)])
        draw = _Artifacts(positions, raw.n_times, sfreq, rng, (movement_field, heart_field))
        artifact += getattr(draw, kind)()
        if kind == "heart":
            info = mne.create_info(["ECG-sim" if "ECG" in raw.ch_names else "ECG"], sfreq, "ecg")
            lead = mne.io.RawArray(1e-3 * draw.ecg[None], info, raw.first_samp, verbose="error")
            dirty.add_channels([lead], force_update_info=True)
    if steady.mean(0).std() < 1e-3 * steady.std():
        artifact -= artifact.mean(0)
    dirty[rows, :] = truth + strength * np.median(np.abs(steady)) / 0.6745 * artifact
    return dirty, truth
