"""scikit-learn's feature names and ``set_output``, for estimators whose features are channels.

scikit-learn normally wraps ``transform`` so that its result can become a DataFrame. That wrapper
would also try to turn a Raw into a table. It is therefore switched off, and `NamedFeatures`
converts only the results that are 2-D arrays or tables.
"""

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
    """A transformer that names its output channels, and can return them as a DataFrame."""

    if TYPE_CHECKING:
        setup_: Setup
        output: str
        feature_names_in_: Array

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
        channel_names = setup.columns or setup.input_names or map(str, range(setup.n_features_in))
        display_names = dict(zip(channel_names, names, strict=True))
        if self.output != "same":
            names = self._array_names(display_names)
        return np.array(names, dtype=object)

    def input_feature_names(self, input_features: Any = None) -> list[str]:
        """Return the names of the input's channels or columns, after checking the given ones."""
        check_is_fitted(self)
        has_names = getattr(self, "feature_names_in_", None) is not None
        if has_names:
            names = list(self.feature_names_in_)
        else:
            names = [f"x{index}" for index in range(self.setup_.n_features_in)]
        if input_features is None:
            return names
        if has_names and list(input_features) != names:
            raise ValueError("input_features is not equal to feature_names_in_. Omit it.")
        if len(input_features) != len(names):
            raise ValueError(f"input_features should have length equal to {len(names)}.")
        return list(input_features)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container for 2-D results. MNE objects and 3-D arrays are not converted.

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

    def _array_names(self, display_names: dict[str, str]) -> list[str]:
        """Return the names of the features that ``output="array"`` gives.

        `display_names` maps each channel's internal name to the name that the user sees. The two
        differ for arrays, whose channel ``"0"`` is shown as ``"x0"``.
        """
        return [display_names[name] for name in self.setup_.picks]

    def _in_container(self, result: Any, X: Any, rows_are_channels: bool = False) -> Any:
        """Convert a 2-D result to the container that `set_output` chose.

        `X` is the input that gave the result. A pandas result takes over its index.
        """
        container = vars(self).get("_container") or get_config()["transform_output"]
        is_pandas = hasattr(result, "iloc")
        if container == "default" or not (isinstance(result, np.ndarray) or is_pandas):
            return result
        if result.ndim != 2 or (container == "pandas" and is_pandas):
            return result
        library = import_module(container)
        if is_pandas:  # and polars is wanted
            return library.DataFrame({str(name): result[name].to_list() for name in result.columns})

        names = list(self.get_feature_names_out())
        n_channels = result.shape[0] if rows_are_channels else result.shape[1]
        if len(names) != n_channels:  # The input held only the picked channels.
            names = self._array_names({name: name for name in self.setup_.picks})
        if container == "polars":
            return library.DataFrame(result, None if rows_are_channels else names, orient="row")
        if rows_are_channels:
            return library.DataFrame(result, index=names)
        has_same_rows = hasattr(X, "iloc") and len(X) == len(result)
        return library.DataFrame(result, index=X.index if has_same_rows else None, columns=names)
