"""The base of estimators that delete faulty samples and impute them."""

from dataclasses import dataclass
from typing import Any, Self

from .._docs import fill_doc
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


@fill_doc
@dataclass(eq=False, repr=False)
class Repairer(Cleaner):
    """A cleaner whose method is a `RepairMethod`."""

    detect: bool | tuple[str, ...] | list[str] = True
    reject_by_annotation: bool = True
    max_gap: float = 4.0

    def fit(self, X: Any, y: Any = None, mask: Array | None = None) -> Self:
        """Learn what is usual from the samples that are not marked or NaN.

        Parameters
        ----------
        %(fit_data)s
        %(mask)s

        %(fitted)s
        """
        running.fit(self, X, y, mask)
        return self

    def transform(self, X: Any, mask: Array | None = None) -> Any:
        """Return a copy with the faulty values imputed.

        What cannot be restored is annotated ``BAD_unrepaired``, with a warning. NaN there
        becomes a straight line in a Raw, and stays NaN in anything else.

        Parameters
        ----------
        %(data)s
        %(mask)s

        %(cleaned)s
        """
        return self.deliver_(running.transform(self, X, self._new_output(), mask), X)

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
