"""
Remove blinks with GEVD
=======================

GEVDOcularRemover finds the ocular components without an EOG channel, and subtracts them only around
blinks and saccades.
"""

from recordings import load

from mne_artifacts import GEVDOcularRemover, viz

raw = load().filter(1, None)
remover = GEVDOcularRemover().fit(raw)
print("Ocular components:", remover.n_components_)
viz.plot_gevd(remover, raw)

# %%
# What was removed should hold blinks, and no brain rhythm.
viz.plot_traces(raw, remover.transform(raw))
