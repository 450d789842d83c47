"""The estimator for wavelet-enhanced ICA after Zima et al. See `methods.wica`."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._docs import fill_doc
from ..methods.parameters import WICAParameters
from ..methods.wica.method import WICAMethod
from .cleaner import Cleaner
from .published import Published


@fill_doc
@dataclass(eq=False, repr=False)
class WICARemover(WICAParameters, Published, Cleaner):
    """Remove brief, large artifacts by wavelet-enhanced ICA (wICA).

    The recording is cut into *frames*, and each frame is separated into components by BGSEP, an
    ICA that uses changes of variance. A brief artifact gives a *sparse* component: one that is
    small most of the time and has a few large peaks. If the eyes, the electrodes or muscle explain
    such a component, its peaks are estimated by wavelet thresholding and subtracted. This is done
    for three *partitions* into frames, which are shifted against each other, and the three results
    are combined.

    Data that are shorter than 0.4 of a frame, such as most epochs, are too short for an ICA. Their
    components are those that stand out from the baseline covariance that ``fit`` has learnt.

    Parameters
    ----------
    frame_duration : float
        The length of a frame in seconds (at most 1e12). A longer frame gives the ICA more data,
        but it also holds more different artifacts that must be separated.
    segment_duration : float
        The length in seconds (at most 1e12) of the pieces in which the three partitions' results
        are compared. For each piece, the results that agree are averaged.
    sparsity : callable | None
        A function that measures how sparse a component is. It takes an array of shape (n_times,)
        with unit variance, and returns a number that is larger for sparser components. None uses
        the paper's eq. 11, ``max(abs(s)) / std(s) * log(std(s) / median(abs(s)))``.
    sparsity_limit : float
        Only components whose sparsity exceeds this value can count as artifacts. Lower values
        remove more, and ``np.inf`` lets no component count as sparse.
    min_amplitude : float
        The amplitude that an artifact must reach in at least one channel, in multiples of the
        background EEG's amplitude. Only the surroundings of such peaks are changed. With 0, whole
        frames are changed.
    denoise : {"robust", "universal", "reject"}
        How the artifact is estimated from a sparse component. ``"robust"`` takes, in each wavelet
        level, the part that exceeds both the baseline and any ongoing rhythm. ``"universal"``
        applies the paper's single soft threshold to all levels, which also removes slow brain
        activity. ``"reject"`` removes the whole component, as ordinary ICA does.
    wavelet : str
        The name of a discrete wavelet, from ``pywt.wavelist(kind="discrete")``.
    spare_brain : bool
        Spikes, K-complexes and a newborn's bursts are sparse too. If True, a sparse component is
        kept when a cortical source explains its topography, or when most other components grow at
        the same time. If False, these tests are not made, as in the paper.
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_components, n_channels)
        The topographies, in the data's unit, from one decomposition of all the data given to
        ``fit``. ``transform`` decomposes each frame anew, so its components differ from these.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.TransientRemover : Removes electrode pops and movements.
    mne_artifacts.viz.plot_wica : Shows the components' sparsity.

    Notes
    -----
    ``published()`` denoises every sparse component with the universal threshold:
    ``frame_duration=15.625``, ``sparsity_limit=2``, ``min_amplitude=0``, ``denoise="universal"``
    and ``spare_brain=False``. The value of eq. 11 grows with the length of a frame.

    References
    ----------
    M. Zima, P. Tichavský and V. Krajča (2010). Automatic removal of sparse artifacts in
    electroencephalogram. Research report 2289, Institute of Information Theory and Automation,
    Academy of Sciences of the Czech Republic, Prague.

    Examples
    --------
    >>> from mne_artifacts import WICARemover, metrics, simulate
    >>> raw, truth = simulate.add_artifacts(simulate.make_eeg(8, 30), "movements")
    >>> cleaner = WICARemover().fit(raw)
    >>> clean = cleaner.transform(raw)
    >>> metrics.error_reduction(truth, raw, clean) > 6  # dB
    True
    """

    _method_type = WICAMethod
    _published: ClassVar[dict[str, Any]] = {
        "frame_duration": 2000 / 128,
        "sparsity_limit": 2.0,
        "min_amplitude": 0.0,
        "denoise": "universal",
        "spare_brain": False,
    }

    def _set_attributes(self, model: Any) -> None:
        self.patterns_ = model.patterns.copy()
