"""What the engine asks of a method and of its model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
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

_SECONDS_PER_CHANNEL, _SECONDS = 0.25, (2.0, 16.0)  # that a fit needs; at least and at most
# A long recording is sampled in pieces of at most this duration, which is long enough to filter.
PIECE_DURATION = 22.0  # s


class Candidate(NamedTuple):
    """A component that a fit considered, and the evidence in words.

    `weight` is the share that is removed, and `fitted` the share that the fit chose. `label` is
    that of its cause, and empty if the fit kept it.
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
        False if the fit met nothing to remove.
    skipped : dict of str to str
        By name, why a part of the work could not be done.
    components : tuple of Candidate
        The components that the user can inspect.
    overruled : tuple of str
        What the user decided in the fit's place.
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
        """Whether the user lowered a weight. What stays then is no cause for a warning."""
        return any(one.weight < one.fitted for one in self.components)


class GapPolicy(NamedTuple):
    """What a method does about gaps. By default NaN is refused, and BAD spans are not fitted on."""

    fills_nan: bool = False
    fills_marked: bool = False
    marks_padding: bool = False
    max_gap: float = 0.0  # seconds


class Traits(NamedTuple):
    """What a model asks of the engine beside editing. A chain has the union of its steps'."""

    leads: Mapping[str, float] = {}  # the helper channels that it uses, with their usual amplitudes
    harmonics: frozenset[float] = frozenset()  # in Hz, that a stream is to follow and take out
    damps_any_trial: bool = False  # an epoch that is not EEG is scaled down, beside being flagged
    edits_any_trial: bool = False  # or else it is edited like the others
    # For flat channels that are to be interpolated, the weights of the edited ones.
    interpolators: Callable[[Layout, Sequence[str]], dict[str, Array]] | None = None

    def union(self, later: "Traits") -> "Traits":
        """Join collections, and of anything else take the first that is set."""
        pairs: Iterable[tuple[Any, Any]] = zip(self, later, strict=True)
        return Traits(*(a | b if isinstance(a, dict | frozenset) else a or b for a, b in pairs))


def _frozen(value: Any) -> Any:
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
        """Return the model whose fields were stored. Values among them come as dicts."""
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

        It may remember the last few seconds. By default each is edited as any block is.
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
        """The samples on either side of a window that bear on its score."""

    @property
    @abstractmethod
    def window(self) -> int:
        """The samples per score in continuous data."""

    @abstractmethod
    def blank(self) -> Array:
        """Return the scores of a flat window, with a row per fitted channel."""

    @abstractmethod
    def score(self, x: Array, core: slice, rows: Array) -> Array:
        """Score the window `core` of `x`, which holds these rows of the fitted channels."""

    @abstractmethod
    def verdict(self, scores: Array) -> str | None:
        """Return the label that a window with these scores gets, if any."""


@dataclass(eq=False)
class Method(ABC):
    """A way to learn from a sample. It shares its fields with the estimator: see `parameters`."""

    model_type: ClassVar[type[Model]]
    min_channels: ClassVar[int] = 1
    adjustable: ClassVar[tuple[str, ...]] = ()  # parameters that can be changed after the fit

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
        """Whether its fit is given the bad electrodes too. Other methods never see them."""
        return False

    @property
    def piece_duration(self) -> float:
        """The longest piece, in seconds, in which a long recording is sampled for the fit."""
        return PIECE_DURATION

    @property
    def learns_from(self) -> frozenset[str]:
        """The labels of annotations that show it the artifact. They are fitted on, even if BAD."""
        return frozenset()

    @property
    def claims(self) -> frozenset[str]:
        """The labels of the artifacts that the user counts on it to remove.

        The review warns if one of them is left in.
        """
        return frozenset()

    @property
    def removes_saccades(self) -> bool | str:
        """What it does about horizontal eye movements, as the parameter `saccades` says it."""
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
        """Return how much data a fit needs."""
        return float(np.clip(_SECONDS_PER_CHANNEL * n_channels, *_SECONDS))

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
        The parameters that a chain's strength divides.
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
        """A repairer is there for them, and a paper's settings give the paper's result."""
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
