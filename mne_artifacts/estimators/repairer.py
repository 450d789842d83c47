"""The base of estimators that delete faulty samples and impute them."""

from dataclasses import dataclass
from typing import Any, Self

from .._docs import fill_doc
from .._typing import Array
from ..methods.parameters import RepairParameters
from ..signals.runs import for_each_run
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class Repairer(RepairParameters, Cleaner):
    """A cleaner that accepts NaN and a mask of faulty values. Its method is a `RepairMethod`."""

    def fit(self, X: Any, y: Any = None, mask: Array | None = None) -> Self:
        """Learn the properties of the EEG from the samples that are neither marked nor NaN.

        Parameters
        ----------
        %(fit_data)s
        %(mask)s

        %(fitted)s
        """
        self._runner({"mask": mask}).fit(X, y)
        return self

    @for_each_run
    def transform(self, X: Any, mask: Array | None = None) -> Any:
        """Return a copy with the faulty values imputed.

        A gap that cannot be imputed is annotated ``BAD_unrepaired``, with a warning. In a Raw, NaN
        in such a gap is replaced by a straight line. In any other kind of data it remains NaN.

        Parameters
        ----------
        %(data)s
        %(mask)s

        %(cleaned)s
        """
        return self._transform(X, mask=mask)

    def fit_transform(self, X: Any, y: Any = None, mask: Array | None = None) -> Any:  # type: ignore[override]
        """Fit on a recording and repair it.

        Parameters
        ----------
        %(fit_data)s
        %(mask)s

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
