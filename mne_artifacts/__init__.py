"""Remove artifacts from EEG with scikit-learn estimators that take MNE objects or arrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

__all__ = [
    "AutoCleaner",
    "AutoregressiveRepair",
    "BadChannelRepair",
    "ExcessDamper",
    "GEVDOcularRemover",
    "HeartbeatRemover",
    "ICARCRemover",
    "MainsRemover",
    "MuscleRemover",
    "SteadyMuscleRemover",
    "TensorCompletionRepair",
    "TransientRemover",
    "WICARemover",
    "WsEMGScorer",
    "assess",
    "read_estimator",
    "read_recording",
    "signal_recovery",
]

if TYPE_CHECKING:
    from .assessment import assess
    from .estimators.auto import AutoCleaner
    from .estimators.autoregressive import AutoregressiveRepair
    from .estimators.channels import BadChannelRepair
    from .estimators.damping import ExcessDamper
    from .estimators.gevd import GEVDOcularRemover
    from .estimators.heartbeat import HeartbeatRemover
    from .estimators.icarc import ICARCRemover
    from .estimators.mains import MainsRemover
    from .estimators.muscle import MuscleRemover
    from .estimators.tensor import TensorCompletionRepair
    from .estimators.tone import SteadyMuscleRemover
    from .estimators.transient import TransientRemover
    from .estimators.wica import WICARemover
    from .estimators.ws import WsEMGScorer
    from .io.reading import read_recording
    from .io.saved import read_estimator
    from .recovery import signal_recovery

# Imported on first use, so that the command line can answer without loading MNE.
_HOMES = {
    "AutoCleaner": "estimators.auto",
    "AutoregressiveRepair": "estimators.autoregressive",
    "GEVDOcularRemover": "estimators.gevd",
    "ICARCRemover": "estimators.icarc",
    "MuscleRemover": "estimators.muscle",
    "TensorCompletionRepair": "estimators.tensor",
    "TransientRemover": "estimators.transient",
    "WICARemover": "estimators.wica",
    "WsEMGScorer": "estimators.ws",
    "MainsRemover": "estimators.mains",
    "BadChannelRepair": "estimators.channels",
    "SteadyMuscleRemover": "estimators.tone",
    "ExcessDamper": "estimators.damping",
    "HeartbeatRemover": "estimators.heartbeat",
    "assess": "assessment",
    "read_estimator": "io.saved",
    "read_recording": "io.reading",
    "signal_recovery": "recovery",
}
_MODULES = ("metrics", "simulate", "viz")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
