"""What a cleaner keeps of a known brain signal, measured on the user's own recording."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..._docs import fill_doc
from ..._errors import UnsuitableDataError
from ..._typing import Array
from ..._wording import aligned
from ...engine.parallel import one_blas_thread
from ...signals.channels import listing
from ...signals.parts import bounded_part
from ...signals.settings import log_level
from ..adapter import Adapter
from .experiment import FEWEST, Experiment
from .probes import DEFAULTS, Probe, default_probes, own_probe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENOUGH = 0.8  # the share of a signal below which its loss is pointed out


@dataclass(frozen=True)
class SignalRecovery:
    """The result of :func:`signal_recovery`. It prints as a table.

    Attributes
    ----------
    kept, kept_error : dict of str to float
        The share of each signal's amplitude that was kept, from 0 to 1, and its standard error.
    snr_gain, snr_gain_error : dict of str to float
        By how many dB its signal-to-noise ratio rose, and the standard error. 3 dB is worth twice
        the trials. A signal of which under 5 % was kept gets no credit for a fall of the noise.
    channels : dict of str to str
        The channel at which each signal is largest, and was measured.
    waves : dict of str to ndarray, shape (3, n_times)
        The times in seconds, and the average there as added and as recovered, in the data's unit.
    left_out : dict of str to str
        The signals that the data cannot hold, each with the reason.

    See Also
    --------
    mne_artifacts.signal_recovery : Measures what a cleaner keeps of the brain signal.

    Examples
    --------
    >>> from mne_artifacts import signal_recovery, simulate
    >>> found = signal_recovery(lambda raw: raw, simulate.make_eeg(8, 30), ["mu"])
    >>> round(found.kept["mu"], 2)
    1.0
    """

    kept: dict[str, float]
    kept_error: dict[str, float]
    snr_gain: dict[str, float]
    snr_gain_error: dict[str, float]
    channels: dict[str, str]
    waves: dict[str, Array] = field(compare=False)
    left_out: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, which JSON and pandas take.

        Returns
        -------
        values : dict of str to dict
            Every attribute but ``waves``.
        """
        return {name: dict(value) for name, value in vars(self).items() if name != "waves"}

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Draw each signal as it was added and as it was recovered.

        Parameters
        ----------
        axes : list of Axes | None
            One per signal. None makes a new figure.
        %(show)s
        """
        from ...viz.recovery import draw_recovery

        return draw_recovery(self, axes, show)

    def __str__(self) -> str:
        return "\n".join(aligned(table_rows(self)) + remarks(self))

    __repr__ = __str__


def table_rows(found: SignalRecovery) -> list[list[str]]:
    """Return the cells of the printed table, its header first."""
    return [["Signal", "Channel", "Kept", "SNR gain", "Worth"]] + [
        [
            name,
            found.channels[name],
            f"{100 * kept:.0f} ± {100 * found.kept_error[name]:.0f} %",
            f"{round(found.snr_gain[name], 1) + 0.0:+.1f} ± {found.snr_gain_error[name]:.1f} dB",
            f"{10 ** (found.snr_gain[name] / 10):.2f} times the trials",
        ]
        for name, kept in found.kept.items()
    ]


def remarks(found: SignalRecovery) -> list[str]:
    """Return a sentence on the signals that lost much, and one per reason for leaving some out."""
    low = [f"{name} ({kept:.0%})" for name, kept in found.kept.items() if kept < ENOUGH]
    lines = [f"Under {ENOUGH:.0%} was kept of: {', '.join(low)}."] * bool(low)
    for reason in dict.fromkeys(found.left_out.values()):
        names = [name for name, why in found.left_out.items() if why == reason]
        lines.append(f"Left out, since {reason}: {', '.join(names)}.")
    return lines


def signal_recovery(
    cleaner: Any,
    inst: Any,
    signals: Mapping[str, mne.Evoked] | Sequence[str] | None = None,
    *,
    events: Array | None = None,
    duration: float = 120.0,
    random_state: int | None = 0,
) -> SignalRecovery:
    """Measure, on your own recording, how much of a known brain signal a cleaner keeps.

    Each signal is added many times, once with each sign, and both copies are cleaned. Half the
    difference is what became of the signal, and the mean is what became of the noise.

    Parameters
    ----------
    cleaner : transformer | Pipeline | callable
        A fitted transformer is used as it is; another is cloned and fitted on each copy. A function
        takes an MNE object and returns the cleaned one. No channel, sample or epoch may be dropped.
    inst : Raw | Epochs
        The data before cleaning. They are not changed.
    signals : dict of str to mne.Evoked | list of str | None
        Your own signals, in the data's unit and reference; or some of the defaults; or None for
        all of these: ``"frontal ERP"``, ``"parietal ERP"``, ``"visual ERP"``, ``"mu"``,
        ``"beta"``, ``"gamma"``, ``"K-complex"`` and ``"spike"``. They need electrode positions.
    events : ndarray, shape (n_events, 3) | None
        MNE events at which your own signals and the default ERPs have their time zero. For Epochs,
        some or all of ``inst.events``. None places them at random.
    duration : float
        The most seconds that are used: one span of a Raw, or evenly spread epochs.
    random_state : int | None
        Seeds the random times.

    Returns
    -------
    found : SignalRecovery
        ``kept`` and ``snr_gain`` by name, with their standard errors.

    See Also
    --------
    assess : The artifacts that a cleaner leaves.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, signal_recovery, simulate
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(), "blinks")
    >>> found = signal_recovery(GEVDOcularRemover(), raw)
    >>> found.kept["frontal ERP"] > 0.9
    True
    """
    if isinstance(duration, bool) or not (isinstance(duration, Real) and duration > 0):
        raise ValueError(f"duration must be a positive time in seconds, got {duration!r}.")
    clean = Adapter(cleaner)
    # The copies are not the user's result, so what is said of them would only mislead.
    with warnings.catch_warnings(), log_level("error"), one_blas_thread():
        warnings.simplefilter("ignore")
        part, times = bounded_part(inst, min(duration, 1e9), _event_samples(events))
        experiment = Experiment(part, clean)
        probes, left_out = _probes(signals, experiment, part.info["highpass"])
        found = experiment.run(probes, times, np.random.default_rng(random_state))
    where = "" if events is None else ", at your events or at random"
    why = f"the usable data have no room for {FEWEST} of each{where}"
    left_out |= {name: why for name in probes if name not in found}
    if not found:
        raise UnsuitableDataError(
            f"No signal can be added, since {' and '.join(dict.fromkeys(left_out.values()))}. Pass "
            "longer data or epochs, or signals that they can hold."
        )
    sfreq = part.info["sfreq"]
    return SignalRecovery(
        kept={name: one.kept for name, one in found.items()},
        kept_error={name: one.kept_error for name, one in found.items()},
        snr_gain={name: one.gain for name, one in found.items()},
        snr_gain_error={name: one.gain_error for name, one in found.items()},
        channels={name: experiment.names[probes[name].row] for name in found},
        waves={
            name: np.array(
                [probes[name].lags[probes[name].window] / sfreq, one.added, one.recovered]
            )
            for name, one in found.items()
        },
        left_out=left_out,
    )


def _event_samples(events: Any) -> Array | None:
    if events is None:
        return None
    if (given := np.asarray(events)).dtype.kind not in "iu" or given.shape[1:] != (3,):
        raise ValueError(
            "events must be integers of shape (n_events, 3), as mne.find_events gives them."
        )
    return given[:, 0].astype(int)


def _probes(
    signals: Any, experiment: Experiment, highpass: float
) -> tuple[dict[str, Probe], dict[str, str]]:
    sample = experiment.sample
    if isinstance(signals, Mapping) and signals:
        return {str(name): _own(str(name), one, experiment) for name, one in signals.items()}, {}
    names = [signals] if isinstance(signals, str) else signals
    names = list(DEFAULTS) if signals is None else names
    if not (isinstance(names, list | tuple) and names and all(n in list(DEFAULTS) for n in names)):
        raise ValueError(
            f"signals must be a dict of mne.Evoked, or names out of {listing(DEFAULTS)}."
        )
    if np.isnan(sample.electrodes[:, 0]).all():
        raise UnsuitableDataError(
            "The default signals need the positions of electrodes on one scalp. Set them with "
            "set_montage, name the channels by their 10-05 sites, or pass your own with signals=."
        )
    return default_probes(sample, list(names), highpass)


def _own(name: str, evoked: Any, experiment: Experiment) -> Probe:
    if not isinstance(evoked, mne.Evoked):
        raise TypeError(f"signals[{name!r}] must be an mne.Evoked, not {type(evoked).__name__}.")
    sample = experiment.sample
    if lacking := [channel for channel in sample.names if channel not in evoked.ch_names]:
        raise ValueError(
            f"signals[{name!r}] lacks {listing(lacking)}. Give it every good EEG channel of the "
            "data, or mark those as bad."
        )
    if not np.isclose(evoked.info["sfreq"], sample.sfreq):
        evoked = evoked.copy().resample(sample.sfreq)
    values = evoked.data[[evoked.ch_names.index(channel) for channel in sample.names]]
    probe = own_probe(f"own: {name}", values, round(evoked.tmin * sample.sfreq), sample.basis)
    if not (np.isfinite(values).all() and probe.weights.any()):
        raise ValueError(f"signals[{name!r}] is flat or not finite. Pass the response itself.")
    return probe
