"""Compose the five published methods, then reuse the fitted chain on epochs."""

import mne
from recordings import load
from sklearn.pipeline import make_pipeline

from mne_artifacts import (
    GEVDOcularRemover,
    ICARCRemover,
    TensorCompletionRepair,
    WICARemover,
    WsEMGScorer,
)

raw = load()
chain = make_pipeline(
    TensorCompletionRepair(),
    ICARCRemover(),
    GEVDOcularRemover(),
    WICARemover(),
    WsEMGScorer(output="same"),
)
print(chain.fit_transform(raw).annotations)
print(chain.transform(mne.make_fixed_length_epochs(raw, 4, preload=True)))
