"""Cross-validate BCI chains with the cleaner fitted inside each fold."""

import mne
from mne.decoding import CSP, TemporalFilter
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from recordings import imagery_epochs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from mne_artifacts import GEVDOcularRemover, ICARCRemover, WICARemover

mne.set_log_level("ERROR")
epochs = mne.concatenate_epochs([imagery_epochs(run) for run in (4, 8, 12)])
epochs.pick(["Fp1", "Fp2", "F7", "F8", "Fz", "T7", "C3", "Cz", "C4", "T8", "P3", "P4"])
y = epochs.events[:, 2]
band = TemporalFilter(8, 30, epochs.info["sfreq"], method="iir")

# Epochs in, arrays out.
cleaners = ICARCRemover(), GEVDOcularRemover(output="array")
csp = make_pipeline(*cleaners, band, CSP(), LinearDiscriminantAnalysis())
print("CSP and LDA:", cross_val_score(csp, epochs, y, cv=3, n_jobs=2).mean())

# Arrays throughout; info= brings the rate and the channel names.
mdm = make_pipeline(WICARemover(info=epochs.info), band, Covariances(), MDM())
search = GridSearchCV(mdm, {"wicaremover__min_amplitude": [3, 6]}, cv=3, n_jobs=2)
print("Covariances and MDM:", search.fit(epochs.get_data(), y).best_params_)
