"""What a cleaner did to each trial, and whether the conditions differ in it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from sklearn.base import clone

from .._docs import fill_doc
from .._extras import require
from .._typing import Array, Span
from .._wording import aligned, counted
from ..dsp.linalg import divide
from ..engine.record import Run
from ..engine.runner import Runner
from ..methods.causes import EYES, HEART, MUSCLE, TRANSIENT
from ..signals.epochs import EpochsRecording
from ..signals.recording import Recording, is_bad
from ..signals.spans import Mark, MarkIndex
from .adapter import is_fitted
from .bad_trials import (
    Limits,
    Reasons,
    annotation_reasons,
    limit_reasons,
    limit_sentences,
    outlier_reasons,
    reason_sentences,
)
from .conditions import comparison_advice, comparison_sentences, differences, waveform_features
from .methods_text import methods_text
from .review import review
from .steps import running_steps
from .trial_data import read_trial
from .trial_gaze import ConditionAverages, measure_conditions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALWAYS = EYES, HEART, MUSCLE, TRANSIENT


@dataclass(frozen=True, eq=False)
class TrialLog:
    """The result of :func:`trial_log`. It prints as a table by condition.

    Attributes
    ----------
    removed : ndarray, shape (n_epochs, n_channels)
        The share by which each channel's variance in each trial fell, from 0 to 1.
    ch_names : list of str
        All channels of the Epochs. Those that were not cleaned have zeros in ``removed``.
    causes : dict of str to ndarray of bool, shape (n_epochs,)
        The trials in which something was corrected, by the labels of ``annotate``. It always has
        ``"eyes"``, ``"heart"``, ``"muscle"`` and ``"transient"``.
    counts : dict of str to ndarray of int, shape (n_epochs,)
        The events of each cause in each trial. A blink is one event, and changes that are small
        beside the background are none. What is there throughout, as the heartbeat is, has no entry.
    bad_epochs : ndarray of bool, shape (n_epochs,)
        The trials that are still bad, for ``epochs.drop``: those that a ``BAD`` annotation touches
        after cleaning, such as a scorer's or a ``BAD boundary``, and those that fail
        ``reject`` or ``flat``. A scorer is a step that annotates the data and changes no samples,
        such as `WsEMGScorer`. Without a scorer and without ``reject``, a trial is also bad if a
        channel has four times its usual range.
    reasons : tuple of tuple of str
        Why each trial is still bad; empty for a good trial. As in ``epochs.drop_log``, a reason is
        the label of an annotation, or the name of a channel that fails ``reject`` or ``flat``. A
        channel with four times its usual range gives, for example, ``"large amplitude at T7"``.
    gaze : dict of str to (float, float)
        Each condition's mean horizontal gaze before and after cleaning, over all its trials. It is
        estimated from the EEG, in µV at the channel where gaze is largest, and is positive to the
        right. It is the change from the time before the event to 0.3 to 1 s after it. The dict is
        empty if the channels have no positions, or cannot show the eyes.
    conditions : ndarray of str, shape (n_epochs,)
        The name of each trial's event.
    p_values : dict of str to float
        Tests of whether the conditions differ in each cause, in ``"bad"`` trials, in the share of
        variance ``"removed"`` or in the ``"waveform"`` that was removed, with Bonferroni's
        correction. What is equal in all trials is not tested. The tests take the trials as
        independent, and a large p value does not show that the conditions are alike.
    events : mne.Annotations
        The events that were counted, on the clock of the Raw, for review in ``raw.plot()``.

    See Also
    --------
    mne_artifacts.trial_log : Makes one.

    Examples
    --------
    >>> import mne
    >>> from mne_artifacts import MuscleRemover, simulate, trial_log
    >>> epochs = mne.make_fixed_length_epochs(simulate.make_eeg(8, 30), 2, verbose="error")
    >>> trial_log(MuscleRemover(), epochs).removed.shape
    (15, 8)
    """

    removed: Array
    ch_names: list[str]
    causes: dict[str, Array]
    counts: dict[str, Array]
    bad_epochs: Array
    conditions: Array
    p_values: dict[str, float]
    events: mne.Annotations
    _overall: Array  # the share removed from the cleaned channels together, by trial
    _wording: dict[str, str]  # of the causes that occur
    _text: str
    reasons: tuple[Reasons, ...] = ()
    gaze: dict[str, tuple[float, float]] = field(default_factory=dict)
    _averages: ConditionAverages | None = None
    _gaze_sentences: Sequence[str] = ()

    def methods_text(self) -> str:
        """Write the paragraph for a paper, followed by its references.

        Returns
        -------
        text : str
            What ran, with version and parameters; the components, trials and channels affected;
            the rank; and what you overruled.
        """
        return self._text

    def to_data_frame(self) -> Any:
        """Return the log as a table, which can serve as ``epochs.metadata``. It needs pandas.

        Returns
        -------
        table : pandas.DataFrame
            A row per trial: ``condition``, ``bad``, the events of each cause (True or False for
            what is there throughout), the share of the variance ``removed``, and the ``reasons``
            why it is still bad, separated by commas.
        """
        columns = {
            "condition": self.conditions,
            "bad": self.bad_epochs,
            **self.causes,
            **self.counts,
            "removed": self._overall,
        }
        if self.reasons:
            columns["reasons"] = np.array([", ".join(reasons) for reasons in self.reasons])
        return require("pandas", "pandas", "to_data_frame").DataFrame(columns)

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Draw the share removed by trial and channel, beside the causes and the bad trials.

        Parameters
        ----------
        axes : list of Axes | None
            Two axes. None makes a new figure.
        %(show)s
        """
        from ..viz.trials import draw_log

        return draw_log(self, axes, show)

    @fill_doc
    def plot_evoked(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Draw each condition's average before and after cleaning, and what was removed.

        The averages hold all trials, also those that are still bad, and their baseline is
        subtracted. Each EEG channel is a thin line, and the horizontal gaze is a thick line.

        Parameters
        ----------
        axes : array-like of Axes | None
            Three axes for each condition, in alphabetical order. None makes a new figure.
        %(show)s
        """
        from ..viz.trials import draw_averages

        if self._averages is None:
            raise ValueError(
                "This log has no averages, because its trials hold no EEG channel that was "
                "cleaned. Plot epochs.average() instead."
            )
        return draw_averages(self._averages, axes, show)

    def __str__(self) -> str:
        rows = [["Condition", "Trials", *self._wording, "Variance removed", "Still bad"]]
        for name in sorted(set(self.conditions)):
            in_condition = self.conditions == name
            counts = [str(self.causes[label][in_condition].sum()) for label in self._wording]
            rows.append(
                [
                    name,
                    str(in_condition.sum()),
                    *counts,
                    f"{self._overall[in_condition].mean():.0%}",
                    str(self.bad_epochs[in_condition].sum()),
                ]
            )
        totals = Counter(self.events.description)
        events = ", ".join(f"{k} {totals[k]}" for k in self._wording if totals[k]) or "none"
        lines = [*aligned(rows), f"The columns count trials. Events in all the data: {events}."]
        lines += reason_sentences(self.reasons, self.ch_names)
        lines += comparison_sentences(self.p_values, self._wording)
        lines += comparison_advice(self.p_values)
        lines += self._gaze_sentences
        return "\n".join(lines)

    __repr__ = __str__


def trial_log(
    cleaner: Any, inst: Any, epochs: Any = None, *, reject: Limits = None, flat: Limits = None
) -> TrialLog:
    """Clean some data, and account for every trial.

    Parameters
    ----------
    cleaner : estimator | Pipeline
        One of this library's estimators, or a chain of them. If it is not fitted, a clone is fitted
        on ``inst``.
    inst : Epochs | Raw | ndarray, shape (n_epochs, n_channels, n_times)
        The data before cleaning. They are not changed.
    epochs : Epochs | None
        If ``inst`` is a Raw, the trials that were cut from it, before or after cleaning. The
        samples are read from the Raw, so filter and re-reference the Raw, and not the Epochs.
    reject : dict | None
        The largest peak-to-peak amplitude of a good trial after cleaning, by channel type, such as
        ``{"eeg": 200e-6}``. It is applied by :meth:`mne.Epochs.drop_bad`, with the bad channels,
        projectors, detrending, ``reject_tmin`` and ``reject_tmax`` of the Epochs. It replaces the
        log's own test for large amplitudes. No trial is dropped; see ``bad_epochs``.
    flat : dict | None
        The smallest peak-to-peak amplitude of a good trial, applied in the same way.

    Returns
    -------
    log : TrialLog
        ``removed``, ``causes``, ``bad_epochs`` and ``reasons`` for each trial, and ``gaze`` for
        each condition.

    See Also
    --------
    mne_artifacts.trials.TrialLog : The result.
    mne_artifacts.make_cleaner : Chains estimators.

    Examples
    --------
    >>> import mne
    >>> from mne_artifacts import GEVDOcularRemover, simulate, trial_log
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> epochs = mne.make_fixed_length_epochs(raw, 1, preload=True, verbose="error")
    >>> log = trial_log(GEVDOcularRemover(), raw, epochs)
    >>> bool(log.causes["eyes"].any()), bool(log.bad_epochs.any())
    (True, False)
    """
    steps = running_steps(cleaner)
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if is_raw != isinstance(epochs, mne.BaseEpochs) or not (is_raw or epochs is None):
        raise TypeError(_USAGE)
    for name, limits in (("reject", reject), ("flat", flat)):
        if not isinstance(limits, dict | None):
            raise TypeError(
                f"{name} takes a limit for each channel type, such as {name}={{'eeg': ...}} in "
                f"volts, but got {limits!r}."
            )
    cut = None if epochs is None else EpochsRecording([epochs], False)
    cut_spans = cut.spans_in(inst) if cut else None
    if is_fitted(cleaner):
        run = Runner(steps, lists_events=True, review=review).transform(inst)
    else:
        run = Runner(clone(steps), lists_events=True, review=review).fit_transform(inst)
    trials = cut or run.before
    if not trials.epoch_size:
        raise TypeError(_USAGE)
    spans = cut_spans or trials.segments
    log = log_of(run, trials, spans, reject, flat)
    averages, gaze_sentences = measure_conditions(run, trials, spans)
    gaze = averages.gaze() if averages else {}
    return replace(log, gaze=gaze, _averages=averages, _gaze_sentences=gaze_sentences)


_USAGE = (
    "A log needs trials. Call trial_log(cleaner, epochs), or trial_log(cleaner, raw, epochs) "
    "if the Raw is cleaned before it is cut."
)


def log_of(
    run: Run, trials: Recording, spans: Sequence[Span], reject: Limits = None, flat: Limits = None
) -> TrialLog:
    """Return the log of `trials`, which lie at some spans of a run's data, without the gaze."""

    def touching(marks: Iterable[Mark]) -> Array:
        index = MarkIndex(marks)
        return np.array([len(index.near(span)) for span in spans])

    kinds = [c for c in dict.fromkeys([*_ALWAYS, *run.causes()]) if not is_bad(c.label)]
    hits = {
        c.label: touching(
            m for m in (run.marks if c.throughout else run.events) if m.label == c.label
        )
        for c in kinds
    }
    counts = {c.label: hits[c.label] for c in kinds if not c.throughout}
    causes = {label: count > 0 for label, count in hits.items()}
    names = [name for name in run.cleaned_channels() if name in trials.channels.names]
    old, new, ranges, waveforms = _measure_trials(run, names, spans)
    removed = np.zeros((len(spans), len(trials.channels.names)))
    removed[:, trials.channels.rows(names)] = divide(old - new, old).clip(0, 1)
    overall = divide((old - new).sum(1), old.sum(1)).clip(0, 1)

    findings = [annotation_reasons(run, spans)]
    if reject or flat:
        findings.append(limit_reasons(run, trials, spans, reject, flat))
    has_scorer = not all(step.changes_samples for step in run.steps)
    if names and not has_scorer and not reject:
        findings.append(outlier_reasons(ranges, names))
    reasons = tuple(tuple(dict.fromkeys(chain(*lists))) for lists in zip(*findings, strict=True))
    bad = np.array([bool(of_trial) for of_trial in reasons])

    conditions = np.array(trials.conditions)
    wording = {c.label: c.wording.lower() for c in kinds if causes[c.label].any()}
    measures = {**causes, "bad": bad, "removed": overall, "waveform": waveforms}
    p_values = differences(conditions, measures)
    held = [f"{words} in {causes[label].sum()}" for label, words in wording.items()]
    sentences = [
        f"Of {counted(len(spans), 'trial')}, the correction concerned {', '.join(held) or 'none'}.",
        f"Afterwards, {counted(int(bad.sum()), 'trial')} still counted as bad.",
        *limit_sentences(reject, flat, is_in_volts=isinstance(trials, EpochsRecording)),
        *comparison_sentences(p_values, wording),
    ]
    return TrialLog(
        removed=removed,
        ch_names=list(trials.channels.names),
        causes=causes,
        counts=counts,
        bad_epochs=bad,
        conditions=conditions,
        p_values=p_values,
        events=run.before.annotations(run.events),
        _overall=overall,
        _wording=wording,
        _text=methods_text(run, sentences),
        reasons=reasons,
    )


def _measure_trials(
    run: Run, names: list[str], spans: Sequence[Span]
) -> tuple[Array, Array, Array, Array]:
    """Measure some channels of each trial, reading one trial at a time.

    Returns
    -------
    variance_before, variance_after, range_after : ndarray, shape (n_trials, n_channels)
        The range is from peak to peak.
    waveforms : ndarray, shape (n_trials, n_channels, n_features)
        The `waveform_features` of what was removed.
    """
    variance_before, variance_after, range_after = np.zeros((3, len(spans), len(names)))
    waveforms = []
    for trial, span in enumerate(spans):
        before, after = read_trial(run, names, span)
        variance_before[trial] = before.var(axis=1)
        variance_after[trial] = after.var(axis=1)
        range_after[trial] = np.ptp(after, axis=1)
        waveforms.append(waveform_features(before - after))
    return variance_before, variance_after, range_after, np.array(waveforms)
