"""Gouy-Pailler et al.: the index Q of GEVD against FastICA on the simulation of eq. 11.

Four channels from a vector autoregression of order 8, fitted to real eyes-closed EEG, receive a
real blink at Poisson times (0.2 Hz) with gains from N(1, 0.3). Negative Q favours GEVD. As in the
paper, there are 200 simulations at each ratio, and a t-test. All signals are in volts.
"""

import argparse

import mne
import numpy as np
from common import blink_peaks, eegbci, mean_and_error, quiet, table
from scipy import fft, signal, stats
from sklearn.decomposition import FastICA

from mne_artifacts import GEVDOcularRemover
from mne_artifacts.metrics import performance_index

SFREQ, ORDER = 160, 8


def background_filter(n_times: int) -> np.ndarray:
    """Return the transfer function, (n_freqs, 4, 4), of the fitted autoregression."""
    x = eegbci(1, 2).get_data(["F3", "Fz", "C3", "Cz"])
    past = np.vstack([x[:, ORDER - k : -k] for k in range(1, ORDER + 1)])
    weights = np.linalg.lstsq(past.T, x[:, ORDER:].T, rcond=None)[0].T
    noise = np.linalg.cholesky(np.cov(x[:, ORDER:] - weights @ past))
    taps = np.hstack([np.eye(4), -weights]).reshape(4, -1, 4).swapaxes(0, 1)
    return np.linalg.inv(fft.rfft(taps, n_times, axis=0)) @ noise


def typical_blink() -> np.ndarray:
    """Return the average of real blinks."""
    raw = eegbci(3, 4)
    trace = raw.get_data("Fp1")[0]
    return trace[blink_peaks(raw)[:, None] + np.arange(-48, 48)].mean(0) * signal.windows.tukey(96)


def fastica(data: np.ndarray, seed: int) -> np.ndarray:
    """Remove the component closest to the last row, the EOG; return the other rows."""
    ica = FastICA(whiten="unit-variance", random_state=seed)
    sources = ica.fit_transform(data.T)
    sources[:, np.abs(np.corrcoef(data[-1], sources.T)[0, 1:]).argmax()] = 0
    return ica.inverse_transform(sources).T[:-1]


def indices(transfer: np.ndarray, blink: np.ndarray, snr: float, seed: int) -> list[float]:
    """Return Q of one simulation for `published()`, the defaults, and the EOG kept outside."""
    rng, n_times = np.random.default_rng([seed, snr + 10]), 2 * (len(transfer) - 1)
    white = fft.rfft(rng.standard_normal((n_times, 4, 1)), axis=0)
    eeg = fft.irfft(transfer @ white, n_times, axis=0)[..., 0].T
    eog = signal.fftconvolve(rng.random(n_times) < 0.2 / SFREQ, blink, "same")
    artifact = np.outer(rng.normal(1, 0.3, 4), eog)
    data = np.vstack([eeg + artifact * eeg.std() / artifact.std() * 10 ** (-snr / 20), eog])
    info = mne.create_info(["1", "2", "3", "4", "EOG"], SFREQ, ["eeg"] * 4 + ["eog"])
    cleaned = [
        GEVDOcularRemover.published(info=info).fit_transform(data)[:4],
        GEVDOcularRemover(info=info).fit_transform(data)[:4],
        GEVDOcularRemover.published(sfreq=SFREQ, reference=eog).fit_transform(data[:4]),
    ]
    peer = fastica(data, seed)
    return [performance_index(eeg, ours, peer) for ours in cleaned]


def main() -> None:
    """Print the mean Q per signal-to-noise ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="per ratio")
    parser.add_argument("--samples", type=int, default=50_000, help="the paper also has 100,000")
    args = parser.parse_args()
    quiet()
    blink, transfer = typical_blink(), background_filter(args.samples)

    def row(snr: int) -> list[object]:
        found = np.transpose([indices(transfer, blink, snr, seed) for seed in range(args.runs)])
        test, means = stats.ttest_1samp(found[0], 0), [mean_and_error(q, 1) for q in found]
        return [snr, means[0], test.statistic, *means[1:]]

    header = ["SNR (dB)", "`published()`", "t", "Defaults", "EOG not decomposed"]
    table("Q in dB", header, map(row, range(-10, 31, 10)))


if __name__ == "__main__":
    main()
