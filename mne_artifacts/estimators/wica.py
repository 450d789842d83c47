"""WICARemover."""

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
    """Remove brief, large artifacts by wavelet-enhanced ICA.

    Each frame is separated by BGSEP. From every sparse component that the eyes, the electrodes or
    muscle explain, a wavelet estimate of the artifact is subtracted. Three staggered partitions
    into frames are then combined. In segments shorter than 0.4 frames, such as most epochs, the
    components are those that stand out from the baseline covariance learnt by ``fit``.

    Parameters
    ----------
    frame_duration : float
        Seconds per ICA.
    segment_duration : float
        Seconds per choice among the three partitions.
    sparsity : callable | None
        Takes one component, shape (n_times,) with unit variance, and returns a number. None is
        the paper's eq. 11.
    sparsity_limit : float
        Only components above it can hold an artifact.
    min_amplitude : float
        What an artifact must reach on some channel, in multiples of the background amplitude.
        Only the surroundings of such peaks are changed. 0 changes whole frames.
    denoise : {"robust", "universal", "reject"}
        ``"robust"`` takes what exceeds the baseline and any rhythm in each wavelet level,
        ``"universal"`` is the paper's one soft threshold, and ``"reject"`` drops the component as
        plain ICA does.
    wavelet : str
        A discrete wavelet of PyWavelets.
    spare_brain : bool
        Whether a sparse component stays if the cortex explains its topography, or if most other
        components grow with it, as they do in a newborn's bursts.
    %(cleaner_parameters)s

    Attributes
    ----------
    patterns_ : ndarray, shape (n_components, n_channels)
        The topographies, in the data's unit, of the components of the fitted data as a whole.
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
