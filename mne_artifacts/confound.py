"""The public home of `Confound`, which `artifact_confound` returns."""

from .evaluate.confound.result import Confound, artifact_confound

__all__ = ["Confound", "artifact_confound"]
