"""Remove blinks without an EOG channel."""

from recordings import load

from mne_artifacts import GEVDOcularRemover, viz

raw = load()
remover = GEVDOcularRemover().fit(raw)
print(remover.n_components_, "components in", len(remover.annotate(raw)), "stretches")
viz.plot_gevd(remover, raw)
