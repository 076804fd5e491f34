"""The evidence p(y) of an isolated block, by annealed importance sampling over its edges."""

import math
from collections.abc import Callable
from functools import cache
from threading import Lock

import numpy as np

from txsim._base.arrays import Floats
from txsim._base.jit import function_pointer, inline_kernel, lean_kernel
from txsim.receiver._step_table import BINS

Terms = Callable[[Floats, int, int, Floats], float]

_STRIDE = 3.6  # a proposal's range, in noise deviations
_MAX_VISIBILITY = 1.3  # edges further apart than this gain nothing from moving together
_compile_lock = Lock()


def as_pointer(terms: Terms) -> Terms:
    """`terms` behind a C function pointer, so that one compiled annealer serves every scheme."""
    with _compile_lock:
        return _compile_pointer(terms)


@cache
def _compile_pointer(terms: Terms) -> Terms:
    return function_pointer(terms, "f8(f8[::1], i8, i8, f8[::1])")


def precision_schedule(noise_variance: float, effort: float) -> Floats:
    """Noise precisions from 0 to 1/σ², evenly spaced in the information they reveal.

    The bracket's width goes as (information)²/steps, and close edges mix more slowly as the
    noise falls, so the steps grow to hold the width level up to about 45 dB.
    """
    information = math.log1p(0.5 / noise_variance)
    squared = min(information, 10.0) ** 2
    steps = math.ceil(effort * (500 + 210 * squared + 1.6 * squared**2))
    return 2 * np.expm1(np.linspace(0.0, information, steps + 1))


@lean_kernel
def log_evidence(
    times: Floats,
    steps: Floats,
    residual: Floats,
    precisions: Floats,
    reverse: bool,
    signed: bool,
    window: float,
    table: Floats,
    terms: Terms,
    parameters: Floats,
    rng: np.random.Generator,
    scratch: Floats,
) -> float:
    """ln of an estimate of E exp(−‖y − z‖²/(2σ²)) over the prior. Overwrites the chain's state.

    Forward from a draw of the prior, the estimate is unbiased. In reverse from the sent block,
    its reciprocal is. `times` are unsigned, `steps` their heights and `residual` is y − z.
    `scratch` has shape (N + 7, N).
    """
    length, stages = len(times), len(precisions) - 1
    responses, trial = scratch[:length], scratch[length : length + 3]
    change, places = scratch[length + 3], scratch[length + 4 :]
    for edge in range(length):
        _respond(table, times[edge], responses, edge)
    log_weight = 0.0
    for count in range(stages):
        stage = stages - count if reverse else count + 1
        half_increment = (precisions[stage] - precisions[stage - 1]) / 2
        if not reverse:
            log_weight -= half_increment * _energy(residual)
        deviation = 1 / np.sqrt(precisions[stage] + 4)
        for turn in range(3 * length):
            first, kind = divmod(3 * length - 1 - turn if reverse else turn, 3)
            flip = signed and kind == 1
            size = _propose(times, steps, first, kind, signed, deviation, places, rng)
            last = first + size - 1
            if size == 0 or not _stays_ordered(times, first, size, places, window):
                continue

            for i in range(length):
                change[i] = 0.0
            for member in range(size):
                edge, step = first + member, steps[first + member]
                _respond(table, places[member, 0], trial, member)
                weight = -step if flip else step
                for i in range(length):
                    change[i] += weight * trial[member, i] - step * responses[edge, i]
            for boundary in range(2 if flip else 0):
                _respond(table, float(first + boundary), trial, 1)
                for i in range(length):
                    change[i] += steps[first] * trial[1, i]
            growth = 0.0
            for i in range(length):
                growth += change[i] * (change[i] - 2 * residual[i])

            # Likelihood and prior accept in turn, so the dearer prior is asked less often.
            if growth > 0 and growth * precisions[stage] > 2 * rng.standard_exponential():
                continue
            prior_loss = terms(times, first, last, parameters)
            _swap(times, first, size, places)
            prior_loss -= terms(times, first, last, parameters)
            if not (prior_loss <= 0 or prior_loss < rng.standard_exponential()):
                _swap(times, first, size, places)
                continue
            for i in range(length):
                residual[i] -= change[i]
            for member in range(size):
                for i in range(length):
                    responses[first + member, i] = trial[member, i]
            if flip:
                steps[first] = -steps[first]
        if reverse:
            log_weight -= half_increment * _energy(residual)
    return log_weight


@inline_kernel
def _propose(
    times: Floats,
    steps: Floats,
    first: int,
    kind: int,
    signed: bool,
    deviation: float,
    places: Floats,
    rng: np.random.Generator,
) -> int:
    """Put new times for edges `first`, `first` + 1, ... in `places`, and return how many.

    Kind 0 shifts one edge. The others go, in longer strides, where the filter sees little: two
    or three close edges move together, or a signed interval turns into its twin of equal area.
    Each stride depends only on what its move leaves unchanged, so the proposals are symmetric.
    """
    if kind == 0 or (signed and kind == 1):
        time = times[first] + _STRIDE * deviation * (rng.random() - 0.5)
        places[0, 0] = 2 * first + 1 - time if kind else time
        return 1
    if signed or first + kind >= len(times):
        return 0
    if steps[first] == steps[first + 1]:  # a fixed edge lies between them
        shift = _STRIDE * deviation * (rng.random() - 0.5) * 3.0 ** (kind - 1)
        places[0, 0], places[1, 0] = times[first] + shift, times[first + 1] - shift
        return 2
    span = times[first + kind] - times[first]
    visibility = 1.8 * span if kind == 1 else 0.45 * span * span
    if visibility > _MAX_VISIBILITY:
        return 0
    shift = _STRIDE * deviation * (rng.random() - 0.5) / max(visibility, 2 * deviation)
    if kind == 1:
        places[0, 0], places[1, 0] = times[first] + shift, times[first + 1] + shift
        return 2
    for member in range(3):
        places[member, 0] = times[first + member] + (shift if member == 1 else shift / 2)
    return 3


@inline_kernel
def _stays_ordered(times: Floats, first: int, size: int, places: Floats, window: float) -> bool:
    previous, ordered = times[first - 1] if first else 0.0, True
    for member in range(size):
        ordered &= previous < places[member, 0]
        previous = places[member, 0]
    return bool(
        ordered and previous < (times[first + size] if first + size < len(times) else window)
    )


@inline_kernel
def _swap(times: Floats, first: int, size: int, places: Floats) -> None:
    for member in range(size):
        times[first + member], places[member, 0] = places[member, 0], times[first + member]


@inline_kernel
def _energy(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total


@inline_kernel
def _respond(table: Floats, time: float, out: Floats, row: int) -> None:
    """out[row] = the samples of a unit step at `time`."""
    scaled = time * BINS
    cell, piece = divmod(int(scaled), BINS)
    x = scaled - int(scaled)
    # Unsigned indices spare the check for negative ones, which would block vectorisation.
    start = np.uint64(table.shape[2] - out.shape[1] - cell)
    for i in range(out.shape[1]):
        at = start + np.uint64(i)
        upper = table[piece, 2, at] + x * table[piece, 3, at]
        out[row, i] = table[piece, 0, at] + x * (table[piece, 1, at] + x * upper)
