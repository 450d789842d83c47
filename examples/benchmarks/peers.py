"""The cleaners we compare with, as functions from calibration and data to cleaned EEG.

Install them with ``pip install ".[peers]"``. Every one is handed the same recording, with its
ECG channel if it has one.
"""

from collections.abc import Callable

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

import mne_artifacts

Data = mne.io.BaseRaw | mne.BaseEpochs
Clean = Callable[[Data], np.ndarray]  # gives the EEG channels
Method = Callable[[Data], Clean]  # takes the data to fit on
Finder = Callable[[mne.preprocessing.ICA, Data], list[int]]


def nothing(_: Data) -> Clean:
    """Leave the data as they are."""
    return lambda inst: inst.get_data("eeg")


def ours(name: str, preset: str | None = None) -> Method:
    """Return one of this library's cleaners, or its preset ``"full"`` or ``"published"``."""
    cls = getattr(mne_artifacts, name)
    make = getattr(cls, preset) if preset else cls

    def fit(train: Data) -> Clean:
        model = make().fit(train)
        return lambda inst: model.transform(inst).get_data("eeg")

    return fit


def denoise_asr(cutoff: float) -> Method:
    """Return the ASR of mne-denoise."""
    from mne_denoise.asr import ASR

    def fit(train: Data) -> Clean:
        model = ASR(cutoff=cutoff).fit(train)
        return lambda inst: model.transform(inst).get_data("eeg")

    return fit


def asr_transformer(sfreq: float) -> object:
    """Return the same as a step of a pipeline that gets arrays of trials."""
    from mne_denoise.asr import ASR

    class OnTrials(TransformerMixin, BaseEstimator):
        def fit(self, X: np.ndarray, _: object = None) -> "OnTrials":
            self.model_ = ASR(cutoff=20).fit(mne.EpochsArray(X, self._info(X)))
            return self

        def transform(self, X: np.ndarray) -> np.ndarray:
            return self.model_.transform(mne.EpochsArray(X, self._info(X))).get_data()

        def _info(self, X: np.ndarray) -> mne.Info:
            return mne.create_info(X.shape[1], sfreq, "eeg")

    return OnTrials()


def meegkit_asr(train: Data) -> Clean:
    """Fit the ASR of meegkit, which works on µV and one second at a time."""
    from meegkit.asr import ASR

    rate = round(train.info["sfreq"])
    model = ASR(sfreq=rate, cutoff=20)
    model.fit(train.get_data("eeg", units="uV"))

    def apply(raw: Data) -> np.ndarray:
        seconds = np.split(raw.get_data("eeg", units="uV"), range(rate, raw.n_times, rate), axis=1)
        return np.hstack([model.transform(second) for second in seconds]) / 1e6

    return apply


def after_regression(method: Method) -> Method:
    """Hand the ECG to a method that has no use for it: MNE's regression takes it out first."""

    def fit(train: Data) -> Clean:
        if "ecg" not in train:
            return method(train)
        model = mne.preprocessing.EOGRegression("eeg", picks_artifact="ecg", proj=False).fit(train)
        clean = method(model.apply(train))
        return lambda inst: clean(model.apply(inst))

    return fit


def ica(*finders: Finder) -> Method:
    """Return MNE's ICA (Picard, extended Infomax), without the components that any finder names.

    As MNE advises, it is fitted on a copy that is high-passed at 1 Hz.
    """

    def fit(train: Data) -> Clean:
        if train.info["highpass"] < 1:
            train = train.copy().filter(1, None, picks="all")
        model = mne.preprocessing.ICA(
            train.get_channel_types().count("eeg") - bool(train.info["custom_ref_applied"]),
            method="picard",
            fit_params={"ortho": False, "extended": True},
            random_state=0,
        ).fit(train, picks="eeg")
        model.exclude = sorted({index for find in finders for index in find(model, train)})
        return lambda inst: model.apply(inst.copy()).get_data("eeg")

    return fit


def by_iclabel(model: mne.preprocessing.ICA, inst: Data) -> list[int]:
    """Return the components that ICLabel takes for an artifact with more than 80 %."""
    from mne_icalabel.iclabel import iclabel_label_components

    brain, *_, other = iclabel_label_components(inst.copy().pick("eeg"), model, backend="onnx").T
    return np.flatnonzero(brain + other < 0.2).tolist()


def by_eog(model: mne.preprocessing.ICA, inst: Data) -> list[int]:
    """Return the components that follow the frontal channels."""
    return model.find_bads_eog(inst, ["Fp1", "Fp2"])[0]


def by_ecg(model: mne.preprocessing.ICA, inst: Data) -> list[int]:
    """Return the components that follow the ECG, if there is one."""
    if "ecg" not in inst:
        return []
    return model.find_bads_ecg(inst, method="correlation", measure="correlation", threshold=0.5)[0]


def contenders(with_peers: bool) -> dict[str, Method]:
    """Return the two calls of AutoCleaner and what people use in their place."""
    found = {
        "No cleaning": nothing,
        "`AutoCleaner()`": ours("AutoCleaner"),
        "`AutoCleaner.full()`": ours("AutoCleaner", "full"),
    }
    if with_peers:
        found |= {f"ASR, cutoff {k}": after_regression(denoise_asr(k)) for k in (20, 10)}
        found["ICA with ICLabel"] = ica(by_iclabel, by_ecg)
    return found
