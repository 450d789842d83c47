"""
Does a decoder read the brain or the eyes?
==========================================

A person imagines moving the left or the right hand, and a decoder tells the two apart by the slow
waves. It is cross-validated on the input, on the cleaned data and on what the cleaner removed. In
the real recording the person looks towards the cue, so the high accuracy is false. In the simulated
one, nothing carries the label.
"""

import numpy as np
from mne.decoding import Vectorizer
from recordings import imagery_epochs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_artifacts import EpochsToArray, GEVDOcularRemover, artifact_confound


def slow_waves(trials: np.ndarray) -> np.ndarray:
    """Return the means of each 0.2 s, from 0.2 to 1 s after the cue."""
    return trials[..., 112:240].reshape(*trials.shape[:2], 4, 32).mean(3)


epochs = imagery_epochs()
y = epochs.events[:, 2]
lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
decoder = make_pipeline(FunctionTransformer(slow_waves), Vectorizer(), lda)

found = artifact_confound(GEVDOcularRemover(), decoder, epochs, y)
print(found)
found.plot()

# %%
# A search for the best accuracy would therefore choose not to clean. ``EpochsToArray`` stands in
# the arm that has no cleaner.
bci = Pipeline([("cleaner", EpochsToArray()), ("decoder", decoder)])
arms = {"cleaner": [EpochsToArray(), GEVDOcularRemover(output="array")]}
search = GridSearchCV(bci, arms).fit(epochs, y)
print(search.best_params_, search.cv_results_["mean_test_score"])
