"""`signal_recovery`: what a cleaner keeps of a known brain signal, on the user's own recording.

Real EEG has no ground truth. So known signals are added to it, and looked for after cleaning. This
module checks the arguments and presents the result. `experiment` describes the procedure.
"""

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
from ...methods.sample import Sample
from ...signals.channels import listing
from ...signals.parts import bounded_part
from ...signals.settings import log_level
from ..adapter import Adapter
from .experiment import MIN_EVENTS, Experiment
from .measure import ProbeResult
from .probes import DEFAULT_SIGNALS, Probe, default_probes, user_probe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A signal is pointed out to the user if less than this share of its amplitude was kept.
MIN_SHARE_KEPT = 0.8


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
        The times in seconds, and the average at that channel as added and as recovered, in the
        data's unit.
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


def table_rows(recovery: SignalRecovery) -> list[list[str]]:
    """Return the cells of the printed table, its header first."""
    rows = [["Signal", "Channel", "Kept", "SNR gain", "Worth"]]
    for name, kept in recovery.kept.items():
        gain = recovery.snr_gain[name]
        rounded_gain = round(gain, 1) + 0.0  # Adding zero turns -0.0 into 0.0.
        rows.append(
            [
                name,
                recovery.channels[name],
                f"{100 * kept:.0f} ± {100 * recovery.kept_error[name]:.0f} %",
                f"{rounded_gain:+.1f} ± {recovery.snr_gain_error[name]:.1f} dB",
                f"{10 ** (gain / 10):.2f} times the trials",
            ]
        )
    return rows


def poorly_kept(recovery: SignalRecovery) -> list[str]:
    """Return the signals of which too little was kept, each as "name (share)"."""
    return [f"{name} ({kept:.0%})" for name, kept in recovery.kept.items() if kept < MIN_SHARE_KEPT]


def remarks(recovery: SignalRecovery) -> list[str]:
    """Return a sentence on the signals that lost much, and one per reason for leaving some out."""
    lines = []
    damaged = poorly_kept(recovery)
    if damaged:
        lines.append(f"Under {MIN_SHARE_KEPT:.0%} was kept of: {', '.join(damaged)}.")
    for reason in dict.fromkeys(recovery.left_out.values()):
        names = [name for name in recovery.left_out if recovery.left_out[name] == reason]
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

    Each signal is added at many times to one copy of the data, and subtracted from another. Both
    copies are cleaned. Half their difference is what became of the signal, and their mean is what
    became of the noise. K-complexes and spikes are only added, since their polarity matters.

    Parameters
    ----------
    cleaner : transformer | Pipeline | callable
        A fitted transformer is used as it is. An unfitted one is cloned and fitted on each copy. A
        function takes an MNE object and returns the cleaned one. No channel, sample or epoch may be
        dropped.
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
    recovery : SignalRecovery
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
        finite_duration = min(duration, 1e9)  # np.inf asks for the whole recording
        part, event_times = bounded_part(inst, finite_duration, _event_samples(events))
        experiment = Experiment(part, clean)
        probes, left_out = _make_probes(signals, experiment.sample, part.info["highpass"])
        results = experiment.run(probes, event_times, np.random.default_rng(random_state))
    no_room = f"the usable data have no room for {MIN_EVENTS} of each"
    if events is not None:
        no_room += ", at your events or at random"
    left_out |= {name: no_room for name in probes if name not in results}
    if not results:
        reasons = " and ".join(dict.fromkeys(left_out.values()))
        raise UnsuitableDataError(
            f"No signal can be added, since {reasons}. Pass longer data or epochs, or signals that "
            "they can hold."
        )
    sfreq = part.info["sfreq"]
    return SignalRecovery(
        kept={name: result.kept for name, result in results.items()},
        kept_error={name: result.kept_error for name, result in results.items()},
        snr_gain={name: result.snr_gain for name, result in results.items()},
        snr_gain_error={name: result.snr_gain_error for name, result in results.items()},
        channels={name: experiment.names[probes[name].peak_channel] for name in results},
        waves={name: _waves(probes[name], result, sfreq) for name, result in results.items()},
        left_out=left_out,
    )


def _waves(probe: Probe, result: ProbeResult, sfreq: float) -> Array:
    """Return the times in seconds and the averages as added and recovered, shape (3, n_times)."""
    return np.array([probe.window_lags / sfreq, result.mean_added, result.mean_recovered])


def _event_samples(events: Any) -> Array | None:
    """Check an MNE events array, and return its column of samples."""
    if events is None:
        return None
    events = np.asarray(events)
    if events.dtype.kind not in "iu" or events.shape[1:] != (3,):
        raise ValueError(
            "events must be integers of shape (n_events, 3), as mne.find_events gives them."
        )
    return events[:, 0].astype(int)


def _make_probes(
    signals: Any, sample: Sample, highpass: float
) -> tuple[dict[str, Probe], dict[str, str]]:
    """Return the probes that the argument `signals` asks for, and why any are left out."""
    if isinstance(signals, Mapping) and signals:
        probes = {
            str(name): _probe_from_evoked(str(name), evoked, sample)
            for name, evoked in signals.items()
        }
        return probes, {}
    names = _default_signal_names(signals)
    if np.isnan(sample.electrodes[:, 0]).all():
        raise UnsuitableDataError(
            "The default signals need the positions of electrodes on one scalp. Set them with "
            "set_montage, name the channels by their 10-05 sites, or pass your own with signals=."
        )
    return default_probes(sample, names, highpass)


def _default_signal_names(signals: Any) -> list[str]:
    """Check a choice of default signals, which is None, a name or a list of names."""
    available = list(DEFAULT_SIGNALS)
    if signals is None:
        return available
    names = [signals] if isinstance(signals, str) else signals
    if not isinstance(names, list | tuple) or not names or any(n not in available for n in names):
        raise ValueError(
            f"signals must be a dict of mne.Evoked, or names out of {listing(available)}."
        )
    return list(names)


def _probe_from_evoked(name: str, evoked: Any, sample: Sample) -> Probe:
    """Check a user's signal, and bring it to the channels and the rate of the data."""
    if not isinstance(evoked, mne.Evoked):
        raise TypeError(f"signals[{name!r}] must be an mne.Evoked, not {type(evoked).__name__}.")
    missing = [channel for channel in sample.names if channel not in evoked.ch_names]
    if missing:
        raise ValueError(
            f"signals[{name!r}] lacks {listing(missing)}. Give it every good EEG channel of the "
            "data, or mark those as bad."
        )
    if not np.isclose(evoked.info["sfreq"], sample.sfreq):
        evoked = evoked.copy().resample(sample.sfreq)
    values = evoked.data[[evoked.ch_names.index(channel) for channel in sample.names]]
    first_lag = round(evoked.tmin * sample.sfreq)
    probe = user_probe(f"user: {name}", values, first_lag, sample.basis)
    if not (np.isfinite(values).all() and probe.matched_filter.any()):
        raise ValueError(f"signals[{name!r}] is flat or not finite. Pass the response itself.")
    return probe
