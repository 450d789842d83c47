"""The transformer that turns Epochs into an array, and cleans nothing."""

from typing import Any, Self

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ..engine.sampling import pick
from ..signals.channels import listing
from ..signals.containers import as_trials, trial_array


class EpochsToArray(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Turn Epochs into the array that MNE's and pyRiemann's decoders take.

    scikit-learn's cross-validation splits Epochs into a list of Epochs, which those decoders
    refuse. A cleaner with ``output="array"`` converts such a list. To compare a pipeline with and
    without cleaning, put this step in the place of the cleaner.

    Parameters
    ----------
    picks : str | list | slice | None
        Channel types, names or indices. None takes the good EEG channels, as the cleaners do.

    Attributes
    ----------
    ch_names_ : list of str
        The picked channels, in the data's order. Those of an array are named by their index.

    See Also
    --------
    mne_artifacts.artifact_confound : Tells whether a decoder reads artifacts.

    Examples
    --------
    >>> import mne
    >>> from mne_artifacts import EpochsToArray, simulate
    >>> epochs = mne.make_fixed_length_epochs(simulate.make_eeg(8, 30), 2, verbose="error")
    >>> EpochsToArray(picks=["Fp1", "O1"]).fit_transform(epochs).shape
    (15, 2, 500)
    """

    # Tells `artifact_confound` that this step changes no sample. It is not public.
    only_picks_channels = True

    def __init__(self, picks: Any = None):
        self.picks = picks

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the channels.

        Parameters
        ----------
        X : Epochs | list of Epochs | ndarray, shape (n_epochs, n_channels, n_times)
            The trials.
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.

        Returns
        -------
        self : EpochsToArray
            The fitted transformer.
        """
        trials = as_trials(X, labelled=y is not None)
        self.ch_names_ = pick(trials.channels, self.picks)
        return self

    def transform(self, X: Any) -> Array:
        """Return the picked channels of some trials.

        Parameters
        ----------
        X : Epochs | list of Epochs | ndarray, shape (n_epochs, n_channels, n_times)
            Trials that have the channels seen at ``fit``.

        Returns
        -------
        data : ndarray, shape (n_epochs, n_picked, n_times)
            A copy, in the data's unit.
        """
        check_is_fitted(self)
        trials = as_trials(X)
        missing = [name for name in self.ch_names_ if name not in trials.channels.names]
        if missing:
            raise ValueError(
                f"Channels seen at fit are missing: {listing(missing)}. Pass the same channels, or "
                "fit again."
            )
        return trial_array(trials, self.ch_names_)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept scikit-learn's choice of container. Trials have three axes, and stay an array.

        Parameters
        ----------
        transform : "default" | "pandas" | "polars" | None
            Not used.

        Returns
        -------
        self : EpochsToArray
            The transformer.
        """
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.two_d_array = False
        return tags
