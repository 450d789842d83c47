"""Fit on a calibration run, save the cleaner, and apply it to later epochs."""

from recordings import imagery_epochs, load

from mne_artifacts import AutoCleaner, read_estimator

AutoCleaner().fit(load(4).filter(1, None)).save("cleaner.npz", overwrite=True)

later = imagery_epochs(8)
clean = read_estimator("cleaner.npz").transform(later)
for name, epochs in (("before", later), ("after", clean)):
    print(f"Fp1 {name}: {epochs.get_data('Fp1', units='uV').std():.0f} µV")
