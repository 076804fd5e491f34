"""The evidence p(y) of a cyclic block, by a particle filter over its frequencies.

Each particle carries Szegő's recursion. Arrays hold real and imaginary parts apart, with the
particles innermost, so that the O(k) sums of each step run on vector instructions.
"""

import math

import numpy as np

from txsim._base.arrays import Complexes, Floats
from txsim._base.jit import kernel

# A cloud has shape (n + 1, 6, particles); these index the real parts of k·x_k, F_k and A_k.
_WEIGHTED, _SERIES, _PREDICTOR = 0, 2, 4
_SMALLEST_RADIUS = 1e-100


@kernel
def log_evidence(
    observed: Complexes,
    variances: Floats,
    sent: Complexes,
    particles: int,
    rng: np.random.Generator,
) -> float:
    """ln of an estimate of E exp(−(y_0 − x_0)²/(2v_0) − Σ|y_k − x_k|²/v_k) over the prior.

    With `sent` empty the estimate is unbiased. With `sent` = (x_0, α_1, ..., α_n), particle 0
    follows that block, and the estimate's reciprocal is unbiased.
    """
    count, pinned = len(observed) - 1, int(len(sent) > 0)
    cloud = np.zeros((count + 1, 6, particles))
    radii, log_weights = np.empty(particles, np.complex128), np.empty(particles)
    for particle in range(particles):
        mean, log_weights[particle] = _draw_mean(
            observed[0].real, variances[0], count, sent[0].real if particle < pinned else 2.0, rng
        )
        half_turn = complex(np.cos(np.pi * mean / 2), np.sin(np.pi * mean / 2))
        radii[particle] = 2 * half_turn.real / (1j * np.pi * half_turn)

    total, sums, alphas = 0.0, np.empty((4, particles)), np.empty((2, particles))
    for k in range(1, count + 1):
        total += _resample_if_uneven(cloud[1:k], radii, log_weights, pinned, rng)
        _convolve(cloud, k, sums)
        for particle in range(particles):
            radius = radii[particle]
            convolved = complex(sums[0, particle], sums[1, particle]) / k
            centre = complex(sums[3, particle], -sums[2, particle]) / np.pi - convolved
            alpha, log_weight = _draw_alpha(
                (observed[k] - centre) * radius.conjugate() / variances[k],
                _norm(radius) / variances[k],
                2 * (count - k) + 1,
                sent[k] if particle < pinned else 2.0 + 0j,
                rng,
            )
            value = centre + radius * alpha
            log_weights[particle] += log_weight - _norm(observed[k] - value) / variances[k]
            radii[particle] = radius * max(1 - _norm(alpha), _SMALLEST_RADIUS)
            series = 1j * np.pi * (value + convolved)
            cloud[k, _WEIGHTED, particle], cloud[k, _SERIES, particle] = k * value.real, series.real
            cloud[k, _WEIGHTED + 1, particle] = k * value.imag
            cloud[k, _SERIES + 1, particle] = series.imag
            alphas[0, particle], alphas[1, particle] = alpha.real, alpha.imag
        _reflect(cloud, k, alphas)
    peak = log_weights.max()
    return float(total + peak + np.log(np.exp(log_weights - peak).mean()))


@kernel
def _norm(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _log_folded(direct: float, mirrored: float, stretch: float) -> float:
    """ln(exp(−direct) + exp(−mirrored)/stretch): a draw's density plus that of its mirror image."""
    if mirrored > direct + 50 and stretch > 1e-6:
        return -direct
    return float(np.logaddexp(-direct, -mirrored - np.log(stretch)))


@kernel
def _draw_mean(
    observed: float, variance: float, count: int, given: float, rng: np.random.Generator
) -> tuple[float, float]:
    """x_0, whose prior is ∝ cos(πx/2)^(2n), and its log-weight. Drawn unless |given| ≤ 1."""
    precision = 1 / variance + max(count * np.pi**2 / 2, 2.0)
    centre = observed / variance / precision
    mean = given if abs(given) <= 1 else centre + rng.standard_normal() / np.sqrt(precision)
    if abs(mean) > 1:
        mean = 1 / mean
    squared = max(mean * mean, 1e-150)
    log_proposal = np.log(precision / (2 * np.pi)) / 2 + _log_folded(
        precision * (mean - centre) ** 2 / 2,
        precision * (mean / squared - centre) ** 2 / 2,
        squared,
    )
    log_scale = math.lgamma(count + 1) - math.lgamma(count + 0.5) + np.log(np.pi / 4) / 2
    log_prior = log_scale + 2 * count * np.log(np.cos(np.pi * mean / 2))
    return mean, log_prior - log_proposal - (observed - mean) ** 2 / (2 * variance)


@kernel
def _draw_alpha(
    pull: complex, sharpness: float, order: int, given: complex, rng: np.random.Generator
) -> tuple[complex, float]:
    """α and ln(prior/proposal). Drawn unless |given| ≤ 1.

    The proposal is the Gaussian posterior under a Gaussian stand-in for the prior. A draw
    outside the unit disc is mirrored into it, so no particle is ever lost.
    """
    precision = sharpness + order + 0.5
    centre, alpha = pull / precision, given
    if _norm(given) > 1:
        spread = np.sqrt(0.5 / precision)
        alpha = centre + spread * complex(rng.standard_normal(), rng.standard_normal())
    if _norm(alpha) > 1:
        alpha /= _norm(alpha)
    squared = min(max(_norm(alpha), 1e-75), 1 - 1e-15)
    log_proposal = _log_folded(
        precision * _norm(alpha - centre), precision * _norm(alpha / squared - centre), squared**2
    )
    return alpha, np.log(order / precision) + (order - 1) * np.log(1 - squared) - log_proposal


@kernel
def _convolve(cloud: Floats, k: int, sums: Floats) -> None:
    """Σ j·x_j·F_{k−j} and Σ A_j·F_{k−j}, as real and imaginary rows of `sums`."""
    sums[:] = 0.0
    for j in range(1, k):
        for term in range(2):
            row = _PREDICTOR if term else _WEIGHTED
            real, imag = cloud[j, row], cloud[j, row + 1]
            series_real, series_imag = cloud[k - j, _SERIES], cloud[k - j, _SERIES + 1]
            sum_real, sum_imag = sums[2 * term], sums[2 * term + 1]
            for p in range(len(real)):
                sum_real[p] += real[p] * series_real[p] - imag[p] * series_imag[p]
                sum_imag[p] += real[p] * series_imag[p] + imag[p] * series_real[p]


@kernel
def _reflect(cloud: Floats, k: int, alphas: Floats) -> None:
    """A_j ← A_j − α·conj(A_{k−j}) for j < k, and A_k = α."""
    real, imag = alphas[0], alphas[1]
    for j in range(1, k // 2 + 1):
        low_real, low_imag = cloud[j, _PREDICTOR], cloud[j, _PREDICTOR + 1]
        high_real, high_imag = cloud[k - j, _PREDICTOR], cloud[k - j, _PREDICTOR + 1]
        for p in range(len(real)):
            a, b, c, d = low_real[p], low_imag[p], high_real[p], high_imag[p]
            low_real[p], low_imag[p] = a - real[p] * c - imag[p] * d, b - imag[p] * c + real[p] * d
            high_real[p] = c - real[p] * a - imag[p] * b
            high_imag[p] = d - imag[p] * a + real[p] * b
    for p in range(len(real)):
        cloud[k, _PREDICTOR, p], cloud[k, _PREDICTOR + 1, p] = real[p], imag[p]


@kernel
def _resample_if_uneven(
    cloud: Floats, radii: Complexes, log_weights: Floats, pinned: int, rng: np.random.Generator
) -> float:
    """Multinomial resampling, when under half the particles count. Returns ln(mean weight)."""
    particles, peak = len(log_weights), log_weights.max()
    cumulative, total, squares = np.empty(particles), 0.0, 0.0
    for particle in range(particles):
        weight = np.exp(log_weights[particle] - peak)
        total, squares = total + weight, squares + weight * weight
        cumulative[particle] = total
    if total * total > squares * particles / 2:
        return 0.0

    # Running sums of exponentials are sorted uniforms, so one pass finds every parent.
    marks, reach = np.empty(particles), rng.standard_exponential()
    for particle in range(pinned, particles):
        marks[particle] = reach
        reach += rng.standard_exponential()
    children, parent = np.zeros(particles, np.int64), 0
    children[0] = pinned
    for particle in range(pinned, particles):
        while parent < particles - 1 and cumulative[parent] < marks[particle] * total / reach:
            parent += 1
        children[parent] += 1

    # Survivors stay where they are; only the extra children are copied, over the childless.
    sources, targets, copies, vacant = np.empty_like(children), np.empty_like(children), 0, 0
    for parent in range(particles):
        for _ in range(children[parent] - 1):
            while children[vacant]:
                vacant += 1
            sources[copies], targets[copies], radii[vacant] = parent, vacant, radii[parent]
            copies, vacant = copies + 1, vacant + 1
    for row in cloud.reshape(-1, particles):
        for copy in range(copies):
            row[targets[copy]] = row[sources[copy]]
    log_weights[:] = 0.0
    return float(peak + np.log(total / particles))
