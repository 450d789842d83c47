"""The `reference` parameter: channels by name, type or index, or curves."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._log import logger
from .._typing import Array
from ..signals.blocks import Block
from ..signals.channels import listing
from ..signals.recording import Recording
from .base import Estimator
from .sample import Sample


def lead_rows(block: Block, names: Sequence[str]) -> Array:
    """Stack helper channels, with zeros for any that is flat in this block."""
    rows = np.zeros((len(names), block.data.shape[1]))
    for row, name in enumerate(names):
        rows[row] = block.leads.get(name, 0.0)
    return rows


class Referenced(Estimator):
    """For estimators that are guided by a reference."""

    reference: Any
    _default_kinds: ClassVar[tuple[str, ...]]

    def fit(self, X: Any, y: Any = None, reference: Any = None) -> Self:
        """Learn from a recording. ``BAD`` spans and flat padding are left out.

        Parameters
        ----------
        X : Raw | Epochs | list of Epochs | ndarray | DataFrame
            The data, in any unit. Arrays have shape (n_channels, n_times),
            (n_times, n_channels) or (n_epochs, n_channels, n_times).
        y : array-like | None
            Not used, other than to notice epochs that are dropped on loading.
        reference : ndarray | None
            Curves that run alongside the data, shape (n_times,), (n_curves, n_times) or
            (n_epochs, n_curves, n_times). They replace the parameter of the same name.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        recording = self._unwrap_to_fit(X, y)
        if reference is not None and np.asarray(reference).dtype.kind not in "fiub":
            raise ValueError("fit takes reference curves; give channel names to the constructor.")
        return self._learn(recording, reference=reference)

    def _curves(self, given: Any) -> Any:
        """Return the reference curves, if the reference is curves and not channels."""
        if given is not None:
            return given
        if self.reference is None or isinstance(self.reference, str | slice):
            return None
        values = np.asarray(self.reference)
        # Integers are channel indices, unless there are more of them than any cap has.
        whole_curve = values.dtype.kind in "iub" and (values.ndim > 1 or values.size > 512)
        return values if whole_curve or (values.dtype.kind == "f" and values.size) else None

    def _leads(self, recording: Recording) -> list[str]:
        if self.reference is None:
            return recording.channels.of_kind(*self._default_kinds)
        if self._curves(None) is not None:
            return []
        names = recording.channels.select(self.reference, "reference")
        return [name for name in names if name not in recording.channels.bads]

    def _references(self, sample: Sample, given: Any) -> tuple[list[str], list[Array] | None]:
        """Return the usable reference channels, or else the curves cut to the sample's blocks."""
        if (curves := self._curves(given)) is not None:
            return [], sample.curves(curves, "reference")
        wanted = self._leads(sample.recording)
        usable = sample.leads(wanted)
        if dead := [name for name in wanted if name not in usable]:
            logger.info("Flat or holding NaN, so not used as a reference: %s.", listing(dead))
        return usable, None
