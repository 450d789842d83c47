"""Remove artifacts from EEG with scikit-learn estimators that take MNE objects or arrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.5.0"

if TYPE_CHECKING:
    from .estimators.auto import AutoCleaner as AutoCleaner
    from .estimators.autoregressive import AutoregressiveRepair as AutoregressiveRepair
    from .estimators.channels import BadChannelRepair as BadChannelRepair
    from .estimators.conversion import EpochsToArray as EpochsToArray
    from .estimators.damping import ExcessDamper as ExcessDamper
    from .estimators.gevd import GEVDOcularRemover as GEVDOcularRemover
    from .estimators.heartbeat import HeartbeatRemover as HeartbeatRemover
    from .estimators.icarc import ICARCRemover as ICARCRemover
    from .estimators.mains import MainsRemover as MainsRemover
    from .estimators.muscle import MuscleRemover as MuscleRemover
    from .estimators.pipeline import make_cleaner as make_cleaner
    from .estimators.tensor import TensorCompletionRepair as TensorCompletionRepair
    from .estimators.tone import SteadyMuscleRemover as SteadyMuscleRemover
    from .estimators.transient import TransientRemover as TransientRemover
    from .estimators.wica import WICARemover as WICARemover
    from .estimators.ws import WsEMGScorer as WsEMGScorer
    from .evaluate.assessment import assess as assess
    from .evaluate.confound.result import artifact_confound as artifact_confound
    from .evaluate.recovery.result import signal_recovery as signal_recovery
    from .evaluate.trial_log import trial_log as trial_log
    from .io.reading import read_recording as read_recording
    from .io.saved import read_estimator as read_estimator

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
    "EpochsToArray": "estimators.conversion",
    "artifact_confound": "confound",
    "trial_log": "trials",
    "make_cleaner": "estimators.pipeline",
    "read_estimator": "io.saved",
    "read_recording": "io.reading",
    "signal_recovery": "recovery",
}
__all__ = sorted(_HOMES)
_MODULES = ("metrics", "simulate", "viz")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
