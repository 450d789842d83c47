"""Clean a stream one step at a time. `stream.py` feeds this module and assembles the output.

A stream advances in *hops* of a few samples. After each hop, the newest samples form a *window*,
which the model edits::

    | past | due | overlap | look-ahead |
           |     used      |
           |         delay + 1          |

The *due* samples, one hop of them, go to the output next. The *overlap* is cross-faded with the
result of the next window. Together they are the window's *used* part.

`Conditioner` keeps the window, notices faulty channels, and removes offset, drift and line noise
from the copy that the model sees. `Live` runs the model and the guard on that copy, and returns
what is to be subtracted from the unfiltered samples. The durations and limits are this library's
own choices, and come from no paper.
"""

import numpy as np
from scipy import fft

from .._typing import Array
from ..dsp.filters import mirror, samples
from ..dsp.linalg import TINY
from ..dsp.line_noise import LINE_FREQS, folded
from ..dsp.tracking import Baseline, LineNoiseTracker
from ..methods.base import EditingModel
from ..methods.block import Editor
from ..methods.causes import FAULTY
from ..methods.window import Window, WindowShape
from . import guard
from .scaling import scaled_editor
from .setup import Setup

# A window holds at least this much before the samples that are due.
PAST_DURATION = 0.5  # s
# A hop lasts this long, unless the delay is too short for it.
MAX_HOP_DURATION = 0.08  # s
# At least this share of the delay is left for the cross-fade from one window to the next.
MIN_OVERLAP_SHARE = 0.25


def window_shape(sfreq: float, delay: int) -> WindowShape:
    """Lay out the windows of a stream whose output is `delay` samples late."""
    longest_hop = samples(MAX_HOP_DURATION, sfreq)
    hop = int(np.clip(round((1 - MIN_OVERLAP_SHARE) * (delay + 1)), 1, longest_hop))
    size = fft.next_fast_len(samples(PAST_DURATION, sfreq) + delay + 1, real=True)
    first_due = size - 1 - delay
    used = slice(first_due, min(first_due + 2 * hop, size))
    return WindowShape(sfreq, size, used, hop)


# Line noise that aliases to below this frequency cannot be told from the brain's rhythms.
MIN_TRACKED_FREQ = 20.0  # Hz
# Harmonics that alias to within this distance of each other are tracked as one.
MIN_HARMONIC_SPACING = 1.0  # Hz


def _tracked_harmonics(removed: list[float], sfreq: float) -> list[float]:
    """Return the harmonics that the model removes, followed by others that may appear, in Hz.

    The others are the first two harmonics of each line frequency. They are only hidden from the
    model, which could take them for an artifact, and they are kept in the output.
    """
    harmonics = list(removed)
    for order in (1, 2):
        for line_freq in LINE_FREQS:
            alias = folded(order * line_freq, sfreq)
            distances = [abs(alias - folded(other, sfreq)) for other in harmonics]
            is_new = all(distance > MIN_HARMONIC_SPACING for distance in distances)
            if is_new and alias > MIN_TRACKED_FREQ:
                harmonics.append(order * line_freq)
    return harmonics


# The estimates of drift and line noise are updated this often, rounded to whole hops.
UPDATE_INTERVAL = 0.16  # s
# A working electrode never holds one value for this long, or for fewer steps than the minimum.
FLAT_DURATION = 0.1  # s
MIN_FLAT_STEPS = 4
# Neither brain nor muscle changes by this many usual amplitudes from one sample to the next.
MAX_JUMP = 60.0
# Line noise does change quickly, so the limit on jumps is raised by this multiple of its amplitude.
LINE_NOISE_ALLOWANCE = 4.0
# A larger value is no measurement in any unit, and its powers would overflow.
MAX_VALUE = 1e30


class Conditioner:
    """Keeps a stream's window, and estimates its offset, drift and line noise from the past.

    A channel is *faulty* while it is flat or jumps. Values that are not finite repeat the last
    finite one, so a long gap counts as flat. A fault is forgotten once it has left the window.

    Parameters
    ----------
    amplitudes : ndarray, shape (n_channels,)
        Each channel's usual amplitude.
    shape : WindowShape
        The layout of the window.
    removed_harmonics : list of float
        The harmonics of line noise that are to be removed from the output, in Hz.

    Attributes
    ----------
    data : ndarray, shape (n_channels, shape.size)
        The newest samples, unfiltered.
    n_since_fault : ndarray of int, shape (n_channels,)
        Each channel's samples since its last fault.
    n_received : int
        The samples since the start of the stream.
    """

    def __init__(self, amplitudes: Array, shape: WindowShape, removed_harmonics: list[float]):
        n_channels = len(amplitudes)
        sfreq = shape.sfreq
        self.amplitudes = amplitudes
        self.shape = shape
        self.data = np.zeros((n_channels, shape.size))
        self.n_since_fault = np.full(n_channels, shape.size)
        self.n_received = 0
        self._times = np.arange(1 - shape.size, 1)  # in samples; the newest sample is at 0
        self._max_jump = MAX_JUMP * amplitudes

        self._n_per_update = shape.hop * max(1, round(UPDATE_INTERVAL * sfreq / shape.hop))
        self._n_since_update = 0
        harmonics = _tracked_harmonics(removed_harmonics, sfreq)
        self._line_noise = LineNoiseTracker(
            harmonics, len(removed_harmonics), n_channels, sfreq, self._n_per_update
        )
        # The drift is a parabola through tapered means of the samples, one mean per update.
        self._baseline = Baseline(amplitudes, self._n_per_update / sfreq)
        self._mean_weights = np.hanning(min(2 * self._n_per_update, shape.size) + 2)[1:-1]
        self._mean_weights /= self._mean_weights.sum()
        self._drift_coefficients = np.zeros((3, n_channels))  # of 1, t and t², with t in updates

    def advance(self, new: Array) -> None:
        """Add one hop of samples, shape (n_channels, hop)."""
        self._append(new)
        self.n_since_fault = np.where(self._is_faulty(), 0, self.n_since_fault + self.shape.hop)
        self._n_since_update += self.shape.hop
        if self.n_received < self._n_per_update:
            # Until the first update, only the offset is known.
            self._drift_coefficients[0] = self.data[:, -self.n_received :].mean(1)
        elif self._n_since_update == self._n_per_update:
            self._update_estimates()

    def _append(self, new: Array) -> None:
        data = self.data
        hop = self.shape.hop
        data[:, :-hop] = data[:, hop:]
        data[:, -hop:] = new
        is_valid = np.abs(new) < MAX_VALUE
        if not is_valid.all():
            # Positions count from the last sample before the hop, which is always valid.
            positions = np.where(is_valid, np.arange(1, hop + 1), 0)
            last_valid = np.maximum.accumulate(positions, axis=1)
            data[:, -hop:] = np.take_along_axis(data[:, -hop - 1 :], last_valid, axis=1)
        self.n_received += hop
        n_missing = self.shape.size - self.n_received
        if n_missing > 0:
            # The mirror image of the first samples substitutes for their past.
            data[:] = mirror(data[:, -self.n_received :], n_missing, 0)

    def _is_faulty(self) -> Array:
        """Tell which channels are flat by now or jumped in the last hop, shape (n_channels,)."""
        hop = self.shape.hop
        n_steps = max(samples(FLAT_DURATION, self.shape.sfreq), hop, MIN_FLAT_STEPS)
        steps = np.abs(np.diff(self.data[:, -n_steps - 1 :]))
        is_flat = ~steps.any(1) & (self.n_received >= steps.shape[1])
        has_jumped = steps[:, -hop:].max(1) > self._max_jump
        return is_flat | has_jumped

    def _update_estimates(self) -> None:
        """Update drift and line noise. The trackers are told which channels had a recent fault."""
        n_averaged = len(self._mean_weights)
        means = self.data[:, -n_averaged:] @ self._mean_weights
        self._drift_coefficients = self._baseline.update(means, self.n_since_fault < n_averaged)
        n_usable = np.minimum(self.n_since_fault, self.n_received)
        self._line_noise.update(self.data, n_usable < self._line_noise.size)
        allowance = LINE_NOISE_ALLOWANCE * self._line_noise.size_in_rows()
        self._max_jump = MAX_JUMP * self.amplitudes + allowance
        self._n_since_update = 0

    def detrended(self) -> Array:
        """Return the window without offset, drift and line noise, shape (n_channels, size)."""
        # The parabola's time counts from the centre of the last mean.
        age = self._n_since_update + (len(self._mean_weights) - 1) / 2
        times = (self._times + age) / self._n_per_update
        drift = self._drift_coefficients.T @ np.array([times**0, times, times**2])
        detrended = self.data - drift
        line_noise = self._line_noise.waves(self._times + self._n_since_update)
        return detrended if line_noise is None else detrended - line_noise

    def removed_line_noise(self) -> Array | None:
        """Return the line noise to remove from the output, shape (n_channels, n_used), if any."""
        if not self._line_noise.n_known:
            return None
        times = self._times[self.shape.used] + self._n_since_update
        return self._line_noise.waves(times, True)


class Live:
    """Runs a model on one window after another.

    Attributes
    ----------
    names : list of str
        The channels that `hop` takes, in order: the fitted channels, the picked channels that the
        fit left out, and the model's helper channels such as EOG and ECG.
    """

    def __init__(self, model: EditingModel, setup: Setup, shape: WindowShape):
        self.model = model
        self.setup = setup
        self.shape = shape
        leads = model.traits.leads
        left_out = [name for name in setup.picks if name not in setup.ch_names]
        self.leads = list(leads)
        self.names = [*setup.ch_names, *left_out, *leads]

        fitted_amplitudes = np.maximum(setup.amplitudes, np.median(setup.amplitudes))
        left_out_amplitudes = np.full(len(left_out), fitted_amplitudes.max())
        amplitudes = np.r_[fitted_amplitudes, left_out_amplitudes, list(leads.values())]
        self.conditioner = Conditioner(amplitudes + TINY, shape, sorted(model.traits.harmonics))

        # Artifacts that are always there, such as the heartbeat, are not reported for each hop.
        causes = model.describe().causes
        self._unreported_labels = {cause.label for cause in causes if cause.throughout}
        # The fitted channels without a fault in the window, and the editor that was built for them.
        self._rows = np.empty(0, dtype=int)
        self._editor: Editor | None = None

    def hop(self, new: Array) -> tuple[Array, set[str]]:
        """Advance by one hop, and edit the window.

        Parameters
        ----------
        new : ndarray, shape (n_names, hop)
            The next samples of the channels in `names`.

        Returns
        -------
        change : ndarray, shape (n_names, n_used)
            What to subtract from the used part of the window. It is zero in a faulty channel,
            unless the model interpolates channels.
        labels : set of str
            The artifacts in the samples that are due.
        """
        shape = self.shape
        conditioner = self.conditioner
        n_fitted = len(self.setup.ch_names)
        conditioner.advance(new)
        is_sound = conditioner.n_since_fault >= shape.size
        rows = np.flatnonzero(is_sound[:n_fitted])
        if not np.array_equal(rows, self._rows):
            self._build_editor(rows)

        change = np.zeros((len(new), shape.used.stop - shape.used.start))
        labels = {FAULTY.label} if len(rows) < n_fitted else set()
        if self._editor is None:
            return change, labels
        artifact, edit_labels = self._edit(self._editor, is_sound)
        change[rows] = artifact
        labels |= edit_labels - self._unreported_labels
        line_noise = conditioner.removed_line_noise()
        if line_noise is not None:
            basis = self._layout.basis
            change[rows] += basis @ (basis.T @ line_noise[rows])
        unfiltered = conditioner.data[:, shape.used]
        for name, weights in self._interpolators.items():
            row = self.names.index(name)
            interpolated = weights @ (unfiltered - change)[rows]
            change[row] = unfiltered[row] - interpolated
        return change, labels

    def _build_editor(self, rows: Array) -> None:
        """Rebuild the model's filters for the fitted channels that are sound now."""
        self._rows = rows
        self._editor = None
        self._interpolators: dict[str, Array] = {}
        if len(rows) < max(self.model.method.min_channels, 1):
            return
        self._layout = self.setup.layout(rows)
        self._editor = scaled_editor(
            lambda layout: self.model.live_editor(layout, self.shape),
            self._layout,
            self.setup.gains,
        )
        sound_names = self.setup.names(rows)
        missing = [name for name in self.setup.picks if name not in sound_names]
        make_interpolators = self.model.traits.interpolators
        if missing and make_interpolators:
            self._interpolators = make_interpolators(self._layout, missing)

    def _window(self, is_sound: Array) -> Window:
        """Return the detrended window of the sound channels and the sound helper channels."""
        data = self.conditioner.detrended()
        first_lead = len(data) - len(self.leads)
        leads = {
            name: data[row] for row, name in enumerate(self.leads, first_lead) if is_sound[row]
        }
        position = self.conditioner.n_received
        rise = self.shape.used.start
        return Window(data[self._rows], self.shape.sfreq, position, position, leads, rise=rise)

    def _edit(self, editor: Editor, is_sound: Array) -> tuple[Array | float, set[str]]:
        """Return the guarded artifact, (n_sound, n_used) or 0, and the labels of the due part."""
        used = self.shape.used
        due = slice(used.start, used.start + self.shape.hop)
        window = self._window(is_sound)
        edit = editor(window)
        labels = {label for label, mask in edit.masks.items() if mask[..., due].any()}
        if edit.data is window.data:
            return 0.0, labels

        # The change from the window to `base` is exempt from the guard.
        base = window.data if edit.base is None else edit.base
        gain = 1.0
        if self.model.method.guarded:
            margin = samples(guard.WINDOW_DURATION / 2, self.shape.sfreq)
            near = slice(max(due.start - margin, 0), due.stop + margin)
            amplitudes = self.conditioner.amplitudes[self._rows]
            gain = guard.common_gain(base[:, near], base[:, near] - edit.data[:, near], amplitudes)
        unguarded_change = window.data[:, used] - base[:, used]
        guarded_change = base[:, used] - edit.data[:, used]
        return unguarded_change + gain * guarded_change, labels
