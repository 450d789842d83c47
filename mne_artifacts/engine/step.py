"""What the runner needs of an estimator. The engine knows estimators only through this class."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from ..methods.base import EditingMethod, Method
from .setup import Setup


class Step(ABC):
    """An estimator as a step of a run: its parameters and, after a fit, its model.

    Nothing here is public. Users call the estimator's `fit` and `transform`.
    """

    # The parameters that say how the data are read. `Estimator` documents them.
    picks: Any
    sfreq: float | None
    info: Any
    channel_axis: int | str
    n_jobs: int | None
    verbose: bool | str | int | None

    # Set by `set_fit`.
    setup_: Setup
    ch_names_: list[str]

    @property
    @abstractmethod
    def method(self) -> Method:
        """The method with this estimator's parameters, which are checked."""

    @abstractmethod
    def method_for_fit(self, reference: Any = None) -> Method:
        """Return the method, with the reference that was passed to `fit` if there is one."""

    @abstractmethod
    def current_model(self) -> Any:
        """Return the fitted model, with the parameters and weights as they are set now."""

    @abstractmethod
    def fitted_parts(self) -> Sequence["Step"]:
        """Return the fitted estimators that do the work: itself, or an AutoCleaner's steps."""

    @abstractmethod
    def set_fit(self, setup: Setup, model: Any) -> None:
        """Keep the result of a fit, and set the fitted attributes from it."""

    @abstractmethod
    def clear_fit(self) -> None:
        """Forget the fit."""

    @abstractmethod
    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, as scikit-learn does."""

    @property
    def changes_samples(self) -> bool:
        """Whether it is a cleaner. A scorer only marks spans."""
        return isinstance(self.method, EditingMethod)

    @property
    def protected_labels(self) -> Any:
        """The `skip_by_annotation` of a cleaner. A scorer has none."""
        return getattr(self, "skip_by_annotation", None)
