"""The base of estimators that delete faulty samples and impute them."""

from dataclasses import dataclass
from typing import Any, Self

from .._typing import Array
from ..methods.shared.gaps import faults
from . import running
from .cleaner import Cleaner
from .parameters import BOOLEAN, POSITIVE, Rule

_KINDS = Rule(
    lambda kinds: isinstance(kinds, list | tuple) and set(kinds) <= set(faults.KINDS),
    f"a list out of {faults.KINDS}",
)
RULES = {"detect": BOOLEAN | _KINDS, "reject_by_annotation": BOOLEAN, "max_gap": POSITIVE}


@dataclass(eq=False, repr=False)
class Repairer(Cleaner):
    """A cleaner whose method is a `RepairMethod`."""

    detect: bool | tuple[str, ...] | list[str] = True
    reject_by_annotation: bool = True
    max_gap: float = 4.0

    def fit(self, X: Any, y: Any = None, mask: Array | None = None) -> Self:
        """Learn what is usual from the samples that are not marked.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, in any unit; they may hold NaN. Arrays have shape (n_channels, n_times),
            (n_times, n_channels) or (n_epochs, n_channels, n_times).
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.
        mask : ndarray of bool | None
            True where a value is faulty, shaped like the data or like their picked channels.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        running.fit(self, X, y, mask)
        return self

    def transform(self, X: Any, mask: Array | None = None) -> Any:
        """Return a copy with the faulty values imputed.

        What cannot be restored is annotated ``BAD_unrepaired``, with a warning. NaN there
        becomes a straight line in a Raw, and stays NaN in anything else.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            Data with the channels, unit and rate seen at ``fit``, of any length.
        mask : ndarray of bool | None
            True where a value is faulty, shaped like the data or like their picked channels.

        Returns
        -------
        out : Raw | Epochs | Evoked | ndarray | DataFrame
            Of the input's kind and shape. With ``output="array"``, an ndarray of the picked
            channels.
        """
        return self._delivered(running.transform(self, X, self._new_output(), mask), X)

    def fit_transform(self, X: Any, y: Any = None, mask: Array | None = None) -> Any:  # type: ignore[override]
        """Fit on a recording and repair it.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, as for ``fit``.
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.
        mask : ndarray of bool | None
            True where a value is faulty, shaped like the data or like their picked channels.

        Returns
        -------
        out : Raw | Epochs | ndarray | DataFrame
            As from ``transform``.
        """
        return self._fit_transform(X, y, mask=mask)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
