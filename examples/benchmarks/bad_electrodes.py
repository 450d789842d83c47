"""Plant bad electrodes in the cohort, and count the hits and false alarms of `assess` and pyprep.

Each person gets one fault of each kind in turn, at a random site, in the first minute of a run on
32 channels. Both methods see the same data, as recorded and after an average reference, and keep
their default settings. Needs the peers: ``pip install ".[peers]"``.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import mne
import numpy as np
from common import quiet, table, with_positions
from pyprep import NoisyChannels
from speed import THIRTY_TWO

from mne_artifacts import assess

# A fault changes the samples in place, and returns the rows that it has spoilt.
Fault = Callable[[np.ndarray, int, int, np.random.Generator], list[int]]


def noisy(data: np.ndarray, row: int, _: int, rng: np.random.Generator) -> list[int]:
    """Add brown noise of four times the EEG's amplitude."""
    noise = mne.filter.filter_data(rng.normal(size=data.shape[1]).cumsum(), 160, 1, None)
    data[row] += 4 * np.median(data.std(axis=1)) * noise / noise.std()
    return [row]


def dead(data: np.ndarray, row: int, _: int, rng: np.random.Generator) -> list[int]:
    """Leave only 2 µV of the amplifier's noise."""
    data[row] = rng.normal(0, 2e-6, data.shape[1])
    return [row]


def bridged(data: np.ndarray, row: int, neighbour: int, rng: np.random.Generator) -> list[int]:
    """Let two neighbours record their mean, each with 0.4 µV of its own."""
    rows = [row, neighbour]
    data[rows] = data[rows].mean(axis=0) + rng.normal(0, 0.4e-6, (2, data.shape[1]))
    return rows


def saturated(data: np.ndarray, row: int, _: int, rng: np.random.Generator) -> list[int]:
    """Let the channel drift slowly, and spend 40 % of the time at the end of its range."""
    phase = 2 * np.pi * (3 * np.linspace(0, 1, data.shape[1]) + rng.uniform())
    drifting = data[row] + 2e-3 * np.sin(phase)
    data[row] = np.minimum(drifting, np.quantile(drifting, 0.6))
    return [row]


def ours(raw: mne.io.BaseRaw) -> set[str]:
    """Return the channels that the shared health test names."""
    return set(assess(raw).suspect_channels)


def pyprep(raw: mne.io.BaseRaw) -> set[str]:
    """Return the channels that fail any of pyprep's tests, RANSAC included."""
    finder = NoisyChannels(raw, random_state=0)
    finder.find_all_bads()
    return set(map(str, finder.get_bads()))


def first_minute(person: Path) -> mne.io.BaseRaw:
    """Return the start of a person's first run, high-passed and with the recorded reference."""
    raw = mne.io.read_raw_edf(min(person.glob("*.edf")), preload=True)
    mne.datasets.eegbci.standardize(raw)
    return with_positions(raw.pick(THIRTY_TWO).crop(0, 60).filter(0.5, None))


def plant(raw: mne.io.BaseRaw, fault: Fault, seed: int) -> tuple[mne.io.BaseRaw, set[str]]:
    """Return a copy of a recording with a fault, and the channels that have it."""
    rng = np.random.default_rng(seed)
    positions = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    row = int(rng.integers(len(positions)))
    neighbour = int(np.argsort(np.linalg.norm(positions - positions[row], axis=1))[1])
    data = raw.get_data()
    rows = fault(data, row, neighbour, rng)
    return mne.io.RawArray(data, raw.info), {raw.ch_names[row] for row in rows}


def rows(people: list[mne.io.BaseRaw], average: bool) -> Iterator[list[object]]:
    """Yield, for each kind of fault, each method's hits and false alarms."""

    def found(method: Callable[[mne.io.BaseRaw], set[str]], raw: mne.io.BaseRaw) -> set[str]:
        return method(raw.copy().set_eeg_reference() if average else raw)

    methods = ours, pyprep
    untouched = {method: [found(method, raw) for raw in people] for method in methods}
    cells: list[object] = ["nothing"]
    for method in methods:
        cells += ["", sum(map(len, untouched[method]))]
    yield cells
    for fault in noisy, dead, bridged, saturated:
        planted = [plant(raw, fault, seed) for seed, raw in enumerate(people)]
        cells = [fault.__name__]
        for method in methods:
            hits = 0
            false_alarms = 0
            for (raw, truth), before in zip(planted, untouched[method], strict=True):
                named = found(method, raw)
                hits += truth <= named
                false_alarms += len(named - truth - before)
            cells += [f"{hits} of {len(people)}", false_alarms]
        yield cells


def main() -> None:
    """Print a table for each reference."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cohort/")
    paths = sorted((parser.parse_args().folder / "cohort").glob("S*"))
    quiet()
    people = [first_minute(path) for path in paths]
    header = ["Planted", "Our hits", "Our other alarms", "pyprep's hits", "pyprep's other alarms"]
    table("As recorded", header, rows(people, average=False))
    table("After an average reference", header, rows(people, average=True))


if __name__ == "__main__":
    main()
