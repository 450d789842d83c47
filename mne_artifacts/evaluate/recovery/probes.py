"""The signals that are added: a dipole's topography and a waveform, as the data can hold them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..._typing import Array
from ...dsp.batches import joined
from ...dsp.filters import samples
from ...dsp.linalg import TINY, divide, energy, winsorised_covariance
from ...methods.sample import Sample
from ...methods.shared.sources import CORTEX_RADIUS, ELECTRODE_ERROR_SHARE
from ...signals.head import cortical_lead_field, radial_dipole, standard_positions

_TAIL = 3.0  # seconds on either side over which a high-pass spreads a wave
_WINDOWS = 60  # that show the data's band
_HIGH_PASSED, _LOW_PASSED = 0.01, 1e-3  # of the power at 8 to 24 Hz: per octave, and per Hz
_HELD = 0.4  # share of a signal's energy that must lie in that band
_REFERENCES = (("M1", "M2"), ("M1",), ("M2",), ("CZ",), ("FCZ",), ("CPZ",), ("FPZ",))


def _bump(times: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def _burst(freq: float, width: float) -> Callable[[Array], Array]:
    return lambda t: np.cos(2 * np.pi * freq * t) * _bump(t, 0, width)


def _k_complex(t: Array) -> Array:
    return 0.6 * _bump(t, 0.55, 0.13) - _bump(t, 0.25, 0.09)


def _spike(t: Array) -> Array:
    return -_bump(t, 0.05, 0.012) - 0.5 * _bump(t, 0.22, 0.06)


class Source(NamedTuple):
    """A radial dipole under a `site`, at a `radius` that is a share of the head's.

    Its `size` is in background amplitudes, and its `window` in seconds.
    """

    family: str
    site: str
    radius: float
    size: float
    window: tuple[float, float]
    wave: Callable[[Array], Array]


ERP, RHYTHM, LARGE = "ERP", "rhythm", "large event"
DEFAULTS = {
    "frontal ERP": Source(ERP, "FZ", 0.6, 0.5, (-0.1, 0.45), lambda t: -_bump(t, 0.22, 0.07)),
    "parietal ERP": Source(ERP, "PZ", 0.55, 0.5, (-0.1, 0.55), lambda t: _bump(t, 0.3, 0.08)),
    "visual ERP": Source(ERP, "PO8", 0.7, 0.5, (-0.1, 0.25), lambda t: -_bump(t, 0.15, 0.02)),
    "mu": Source(RHYTHM, "C3", 0.7, 0.5, (-0.4, 0.4), _burst(11, 0.15)),
    "beta": Source(RHYTHM, "C4", 0.7, 0.25, (-0.3, 0.3), _burst(20, 0.1)),
    "gamma": Source(RHYTHM, "OZ", 0.7, 0.2, (-0.2, 0.2), _burst(40, 0.07)),
    "K-complex": Source(LARGE, "FZ", 0.4, 8.0, (-0.05, 0.9), _k_complex),
    "spike": Source(LARGE, "T7", 0.65, 6.0, (-0.05, 0.4), _spike),
}


class Probe(NamedTuple):
    """A signal's `values`, (n_channels, n_lags), at `lags` samples from its event.

    It is measured within the `window` of those lags; the rest are a filter's tails. With
    `baseline`, it is measured against the window's part before the event.
    """

    family: str
    values: Array
    lags: Array
    window: slice
    baseline: bool

    @property
    def row(self) -> int:
        """The channel at which it is largest, and measured."""
        return int(energy(self.values, 1).argmax())

    @property
    def weights(self) -> Array:
        """The matched filter for its amplitude, which no offset moves."""
        wave, before = self.values[self.row, self.window], self.lags[self.window] < 0
        base = before if self.baseline and before.any() else np.ones(len(wave), dtype=bool)
        return wave - base * wave.sum() / base.sum()


def passband(sample: Sample, highpass: float) -> tuple[float, float]:
    """Return the band that the data hold, in Hz: as declared, or narrower if their PSD says so."""
    size = min(samples(2.0, sample.sfreq), sample.longest)
    starts = sample.windows(size)
    some = [x[:, t : t + size] for x, t in starts[:: len(starts) // _WINDOWS + 1]]
    freqs, power = signal.periodogram(np.array(some), sample.sfreq, "hann", detrend="linear")
    density, middle = np.median(power, axis=(0, 1)), (freqs >= 8) & (freqs <= 24)
    if not middle.any():
        return highpass, min(sample.lowpass, sample.sfreq / 2)
    per_octave = density * freqs
    low = freqs[per_octave >= _HIGH_PASSED * np.median(per_octave[middle])].min()
    high = freqs[density >= _LOW_PASSED * np.median(density[middle])].max()
    # The lowest frequencies of a short window show nothing either way.
    return max(highpass, low * (low > 2 * freqs[1])), min(sample.lowpass, high)


def _referenced(sample: Sample, lead_field: Callable[[Array], Array], sites: tuple) -> Array:
    """Return a lead field as the channels show it. Those without a position show nothing."""
    own, other = sample.electrodes[:, 0], sample.electrodes[:, 1]
    known, bipolar = np.isfinite(own[:, 0]), np.isfinite(other[:, 0])
    reference = lead_field(np.array([standard_positions()[site] for site in sites])).mean(0)
    gains = np.zeros((len(own), len(reference)))
    gains[known] = lead_field(own[known]) - reference
    if bipolar.any():
        gains[bipolar] -= lead_field(other[bipolar]) - reference
    return sample.basis.T @ gains


def likeliest_reference(sample: Sample) -> tuple[str, ...]:
    """Return the usual reference under which cortical activity is most like the data."""
    observed = winsorised_covariance(sample.basis.T @ joined([b.slow for b in sample.blocks]))
    count = len(observed)

    def misfit(sites: tuple[str, ...]) -> float:
        gains = _referenced(sample, lambda at: cortical_lead_field(at, CORTEX_RADIUS), sites)
        model = gains @ gains.T
        model += (ELECTRODE_ERROR_SHARE * np.trace(model) / count + TINY) * np.eye(count)
        scale = np.trace(np.linalg.solve(model, observed))
        return float(np.linalg.slogdet(model)[1] + count * np.log(scale))

    return min(_REFERENCES, key=misfit)


def _in_band(wave: Array, sfreq: float, band: tuple[float, float]) -> Array:
    for edge, kind in zip(band, ("highpass", "lowpass"), strict=True):
        if 0 < edge < 0.95 * sfreq / 2:
            sections = signal.butter(4, edge, kind, fs=sfreq, output="sos")
            wave = signal.sosfiltfilt(sections, wave)
    return wave


def default_probes(
    sample: Sample, names: list[str], highpass: float
) -> tuple[dict[str, Probe], dict[str, str]]:
    """Return those of the `DEFAULTS` that the data can hold, and why the others are left out."""
    sfreq, tail = sample.sfreq, samples(_TAIL, sample.sfreq)
    band, sites = passband(sample, highpass), likeliest_reference(sample)
    probes, left_out = {}, {}
    for name in names:
        family, site, radius, size, window, shape = DEFAULTS[name]
        first, last = (round(seconds * sfreq) for seconds in window)
        lags = np.arange(first - tail, last + tail)
        # Its share in the band is measured at a rate that folds none of it back.
        power = np.abs(np.fft.rfft(shape(np.arange(-2000, 2000) / 1000))) ** 2
        freqs = np.fft.rfftfreq(4000, 1 / 1000)
        if power[(freqs >= band[0]) & (freqs <= band[1])].sum() < _HELD * power.sum():
            left_out[name] = f"the data hold only {band[0]:g} to {band[1]:g} Hz"
            continue
        gains = _referenced(sample, partial(radial_dipole, site=site, radius=radius), sites)
        topography = sample.basis @ gains[:, 0]
        topography *= divide(size * sample.level, np.abs(topography).max())
        values = np.outer(topography, _in_band(shape(lags / sfreq), sfreq, band))
        probes[name] = Probe(family, values, lags, slice(tail, -tail), family != RHYTHM)
    return probes, left_out


def own_probe(name: str, values: Array, first: int, basis: Array) -> Probe:
    """Return a user's signal, which starts at lag `first`, within the data's rank and tapered."""
    values = basis @ (basis.T @ values) * signal.windows.tukey(values.shape[1], 0.1)
    return Probe(name, values, first + np.arange(values.shape[1]), slice(None), True)
