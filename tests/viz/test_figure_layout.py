"""The quick layout of a report's figures leaves every label readable."""

from itertools import combinations

from helpers import dirty
from matplotlib import pyplot as plt

import mne_artifacts as ma
from mne_artifacts import viz
from mne_artifacts.viz.layout import fix_layout


def test_panels_neither_overlap_nor_leave_the_figure():
    raw = dirty(19, 30, kinds="blinks")[0]
    raw.rename_channels({"C3": "a channel with a long name"})
    remover = ma.GEVDOcularRemover().fit(raw)
    cleaned = remover.transform(raw)
    figures = [
        viz.plot_traces(raw, cleaned, picks="eeg", show=False),
        viz.plot_removed(raw, cleaned, show=False),
        viz.plot_components(remover, raw, show=False),
        viz.plot_ws(ma.WsEMGScorer().fit(raw), raw, show=False),
    ]
    for figure in figures:
        fix_layout(figure)
        assert figure.get_layout_engine() is None
        figure.canvas.draw()
        boxes = [ax.get_tightbbox().padded(-1) for ax in figure.axes]
        for box in boxes:
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
        assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
        plt.close(figure)
