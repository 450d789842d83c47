"""ICARCRemover."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._docs import fill_doc
from .._typing import Array
from ..methods.icarc.method import ICARCMethod
from ..methods.parameters import ICARCParameters
from .published import Published
from .references import Referenced


@fill_doc
@dataclass(eq=False, repr=False)
class ICARCRemover(ICARCParameters, Published, Referenced):
    """Remove what follows a reference, by ICA with a reference curve.

    For each reference, one source is extracted that is both non-Gaussian and close to it.
    A reference that the EEG does not share removes nothing.

    Parameters
    ----------
    reference : str | list | ndarray | mne.Annotations | None
        Channel names, types or indices, or curves of shape (n_curves, n_times). Annotations are
        events that you marked: the curve is made from them, and they are believed. None takes the
        ECG channels and the ocular part of the EOG channels. For whichever is lacking, curves are
        made from the EEG's own frontal events or train of heartbeats.
    weight : float | "n_times"
        The weight of closeness against non-Gaussianity. ``"n_times"``, as in the paper, makes
        the result a least-squares fit.
    events : bool
        Whether an EEG or EOG reference is first cut down to its large events. Otherwise the
        brain activity in it is removed too, and no curves are made from the EEG.
    gate : bool
        Whether a source is subtracted only where it stands out, which keeps the rank.
    max_lag : float | None
        References without brain activity, such as the ECG, are regressed out at lags of up to
        this many seconds wherever the data have them, and what is left of the average
        heartbeat is subtracted at the ECG's beats. None always subtracts the source instead.
    max_iter : int
        The most Newton steps per source.
    tol : float
        The length of a step at which the iteration ends.
    saccades : bool | "all"
        What is done about horizontal eye movements. True subtracts them where
        they stand out from the brain activity. False keeps them, and with them more of the brain
        signal beside the eyes. ``"all"`` removes the horizontal component throughout, as ICA does.
        Use that when the conditions differ in where people look. It also removes over half of the
        brain signal under F7 and F8.
    eyes : bool
        Whether blinks and saccades are sought. With False, ``reference=None`` removes the
        heartbeat only. Use False when :class:`GEVDOcularRemover` follows in a chain.
    %(cleaner_parameters)s

    Attributes
    ----------
    references_ : list of str
        The references that were found in the EEG; your curves are called ``"curve 0"`` and so on,
        and the EEG's own are ``"frontal events 1 in the EEG"`` and ``"heartbeats in the EEG"``.
    filters_ : ndarray, shape (n_sources, n_channels)
        They give sources of unit variance.
    patterns_ : ndarray, shape (n_sources, n_channels)
        Each source's topography, in the data's unit.
    weights_ : ndarray, shape (n_sources,)
        %(weights)s
    correlations_ : ndarray, shape (n_sources,)
        Of each source with its reference.
    n_iter_ : int
        The most Newton steps that any source took.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.GEVDOcularRemover : Removes blinks and saccades.
    mne_artifacts.HeartbeatRemover : Removes the heartbeat without an ECG.
    mne_artifacts.viz.plot_components : Shows each source and the evidence for it.
    mne_artifacts.viz.plot_icarc : Shows the sources and their references.

    Notes
    -----
    ``published()`` subtracts whole sources, which are least-squares fits to the references:
    ``weight="n_times"``, ``events=False``, ``gate=False`` and ``max_lag=None``.

    References
    ----------
    L. Cui, Z. Ling, J. Poon and S. K. Poon. Model of independent component analysis with reference
    curve and its application in removing artifact from electroencephalograph.

    Examples
    --------
    >>> from mne_artifacts import ICARCRemover, metrics, simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(8, 30), "heart")
    >>> cleaner = ICARCRemover().fit(raw)
    >>> clean = cleaner.transform(raw)
    >>> cleaner.references_
    ['ECG']
    >>> metrics.error_reduction(truth, raw, clean) > 6  # dB
    True
    """

    _method_type = ICARCMethod
    _published: ClassVar[dict[str, Any]] = {
        "weight": "n_times",
        "events": False,
        "gate": False,
        "max_lag": None,
    }

    def _filters(self) -> Array:
        return self.current_model().filters

    def _set_attributes(self, model: Any) -> None:
        super()._set_attributes(model)
        self.references_, self.n_iter_ = list(model.references), model.n_iter
        self.filters_, self.patterns_ = model.filters.copy(), model.patterns.copy()
        self.correlations_ = model.correlations.copy()
