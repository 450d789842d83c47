"""scikit-learn's feature names and ``set_output``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ..engine.setup import Setup

_CONTAINERS = ("default", "pandas", "polars")


class NamedFeatures(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Channels are the features. scikit-learn's own wrapper would also try to tabulate a Raw."""

    if TYPE_CHECKING:
        setup_: Setup
        output: str

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options | {"auto_wrap_output_keys": None})

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output's channels or columns.

        Parameters
        ----------
        input_features : array-like of str | None
            The names of the input's. They must be ``feature_names_in_``, if that is defined.

        Returns
        -------
        names : ndarray of str, shape (n_features_out,)
            Channels without a name are ``x0``, ``x1`` and so on.
        """
        names = self.input_feature_names(input_features)
        setup = self.setup_
        own = setup.columns or setup.input_names or map(str, range(setup.n_features_in))
        shown = dict(zip(own, names, strict=True))
        return np.array(names if self.output == "same" else self._array_names(shown), dtype=object)

    def input_feature_names(self, input_features: Any = None) -> list[str]:
        """Return the names of the input's channels or columns, after checking the given ones."""
        check_is_fitted(self)
        setup, known = self.setup_, getattr(self, "feature_names_in_", None)
        numbers = range(setup.n_features_in)
        names = [f"x{index}" for index in numbers] if known is None else list(known)
        if input_features is not None:
            if known is not None and list(input_features) != names:
                raise ValueError("input_features is not equal to feature_names_in_. Omit it.")
            if len(input_features) != len(names):
                raise ValueError(f"input_features should have length equal to {len(names)}.")
            names = list(input_features)
        return names

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what 2-D arrays come back as. MNE objects and 3-D arrays stay what they are.

        Parameters
        ----------
        transform : "default" | "pandas" | "polars" | None
            The container. None leaves it as it is.

        Returns
        -------
        self : object
            The estimator.
        """
        if transform is not None:
            if transform not in _CONTAINERS:
                raise ValueError(f"transform must be one of {_CONTAINERS}, got {transform!r}.")
            self._container = transform
        return self

    def __sklearn_clone__(self) -> Self:
        return super().__sklearn_clone__().set_output(transform=vars(self).get("_container"))

    def _array_names(self, shown: dict[str, str]) -> list[str]:
        """Return the names of what ``output="array"`` gives, given those of the channels."""
        return [shown[name] for name in self.setup_.picks]

    def _contained(self, out: Any, given: Any, rows_are_channels: bool = False) -> Any:
        """Put a 2-D result into the chosen container."""
        container = vars(self).get("_container") or get_config()["transform_output"]
        if container == "default" or not (isinstance(out, np.ndarray) or hasattr(out, "iloc")):
            return out
        if out.ndim != 2 or (container == "pandas" and hasattr(out, "iloc")):
            return out
        library = import_module(container)
        if hasattr(out, "iloc"):
            return library.DataFrame({str(name): out[name].to_list() for name in out.columns})
        names = list(self.get_feature_names_out())
        if len(names) != out.shape[not rows_are_channels]:  # only the picked channels were given
            names = self._array_names({name: name for name in self.setup_.picks})
        if container == "polars":
            return library.DataFrame(out, None if rows_are_channels else names, orient="row")
        if rows_are_channels:
            return library.DataFrame(out, index=names)
        same_rows = hasattr(given, "iloc") and len(given) == len(out)
        return library.DataFrame(out, index=given.index if same_rows else None, columns=names)
