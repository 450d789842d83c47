"""
What a cleaner keeps of the brain signal
========================================

Known signals are added to the recording and cleaned with it, by two of our cleaners and by ICA. ASR
joins in if it is installed: ``pip install mne-denoise``.
"""

from importlib.util import find_spec

import mne
from matplotlib import pyplot as plt
from recordings import CAP, load

from mne_artifacts import AutoCleaner, GEVDOcularRemover, signal_recovery

raw = load("cohort/S007/S007R04.edf").pick(CAP).filter(1, None).set_eeg_reference()


def ica(part: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Remove the independent components that follow the frontal channels."""
    model = mne.preprocessing.ICA(12, random_state=0, max_iter=100).fit(part, decim=3)
    return model.apply(part, exclude=model.find_bads_eog(part, ["Fp1", "Fp2"], threshold=2.5)[0])


cleaners = {"GEVD": GEVDOcularRemover(), "full()": AutoCleaner.full(), "ICA": ica}
if find_spec("mne_denoise"):
    from mne_denoise.asr import ASR

    cleaners["ASR"] = ASR(cutoff=20)
found = {name: signal_recovery(cleaner, raw) for name, cleaner in cleaners.items()}

figure, axes = plt.subplots(1, len(found), figsize=(9, 3), sharey=True, layout="constrained")
for ax, (name, result) in zip(axes, found.items(), strict=True):
    bars = ax.barh(list(result.kept), [100 * share for share in result.kept.values()], color="0.6")
    ax.bar_label(bars, fmt="%.0f", padding=2)
    ax.set(title=name, xlabel="Kept (%)", xlim=(0, 125))
axes[0].invert_yaxis()
plt.show()

# %%
# ``full()`` damps whatever is far too large for an awake brain, and so it takes the K-complex.
print(found["full()"])
found["full()"].plot()
