"""How much survives AutoCleaner of focal discharges, and of ERPs that blinks follow.

Modelled events are added to real EEG. The loss is the norm of what is missing from their
event-locked average after cleaning, over that average's norm. The same recording cleaned without
the events is subtracted first, so that only harm to the events counts.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import mne
import numpy as np
from common import EIGHT, SUBJECTS, TEN_TWENTY, eegbci, quiet, table

from mne_artifacts import AutoCleaner, simulate


def bump(times: np.ndarray, centre: float, width: float) -> np.ndarray:
    """Return a Gaussian."""
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def rhythm(freq: float, width: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return a waxing and waning oscillation."""
    return lambda t: np.sin(2 * np.pi * freq * t) * bump(t, 0, width)


def spike_and_wave(t: np.ndarray) -> np.ndarray:
    """Return an epileptic discharge."""
    return -bump(t, 0, 0.012) - 0.5 * bump(t, 0.17, 0.06)


# Name: head coordinates of the focus, its radius in metres, the peak in background deviations,
# and the waveform.
OZ, PZ, CZ = (0, -0.085, 0.06), (0, -0.045, 0.125), (0, 0.028, 0.14)
FZ, T7, F7 = (0, 0.093, 0.103), (-0.086, 0.015, 0.031), (-0.072, 0.073, 0.026)
EVENTS = {
    "alpha burst": (OZ, 0.05, 6, rhythm(10, 0.35)),
    "sleep spindle": (CZ, 0.06, 5, rhythm(13, 0.25)),
    "beta burst": (CZ, 0.04, 3, rhythm(22, 0.1)),
    "parietal ERP": (PZ, 0.06, 1.5, lambda t: bump(t, 0.1, 0.07) - 0.5 * bump(t, -0.1, 0.025)),
    "frontal ERP": (FZ, 0.05, 1.5, lambda t: 0.7 * bump(t, 0.12, 0.06) - bump(t, -0.05, 0.035)),
    "K-complex": (FZ, 0.07, 10, lambda t: 0.6 * bump(t, 0.35, 0.18) - bump(t, 0, 0.1)),
    "spike and wave at T7": (T7, 0.04, 10, spike_and_wave),
    "spike and wave at F7": (F7, 0.04, 10, spike_and_wave),
    "slow wave at T7": (T7, 0.04, 10, lambda t: -bump(t, 0, 0.07)),
    "generalised spike and wave": (
        FZ,
        0.08,
        12,
        lambda t: sum(
            0.6 * bump(t, c + 0.16, 0.06) - bump(t, c, 0.012) for c in (-0.5, -0.17, 0.17)
        ),
    ),
}
# The share of trials with a blink, and how far it may be from the event in seconds.
TIMINGS = {"blink within 0.15 s in half the trials": (0.5, 0.15), "blink on time in all": (1, 0)}


def field(raw: mne.io.BaseRaw, focus: tuple[float, ...], radius: float) -> np.ndarray:
    """Return a smooth field with a peak of 1, in the recording's reference."""
    positions = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    gain = bump(np.linalg.norm(positions - focus, axis=1), 0, radius)
    gain /= gain.max()
    return gain - gain.mean() if raw.info["custom_ref_applied"] else gain


def blink_field(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return the field of the simulator's blinks on a recording's channels, with a peak of 1."""
    blinks, truth = simulate.add_artifacts(raw, "blinks")
    gain = np.linalg.svd(blinks.get_data() - truth, full_matrices=False)[0][:, 0]
    return gain / gain[np.abs(gain).argmax()]


def _loss(
    raw: mne.io.BaseRaw, name: str, onsets: np.ndarray, size: float, epochs: bool, **params: object
) -> float:
    sfreq, data = raw.info["sfreq"], raw.get_data()
    around = onsets[:, None] + (lags := np.arange(-int(sfreq), int(sfreq)))
    focus, radius, height, wave = EVENTS[name]
    added = np.zeros_like(data)
    for times in around:
        added[:, times] += height * size * np.outer(field(raw, focus, radius), wave(lags / sfreq))
    after = []
    for x in (data + added, data):
        notes = mne.Annotations(onsets / sfreq - 0.3, 0, "stimulus")
        whole = mne.io.RawArray(x, raw.info, verbose="error").set_annotations(notes)
        train = x[:, around].swapaxes(0, 1) if epochs else whole
        after.append(AutoCleaner(info=raw.info, **params).fit(train).transform(x))
    missing = (added - after[0] + after[1])[:, around].mean(1)
    return float(100 * np.linalg.norm(missing) / np.linalg.norm(added[:, around].mean(1)))


def _onsets(raw: mne.io.BaseRaw, name: str) -> np.ndarray:
    seconds = np.arange(2, raw.times[-1] - 2, 2.3 if "ERP" in name else 6.1)
    return (seconds * raw.info["sfreq"]).astype(int)


def _deviation(raw: mne.io.BaseRaw) -> float:
    return float(np.median(np.abs(raw.get_data())) / 0.6745)


def loss(raw: mne.io.BaseRaw, name: str, **params: object) -> float:
    """Return the percentage of an event's average that cleaning takes or distorts."""
    return _loss(raw, name, _onsets(raw, name), _deviation(raw), epochs=False, **params)


def loss_under_blinks(
    raw: mne.io.BaseRaw, name: str, share: float, jitter: float, epochs: bool
) -> float:
    """Return the loss when a share of trials has a blink within `jitter` seconds of the event.

    With `epochs`, the cleaner is fitted on the trials rather than on the Raw with their events.
    """
    rng, onsets, size = np.random.default_rng(0), _onsets(raw, name), _deviation(raw)
    wave = np.zeros(raw.n_times)
    for onset in rng.permutation(onsets)[: round(share * len(onsets))]:
        peak = raw.times[onset] + rng.uniform(-jitter, jitter)
        wave += rng.uniform(7, 15) * size * bump(raw.times, peak, rng.uniform(0.05, 0.08))
    wave = mne.filter.filter_data(wave, raw.info["sfreq"], raw.info["highpass"], None)
    data = raw.get_data() + np.outer(blink_field(raw), wave)
    return _loss(mne.io.RawArray(data, raw.info, verbose="error"), name, onsets, size, epochs)


def main() -> None:
    """Print the losses by cap and subject."""
    quiet()
    caps = (EIGHT, TEN_TWENTY, None)

    def row(label: str, run: int, measure: Callable[[mne.io.BaseRaw], float]) -> list[str]:
        losses = [[measure(eegbci(subject, run, cap)) for subject in SUBJECTS] for cap in caps]
        return [label, *(" / ".join(f"{value:.0f}" for value in cap) for cap in losses)]

    names = [name for name in EVENTS if "wave" in name or "spindle" in name]
    rows = [row(name, 2, partial(loss, name=name)) for name in names]
    spared = partial(loss, name="slow wave at T7", transients=False)
    rows.append(row("slow wave at T7, with `transients=False`", 2, spared))
    for name in ("parietal ERP", "frontal ERP"):
        for (label, (share, jitter)), epochs in product(TIMINGS.items(), (False, True)):
            measure = partial(
                loss_under_blinks, name=name, share=share, jitter=jitter, epochs=epochs
            )
            rows.append(row(f"{name}, {label}, fit on {'Epochs' if epochs else 'Raw'}", 2, measure))
    header = ["Event", "8 channels", "19 channels", "64 channels"]
    table("Percent lost, subject 1 / subject 3", header, rows)


if __name__ == "__main__":
    main()
