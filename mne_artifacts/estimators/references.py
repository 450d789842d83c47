"""The base of estimators that are guided by a reference."""

from typing import Any, Self

from .._docs import fill_doc
from . import running
from .cleaner import Cleaner


@fill_doc
class Referenced(Cleaner):
    """A cleaner whose method is a `ReferencedMethod`."""

    def fit(self, X: Any, y: Any = None, reference: Any = None) -> Self:
        """Learn from a recording. ``BAD`` spans and flat padding are left out.

        Parameters
        ----------
        %(fit_data)s
        reference : ndarray | None
            Curves that run alongside the data, shape (n_times,), (n_curves, n_times) or
            (n_epochs, n_curves, n_times). They replace the parameter of the same name.

        %(fitted)s
        """
        running.fit(self, X, y, reference=reference)
        return self
