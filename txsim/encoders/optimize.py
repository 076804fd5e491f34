"""Fits the tables of the causal encoders by maximising h(Z), with common random numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.checks import check_count
from txsim._base.parallel import map_in_order, serial_blas
from txsim.encoders.memory import MemoryEncoder
from txsim.encoders.recursion import RecursiveEncoder
from txsim.encoders.sequential import SequentialEncoder
from txsim.encoders.tables import MAX_KNOTS, MemoryTable, SequentialTable
from txsim.randomness import Stream, generator, uniform_blocks
from txsim.theory.bounds import gamma_from_entropy

# Called after each step with the number of steps so far and γ on the fitting blocks.
FitProgress = Callable[[int, float], None]

# 1 − 2⁻ᵏ, so that hardware needs only shifts.
DEFAULT_POLES = (0.5, 0.875, 0.984375)
_MAX_PASSES, _MAX_ITERATIONS = 40, 150
_MAX_FITTING_EDGES = 1 << 24
_LEAST_GAIN = 1e-9  # the search stops at a relative gain far below the blocks' own scatter
_HOPELESS_NATS = -1e3  # per sample: far below any real table's entropy, but finite


def optimize_sequential(
    *,
    knots: int = 16,
    levels: int = 100,
    reach: float = 1.0,
    min_pulse: float = 0.0,
    block_length: int = 700,
    blocks: int = 64,
    seed: int = 0,
    threads: int | None = None,
    progress: FitProgress | None = None,
) -> SequentialTable:
    """Fit the table of scheme `sequential` that has the largest power factor γ.

    This is the paper's coordinate descent. From a random start, each weight in turn takes its best
    whole value from 0 to `levels`, until a pass changes none. The defaults make the shipped table.

    Args:
        knots: K, the number of weights.
        levels: L, the largest weight. A weight is L times the paper's P(k).
        reach: edge i may come as late as t = i + reach, in Nyquist intervals.
        min_pulse: the shortest gap between edges, in Nyquist intervals.
        block_length: the edges in each of the random blocks on which every trial is scored.
        blocks: how many such blocks there are.
        seed: chooses those blocks and the start.
        threads: how many to use; all cores by default.
        progress: is called after each step with the count of steps, and γ on those blocks.
    """
    check_count("knots", knots, 1, MAX_KNOTS)
    check_count("levels", levels, 1, 10_000)
    weights = [float(w) for w in generator(seed, Stream.FITTING).integers(1, levels + 1, knots)]
    table = SequentialTable(weights=tuple(weights), reach=reach, min_pulse=min_pulse)
    uniforms = _fitting_blocks(SequentialEncoder(block_length, table), blocks, seed)

    def entropy(trial: list[float]) -> float:
        if not any(trial):
            return -math.inf
        candidate = replace(table, weights=tuple(trial))
        return _mean_entropy(SequentialEncoder(block_length, candidate), uniforms)

    for done in range(_MAX_PASSES):
        before = list(weights)
        for knot in range(knots):
            trials = [[*weights[:knot], level, *weights[knot + 1 :]] for level in range(levels + 1)]
            entropies = list(map_in_order(entropy, trials, threads))
            weights[knot] = float(np.argmax(entropies))
            if progress:
                progress(done * knots + knot + 1, gamma_from_entropy(max(entropies), block_length))
        if weights == before:
            break
    return replace(table, weights=tuple(weights))


def optimize_memory(
    *,
    knots: int = 16,
    poles: Sequence[float] = DEFAULT_POLES,
    min_pulse: float = 0.0,
    block_length: int = 1000,
    blocks: int = 64,
    seed: int = 0,
    threads: int | None = None,
    progress: FitProgress | None = None,
) -> MemoryTable:
    """Fit the table of scheme `memory` that has the largest power factor γ.

    L-BFGS adjusts all constants but the poles at once, starting from a Weibull density of shape
    2.2. The defaults make the shipped table.

    Args:
        knots: K, the number of weights.
        poles: one for each running average, at most 6. An average spans about 1/(1 − pole) edges.
            Firmware needs poles of the form 1 − 2⁻ᵏ.
        min_pulse: the shortest gap between edges, in Nyquist intervals.
        block_length: the edges in each of the random blocks on which every trial is scored.
        blocks: how many such blocks there are.
        seed: chooses those blocks.
        threads: how many to use; all cores by default.
        progress: is called after each step with the count of steps, and γ on those blocks.
    """
    check_count("knots", knots, 1, MAX_KNOTS)
    places = (np.arange(knots) + 0.5) / knots * 2.65
    start = MemoryTable(
        weights=tuple(places**1.2 * np.exp(-(places**2.2))),
        min_pulse=min_pulse,
        base_width=3.0,
        lag_weight=-0.5,
        bend_gain=2.0,
        bend_curve=1.0,
        poles=tuple(poles),
        pole_weights=tuple(0.3 / len(poles) for _ in poles),
    )
    uniforms = _fitting_blocks(MemoryEncoder(block_length, start), blocks, seed)
    scale = 1 - min_pulse  # what a gap has left to vary in

    def table_at(point: Floats) -> MemoryTable:
        return replace(
            start,
            weights=tuple(np.exp(point[:knots] - point[:knots].max())),
            base_width=float(scale * point[knots]),
            lag_weight=float(scale * point[knots + 1]),
            bend_gain=float(point[knots + 2]),
            bend_curve=float(point[knots + 3]),
            pole_weights=tuple(scale * point[knots + 4 :]),
        )

    def loss(point: Floats) -> float:
        return -_mean_entropy(MemoryEncoder(block_length, table_at(point)), uniforms) / block_length

    losses: list[float] = []

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        step = 1e-6
        values = list(map_in_order(loss, [point, *(point + step * np.eye(len(point)))], threads))
        losses.append(values[0])
        if progress:
            progress(len(losses), gamma_from_entropy(-min(losses), 1))
        return values[0], (np.array(values[1:]) - values[0]) / step

    from scipy.optimize import minimize  # slow to import

    constants = [start.base_width, start.lag_weight, start.bend_gain, start.bend_curve]
    bounds = [(-14.0, 3.0)] * knots + [(1.0, 6.0), (-3.0, -0.01), (-6.0, 6.0), (-6.0, 6.0)]
    with serial_blas():
        best = minimize(
            loss_and_gradient,
            np.concatenate([np.log(start.weights), constants, start.pole_weights]),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds + [(-1.0, 1.0)] * len(poles),
            options={"maxiter": _MAX_ITERATIONS, "maxcor": 40, "ftol": _LEAST_GAIN},
        )
    return _rounded(table_at(best.x))


def _fitting_blocks(encoder: RecursiveEncoder, blocks: int, seed: int) -> Floats:
    check_count("blocks", blocks, 1, _MAX_FITTING_EDGES // encoder.block_length)
    return uniform_blocks(seed, blocks, encoder.block_length, stream=Stream.FITTING)


def _mean_entropy(encoder: RecursiveEncoder, uniforms: Floats) -> float:
    # Near the optimum −ln p(c) and ln|det S| cancel block by block, so sampling both has less
    # variance than taking h(C) from its closed form.
    with np.errstate(invalid="ignore"):
        entropy = float(encoder.log_volume(encoder.to_times(uniforms)).mean())
    # A hopeless trial can pile edges on one instant; the search must see a number all the same.
    return entropy if math.isfinite(entropy) else _HOPELESS_NATS * encoder.block_length


def _rounded(table: MemoryTable) -> MemoryTable:
    """Five digits lose nothing that can be measured, and keep the file readable."""

    def short(value: float) -> float:
        return float(f"{value:.5g}")

    return replace(
        table,
        weights=tuple(map(short, table.weights)),
        base_width=short(table.base_width),
        lag_weight=short(table.lag_weight),
        bend_gain=short(table.bend_gain),
        bend_curve=short(table.bend_curve),
        pole_weights=tuple(map(short, table.pole_weights)),
    )
