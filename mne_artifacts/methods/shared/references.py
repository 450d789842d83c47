"""The `reference` parameter: channels by name, type or index, or curves."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._log import logger
from ..._typing import Array
from ...signals.channels import Channels, listing
from ..base import EditingMethod
from ..sample import Sample

_MOST_INDICES = 512  # more integers than any cap has channels are a curve


@dataclass(frozen=True, eq=False)
class ReferencedMethod(EditingMethod):
    """A method that is guided by a reference. None stands for the channels of `default_kinds`."""

    reference: Any

    default_kinds: ClassVar[tuple[str, ...]]

    def curves(self) -> Array | None:
        """Return the reference, if it is curves and not channels."""
        if self.reference is None or isinstance(self.reference, str | slice):
            return None
        values = np.asarray(self.reference)
        whole = values.dtype.kind in "iub" and (values.ndim > 1 or values.size > _MOST_INDICES)
        return values if whole or (values.dtype.kind == "f" and values.size) else None

    def leads(self, channels: Channels) -> list[str]:
        if self.reference is None:
            return channels.of_kind(*self.default_kinds)
        if self.curves() is not None:
            return []
        return [n for n in channels.select(self.reference, "reference") if n not in channels.bads]

    def has_reference(self, sample: Sample) -> bool:
        """Tell whether there are curves or a usable reference channel."""
        return self.curves() is not None or bool(sample.leads(self.leads(sample.channels)))

    def references(self, sample: Sample) -> tuple[list[str], list[Array] | None]:
        """Return the usable reference channels, or else the curves cut to the sample's blocks."""
        if (curves := self.curves()) is not None:
            return [], sample.curves(curves)
        usable = sample.leads(wanted := self.leads(sample.channels))
        if dead := [name for name in wanted if name not in usable]:
            logger.info(
                "These references are flat or hold NaN, and are not used: %s.", listing(dead)
            )
        return usable, None
