"""The estimator that removes line noise. See `methods.line_noise`."""

from dataclasses import dataclass
from typing import Any

from .._docs import fill_doc
from ..methods.line_noise.method import LineNoiseMethod
from ..methods.parameters import LineNoiseParameters
from .cleaner import Cleaner


@fill_doc
@dataclass(eq=False, repr=False)
class MainsRemover(LineNoiseParameters, Cleaner):
    """Remove line noise and its harmonics, and keep the EEG at the neighbouring frequencies.

    Each harmonic is tracked as its frequency and amplitude wander, and is subtracted. The flanks of
    its spectral peak are then lowered to the level of the surrounding PSD. EEG is lost only within
    about 0.15 Hz of a harmonic. An aliased harmonic is removed only if it is phase-locked to the
    fundamental, so that a steady-state response of the brain at the same frequency is kept.

    Line noise may come and go, or affect only a few channels. It is removed in the channels and
    periods in which it stands out, provided that it occurs somewhere in the data given to ``fit``.

    Parameters
    ----------
    line_freq : float | None
        The line frequency in Hz. None takes ``info["line_freq"]``. If that is not set, the data
        are searched for 50 and 60 Hz, as far as these lie below half the sampling rate.
    %(cleaner_parameters)s

    Attributes
    ----------
    line_freq_ : float | None
        The line frequency in Hz, or None if no line noise was found.
    tones_ : ndarray, shape (n_tones,)
        The frequencies in Hz of the harmonics that are removed. An aliased harmonic is listed at
        its true frequency, above half the sampling rate.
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
        self.line_freq_ = model.line_freq
        self.tones_ = model.tones.copy()
