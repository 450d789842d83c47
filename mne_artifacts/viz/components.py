"""Show each component that a fit considered, so that the user can judge it as with ICA.

A component gets one row: its topography, its time course, its average event and its PSD. The events
are found here, for the picture only, and need not be those that the cleaner removes.
"""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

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
from ..methods.eyes.stack import with_diagonal_loading
from ..methods.shared.template import Events
from ..signals.arrays import Excerpt
from . import style
from .methods import passed_through

_EXCERPT_DURATION = 600.0  # s, from which the events and the PSD are taken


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
    n_times = min(recording.n_times, samples(_EXCERPT_DURATION, recording.sfreq))
    shown = _components_by_step(steps, Excerpt(recording, 0, n_times))
    n_rows = sum(len(entry.components) for entry in shown)
    figure = plt.figure(figsize=(12, 2.5 * max(n_rows, 1)), layout="constrained")
    if not shown:
        style.nothing(figure.add_subplot(), "The fit found no component to consider")
        return style.finish(figure, show)
    rows = iter(np.ravel(figure.subfigures(n_rows)))
    for entry in shown:
        prefix = "" if entry.step is remover else f"{type(entry.step).__name__}. "
        for index in range(len(entry.components)):
            _draw_component(next(rows), entry, index, recording.sfreq, prefix)
    return style.finish(figure, show)


class _StepComponents(NamedTuple):
    """The components of one step, with the removed ones first."""

    step: Referenced
    components: Sequence[Candidate]
    sources: Array  # their time courses in volts, shape (n_components, n_times)


def _components_by_step(steps: Sequence[Any], excerpt: Excerpt) -> list[_StepComponents]:
    """Collect the components of each step, on the excerpt as the earlier steps leave it."""
    last = max(index for index, step in enumerate(steps) if isinstance(step, Referenced))
    entries = []
    for index, step in enumerate(steps[: last + 1]):
        components = step.current_model().describe().components
        if isinstance(step, Referenced) and components:
            entries.append(_StepComponents(step, components, _sources(step, excerpt, components)))
        if index < last:
            excerpt = passed_through([step], excerpt)
    return entries


def _sources(remover: Referenced, excerpt: Excerpt, components: Sequence[Candidate]) -> Array:
    """Return each component's time course at its strongest channel, (n_components, n_times).

    The remover has spatial filters only for the components that it removes. Each kept component
    gets a minimum-variance (LCMV) filter for its topography.
    """
    sources = list(remover.get_sources(excerpt))
    good = remover.setup_.good_rows(excerpt)
    rows = excerpt.channels.rows(remover.setup_.names(good))
    segments = [highpass(excerpt.read(rows, *span), excerpt.sfreq) for span in excerpt.segments]
    data = np.hstack(segments)
    baseline_cov = with_diagonal_loading(winsorised_covariance(data))
    for kept in components[len(sources) :]:
        spatial_filter = unmixing(kept.pattern[good, None], baseline_cov)[0]
        sources.append(spatial_filter @ data)
    peak_gains = np.abs([component.pattern for component in components]).max(1, keepdims=True)
    return peak_gains * sources


def _draw_component(
    row: Any, entry: _StepComponents, index: int, sfreq: float, prefix: str
) -> None:
    """Draw one of a step's components in a subfigure. `prefix` names the step in the heading."""
    component = entry.components[index]
    heading = textwrap.fill(prefix + _heading(component, index), 150)
    row.suptitle(style.literal(heading), x=0.01, ha="left", fontsize="medium")
    map_ax, course_ax, event_ax, psd_ax = row.subplots(1, 4, width_ratios=(1.3, 3.5, 1.6, 1.6))
    pattern = divide(component.pattern, np.abs(component.pattern).max())
    style.scalp(map_ax, pattern, entry.step.ch_names_, entry.step.setup_.positions, "", signed=True)
    # Lid and eyeball do not move together, so a blink's topography changes over its course. A
    # second component, the later phase, holds that change. It occurs only during blinks, so it is
    # drawn at the events of the blink, component 0.
    trigger = 0 if component.name == PHASE else index
    events = _find_events(entry.sources[trigger], entry.components[trigger], sfreq)
    source = style.MICRO * entry.sources[index]
    colour = style.BEFORE if component.weight else style.KEPT
    _draw_time_course(course_ax, source, sfreq, colour)
    _draw_events(event_ax, source, sfreq, events, colour)
    _draw_psd(psd_ax, source, sfreq, colour)


def _heading(component: Candidate, index: int) -> str:
    if component.label:
        heading = f"Component {index}, {component.name}: weight {component.weight:.2g}"
    else:
        heading = "Considered and kept"
    if component.weight != component.fitted:
        heading += f", where the fit chose {component.fitted:.2g}"
    return f"{heading}. {component.evidence}"


_MIN_EVENT_INTERVAL = 0.4  # s
_MIN_EVENT_HEIGHT = 3.0  # robust standard deviations


def _find_events(source: Array, component: Candidate, sfreq: float) -> Events:
    """Find the saccades, heartbeats or blinks in a component's time course, shape (n_times,)."""
    if component.name == SACCADE:
        steps, shares = find_saccades(source, sfreq, _MIN_EVENT_HEIGHT * step_noise(source, sfreq))
        is_saccade = shares > 0.5
        return Events(steps.times[is_saccade], steps.heights[is_saccade])
    if component.label == HEART.label:
        filtered = source - smooth(source, _MIN_EVENT_INTERVAL * sfreq)
    else:
        filtered = blink_band(source, sfreq)
    magnitude = np.abs(filtered)
    # An event stands out from the noise, and reaches a third of the large peaks that recur.
    large_peak = recurring(magnitude[peaks(magnitude, sfreq)])
    min_height = max(_MIN_EVENT_HEIGHT * float(deviations(filtered)), large_peak / 3)
    times = peaks(magnitude, _MIN_EVENT_INTERVAL * sfreq, min_height)
    return Events(times, filtered[times])


_TIME_COURSE_DURATION = 60.0  # s


def _draw_time_course(ax: Any, source: Array, sfreq: float, colour: str) -> None:
    shown = source[: samples(_TIME_COURSE_DURATION, sfreq)]
    ax.plot(np.arange(len(shown)) / sfreq, shown, color=colour, lw=0.5)
    ax.set(xlabel="Time (s)", ylabel="µV", xlim=(0, len(shown) / sfreq))


_EVENT_MARGIN = 0.5  # s, shown on either side of an event
_MAX_SINGLE_EVENTS = 30  # that are drawn behind the average


def _draw_events(ax: Any, source: Array, sfreq: float, events: Events, colour: str) -> None:
    """Draw single events and their average. Negative events are inverted, lest they cancel."""
    if not len(events.times):
        style.nothing(ax, "No events")
        return
    margin = samples(_EVENT_MARGIN, sfreq)
    lags = np.arange(-margin, margin)
    traces = locked(source, events.times, lags) * np.sign(events.heights)[:, None]
    stride = len(traces) // _MAX_SINGLE_EVENTS + 1
    ax.plot(lags / sfreq, traces[::stride].T, color=colour, lw=0.4, alpha=0.3)
    ax.plot(lags / sfreq, traces.mean(0), color=style.REMOVED)
    ax.set(xlabel=f"Time (s) from {counted(len(events.times), 'event')}", ylabel="µV")


_PSD_WINDOW_DURATION = 2  # s
_MAX_PSD_FREQ = 60.0  # Hz


def _draw_psd(ax: Any, source: Array, sfreq: float, colour: str) -> None:
    size = min(samples(_PSD_WINDOW_DURATION, sfreq), len(source))
    freqs, power = signal.welch(source, sfreq, nperseg=size)
    is_shown = (freqs > 0) & (freqs <= _MAX_PSD_FREQ)
    ax.plot(freqs[is_shown], 10 * np.log10(power[is_shown] + TINY), color=colour)
    ax.set(xlabel="Frequency (Hz)", ylabel="dB re 1 µV²/Hz")
