"""
Evaluate pipelines with MOABB
=============================

MOABB evaluates pipelines that start with the published methods, on a local dataset. This needs
``pip install moabb``, and downloads nothing. The gallery does not run it.
"""

import tempfile
from operator import methodcaller

import mne
from mne.decoding import CSP, TemporalFilter
from moabb.datasets.base import BaseDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery
from recordings import load
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_artifacts import GEVDOcularRemover, ICARCRemover, TensorCompletionRepair, WICARemover

CHANNELS = ["Fp1", "Fp2", "F7", "F8", "Fz", "T7", "C3", "Cz", "C4", "T8", "P3", "P4"]


class LocalImagery(BaseDataset):
    """One session of three runs, as `recordings.load` gives them."""

    def __init__(self) -> None:
        events = {"left_hand": 1, "right_hand": 2}
        super().__init__([1], 1, events, "LocalImagery", [0, 4], "imagery")

    def data_path(self, *_: object, **__: object) -> list[str]:
        """Return the files to download, of which there are none."""
        return []

    def _get_single_subject_data(self, _: int) -> dict[str, dict[str, mne.io.BaseRaw]]:
        runs = {str(run): load(f"eegmmidb/S001/S001R{run:02}.edf") for run in (4, 8, 12)}
        for raw in runs.values():
            raw.annotations.rename({"T1": "left_hand", "T2": "right_hand"})
        return {"0": runs}


mne.set_log_level("ERROR")
cleaners = {
    "no cleaning": FunctionTransformer(methodcaller("get_data")),
    "GEVD": GEVDOcularRemover(output="array"),
    "ICARC": ICARCRemover(output="array"),
    "wICA": WICARemover(output="array"),
    "tensor": TensorCompletionRepair(output="array"),
}
# The cleaners need the slow waves, so the paradigm's band is wide and the pipeline narrows it.
paradigm = LeftRightImagery(fmin=1, fmax=45, channels=CHANNELS)
pipelines = {
    name: make_pipeline(
        cleaner,
        TemporalFilter(8, 30, 160, method="iir"),
        CSP(),
        LinearDiscriminantAnalysis(),
    )
    for name, cleaner in cleaners.items()
}
with tempfile.TemporaryDirectory() as folder:
    # With return_epochs, the cleaners get the channels' names and positions.
    evaluation = WithinSessionEvaluation(
        paradigm, [LocalImagery()], random_state=0, hdf5_path=folder, return_epochs=True
    )
    print(evaluation.process(pipelines)[["pipeline", "score", "samples"]])
