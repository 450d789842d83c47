"""
Score muscle activity with Ws
=============================

Modelled muscle bursts are added to the EEG. WsEMGScorer scores every 2.5 s, and marks the windows
above its threshold, so that MNE leaves them out.
"""

from recordings import load

from mne_artifacts import WsEMGScorer, simulate, viz

raw, _ = simulate.add_artifacts(load(), "muscle")
scorer = WsEMGScorer().fit(raw)
marks = scorer.annotate(raw)
raw.set_annotations(raw.annotations + marks)
print(f"{marks.duration.sum():.0f} s are marked BAD_muscle.")
viz.plot_ws(scorer, raw)
