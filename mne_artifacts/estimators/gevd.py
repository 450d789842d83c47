"""The estimator for ocular artifacts after Gouy-Pailler et al. See `methods.gevd`."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._docs import fill_doc
from .._typing import Array
from ..engine.scaling import scaled_layout
from ..methods.gevd.method import EyeMethod
from ..methods.parameters import GEVDParameters
from .published import Published
from .references import Referenced


@fill_doc
@dataclass(eq=False, repr=False)
class GEVDOcularRemover(GEVDParameters, Published, Referenced):
    """Remove blinks and eye movements by generalised eigenvalue decomposition (GEVD).

    A *reference* is a signal that shows the eyes' activity, such as an EOG or a frontal channel.
    The periods in which its power is high are the *active periods*. GEVD finds the spatial
    components of the EEG whose power is most concentrated in those periods. These components are
    ocular, and they are subtracted.

    Parameters
    ----------
    reference : str | list | ndarray | mne.Annotations | None
        What shows when the eyes are active. This is not the EEG's reference electrode.

        - None uses every EOG channel. If there is none it uses the frontal EEG, and failing that
          the most frequent kind of outlier in the data.
        - Channel names, types or indices use those channels.
        - An array of shape (n_curves, n_times) gives signals that run alongside the data.
        - Annotations are active periods that you marked. The estimator learns the topography from
          a few marked blinks, and then finds the other blinks itself. It does not test whether
          the marked events are really blinks.
    n_components : int | "auto"
        The number of components to remove, 1 or more. ``"auto"`` removes the components whose
        topography and time course are those of the eyes, which may be none.
    threshold : float
        The amplitude above which the reference counts as active, in multiples of its baseline
        amplitude. Lower it if small blinks are left in, and raise it to remove less.
    window : float
        The length in seconds (at most 1e12) of the sliding window in which power is measured. It
        should be about as long as a blink.
    n_iter : int
        The number of refinements, 0 or more. Each takes the first component as a better
        reference, finds the active periods again and repeats the decomposition.
    denoise : {"wavelet", "null"}
        How the components are removed. ``"wavelet"`` subtracts each component only where it stands
        out from the brain activity, so the data keep their rank. With few channels, this is
        decided separately in each octave of a wavelet transform. ``"null"`` removes the components
        from the whole recording, as ICA does, together with their drift and brain activity.
    saccades : bool | "all"
        How horizontal eye movements are treated when ``n_components="auto"``.
        %(saccades)s
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_components, n_channels)
        The topographies of the removed components, each scaled to a largest value of 1.
    weights_ : ndarray, shape (n_components,)
        %(weights)s
    eigenvalues_ : ndarray, shape (n_dims,)
        For each component of the decomposition, its power in the active periods divided by its
        overall power, in descending order. Ocular components lie well above 1. The array is
        empty if no active period was found.
    n_components_ : int
        The number of components that are removed.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.ICARCRemover : Removes what follows an ECG, an EOG or another reference.
    mne_artifacts.viz.plot_components : Shows each component and the evidence for it.

    Notes
    -----
    ``published()`` nulls one component and does not iterate: ``n_components=1``, ``n_iter=0`` and
    ``denoise="null"``. The paper gives no window or threshold, so both are ours.

    References
    ----------
    C. Gouy-Pailler, R. Sameni, M. Congedo and C. Jutten (2009). Iterative subspace decomposition
    for ocular artifact removal from EEG recordings. In: 8th International Conference on Independent
    Component Analysis and Signal Separation (ICA 2009), Paraty, pp. 419-426. Proceedings
    doi:10.1007/978-3-642-00599-2; https://hal.science/hal-00369922

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, metrics, simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> cleaner = GEVDOcularRemover().fit(raw)
    >>> clean = cleaner.transform(raw)
    >>> metrics.error_reduction(truth, raw, clean) > 6  # dB
    True
    """

    _method_type = EyeMethod
    _published: ClassVar[dict[str, Any]] = {"n_components": 1, "n_iter": 0, "denoise": "null"}

    def _set_attributes(self, model: Any) -> None:
        super()._set_attributes(model)
        self.patterns_ = model.patterns.copy()
        self.eigenvalues_ = model.eigenvalues.copy()
        self.n_components_ = len(model.patterns)

    def _filters(self) -> Array:
        layout = self.setup_.layout(range(len(self.ch_names_)))
        if self.setup_.gains is not None:
            layout = scaled_layout(layout, self.setup_.gains)
        return self.current_model().source_filters(layout)
