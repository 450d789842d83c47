"""A person's usual blink: learn its waveform, and find it again.

Subtracting the waveform takes no brain signal with it, however weak the blink or close the next.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, signal

from ..._typing import Array
from ...dsp.filters import dilate, smooth
from ...dsp.linalg import deviations, energy, quantile, wiener_gain
from ...dsp.trains import Evoked, design, laid_out, regress
from .course import is_crowded, unrest
from .limits import MATCH, SHAPE, Match

_PROBES = 300  # moments at which the usual misfit is measured


class Template(NamedTuple):
    """A blink's waveform with a peak of 1, and the filter whose output is a blink's height.

    `noise` is that output's deviation at rest and `height` the usual blink's. `misfit` is the
    energy that a moment without a blink has in each row.
    """

    wave: Array
    taps: Array
    noise: float
    height: float
    misfit: Array


def least_height(usual: float, match: Match = MATCH) -> float:
    """Return the height from which a peak is more likely a blink than noise; all in deviations."""
    return min(usual / 2 + match.odds / usual, match.sure)


def _moments(x: Array, times: Array, rate: float) -> Array:
    """Return the smoothed surroundings of some times, without their means."""
    half, width = int(MATCH.core * rate), int(SHAPE.smooth * rate) | 1
    lags = np.arange(-half - width // 2, half + width // 2 + 1)
    around = smooth(x.take(times[:, None] + lags, axis=-1, mode="clip"), width)
    around = around[..., width // 2 : len(lags) - width // 2]
    return around - around.mean(-1, keepdims=True)


def is_explained(
    x: Array, course: Array, pattern: Array, times: Array, misfit: Array, rate: float
) -> Array:
    """Tell at which times a field with a course leaves little more than is usual in `x`."""
    blinks = pattern[:, None, None] * _moments(course, times, rate)
    weights = 1 / (np.maximum(misfit, np.median(misfit)) + 1e-300)  # a noisy row has little say
    left, taken = (weights @ energy(v, 2) for v in (_moments(x, times, rate) - blinks, blinks))
    return left < MATCH.unexplained * taken + MATCH.unusual * (weights @ misfit)


def match(
    template: Template, x: Array, source: Array, pattern: Array, rate: float, scale: float = 1.0
) -> tuple[Array, Array]:
    """Return the times and heights of the blinks in `x`, whose `source` has the field `pattern`.

    `scale` multiplies the height that a blink must reach. Doubtful ones are faded in.
    """
    curve = ndimage.correlate1d(source, template.taps, mode="nearest")
    least = scale * least_height(template.height / template.noise)
    top = (curve >= dilate(curve, SHAPE.apart * rate)) & (
        curve > (least - MATCH.fade) * template.noise
    )
    # A larger event of either sign rings in the filter.
    times = np.flatnonzero(top & (curve > MATCH.ringing * dilate(np.abs(curve), MATCH.taps * rate)))
    times = times[~is_crowded(curve, times, rate)]
    heights = curve[times] / np.maximum(template.noise, unrest(curve, times, rate))
    weights = np.clip((heights - least) / (2 * MATCH.fade) + 0.5, 0, 1)
    course = laid_out(times, curve[times] * (weights > 0), template.wave, len(source))
    found = (weights > 0) & is_explained(x, course, pattern, times, template.misfit, rate)
    doubt = template.noise**2 / (template.noise**2 + (MATCH.spread * template.height) ** 2)
    return times[found], (
        weights * (curve[times] + doubt * (MATCH.typical * template.height - curve[times]))
    )[found]


def fit_waves(
    sources: Array, times: Array, heights: Array, edges: Array, rate: float, evoked: Evoked | None
) -> Array:
    """Return the waveforms that, laid out at the blinks, best explain each source."""
    lags = np.arange(-(half := int(MATCH.wave * rate)), half + 1)
    layout = design(times, heights, lags, edges)
    ridge, weights = MATCH.ridge * np.median(heights) ** 2 * np.eye(len(lags)), np.ones(edges[-1])
    for _ in range(2):  # the second time with other artifacts weighted down
        waves, error = regress(layout, sources, weights, ridge, evoked)
        left = sources - waves @ layout.T
        power = smooth(left**2, 2 * MATCH.core * rate)
        usual = np.median(power[:, np.diff(layout.indptr) > 0], axis=1, keepdims=True) + 1e-300
        weights = 1 / np.maximum((power / usual).max(0) / MATCH.unusual, 1)
    # Beyond the blink itself there is only its slow tail; faster waves there are the brain's.
    core = np.clip(2 - np.abs(lags) / (MATCH.core * rate), 0, 1)
    waves = core * waves + (1 - core) * smooth(smooth(waves, MATCH.tail * rate), MATCH.tail * rate)
    clear = wiener_gain(smooth(waves**2, MATCH.core * rate), usual * error)
    return waves * clear * signal.windows.tukey(len(lags))


def matched_taps(source: Array, wave: Array, rate: float) -> Array:
    """Return the filter that passes a waveform's peak, blocks offsets, and least else."""
    half, middle = int(MATCH.taps * rate), len(wave) // 2
    power = smooth(source**2, 2 * half)
    tamed = source / np.sqrt(np.maximum(power, MATCH.unusual * np.median(power)) + 1e-300)
    covariance = np.array([tamed[: len(tamed) - k] @ tamed[k:] for k in range(2 * half + 1)])
    covariance[0] *= 1 + MATCH.white
    core = wave[middle - half : middle + half + 1]
    taps = linalg.solve_toeplitz(covariance + 1e3 * covariance[0], core)
    return taps / (taps @ core + 1e-300)


def learn(
    x: Array,
    source: Array,
    pattern: Array,
    found: tuple[Array, Array],
    edges: Array,
    rate: float,
    evoked: Evoked | None,
) -> tuple[Template, tuple[Array, Array]]:
    """Return the template of the blinks `found`, and the times and heights of those it matches."""
    times, heights = found
    wave = fit_waves(source[None], times, heights, edges, rate, evoked)[0]
    wave /= np.abs(wave).max() + 1e-300
    taps = matched_taps(source, wave, rate)
    heights = ndimage.correlate1d(source, taps, mode="nearest")[times]
    course = design(times, heights, np.arange(len(wave)) - len(wave) // 2, edges) @ wave
    noise = float(deviations(ndimage.correlate1d(source - course, taps, mode="nearest"))) + 1e-300
    height = max(float(np.median(heights)), noise)
    probes = np.linspace(0, len(source) - 1, _PROBES).astype(int)
    left = _moments(x, probes, rate) - pattern[:, None, None] * _moments(course, probes, rate)
    misfit = quantile(energy(left, 2), 0.5)[:, 0]
    template = Template(wave, taps, max(noise, 1e-3 * height), height, misfit)
    matched = match(template, x, source, pattern, rate)
    return template, matched if len(matched[0]) else (times, heights)
