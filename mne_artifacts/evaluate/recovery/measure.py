"""Measure what a cleaner made of a probe, a known signal that was added, and of the noise.

Everything is measured at the probe's strongest channel, through its matched filter. That filter
turns each window of a time series into one number, the amplitude of the probe's waveform in it.

- The *share kept* is the mean recovered amplitude over the mean added amplitude, between 0 and 1.
  Outlying events are winsorised first (see `_shares_kept`).
- The *noise* is the standard deviation of the filter's output on the recording without the probe.
  It is the error that one trial would put into an estimate of the probe's amplitude.
- The *SNR gain* is the share kept, times the noise before cleaning, over the noise after, in dB.
  Its standard error comes from a jackknife over consecutive parts of the recording.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from ..._typing import Array
from ...dsp.linalg import divide
from .probes import Probe


class ProbeTraces(NamedTuple):
    """Four time series at a probe's strongest channel, each (n_times,) in the data's unit."""

    added: Array  # the probes alone
    recovered: Array  # what cleaning left of the probes
    noise_before: Array  # the recording without probes
    noise_after: Array  # what cleaning left of that recording


class ProbeResult(NamedTuple):
    """What became of one probe.

    Attributes
    ----------
    kept, kept_error : float
        The share of the amplitude that was kept, from 0 to 1, and its standard error.
    snr_gain, snr_gain_error : float
        The rise of the signal-to-noise ratio in dB, and its standard error.
    mean_added, mean_recovered : ndarray, shape (n_window,)
        The average over the events, as added and as recovered, in the data's unit.
    """

    kept: float
    kept_error: float
    snr_gain: float
    snr_gain_error: float
    mean_added: Array
    mean_recovered: Array


def measure_probe(
    probe: Probe, event_times: Array, noise_times: Array, traces: ProbeTraces
) -> ProbeResult:
    """Measure the share kept and the SNR gain of a probe.

    Parameters
    ----------
    probe : Probe
        The signal.
    event_times : ndarray of int, shape (n_events,)
        The samples at which it was added, in ascending order.
    noise_times : ndarray of int, shape (n_noise_times,)
        All samples at which it could have been added. The noise is measured there.
    traces : ProbeTraces
        The probe and the noise, before and after cleaning.
    """
    lags = probe.window_lags
    series = np.nan_to_num(np.array(traces), posinf=0, neginf=0)
    # Column t is the matched filter's output for the window that starts at sample t.
    amplitudes = signal.oaconvolve(series, probe.matched_filter[None, ::-1], "valid", axes=1)
    added, recovered = amplitudes[:2, event_times + lags[0]]
    noise = amplitudes[2:, noise_times + lags[0]]
    shares = _shares_kept(added, recovered)
    mean_added, mean_recovered = series[:2, event_times[:, None] + lags].mean(1)
    return ProbeResult(
        kept=float(np.clip(shares.mean(), 0, 1)),
        kept_error=float(shares.std(ddof=1) / np.sqrt(len(shares))),
        snr_gain=_snr_gain(shares, noise),
        snr_gain_error=_snr_gain_error(shares, noise, event_times, noise_times),
        mean_added=mean_added,
        mean_recovered=mean_recovered,
    )


def _shares_kept(added: Array, recovered: Array) -> Array:
    """Return the share kept of each event, from its amplitudes. All shapes are (n_events,).

    The recovered signal is the difference of two cleanings. If these treat a large artifact
    differently, the share of an event near it can take any value. So the shares are winsorised.
    """
    shares = 1 - (added - recovered) / added.mean()
    median = np.median(shares)
    max_deviation = max(1, abs(median))
    return np.clip(shares, median - max_deviation, median + max_deviation)


# Below this share kept, a fall of the noise earns no credit. Otherwise a cleaner that removes
# nearly everything could show a gain.
MIN_CREDITED_SHARE = 0.05
# A smaller share counts as this one, -40 dB, so that the gain is finite.
SHARE_FLOOR = 0.01


def _snr_gain(shares: Array, noise: Array) -> float:
    """Return the SNR gain in dB.

    `shares` has the shape (n_events,). `noise` is the matched filter's output before and after
    cleaning, shape (2, n_noise_times).
    """
    kept = max(float(shares.mean()), SHARE_FLOOR)
    if kept < MIN_CREDITED_SHARE:
        return 20 * float(np.log10(kept))
    noise_before, noise_after = noise.std(1)
    return 20 * float(np.log10(divide(kept * noise_before, noise_after)))


# The jackknife leaves out each of so many parts in turn. Neighbouring windows overlap, so single
# windows would not be independent.
N_JACKKNIFE_PARTS = 10


def _snr_gain_error(shares: Array, noise: Array, event_times: Array, noise_times: Array) -> float:
    """Return the jackknife standard error of `_snr_gain`, over parts with equally many events."""
    n_parts = min(N_JACKKNIFE_PARTS, len(event_times))
    edges = event_times[np.arange(1, n_parts) * len(event_times) // n_parts]
    event_parts = np.searchsorted(edges, event_times, "right")
    noise_parts = np.searchsorted(edges, noise_times, "right")
    gains = [
        _snr_gain(shares[event_parts != part], noise[:, noise_parts != part])
        for part in range(n_parts)
    ]
    return float(np.sqrt((n_parts - 1) * np.var(gains)))
