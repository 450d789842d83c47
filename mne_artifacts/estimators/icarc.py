"""The estimator for ICA with a reference curve, after Cui et al. See `methods.icarc`."""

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
    """Remove the heartbeat, the eyes or another artifact by ICA with a reference curve (ICARC).

    A *reference* is a signal that resembles the artifact, such as the ECG or an EOG. For each
    reference, one independent component (a *source*) is extracted from the EEG and subtracted. It
    is the source that is both non-Gaussian, as in any ICA, and correlated with the reference. A
    reference that does not show in the EEG removes nothing.

    Parameters
    ----------
    reference : str | list | ndarray | mne.Annotations | None
        The signals that resemble the artifacts. This is not the EEG's reference electrode.

        - None uses the ECG channels, and the ocular part of the EOG channels. If either kind is
          lacking, a curve is made from the heartbeats or the frontal events in the EEG itself.
        - Channel names, types or indices use those channels.
        - An array of shape (n_curves, n_times) gives curves that run alongside the data.
        - Annotations are examples of the artifact that you marked. A curve is made from them. The
          estimator does not test whether the marked events are really artifacts.
    weight : float | "n_times"
        How much the correlation with the reference counts against non-Gaussianity, 0 or more.
        With a large weight, the source is the mixture of channels that fits the reference best.
        With a small weight, ICA can improve on a reference that is only a rough sketch of the
        artifact. ``"n_times"`` is the paper's weight, the number of samples. It is so large that
        the result is a least-squares fit. This parameter is unrelated to ``weights_``.
    events : bool
        An EOG or EEG channel records brain activity as well as the artifact. If True, such a
        reference is reduced to its large events, such as blinks, before it is used. If False, the
        whole signal is used, so the brain activity in it is removed from the EEG too. False also
        stops ``reference=None`` from making curves from the EEG. Keep True, unless the reference
        is free of brain activity. This parameter is unrelated to MNE's events.
    gate : bool
        If True, a source is subtracted only at the times when it stands out from the brain
        activity. The EEG between the artifacts is kept, and so is the rank of the data. If False,
        the source is subtracted from the whole recording, as in ordinary ICA. That also removes
        small artifacts, but the brain activity in the source is lost.
    max_lag : float | None
        The largest lag in seconds, from 0 to 1, between the EEG and a reference channel that holds
        no brain activity, such as the ECG. If the data have such a channel, it is regressed out at
        all lags up to ``max_lag``, in place of subtracting its source, and ``gate`` does not apply.
        What that leaves of the average heartbeat is then subtracted at each beat. None turns the
        regression off, and always subtracts the source.
    max_iter : int
        The maximum number of Newton iterations for each source. Raise it if the fit warns that it
        did not converge.
    tol : float
        The iteration has converged when the unmixing vector, which has unit length, changes by
        less than this.
    saccades : bool | "all"
        How horizontal eye movements are treated.
        %(saccades)s
    eyes : bool
        Whether to search for blinks and saccades. With ``eyes=False`` and ``reference=None``, only
        the heartbeat is removed. Use False when :class:`GEVDOcularRemover` follows in a chain.
    %(cleaner_parameters)s

    Attributes
    ----------
    references_ : list of str
        The name of each source's reference. A reference that does not show in the EEG is not
        listed. Your curves are called ``"curve 0"`` and so on. Curves that were made from the EEG
        have names such as ``"frontal events 1 in the EEG"`` and ``"heartbeats in the EEG"``.
    filters_ : ndarray, shape (n_sources, n_channels)
        The spatial filters that extract the sources from the data, scaled to give unit variance.
    patterns_ : ndarray, shape (n_sources, n_channels)
        The topography of each source, in the data's unit.
    weights_ : ndarray, shape (n_sources,)
        %(weights)s
    correlations_ : ndarray, shape (n_sources,)
        The correlation of each source with its reference.
    n_iter_ : int
        The largest number of Newton iterations that any source needed.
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
        self.references_ = list(model.references)
        self.n_iter_ = model.n_iter
        self.filters_ = model.filters.copy()
        self.patterns_ = model.patterns.copy()
        self.correlations_ = model.correlations.copy()
