"""The mixin that gives an estimator the constructor ``published()``."""

from typing import Any, ClassVar, Self


class Published:
    """An estimator whose defaults differ from its paper's settings.

    A subclass sets `_published` to the paper's values of the parameters that differ.
    """

    _published: ClassVar[dict[str, Any]]

    @classmethod
    def published(cls, **params: Any) -> Self:
        """Return the estimator with the paper's settings, which the Notes of its class list.

        Parameters
        ----------
        **params : dict
            Further parameters. They take precedence over the paper's settings.

        Returns
        -------
        estimator : object
            Not yet fitted.
        """
        return cls(**cls._published | params)
