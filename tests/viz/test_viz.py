"""Figures and the report."""

import re
from html import unescape

import mne
import numpy as np
import pytest
from helpers import ESTIMATORS, dirty, each, epochs_of, with_data
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import mne_artifacts as ma
from mne_artifacts import viz
from mne_artifacts.engine.runner import Runner
from mne_artifacts.viz.summary import Summary
from mne_artifacts.viz.timeline import draw_timeline

METHOD_PLOTS = {
    ma.GEVDOcularRemover: (viz.plot_gevd, "blinks at Fp"),
    ma.WICARemover: (viz.plot_wica, "Components in each frame"),
    ma.ICARCRemover: (viz.plot_icarc, "ECG: correlation 0."),
    ma.AutoregressiveRepair: (viz.plot_repair, "µV"),
    ma.WsEMGScorer: (viz.plot_ws, "log10 Ws"),
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def texts(figure):
    figure.canvas.draw()
    return " ".join(text.get_text() for text in figure.findobj(plt.Text))


def page(report, tmp_path):
    report.save(tmp_path / "r.html", open_browser=False)
    return (tmp_path / "r.html").read_text(encoding="utf-8")


def test_traces_show_the_altered_stretch_in_microvolts_and_seconds():
    raw = ma.simulate.make_eeg(8, 60)
    after = with_data(raw, raw.get_data("O1") - 5e-5 * (np.abs(raw.times - 33) < 0.5), "O1")
    figure, axes = plt.subplots(2)
    assert viz.plot_traces(raw, after, axes=axes) is figure
    assert axes[1].get_xlim()[0] < 32.5 and axes[1].get_xlim()[1] > 33.5
    assert_allclose(
        [np.ptp(line.get_ydata()) for line in axes[1].lines], [0, 0, 50, 0, 0, 0, 0, 0], atol=1e-9
    )


def test_spectra_are_densities():
    raw = ma.simulate.make_eeg(4, 60).filter(1, None)
    before, after = viz.plot_spectra(raw, with_data(raw, raw.get_data() / 2)).axes[0].lines
    assert_allclose(before.get_ydata(), 4 * after.get_ydata())
    assert before.get_ydata().sum() * 0.5 == pytest.approx(raw.get_data(units="uV").var(), rel=0.1)


def test_maps_fall_back_to_names_and_then_to_bars():
    raw = dirty()[0].set_montage(None)
    after = ma.AutoCleaner().fit_transform(raw)
    assert viz.plot_removed(raw, after).axes[0].images
    bars = viz.plot_removed(raw.get_data(), after.get_data(), sfreq=160).axes[0]
    assert not bars.images and len(bars.patches) == 13


@pytest.mark.parametrize("cls", METHOD_PLOTS)
@pytest.mark.parametrize("container", [lambda raw: raw, lambda raw: epochs_of(raw, 4)])
def test_method_plots(cls, container):
    plot, expected = METHOD_PLOTS[cls]
    inst, calm = container(dirty()[0]), container(ma.simulate.make_eeg(8, 20))
    assert expected in texts(plot(cls().fit(inst), inst, show=False))
    assert texts(plot(cls().fit(calm), calm))
    with pytest.raises(TypeError, match="steps_"):
        plot(ma.AutoCleaner(), inst)


STEPS = {type(step) for step in ma.AutoCleaner.full()._new_steps().values()}


@pytest.mark.slow
@each([cls for cls in ESTIMATORS if cls not in STEPS])
def test_every_estimator_has_a_report(cls):
    """The report of `full()` holds those of its steps."""
    raw = epochs_of(dirty(8, 20)[0], 4)
    assert (
        len(
            viz.make_report(getattr(cls, "full", cls)(output="array").fit(raw), raw, recovery=False)
        )
        >= 5
    )
    assert not plt.get_fignums()


def test_the_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    raw, _ = dirty()
    raw.rename_channels({"Fp1": "<i>$\\oops{$", "Fp2": "<u>&"})
    raw["Cz", 100:140] = np.nan
    chain = make_pipeline(ma.AutoregressiveRepair(), ma.AutoCleaner()).fit(raw)
    own = mne.Report(title="Mine")
    own.add_html("<p>first</p>", "Earlier")
    assert viz.make_report(chain, raw, report=own, title='<b onclick="x">') is own
    html = page(own, tmp_path)
    assert not re.search(r'<i>\$|<u>&|<b onclick|src="http', html) and "&lt;i&gt;" in html
    order = [
        html.index(word)
        for word in ("<p>first", "Heartbeat:", "data:image/png", "&quot;strength", "Gouy-")
    ]
    assert order[:2] + order[3:] == sorted(order[:2] + order[3:])


@pytest.mark.parametrize("is_new", [True, False])
def test_the_title_reads_as_it_was_given(is_new, tmp_path):
    raw = ma.simulate.make_eeg(4, 10, 128)
    title = "Ann's <go> & stop"
    given = None if is_new else mne.Report()
    cleaner = ma.MuscleRemover().fit(raw)
    report = viz.make_report(cleaner, raw, report=given, title=title, recovery=False)
    headings = re.findall(r">(Ann[^<]*)<", page(report, tmp_path))
    assert {unescape(heading) for heading in headings} == {title}


@pytest.mark.parametrize(("seconds", "unit", "per_unit"), [(60, "s", 1), (1200, "min", 60)])
def test_the_timeline_shows_when_what_was_removed(seconds, unit, per_unit):
    raw = ma.simulate.make_eeg(8, seconds, 100)
    start = 0.75 * seconds
    pop = 5e-4 * np.exp(-np.abs(raw.times - start) / 0.1) * (raw.times >= start)
    raw = with_data(raw, raw.get_data("C3") + pop, "C3")
    summary = Summary(Runner([ma.TransientRemover()], lists_events=True).fit_transform(raw))
    assert summary.changed()[0].startswith("Pops and movements: 1 event, ")
    top, bottom = draw_timeline(summary, [start]).axes
    assert bottom.get_xlabel() == f"Time ({unit})" and bottom.get_xlim() == (0, seconds / per_unit)
    assert [label.get_text() for label in bottom.get_yticklabels()] == ["Pops and movements"]
    (row,) = bottom.images[0].get_array()
    assert_allclose(np.flatnonzero(row) / len(row) * seconds, start, atol=3)
    (before, edges, _), (after, *_) = (patch.get_data() for patch in top.patches)
    assert per_unit * edges[before.argmax()] == pytest.approx(start, abs=2)
    assert before.max() > 2 * np.median(before) and after[before.argmax()] < 1.5 * np.median(after)
    assert np.median(after) == pytest.approx(raw.get_data(units="uV").std(), rel=0.2)


@pytest.mark.parametrize("cls", [ma.GEVDOcularRemover, ma.ICARCRemover])
def test_components_are_shown_with_weight_and_evidence(cls):
    raw, calm = dirty(19, 60, 160, "blinks")[0], ma.simulate.make_eeg(19, 60)
    fitted = cls().fit(raw)
    fitted.weights_[0] = 0.5
    said = " ".join(texts(viz.plot_components(fitted, epochs_of(raw, 4))).split())
    assert re.search(r"Component 0, .*?: weight 0.5, where the fit chose 1\. Its topography", said)
    said = texts(viz.plot_components(cls().fit(calm), calm))
    assert "Considered and kept" in said and "Component 0" not in said


@pytest.mark.parametrize(
    "cleaner",
    [ma.AutoCleaner(), ma.make_cleaner(ma.TransientRemover(), ma.GEVDOcularRemover())],
    ids=["preset", "chain"],
)
def test_components_of_several_steps_are_those_of_the_eye_step(cleaner):
    raw = dirty(8, 40, 160, "blinks")[0]
    said = " ".join(texts(viz.plot_components(clone(cleaner).fit(raw), raw)).split())
    assert re.search(r"Component 0, .*?: weight 1\b", said)


def test_components_of_a_chain_that_has_none_are_refused():
    raw = dirty(8, 40, 160, "blinks")[0]
    chain = ma.make_cleaner(ma.TransientRemover(), ma.MuscleRemover()).fit(raw)
    with pytest.raises(TypeError, match="GEVDOcularRemover or an ICARCRemover"):
        viz.plot_components(chain, raw)


def test_the_report_draws_each_step_on_what_it_was_given(monkeypatch):
    raw, seen = dirty(8, 40, 160, "blinks")[0], []
    first = ma.GEVDOcularRemover().fit(raw)
    first.weights_[:] = 0.5
    given = first.transform(raw)

    def note(_, part, **__):
        seen.append(part.read(range(8), 0, part.n_times))
        return plt.figure()

    monkeypatch.setitem(viz.report._FIGURES, "eyes", ("Eyes", note))
    viz.make_report(ma.make_cleaner(first, ma.GEVDOcularRemover().fit(given)), raw, recovery=False)
    assert_allclose(seen, [raw.get_data(), given.get_data()], atol=1e-12)
