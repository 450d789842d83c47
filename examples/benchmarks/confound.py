"""Do decoders of imagined left and right hand movements read the brain, or the artifacts?

Needs the peers: ``pip install ".[peers]"``. Every cleaner is fitted inside each fold, on the same
epochs of the cohort's people, from 0.5 s before the cue to 3.5 s after it.
"""

from pathlib import Path

import mne
import numpy as np
import peers
from cohort import LOOKS, arguments, by_horizontal_eog, gaze, person
from common import mean_and_error, quiet, table
from joblib import Parallel, delayed
from mne.decoding import Vectorizer
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from scipy import signal
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_artifacts import GEVDOcularRemover, artifact_confound

SFREQ = 160
MU_AND_BETA = signal.butter(4, [8, 30], "band", fs=SFREQ, output="sos")


def slow_waves(x: np.ndarray) -> np.ndarray:
    """Return the means of each 0.1 s, from 0.2 to 1 s after the cue."""
    return x[..., 112:240].reshape(*x.shape[:2], 8, 16).mean(3)


def rhythms(x: np.ndarray) -> np.ndarray:
    """Return 8 to 30 Hz from 0.5 s after the cue on, in µV."""
    return 1e6 * signal.sosfilt(MU_AND_BETA, x)[..., SFREQ::2]


def decoders() -> dict[str, BaseEstimator]:
    """Return the two decoders."""
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    return {
        "Slow waves": make_pipeline(FunctionTransformer(slow_waves), Vectorizer(), lda),
        "CSP": make_pipeline(FunctionTransformer(rhythms), Covariances("oas"), CSP(4), lda),
    }


class Peer(BaseEstimator):
    """One of the `peers` as a transformer of Epochs."""

    def __init__(self, name: str):
        self.name = name

    def fit(self, X: mne.Epochs, _: object = None) -> "Peer":
        """Fit the peer on the training trials."""
        ica = peers.ica(peers.by_eog, by_horizontal_eog)
        self.clean_ = (ica if self.name == "ICA" else peers.denoise_asr(20))(X)
        return self

    def transform(self, X: mne.Epochs) -> np.ndarray:
        """Return the cleaned trials."""
        return self.clean_(X)


def figures(cleaner: BaseEstimator, folder: Path) -> list[list[float]]:
    """Return by decoder the three scores, whether it is flagged, and whether the person looks."""
    quiet()
    raw = person(folder)
    events, codes = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    epochs = mne.Epochs(raw, events, codes, -0.5, 3.5, baseline=None, preload=True)
    looks, rows = abs(gaze(raw, raw.get_data())) > LOOKS, []
    for decoder in decoders().values():
        found = artifact_confound(cleaner, decoder, epochs, epochs.events[:, 2], n_permutations=39)
        rows.append([*found.scores.values(), found.p_values["removed"] <= 0.05, looks])
    return rows


def main() -> None:
    """Print the means over the people, with their standard errors."""
    (people, with_peers), rows = arguments(__doc__), []
    cleaners = {"`GEVDOcularRemover()`": GEVDOcularRemover()}
    if with_peers:
        cleaners |= {"ICA with `find_bads_eog`": Peer("ICA"), "ASR, cutoff 20": Peer("ASR")}
    for name, cleaner in cleaners.items():
        found = np.array(Parallel(-1)(delayed(figures)(cleaner, folder) for folder in people))
        for decoder, (*scores, flagged, looks) in zip(
            decoders(), found.transpose(1, 2, 0), strict=True
        ):
            counts = [f"{flagged[own].sum():.0f} of {own.sum()}" for own in (looks > 0, looks == 0)]
            rows.append([decoder, name, *(mean_and_error(100 * one, 0) for one in scores), *counts])
    header = [
        "Decoder",
        "Cleaner",
        "Input",
        "Cleaned",
        "Removed part",
        "Flagged, of those who look",
        "Of the others",
    ]
    table("Percent correct", header, sorted(rows, key=lambda row: row[0] == "CSP"))


if __name__ == "__main__":
    main()
