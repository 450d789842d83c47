"""
Cross-validate a BCI chain
==========================

The cleaner is a step of the pipeline, so that it is fitted inside each fold. With 45 trials the
accuracies are rough, and they can fall where artifacts carried the label.
"""

import mne
from matplotlib import pyplot as plt
from mne.decoding import CSP, TemporalFilter
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from recordings import imagery_epochs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from mne_artifacts import GEVDOcularRemover, ICARCRemover, WICARemover

epochs = mne.concatenate_epochs([imagery_epochs(run) for run in (4, 8, 12)])
epochs.pick(["Fp1", "Fp2", "F7", "F8", "Fz", "T7", "C3", "Cz", "C4", "T8", "P3", "P4"])
X, y = epochs.get_data(), epochs.events[:, 2]
band = TemporalFilter(8, 30, epochs.info["sfreq"], method="iir")

# %%
# Our estimators take Epochs, and ``output="array"`` hands arrays to the next step.
chains = {
    "No cleaning": [],
    "GEVD": [GEVDOcularRemover(output="array")],
    "ICARC and wICA": [ICARCRemover(), WICARemover(output="array")],
}
figure, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
for name, cleaners in chains.items():
    bci = make_pipeline(*cleaners, band, CSP(), LinearDiscriminantAnalysis())
    scores = 100 * cross_val_score(bci, epochs if cleaners else X, y, cv=3)
    ax.bar(name, scores.mean(), color="0.8")
    ax.plot([name] * len(scores), scores, "ko")
ax.axhline(50, color="k", linestyle="--")
ax.set(ylabel="Correct (%)", title="CSP and LDA: the mean and each fold")
plt.show()

# %%
# With arrays throughout, ``info=`` brings the sampling rate and the channels' names.
mdm = make_pipeline(WICARemover(info=epochs.info), band, Covariances(), MDM())
search = GridSearchCV(mdm, {"wicaremover__min_amplitude": [3, 6]}, cv=3)
print(search.fit(X, y).best_params_)
