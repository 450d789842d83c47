"""The base of estimators that are guided by a reference."""

from typing import Any, Self

from . import running
from .cleaner import Cleaner


class Referenced(Cleaner):
    """A cleaner whose method is a `ReferencedMethod`."""

    def fit(self, X: Any, y: Any = None, reference: Any = None) -> Self:
        """Learn from a recording. ``BAD`` spans and flat padding are left out.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, in any unit. Arrays have shape (n_channels, n_times),
            (n_times, n_channels) or (n_epochs, n_channels, n_times).
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.
        reference : ndarray | None
            Curves that run alongside the data, shape (n_times,), (n_curves, n_times) or
            (n_epochs, n_curves, n_times). They replace the parameter of the same name.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        running.fit(self, X, y, reference=reference)
        return self
