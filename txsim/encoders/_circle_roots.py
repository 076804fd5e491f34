"""The switching times of a cyclic block, from x_0 and α_1..α_n.

The Schur function of the α is P/P* for a polynomial P of degree n. With w = exp(2πit/N) and
G = w^((1−n)/2)·P(w), rising edges are the zeros of Im G, and falling edges those of
Re(G·exp(−iπx_0/2)). G is band-limited, so one FFT and local interpolation find them all.
"""

from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from txsim._arrays import Complexes, Floats
from txsim._jit import kernel

# Grid points per Nyquist interval. The finer grid separates edges that the first cannot.
_GRID_DENSITIES = (6, 96)
_STENCIL = 16
_GRID_POINTS_PER_BATCH = 1 << 15


def edges_from_alphas(means: Floats, alphas: Complexes) -> Floats:
    """Times (blocks, 2n + 1) of the edges that follow the rising edge at t = 0."""
    length = 2 * alphas.shape[1] + 1
    times = np.empty((len(means), length))
    waiting = np.arange(len(means))
    for density in _GRID_DENSITIES:
        size = scipy.fft.next_fast_len(density * (length + _STENCIL), real=True)
        batch = max(1, _GRID_POINTS_PER_BATCH // size)
        found = np.zeros(len(waiting), np.bool_)
        for start in range(0, len(waiting), batch):
            rows = waiting[start : start + batch]
            values = scipy.fft.ifft(_schur_numerators(alphas[rows]), size, norm="forward")
            times[rows], found[start : start + batch] = _grid_roots(
                values, _centring(length, size), means[rows], _to_monomials(), length
            )
        waiting = waiting[~found]
    for row in waiting:
        times[row] = _bisect_phase(means[row], alphas[row])
    return times


@lru_cache(maxsize=16)
def _centring(length: int, size: int) -> Complexes:
    """w^((1−n)/2) on the grid, with half a stencil to spare at each end."""
    points = np.arange(-_STENCIL // 2 + 1, size + _STENCIL // 2 + 1)
    half_turns = (1 - length // 2) * points % (2 * size)
    return np.asarray(np.exp(1j * np.pi * half_turns / size))


@lru_cache(maxsize=1)
def _to_monomials() -> Floats:
    """Row s: Lagrange's polynomial for stencil point s, about the middle of the central cell."""
    points = np.arange(_STENCIL) - (_STENCIL - 1) / 2
    others = [np.delete(points, index) for index in range(_STENCIL)]
    return np.array(
        [polynomial.polyfromroots(o) / np.prod(p - o) for p, o in zip(points, others, strict=True)]
    )


@kernel
def _closing_point(alphas: Complexes) -> complex:
    """The unimodular τ that puts a rising edge at t = 0."""
    point = 1.0 + 0j
    for alpha in alphas:
        point = (point - alpha) / (1 - alpha.conjugate() * point)
        point /= np.sqrt(point.real**2 + point.imag**2)
    return point


@kernel
def _schur_numerators(alphas: Complexes) -> Complexes:
    """Coefficients of P, by P ← w·P + α_k·P* for k = n..1, stored so that w·P moves nothing."""
    count = alphas.shape[1]
    numerators = np.zeros((len(alphas), count + 1), np.complex128)
    for block in range(len(alphas)):
        row = numerators[block]
        row[count] = np.sqrt(_closing_point(alphas[block]))
        for lowest in range(count - 1, -1, -1):
            alpha = alphas[block, lowest]
            for step in range((count - lowest) // 2 + 1):
                low, high = row[lowest + step], row[count - step]
                row[lowest + step] = low + alpha * high.conjugate()
                row[count - step] = high + alpha * low.conjugate()
    return numerators


@kernel
def _grid_roots(
    values: Complexes, centring: Complexes, means: Floats, to_monomials: Floats, length: int
) -> tuple[Floats, NDArray[np.bool_]]:
    """Bracket the zeros on the grid. A block is found if the grid shows every one of them."""
    size, margin = values.shape[1], _STENCIL // 2 - 1
    times, found = np.zeros((len(values), length)), np.ones(len(values), np.bool_)
    curves = np.empty((2, len(centring)))
    cells, series = np.zeros(length, np.int64), np.zeros((_STENCIL, length))
    for block in range(len(values)):
        # G(0) is real; this sign makes it positive, so both curves start out positive.
        sign = 1.0 if values[block, 0].real > 0 else -1.0
        turn = np.exp(-0.5j * np.pi * means[block])
        for point in range(len(centring)):
            wrapped = point - margin - (size if point - margin >= size else 0)
            value = sign * values[block, wrapped] * centring[point]
            curves[0, point], curves[1, point] = (value * turn).real, value.imag
        # The rising edge at t = 0 and t = N is known, and no rounding error may count it again.
        for kind in range(2):
            edge, positive = kind, True
            for cell in range(size - kind):
                if (curves[kind, cell + margin + 1] > 0) != positive:
                    positive = not positive
                    if edge < length:
                        cells[edge] = cell
                    edge += 2
            found[block] &= edge == length + 1 - kind and (kind == 0 or length == 1 or cells[1] > 0)
        if found[block]:
            _interpolate(curves, cells, to_monomials, series)
            found[block] = _polish(series, cells, length / size, times[block])
    return times, found


@kernel
def _interpolate(
    curves: Floats, cells: NDArray[np.int64], to_monomials: Floats, series: Floats
) -> None:
    coefficients = np.empty(_STENCIL)
    for edge in range(len(cells)):
        coefficients[:] = 0.0
        for point in range(_STENCIL):
            value = curves[edge % 2, cells[edge] + point]
            for power in range(_STENCIL):
                coefficients[power] += value * to_monomials[point, power]
        for power in range(_STENCIL):
            series[power, edge] = coefficients[power]


@kernel
def _polish(series: Floats, cells: NDArray[np.int64], spacing: float, times: Floats) -> bool:
    """Newton's method on all the local polynomials at once, each kept inside its cell."""
    count = len(cells)
    places, values, slopes = np.zeros(count), np.empty(count), np.empty(count)
    for _ in range(24):
        values[:], slopes[:] = 0.0, 0.0
        for power in range(_STENCIL - 1, -1, -1):
            for edge in range(count):
                slopes[edge] = slopes[edge] * places[edge] + values[edge]
                values[edge] = values[edge] * places[edge] + series[power, edge]
        moved = 0.0
        for edge in range(count):
            step = values[edge] / slopes[edge]
            places[edge] = min(max(places[edge] - step, -0.5), 0.5)
            moved += abs(step)
        if moved < 1e-7:
            for edge in range(count):
                times[edge] = (cells[edge] + 0.5 + places[edge]) * spacing
                if edge and times[edge] < times[edge - 1]:
                    return False
            return True
    return False


@kernel
def _unwrapped_phase(angle: float, closing_angle: float, alphas: Complexes) -> float:
    """The phase of w·f(w), which grows by 2π(n + 1) around the circle and never falls."""
    phase = closing_angle
    for k in range(len(alphas) - 1, -1, -1):
        phase += angle
        pulled = 1 + alphas[k] * complex(np.cos(phase), -np.sin(phase))
        phase += 2 * np.arctan2(pulled.imag, pulled.real)
    return phase + angle


@kernel
def _bisect_phase(mean: float, alphas: Complexes) -> Floats:
    """Slow and sure: for the rare block whose edges crowd closer than any grid."""
    length = 2 * len(alphas) + 1
    closing = _closing_point(alphas)
    closing_angle = np.arctan2(closing.imag, closing.real)
    origin = _unwrapped_phase(0.0, closing_angle, alphas)
    times, low = np.empty(length), 0.0
    for edge in range(length):
        target = origin + np.pi * (edge + 1 + (0.0 if edge % 2 else mean))
        high = float(length)
        while high - low > 1e-15 * length:
            middle = (low + high) / 2
            if _unwrapped_phase(2 * np.pi * middle / length, closing_angle, alphas) < target:
                low = middle
            else:
                high = middle
        times[edge] = low
    return times
