"""Clean a recording among MNE's own steps, and keep a report."""

import mne
from recordings import load

from mne_artifacts import AutoCleaner, viz

raw = load().filter(1, None)
raw.info["bads"] = ["P4"]

# Clean before the low-pass: muscle is told from brain by its high frequencies.
cleaner = AutoCleaner().fit(raw)
clean = cleaner.transform(raw)
viz.make_report(cleaner, raw).save("report.html", overwrite=True, open_browser=False)

clean.filter(None, 40).interpolate_bads().set_eeg_reference()
ica = mne.preprocessing.ICA(10, random_state=0).fit(clean)  # the rank is intact, so ICA can follow
print(ica)
clean.save("clean_raw.fif", overwrite=True)
