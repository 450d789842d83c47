"""Remove a heartbeat by its ECG, and then without it."""

from recordings import load

from mne_artifacts import ICARCRemover, metrics, simulate, viz

eeg = load()
raw, _ = simulate.add_artifacts(eeg, "heart")
for recording in (eeg, raw):
    recording.filter(1, None)
remover = ICARCRemover().fit(raw)
for name, data in (("with the ECG", raw), ("without", raw.copy().drop_channels("ECG"))):
    print(f"{name}: {metrics.error_reduction(eeg, raw, remover.transform(data)):.1f} dB")
viz.plot_icarc(remover, raw)
