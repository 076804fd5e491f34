"""Interpolation between the points of a sweep, and the choice of the points that it needs.

Here a two-port is a table with a row for each frequency, and the columns S11, S12, S21 and S22.
"""

from itertools import product

import numpy as np

from txsim._base.arrays import Complexes, Floats, Integers

FEWEST_POINTS = 8  # that each step's polynomial is taken from
MOST_POINTS = 220  # that are kept, so that a stored result stays small

_FORMS = ("plain", "polar", "chain")
_TERMS = (2, 4, 6)  # a line, a cubic and a quintic
_TOLERANCE = 1e-4  # of a reflection; of a transmission, relative to its size
_FLOOR = 1e-5  # a smaller transmission needs no more absolute accuracy than this one
_NOISE_POINTS = 100
_MOST_NOISE = 3e-3  # anything rougher may be the network's own detail


class Curve:
    """The S-parameters from the first frequency to the last, through every point.

    No one way of interpolating suits a whole sweep. Real and imaginary parts ("plain") follow a
    null, logarithms ("polar") follow a steep stop band, and 1/S21 and S11/S21 ("chain") follow a
    sharp corner, because a ladder makes them polynomials. Noise calls for a low degree, and a cable
    for its delay to be taken out. So each parameter takes, in each step, the way that two more
    points would change least. `errors` estimates what is missed, with a row for each step.
    """

    def __init__(self, frequencies_hz: Floats, table: Complexes) -> None:
        self.frequencies_hz = frequencies_hz
        steps = np.arange(len(frequencies_hz) - 1)
        first = np.clip(steps + 1 - FEWEST_POINTS // 2, 0, len(table) - FEWEST_POINTS)
        around = first + np.arange(FEWEST_POINTS)[:, None]
        around = np.take_along_axis(around, np.argsort(abs(around - steps - 0.4), axis=0), axis=0)
        probes_hz = frequencies_hz[:-1] + np.outer([0.2, 0.5, 0.8], np.diff(frequencies_hz))

        self._ways: list[tuple[_Polynomials, int]] = []
        errors = []
        with np.errstate(all="ignore"):  # a way that meets a zero is simply never chosen
            for delays_s, form in product(
                (np.zeros(4), column_delays_s(frequencies_hz, table)), _FORMS
            ):
                way = _Polynomials(frequencies_hz, table, around, form, delays_s)
                values = [way(probes_hz, steps, terms) for terms in (*_TERMS, FEWEST_POINTS)]
                errors += list(abs(np.diff(values, axis=0)).max(axis=1))
                self._ways += [(way, terms) for terms in _TERMS]
        finite = np.where(np.isfinite(errors), errors, np.inf)
        self._choices = finite.argmin(axis=0)
        # The least of so many changes is often small by luck. The fifth least is a fair guess.
        self.errors: Floats = np.sort(finite, axis=0)[4]

    def __call__(self, frequencies_hz: Floats) -> Complexes:
        steps = np.searchsorted(self.frequencies_hz[1:-1], frequencies_hz, side="right")
        table = np.empty((len(steps), 4), complex)
        with np.errstate(all="ignore"):
            for choice in np.unique(self._choices):
                way, terms = self._ways[choice]
                chosen = self._choices == choice
                at = np.flatnonzero(chosen.any(axis=1)[steps])
                values = way(frequencies_hz[at], steps[at], terms)
                table[at] = np.where(chosen[steps[at]], values, table[at])
        return table


class _Polynomials:
    """Newton's polynomial for each step, through the points `around` it, the nearest first."""

    def __init__(
        self,
        frequencies_hz: Floats,
        table: Complexes,
        around: Integers,
        form: str,
        delays_s: Floats,
    ) -> None:
        self._form, self._delays_s = form, delays_s
        table = table * np.exp(2j * np.pi * frequencies_hz[:, None] * delays_s)
        if form == "polar":
            table = np.log(abs(table)) + 1j * np.unwrap(np.angle(table), axis=0)
        elif form == "chain":
            table = _swap_chain(table)
        self._nodes = nodes = self._axis(frequencies_hz)[around]
        self._terms = terms = table[around]
        for order in range(1, len(around)):
            terms[order:] = np.diff(terms[order - 1 :], axis=0) / (nodes[order:] - nodes[:-order])

    def _axis(self, frequencies_hz: Floats) -> Floats:
        return (np.log(frequencies_hz) if self._form == "polar" else frequencies_hz)[..., None]

    def __call__(self, frequencies_hz: Floats, steps: Integers, terms: int) -> Complexes:
        axis = self._axis(frequencies_hz)
        table: Complexes = self._terms[terms - 1, steps]
        for term in reversed(range(terms - 1)):
            table = table * (axis - self._nodes[term, steps]) + self._terms[term, steps]
        if self._form == "polar":
            table = np.exp(table)
        elif self._form == "chain":
            table = _swap_chain(table)
        if self._delays_s.any():
            table = table * np.exp(-2j * np.pi * frequencies_hz[..., None] * self._delays_s)
        return table


def _swap_chain(table: Complexes) -> Complexes:
    """Turn (S11, S12, S21, S22) into (S11, S12, 1, S22)/S21, or back: it is its own inverse."""
    inverse = 1 / table[..., 2:3]
    swapped: Complexes = table * inverse
    swapped[..., 2:3] = inverse
    return swapped


def column_delays_s(frequencies_hz: Floats, table: Complexes) -> Floats:
    """The delay in each column, even where the widest steps of the sweep hold whole turns."""
    turns = np.angle(table[:-1] * table[1:].conj())
    widths = 2 * np.pi * np.diff(frequencies_hz)[:, None]
    tried = (turns / widths)[:: len(turns) // 48 + 1]
    agreement = np.cos(turns - tried[:, None] * widths).sum(axis=1)
    return np.asarray(tried[agreement.argmax(axis=0), np.arange(table.shape[1])])


def needed_points(frequencies_hz: Floats, table: Complexes) -> Integers:
    """The rows, at most `MOST_POINTS`, from which a `Curve` gives the rest within their noise."""
    count = len(table)
    if count <= MOST_POINTS:
        return np.arange(count)
    allowed = _TOLERANCE * np.where([True, False, False, True], 1, np.maximum(abs(table), _FLOOR))
    allowed += 4 * np.minimum(_noise(table), _MOST_NOISE)
    # The band may be a small part of the sweep, so the lowest points are all kept.
    seeds = np.r_[:FEWEST_POINTS, np.geomspace(FEWEST_POINTS, count - 1, 24)]
    kept = np.unique(np.r_[seeds, np.linspace(0, count - 1, 24)].round().astype(np.int64))
    while room := MOST_POINTS - len(kept):
        kept_hz = frequencies_hz[kept]
        misses = (abs(Curve(kept_hz, table[kept])(frequencies_hz) - table) / allowed).max(axis=1)
        worst = np.maximum.reduceat(misses, kept[:-1])
        bad = np.flatnonzero((worst > 1) & (np.diff(kept) > 1))
        if not len(bad):
            break
        # If the room runs out, it has gone to the low frequencies, where the signal's power is.
        urgency = np.log(worst[bad]) * np.diff(kept_hz)[bad] / kept_hz[bad + 1]
        bad = bad[np.argsort(-urgency)[: min(room, 16)]]
        # Halving a step, unlike taking its worst point, does not collect the peaks of the noise.
        kept = np.union1d(kept, (kept[bad] + kept[bad + 1]) // 2)
    return kept


def _noise(table: Complexes) -> Floats:
    """The noise of each value, from sixth differences, which leave little of a smooth curve."""
    rough = abs(np.diff(table, 6, axis=0)) / np.sqrt(924)  # their gain for white noise
    parts = np.array_split(rough, max(len(rough) // _NOISE_POINTS, 1))
    medians = np.array([np.median(part, axis=0) for part in parts])
    return medians[np.arange(len(table)) * len(parts) // len(table)]
