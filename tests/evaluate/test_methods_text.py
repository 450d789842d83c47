"""The methods paragraph says what ran on these data."""

from functools import cache
from html import escape

import mne
import numpy as np
from helpers import dirty

import mne_artifacts as ma
from mne_artifacts import simulate, viz

ONSETS = 2 + 2 * np.arange(40)
BLINKING = np.arange(0, 28, 2)  # 14 trials, all of the first condition


@cache
def study(blinking=tuple(BLINKING), tense=()):
    """Return a Raw, with a blink or a muscle burst in some trials, and its Epochs."""
    eeg = simulate.make_eeg(19, 84, 160)
    one, truth = dirty(19, 40, 160, "blinks")
    blinks = one.get_data() - truth
    course = sum(np.exp(-(((eeg.times - ONSETS[k] - 0.4) / 0.09) ** 2)) for k in blinking)
    x = eeg.get_data() + np.outer(blinks[:, blinks[0].argmax()], course)
    for k in tense:
        x[eeg.ch_names.index("T7"), 160 * ONSETS[k] :][:120] += 1e-4 * np.random.default_rng(
            k
        ).normal(size=120)
    raw = mne.io.RawArray(x, eeg.info, first_samp=777)
    events = np.c_[777 + 160 * ONSETS, 0 * ONSETS, 1 + np.arange(40) % 2]
    return raw, mne.Epochs(raw, events, {"<a>": 1, "b": 2}, -0.2, 1, preload=True)


def test_the_methods_text_tells_what_ran_and_what_was_overruled(tmp_path):
    raw, epochs = study()
    eyes = ma.GEVDOcularRemover(threshold=3, skip_by_annotation="nap").fit(raw)
    eyes.weights_[0] = 0.9
    text = ma.trial_log(eyes, epochs).methods_text()
    for part in (
        f"mne_artifacts {ma.__version__}",
        "threshold=3,",
        "[1] Gouy-Pailler",
        "component 0 (blink) was set from 1 to 0.9",
        "annotated 'nap' unchanged",
        "Of 40 trials, the correction concerned blinks and eye movements in 14.",
        "most of all Fp",
        "was 19 before cleaning and 19 after",
    ):
        assert part in text
    viz.make_report(eyes, epochs, recovery=False).save(tmp_path / "r.html", open_browser=False)
    assert escape(text.split("\n")[0]) in (tmp_path / "r.html").read_text(encoding="utf-8")
    nulled = ma.trial_log(ma.GEVDOcularRemover.published(), raw, epochs).methods_text()
    assert "was 19 before cleaning and 18 after" in nulled
