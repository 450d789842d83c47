"""
An ERP study, from the first look to the methods section
========================================================

This tutorial cleans a visual attention task. It looks at what the cleaner decided, overrules it,
accounts for every trial, writes the paragraph for a paper, and computes a noise covariance.
"""

import textwrap

import mne
from recordings import attention_task

import mne_artifacts as ma

raw = attention_task().filter(0.1, None, picks="all")
eyes = ma.GEVDOcularRemover()
cleaner = ma.make_cleaner(ma.TensorCompletionRepair(), eyes, ma.WsEMGScorer()).fit(raw)

# %%
# Look
# ----
# Each row is a component, with the evidence for it. The eye step was fitted on what the repair
# left, so that is what it is shown on. Components that it considered and kept are grey.
repaired = cleaner[0].transform(raw)
ma.viz.plot_components(eyes, repaired)

# %%
# Overrule
# --------
# ``weights_`` holds the share of each component that is removed, in the order of the figure.
# Removing saccades costs some brain signal beside the eyes. Suppose that our effect lies there, so
# that we remove the first component, the blink, and keep the rest. No new fit is needed.
eyes.weights_[1:] = 0
clean = cleaner.transform(raw)
ma.viz.plot_traces(raw, clean)

# %%
# Log
# ---
# The trials are cut from the cleaned Raw. MNE would drop those that the scorer marked at once, so
# we ask it to keep them until they have been counted. The two halves of the session stand in for
# two conditions.
events, _ = mne.events_from_annotations(clean, {"square": 1})
events[len(events) // 2 :, 2] = 2
epochs = mne.Epochs(
    clean, events, {"early": 1, "late": 2}, -0.2, 0.8, reject_by_annotation=False, preload=True
)
log = ma.trial_log(cleaner, raw, epochs)
print(log)
log.plot()

# %%
# Drop
# ----
# The log names the trials that are still bad.
epochs.drop(log.bad_epochs, reason="still bad after cleaning")
epochs.average().filter(None, 30).plot(spatial_colors=True)

# %%
# Write up
# --------
# The paragraph says what ran, what it did, and what we overruled.
for paragraph in log.methods_text().splitlines():
    print(textwrap.fill(paragraph, width=80))

# %%
# A covariance for source analysis
# --------------------------------
# No component was projected out, so the rank is what the reference leaves, and MNE needs no
# ``rank=``. In the whitened response, the baseline should lie at about 1.
epochs.set_eeg_reference(projection=True)
covariance = mne.compute_covariance(epochs, tmax=0, method="shrunk")
print(mne.compute_rank(epochs))
epochs.average().plot_white(covariance)
