"""What tuning ``strength`` by ``metrics.snr_gain``, without labels, does to real ERP studies."""

import argparse
from pathlib import Path

import mne
import numpy as np
import studies
from common import mean_and_error, quiet, table
from joblib import Parallel, delayed
from outcomes import effects, epochs_of
from sklearn.model_selection import GridSearchCV

from mne_artifacts import AutoCleaner, metrics

STRENGTHS = (0.5, 1.0, 2.0, 4.0)


def one_person(runs: list[mne.io.BaseRaw]) -> tuple[int, list[tuple[float, float]]]:
    """Return which strength the first run chooses, and t and AUC under each strength."""
    quiet()
    first = mne.make_fixed_length_epochs(runs[0], 2, preload=True, reject_by_annotation=False)
    grid = {"strength": STRENGTHS}
    search = GridSearchCV(AutoCleaner(), grid, scoring=metrics.snr_gain, cv=2, refit=False)
    found = [
        effects([epochs_of(AutoCleaner(strength).fit_transform(raw)) for raw in runs])
        for strength in STRENGTHS
    ]
    return search.fit(first).best_index_, found


def main() -> None:
    """Print t and AUC, with their gains over the default strength."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with muse/ and gtec/")
    folder = parser.parse_args().folder
    quiet()
    people = studies.headbands(folder) | studies.spellers(folder)
    chosen, found = map(
        np.array, zip(*Parallel(-1)(map(delayed(one_person), people.values())), strict=True)
    )
    usual = found[:, STRENGTHS.index(1)]

    def cells(values: np.ndarray) -> list[str]:
        return [
            f"{new.mean():.{digits}f} ({mean_and_error(new - old, digits, '+')})"
            for new, old, digits in zip(values.T, usual.T, (2, 1), strict=True)
        ]

    rows = [[f"{s:g}", *cells(found[:, k]), (chosen == k).sum()] for k, s in enumerate(STRENGTHS)]
    rows.append(["Tuned", *cells(found[np.arange(len(found)), chosen]), ""])
    table("AutoCleaner()", ["Strength", "t", "AUC (%)", "Sets that chose it"], rows)


if __name__ == "__main__":
    main()
