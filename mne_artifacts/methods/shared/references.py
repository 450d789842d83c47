"""The `reference` parameter: channels by name, type or index, curves, or marked events."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._errors import UnsuitableDataError
from ..._log import logger
from ..._typing import Array
from ...dsp.batches import joined
from ...dsp.filters import decimate
from ...signals.channels import Channels, listing
from ..base import EditingMethod
from ..parameters import ReferenceParameters
from ..sample import Sample

_MOST_INDICES = 512  # more integers than any cap has channels are a curve


class Marked(NamedTuple):
    """The user's annotations, which only a sample can place, and their labels."""

    annotations: Any
    labels: frozenset[str]


@dataclass(eq=False)
class ReferencedMethod(ReferenceParameters, EditingMethod):
    """A method that is guided by a reference. None stands for the channels of `default_kinds`."""

    @property
    @abstractmethod
    def default_kinds(self) -> tuple[str, ...]:
        """The channel types that serve as the reference if the user names none."""

    def curves(self) -> Array | None:
        """Return the reference, if it is curves and not channels."""
        if self.reference is None or isinstance(self.reference, str | slice | Marked):
            return None
        values = np.asarray(self.reference)
        whole = values.dtype.kind in "iub" and (values.ndim > 1 or values.size > _MOST_INDICES)
        return values if whole or (values.dtype.kind == "f" and values.size) else None

    @property
    def is_marked(self) -> bool:
        """Whether the reference is events that the user marked."""
        return isinstance(self.reference, Marked)

    @property
    def learns_from(self) -> frozenset[str]:
        return self.reference.labels if self.is_marked else frozenset()

    def marked(self, sample: Sample, factor: int = 1) -> Array | None:
        """Tell which of the sample's joined samples the user marked, after a decimation."""
        if not self.is_marked:
            return None
        pieces = sample.curves(sample.periods(self.reference.annotations)[None])
        pairs = zip(pieces, sample.blocks, strict=True)
        mask = joined([decimate(piece, factor, block.offset) for piece, block in pairs])[0] > 0.5
        if not mask.any():
            raise UnsuitableDataError(
                "None of the annotations in reference lies in the data that are fitted on. Check "
                "their onsets and orig_time, and that no other BAD or skipped span covers them."
            )
        return mask

    def leads(self, channels: Channels) -> list[str]:
        if self.reference is None:
            return channels.of_kind(*self.default_kinds)
        if self.curves() is not None or self.is_marked:
            return []
        return [n for n in channels.select(self.reference, "reference") if n not in channels.bads]

    def has_reference(self, sample: Sample) -> bool:
        """Tell whether there are curves, marked events or a usable reference channel."""
        return (
            self.is_marked
            or self.curves() is not None
            or bool(sample.leads(self.leads(sample.channels)))
        )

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
