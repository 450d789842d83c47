"""`signal_recovery`, held to cleaners whose effect is known."""

import json

import mne
import numpy as np
import pytest
from brain_signals import blink_field, bump
from helpers import awkward, dirty, epochs_of, with_data
from matplotlib import pyplot as plt
from mne.decoding import TemporalFilter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import mne_artifacts as ma
from mne_artifacts import signal_recovery, simulate
from mne_artifacts.cli import main
from mne_artifacts.signals.head import cortical_lead_field, radial_dipole, standard_positions

SMALL = ["frontal ERP", "parietal ERP", "visual ERP", "mu", "beta", "gamma"]


@pytest.fixture(scope="module")
def raw():
    return dirty(19, 120, 160, "blinks")[0].filter(0.5, None)


def as_kind(raw, kind):
    return raw if kind == "raw" else epochs_of(raw, 1.25).apply_baseline((None, 0.2))


def nothing(inst):
    return inst


def times(matrix):
    return lambda inst: inst.apply_function(lambda x: matrix @ x, channel_wise=False)


def evoked(raw, channel="Pz", latency=0.3, sfreq=160):
    places = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    apart = np.linalg.norm(places - places[raw.ch_names.index(channel)], axis=1)
    wave = 5e-6 * bump(np.arange(-0.1, 0.6, 1 / sfreq), latency, 0.06)
    info = mne.create_info(raw.ch_names, sfreq, "eeg")
    return mne.EvokedArray(np.outer(bump(apart, 0, 0.08), wave), info, tmin=-0.1)


@pytest.mark.parametrize("kind", ["raw", "epochs"])
@pytest.mark.parametrize("factor", [1, 0.5])
def test_scaling_keeps_that_share_and_gains_nothing(kind, factor, raw):
    found = signal_recovery(times(factor * np.eye(19)), as_kind(raw, kind))
    assert list(found.kept) == [*SMALL, "K-complex", "spike"] and not found.left_out
    assert_allclose(list(found.kept.values()), factor, atol=1e-6)
    assert_allclose(list(found.snr_gain.values()), 0, atol=1e-6)
    assert ("Under 80%" in str(found)) == (factor < 0.8) and "1.00 times the trials" in str(found)


def test_a_low_pass_loses_mu_and_keeps_a_slow_erp(raw):
    found = signal_recovery(lambda part: part.filter(None, 6), raw)
    assert found.kept["mu"] < 0.02 and found.snr_gain["mu"] < -20
    assert found.kept["parietal ERP"] > 0.97 and abs(found.snr_gain["parietal ERP"]) < 0.2


def test_flattening_earns_nothing(raw):
    found = signal_recovery(times(np.zeros((19, 19))), raw)
    assert max(found.kept.values()) < 1e-6 and max(found.snr_gain.values()) < -20


@pytest.mark.parametrize("kind", ["raw", "epochs"])
def test_projecting_out_a_signals_topography_keeps_none_of_it(kind, raw):
    signals = {"mine": evoked(raw), "other": evoked(raw, "F7")}
    mine = signals["mine"].data[:, [64]]
    blind = times(np.eye(19) - mine @ mine.T / (mine.T @ mine))
    found = signal_recovery(blind, as_kind(raw, kind), signals)
    assert found.kept["mine"] < 1e-6 and found.kept["other"] > 0.8
    assert found.channels == {"mine": "Pz", "other": "F7"}


def test_halving_the_noise_alone_is_worth_four_times_the_trials(raw):
    found = signal_recovery(lambda part: part.get_data() - raw.get_data() / 2, raw)
    assert_allclose(list(found.kept.values()), 1, atol=1e-6)
    assert_allclose(list(found.snr_gain.values()), 20 * np.log10(2), atol=1e-6)
    assert "4.00 times the trials" in str(found)


def test_the_standard_errors_match_the_scatter_between_seeds(raw):
    gate = raw.times % 7 > 2  # a cleaner that blanks two seconds in seven
    runs = [
        signal_recovery(lambda part: gate * part.get_data(), raw, "beta", random_state=seed)
        for seed in range(8)
    ]
    kept, errors = np.transpose([(one.kept["beta"], one.kept_error["beta"]) for one in runs])
    assert kept.mean() == pytest.approx(5 / 7, abs=0.03)
    # The events are spread evenly, so their mean scatters less than independent ones would.
    assert kept.std() < errors.mean() < 0.06
    assert all(0.05 < one.snr_gain_error["beta"] < 1 for one in runs)


def test_it_shows_the_loss_of_a_k_complex_under_full(raw):
    full, usual = (signal_recovery(c, raw) for c in (ma.AutoCleaner.full(), ma.AutoCleaner()))
    assert full.kept["K-complex"] < 0.5 and usual.kept["K-complex"] > 0.9
    assert "K-complex" in str(full).splitlines()[-1] and usual.snr_gain["frontal ERP"] > 0.5


@pytest.mark.parametrize("kind", ["raw", "epochs"])
def test_it_shows_the_loss_of_a_frontal_erp_under_blinks_on_8_channels(kind):
    eeg, rng = simulate.make_eeg(8, 120, 160), np.random.default_rng(0)
    events = mne.make_fixed_length_events(eeg, start=2, stop=118, duration=2.3)
    peaks = eeg.times[events[:, 0]] + 0.22 + rng.uniform(-0.05, 0.05, len(events))
    wave = sum(rng.uniform(80e-6, 160e-6) * bump(eeg.times, peak, 0.06) for peak in peaks)
    inst = with_data(eeg, eeg.get_data() + np.outer(blink_field(eeg), wave)).filter(0.5, None)
    if kind == "epochs":
        inst = mne.Epochs(inst, events, tmin=-1.0, tmax=1.2, baseline=None)
    locked, free = (
        signal_recovery(ma.GEVDOcularRemover(), inst, "frontal ERP", events=at).kept["frontal ERP"]
        for at in (events, None)
    )
    assert locked < 0.8 and locked < free - 0.1


def test_signals_land_on_the_events_whatever_the_first_sample(raw):
    shifted = mne.io.RawArray(np.tile(raw.get_data(), 3), raw.info, first_samp=777)
    events = mne.make_fixed_length_events(shifted, start=250, stop=300, duration=5)
    seen = []
    signal_recovery(lambda p: seen.append(p) or p, shifted, {"x": evoked(raw)}, events=events)
    added, both = (seen[0].get_data("Pz")[0] + k * seen[1].get_data("Pz")[0] for k in (-1, 1))
    peaks = np.flatnonzero(added > 0.999 * added.max())
    assert_array_equal(np.diff(peaks), 800)
    assert_allclose(both[peaks] / 2, shifted.get_data("Pz")[0, events[:, 0] - 777 + 48], atol=1e-15)
    assert len(peaks) == 10


def test_it_costs_three_cleanings_of_a_bounded_part_that_avoids_bad_spans(raw):
    long = mne.io.RawArray(np.tile(raw.get_data(), 5), raw.info)
    long.set_annotations(mne.Annotations([0, 500], [470, 1], ["BAD_asleep", "cue"]))
    seen = []
    signal_recovery(lambda part: seen.append(part) or part, long)
    assert [part.n_times for part in seen] == [120 * 160] * 3
    assert list(seen[0].annotations.description) == ["cue"]


@pytest.mark.parametrize("reference", ["average", "Cz", "bipolar"])
def test_the_defaults_respect_the_reference(reference):
    names = simulate.make_eeg(19, 5).ch_names
    places = np.array([standard_positions()[name.upper()] for name in names])
    lead_field = cortical_lead_field(places, 0.8)
    x = 1e-7 * lead_field @ np.random.default_rng(0).standard_normal((lead_field.shape[1], 9600))
    matrix = (
        np.eye(19)
        - {
            "average": 1 / 19,
            "Cz": np.eye(19)[names.index("Cz")],
            "bipolar": np.roll(np.eye(19), 1, axis=1),
        }[reference]
    )
    if reference == "bipolar":
        names = [f"{one}-{other}" for one, other in zip(names, np.roll(names, -1), strict=True)]
    raw, seen = mne.io.RawArray(matrix @ x, mne.create_info(names, 160, "eeg")), []
    signal_recovery(lambda part: seen.append(part.get_data()) or part, raw, "mu")
    topography = np.linalg.svd(seen[0] - seen[1], full_matrices=False)[0][:, 0]
    expected = matrix @ radial_dipole(places, "C3", 0.7)[:, 0]
    assert abs(topography @ expected) > 0.999 * np.linalg.norm(expected)


def test_signals_outside_the_band_are_left_out_and_named(raw):
    passed = epochs_of(raw.copy().filter(8, 28, method="iir"), 3)
    silent = mne.EpochsArray(passed.get_data(), raw.info)  # its Info does not tell of the filter
    for inst in (passed, silent):
        found = signal_recovery(nothing, inst)
        assert list(found.kept) == ["mu", "beta"] and "frontal ERP" in found.left_out
        assert "Left out" in str(found) and "gamma" in str(found)
    assert "room" in signal_recovery(nothing, epochs_of(raw, 0.5)).left_out["mu"]


def test_a_fitted_cleaner_is_used_as_it_is_and_another_stays_unfitted(raw):
    calm = simulate.make_eeg(19, 120, 160).filter(0.5, None)
    unaware, fresh = ma.GEVDOcularRemover().fit(calm), make_pipeline(ma.GEVDOcularRemover())
    assert signal_recovery(unaware, raw).snr_gain["frontal ERP"] == pytest.approx(0, abs=1e-6)
    assert signal_recovery(fresh, raw).snr_gain["frontal ERP"] > 0.5
    assert not unaware.n_components_ and not hasattr(fresh[0], "ch_names_")


def test_other_transformers_and_array_outputs(raw):
    epochs = epochs_of(raw, 4)
    band = make_pipeline(
        ma.GEVDOcularRemover(output="array"), TemporalFilter(8, 30, 160, method="iir")
    )
    found = signal_recovery(band, epochs)
    assert found.kept["parietal ERP"] < 0.05 and found.kept["beta"] > 0.9
    for transformer in (StandardScaler(with_std=False), FunctionTransformer(validate=True)):
        assert signal_recovery(transformer, raw).kept["mu"] == pytest.approx(1, abs=1e-3)


def test_it_is_seeded_and_changes_nothing():
    given = awkward()
    before, cleaner = given.copy(), ma.WICARemover()
    first, again, other = (signal_recovery(cleaner, given, random_state=k) for k in (0, 0, 1))
    assert first == again != other and json.loads(json.dumps(first.to_dict()))["kept"] == first.kept
    signal_recovery(lambda part: part.filter(5, None).set_annotations(None), given)
    assert_array_equal(given.get_data(), before.get_data())
    assert given.annotations == before.annotations and given.info["highpass"] == 0


def test_the_figure_shows_each_signal_as_added_and_as_recovered(raw):
    found = signal_recovery(times(0.5 * np.eye(19)), raw, {"$a$ <b>": evoked(raw, sfreq=320)})
    (ax,) = (figure := found.plot(show=False)).axes
    added, recovered = (line.get_ydata() for line in ax.lines)
    assert added.max() == pytest.approx(5, rel=0.02) and r"\$a\$" in ax.get_title()
    assert_allclose(recovered, added / 2, atol=1e-6)
    plt.close(figure)


def test_errors_name_the_remedy(raw):
    unplaced = mne.io.RawArray(raw.get_data(), mne.create_info(19, 160, "eeg"))
    for error, said, given in [
        (ValueError, "set_montage.*signals=", (nothing, unplaced)),
        (TypeError, "RawArray", (nothing, raw.get_data())),
        (TypeError, "transformer", (ma.AutoCleaner, raw)),
        (ValueError, "keep every", (lambda part: part.resample(80), raw)),
        (ValueError, "keep every", (lambda part: part.drop_channels("Cz"), raw)),
        (ValueError, "lacks 'Cz'", (nothing, raw, {"x": evoked(raw).drop_channels("Cz")})),
        (TypeError, "mne.Evoked", (nothing, raw, {"x": np.ones(3)})),
        (ValueError, "names out of", (nothing, raw, ["P300"])),
        (ValueError, "no room", (nothing, raw.copy().crop(0, 3), "K-complex")),
    ]:
        with pytest.raises(error, match=said):
            signal_recovery(*given)
    with pytest.raises(ValueError, match="find_events"):
        signal_recovery(nothing, raw, events=[1.5, 2.5])
    own = {"x": mne.EvokedArray(evoked(raw).data, unplaced.info, tmin=-0.1)}
    assert signal_recovery(nothing, unplaced, own).kept["x"] == pytest.approx(1)


@pytest.mark.slow
def test_the_command_line_and_the_report_show_it(raw, tmp_path, capsys):
    (study := tmp_path / "study").mkdir()
    raw.copy().crop(0, 70).save(source := study / "a_raw.fif")
    for extra in ([], ["--no-recovery"]):
        report, shown = tmp_path / f"report{len(extra)}.html", not extra
        words = ["clean", source, "-o", tmp_path / f"{len(extra)}_raw.fif", "--report", report]
        assert not main([*map(str, words), "--steps", "full", *extra])
        for text in (capsys.readouterr().out, report.read_text("utf-8")):
            assert ("Under 80% was kept of: K-complex" in text) == shown
        assert not main(
            [
                "batch",
                str(study),
                "-o",
                str(tmp_path / "all"),
                "--steps",
                "full",
                "--no-reports",
                *extra,
            ]
        )
        header, row = (
            line.split("\t") for line in (tmp_path / "all/summary.tsv").read_text().splitlines()
        )
        measured = dict(zip(header, row, strict=True))
        assert ("K-complex" in measured["signals_under_80_percent"]) == shown
        # full() damps it on purpose, so it must not hide the loss of another signal.
        assert measured["least_kept_signal"] != "K-complex"


def test_a_report_without_positions_says_why_nothing_was_measured(raw):
    cleaner = ma.MuscleRemover(sfreq=160).fit(x := raw.get_data(stop=3200))
    assert "Not measured: The default signals need" in "".join(ma.viz.make_report(cleaner, x).html)


class Halving:
    """Like meegkit's, it derives from nothing, and takes arrays with the channels first."""

    def __init__(self):
        self.gains_ = None

    def fit(self, X):
        self.gains_ = np.full((X.shape[0], 1), 0.5)

    def transform(self, X):
        return self.gains_ * X


def test_transformers_of_other_libraries(raw):
    assert signal_recovery(own := Halving(), raw).kept["mu"] == pytest.approx(0.5, abs=1e-3)
    assert own.gains_ is None
    found = signal_recovery(TemporalFilter(8, 30, 160, method="iir"), raw)
    assert found.kept["parietal ERP"] < 0.05 and found.kept["beta"] > 0.9
