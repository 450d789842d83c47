"""Pass stamped samples through a cleaner whose channels may have another order and unit."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from ..._log import logger
from ..._typing import Array
from ...engine.setup import Setup
from ...estimators.pipeline import CleaningPipeline
from ...evaluate.steps import own_steps
from ...signals.channels import Channels, listing, named_sites
from ..assembly import Column, assemble_raw, unique
from ..timing import timeline
from ..units import volts

_LAG = 0.1  # seconds; a difference over it cancels offsets, and line noise at both 50 and 60 Hz
_IN_VOLTS = 1e-3  # EEG whose values move by less is in volts; otherwise it is in µV
_MISFIT = 200.0  # ratio of amplitudes that only a wrong unit explains

Pieces = Sequence[tuple[Array, Array]]  # samples, (n_channels, n_times), and their stamps


def _size(x: Array, sfreq: float) -> float:
    """Return how far the channels that move do so; 0 if none does."""
    lag = max(1, round(_LAG * sfreq))
    sizes = np.median(np.nan_to_num(np.abs(x[:, lag:] - x[:, :-lag])), axis=1)
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def joined(pieces: Pieces) -> tuple[Array, Array]:
    """Return pieces as one."""
    data, stamps = zip(*pieces, strict=True)
    return np.hstack(data), np.concatenate(stamps)


def check_has_eeg(name: str, columns: Sequence[Column]) -> None:
    """Refuse a stream whose description shows no EEG."""
    if not _channels(columns).of_kind("eeg"):
        raise ValueError(
            f"By their names, types and units, none of the channels of {name!r} is EEG "
            f"({listing(c.name for c in columns)}). Give them their 10-05 names with --channels."
        )


def _channels(columns: Sequence[Column]) -> Channels:
    return Channels.from_names(unique([c.name for c in columns]), [c.kind for c in columns])


def with_units(columns: Sequence[Column], x: Array, sfreq: float, unit: str | None) -> list[Column]:
    """Give every column a voltage: the user's, else its own, else the one that the EEG shows."""
    channels = _channels(columns)
    size = _size(x[channels.rows(channels.of_kind("eeg"))], sfreq)
    shown = "V" if 0 < size < _IN_VOLTS else "µV"
    return [c._replace(unit=unit or (c.unit if volts(c.unit) else shown)) for c in columns]


def renamed(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """Give columns the user's names. A 10-05 name makes one EEG that had no known type."""
    return [
        c._replace(name=name, kind="eeg" if c.kind == "misc" and named_sites(name) else c.kind)
        for c, name in zip(columns, names, strict=True)
    ]


def as_raw(
    name: str, columns: Sequence[Column], x: Array, stamps: Array, sfreq: float
) -> mne.io.BaseRaw:
    """Return samples to calibrate on. A moment with NaN counts as lost."""
    finite = np.isfinite(x)
    working = finite.mean(1) > 0.5
    if (kept := finite[working].all(0)).sum() < 2:
        raise ValueError(f"{name!r} has sent nothing but NaN. Check the amplifier.")
    filled = [
        c._replace(values=v[kept] if ok else np.zeros(kept.sum()))
        for c, v, ok in zip(columns, x, working, strict=True)
    ]
    line = timeline(name, kept.sum(), stamps[kept], nominal=sfreq, live=True)
    return assemble_raw(Path(name), filled, line, columns[0].unit).inst


def _places(setup: Setup, columns: Sequence[Column], name: str) -> dict[int, int]:
    """Return, for the channels that the cleaner knows, their rows in the stream."""
    names = unique([column.name for column in columns])
    if setup.input_names is None or names == [f"Ch{k + 1}" for k in range(len(names))]:
        if len(names) != setup.n_features_in:
            raise ValueError(
                f"{name!r} has {len(names)} channels, but the cleaner was fitted on "
                f"{setup.n_features_in}, and one of the two has no names. Use --calibrate."
            )
        return {row: row for row in range(len(names))}
    exact = {own: own for own in setup.input_names if own in names}
    rest = [other for other in names if other not in exact]
    channels = Channels.from_names(rest, ["eeg"] * len(rest))
    found = {own: exact.get(own) or channels.find(own) for own in setup.input_names}
    if missing := [own for own in setup.picks if not found[own]]:
        raise ValueError(
            f"{name!r} lacks the channels {listing(missing)} of the cleaner's fit; it has "
            f"{listing(names)}. Name them with --channels, or use --calibrate."
        )
    return {row: names.index(other) for row, other in enumerate(found.values()) if other}


class Relay:
    """`opening` are some samples of the stream `name`, whose `columns` all have a voltage.

    A cleaner that was `calibrated` on it works in volts. For another, its amplitudes show the unit.
    """

    def __init__(
        self,
        cleaner: CleaningPipeline,
        name: str,
        columns: Sequence[Column],
        opening: Array,
        sfreq: float,
        delay: float,
        calibrated: bool,
    ):
        self.stream, setup = cleaner.stream(delay), own_steps(cleaner)[0].setup_
        if not np.isclose(sfreq, setup.sfreq, rtol=1e-5):
            raise ValueError(
                f"{name!r} has a rate of {sfreq:g} Hz, but the cleaner was fitted at "
                f"{setup.sfreq:g} Hz. Use --calibrate."
            )
        places, usual = _places(setup, columns, name), float(np.median(setup.amplitudes))
        self.own, self.rows, self.count = list(places), list(places.values()), setup.n_features_in
        factors = np.array([[volts(columns[row].unit)] for row in self.rows], dtype=float)
        self.factors = factors / (1.0 if calibrated or usual < _IN_VOLTS else 1e-6)
        names = setup.input_names or [str(row) for row in range(self.count)]
        cleaned = [self.own.index(names.index(own)) for own in setup.ch_names]
        ratio = _size((self.factors * opening[self.rows])[cleaned], sfreq) / usual
        if ratio and not 1 / _MISFIT < ratio < _MISFIT:
            raise ValueError(
                f"The EEG of {name!r} is {ratio:.2g} times as large as the cleaner's, when taken "
                f"as {columns[self.rows[cleaned[0]]].unit}. Give --unit, or use --calibrate."
            )
        logger.info("The output is %d samples late.", self.stream.delay)
        self._held, self._stamps = opening[:, :0], np.empty(0)

    def push(self, x: Array, stamps: Array) -> tuple[Array, Array]:
        """Return the cleaned samples that are due, each with its own stamp."""
        chunk = np.zeros((self.count, x.shape[1]))
        chunk[self.own] = self.factors * x[self.rows]
        self._held, self._stamps = joined([(self._held, self._stamps), (x, stamps)])
        return self._due(self.stream.push(chunk), max(len(self._stamps) - self.stream.delay, 0))

    def flush(self) -> tuple[Array, Array]:
        """Return the rest, and start anew."""
        return self._due(self.stream.flush(), len(self._stamps))

    def _due(self, cleaned: Array, count: int) -> tuple[Array, Array]:
        out, stamps = self._held[:, :count], self._stamps[:count]
        self._held, self._stamps = self._held[:, count:], self._stamps[count:]
        new = cleaned[self.own, cleaned.shape[1] - count :]
        same = new == self.factors * out[self.rows]  # these come back bit for bit
        out[self.rows] = np.where(same, out[self.rows], new / self.factors)
        return out, stamps
