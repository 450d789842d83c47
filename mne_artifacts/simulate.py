"""Simulate EEG, and add artifacts with a known truth to any Raw.

The EEG comes from random dipoles in a uniform conductor. Each kind of artifact is drawn by a method
of `_ArtifactDrawer`, in multiples of the recording's own amplitude. The shapes and sizes are
plausible ones for tests and examples, and were not fitted to any recording. A seed must keep giving
the same data in every release, so the order of the random draws must not change.
"""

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

# The electrodes of a small cap, in the order in which they are added.
_USUAL_SITES = """Fp1 Fp2 O1 O2 C3 C4 T7 T8 Fz Cz Pz F7 F8 F3 F4 P3 P4 P7 P8 Oz AF3 AF4 FC1 FC2 FC5
FC6 CP1 CP2 CP5 CP6 PO3 PO4""".split()
_MAX_CHANNELS = 300

# Places in head coordinates, in metres. The heart's currents enter the head at the nape.
_HEAD_CENTRE = np.array([0.0, 0.015, 0.045])
_EYES = np.array([[-0.033, 0.085, 0.0], [0.033, 0.085, 0.0]])
_NAPE = np.array([0.0, -0.04, -0.07])
# The cortical dipoles lie at this distance from the head's centre.
_CORTEX_RADIUS = 0.055  # m
# A source has this extent, so that an electrode beside it does not get an infinite potential.
_SOURCE_EXTENT = 0.02  # m


def _cap_names(n_channels: int) -> list[str]:
    """Return the usual sites first, and then always the site farthest from those already chosen."""
    if not 1 <= n_channels <= _MAX_CHANNELS:
        raise ValueError(f"n_channels must lie between 1 and {_MAX_CHANNELS}, got {n_channels}.")
    standard = standard_positions()
    names = _USUAL_SITES[:n_channels]
    chosen_sites = [site(name) for name in names]
    # Old synonyms such as T3, the mastoids and the nasion are left out.
    spare = [
        name
        for name in standard
        if name not in chosen_sites and site(name) == name and name[0] not in "MN"
    ]
    positions = np.array([standard[name] for name in spare])
    distances = np.min(
        [np.linalg.norm(positions - standard[name], axis=1) for name in chosen_sites], axis=0
    )
    while len(names) < n_channels:
        farthest = int(distances.argmax())
        names.append(spare[farthest].replace("FP", "Fp").replace("Z", "z").replace("H", "h"))
        distances = np.minimum(distances, np.linalg.norm(positions - positions[farthest], axis=1))
    return names


def _dipole_topographies(positions: Array, places: Array, moments: Array) -> Array:
    """Return the potentials of dipoles in a uniform conductor, shape (n_channels, n_dipoles).

    The electrodes' `positions` and the dipoles' `places` are in metres. `moments` has the shape
    (n_dipoles, 3).
    """
    offsets = positions[:, None] - places
    squared_distances = np.linalg.norm(offsets, axis=2) ** 2 + _SOURCE_EXTENT**2
    return (offsets * moments).sum(axis=2) / squared_distances**1.5


def _coloured_noise(
    rng: np.random.Generator, shape: tuple[int, int], gain: Callable[[Array], Array], sfreq: float
) -> Array:
    """Return rows of unit variance whose amplitude spectrum is `gain` of the frequency in Hz."""
    n_times = shape[1]
    spectrum = fft.rfft(rng.standard_normal(shape)) * gain(fft.rfftfreq(n_times, 1 / sfreq))
    noise = fft.irfft(spectrum, n_times)
    return divide(noise, noise.std(axis=1, keepdims=True))


def _background_spectrum(freqs: Array) -> Array:
    """Return an amplitude that falls with the frequency, after a high-pass near 0.15 Hz."""
    return freqs**2 / (0.02 + freqs**2) / (1 + freqs) ** 0.85


def _alpha_spectrum(freqs: Array) -> Array:
    return np.exp(-((freqs - 10) ** 2))


def _sensor_spectrum(freqs: Array) -> Array:
    return _background_spectrum(freqs) + 0.04


def _muscle_spectrum(freqs: Array) -> Array:
    """Return an amplitude that rises up to 25 Hz and falls from 150 Hz on."""
    return freqs**2 / (25**2 + freqs**2) / (1 + (freqs / 150) ** 2)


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
    rng = np.random.default_rng(seed)
    names = _cap_names(n_channels)
    n_times = samples(duration, sfreq)
    positions = np.array([standard_positions()[site(name)] for name in names])

    def cortical_topographies(count: int, towards: Sequence[float], spread: float) -> Array:
        """Draw nearly radial dipoles around a direction from the head's centre."""
        outward = np.array(towards) + spread * rng.standard_normal((count, 3))
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        moments = outward + 0.5 * rng.standard_normal((count, 3))
        return _dipole_topographies(positions, _HEAD_CENTRE + _CORTEX_RADIUS * outward, moments)

    def activity(mixing: Array, spectrum: Callable[[Array], Array]) -> Array:
        """Mix independent sources into channels whose overall variance is 1."""
        mixed = mixing @ _coloured_noise(rng, (mixing.shape[1], n_times), spectrum, sfreq)
        return divide(mixed, mixed.std())

    # The principal components of 200 dipoles have their covariance, with fewer sources to draw.
    everywhere = cortical_topographies(200, towards=(0, 0, 0.5), spread=1.0)
    components, sizes, _ = np.linalg.svd(everywhere, full_matrices=False)
    data = activity(components * sizes, _background_spectrum)
    posterior = cortical_topographies(4, towards=(0, -1, 0.4), spread=0.3)
    data += 0.6 * activity(posterior, _alpha_spectrum)
    data += 0.12 * activity(np.eye(n_channels), _sensor_spectrum)

    info = mne.create_info(names, sfreq, "eeg")
    positions_by_name = dict(zip(names, positions, strict=True))
    montage = mne.channels.make_dig_montage(positions_by_name, coord_frame="head")
    info.set_montage(montage, verbose="error")
    return mne.io.RawArray(13e-6 * data, info, verbose="error")


# A smooth topography varies over this distance, and so is as broad as the brain's.
_SMOOTH_RADIUS = 0.07  # m
# Each electrode has this share of its power to itself.
_ELECTRODE_SHARE = 0.2


def _movement_topography(random: Array, positions: Array, kind: str) -> Array:
    """Turn a random topography, (n_channels,), into one of another kind that is as large."""
    if kind == "random" or len(random) < 2:
        return random

    def as_large(topography: Array) -> Array:
        return divide(topography * np.linalg.norm(random), np.linalg.norm(topography))

    if kind == "gradient":
        offsets = positions - positions.mean(axis=0)
        return as_large(offsets @ (random @ offsets))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    blur = np.exp(-0.5 * (distances / _SMOOTH_RADIUS) ** 2)
    broad = as_large(blur @ (random - random.mean()))
    return as_large(np.sqrt(1 - _ELECTRODE_SHARE) * broad + np.sqrt(_ELECTRODE_SHARE) * random)


# The P, Q, R, S and T waves of a heartbeat: centre and width in seconds, and height in the ECG.
_WAVE_CENTRES = np.array([-0.18, -0.025, 0, 0.028, 0.27])
_WAVE_WIDTHS = np.array([0.025, 0.009, 0.011, 0.01, 0.05])
_WAVE_HEIGHTS = np.array([0.1, -0.15, 1, -0.3, 0.25])
# The eyes take this long to turn.
_SACCADE_DURATION = 0.04  # s
# The electrodes that lie over muscles, and the distance over which a motor unit's potential decays.
_MUSCLE_SITES = ("T7", "T8", "F7", "F8", "FP1", "O2")
_MOTOR_UNIT_REACH = 0.03  # m


class _ArtifactDrawer:
    """Draws artifacts, shape (n_channels, n_times), in multiples of the background amplitude.

    It has a method for each of `ARTIFACT_KINDS`. `heart` also sets `ecg`, shape (n_times,).
    """

    def __init__(
        self,
        positions: Array,
        n_times: int,
        sfreq: float,
        rng: np.random.Generator,
        movement_field: str,
        heart_field: str,
    ):
        self.positions = positions
        self.n_times = n_times
        self.sfreq = sfreq
        self.rng = rng
        self.movement_field = movement_field
        self.heart_field = heart_field
        self.ecg = np.zeros(n_times)

    def _at_random_times(self, per_minute: float, draw_event: Callable[[], Array]) -> Array:
        """Add up events, each of shape (n_channels, n_event_times). There is one at least."""
        artifact = np.zeros((len(self.positions), self.n_times))
        for _ in range(max(1, round(per_minute * self.n_times / self.sfreq / 60))):
            event = draw_event()[:, : self.n_times]
            start = self.rng.integers(self.n_times - event.shape[1] + 1)
            artifact[:, start : start + event.shape[1]] += event
        return artifact

    def _progress(self, shortest: float, longest: float) -> Array:
        """Draw a duration in seconds, and return a ramp from 0 to 1 of that length."""
        n_times = samples(self.rng.uniform(shortest, longest), self.sfreq)
        return np.linspace(0, 1, max(3, n_times))

    def _sign(self) -> float:
        return float(self.rng.choice([-1, 1]))

    def _eye_topography(self, moment: Sequence[float], largest_site: str) -> Array:
        """Return the topography of a dipole in each eye, scaled so that its peak is 1.

        `largest_site` counts towards that peak, so a cap without it gets smaller values.
        """
        positions = np.vstack([self.positions, standard_positions()[largest_site]])
        topography = _dipole_topographies(positions, _EYES, np.array([moment, moment])).sum(axis=1)
        return topography[:-1] / np.abs(topography).max()

    def blinks(self) -> Array:
        topography = self._eye_topography((0, 0.7, 0.7), "FP1")

        def blink() -> Array:
            progress = self._progress(0.3, 0.55)
            height = self.rng.uniform(7, 15)
            return np.outer(topography, height * np.sin(np.pi * progress**0.7) ** 3)

        return self._at_random_times(12, blink)

    def glances(self) -> Array:
        topography = self._eye_topography((1, 0, 0), "F7")

        def saccade_and_return() -> Array:
            progress = self._progress(0.5, 1.4)
            samples_from_ends = np.minimum(progress, 1 - progress) * len(progress)
            gaze = np.clip(samples_from_ends / (_SACCADE_DURATION * self.sfreq), 0, 1)
            return np.outer(topography, self._sign() * self.rng.uniform(3, 6) * gaze)

        return self._at_random_times(5, saccade_and_return)

    def heart(self) -> Array:
        times = np.arange(-0.3, 0.5, 1 / self.sfreq)
        standardised_times = (times - _WAVE_CENTRES[:, None]) / _WAVE_WIDTHS[:, None]
        waves = _WAVE_HEIGHTS[:, None] * np.exp(-0.5 * standardised_times**2)
        # The heart's electrical axis turns a little from wave to wave.
        axes = self.rng.standard_normal(3) + 0.3 * self.rng.standard_normal((len(waves), 3))
        if self.heart_field == "neck":
            topographies = _dipole_topographies(self.positions, _NAPE, axes)
        else:
            topographies = (self.positions - _HEAD_CENTRE) @ axes.T
        beat = np.vstack([topographies @ waves, waves.sum(axis=0)])  # The last row is the ECG.

        train = np.zeros((len(beat), self.n_times + len(times)))
        start = 0
        while start < self.n_times:
            train[:, start : start + len(times)] += beat
            start += samples(self.rng.uniform(0.78, 0.95), self.sfreq)
        in_eeg = train[:-1, : self.n_times]
        self.ecg = train[-1, : self.n_times] + 0.01 * self.rng.standard_normal(self.n_times)
        return divide(0.5 * in_eeg, in_eeg.std())

    def muscle(self) -> Array:
        muscles = np.array([standard_positions()[name] for name in _MUSCLE_SITES])

        def burst() -> Array:
            n_times = len(self._progress(0.4, 2.5))
            nearest = np.linalg.norm(self.positions - self.rng.choice(muscles), axis=1).argmin()
            motor_units = self.positions[nearest] + self.rng.normal(0, 0.015, (4, 3))
            distances = np.linalg.norm(self.positions[:, None] - motor_units, axis=2)
            firing = _coloured_noise(self.rng, (4, n_times), _muscle_spectrum, self.sfreq)
            emg = np.exp(-distances / _MOTOR_UNIT_REACH) @ firing
            emg = emg * self.rng.uniform(2, 5) / emg.std(axis=1).max()
            return emg * signal.windows.tukey(n_times, 0.4)

        return self._at_random_times(6, burst)

    def pops(self) -> Array:
        def pop() -> Array:
            progress = self._progress(0.3, 1.2)
            wave = self._sign() * self.rng.uniform(10, 25) * (1 - progress) ** 4
            event = np.zeros((len(self.positions), len(progress)))
            event[self.rng.integers(len(event))] = wave
            return event

        return self._at_random_times(4, pop)

    def movements(self) -> Array:
        def movement() -> Array:
            progress = self._progress(0.7, 1.6)
            n_cycles = self.rng.uniform(1, 2.5)
            wave = np.sin(2 * np.pi * n_cycles * progress**1.3) * np.sin(np.pi * progress) ** 2
            random = self.rng.laplace(0, 3.5, len(self.positions))
            return np.outer(_movement_topography(random, self.positions, self.movement_field), wave)

        return self._at_random_times(2, movement)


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
    _check_choices(kinds, movement_field, heart_field)
    channels = Channels.from_info(raw.info)
    names = channels.of_kind("eeg")
    if not names:
        raise ValueError("The recording has no good EEG channel to add artifacts to.")
    sfreq = raw.info["sfreq"]
    rows = channels.rows(names)
    positions = _all_positions(channels, names)
    dirty = raw.copy().load_data(verbose="error")
    truth = dirty.get_data(rows)

    artifact = np.zeros_like(truth)
    for kind in kinds:
        rng = np.random.default_rng([seed, ARTIFACT_KINDS.index(kind)])
        drawer = _ArtifactDrawer(positions, raw.n_times, sfreq, rng, movement_field, heart_field)
        artifact += getattr(drawer, kind)()
        if kind == "heart":
            info = mne.create_info(["ECG-sim" if "ECG" in raw.ch_names else "ECG"], sfreq, "ecg")
            ecg = mne.io.RawArray(1e-3 * drawer.ecg[None], info, raw.first_samp, verbose="error")
            dirty.add_channels([ecg], force_update_info=True)

    drift_free = highpass(truth, sfreq)
    has_average_reference = drift_free.mean(axis=0).std() < 1e-3 * drift_free.std()
    if has_average_reference:
        artifact -= artifact.mean(axis=0)
    # For Gaussian data, the median absolute value is 0.6745 standard deviations.
    dirty[rows, :] = truth + strength * np.median(np.abs(drift_free)) / 0.6745 * artifact
    return dirty, truth


def _check_choices(kinds: list[str], movement_field: str, heart_field: str) -> None:
    unknown = set(kinds) - set(ARTIFACT_KINDS)
    if unknown:
        raise ValueError(f"Unknown kinds {sorted(unknown)}; choose from {ARTIFACT_KINDS}.")
    if movement_field not in _MOVEMENT_TOPOGRAPHIES:
        raise ValueError(
            f"movement_field must be one of {_MOVEMENT_TOPOGRAPHIES}, got {movement_field!r}."
        )
    if heart_field not in _HEART_TOPOGRAPHIES:
        raise ValueError(f"heart_field must be one of {_HEART_TOPOGRAPHIES}, got {heart_field!r}.")


def _all_positions(channels: Channels, names: list[str]) -> Array:
    """Return positions, shape (n_channels, 3). Channels without one get those of `make_eeg`."""
    positions = channels.positions(names)
    is_unplaced = np.isnan(positions[:, 0])
    if is_unplaced.any():
        substitutes = _cap_names(int(is_unplaced.sum()))
        positions[is_unplaced] = [standard_positions()[site(name)] for name in substitutes]
    return positions
