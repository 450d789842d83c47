"""The public home of `Assessment`, which `assess` returns."""

from .evaluate.assessment import Assessment, assess

__all__ = ["Assessment", "assess"]
