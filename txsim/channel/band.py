"""The band that a link uses: from 0 to W, or within W of a carrier."""

import math
from dataclasses import dataclass

import numpy as np

from txsim._base.arrays import Floats

EDGE = 0.5  # W, as an offset from the band's centre, in cycles per Nyquist interval
FUNDAMENTAL_SHARE = 8 / math.pi**2  # of a square wave's power


@dataclass(frozen=True)
class Band:
    """Where a link's signal lies. Frequencies are in cycles per Nyquist interval, 1/(2W).

    An *offset* counts from the band's centre, which is DC if there is no carrier.

    Attributes:
        ticks: the carrier's frequency over W, or 0 for no carrier. Each of the two streams on a
            carrier has so many ticks an interval, and the pin has twice as many.

    >>> Band(20).centre, Band(20).streams, Band().streams
    (10.0, 2, 1)
    """

    ticks: int = 0

    @property
    def has_carrier(self) -> bool:
        """Whether the band lies around a carrier."""
        return self.ticks > 0

    @property
    def centre(self) -> float:
        """The carrier's frequency, or 0."""
        return self.ticks * EDGE

    @property
    def streams(self) -> int:
        """The real samples in an interval, which is also the band's width over W."""
        return 2 if self.has_carrier else 1

    @property
    def power_gain(self) -> float:
        """The part of a stream's in-band power that the pin keeps in the band."""
        return FUNDAMENTAL_SHARE if self.has_carrier else 1.0

    def sides(self, distances: Floats) -> Floats:
        """The offsets at those `distances` from the centre; shape (streams, distances)."""
        return np.array([distances, -distances][: self.streams])


BASEBAND = Band()
