"""An LC ladder, as it is built: its parts, and what they do at each frequency."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim._base.checks import check_choice, check_count, check_number, folded_keys
from txsim._base.units import parse_quantity
from txsim.errors import InputError

_UNITS = {"henries": "H", "ohms": "ohm", "farads": "F"}
_TANK = "tank_"  # starts the keys of a stored branch's tank
_MOST_BRANCHES = 40
_NEAR_DC_HZ = 1.0


class Branch(NamedTuple):
    """One arm of a ladder: a coil, a resistor and a capacitor in series. A 0 leaves a part out.

    Attributes:
        henries: the coil's inductance.
        ohms: the resistance, which is usually the coil's loss.
        farads: the capacitance. With 0, a wire takes the capacitor's place.
    """

    henries: float = 0.0
    ohms: float = 0.0
    farads: float = 0.0


@dataclass(frozen=True)
class Ladder:
    """A filter given by its parts: a chain of branches, alternately in series and to ground.

    Args:
        branches: at most 40, from the bridge to the load. The first is in series.
        name: what reports call the filter.
        tanks: for a band-pass filter, one for each branch. A tank is a coil with its resistance,
            in parallel with a capacitor, and lies in series with the rest of its branch.
            `Branch()` stands for none.

    >>> low_pass = Ladder((Branch(henries=1e-6), Branch(farads=4e-10)))
    >>> low_pass.scattering(np.zeros(1), 50.0)[1].real
    array([1.])
    """

    branches: tuple[Branch, ...]
    name: str = "ladder"
    tanks: tuple[Branch, ...] = ()

    def __post_init__(self) -> None:
        if not self.branches or not all(isinstance(branch, Branch) for branch in self.branches):
            raise InputError("a ladder needs its branches: give at least one Branch")
        check_count("the ladder's count of branches", len(self.branches), 1, _MOST_BRANCHES)
        object.__setattr__(self, "branches", tuple(self.branches))
        tanks = tuple(self.tanks) if any(map(any, self.tanks)) else ()
        if tanks and [type(tank) for tank in tanks] != [Branch] * len(self.branches):
            raise InputError("a ladder with tanks needs one Branch among them for each branch")
        object.__setattr__(self, "tanks", tanks)
        for number, (branch, tank) in enumerate(self.arms, 1):
            for unit, value in _entries(branch, tank).items():
                check_number(f"branch {number}'s {unit}", value, 0.0, 1e9)
            if any(tank) and not (tank.henries and tank.farads):
                raise InputError(f"branch {number}'s tank needs both a coil and a capacitor")
            if number % 2 == 0 and not (any(branch) or any(tank)):
                raise InputError(f"branch {number} is a short to ground: give it a value")

    @property
    def arms(self) -> list[tuple[Branch, Branch]]:
        """Each branch with its tank, which is `Branch()` where it has none."""
        return list(zip_longest(self.branches, self.tanks, fillvalue=Branch()))

    @property
    def part_count(self) -> int:
        """How many coils and capacitors it takes to build."""
        return sum(bool(x.henries) + bool(x.farads) for x in self.branches + self.tanks)

    def to_mapping(self) -> dict[str, Any]:
        """The name and the branches as JSON types, as a config file's `network` holds them."""
        return {"name": self.name, "branches": [_entries(*arm) for arm in self.arms]}

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> "Ladder":
        """The ladder in a `mapping` like that of `to_mapping`. Values may have units: "2.2 uH"."""
        entries = folded_keys(mapping)
        branches, tanks = [], []
        for key in entries:
            check_choice("key of a ladder", key, ("name", "branches"))
        listed = entries.get("branches")
        if not isinstance(listed, list) or not all(isinstance(x, Mapping) for x in listed):
            raise InputError('a ladder needs branches, as in [{henries = "2 uH"}, {farads = 1e-9}]')
        units = _UNITS | {_TANK + key: unit for key, unit in _UNITS.items()}
        for values in map(folded_keys, listed):
            for key in values:
                check_choice("key of a branch", key, units)
            numbers = {key: parse_quantity(key, x, units[key])[0] for key, x in values.items()}
            branches.append(Branch(*(numbers.get(key, 0.0) for key in _UNITS)))
            tanks.append(Branch(*(numbers.get(_TANK + key, 0.0) for key in _UNITS)))
        return cls(tuple(branches), str(entries.get("name", cls.name)), tuple(tanks))

    def scattering(self, frequencies_hz: Floats, ohms: float) -> tuple[Complexes, Complexes]:
        """Complex S11 and S21, shaped as `frequencies_hz`, with both ports referred to `ohms`."""
        # At DC itself a band-pass ladder has one open circuit behind another, which is 0/0.
        s = 2j * np.pi * np.maximum(frequencies_hz, _NEAR_DC_HZ if self.tanks else -np.inf)
        # From the load backwards: the voltage, the current times `ohms`, and the load's voltage.
        # They are scaled together, so that an open or a short stays finite.
        volts = drop = load = np.ones_like(s)
        for place, (branch, tank) in reversed(list(enumerate(self.arms))):
            # Its impedance is ohms·over/under.
            under = branch.farads * ohms * s if branch.farads else 1.0
            over = (branch.henries * s + branch.ohms) / ohms * under + bool(branch.farads)
            if any(tank):
                coil = tank.henries * s + tank.ohms
                divisor = 1 + coil * tank.farads * s
                over, under = over * divisor + coil / ohms * under, under * divisor
            if place % 2:
                volts, drop, load = volts * over, drop * over + volts * under, load * over
            else:
                volts, drop, load = volts * under + drop * over, drop * under, load * under
        return (volts - drop) / (volts + drop), 2 * load / (volts + drop)


def _entries(branch: Branch, tank: Branch) -> dict[str, float]:
    of_tank = {_TANK + key: value for key, value in tank._asdict().items()}
    return branch._asdict() | (of_tank if any(tank) else {})
