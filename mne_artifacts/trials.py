"""The public home of `TrialLog`, which `trial_log` returns."""

from .evaluate.trial_log import TrialLog, trial_log

__all__ = ["TrialLog", "trial_log"]
