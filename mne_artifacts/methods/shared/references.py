"""Interpret the `reference` parameter, which tells a method when its artifact occurs.

This is not the EEG's reference electrode. The parameter can hold:

- channels such as EOG or ECG, by name, type or index, which are called *leads*;
- *curves*, which are arrays of values that run alongside the data;
- annotations of events that the user *marked*;
- None, for all channels of the method's default types.
"""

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

# A list of more integers than any cap has channels is a curve, not channel indices.
_MAX_CHANNEL_INDICES = 512


class Marked(NamedTuple):
    """The user's `mne.Annotations` and their labels. `Sample.periods` turns them into samples."""

    annotations: Any
    labels: frozenset[str]


@dataclass(eq=False)
class ReferencedMethod(ReferenceParameters, EditingMethod):
    """The base of the methods that have a `reference` parameter."""

    @property
    @abstractmethod
    def default_kinds(self) -> tuple[str, ...]:
        """The channel types that serve as the reference if the user names none."""

    def curves(self) -> Array | None:
        """Return the reference as an array if it is curves, and else None."""
        if self.reference is None or isinstance(self.reference, str | slice | Marked):
            return None
        values = np.asarray(self.reference)
        if values.dtype.kind == "f" and values.size:
            return values
        could_be_indices = values.ndim <= 1 and values.size <= _MAX_CHANNEL_INDICES
        if values.dtype.kind in "iub" and not could_be_indices:
            return values
        return None

    @property
    def is_marked(self) -> bool:
        """Whether the reference is events that the user marked."""
        return isinstance(self.reference, Marked)

    @property
    def learns_from(self) -> frozenset[str]:
        return self.reference.labels if self.is_marked else frozenset()

    def marked(self, sample: Sample, factor: int = 1) -> Array | None:
        """Return the mask of the marked times, or None if the reference is not marked events.

        The mask runs along the sample's blocks, decimated by `factor` and laid end to end.
        """
        if not self.is_marked:
            return None
        pieces = sample.curves(sample.periods(self.reference.annotations)[None])
        decimated = [
            decimate(piece, factor, block.offset)
            for piece, block in zip(pieces, sample.blocks, strict=True)
        ]
        mask = joined(decimated)[0] > 0.5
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
        names = channels.select(self.reference, "reference")
        return [name for name in names if name not in channels.bads]

    def has_reference(self, sample: Sample) -> bool:
        """Tell whether there are curves, marked events or a usable reference channel."""
        return (
            self.is_marked
            or self.curves() is not None
            or bool(sample.leads(self.leads(sample.channels)))
        )

    def references(self, sample: Sample) -> tuple[list[str], list[Array] | None]:
        """Return the names of the usable leads, and the curves cut to the sample's blocks.

        If the reference is curves, there are no names. Otherwise the curves are None.
        """
        curves = self.curves()
        if curves is not None:
            return [], sample.curves(curves)
        requested = self.leads(sample.channels)
        usable = sample.leads(requested)
        unusable = [name for name in requested if name not in usable]
        if unusable:
            logger.info(
                "These references are flat or hold NaN, and are not used: %s.", listing(unusable)
            )
        return usable, None
