"""
Remove brief, large artifacts with wICA
=======================================

Modelled movements are added to the EEG. WICARemover separates each frame by ICA, and subtracts a
wavelet estimate of the artifact from the sparse components.
"""

from recordings import load

from mne_artifacts import WICARemover, simulate, viz

raw = simulate.add_artifacts(load(), "movements")[0].filter(1, None)
remover = WICARemover().fit(raw)
viz.plot_traces(raw, remover.transform(raw))

# %%
# Only the components above the limit can hold an artifact.
viz.plot_wica(remover, raw)
