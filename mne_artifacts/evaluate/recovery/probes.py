"""Build the known brain signals, or probes, that `signal_recovery` adds to a recording.

A default probe is the topography of a radial dipole in a spherical head, times a waveform. A real
brain signal would have passed through the recording's reference and filters, and a cleaner could
tell a probe from the EEG if it had not. So each probe is built in four steps:

1. Estimate the recording's passband and its reference electrode from the data.
2. Leave the probe out if too little of its energy lies in that passband.
3. Compute the dipole's topography in that reference, project it into the subspace that the data
   span, and scale it relative to the amplitude of the background EEG.
4. Filter the waveform to the passband.

A user's own signal is only projected into the data's subspace and tapered.
"""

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

Waveform = Callable[[Array], Array]  # maps times in seconds to amplitudes with a peak of about 1

# The families of default signals. Signals of one family are never added on top of one another.
ERP = "ERP"
RHYTHM = "rhythm"
LARGE_EVENT = "large event"


class DipoleSignal(NamedTuple):
    """The definition of a default signal, independent of any recording.

    Attributes
    ----------
    family : str
        `ERP`, `RHYTHM` or `LARGE_EVENT`.
    site : str
        The 10-05 site under which the radial dipole lies.
    radius : float
        The dipole's distance from the centre of the head, as a share of the head's radius.
    amplitude : float
        The amplitude at the strongest channel, in multiples of the background EEG's amplitude.
    window : (float, float)
        The times in seconds from the event between which the signal is measured.
    waveform : callable
        The time course.
    """

    family: str
    site: str
    radius: float
    amplitude: float
    window: tuple[float, float]
    waveform: Waveform


def _gaussian(times: Array, centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def _peak(polarity: int, latency: float, width: float) -> Waveform:
    """Return an ERP peak. `latency` and `width`, a standard deviation, are in seconds."""
    return lambda times: polarity * _gaussian(times, latency, width)


def _burst(freq: float, width: float) -> Waveform:
    """Return an oscillation at `freq` Hz under a Gaussian envelope of `width` seconds."""
    return lambda times: np.cos(2 * np.pi * freq * times) * _gaussian(times, 0, width)


def _k_complex(times: Array) -> Array:
    """Return a sharp negative wave that is followed by a slower positive wave."""
    return 0.6 * _gaussian(times, 0.55, 0.13) - _gaussian(times, 0.25, 0.09)


def _spike_and_wave(times: Array) -> Array:
    return -_gaussian(times, 0.05, 0.012) - 0.5 * _gaussian(times, 0.22, 0.06)


# These are idealised shapes, and are not fitted to any recording. The ERPs and rhythms are smaller
# than the background EEG, as in a single trial. The large events are as large as artifacts.
DEFAULT_SIGNALS = {
    "frontal ERP": DipoleSignal(ERP, "FZ", 0.6, 0.5, (-0.1, 0.45), _peak(-1, 0.22, 0.07)),
    "parietal ERP": DipoleSignal(ERP, "PZ", 0.55, 0.5, (-0.1, 0.55), _peak(1, 0.3, 0.08)),
    "visual ERP": DipoleSignal(ERP, "PO8", 0.7, 0.5, (-0.1, 0.25), _peak(-1, 0.15, 0.02)),
    "mu": DipoleSignal(RHYTHM, "C3", 0.7, 0.5, (-0.4, 0.4), _burst(11, 0.15)),
    "beta": DipoleSignal(RHYTHM, "C4", 0.7, 0.25, (-0.3, 0.3), _burst(20, 0.1)),
    "gamma": DipoleSignal(RHYTHM, "OZ", 0.7, 0.2, (-0.2, 0.2), _burst(40, 0.07)),
    "K-complex": DipoleSignal(LARGE_EVENT, "FZ", 0.4, 8.0, (-0.05, 0.9), _k_complex),
    "spike": DipoleSignal(LARGE_EVENT, "T7", 0.65, 6.0, (-0.05, 0.4), _spike_and_wave),
}


class Probe(NamedTuple):
    """A signal that is ready to be added to one particular recording.

    Attributes
    ----------
    family : str
        The family of a default signal. Each of the user's signals is a family of its own.
    values : ndarray, shape (n_channels, n_lags)
        The signal, in the data's unit.
    lags : ndarray of int, shape (n_lags,)
        The time of each column of `values`, in samples from the event.
    window : slice
        The lags at which the signal is measured. The others hold the tails that filtering adds.
    has_baseline : bool
        Whether the amplitude is measured from the mean before the event, as for an ERP. Otherwise
        it is measured from the mean of the whole window.
    """

    family: str
    values: Array
    lags: Array
    window: slice
    has_baseline: bool

    @property
    def window_lags(self) -> Array:
        """The lags in the window, shape (n_window,)."""
        return self.lags[self.window]

    @property
    def peak_channel(self) -> int:
        """The index of the channel at which the signal is largest, and is measured."""
        return int(energy(self.values, 1).argmax())

    @property
    def matched_filter(self) -> Array:
        """Weights, shape (n_window,), whose product with a window measures the signal's amplitude.

        They include the subtraction of the baseline. So they sum to zero, and ignore any offset.
        """
        waveform = self.values[self.peak_channel, self.window]
        is_baseline = self.window_lags < 0
        if not (self.has_baseline and is_baseline.any()):
            is_baseline = np.ones(len(waveform), dtype=bool)
        return np.where(is_baseline, waveform - waveform.sum() / is_baseline.sum(), waveform)


# The PSD is the median over at most so many windows of this length.
MAX_PSD_WINDOWS = 60
PSD_WINDOW_DURATION = 2.0  # s
# Nearly every filter that is used on EEG passes this band, so its power is the standard.
MIDDLE_BAND = (8, 24)  # Hz
# The passband starts where the power per octave reaches this share of that in the middle band.
MIN_LOW_EDGE_POWER = 0.01
# The passband ends where the power per Hz falls below this share of that in the middle band.
MIN_HIGH_EDGE_POWER = 1e-3


def estimate_passband(sample: Sample, highpass: float) -> tuple[float, float]:
    """Return the lowest and the highest frequency that the data hold, in Hz.

    The band is the one that the recording declares, `highpass` to ``sample.lowpass``. It is
    narrowed if the PSD shows a filter that was not declared.
    """
    size = min(samples(PSD_WINDOW_DURATION, sample.sfreq), sample.longest)
    places = sample.windows(size)
    stride = len(places) // MAX_PSD_WINDOWS + 1
    windows = [data[:, start : start + size] for data, start in places[::stride]]
    freqs, power = signal.periodogram(np.array(windows), sample.sfreq, "hann", detrend="linear")
    is_middle = (freqs >= MIDDLE_BAND[0]) & (freqs <= MIDDLE_BAND[1])
    if not is_middle.any():
        return highpass, min(sample.lowpass, sample.sfreq / 2)
    per_hertz = np.median(power, axis=(0, 1))
    per_octave = per_hertz * freqs
    low = freqs[per_octave >= MIN_LOW_EDGE_POWER * np.median(per_octave[is_middle])].min()
    high = freqs[per_hertz >= MIN_HIGH_EDGE_POWER * np.median(per_hertz[is_middle])].max()
    # Detrending and tapering distort the first bins, so an edge there is no sign of a filter.
    if low <= 2 * freqs[1]:
        low = 0.0
    return max(highpass, low), min(sample.lowpass, high)


def _referenced_lead_field(
    sample: Sample, lead_field: Callable[[Array], Array], reference_sites: tuple[str, ...]
) -> Array:
    """Return the potentials that some sources give in the recording's channels.

    Parameters
    ----------
    sample : Sample
        The recording. Channels without a position get no potential.
    lead_field : callable
        Maps positions, shape (n_positions, 3), to potentials, shape (n_positions, n_sources).
    reference_sites : tuple of str
        The sites whose mean is the reference. A bipolar channel has its second electrode instead.

    Returns
    -------
    gains : ndarray, shape (rank, n_sources)
        The potentials, in the coordinates of ``sample.basis``.
    """
    first_electrodes = sample.electrodes[:, 0]
    second_electrodes = sample.electrodes[:, 1]
    has_position = np.isfinite(first_electrodes[:, 0])
    is_bipolar = np.isfinite(second_electrodes[:, 0])
    reference_positions = np.array([standard_positions()[site] for site in reference_sites])
    reference = lead_field(reference_positions).mean(0)
    gains = np.zeros((len(first_electrodes), len(reference)))
    gains[has_position] = lead_field(first_electrodes[has_position]) - reference
    if is_bipolar.any():
        gains[is_bipolar] -= lead_field(second_electrodes[is_bipolar]) - reference
    return sample.basis.T @ gains


# An average reference needs no entry, because the projection into the data's subspace applies it.
COMMON_REFERENCES = (("M1", "M2"), ("M1",), ("M2",), ("CZ",), ("FCZ",), ("CPZ",), ("FPZ",))


def estimate_reference(sample: Sample) -> tuple[str, ...]:
    """Return the sites of the common reference that explains the data's covariance best.

    Files seldom name their reference. For each candidate, independent sources all over the cortex
    predict a covariance. The candidate with the highest Gaussian likelihood is chosen.
    """
    slow = joined([block.slow for block in sample.blocks])
    observed = winsorised_covariance(sample.basis.T @ slow)
    rank = len(observed)

    def cortex(positions: Array) -> Array:
        return cortical_lead_field(positions, CORTEX_RADIUS)

    def negative_log_likelihood(reference_sites: tuple[str, ...]) -> float:
        gains = _referenced_lead_field(sample, cortex, reference_sites)
        predicted = gains @ gains.T
        predicted += (ELECTRODE_ERROR_SHARE * np.trace(predicted) / rank + TINY) * np.eye(rank)
        # The sources' power is unknown, so the prediction is given the scale that fits best.
        scale = np.trace(np.linalg.solve(predicted, observed))
        return float(np.linalg.slogdet(predicted)[1] + rank * np.log(scale))

    return min(COMMON_REFERENCES, key=negative_log_likelihood)


def _bandpass(waveform: Array, sfreq: float, band: tuple[float, float]) -> Array:
    """Filter a waveform with zero phase. Edges at 0 Hz or near the Nyquist frequency are unused."""
    for edge, kind in zip(band, ("highpass", "lowpass"), strict=True):
        if 0 < edge < 0.95 * sfreq / 2:
            sections = signal.butter(4, edge, kind, fs=sfreq, output="sos")
            waveform = signal.sosfiltfilt(sections, waveform)
    return waveform


def _energy_share_in_band(waveform: Waveform, band: tuple[float, float]) -> float:
    """Return the share of a waveform's energy that lies in a band, which is given in Hz."""
    sfreq = 1000  # Hz. At the recording's own rate, a fast waveform could alias into the band.
    times = np.arange(-2 * sfreq, 2 * sfreq) / sfreq
    power = np.abs(np.fft.rfft(waveform(times))) ** 2
    freqs = np.fft.rfftfreq(len(times), 1 / sfreq)
    return float(power[(freqs >= band[0]) & (freqs <= band[1])].sum() / power.sum())


# With less of its energy in the passband, a filtered signal no longer deserves its name.
MIN_ENERGY_IN_BAND = 0.4
# A high-pass filter spreads a waveform. So much is kept on either side of the signal's window.
TAIL_DURATION = 3.0  # s


def default_probes(
    sample: Sample, names: list[str], highpass: float
) -> tuple[dict[str, Probe], dict[str, str]]:
    """Build some of the default signals for a recording.

    Parameters
    ----------
    sample : Sample
        The recording. At least one of its channels must have a position.
    names : list of str
        Keys of `DEFAULT_SIGNALS`.
    highpass : float
        The high-pass that the recording declares, in Hz.

    Returns
    -------
    probes : dict of str to Probe
        The signals that the data's passband can hold.
    left_out : dict of str to str
        The other signals, each with the reason.
    """
    sfreq = sample.sfreq
    n_tail = samples(TAIL_DURATION, sfreq)
    band = estimate_passband(sample, highpass)
    reference_sites = estimate_reference(sample)
    probes = {}
    left_out = {}
    for name in names:
        dipole = DEFAULT_SIGNALS[name]
        if _energy_share_in_band(dipole.waveform, band) < MIN_ENERGY_IN_BAND:
            left_out[name] = f"the data hold only {band[0]:g} to {band[1]:g} Hz"
            continue
        start, stop = (round(seconds * sfreq) for seconds in dipole.window)
        lags = np.arange(start - n_tail, stop + n_tail)
        waveform = _bandpass(dipole.waveform(lags / sfreq), sfreq, band)
        probes[name] = Probe(
            family=dipole.family,
            values=np.outer(_topography(sample, dipole, reference_sites), waveform),
            lags=lags,
            window=slice(n_tail, -n_tail),
            has_baseline=dipole.family != RHYTHM,
        )
    return probes, left_out


def _topography(sample: Sample, dipole: DipoleSignal, reference_sites: tuple[str, ...]) -> Array:
    """Return a default signal's amplitude in each channel in the data's unit, (n_channels,)."""
    lead_field = partial(radial_dipole, site=dipole.site, radius=dipole.radius)
    gains = _referenced_lead_field(sample, lead_field, reference_sites)
    topography = sample.basis @ gains[:, 0]
    return topography * divide(dipole.amplitude * sample.level, np.abs(topography).max())


# This share of a user's signal, half at each end, is tapered so that adding it makes no step.
TAPERED_SHARE = 0.1


def user_probe(family: str, values: Array, first_lag: int, basis: Array) -> Probe:
    """Make a probe of a user's signal.

    Parameters
    ----------
    family : str
        A name that no other signal's family has.
    values : ndarray, shape (n_channels, n_times)
        The signal, in the data's unit and at the data's rate.
    first_lag : int
        The time of its first sample, in samples from the event.
    basis : ndarray, shape (n_channels, rank)
        An orthonormal basis of the data's subspace, into which the signal is projected.
    """
    n_times = values.shape[1]
    projected = basis @ (basis.T @ values)
    tapered = projected * signal.windows.tukey(n_times, TAPERED_SHARE)
    lags = first_lag + np.arange(n_times)
    return Probe(family, tapered, lags, window=slice(None), has_baseline=True)
