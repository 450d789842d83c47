"""Remove brief, large artifacts, and compare the defaults with the paper's settings."""

from recordings import load

from mne_artifacts import WICARemover, metrics, viz

raw = load().filter(1, None)
for name, remover in (("paper", WICARemover.published()), ("defaults", WICARemover())):
    print(f"{name}: {metrics.relative_error(raw, remover.fit_transform(raw)):.0%} changed")
viz.plot_wica(remover, raw)
