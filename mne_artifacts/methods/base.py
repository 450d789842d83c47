"""What the engine asks of a method and of its model.

A *method* holds parameters. Its `fit` takes a `Sample` of a recording and returns a *model*, which
is an immutable set of named arrays. There are two kinds:

- An `EditingMethod` gives an `EditingModel`, which changes the samples of one `Block` at a time.
- A plain `Method` gives a `ScoringModel`, which scores windows and flags some of them.

A new cleaner must define `fit` on its method, and `reach`, `editor` and `describe` on its model.
Everything else here has a default, and tells the engine of a method's special needs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._typing import Array
from ..signals.channels import Channels
from .block import Edit, Editor, Layout
from .causes import Cause
from .sample import Sample
from .window import WindowShape

# By default a fit needs this much data per channel, because a larger covariance needs more samples.
_FIT_DURATION_PER_CHANNEL = 0.25  # s
# Whatever the number of channels, the required duration lies in this range.
_FIT_DURATION_RANGE = (2.0, 16.0)  # s
# A long recording is sampled in pieces of at most this duration, which is long enough to filter.
PIECE_DURATION = 22.0  # s


class Candidate(NamedTuple):
    """A component that a fit considered for removal, as the user inspects it.

    Attributes
    ----------
    name : str
        The component's name in figures and tables.
    label : str
        The label of its `Cause`; empty if the fit kept the component.
    pattern : ndarray, shape (n_channels,)
        Its topography.
    weight : float
        The share of it that is removed, from 0 to 1. The user can change it.
    fitted : float
        The share that the fit chose.
    evidence : str
        Why the fit decided so, in words.
    """

    name: str
    label: str
    pattern: Array
    weight: float
    fitted: float
    evidence: str


class ShortForm(NamedTuple):
    """What a model does instead in segments that last less than `duration` seconds."""

    duration: float
    sentence: str


class Description(NamedTuple):
    """A model in words, for the summary and the report.

    Attributes
    ----------
    sentence : str
        What the model does to an artifact, for a methods paragraph, without the last full stop.
        It names the authors of a paper, and tells their part from the library's additions.
    causes : tuple of Cause
        The labels of the model's changes and marks.
    source : str | None
        The full reference of the paper that `sentence` names.
    figure : str | None
        The name of the report's figure.
    found : bool
        False if the fit found nothing to remove.
    skipped : dict of str to str
        The parts of the work that could not be done, by name, with the reasons.
    components : tuple of Candidate
        The components that the user can inspect.
    overruled : tuple of str
        The decisions of the fit that the user changed, in words.
    target : str
        What the model is for, as in "the step for line noise".
    short_form : ShortForm | None
        What replaces `sentence` for short segments.
    """

    sentence: str
    causes: tuple[Cause, ...]
    source: str | None = None
    figure: str | None = None
    found: bool = True
    skipped: Mapping[str, str] = MappingProxyType({})
    components: tuple[Candidate, ...] = ()
    overruled: tuple[str, ...] = ()
    target: str = "other artifacts"
    short_form: ShortForm | None = None

    @property
    def keeps_some(self) -> bool:
        """Whether the user lowered a weight, so that a remaining artifact needs no warning."""
        return any(component.weight < component.fitted for component in self.components)


class GapPolicy(NamedTuple):
    """What a method does about gaps. By default NaN is refused, and BAD spans are not fitted on.

    Attributes
    ----------
    fills_nan : bool
        Whether the method accepts values that are not finite, and imputes them.
    fills_marked : bool
        Whether it imputes the spans that are annotated as BAD.
    marks_padding : bool
        Whether spans in which all channels are flat are marked as unrepaired.
    max_gap : float
        The longest gap that it fills, in seconds.
    """

    fills_nan: bool = False
    fills_marked: bool = False
    marks_padding: bool = False
    max_gap: float = 0.0


class Traits(NamedTuple):
    """What a model asks of the engine beside editing. A chain has the union of its steps' traits.

    Attributes
    ----------
    leads : dict of str to float
        The helper channels that the model uses, such as EOG and ECG, with their usual amplitudes.
    harmonics : frozenset of float
        The harmonics of line noise, in Hz, that a stream is to track and remove.
    damps_any_trial : bool
        Whether an epoch that is not EEG is scaled down to the EEG's size, as well as flagged.
    edits_any_trial : bool
        Whether such an epoch is edited like the others, if it is not scaled down.
    interpolators : callable | None
        For a model that interpolates channels. It takes the layout of the sound channels and the
        names of flat ones. For each flat channel that it can interpolate, it returns the weights of
        the cleaned sound channels, shape (n_sound,).
    """

    leads: Mapping[str, float] = {}
    harmonics: frozenset[float] = frozenset()
    damps_any_trial: bool = False
    edits_any_trial: bool = False
    interpolators: Callable[[Layout, Sequence[str]], dict[str, Array]] | None = None

    def union(self, later: "Traits") -> "Traits":
        """Return the traits of a chain in which a model with the traits `later` follows."""
        return Traits(
            leads={**self.leads, **later.leads},
            harmonics=self.harmonics | later.harmonics,
            damps_any_trial=self.damps_any_trial or later.damps_any_trial,
            edits_any_trial=self.edits_any_trial or later.edits_any_trial,
            interpolators=self.interpolators or later.interpolators,
        )


def _frozen(value: Any) -> Any:
    """Return a read-only version of an array, list or dict. An array is not copied."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    elif isinstance(value, list | tuple):
        value = tuple(map(_frozen, value))
    elif isinstance(value, dict):
        value = MappingProxyType(dict(value))
    return value


@dataclass(frozen=True, eq=False)
class Value:
    """Named fields that cannot be changed, their arrays and lists included."""

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, _frozen(getattr(self, field.name)))


@dataclass(frozen=True, eq=False)
class Model(Value, ABC):
    """What a method learnt. Its fields, `method` aside, are what a saved file holds."""

    method: "Method"

    @classmethod
    def restored(cls, method: Any, stored: dict[str, Any]) -> Self:
        """Rebuild a model from its saved fields. A field that is a `Value` comes as a dict."""
        return cls(method=method, **stored)

    @abstractmethod
    def describe(self) -> Description:
        """Say what the model does."""


@dataclass(frozen=True, eq=False)
class EditingModel(Model):
    """A model that changes samples."""

    method: "EditingMethod"

    @property
    @abstractmethod
    def reach(self) -> float:
        """How far, in seconds to either side, an editor looks.

        Blocks overlap by that much, so the result does not depend on how a recording is cut up.
        """

    @abstractmethod
    def editor(self, layout: Layout) -> Editor:
        """Return the function that edits blocks of some of the fitted channels."""

    def live_editor(self, layout: Layout, shape: WindowShape) -> Editor:
        """Return the function that edits a stream's `Window`s, one after another.

        The function may remember the last few seconds. By default a window is edited like a block.
        """
        return self.editor(layout)

    @property
    def traits(self) -> Traits:
        """What else the engine must know of the model."""
        return Traits()


@dataclass(frozen=True, eq=False)
class ScoringModel(Model):
    """A model that scores windows, and marks those above a threshold."""

    @property
    @abstractmethod
    def margin(self) -> int:
        """The number of samples on either side of a window that affect its score."""

    @property
    @abstractmethod
    def window(self) -> int:
        """The number of samples in a window of continuous data."""

    @abstractmethod
    def blank(self) -> Array:
        """Return the scores of a flat window, shape (n_fitted_channels, n_scores)."""

    @abstractmethod
    def score(self, x: Array, core: slice, rows: Array) -> Array:
        """Score one window in each of several signals.

        Parameters
        ----------
        x : ndarray, shape (n_signals, n_times)
            The windows with their margins. A channel may occur several times.
        core : slice
            Where the window lies in each signal.
        rows : ndarray of int, shape (n_signals,)
            The fitted channel that each signal comes from.

        Returns
        -------
        scores : ndarray, shape (n_signals, n_scores)
        """

    @abstractmethod
    def verdict(self, scores: Array) -> str | None:
        """Return the label that a window with these scores gets, if any."""


@dataclass(eq=False)
class Method(ABC):
    """A way to learn from a sample. Its fields are the estimator's parameters: see `parameters.py`.

    Attributes
    ----------
    model_type : type
        The class of the model that `fit` returns, with which a saved model is rebuilt.
    min_channels : int
        The fewest usable channels that the method can work on.
    adjustable : tuple of str
        The parameters that can be changed after the fit.
    """

    model_type: ClassVar[type[Model]]
    min_channels: ClassVar[int] = 1
    adjustable: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def fit(self, sample: Sample) -> Model:
        """Learn from a sample."""

    @property
    def gaps(self) -> GapPolicy:
        """What the method does about gaps."""
        return GapPolicy()

    @property
    def fits_on_bad_spans(self) -> bool:
        """Whether the sample includes the spans that are marked BAD."""
        return self.gaps.fills_marked

    @property
    def takes_bad_electrodes(self) -> bool:
        """Whether the sample includes the electrodes that failed the test of health."""
        return False

    @property
    def piece_duration(self) -> float:
        """The longest piece, in seconds, in which a long recording is sampled for the fit."""
        return PIECE_DURATION

    @property
    def learns_from(self) -> frozenset[str]:
        """The labels of annotations that mark the artifact. They are fitted on, even if BAD."""
        return frozenset()

    @property
    def claims(self) -> frozenset[str]:
        """The labels of the artifacts that the user expects the method to remove.

        The review warns if one of them is left in.
        """
        return frozenset()

    @property
    def removes_saccades(self) -> bool | str:
        """How horizontal eye movements are treated, as a value of the parameter `saccades`."""
        return False

    @property
    def needs_sizes(self) -> bool:
        """Whether it compares the channels' sizes, so that a scaler before it must be undone."""
        return False

    @property
    def why_not_live(self) -> str | None:
        """Why its model cannot clean a stream, and what to do instead; None if it can."""
        return "it has no form that works on the last moments alone"

    def applies_after_fit(self, name: str, value: Any) -> bool:
        """Tell whether a model that this method fitted can follow a new value of a parameter."""
        return name in self.adjustable

    def min_seconds(self, n_channels: int) -> float:
        """Return how many seconds of usable data a fit needs."""
        return float(np.clip(_FIT_DURATION_PER_CHANNEL * n_channels, *_FIT_DURATION_RANGE))

    def choose(
        self, channels: Channels, picked: list[str], moving: Callable[[], list[str]]
    ) -> tuple[list[str], list[str]]:
        """Return the channels to work on, and notes on that choice.

        `moving` reads the recording, and returns the picked channels that are not flat.
        """
        return picked, []

    def leads(self, channels: Channels) -> list[str]:
        """Return the helper channels that the sample should hold."""
        return []


@dataclass(eq=False)
class EditingMethod(Method):
    """A method whose model changes samples, and which can be a step of a chain.

    Attributes
    ----------
    thresholds : tuple of str
        The parameters that are divided by the `strength` of an `AutoCleaner`.
    """

    thresholds: ClassVar[tuple[str, ...]] = ()

    @property
    def guarded(self) -> bool:
        """Whether the engine scales back what makes a channel much larger.

        A paper's settings give the paper's result, so they are not guarded.
        """
        return True

    @property
    def takes_bad_electrodes(self) -> bool:
        """A repairer must see bad electrodes, and a paper's settings leave no channel out."""
        return self.gaps.fills_nan or not self.guarded

    @property
    def works_on_events(self) -> bool:
        """Whether it must see single events, which an average or a very short segment hides."""
        return self.guarded and not self.gaps.fills_nan

    @property
    def needs_sizes(self) -> bool:
        return self.guarded and not self.gaps.fills_nan

    @abstractmethod
    def fit(self, sample: Sample) -> EditingModel:
        """Learn from a sample."""

    def fit_edit(self, sample: Sample) -> tuple[EditingModel, list[Edit]]:
        """Learn from a sample and edit its blocks. An override can do shared work once."""
        model = self.fit(sample)
        return model, list(map(model.editor(sample.layout), sample.blocks))

    def obstacle(self, sample: Sample) -> str | None:
        """Return why the method cannot work on a recording, if so."""
        return None
