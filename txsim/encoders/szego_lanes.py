"""Szegő's recursion for many blocks or particles at once.

A cloud has shape (n + 1, 6, lanes). Real and imaginary parts lie apart, with the lanes innermost,
so that the O(k) sums of each step run on vector instructions.
"""

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim._base.jit import helper_kernel, lean_kernel

WEIGHTED, SERIES, PREDICTOR = 0, 2, 4  # rows of the real parts of k·x_k, F_k and A_k
_MOST_LANES = 64


def spectra_from_alphas(means: Floats, alphas: Complexes) -> Complexes:
    """x_0..x_n, shape (blocks, n + 1), from x_0 (blocks,) and α (blocks, n)."""
    count, spectra = alphas.shape[1], np.empty((len(means), alphas.shape[1] + 1), np.complex128)
    rooms = np.cumprod(1 - (alphas.real**2 + alphas.imag**2)[:, :-1], axis=1)
    first_radii = -np.sin(np.pi * means) / np.pi - 2j / np.pi * np.cos(np.pi / 2 * means) ** 2
    offsets = alphas * first_radii[:, None]
    offsets[:, 1:] *= rooms
    spectra[:, 0] = means
    for start in range(0, len(means), _MOST_LANES):
        rows = slice(start, start + _MOST_LANES)
        parts = [
            part[rows].T for values in (alphas, offsets) for part in (values.real, values.imag)
        ]
        given = np.ascontiguousarray(np.stack(parts, axis=1))
        cloud = np.empty((count + 1, 6, given.shape[2]))
        _run(cloud, given, np.empty((4, given.shape[2])))
        weighted = cloud[1:, WEIGHTED] + 1j * cloud[1:, WEIGHTED + 1]
        spectra[rows, 1:] = weighted.T / np.arange(1, count + 1)
    return spectra


@lean_kernel
def _run(cloud: Floats, given: Floats, sums: Floats) -> None:
    """Row k − 1 of `given` holds α_k and x_k less its centre."""
    for k in range(1, len(cloud)):
        convolve(cloud, k, sums)
        for p in range(sums.shape[1]):
            real = sums[3, p] / np.pi + given[k - 1, 2, p]
            imag = given[k - 1, 3, p] - sums[2, p] / np.pi
            cloud[k, WEIGHTED, p], cloud[k, SERIES, p] = k * real - sums[0, p], -np.pi * imag
            cloud[k, WEIGHTED + 1, p], cloud[k, SERIES + 1, p] = k * imag - sums[1, p], np.pi * real
        reflect(cloud, k, given[k - 1, 0], given[k - 1, 1])


@helper_kernel
def convolve(cloud: Floats, k: int, sums: Floats) -> None:
    """Σ j·x_j·F_{k−j} and Σ A_j·F_{k−j}, as real and imaginary rows of `sums`."""
    for row in range(4):
        for p in range(sums.shape[1]):
            sums[row, p] = 0.0
    for j in range(1, k):
        for term in range(2):
            row, to = PREDICTOR if term else WEIGHTED, 2 * term
            real, imag = cloud[j, row], cloud[j, row + 1]
            series_real, series_imag = cloud[k - j, SERIES], cloud[k - j, SERIES + 1]
            sum_real, sum_imag = sums[to], sums[to + 1]
            for p in range(len(real)):
                a, b, c, d = real[p], imag[p], series_real[p], series_imag[p]
                sum_real[p] += a * c - b * d
                sum_imag[p] += a * d + b * c


@helper_kernel
def reflect(cloud: Floats, k: int, real: Floats, imag: Floats) -> None:
    """A_j ← A_j − α·conj(A_{k−j}) for j < k, and A_k = α."""
    for j in range(1, (k + 1) // 2):
        low_real, low_imag = cloud[j, PREDICTOR], cloud[j, PREDICTOR + 1]
        high_real, high_imag = cloud[k - j, PREDICTOR], cloud[k - j, PREDICTOR + 1]
        for p in range(len(real)):
            a, b, c, d, u, v = (
                low_real[p],
                low_imag[p],
                high_real[p],
                high_imag[p],
                real[p],
                imag[p],
            )
            low_real[p], low_imag[p] = a - u * c - v * d, b - v * c + u * d
            high_real[p], high_imag[p] = c - u * a - v * b, d - v * a + u * b
    low_real, low_imag = cloud[k // 2, PREDICTOR], cloud[k // 2, PREDICTOR + 1]
    for p in range(0 if k % 2 else len(real)):  # the middle one, apart so that the rest vectorise
        a, b, u, v = low_real[p], low_imag[p], real[p], imag[p]
        low_real[p], low_imag[p] = a - u * a - v * b, b - v * a + u * b
    for p in range(len(real)):
        cloud[k, PREDICTOR, p], cloud[k, PREDICTOR + 1, p] = real[p], imag[p]
