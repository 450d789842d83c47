"""
What a cleaner keeps of the brain signal
========================================

Known signals are added to the recording and cleaned with it, by two of our cleaners and by ICA. ASR
joins in if it is installed: ``pip install mne-denoise``.
"""

from importlib.util import find_spec

import mne
from matplotlib import pyplot as plt
from recordings import load

from mne_artifacts import GEVDOcularRemover, WICARemover, signal_recovery

# sphinx_gallery_multi_image = "single"
raw = load().filter(1, None)


def ica(part: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Remove the independent components that follow the frontal channels."""
    model = mne.preprocessing.ICA(12, random_state=0, max_iter=100).fit(part, decim=3)
    return model.apply(part, exclude=model.find_bads_eog(part, ["Fp1", "Fp2"], threshold=2.5)[0])


cleaners = {"GEVD": GEVDOcularRemover(), "wICA": WICARemover(), "ICA": ica}
if find_spec("mne_denoise"):
    from mne_denoise.asr import ASR

    cleaners["ASR"] = ASR(cutoff=20)
for name, cleaner in cleaners.items():
    found = signal_recovery(cleaner, raw)
    print(f"{name}\n{found}\n")
    found.plot(show=False).suptitle(name)
plt.show()
