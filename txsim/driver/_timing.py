"""Fits the port and the clock to the lateness of each edge, and takes the simplest that fits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from txsim._base.arrays import Floats
from txsim.driver import faults
from txsim.driver.faults import DriverFault

_MOST_EDGES = 6000
_LEAST_EFFECT = 0.004  # RMS, in intervals: less costs nothing at any rate
_LEAST_GAIN = 0.7  # a fault must leave less than this share of the scatter's power
_MOST_STEPS, _PLACES = 6, 200
_KNOTS, _LEAST_KNOT_SPACING = 48, 48.0
_FEWEST_TICKS, _MOST_TICKS = 4, 256  # of an interval, which rounding may show
_MOST_PAUSING = 0.6  # of the time: rounding to ticks looks like a port that pauses all of it
_GRID = 64  # points of an interval, for the search of a period


class _Model(NamedTuple):
    left: Floats
    parameters: int
    fault: DriverFault | None


class Lateness:
    """`late` is how late each edge came, at the `times` at which it was due. Both are in intervals.

    `counts` are the edges' numbers, and `given` has a row for each shift that is no fault here.
    """

    def __init__(self, times: Floats, late: Floats, counts: Floats, given: Floats) -> None:
        self._times, self._late, self._counts = times, late, counts
        self._given = np.vstack([given, times**0, times - times.mean()])
        self._basis = _orthonormal(self._given)

    def ticks(self) -> int | None:
        """The ticks of an interval, if rounding to them shows. That is then allowed for."""
        counts, part = np.arange(_FEWEST_TICKS, _MOST_TICKS + 1), slice(_MOST_EDGES)
        times, steps = self._times[part], np.diff(self._late[part])
        errors = np.rint(times * counts[:, None]) / counts[:, None] - times
        powers = np.var(steps - np.diff(errors), axis=1)
        if not powers.min() < _LEAST_GAIN * np.var(steps):
            return None
        ticks = int(counts[powers.argmin()])
        rounded = np.rint(self._times * ticks) / ticks
        self._times, self._late = rounded, self._late + self._times - rounded
        return ticks

    def fault(self, ticks: int | None) -> DriverFault | None:
        plain = self._without(self._late)
        models = [*self._gaps(plain, ticks), *self._pauses(plain, ticks), *self._clocks(plain)]
        count = len(plain)

        def cost(model: _Model) -> float:
            return (
                count * math.log(np.var(model.left) + 1e-9) + 3 * math.log(count) * model.parameters
            )

        best = min([_Model(plain, 0, None), *models], key=cost)
        before, after = np.var(plain), np.var(best.left)
        matters = before - after > _LEAST_EFFECT**2 and after < _LEAST_GAIN * before
        return best.fault if matters else None

    def _without(self, rows: Floats) -> Floats:
        return np.asarray(rows - rows @ self._basis.T @ self._basis)

    def _fit(self, plain: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """What the best mix of `rows` leaves, and that mix."""
        own = self._without(np.atleast_2d(rows))
        weights = np.linalg.lstsq(own @ own.T, own @ plain, rcond=1e-12)[0]
        return plain - weights @ own, weights.astype(np.float64)

    def _best_row(self, plain: Floats, rows: Floats) -> int:
        own = self._without(rows)
        return int(((own @ plain) ** 2 / (np.sum(own**2, axis=1) + 1e-9)).argmax())

    def _gaps(self, plain: Floats, ticks: int | None) -> Iterator[_Model]:
        left, [gained] = self._fit(plain, self._counts)
        yield _Model(left, 1, faults.gaps(gained, ticks))

    def _pauses(self, plain: Floats, ticks: int | None) -> Iterator[_Model]:
        times, left, places = self._times, plain, []
        for count in range(1, _MOST_STEPS + 1):
            sums = np.cumsum(np.append(np.zeros(8), left))
            jumps = np.abs(sums[16:] - 2 * sums[8:-8] + sums[:-16])
            places.append(times[jumps[8:].argmax() + 8])
            left, sizes = self._fit(plain, np.heaviside(times - np.array(places)[:, None], 0.0))
            if sizes.min() > 0:
                yield _Model(left, 2 * count, faults.pause(float(np.median(sizes)), None, ticks))
        # Pauses at a steady pace leave a sawtooth, once the mean rate is taken out.
        span = min(times[-1] - times[0], _MOST_EDGES)
        size, near = scipy.fft.next_fast_len(int(2 * _GRID * span), True), times < times[0] + span
        spread = np.bincount(
            np.rint(_GRID * (times[near] - times[0])).astype(int), plain[near], size
        )
        fastest = min((ticks or _MOST_TICKS) / 4, _GRID / 3)
        peak = 6 + np.abs(scipy.fft.rfft(spread)[6 : int(fastest * size / _GRID)]).argmax()
        paces = (peak + np.linspace(-1, 1, 81)) * _GRID / size
        tones = np.exp(-2j * np.pi * paces[:, None] * times) @ plain
        pace, phase = paces[np.abs(tones).argmax()], np.angle(tones[np.abs(tones).argmax()])
        phases = phase / (2 * np.pi) + 0.25 + np.linspace(-0.1, 0.1, 41)
        teeth = -((pace * times + phases[:, None]) % 1)
        left, [length] = self._fit(plain, teeth[self._best_row(plain, teeth)])
        if 0 < length * pace < _MOST_PAUSING:
            yield _Model(left, 3, faults.pause(length / (1 - length * pace), 1 / pace, ticks))

    def _clocks(self, plain: Floats) -> Iterator[_Model]:
        times = self._times
        places = np.linspace(times[8], times[-8], _PLACES)
        for _ in range(2):
            best = places[self._best_row(plain, np.maximum(times - places[:, None], 0.0))]
            places = best + (places[1] - places[0]) * np.linspace(-1, 1, _PLACES // 4)
        left, [slope] = self._fit(plain, np.maximum(times - best, 0.0))
        yield _Model(left, 2, faults.clock_step(-1e6 * slope))
        span = times[-1] - times[0]
        spacing = max(span / _KNOTS, _LEAST_KNOT_SPACING)
        knots = np.linspace(times[0], times[-1], max(round(span / spacing), 3) + 1)
        left, bends = self._fit(plain, np.maximum(times - knots[1:-1, None], 0.0) / spacing)
        ppm = 1e6 * float(np.std(np.cumsum([0, *bends]))) / spacing
        yield _Model(left, len(bends), faults.clock_wander(ppm))


def _orthonormal(rows: Floats) -> Floats:
    _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[sizes > 1e-9 * sizes[0]])
