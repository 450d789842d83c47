"""What a cleaner did to each trial, and whether the conditions differ in it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from sklearn.base import clone

from .._docs import fill_doc
from .._extras import require
from .._typing import Array, Span
from .._wording import aligned, counted
from ..dsp.linalg import divide
from ..dsp.runs import bridged
from ..engine.record import Run
from ..engine.runner import Runner
from ..methods.causes import EYES, HEART, MUSCLE, TRANSIENT
from ..signals.epochs import EpochsRecording
from ..signals.recording import Recording, is_bad
from ..signals.spans import Mark, MarkIndex
from .adapter import is_fitted
from .bad_trials import rejected_by_annotation
from .conditions import comparison_advice, comparison_sentences, differences, waveform_features
from .methods_text import methods_text
from .review import review
from .steps import running_steps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTLYING = 4.0  # without a scorer, a trial is bad at this multiple of a channel's usual range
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
        after cleaning, such as a scorer's or a ``BAD boundary``. Without a scorer, also those in
        which a channel has four times its usual range.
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
            what is there throughout), and the share of the variance ``removed``.
        """
        columns = {
            "condition": self.conditions,
            "bad": self.bad_epochs,
            **self.causes,
            **self.counts,
        }
        return require("pandas", "pandas", "to_data_frame").DataFrame(
            columns | {"removed": self._overall}
        )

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

    def __str__(self) -> str:
        rows = [["Condition", "Trials", *self._wording, "Variance removed", "Still bad"]]
        for name in sorted(set(self.conditions)):
            own = self.conditions == name
            hit = [str(self.causes[label][own].sum()) for label in self._wording]
            rows.append(
                [
                    name,
                    str(own.sum()),
                    *hit,
                    f"{self._overall[own].mean():.0%}",
                    str(self.bad_epochs[own].sum()),
                ]
            )
        totals = Counter(self.events.description)
        events = ", ".join(f"{k} {totals[k]}" for k in self._wording if totals[k]) or "none"
        lines = [*aligned(rows), f"The columns count trials. Events in all the data: {events}."]
        lines += comparison_sentences(self.p_values, self._wording)
        lines += comparison_advice(self.p_values)
        return "\n".join(lines)

    __repr__ = __str__


def trial_log(cleaner: Any, inst: Any, epochs: Any = None) -> TrialLog:
    """Clean some data, and account for every trial.

    Parameters
    ----------
    cleaner : estimator | Pipeline
        One of this library's estimators, or a chain of them. If it is not fitted, a clone is fitted
        on ``inst``.
    inst : Epochs | Raw | ndarray, shape (n_epochs, n_channels, n_times)
        The data before cleaning. They are not changed.
    epochs : Epochs | None
        If ``inst`` is a Raw, the trials that were cut from it, before or after cleaning. Only their
        times, conditions and channel names are used.

    Returns
    -------
    log : TrialLog
        ``removed``, ``causes`` and ``bad_epochs``, with a row for each trial.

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
    trials = None if epochs is None else EpochsRecording([epochs], False)
    spans = trials.spans_in(inst) if trials else None
    if is_fitted(cleaner):
        run = Runner(steps, lists_events=True, review=review).transform(inst)
    else:
        run = Runner(clone(steps), lists_events=True, review=review).fit_transform(inst)
    if not (trials or run.before.epoch_size):
        raise TypeError(_USAGE)
    return log_of(run, trials or run.before, spans or run.before.segments)


_USAGE = (
    "A log needs trials. Call trial_log(cleaner, epochs), or trial_log(cleaner, raw, epochs) "
    "if the Raw is cleaned before it is cut."
)


def log_of(run: Run, trials: Recording, spans: Sequence[Span]) -> TrialLog:
    """Return the log of `trials`, which lie at some spans of a run's data."""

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

    still = set(run.before.marks) & set(run.after.marks)
    bad = touching([*still, *(mark for mark in run.marks if is_bad(mark.label))]) > 0
    bad |= rejected_by_annotation(run.after, spans)
    if all(step.changes_samples for step in run.steps) and names:
        usual = np.median(ranges, axis=0)
        bad |= (ranges > _OUTLYING * np.maximum(usual, np.median(usual))).any(1)

    conditions = np.array(trials.conditions)
    wording = {c.label: c.wording.lower() for c in kinds if causes[c.label].any()}
    measures = {**causes, "bad": bad, "removed": overall, "waveform": waveforms}
    p_values = differences(conditions, measures)
    held = [f"{words} in {causes[label].sum()}" for label, words in wording.items()]
    sentences = [
        f"Of {counted(len(spans), 'trial')}, the correction concerned {', '.join(held) or 'none'}.",
        f"Afterwards, {counted(int(bad.sum()), 'trial')} still counted as bad.",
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
    rows_before = run.before.channels.rows(names)
    rows_after = run.after.channels.rows(names)
    for trial, span in enumerate(spans):
        after = run.after.read_across(rows_after, *span)
        after = bridged(after, ~np.isfinite(after))
        before = run.before.read_across(rows_before, *span)
        before = np.where(np.isfinite(before), before, after)
        variance_before[trial] = before.var(axis=1)
        variance_after[trial] = after.var(axis=1)
        range_after[trial] = np.ptp(after, axis=1)
        waveforms.append(waveform_features(before - after))
    return variance_before, variance_after, range_after, np.array(waveforms)
