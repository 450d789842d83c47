"""Pass a live stream through a fitted cleaner whose channels may have another order and unit.

A `Relay` matches the stream's channels to the cleaner's by name, converts the samples to the unit
of the fit, cleans them and converts them back. The cleaner's output is delayed, so the relay also
holds back the time stamps and the channels that are not cleaned. The functions prepare the stream's
channels, and turn its first seconds into a Raw on which a cleaner can be calibrated.
"""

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

Pieces = Sequence[tuple[Array, Array]]  # samples, (n_channels, n_times), and their stamps

# A difference over this lag cancels offsets, and line noise at both 50 and 60 Hz.
_DIFFERENCE_LAG_SECONDS = 0.1
# EEG is about 1e-5 in volts and 10 in µV. An amplitude below this limit is taken to be in volts.
_MAX_AMPLITUDE_IN_VOLTS = 1e-3
# Only a wrong unit, a factor of 1,000 or more, explains amplitudes that differ by this ratio.
_MAX_AMPLITUDE_RATIO = 200.0


def _typical_amplitude(data: Array, sfreq: float) -> float:
    """Return the median change within 0.1 s of `data`, shape (n_channels, n_times), in its unit.

    Flat channels are left out. If all are flat, the result is 0.
    """
    lag = max(1, round(_DIFFERENCE_LAG_SECONDS * sfreq))
    amplitudes = np.median(np.nan_to_num(np.abs(data[:, lag:] - data[:, :-lag])), axis=1)
    return float(np.median(amplitudes[amplitudes > 0])) if amplitudes.any() else 0.0


def joined(pieces: Pieces) -> tuple[Array, Array]:
    """Concatenate the samples and the stamps of several pieces in time."""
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


def with_units(
    columns: Sequence[Column], data: Array, sfreq: float, unit: str | None
) -> list[Column]:
    """Give every column a unit of voltage.

    That is the user's `unit`, else the column's own, else V or µV according to the amplitude of the
    EEG in `data`, shape (n_channels, n_times).
    """
    channels = _channels(columns)
    amplitude = _typical_amplitude(data[channels.rows(channels.of_kind("eeg"))], sfreq)
    inferred = "V" if 0 < amplitude < _MAX_AMPLITUDE_IN_VOLTS else "µV"
    units = [unit or (column.unit if volts(column.unit) else inferred) for column in columns]
    return [column._replace(unit=new) for column, new in zip(columns, units, strict=True)]


def renamed(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """Give columns the user's names. A column of unknown type becomes EEG by a 10-05 name."""
    new_columns = []
    for column, name in zip(columns, names, strict=True):
        kind = "eeg" if column.kind == "misc" and named_sites(name) else column.kind
        new_columns.append(column._replace(name=name, kind=kind))
    return new_columns


def as_raw(
    name: str, columns: Sequence[Column], data: Array, stamps: Array, sfreq: float
) -> mne.io.BaseRaw:
    """Turn the first samples of the stream `name` into a Raw to calibrate on.

    `data` has the shape (n_channels, n_times), and `stamps` (n_times,). A channel that is mostly
    NaN becomes flat. A sample with NaN in any other channel counts as lost.
    """
    is_finite = np.isfinite(data)
    is_working = is_finite.mean(axis=1) > 0.5
    is_complete = is_finite[is_working].all(axis=0)
    n_complete = is_complete.sum()
    if n_complete < 2:
        raise ValueError(f"{name!r} has sent nothing but NaN. Check the amplifier.")
    filled = [
        column._replace(values=values[is_complete] if works else np.zeros(n_complete))
        for column, values, works in zip(columns, data, is_working, strict=True)
    ]
    timing = timeline(name, n_complete, stamps[is_complete], nominal=sfreq, live=True)
    return assemble_raw(Path(name), filled, timing, columns[0].unit).inst


def _match_channels(setup: Setup, columns: Sequence[Column], name: str) -> dict[int, int]:
    """Map the rows of the cleaner's input to the rows of the stream `name`.

    Channels match by their exact name, then by their scalp site. If either side has no names, they
    match by position. Only channels that the cleaner does not clean may be missing.
    """
    names = unique([column.name for column in columns])
    is_unnamed = names == [f"Ch{k + 1}" for k in range(len(names))]
    if setup.input_names is None or is_unnamed:
        if len(names) != setup.n_features_in:
            raise ValueError(
                f"{name!r} has {len(names)} channels, but the cleaner was fitted on "
                f"{setup.n_features_in}, and one of the two has no names. Use --calibrate."
            )
        return {row: row for row in range(len(names))}
    unmatched_names = [other for other in names if other not in setup.input_names]
    unmatched = Channels.from_names(unmatched_names, ["eeg"] * len(unmatched_names))
    matches = {
        fitted: fitted if fitted in names else unmatched.find(fitted)
        for fitted in setup.input_names
    }
    missing = [fitted for fitted in setup.picks if not matches[fitted]]
    if missing:
        raise ValueError(
            f"{name!r} lacks the channels {listing(missing)} of the cleaner's fit; it has "
            f"{listing(names)}. Name them with --channels, or use --calibrate."
        )
    return {row: names.index(match) for row, match in enumerate(matches.values()) if match}


class Relay:
    """Cleans a stream chunk by chunk, and returns it in its own channel order and units.

    Parameters
    ----------
    cleaner : CleaningPipeline
        The fitted cleaner.
    name : str
        The stream's name, for messages.
    columns : list of Column
        The stream's channels, each with a unit of voltage (see `with_units`).
    opening : ndarray, shape (n_channels, n_times)
        Some samples of the stream, by which its unit is checked. They are not cleaned.
    sfreq : float
        The stream's rate in Hz.
    delay : float
        The seconds by which the output may lag.
    calibrated : bool
        Whether the cleaner was fitted on this stream, and so in volts. Otherwise the amplitudes of
        its fit show whether it works in volts or in µV.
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
        self.stream = cleaner.stream(delay)
        setup = own_steps(cleaner)[0].setup_
        if not np.isclose(sfreq, setup.sfreq, rtol=1e-5):
            raise ValueError(
                f"{name!r} has a rate of {sfreq:g} Hz, but the cleaner was fitted at "
                f"{setup.sfreq:g} Hz. Use --calibrate."
            )
        matches = _match_channels(setup, columns, name)
        self._cleaner_rows = list(matches)
        self._stream_rows = list(matches.values())
        self._n_cleaner_rows = setup.n_features_in

        fitted_amplitude = float(np.median(setup.amplitudes))
        works_in_volts = calibrated or fitted_amplitude < _MAX_AMPLITUDE_IN_VOLTS
        to_volts = np.array([[volts(columns[row].unit)] for row in self._stream_rows], dtype=float)
        # From the stream's units to the cleaner's, shape (n_matched, 1).
        self._factors = to_volts if works_in_volts else to_volts / 1e-6

        input_names = setup.input_names or [str(row) for row in range(self._n_cleaner_rows)]
        cleaned = [self._cleaner_rows.index(input_names.index(ch)) for ch in setup.ch_names]
        converted = self._factors * opening[self._stream_rows]
        ratio = _typical_amplitude(converted[cleaned], sfreq) / fitted_amplitude
        if ratio and not 1 / _MAX_AMPLITUDE_RATIO < ratio < _MAX_AMPLITUDE_RATIO:
            unit = columns[self._stream_rows[cleaned[0]]].unit
            raise ValueError(
                f"The EEG of {name!r} is {ratio:.2g} times as large as the cleaner's, when taken "
                f"as {unit}. Give --unit, or use --calibrate."
            )
        logger.info("The output is %d samples late.", self.stream.delay)
        # The input whose cleaned samples have not come out yet.
        self._pending = opening[:, :0]
        self._pending_stamps = np.empty(0)

    def push(self, data: Array, stamps: Array) -> tuple[Array, Array]:
        """Take samples, shape (n_channels, n_times), and return those that are cleaned by now.

        Every sample comes back with the stamp that it arrived with.
        """
        chunk = np.zeros((self._n_cleaner_rows, data.shape[1]))
        chunk[self._cleaner_rows] = self._factors * data[self._stream_rows]
        self._pending = np.hstack([self._pending, data])
        self._pending_stamps = np.concatenate([self._pending_stamps, stamps])
        n_ready = max(len(self._pending_stamps) - self.stream.delay, 0)
        return self._release(self.stream.push(chunk), n_ready)

    def flush(self) -> tuple[Array, Array]:
        """Return all pending samples with their stamps, and start anew."""
        return self._release(self.stream.flush(), len(self._pending_stamps))

    def _release(self, cleaned: Array, n_ready: int) -> tuple[Array, Array]:
        """Return the oldest `n_ready` pending samples, with the last of `cleaned` put in.

        `cleaned` is longer at the start of a stream, where it begins with the cleaner's delay.
        """
        output = self._pending[:, :n_ready]
        stamps = self._pending_stamps[:n_ready]
        self._pending = self._pending[:, n_ready:]
        self._pending_stamps = self._pending_stamps[n_ready:]
        before = output[self._stream_rows]
        after = cleaned[self._cleaner_rows, cleaned.shape[1] - n_ready :]
        # Converting back would round, so unchanged samples are taken from the input.
        is_unchanged = after == self._factors * before
        output[self._stream_rows] = np.where(is_unchanged, before, after / self._factors)
        return output, stamps
