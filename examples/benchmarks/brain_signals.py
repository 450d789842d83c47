"""How much of large, brief brain activity survives AutoCleaner.

Modelled events are added to real EEG. The loss is the norm of what is missing from their
event-locked average after cleaning, over that average's norm. The same recording cleaned without
the events is subtracted first, so that only harm to the events counts.
"""

from collections.abc import Callable
from itertools import product

import mne
import numpy as np
from common import EIGHT, SUBJECTS, TEN_TWENTY, blink_peaks, eegbci, quiet, table

from mne_artifacts import AutoCleaner


def bump(times: np.ndarray, centre: float, width: float) -> np.ndarray:
    """Return a Gaussian."""
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def rhythm(freq: float, width: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return a waxing and waning oscillation."""
    return lambda t: np.sin(2 * np.pi * freq * t) * bump(t, 0, width)


# Name: head coordinates of the focus, its radius in metres, the peak in background deviations,
# and the waveform.
OZ, PZ, CZ = (0, -0.085, 0.06), (0, -0.045, 0.125), (0, 0.028, 0.14)
FZ, T7 = (0, 0.093, 0.103), (-0.086, 0.015, 0.031)
EVENTS = {
    "alpha burst": (OZ, 0.05, 6, rhythm(10, 0.35)),
    "sleep spindle": (CZ, 0.06, 5, rhythm(13, 0.25)),
    "beta burst": (CZ, 0.04, 3, rhythm(22, 0.1)),
    "parietal ERP": (PZ, 0.06, 1.5, lambda t: bump(t, 0.1, 0.07) - 0.5 * bump(t, -0.1, 0.025)),
    "frontal ERP": (FZ, 0.05, 1.5, lambda t: 0.7 * bump(t, 0.12, 0.06) - bump(t, -0.05, 0.035)),
    "K-complex": (FZ, 0.07, 10, lambda t: 0.6 * bump(t, 0.35, 0.18) - bump(t, 0, 0.1)),
    "focal spike and wave": (
        T7,
        0.04,
        10,
        lambda t: -bump(t, 0, 0.012) - 0.5 * bump(t, 0.17, 0.06),
    ),
    "generalised spike and wave": (
        FZ,
        0.08,
        12,
        lambda t: sum(
            0.6 * bump(t, c + 0.16, 0.06) - bump(t, c, 0.012) for c in (-0.5, -0.17, 0.17)
        ),
    ),
}


def field(raw: mne.io.BaseRaw, focus: tuple[float, ...], radius: float) -> np.ndarray:
    """Return a smooth field with a peak of 1, in the recording's reference."""
    positions = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    gain = bump(np.linalg.norm(positions - focus, axis=1), 0, radius)
    gain /= gain.max()
    return gain - gain.mean() if raw.info["custom_ref_applied"] else gain


def loss(
    raw: mne.io.BaseRaw, name: str, onsets: np.ndarray | None = None, cleaner: object = None
) -> float:
    """Return the percentage of an event's average that cleaning takes or distorts."""
    sfreq, data = raw.info["sfreq"], raw.get_data()
    lags = np.arange(-int(sfreq), int(sfreq))
    if onsets is None:
        onsets = (sfreq * np.arange(2, raw.times[-1] - 2, 2.3 if "ERP" in name else 6.1)).astype(
            int
        )
    focus, radius, size, wave = EVENTS[name]
    event = np.outer(field(raw, focus, radius), wave(lags / sfreq))
    event *= size * np.median(np.abs(data)) / 0.6745
    added = np.zeros_like(data)
    for onset in onsets:
        added[:, onset + lags] += event
    with_events = mne.io.RawArray(data + added, raw.info, verbose="error")
    after = [(cleaner or AutoCleaner()).fit_transform(r).get_data() for r in (with_events, raw)]
    around = onsets[:, None] + lags
    missing = (added - after[0] + after[1])[:, around].mean(1)
    return float(100 * np.linalg.norm(missing) / np.linalg.norm(added[:, around].mean(1)))


def before_blinks(raw: mne.io.BaseRaw) -> np.ndarray:
    """Return onsets up to half a second before each blink."""
    peaks = blink_peaks(raw)[1:]
    return peaks - np.random.default_rng(0).integers(raw.info["sfreq"] // 2, size=len(peaks))


def neonatal_loss(raw: mne.io.BaseRaw) -> float:
    """Return the percentage changed of a discontinuous EEG: slow bursts six times the rest."""
    slow = raw.copy().filter(None, 4, verbose="error").get_data()[:, ::-1]
    envelope = sum(bump(raw.times, centre, 1.0) for centre in np.arange(4, raw.times[-1], 9))
    data = raw.get_data() + 6 * envelope * slow * raw.get_data().std() / slow.std()
    cleaned = AutoCleaner().fit_transform(mne.io.RawArray(data, raw.info, verbose="error"))
    return float(100 * np.linalg.norm(cleaned.get_data() - data) / np.linalg.norm(data))


def main() -> None:
    """Print the losses by cap and subject."""
    quiet()
    caps = (EIGHT, TEN_TWENTY, None)

    def row(label: str, run: int, measure: Callable[[mne.io.BaseRaw], float]) -> list[str]:
        losses = [[measure(eegbci(subject, run, cap)) for subject in SUBJECTS] for cap in caps]
        return [label, *(" / ".join(f"{value:.0f}" for value in cap) for cap in losses)]

    rows = [row(name, 2, lambda raw, name=name: loss(raw, name)) for name in EVENTS]
    rows.append(row("neonatal bursts", 2, neonatal_loss))
    timings = {
        "among real blinks": lambda _: None,
        "each followed by a blink": before_blinks,
        "on the peak of every blink": blink_peaks,
    }
    for name, (label, onsets) in product(("parietal ERP", "frontal ERP"), timings.items()):
        rows.append(row(f"{name}, {label}", 4, lambda raw, n=name, o=onsets: loss(raw, n, o(raw))))
    header = ["Event", "8 channels", "19 channels", "64 channels"]
    table("Percent lost, subject 1 / subject 3", header, rows)


if __name__ == "__main__":
    main()
