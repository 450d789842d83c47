"""`make_cleaner`: the one way to run estimators one after another."""

import inspect
import os
from typing import Any, Self

import mne
from sklearn.pipeline import Pipeline, make_pipeline

from .._docs import fill_doc
from .._errors import NotLiveError
from .._typing import Span
from ..engine.chain import Chain, ChainModel
from ..engine.progress import Progress
from ..engine.stream import Stream
from ..signals.channels import listing
from ..signals.recording import Changes, Recording
from ..signals.spans import Mark, merge, merge_marks
from . import running
from .base import Estimator
from .cleaner import Cleaner
from .leftover import Cleaned, warn_of_what_is_left
from .outcome import Run

Params = dict[str, Any]


def make_cleaner(*steps: Any) -> "CleaningPipeline":
    """Chain estimators into a scikit-learn Pipeline that is a cleaner itself.

    Each step is fitted on what the earlier ones leave. It hands on the input's kind of data, and so
    does a scorer, which adds its annotations. The result is an array if the last cleaner has
    ``output="array"``. What is left in is warned of once, after the last step.

    Parameters
    ----------
    *steps : estimator | Pipeline
        This library's estimators, or Pipelines of them. They are named as by ``make_pipeline``.

    Returns
    -------
    chain : CleaningPipeline
        It also has ``annotate``, ``save`` and ``stream``.

    See Also
    --------
    mne_artifacts.trial_log : Says what a chain did to each trial.
    mne_artifacts.AutoCleaner : A chain whose steps are chosen for you.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, WICARemover, make_cleaner, simulate
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> chain = make_cleaner(GEVDOcularRemover(), WICARemover()).fit(raw)
    >>> "eyes" in chain.annotate(raw).description
    True
    """
    chain = CleaningPipeline(make_pipeline(*steps).steps)
    chain.estimators_()
    return chain


def steps_of(cleaner: Any) -> list[Any]:
    """Return the steps that run in a Pipeline and those within it, or a single one as a list."""
    if not isinstance(cleaner, Pipeline):
        return [] if cleaner is None or cleaner == "passthrough" else [cleaner]
    return [one for _, step in cleaner.steps for one in steps_of(step)]


def _by_step(cleaner: Any, params: Params) -> list[Params]:
    """Hand parameters such as ``step__mask`` to each of the `steps_of` a cleaner."""
    if not isinstance(cleaner, Pipeline):
        return [params] * len(steps_of(cleaner))
    own: dict[str, Params] = {name: {} for name, _ in cleaner.steps}
    for key, value in params.items():
        name, _, rest = key.partition("__")
        if name not in own or not rest:
            raise ValueError(
                f"A chain takes no {key!r}. Put one of {listing(own)} before it, as in "
                f"{next(iter(own))}__{rest or name}."
            )
        own[name][rest] = value
    return [one for name, step in cleaner.steps for one in _by_step(step, own[name])]


@fill_doc
class CleaningPipeline(Pipeline):
    """The Pipeline that :func:`make_cleaner` returns.

    See Also
    --------
    mne_artifacts.make_cleaner : Makes one.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, WICARemover, make_cleaner
    >>> make_cleaner(GEVDOcularRemover(), WICARemover())[0]
    GEVDOcularRemover()
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Fit each step on what the earlier ones leave.

        Parameters
        ----------
        %(fit_data)s
        **params : dict
            For the steps' ``fit``, as in ``gevdocularremover__reference=marks``.

        %(fitted)s
        """
        steps, given = self.estimators_(), self._fit_params(params)
        for step, own in zip(steps[:-1], given, strict=False):
            X = running.fit_transform(
                step, X, y, running.same_kind, call=running.UNREVIEWED, **own
            ).output
        if steps:
            steps[-1].fit(X, y, **given[-1])
        return self

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit the steps and clean a recording.

        Parameters
        ----------
        %(fit_data)s
        **params : dict
            As for ``fit``.

        %(cleaned)s
        """
        if not self.estimators_():
            return X
        return self._deliver(self.run_(X, fit=True, y=y, params=params, lists_events=False), X)

    def transform(self, X: Any, **params: Any) -> Any:
        """Return a cleaned copy of a recording.

        Parameters
        ----------
        %(data)s
        **params : dict
            A repairer's mask, as in ``tensorcompletionrepair__mask=mask``.

        %(cleaned)s
        """
        if not self.estimators_():
            return X
        return self._deliver(self.run_(X, fit=False, params=params, lists_events=False), X)

    def annotate(self, inst: Any) -> mne.Annotations:
        """Return the spans that each step would change or flag in what it is given.

        Parameters
        ----------
        inst : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            The data, as for ``transform``.

        Returns
        -------
        annotations : mne.Annotations
            Described by their cause, in seconds on the clock of the Raw.
        """
        run = self.run_(inst, fit=False, lists_events=False, review=False)
        return run.before.annotations(merge_marks(run.marks, run.before.epoch_size))

    def stream(self, delay: float = 0.25) -> Stream:
        """Return the fitted chain in a form that takes a live signal, if every step has one.

        Parameters
        ----------
        delay : float
            The most that the output may lag, in seconds. The steps share it.

        Returns
        -------
        stream : Stream
            It has a state of its own, and later changes to the steps do not reach it.
        """
        steps = self._some_estimators()
        for step in steps:
            step.stream(delay)  # says why it cannot
        setup = steps[0].setup_
        if any(step.ch_names_ != steps[0].ch_names_ for step in steps):
            raise NotLiveError(
                "The steps of a stream must work on the same channels. Give them the same picks."
            )
        models = {str(index): step.model_ for index, step in enumerate(steps)}
        chain = Chain({name: model.method for name, model in models.items()})
        return Stream(ChainModel(chain, models, {}), setup, float(delay))

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted chain to a file for :func:`mne_artifacts.read_estimator`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.npz``. It is written whole or not at all.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        from ..io.saved import write_estimator  # against the layers, as in `Estimator.save`

        for step in self._some_estimators():
            _ = step.model_  # it must be fitted, and with these parameters
        write_estimator(self, fname, overwrite)

    def estimators_(self) -> list[Estimator]:
        """Return the steps that run, which must be this library's."""
        steps = steps_of(self)
        foreign = [step for step in steps if not isinstance(step, Estimator)]
        if foreign or not self.steps:
            raise TypeError(
                f"A chain needs this library's estimators only, got {(foreign or ['none'])[0]!r}. "
                "Put other steps around it, as in make_pipeline(make_cleaner(...), CSP()), "
                "or slice ours out of a longer Pipeline, as in pipeline[:2]."
            )
        return steps

    def run_(
        self,
        inst: Any,
        *,
        fit: bool,
        y: Any = None,
        params: Params | None = None,
        new_output: running.NewOutput = running.same_kind,
        progress: Progress | None = None,
        lists_events: bool = True,
        review: bool = True,
    ) -> Run:
        """Pass data through the steps, fitting each first if asked, and keep what they did."""
        steps = self._some_estimators()
        given = self._fit_params(params or {}) if fit else _by_step(self, params or {})
        recordings: list[Recording] = []  # the input alone; the others must not outlive their step
        marks: list[Mark] = []
        notable: list[Mark] = []
        skipped: list[Span] = []

        def note(cleaned: Cleaned) -> None:
            recordings[:] = recordings or [cleaned.recording]
            marks.extend(cleaned.marks)
            skipped.extend(cleaned.recording.skipped)
            if review and index == len(steps) - 1:
                recordings[0].skipped = merge(skipped)
                sample = cleaned.sample if len(steps) == 1 else None
                whole = cleaned._replace(recording=recordings[0], marks=marks, sample=sample)
                warn_of_what_is_left(whole, steps[:-1])

        call = running.Call(note, progress, lists_events)
        for index, step in enumerate(steps):
            if fit:
                result = running.fit_transform(step, inst, y, new_output, call=call, **given[index])
            else:
                result = running.transform(step, inst, new_output, call=call, **given[index])
            inst = result.output
            notable += result.events
            del result
        return Run(steps, recordings[0], inst, sorted(marks), notable)

    def _some_estimators(self) -> list[Estimator]:
        steps = self.estimators_()
        if not steps:
            raise ValueError("Every step of this chain is switched off. Give it an estimator.")
        return steps

    def _fit_params(self, params: Params) -> list[Params]:
        given = _by_step(self, params)
        for step, own in zip(self.estimators_(), given, strict=True):
            inspect.signature(step.fit).bind(None, **own)  # refuses what it does not take
        return given

    def _deliver(self, run: Run, given: Any) -> Any:
        """Return the result in the form that the last cleaner asks for."""
        cleaners = [step for step in run.steps if isinstance(step, Cleaner)]
        if not cleaners:
            return run.result
        last, out = cleaners[-1], run.result
        if last.output == "array":
            out = running.picked_array(run.after, last.setup_).finish(Changes())
        return last.deliver_(running.Result(run.before, out, run.marks), given)


def as_chain(cleaner: Any) -> CleaningPipeline:
    """Return one of this library's estimators, or any Pipeline of them, as a chain."""
    return cleaner if isinstance(cleaner, CleaningPipeline) else make_cleaner(cleaner)
