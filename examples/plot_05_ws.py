"""
Score muscle activity with Ws
=============================

Modelled muscle bursts are added to the EEG. WsEMGScorer scores every 2.5 s, and marks the windows
above its threshold, so that MNE leaves them out.
"""

from matplotlib import pyplot as plt
from recordings import AFTER, BEFORE, load

from mne_artifacts import WsEMGScorer, simulate, viz

raw = simulate.add_artifacts(load(), "muscle")[0].filter(1, None)
scorer = WsEMGScorer().fit(raw)
marks = scorer.annotate(raw)
raw.set_annotations(raw.annotations + marks)
print(f"{marks.duration.sum():.0f} s are marked BAD_muscle.")

figure, axes = plt.subplots(2, figsize=(9, 3.5), sharex=True, sharey=True, layout="constrained")
for ax, name in zip(axes, ["T7", "T8"], strict=True):
    for rule, color, label in (None, BEFORE, "Marked BAD_muscle"), ("nan", AFTER, "Kept"):
        trace = raw.get_data(name, reject_by_annotation=rule, units="uV")[0]
        ax.plot(raw.times, trace, color=color, linewidth=0.4, label=label)
    ax.set(ylabel=f"{name} (µV)", xlim=(0, 60))
axes[1].set_xlabel("Time (s)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
plt.show()

# %%
# The scores, over time and by site.
viz.plot_ws(scorer, raw)
