"""
The five methods in one pipeline
================================

The pipeline is fitted on a Raw with every kind of modelled artifact, and then reused on its epochs.
"""

import mne
from recordings import load

from mne_artifacts import (
    GEVDOcularRemover,
    ICARCRemover,
    TensorCompletionRepair,
    WICARemover,
    WsEMGScorer,
    make_cleaner,
    simulate,
    viz,
)

raw = simulate.add_artifacts(load())[0].filter(1, None, picks="all")
chain = make_cleaner(
    TensorCompletionRepair(),
    ICARCRemover(eyes=False),
    GEVDOcularRemover(),
    WICARemover(),
    WsEMGScorer(),
)
clean = chain.fit_transform(raw)
print(chain.transform(mne.make_fixed_length_epochs(raw, 4, preload=True)))
viz.plot_traces(raw, clean)
