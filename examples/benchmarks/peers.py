"""The cleaners we compare with, as functions from calibration and data to cleaned EEG.

Install them with ``pip install ".[peers]"``.
"""

from collections.abc import Callable

import mne
import numpy as np

import mne_artifacts

# Takes a Raw to fit on and returns a function that cleans any Raw like it, giving the EEG.
Method = Callable[[mne.io.BaseRaw], Callable[[mne.io.BaseRaw], np.ndarray]]


def ours(name: str, **params: object) -> Method:
    """Return one of this library's cleaners."""
    return lambda train: getattr(mne_artifacts, name)(output="array", **params).fit(train).transform


def full(train: mne.io.BaseRaw) -> Callable[[mne.io.BaseRaw], np.ndarray]:
    """Fit ``AutoCleaner.full()``."""
    return mne_artifacts.AutoCleaner.full(output="array").fit(train).transform


def denoise_asr(cutoff: float) -> Method:
    """Return the ASR of mne-denoise."""
    from mne_denoise.asr import ASR

    def fit(train: mne.io.BaseRaw) -> Callable[[mne.io.BaseRaw], np.ndarray]:
        model = ASR(cutoff=cutoff).fit(train)
        return lambda raw: model.transform(raw).get_data("eeg")

    return fit


def meegkit_asr(train: mne.io.BaseRaw) -> Callable[[mne.io.BaseRaw], np.ndarray]:
    """Fit the ASR of meegkit, which works on µV and one second at a time."""
    from meegkit.asr import ASR

    rate = round(train.info["sfreq"])
    model = ASR(sfreq=rate, cutoff=20)
    model.fit(train.get_data("eeg", units="uV"))

    def apply(raw: mne.io.BaseRaw) -> np.ndarray:
        seconds = np.split(raw.get_data("eeg", units="uV"), range(rate, raw.n_times, rate), axis=1)
        return np.hstack([model.transform(second) for second in seconds]) / 1e6

    return apply


def ica(find: Callable[[mne.preprocessing.ICA, mne.io.BaseRaw], list[int]]) -> Method:
    """Return MNE's ICA (Picard, extended Infomax) on average-referenced data."""

    def fit(train: mne.io.BaseRaw) -> Callable[[mne.io.BaseRaw], np.ndarray]:
        model = mne.preprocessing.ICA(
            train.get_channel_types().count("eeg") - 1,
            method="picard",
            fit_params={"ortho": False, "extended": True},
            random_state=0,
        ).fit(train, picks="eeg")
        model.exclude = find(model, train)
        return lambda raw: model.apply(raw.copy()).get_data("eeg")

    return fit


def by_iclabel(model: mne.preprocessing.ICA, raw: mne.io.BaseRaw) -> list[int]:
    """Return the components that ICLabel takes for an artifact with more than 80 %."""
    from mne_icalabel.iclabel import iclabel_label_components

    brain, *_, other = iclabel_label_components(raw.copy().pick("eeg"), model, backend="onnx").T
    return np.flatnonzero(brain + other < 0.2).tolist()


def by_eog(model: mne.preprocessing.ICA, raw: mne.io.BaseRaw) -> list[int]:
    """Return the components that follow the frontal channels."""
    return model.find_bads_eog(raw, ["Fp1", "Fp2"])[0]


def by_ecg(model: mne.preprocessing.ICA, raw: mne.io.BaseRaw) -> list[int]:
    """Return the components that follow the ECG."""
    return model.find_bads_ecg(raw, method="correlation")[0]
