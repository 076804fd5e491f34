"""Butterworth, Chebyshev and elliptic ladders, for a source of low resistance."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations, zip_longest

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from txsim._base.arrays import Complexes, Floats
from txsim._base.checks import check_choice, check_count, check_number
from txsim.errors import InputError
from txsim.network.ladder import Branch, Ladder

FILTER_TYPES = ("butterworth", "chebyshev", "elliptic")
MAX_ORDER = 10
DEFAULT_RIPPLE_DB, DEFAULT_STOP_DB = 0.1, 45.0
_MOST_RIPPLE_DB = 1.5
# Of the load. Past these, a ladder that starts with a coil cannot have the response.
_MOST_SOURCE, _MOST_SOURCE_EVEN_CHEBYSHEV = 0.9, 0.25
_MOST_GAIN_ERROR = 1e-3  # about 0.01 dB; parts that miss the response by more have lost digits
_S = Polynomial([0.0, 1.0])


@dataclass(frozen=True, kw_only=True)
class LadderDesign:
    """A low-pass response, from which `ladder` works out the coils and capacitors.

    The ladder starts with a series coil, because a bridge is a voltage source of low resistance.

    Args:
        filter_type: "butterworth", "chebyshev" or "elliptic".
        filter_order: from 1 to 10; odd and at least 3 if elliptic.
        filter_cutoff: in cycles per Nyquist interval, where the band ends at 0.5. It is the 3 dB
            point of a Butterworth filter, and the end of the ripple for the others.
        filter_ripple_db: the ripple in the pass band of a Chebyshev or elliptic filter.
        filter_stop_db: the least loss in an elliptic filter's stop band.
        coil_q: each coil's reactance over its resistance, at the cutoff; None for no loss.

    >>> design = LadderDesign(filter_order=2, filter_cutoff=0.5)
    >>> coil, capacitor = design.ladder(5e6, load_ohms=50, source_ohms=0).branches
    >>> round(coil.henries * 1e6, 2), round(capacitor.farads * 1e12)
    (2.25, 450)
    """

    filter_type: str = "butterworth"
    filter_order: int
    filter_cutoff: float
    filter_ripple_db: float = DEFAULT_RIPPLE_DB
    filter_stop_db: float = DEFAULT_STOP_DB
    coil_q: float | None = None

    def __post_init__(self) -> None:
        check_choice("filter_type", self.filter_type, FILTER_TYPES)
        check_count("filter_order", self.filter_order, 1, MAX_ORDER)
        check_number("filter_cutoff", self.filter_cutoff, 0.1, 1e6)
        check_number("filter_ripple_db", self.filter_ripple_db, 0.001, _MOST_RIPPLE_DB)
        check_number("filter_stop_db", self.filter_stop_db, 10.0, 140.0)
        if self.coil_q is not None:
            check_number("coil_q", self.coil_q, 1.0, 1e9)
        if self.filter_type == "elliptic" and self.filter_order not in (3, 5, 7, 9):
            raise InputError(
                f"filter_order is {self.filter_order}: an elliptic ladder takes 3, 5, 7 or 9"
            )

    @property
    def name(self) -> str:
        """The design in words, for a report: its type, order, cutoff, ripple and coils."""
        kind = self.filter_type
        words = [f"{kind if kind == 'elliptic' else kind.title()} {self.filter_order}"]
        words += [f"cutoff {self.filter_cutoff:.4g} ({2 * self.filter_cutoff:.3g} times W)"]
        words += [f"ripple {self.filter_ripple_db:g} dB"] * (kind != "butterworth")
        words += [f"stop band {self.filter_stop_db:g} dB"] * (kind == "elliptic")
        return ", ".join([*words, f"coils of Q = {self.coil_q:g}" if self.coil_q else "lossless"])

    def ladder(
        self, bandwidth_hz: float, load_ohms: float, source_ohms: float, carrier_hz: float = 0.0
    ) -> Ladder:
        """The parts for a band of `bandwidth_hz`, between `source_ohms` and `load_ohms`.

        They are not adjusted for the coils' loss. Without loss they give the response exactly, if
        the source is under 0.9 of the load (0.25 for a Chebyshev filter of even order).

        With `carrier_hz` it is a band-pass ladder. Each part becomes a resonator at the carrier,
        the pass band is twice the cutoff wide, and `coil_q` holds at the carrier.

        Raises:
            InputError: if the response would need a part with a negative value.
        """
        even_chebyshev = self.filter_type == "chebyshev" and self.filter_order % 2 == 0
        most = _MOST_SOURCE_EVEN_CHEBYSHEV if even_chebyshev else _MOST_SOURCE
        shape = (self.filter_type, self.filter_order, self.filter_ripple_db, self.filter_stop_db)
        if (unit := _unit_ladder(*shape, min(source_ohms / load_ohms, most))) is None:
            raise InputError(
                f"no ladder of positive parts has this response ({self.name}): raise "
                "filter_stop_db, or lower filter_order"
            )
        radians_per_second = 4 * math.pi * bandwidth_hz * self.filter_cutoff
        if carrier_hz:
            return self._band_pass(
                unit, load_ohms, 2 * radians_per_second, 2 * math.pi * carrier_hz
            )
        branches = (
            Branch(
                henries * load_ohms / radians_per_second,
                henries * load_ohms / (self.coil_q or math.inf),
                farads / load_ohms / radians_per_second,
            )
            for henries, _, farads in unit
        )
        return Ladder(tuple(branches), self.name)

    def band_pass_gains(self, centre: float, cutoffs: Floats, offsets: Floats) -> Floats:
        """The band-pass form's power gain for each of `cutoffs`, at `offsets` from the carrier.

        All are in cycles per interval. The result has the shape (cutoffs, offsets).
        """
        shape = (self.filter_type, self.filter_order, self.filter_ripple_db, self.filter_stop_db)
        ratios, widths = 1 + offsets / centre, 2 * cutoffs[:, None] / centre
        detuning = ((ratios - 1 / ratios) / widths).astype(np.float32)
        loss = (1 / (self.coil_q or math.inf) / widths).astype(np.float32)

        def factor(root: complex) -> Floats:
            squared = (loss - root.real) ** 2 + (detuning - root.imag) ** 2
            return np.asarray(squared / abs(root) ** 2)

        zeros, poles = (roots.tolist() for roots in _zeros_and_poles(*shape))
        gains = np.ones_like(detuning)
        for zero, pole in zip_longest(zeros, poles):
            gains *= (1.0 if zero is None else factor(zero)) / factor(pole)
        return np.asarray(gains, np.float64)

    def _band_pass(
        self, unit: tuple[Branch, ...], load_ohms: float, width: float, centre: float
    ) -> Ladder:
        """`width` and `centre` are in radians per second."""

        def resonator(henries: float) -> Branch:
            ohms = centre * henries / (self.coil_q or math.inf)
            return Branch(henries, ohms, 1 / (centre**2 * henries)) if henries else Branch()

        branches = (resonator(x.henries * load_ohms / width) for x in unit)
        tanks = (resonator(x.farads and load_ohms * width / (centre**2 * x.farads)) for x in unit)
        return Ladder(tuple(branches), f"band-pass {self.name}", tuple(tanks))


@lru_cache(maxsize=1024)
def _unit_ladder(
    kind: str, order: int, ripple_db: float, stop_db: float, source: float
) -> tuple[Branch, ...] | None:
    """For a load of 1 Ω and a cutoff of 1 rad/s, by Darlington's method from the load's side."""
    zeros, poles = _zeros_and_poles(kind, order, ripple_db, stop_db)
    under, over = (Polynomial(np.atleast_1d(np.poly(x)).real[::-1]) for x in (poles, zeros))
    over = over * float(under.coef[0] / over.coef[0])
    # |reflection|² = 1 − |transmission|², and its zeros in the right half put a coil at the source.
    passed = 4 * source / (1 + source) ** 2
    squared = under * under(-_S) - passed * over**2
    roots = np.sqrt(Polynomial(squared.coef[::2]).roots().astype(np.complex128))
    reflected = Polynomial(np.poly(roots).real[::-1])
    # The load sees the impedance larger/smaller, or for an even order that admittance.
    larger, smaller = under + reflected, (under - reflected).cutdeg(order - 1)
    for notches in permutations(np.sort(zeros.imag[zeros.imag > 0])):
        branches = _extracted(larger, smaller, notches)
        if all(value >= 0 for branch in branches for value in branch):
            # An extreme response leaves too few digits, which shows at the cutoff.
            s11, s21 = Ladder(branches).scattering(np.array([0.5 / np.pi]), 1.0)
            gain = (1 + source) * s21[0] / (1 + s11[0] + source * (1 - s11[0]))
            return branches if abs(gain - over(1j) / under(1j)) < _MOST_GAIN_ERROR else None
    return None


def _extracted(
    larger: Polynomial, smaller: Polynomial, notches: tuple[float, ...]
) -> tuple[Branch, ...]:
    """Takes the branches off the impedance one by one, starting at the load."""
    branches = []
    for notch in notches:
        # Just so much series coil that a series-tuned branch to ground remains at the notch.
        at, tuned = 1j * notch, _S**2 + notch**2
        henries = (larger(at) / smaller(at)).imag / notch
        larger = (larger - henries * _S * smaller) // tuned
        residue = (smaller(at) / (at * larger(at))).real
        smaller = (smaller - residue * _S * larger) // tuned
        branches += [Branch(float(henries)), Branch(float(1 / residue), 0, residue / notch**2)]
    for degree in range(larger.degree(), 0, -1):
        value = float(larger.coef[degree] / smaller.coef[degree - 1])
        larger, smaller = smaller, (larger - value * _S * smaller).cutdeg(max(degree - 2, 0))
        branches.append(Branch(henries=value) if degree % 2 else Branch(farads=value))
    return tuple(reversed(branches))


def _zeros_and_poles(
    kind: str, order: int, ripple_db: float, stop_db: float
) -> tuple[Complexes, Complexes]:
    from scipy import signal  # slow to import, and most runs have no filter

    zeros: ArrayLike
    if kind == "elliptic":
        zeros, poles, _ = signal.ellipap(order, ripple_db, stop_db)
    elif kind == "chebyshev":
        zeros, poles, _ = signal.cheb1ap(order, ripple_db)
    else:
        zeros, poles, _ = signal.buttap(order)
    return np.asarray(zeros, np.complex128), np.asarray(poles, np.complex128)
