"""MainsRemover."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.line_noise.method import LineNoiseMethod
from ..methods.parameters import LineNoiseParameters
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class MainsRemover(LineNoiseParameters, Cleaner):
    """Remove line noise and its harmonics, and keep the EEG beside them.

    Each harmonic is followed as its frequency and size wander, and the flanks of its peak are
    lowered to the PSD around it. The EEG goes with it only within about 0.15 Hz. A harmonic that
    sampling has folded back is removed if it keeps its phase to the fundamental, which a steady
    response of the brain does not.

    Line noise may come and go, or be in a few channels only. It is removed in the channels and
    periods in which it stands out, provided that it occurs somewhere in the data of the fit.

    Parameters
    ----------
    line_freq : float | None
        The line frequency in Hz. None takes ``info["line_freq"]``, or else finds 50 or 60 Hz,
        as far as they lie below half the sampling rate.
    %(cleaner_parameters)s

    Attributes
    ----------
    line_freq_ : float | None
        The frequency in Hz; None if no line noise was found.
    tones_ : ndarray, shape (n_tones,)
        The multiples of it that are removed, in Hz before any folding.
    %(cleaner_attributes)s

    See Also
    --------
    mne_artifacts.AutoCleaner : Combines several methods in one call.
    mne.io.Raw.notch_filter : Removes line noise, and the EEG at its frequency.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_artifacts import MainsRemover, simulate
    >>> raw = simulate.make_eeg(8, 30)
    >>> raw[:, :] = raw.get_data() + 2e-5 * np.sin(2 * np.pi * 50 * raw.times)
    >>> cleaner = MainsRemover().fit(raw)
    >>> cleaner.line_freq_
    50.0
    >>> clean = cleaner.transform(raw)
    """

    _method_type = LineNoiseMethod

    def _set_attributes(self, model: Any) -> None:
        self.line_freq_, self.tones_ = model.line_freq, model.tones.copy()
