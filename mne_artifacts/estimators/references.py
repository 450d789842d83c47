"""The base of estimators that are guided by a reference, and whose components have weights."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._docs import fill_doc
from .._typing import Array
from .._wording import counted
from ..dsp.filters import highpass
from ..engine import runner
from ..engine.gaps import surveyed
from .cleaner import Cleaner


@fill_doc
class Referenced(Cleaner):
    """A cleaner whose method is a `ReferencedMethod`."""

    def fit(self, X: Any, y: Any = None, reference: Any = None) -> Self:
        """Learn from a recording. ``BAD`` spans and flat padding are left out.

        Parameters
        ----------
        %(fit_data)s
        reference : ndarray | mne.Annotations | None
            Curves that run alongside the data, shape (n_times,), (n_curves, n_times) or
            (n_epochs, n_curves, n_times), or some of the artifact's events. They replace the
            parameter of the same name.

        %(fitted)s
        """
        self._runner({"reference": reference}).fit(X, y)
        return self

    def get_sources(self, inst: Any) -> Array:
        """Return the time course of each component in ``patterns_``, without offset and drift.

        Parameters
        ----------
        inst : Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            The data, as for ``transform``.

        Returns
        -------
        sources : ndarray
            Laid out like the data, with the components in place of the channels. A source times
            its pattern is in the data's unit. They do not depend on ``weights_``.
        """
        recording, setup = runner.unwrap_fitted(self, inst), self.setup_
        rows, filters = recording.channels.rows(self.ch_names_), self._filters()
        filters = filters if setup.gains is None else filters * setup.gains
        sources = np.zeros((len(filters), recording.n_times))
        for (start, stop), _ in surveyed(recording, self.ch_names_, self.method).parts:
            mixed = filters @ recording.read(rows, start, stop)
            sources[:, start:stop] = highpass(mixed, setup.sfreq)
        return recording.to_layout(sources)

    def _filters(self) -> Array:
        """Return the filters of `get_sources`, shape (n_components, n_channels)."""
        raise NotImplementedError

    def _set_attributes(self, model: Any) -> None:
        self.weights_ = np.array(model.applied(model.weights), dtype=float)

    def _held(self) -> Any:
        model, given = super()._held(), np.asarray(self.weights_)
        usable = given.dtype.kind in "fiub" and given.shape == model.weights.shape
        if not (usable and ((given >= 0) & (given <= 1)).all()):
            raise ValueError(
                f"{type(self).__name__}: weights_ must hold "
                f"{counted(len(model.weights), 'number')} "
                f"from 0 to 1, one for each component, got {self.weights_!r}. Set an entry to 0 to "
                "keep that component, or fit again to reset them."
            )
        same = np.array_equal(given, model.weights)
        return replace(model, chosen=np.empty(0) if same else given.astype(float))
