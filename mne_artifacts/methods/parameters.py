"""Each method's parameters, with their defaults and the rules for their values.

A method and its estimator both inherit one of these classes, so a parameter is declared only here.
The estimator's docstring explains it to the user.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pywt

from .._typing import Array
from .._validation import (
    BOOLEAN,
    CALLABLE,
    DURATION,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    Rule,
    at_most,
    one_of,
    parameter,
    whole,
)

_WAVELETS = Rule(lambda name: name in pywt.wavelist(kind="discrete"), "a discrete wavelet's name")
# Each lag takes a copy of the reference, and lags beyond a second only reach the next heartbeat.
_LAG_IN_SECONDS = at_most(NOT_NEGATIVE, 1.0)
# The kinds of fault that the repairers can detect.
FAULT_KINDS = ("glitches", "flat", "pops", "bursts")
_LIST_OF_FAULT_KINDS = Rule(
    lambda kinds: isinstance(kinds, list | tuple) and set(kinds) <= set(FAULT_KINDS),
    f"a list out of {FAULT_KINDS}",
)


@dataclass(eq=False, repr=False)
class ReferenceParameters:
    """The parameter of the methods that are guided by a reference."""

    reference: Any = None


@dataclass(eq=False, repr=False)
class ThresholdParameters:
    """The parameter of the methods that have a threshold only."""

    threshold: float = parameter(1.0, POSITIVE)


@dataclass(eq=False, repr=False)
class RepairParameters:
    """The parameters that both repairers have."""

    detect: bool | tuple[str, ...] | list[str] = parameter(True, BOOLEAN | _LIST_OF_FAULT_KINDS)
    reject_by_annotation: bool = parameter(True, BOOLEAN)
    max_gap: float = parameter(4.0, DURATION)


@dataclass(eq=False, repr=False)
class GEVDParameters(ReferenceParameters):
    """The parameters of `GEVDOcularRemover`."""

    n_components: int | str = parameter("auto", one_of("auto") | whole(1))
    threshold: float = parameter(3.5, POSITIVE)
    window: float = parameter(0.25, DURATION)
    n_iter: int = parameter(2, whole(0))
    denoise: str = parameter("wavelet", one_of("wavelet", "null"))
    saccades: bool | str = parameter(True, BOOLEAN | one_of("all"))


@dataclass(eq=False, repr=False)
class ICARCParameters(ReferenceParameters):
    """The parameters of `ICARCRemover`."""

    weight: float | str = parameter(0.25, one_of("n_times") | NOT_NEGATIVE)
    events: bool = parameter(True, BOOLEAN)
    gate: bool = parameter(True, BOOLEAN)
    max_lag: float | None = parameter(0.012, one_of(None) | _LAG_IN_SECONDS)
    max_iter: int = parameter(100, whole(1))
    tol: float = parameter(1e-4, POSITIVE)
    saccades: bool | str = parameter(True, BOOLEAN | one_of("all"))
    eyes: bool = parameter(True, BOOLEAN)


@dataclass(eq=False, repr=False)
class WICAParameters:
    """The parameters of `WICARemover`."""

    frame_duration: float = parameter(10.0, DURATION)
    segment_duration: float = parameter(1.0, DURATION)
    sparsity: Callable[[Array], float] | None = parameter(None, one_of(None) | CALLABLE)
    sparsity_limit: float = parameter(2.5, NUMBER | one_of(np.inf))
    min_amplitude: float = parameter(3.0, NOT_NEGATIVE)
    denoise: str = parameter("robust", one_of("robust", "universal", "reject"))
    wavelet: str = parameter("db6", _WAVELETS)
    spare_brain: bool = parameter(True, BOOLEAN)


@dataclass(eq=False, repr=False)
class TensorParameters(RepairParameters):
    """The parameters of `TensorCompletionRepair`."""

    join: bool = parameter(True, BOOLEAN)
    penalty: float = parameter(0.01, POSITIVE)
    max_iter: int = parameter(500, whole(1))
    tol: float = parameter(1e-3, POSITIVE)
    fold: str = parameter("lags", one_of("lags", "rows"))
    n_lags: int = parameter(6, whole(2))


@dataclass(eq=False, repr=False)
class AutoregressiveParameters(RepairParameters):
    """The parameters of `AutoregressiveRepair`."""

    order: int = parameter(4, whole(1))


@dataclass(eq=False, repr=False)
class WsParameters:
    """The parameters of `WsEMGScorer`."""

    window: float = parameter(2.5, DURATION)
    baseline: str = parameter("quiet", one_of("quiet", "all"))
    threshold: float = parameter(0.75, NUMBER)
    sites: Any = None
    line_freq: float | str | None = parameter("auto", one_of("auto", None) | POSITIVE)


@dataclass(eq=False, repr=False)
class LineNoiseParameters:
    """The parameters of `MainsRemover`."""

    line_freq: float | None = parameter(None, one_of(None) | POSITIVE)
