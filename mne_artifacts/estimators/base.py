"""What every estimator does before its method starts: unwrap, check, pick and sample."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._log import logger
from .._typing import Array
from ..engine.parallel import one_blas_thread
from ..signals.arrays import EvokedRecording
from ..signals.blocks import BlockReader
from ..signals.channels import listing
from ..signals.containers import unwrap
from ..signals.recording import Recording
from ..signals.spans import Mark, subtract, total
from ..signals.survey import Survey, survey_of
from .parameters import JOBS, Rule, one_of
from .sample import Sample, moving_channels, spread_over

_KEPT_VALUES = 2**21
_MEG = {"mag", "grad", "ref_meg"}


@dataclass(eq=False, repr=False, kw_only=True)
class Estimator(TransformerMixin, BaseEstimator):
    """Base of all estimators. A subclass implements `_fit` on a `Sample`."""

    picks: Any = None
    sfreq: float | None = None
    info: mne.Info | None = None
    channel_axis: int | str = "auto"
    output: str = "same"
    n_jobs: int | None = None
    verbose: bool | str | int | None = None

    _rules: ClassVar[dict[str, Rule]] = {}
    _min_channels: ClassVar[int] = 1
    _fills_gaps: ClassVar[bool] = False

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from a recording. ``BAD`` spans and flat padding are left out.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, in any unit. Arrays have shape (n_channels, n_times),
            (n_times, n_channels) or (n_epochs, n_channels, n_times).
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._learn(self._unwrap_to_fit(X, y))

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit on a recording and transform it.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, as for ``fit``.
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.
        **fit_params : dict
            Passed to ``fit``.

        Returns
        -------
        out : Raw | Epochs | ndarray | DataFrame
            As from ``transform``.
        """
        recording = self._unwrap_to_fit(X, y)
        return self.fit(recording, y, **fit_params).transform(recording)

    def transform(self, X: Any) -> Any:
        raise NotImplementedError

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted estimator to a file for :func:`mne_artifacts.read_estimator`.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.npz``. It is written whole or not at all.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        from ..io.saved import write_estimator  # that module lists every estimator

        check_is_fitted(self)
        write_estimator(self, fname, overwrite)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "ch_names_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = self._fills_gaps
        return tags

    def _fit(self, sample: Sample) -> None:
        raise NotImplementedError

    def _choose(self, recording: Recording, picked: list[str]) -> list[str]:
        """Return the picked channels that the method works on."""
        return picked

    def _leads(self, recording: Recording) -> list[str]:
        """Return the helper channels that `fit` should read."""
        return []

    def _marks_to_fill(self, recording: Recording) -> list[Mark] | None:
        """Return the marks whose samples count as missing. None keeps them out of `fit`."""
        return None

    def _min_seconds(self, n_channels: int) -> float:
        return float(np.clip(n_channels / 4, 2, 16))

    @contextmanager
    def _working(self) -> Iterator[None]:
        level = nullcontext() if self.verbose is None else mne.use_log_level(self.verbose)
        with level, one_blas_thread():
            yield

    def _check_parameters(self) -> None:
        shared = {"channel_axis": one_of("auto", 0, 1, -1), "output": one_of("same", "array")}
        for name, rule in {**shared, "n_jobs": JOBS, **self._rules}.items():
            if not rule.accepts(value := getattr(self, name)):
                raise ValueError(
                    f"{type(self).__name__}: {name} must be {rule.wording}, got {value!r}."
                )

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _unwrap_to_fit(self, X: Any, y: Any) -> Recording:
        self._forget()
        self._check_parameters()
        recording = unwrap(X, self.sfreq, self.info, self.channel_axis, labelled=y is not None)
        if isinstance(recording, EvokedRecording):
            raise TypeError("An Evoked is too short to fit on. Fit on its Raw or Epochs instead.")
        return recording

    def _learn(self, recording: Recording, mask: Array | None = None, **extra: Any) -> Self:
        """Fit, leaving no half-fitted state behind on an error."""
        try:
            with self._working():
                picked = self._picked(recording)
                sample = self._sample(recording, self._choose(recording, picked), mask)
                self._fit(sample, **extra)
                self._remember(sample, picked)
            for block in sample.blocks if sample.blocks[0].keeps else ():
                span = block.start, block.start + block.data.shape[1]
                recording.kept[tuple(sample.names), span] = block
        except BaseException:
            self._forget()
            raise
        return self

    def _remember(self, sample: Sample, picked: list[str]) -> None:
        recording = sample.recording
        self.picks_, self.ch_names_, self.sfreq_ = picked, sample.names, sample.sfreq
        self.channel_axis_ = recording.channel_axis
        self.n_features_in_ = len(recording.channels.names)
        self.input_names_ = recording.channels.names if recording.channels.named else None
        self.bads_ = sorted(recording.channels.bads)
        self.positions_ = sample.positions

    def _picked(self, recording: Recording) -> list[str]:
        channels = recording.channels
        kinds = dict(zip(channels.names, channels.kinds, strict=True))
        for name in channels.retyped:
            logger.info("%r is typed EEG but counts as %s, by its name.", name, kinds[name].upper())
        chosen = set(channels.select("eeg" if self.picks is None else self.picks))
        if not chosen:
            raise ValueError(
                f"No good channel to work on among {listing(channels.names)}. Check the channel "
                "types and info['bads'], or name channels with picks=."
            )
        types = {kinds[name] for name in chosen}
        if len(types) > 1 and types & _MEG:
            raise ValueError(f"picks mixes units ({listing(sorted(types))}). Pick one type.")
        return [name for name in channels.names if name in chosen]

    def _survey(self, recording: Recording, names: Sequence[str]) -> Survey:
        survey = survey_of(recording, names)
        if survey.gap is not None and not self._fills_gaps:
            raise ValueError(
                f"Channel {names[survey.gap[0]]!r} holds NaN or inf at "
                f"{recording.locate(survey.gap[1])}. Fill gaps first with AutoregressiveRepair or "
                "TensorCompletionRepair, or mark the channel as bad."
            )
        return survey

    def _sample(self, recording: Recording, names: list[str], mask: Array | None) -> Sample:
        if recording.n_times == 1:
            raise ValueError("The data hold 1 sample. Fit on a few seconds at least.")
        recording.kept.clear()
        spans = [span for span, _ in self._survey(recording, names).parts]
        if not spans:
            raise ValueError("All picked channels are flat. Check the file and picks.")
        if self._marks_to_fill(recording) is None:
            bad = [m[:2] for m in recording.marks if not m.channels or set(m.channels) & set(names)]
            spans = subtract(spans, [(start, stop) for start, stop in bad if stop > start])
        spans = [(start, stop) for start, stop in spans if stop - start > 1]
        have, need = total(spans) / recording.sfreq, self._min_seconds(len(names))
        if have < need or not spans:
            aside = " outside BAD spans and padding" if total(spans) < recording.n_times else ""
            raise ValueError(
                f"{have:.3g} s of data{aside}; at least {need:g} s are needed for {len(names)} "
                "channels. Fit on a longer recording; transform then takes any length."
            )
        reader = BlockReader(
            recording, self._leads(recording), self._marks_to_fill(recording), mask
        )
        spans = spread_over(spans, recording.sfreq, len(names))
        # What the fit of a short recording derives serves again, if a transform follows at once.
        keeps = spans == recording.segments and total(spans) * len(names) <= _KEPT_VALUES
        blocks = [replace(reader.read(names, span, span[0]), keeps=keeps) for span in spans]
        moving = moving_channels(blocks, recording.sfreq)
        if not moving.all():
            flat = [name for name, moves in zip(names, moving, strict=True) if not moves]
            logger.info("Flat, railed or missing, and passed through: %s.", listing(flat))
            names = [name for name in names if name not in flat]
            blocks = [
                replace(
                    b, data=b.data[moving], marked=None if b.marked is None else b.marked[moving]
                )
                for b in blocks
            ]
        if len(names) < self._min_channels:
            raise ValueError(
                f"{len(names)} usable channel(s) (n_features={len(names)}); {type(self).__name__} "
                f"needs at least {self._min_channels} that are not flat or bad. Check picks and "
                "info['bads']."
            )
        return Sample(recording, names, blocks)

    def _unwrap_fitted(self, X: Any) -> Recording:
        """Unwrap data for a fitted estimator, and make sure that they match the fit."""
        check_is_fitted(self)
        axis = self.channel_axis if self.channel_axis_ is None else self.channel_axis_
        rate = self.sfreq_ if self.sfreq is None and self.info is None else self.sfreq
        recording = unwrap(X, rate, self.info, axis, n_channels=self.n_features_in_)
        if not np.isclose(recording.sfreq, self.sfreq_, rtol=1e-5):
            raise ValueError(
                f"The data have a sampling rate of {recording.sfreq:g} Hz, but the fit had "
                f"{self.sfreq_:g} Hz. Resample them, or fit again."
            )
        if self.input_names_ is None or not recording.channels.named:
            self._match_by_position(recording)
        missing = [name for name in self.picks_ if name not in recording.channels.names]
        if missing:
            raise ValueError(
                f"Channels seen at fit are missing: {listing(missing)}. Fit again on the channels "
                "that both recordings have (picks=), or keep them and mark them as bad."
            )
        return recording

    def _match_by_position(self, recording: Recording) -> None:
        """Pair channels by their order, which is all there is when one side has no names."""
        count = len(recording.channels.names)
        names = self.input_names_ or [str(index) for index in range(self.n_features_in_)]
        if count not in (len(names), len(self.picks_)):
            raise ValueError(
                f"X has {count} features, but {type(self).__name__} is expecting {len(names)} "
                "features as input. Features are channels here: pass the ones seen at fit, in "
                "the same order and on the same axis."
            )
        recording.alias(names if count == len(names) else self.picks_)

    def _newly_bad(self, recording: Recording) -> Array:
        """Tell which of `ch_names_` were marked as bad after the fit."""
        bad = recording.channels.bads.difference(self.bads_)
        return np.array([name in bad for name in self.ch_names_])
