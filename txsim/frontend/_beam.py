"""The look-ahead DAC's beam search over ±1 ticks, and its recovery when a search runs away.

Nothing is sorted. Each path takes its cheaper tick, and its dearer one challenges the path in
another lane, so one tick is one loop that the compiler vectorises across the beam.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Floats
from txsim._base.jit import kernel, lean_kernel
from txsim.frontend._weighting import ORDER, PAIRS

Singles = NDArray[np.float32]
Ticks = NDArray[np.int8]
Choices = NDArray[np.uint8]

NARROW, WIDE = 64, 512  # paths, in the first search of a stretch and in later ones
_VECTOR = 16
# A beam is one flat array with a row for each number that a path has. The first lanes are repeated
# after the last, so that challengers can be read in whole vectors.
_ROW = WIDE + _VECTOR
_HELD, _CHEAPER, _DEARER, _LEVEL, _SIZE = ((ORDER + row) * _ROW for row in range(5))
_NEVER = np.float32(1e20)
# In intervals: what a search keeps, what it looks past that, and what is searched again.
_STRETCH, _OVERLAP, _BACK, _MEND = 192, 12, 12, 24
_RUNAWAY = 40.0  # times the error that a rung aims at


class Costs(NamedTuple):
    """All that the search needs. A rung is one way to search; each after the first is safer."""

    oversampling: int
    poles: Singles  # real and imaginary parts
    output: Singles
    tables: Singles  # a `cost_table` for each rung
    aims: Floats  # of each rung
    pull: float  # the reward for a tick with its target's sign
    min_ticks: int
    edge_area: float  # that the switch adds at each edge, in ticks


@kernel
def follow(target: Singles, costs: Costs, price: float) -> tuple[Ticks, int, int]:
    """Ticks whose in-band part is `target`'s, the searches that ran away, and the work in lanes."""
    per_interval, count, last_rung = costs.oversampling, len(target), len(costs.aims) - 1
    ticks, beams = np.empty(count, np.int8), np.zeros((2, _SIZE), np.float32)
    longest = max((_STRETCH + 2 * _OVERLAP) * NARROW, (_MEND + 2 * _OVERLAP) * WIDE)
    choices = np.empty(longest * per_interval, np.uint8)
    state = np.zeros(ORDER + 1, np.float32)
    done = rung = runaways = work = 0
    while done < count:
        kept = (_MEND if rung else _STRETCH) * per_interval
        stop = done + kept + _OVERLAP * per_interval
        if stop + _OVERLAP * per_interval > count:
            kept, stop = count - done, count
        if rung == last_rung:
            for part in range(ORDER):  # past errors are written off
                state[part] = 0.0
        reached = _search(target, done, stop, rung, state, costs, price, beams, choices, ticks)
        work += (reached - done) * (WIDE if rung else NARROW)
        if reached < stop:
            runaways += 1
            kept = 0 if rung else max(reached - done - _BACK * per_interval, 0)
        for tick in range(done, done + kept):
            _advance(state, ticks[tick], target[tick], costs)
        done, rung = done + kept, rung + 1 if reached < stop else 0
    return ticks, runaways, work


@lean_kernel
def _advance(state: Singles, level: int, wanted: float, costs: Costs) -> None:
    """The state's last number is the level times the ticks for which it has been held."""
    held = state[ORDER]
    error = level - wanted + (costs.edge_area if held * level < 0 else 0.0)
    state[ORDER] = level + (held if held * level > 0 else 0.0)
    for re in range(0, ORDER, 2):
        real, imaginary = state[re], state[re + 1]
        state[re] = costs.poles[re] * real - costs.poles[re + 1] * imaginary + error
        state[re + 1] = costs.poles[re] * imaginary + costs.poles[re + 1] * real


@lean_kernel
def _search(
    target: Singles,
    start: int,
    stop: int,
    rung: int,
    state: Singles,
    costs: Costs,
    price: float,
    beams: Singles,
    choices: Choices,
    ticks: Ticks,
) -> int:
    """Write the best path from `start`. Returns `stop`, or the tick at which it had run away."""
    lanes, table, count = WIDE if rung else NARROW, costs.tables[rung], len(target)
    old, new = beams[0], beams[1]
    first = 1 if target[start] >= 0 else -1
    for lane in range(lanes):
        for part in range(ORDER + 1):
            old[part * _ROW + lane] = state[part]
        old[_CHEAPER + lane] = old[_DEARER + lane] = _NEVER
        old[_LEVEL + lane] = first
    # A block opens with its target's sign. Elsewhere the first tick is known from the last search.
    old[_CHEAPER], old[_LEVEL] = 0.0, ticks[start] if start else first
    limit = _RUNAWAY * costs.aims[rung] if rung < len(costs.aims) - 1 else np.inf
    tick = best = start
    while tick < stop:
        for row in range(0, _SIZE, _ROW):
            for lane in range(_VECTOR):
                old[np.uint64(row + lanes + lane)] = old[np.uint64(row + lane)]
        shift, left = _shift(tick, lanes), count - 2 - tick
        gains, coming = table[min(max(left, 0), len(table) - 1)], target[min(tick + 1, count - 1)]
        # The last level must be held long enough too, whatever follows the block.
        shortest = costs.min_ticks if left + 1 >= costs.min_ticks else np.inf
        numbers = (
            target[tick],
            coming,
            np.float32(gains[ORDER] if left >= 0 else 0.0),
            np.float32(costs.pull * coming if left >= 0 else 0.0),
            np.float32(price),
            np.float32(shortest),
            np.float32(costs.edge_area),
        )
        split = lanes - shift // _VECTOR * _VECTOR
        for part in range(2):
            at, other = part * split, part * (split - lanes) + shift
            notes = choices[(tick - start) * lanes + at :]
            size = lanes - split if part else split
            _step(old[at:], old[other:], new[at:], notes, size, costs.poles, gains, numbers)
        old, new, tick = new, old, tick + 1
        if tick == stop or (tick - start) % (2 * costs.oversampling) == 0:
            best, least, error = 0, old[_CHEAPER], 0.0
            for lane in range(lanes):
                if old[_CHEAPER + lane] < least:
                    best, least = lane, old[_CHEAPER + lane]
            for part in range(ORDER):
                error += costs.output[part] * old[part * _ROW + best]
            if error**2 > limit:
                stop, tick = tick, tick - 1
                break
    for back in range(stop - 1, start - 1, -1):
        choice = choices[(back - start) * lanes + best]
        ticks[back] = 2 * (choice & 1) - 1
        best = (best + (choice >> 1) * _shift(back, lanes)) & lanes - 1
    return tick


@lean_kernel
def _shift(tick: int, lanes: int) -> int:
    return tick * 2654435761 >> 7 & lanes - 1


@lean_kernel
def _step(
    own: Singles,
    other: Singles,
    new: Singles,
    choices: Choices,
    lanes: int,
    poles: Singles,
    gains: Singles,
    numbers: tuple[np.float32, ...],
) -> None:
    """Settle this tick in each lane, and cost both values of the next."""
    wanted, coming, weight, pull, price, shortest, edge_area = numbers
    zero = np.float32(0)
    for lane in range(lanes):
        ours, theirs = own[_CHEAPER + lane], other[_DEARER + lane]
        beaten = theirs < ours
        cost = theirs if beaten else ours
        ours, theirs = own[_LEVEL + lane], -other[_LEVEL + lane]
        level = theirs if beaten else ours
        ours, theirs = own[_HELD + lane], other[_HELD + lane]
        held = theirs if beaten else ours
        error = level - wanted + (edge_area if held * level < zero else zero)
        held = level + (held if held * level > zero else zero)
        choices[lane] = 2 * beaten + (level > zero)
        predicted = -coming
        for pair in range(PAIRS):
            re, im = 2 * pair, 2 * pair + 1
            ours, theirs = own[re * _ROW + lane], other[re * _ROW + lane]
            real = theirs if beaten else ours
            ours, theirs = own[im * _ROW + lane], other[im * _ROW + lane]
            imaginary = theirs if beaten else ours
            real, imaginary = (
                poles[re] * real - poles[im] * imaginary + error,
                poles[re] * imaginary + poles[im] * real,
            )
            new[re * _ROW + lane], new[im * _ROW + lane] = real, imaginary
            predicted += gains[re] * real + gains[im] * imaginary
        if_held, if_switched = predicted + level, predicted - level + edge_area
        hold = cost + weight * if_held * if_held - pull * level
        switch = cost + weight * if_switched * if_switched + pull * level
        switch += price if abs(held) >= shortest else _NEVER
        new[_HELD + lane] = held
        new[_CHEAPER + lane] = hold if hold <= switch else switch
        new[_DEARER + lane] = switch if hold <= switch else hold
        new[_LEVEL + lane] = level if hold <= switch else -level
