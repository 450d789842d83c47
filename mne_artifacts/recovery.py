"""The public home of `SignalRecovery`, which `signal_recovery` returns."""

from .evaluate.recovery.result import SignalRecovery, signal_recovery

__all__ = ["SignalRecovery", "signal_recovery"]
