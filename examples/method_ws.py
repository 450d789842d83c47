"""Score muscle activity and mark the worst windows."""

from recordings import load

from mne_artifacts import WsEMGScorer, viz

raw = load()
scorer = WsEMGScorer().fit(raw)
print(scorer.score_samples(raw).round(1), scorer.adaptations_)
raw.set_annotations(raw.annotations + scorer.annotate(raw))
viz.plot_ws(scorer, raw)
