"""The base of estimators that have a paper's settings."""

from typing import Any, ClassVar, Self


class Published:
    """`_published` holds the parameters in which the paper differs from the defaults."""

    _published: ClassVar[dict[str, Any]]

    @classmethod
    def published(cls, **params: Any) -> Self:
        """Return the estimator with the paper's settings, which its Notes list.

        Parameters
        ----------
        **params : dict
            Further parameters, or overrides.

        Returns
        -------
        estimator : object
            Not yet fitted.
        """
        return cls(**cls._published | params)
