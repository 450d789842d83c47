"""GEVDOcularRemover."""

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
    """Remove blinks and eye movements by generalised eigenvalue decomposition.

    The periods in which the eyes are active are found from a reference's sliding power. The
    components whose power is most concentrated in them are ocular.

    Parameters
    ----------
    reference : str | list | ndarray | mne.Annotations | None
        Channel names, types or indices, or curves of shape (n_curves, n_times). Annotations are
        active periods that you marked: a few blinks teach it the rest, and are believed. None takes
        every EOG channel, else frontal EEG, else the most frequent outlier in the data.
    n_components : int | "auto"
        How many components to remove. ``"auto"`` takes those whose topography and time course
        are ocular, which may be none.
    threshold : float
        The amplitude, in multiples of its baseline level, from which a reference is active.
    window : float
        The length of the sliding power window in seconds.
    n_iter : int
        How often the active periods are found again from the first component.
    denoise : {"wavelet", "null"}
        ``"wavelet"`` subtracts each component only where it stands out from the brain activity,
        which keeps the rank. On few channels that is done in each octave of a wavelet transform.
        ``"null"`` removes the components throughout, with their drift, as ICA does.
    saccades : bool | "all"
        What ``n_components="auto"`` does about horizontal eye movements. True subtracts them where
        they stand out from the brain activity. False keeps them, and with them more of the brain
        signal beside the eyes. ``"all"`` removes the horizontal component throughout, as ICA does.
        Use that when the conditions differ in where people look. It also removes over half of the
        brain signal under F7 and F8.
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_components, n_channels)
        The topographies of the removed components, each with a largest value of 1.
    weights_ : ndarray, shape (n_components,)
        %(weights)s
    eigenvalues_ : ndarray, shape (n_dims,)
        Power in active periods over overall power, descending. Empty if none was active.
    n_components_ : int
        The number of components removed.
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
        self.eigenvalues_, self.n_components_ = model.eigenvalues.copy(), len(model.patterns)

    def _filters(self) -> Array:
        layout = self.setup_.layout(range(len(self.ch_names_)))
        gains = self.setup_.gains
        return self.current_model().source_filters(
            layout if gains is None else scaled_layout(layout, gains)
        )
