"""The base class of `GEVDOcularRemover` and `ICARCRemover`.

Both are guided by a *reference*, which is a signal or a set of marks that shows when the artifact
occurs. Both find spatial components, which the user can inspect with ``get_sources`` and overrule
with ``weights_``, as with MNE's ICA.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._docs import fill_doc
from .._typing import Array
from .._wording import counted
from ..dsp.filters import highpass
from ..dsp.linalg import RANK_TOLERANCE, unmixing
from ..engine import runner
from ..engine.dependencies import check_dependencies, with_rank_of_run
from ..engine.gaps import surveyed
from ..signals.runs import for_each_run
from .cleaner import Cleaner


@fill_doc
class Referenced(Cleaner):
    """A cleaner with a reference and editable components. Its method is a `ReferencedMethod`."""

    def fit(self, X: Any, y: Any = None, reference: Any = None) -> Self:
        """Learn from a recording. ``BAD`` spans and flat padding are left out.

        Parameters
        ----------
        %(fit_data)s
        reference : ndarray | mne.Annotations | None
            Curves that run alongside the data, shape (n_times,), (n_curves, n_times) or
            (n_epochs, n_curves, n_times), or annotations that mark some examples of the artifact.
            If given, this replaces the estimator's parameter ``reference``.

        %(fitted)s
        """
        self._runner({"reference": reference}).fit(X, y)
        return self

    @for_each_run
    def get_sources(self, inst: Any) -> Array:
        """Return the time course of each component in ``patterns_``, without offset and drift.

        Parameters
        ----------
        inst : Raw | list of Raw | Epochs | list of Epochs | Evoked | ndarray | DataFrame
            The data, as for ``transform``.

        Returns
        -------
        sources : ndarray
            Laid out like the data, with the components in place of the channels. A source times
            its pattern is in the data's unit. They do not depend on ``weights_``. Channels that
            are flat, or were marked as bad after the fit, are left out.
        """
        recording = runner.unwrap_fitted(self, inst)
        setup = self.setup_.under_projectors(recording)
        good = setup.good_rows(recording)
        if not len(good):
            raise ValueError("All channels of the fit are marked as bad. Check info['bads'].")
        survey = surveyed(recording, setup.names(good), self.method)
        if setup.n_runs > 1:
            setup = with_rank_of_run(setup, recording, survey, good)
        covariance = setup.spread[np.ix_(good, good)]
        check_dependencies(recording, survey, covariance, setup.layout(good).basis)

        filters = self._filters()
        patterns = self.current_model().patterns
        if setup.gains is not None:
            filters = filters * setup.gains
            patterns = patterns / setup.gains
        sources = np.zeros((len(filters), recording.n_times))
        for (start, stop), is_not_flat in survey.parts:
            usable = good[is_not_flat]
            if len(usable) and len(filters):
                data = recording.read(recording.channels.rows(setup.names(usable)), start, stop)
                unmixed = _filters_on_subset(filters, patterns, setup.spread, usable) @ data
                sources[:, start:stop] = highpass(unmixed, setup.sfreq)
        return recording.to_layout(sources)

    def _filters(self) -> Array:
        """Return the filters of `get_sources`, shape (n_components, n_channels)."""
        raise NotImplementedError

    def _set_attributes(self, model: Any) -> None:
        self.weights_ = np.array(model.applied(model.weights), dtype=float)

    def _updated_model(self) -> Any:
        """Also check ``weights_``. If the user has edited it, it becomes the model's `chosen`."""
        model = super()._updated_model()
        weights = np.asarray(self.weights_)
        is_well_formed = weights.dtype.kind in "fiub" and weights.shape == model.weights.shape
        if not (is_well_formed and ((weights >= 0) & (weights <= 1)).all()):
            raise ValueError(
                f"{type(self).__name__}: weights_ must hold "
                f"{counted(len(model.weights), 'number')} "
                f"from 0 to 1, one for each component, got {self.weights_!r}. Set an entry to 0 to "
                "keep that component, or fit again to reset them."
            )
        if np.array_equal(weights, model.weights):
            return replace(model, chosen=np.empty(0))
        return replace(model, chosen=weights.astype(float))


def _filters_on_subset(filters: Array, patterns: Array, covariance: Array, rows: Array) -> Array:
    """Return the spatial filters on some channels that best reproduce those on all channels.

    Parameters
    ----------
    filters, patterns : ndarray, shape (n_components, n_channels)
        The components' spatial filters and topographies.
    covariance : ndarray, shape (n_channels, n_channels)
        The covariance of the data given to ``fit``, on any scale.
    rows : ndarray of int, shape (n_usable,)
        The channels that may be used.

    Returns
    -------
    filters : ndarray, shape (n_components, n_usable)
        The least-squares solution among those that pass each topography with the same gain.
    """
    if len(rows) == len(covariance):
        return filters
    subset_covariance = covariance[np.ix_(rows, rows)]
    ridge = RANK_TOLERANCE * np.diag(subset_covariance).mean()
    subset_covariance = subset_covariance + ridge * np.eye(len(rows))
    # Regress the sources on the usable channels, then restore the gain that this loses.
    regression = np.linalg.solve(subset_covariance, covariance[rows] @ filters.T).T
    missing_gain = filters @ patterns.T - regression @ patterns[:, rows].T
    return regression + missing_gain @ unmixing(patterns[:, rows].T, subset_covariance)
