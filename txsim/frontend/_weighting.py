"""What an error costs the look-ahead search: its power through a low-pass weighting filter.

The filter's output lags its input, so a path must also be charged for the error that is still to
come out, less what later ticks can undo. With those ticks taken as free Gaussian numbers that is a
linear-quadratic control problem, and a tick with error u then costs weight·(u + gains·state)².
"""

import numpy as np
import scipy.linalg

from txsim._base.arrays import Complexes, Floats
from txsim._base.jit import kernel

PAIRS = 3  # of complex poles
ORDER = 2 * PAIRS
_RIPPLE = 0.7  # the ε of a Chebyshev filter
_SETTLING_INTERVALS = 24


def weighting_filter(oversampling: int, band: float) -> tuple[Complexes, Floats]:
    """Poles p of states s ← p·s + u, and the output's share of their real and imaginary parts."""
    angles, spread = np.pi * (np.arange(ORDER) + 0.5) / ORDER, np.arcsinh(1 / _RIPPLE) / ORDER
    poles = 1j * np.pi * band * np.cos(angles - 1j * spread)
    gain = np.prod(-poles).real * (1 + _RIPPLE**2) ** -0.25
    residues = [gain / np.prod(pole - poles[poles != pole]) for pole in poles[:PAIRS]]
    output = 2 * np.conj(residues).view(np.float64) / oversampling
    return np.exp(poles[:PAIRS] / oversampling), output


def cost_table(oversampling: int, band: float, aim: float, variance: float) -> Floats:
    """Row r holds the gains and then the weight of a tick that has r more after it.

    The last row serves all earlier ticks. An in-band error of power `aim` costs 1 an interval, and
    an error of power `variance` costs 1 a tick.
    """
    poles, output = weighting_filter(oversampling, band)
    turn = np.kron(np.diag(poles.real), np.eye(2)) + np.kron(np.diag(poles.imag), [[0, -1], [1, 0]])
    penalty = np.outer(output, output) / (aim * oversampling)
    ringing = scipy.linalg.solve_discrete_lyapunov(turn.T, penalty)
    rows = _SETTLING_INTERVALS * oversampling
    return _riccati(turn, penalty, np.ascontiguousarray(ringing), variance, rows)


@kernel
def _riccati(turn: Floats, penalty: Floats, value: Floats, variance: float, rows: int) -> Floats:
    table, turned, pull = np.zeros((rows, ORDER + 1)), np.empty_like(value), np.empty(ORDER)
    for row in range(rows):
        weight = 1 / variance
        for i in range(ORDER):
            pull[i] = 0.0
            for pair in range(PAIRS):
                pull[i] += value[i, 2 * pair]
            weight += 0.0 if i % 2 else pull[i]
        table[row, ORDER] = weight
        for i in range(ORDER):
            for j in range(ORDER):
                table[row, j] += pull[i] * turn[i, j] / weight
                turned[i, j] = 0.0
                for k in range(ORDER):
                    turned[i, j] += (value[i, k] - pull[i] * pull[k] / weight) * turn[k, j]
        for i in range(ORDER):
            for j in range(i + 1):
                total = penalty[i, j]
                for k in range(ORDER):
                    total += turn[k, i] * turned[k, j]
                value[i, j] = value[j, i] = total
    return table
