"""
Remove blinks with GEVD
=======================

GEVDOcularRemover finds the ocular components without an EOG channel. What it removes should hold
blinks and saccades, and no brain rhythm.
"""

from recordings import load

from mne_artifacts import GEVDOcularRemover, viz

raw = load().filter(1, None)
remover = GEVDOcularRemover().fit(raw)
viz.plot_traces(raw, remover.transform(raw))

# %%
# The components, and the average blink before and after.
print("Ocular components:", remover.n_components_)
viz.plot_gevd(remover, raw)
