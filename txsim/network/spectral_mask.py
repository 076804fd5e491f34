"""A mask as a regulator draws it: the highest density that is allowed at each offset."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim.channel.band import EDGE, Band
from txsim.errors import InputError
from txsim.network._measured_cautions import hertz
from txsim.network.measured import base_name

_FORMAT, _VERSION = "txsim-mask", 1
_MOST_ROWS = 2000
_LEVELS_DB = (-200.0, 60.0)
_HIGHEST_HZ = 1e13
# The density is averaged over this much, in cycles per interval, or over this share of the offset.
_RESOLUTION, _RELATIVE_RESOLUTION = 0.02, 0.03
_BASEBAND_REACH = 32.0  # cycles per interval: half of the usual clock, where a DAC's noise peaks


@dataclass(frozen=True)
class SpectralMask:
    """Rows of an offset from the band's centre, and a level relative to the band's mean density.

    Straight lines in dB join the rows, and two rows at one offset make a step. The outermost level
    holds beyond its row, and nearer in than the first row there is no limit. A mask with offsets of
    one sign holds on both sides of a carrier. Nothing within the band itself is tested.

    Attributes:
        offsets_hz: from the carrier, or from DC if there is none.
        levels_db: the limit at each.
        name: what reports call it.

    >>> SpectralMask((100e3, 200e3), (-20, -60)).levels_at(np.array([50e3, -150e3, 1e6]))
    array([ inf, -40., -60.])
    """

    offsets_hz: tuple[float, ...]
    levels_db: tuple[float, ...]
    name: str = "the mask"

    def __post_init__(self) -> None:
        name = base_name(self.name)
        try:
            rows = np.array([self.offsets_hz, self.levels_db], float).T
            count, _ = rows.shape
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{name} is not made of numbers: give lists of one length") from error
        if not 1 <= count <= _MOST_ROWS:
            raise InputError(f"{name} has {count} rows: give from 1 to {_MOST_ROWS}")
        offsets_hz, levels_db = rows.T
        if not (np.abs(offsets_hz) <= _HIGHEST_HZ).all():
            raise InputError(f"{name} has an offset that is no frequency: give them in hertz")
        if not ((levels_db >= _LEVELS_DB[0]) & (levels_db <= _LEVELS_DB[1])).all():
            raise InputError(
                f"{name} has a level outside {_LEVELS_DB[0]:g} to {_LEVELS_DB[1]:g} dB: give an "
                "offset in hertz and then a level in dB"
            )
        if levels_db.min() >= 0:
            raise InputError(
                f"no level of {name} is under 0 dB, the band's own: write 45 dB down as -45"
            )
        if offsets_hz.max() <= 0:
            rows[:, 0] = np.abs(offsets_hz)
        if rows[0, 0] > rows[-1, 0]:  # so that a step keeps its direction
            rows = rows[::-1]
        offsets_hz, levels_db = rows[np.argsort(rows[:, 0], kind="stable")].T
        vars(self).update(
            offsets_hz=tuple(offsets_hz.tolist()), levels_db=tuple(levels_db.tolist()), name=name
        )

    def levels_at(self, offsets_hz: Floats) -> Floats:
        """The limit in dB at each of `offsets_hz`; infinite where there is none."""
        own, levels = np.array(self.offsets_hz), np.array(self.levels_db)
        if own[0] >= 0:
            return np.asarray(np.interp(np.abs(offsets_hz), own, levels, left=np.inf))
        upper = np.interp(offsets_hz, own[own >= 0], levels[own >= 0], left=np.inf)
        lower = np.interp(offsets_hz, own[own <= 0], levels[own <= 0], right=np.inf)
        return np.asarray(np.where(offsets_hz < 0, lower, upper))

    def in_band(self, bandwidth_hz: float, band: Band) -> "MaskLimits":
        """The mask for a link with the bandwidth W, by cycles per interval.

        Raises:
            InputError: if it begins too far out to limit anything.
        """
        limits = MaskLimits(self, bandwidth_hz, band)
        if not np.isfinite(limits.levels_db(band.sides(np.array([0.9 * limits.reach])))).any():
            raise InputError(
                f"{self.name} begins beyond {hertz(2 * bandwidth_hz * limits.reach)} from the "
                "band's centre, which is as far as txsim looks: give offsets from the centre, "
                "in hertz"
            )
        return limits

    def to_mapping(self) -> dict[str, Any]:
        """The mask as JSON types, from which `from_mapping` makes an equal one."""
        rows = [list(row) for row in zip(self.offsets_hz, self.levels_db, strict=True)]
        return {"format": _FORMAT, "version": _VERSION, "name": self.name, "rows": rows}

    @classmethod
    def from_mapping(cls, document: Mapping[str, Any]) -> "SpectralMask":
        """Read what `to_mapping` gave."""
        if not isinstance(document, Mapping) or document.get("format") != _FORMAT:
            raise InputError("mask is not a stored mask: name a file of offsets and levels")
        if document.get("version") != _VERSION:
            raise InputError(f"mask version {document.get('version')!r} is unknown: upgrade txsim")
        try:
            offsets_hz, levels_db = zip(*document["rows"], strict=True)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError("the stored mask is damaged: name its file again") from error
        return cls(offsets_hz, levels_db, document.get("name", cls.name))


class Cells(NamedTuple):
    """Stretches of a spectrum. Each has the in-band power that would just let it meet the mask."""

    offsets: Floats
    needed_powers: Floats  # shape (..., cells)


@dataclass(frozen=True)
class MaskLimits:
    """A mask at one bandwidth."""

    mask: SpectralMask
    bandwidth_hz: float
    band: Band

    @property
    def reach(self) -> float:
        """How far from the centre the mask is tested: on a carrier, from DC to twice that."""
        return self.band.centre or _BASEBAND_REACH

    def levels_db(self, offsets: Floats) -> Floats:
        return self.mask.levels_at(2 * self.bandwidth_hz * offsets)

    def cells(self, powers: Floats, period: int) -> Cells:
        """`powers` are those of the lines k/`period` on each side; shape (..., sides, lines)."""
        stop = min(powers.shape[-1], math.floor(self.reach * period))
        bounds = [math.floor(EDGE * period) + 1]
        while bounds[-1] < stop:
            width = max(_RESOLUTION * period, _RELATIVE_RESOLUTION * bounds[-1])
            bounds.append(min(bounds[-1] + math.ceil(width), stop))
        offsets = self.band.sides(np.arange(stop) / period)
        lines_in_band = EDGE * period * self.band.streams
        needed = powers[..., :stop] * lines_in_band * 10 ** (-self.levels_db(offsets) / 10)

        def means(values: Floats) -> Floats:
            sums = np.add.reduceat(values, bounds[:-1], axis=-1) / np.diff(bounds)
            return np.asarray(sums.reshape(*sums.shape[:-2], -1))

        return Cells(means(offsets), means(needed))
