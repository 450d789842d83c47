"""Each component that a fit considered, for the user to judge."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy import signal

from .._docs import fill_doc
from .._typing import Array
from .._wording import counted
from ..dsp.filters import highpass, samples, smooth
from ..dsp.linalg import TINY, deviations, divide, unmixing, winsorised_covariance
from ..dsp.trains import locked, peaks
from ..engine import runner
from ..estimators.references import Referenced
from ..evaluate.steps import running_steps
from ..methods.base import Candidate
from ..methods.causes import HEART
from ..methods.eyes.course import blink_band, recurring
from ..methods.eyes.evidence import PHASE, SACCADE
from ..methods.eyes.saccades import find_saccades, step_noise
from ..methods.eyes.stack import loaded
from ..methods.shared.template import Events
from ..signals.arrays import Excerpt
from . import style
from .methods import passed_through

_SHOWN = 60.0  # seconds of the time course
_LOOKED_AT = 600.0  # seconds from which events and spectra are taken
_AROUND = 0.5  # seconds on either side of an event
_APART, _HEIGHT = 0.4, 3.0  # seconds between two events, and their height in standard deviations
_TOP = 60.0  # Hz


@fill_doc
def plot_components(remover: Any, inst: Any, *, show: bool = True) -> Figure:
    """Plot each component's topography, time course, average event and PSD, with the evidence.

    The removed components come first, numbered as in ``weights_``. Those that the fit considered
    and kept follow in grey. Amplitudes are those at a component's strongest channel.
    Topographies are red where they are positive.

    Parameters
    ----------
    remover : GEVDOcularRemover | ICARCRemover | AutoCleaner | Pipeline
        Fitted. Of an AutoCleaner or a chain, every step that has components is shown, on the data
        as the earlier steps leave them.
    inst : Raw | Epochs | ndarray | DataFrame
        Data before cleaning. Its first ten minutes are used, with epochs laid end to end.
    %(show)s

    See Also
    --------
    mne_artifacts.viz.plot_traces : Shows traces before and after.
    mne_artifacts.trial_log : Says what a cleaner did to each trial.

    Examples
    --------
    >>> from mne_artifacts import GEVDOcularRemover, simulate, viz
    >>> raw, _ = simulate.add_artifacts(simulate.make_eeg(8, 30), "blinks")
    >>> figure = viz.plot_components(GEVDOcularRemover().fit(raw), raw, show=False)
    """
    steps = [part for step in running_steps(remover) for part in step.fitted_parts()]
    if not any(isinstance(step, Referenced) for step in steps):
        raise TypeError(
            "This figure is for a GEVDOcularRemover or an ICARCRemover, or for an AutoCleaner or a "
            f"chain that has one. This {type(remover).__name__} has neither."
        )
    recording = runner.unwrap_fitted(steps[0], inst)
    part = Excerpt(recording, 0, min(recording.n_times, samples(_LOOKED_AT, recording.sfreq)))
    shown = []
    while any(isinstance(step, Referenced) for step in steps):
        step = steps.pop(0)
        components = step.current_model().describe().components
        if isinstance(step, Referenced) and components:
            shown.append((step, components, _sources(step, part, components)))
        if any(isinstance(later, Referenced) for later in steps):
            part = passed_through([step], part)
    counts = [len(components) for _, components, _ in shown]
    figure = plt.figure(figsize=(12, 2.5 * max(sum(counts), 1)), layout="constrained")
    if not shown:
        style.nothing(figure.add_subplot(), "The fit found no component to consider")
        return style.finish(figure, show)
    rows = list(np.ravel(figure.subfigures(sum(counts))))
    for step, components, sources in shown:
        prefix = "" if step is remover else f"{type(step).__name__}. "
        _draw_components(rows[: len(components)], step, components, sources, part.sfreq, prefix)
        del rows[: len(components)]
    return style.finish(figure, show)


def _draw_components(
    rows: Sequence[Any],
    remover: Referenced,
    components: Sequence[Candidate],
    sources: Array,
    sfreq: float,
    prefix: str,
) -> None:
    """Draw each component of one step in its row. `prefix` names the step in the headings."""
    for index, (row, one, source) in enumerate(zip(rows, components, sources, strict=True)):
        heading = (
            f"Component {index}, {one.name}: weight {one.weight:.2g}"
            if one.label
            else "Considered and kept"
        )
        heading += f", where the fit chose {one.fitted:.2g}" * (one.weight != one.fitted)
        row.suptitle(
            style.literal(textwrap.fill(f"{prefix}{heading}. {one.evidence}", 150)),
            x=0.01,
            ha="left",
            fontsize="medium",
        )
        scalp, *others = row.subplots(1, 4, width_ratios=(1.3, 3.5, 1.6, 1.6))
        pattern = divide(one.pattern, np.abs(one.pattern).max())
        style.scalp(scalp, pattern, remover.ch_names_, remover.setup_.positions, "", True)
        colour = style.BEFORE if one.weight else style.KEPT
        # A blink's later phase has no events of its own.
        events = (
            _events(sources[0], components[0], sfreq)
            if one.name == PHASE
            else _events(source, one, sfreq)
        )
        _draw_source(others, style.MICRO * source, sfreq, events, colour)


def _sources(remover: Referenced, part: Excerpt, components: Sequence[Candidate]) -> Array:
    """Return the removed sources and, by a minimum-variance filter, the kept ones."""
    sizes = np.abs([one.pattern for one in components]).max(1, keepdims=True)
    sources = list(remover.get_sources(part))
    good = remover.setup_.good_rows(part)
    rows = part.channels.rows(remover.setup_.names(good))
    x = np.hstack([highpass(part.read(rows, *span), part.sfreq) for span in part.segments])
    baseline = loaded(winsorised_covariance(x))
    for kept in components[len(sources) :]:
        sources.append(unmixing(kept.pattern[good, None], baseline)[0] @ x)
    return sizes * sources


def _events(source: Array, one: Candidate, sfreq: float) -> Events:
    """Return the source's largest steps, beats or slow peaks, whichever it is for."""
    if one.name == SACCADE:
        steps, shares = find_saccades(source, sfreq, _HEIGHT * step_noise(source, sfreq))
        return Events(steps.times[shares > 0.5], steps.heights[shares > 0.5])
    curve = (
        source - smooth(source, _APART * sfreq)
        if one.label == HEART.label
        else blink_band(source, sfreq)
    )
    size = np.abs(curve)
    least = max(_HEIGHT * float(deviations(curve)), recurring(size[peaks(size, sfreq)]) / 3)
    times = peaks(size, _APART * sfreq, least)
    return Events(times, curve[times])


def _draw_source(
    axes: Sequence[Any], source: Array, sfreq: float, found: Events, colour: str
) -> None:
    course, average, spectrum = axes
    shown = source[: samples(_SHOWN, sfreq)]
    course.plot(np.arange(len(shown)) / sfreq, shown, color=colour, lw=0.5)
    course.set(xlabel="Time (s)", ylabel="µV", xlim=(0, len(shown) / sfreq))

    times = found.times
    lags = np.arange(-samples(_AROUND, sfreq), samples(_AROUND, sfreq))
    if len(times):
        events = locked(source, times, lags) * np.sign(found.heights)[:, None]
        average.plot(
            lags / sfreq, events[:: len(events) // 30 + 1].T, color=colour, lw=0.4, alpha=0.3
        )
        average.plot(lags / sfreq, events.mean(0), color=style.REMOVED)
        average.set(xlabel=f"Time (s) from {counted(len(times), 'event')}", ylabel="µV")
    else:
        style.nothing(average, "No events")

    freqs, power = signal.welch(source, sfreq, nperseg=min(samples(2, sfreq), len(source)))
    within = (freqs > 0) & (freqs <= _TOP)
    spectrum.plot(freqs[within], 10 * np.log10(power[within] + TINY), color=colour)
    spectrum.set(xlabel="Frequency (Hz)", ylabel="dB re 1 µV²/Hz")
