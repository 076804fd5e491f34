"""The look-ahead DAC's beam search over ±1 ticks, and its recovery when a search runs away.

Nothing is sorted. Each path takes its cheaper tick, and its dearer one challenges the path in
another lane, so one tick is one loop of vectors across the beam.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from txsim._base.arrays import Floats, Singles
from txsim._base.jit import helper_kernel, kernel, lean_kernel
from txsim._base.vectors import LANES, less, load, repeat, store, where
from txsim.frontend._weighting import ORDER, PAIRS

Ticks = NDArray[np.int8]
Choices = NDArray[np.uint8]

NARROW, WIDE = 64, 512  # paths, in the first search of a stretch and in later ones
# A beam is one flat array with a row for each number that a path has. The first lanes are repeated
# after the last, so that challengers can be read in whole vectors.
_ROW = WIDE + 2 * LANES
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
    choices = np.empty(longest * per_interval // LANES * 2, np.uint8)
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
            store(old, row + lanes, load(old, row))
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
        notes = choices[(tick - start) * lanes // LANES * 2 :]
        _step(old, new, notes, lanes, shift, costs.poles, gains, numbers)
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
        at, bit = ((back - start) * lanes + best) // LANES * 2, best % LANES
        ticks[back] = 2 * (choices[at] >> bit & 1) - 1
        best = (best + (choices[at + 1] >> bit & 1) * _shift(back, lanes)) & lanes - 1
    return tick


@lean_kernel
def _shift(tick: int, lanes: int) -> int:
    return tick * 2654435761 >> 7 & lanes - 1


@helper_kernel
def _step(
    old: Singles,
    new: Singles,
    choices: Choices,
    lanes: int,
    shift: int,
    poles: Singles,
    gains: Singles,
    numbers: tuple[np.float32, ...],
) -> None:
    """Settle this tick in each lane, and cost both values of the next.

    Each vector leaves two bytes of `choices`: which lanes are high, and which were beaten.
    """
    wanted, coming, weight = repeat(numbers[0]), repeat(numbers[1]), repeat(numbers[2])
    pull, price, shortest = repeat(numbers[3]), repeat(numbers[4]), repeat(numbers[5])
    edge_area, zero, never = repeat(numbers[6]), repeat(np.float32(0)), repeat(_NEVER)
    for vector in range(lanes // LANES):
        own = vector * LANES
        other = own + shift & lanes - 1
        ours, theirs = load(old, _CHEAPER + own), load(old, _DEARER + other)
        beaten = less(theirs, ours)
        cost = where(beaten, theirs, ours)
        level = where(beaten, zero - load(old, _LEVEL + other), load(old, _LEVEL + own))
        held = where(beaten, load(old, _HELD + other), load(old, _HELD + own))
        error = level - wanted + where(less(held * level, zero), edge_area, zero)
        held = level + where(less(zero, held * level), held, zero)
        choices[2 * vector], choices[2 * vector + 1] = less(zero, level), beaten
        predicted = zero - coming
        for pair in range(PAIRS):
            re, im = 2 * pair * _ROW, (2 * pair + 1) * _ROW
            real = where(beaten, load(old, re + other), load(old, re + own))
            imaginary = where(beaten, load(old, im + other), load(old, im + own))
            cosine, sine = repeat(poles[2 * pair]), repeat(poles[2 * pair + 1])
            real, imaginary = (
                cosine * real + (error - sine * imaginary),
                cosine * imaginary + sine * real,
            )
            store(new, re + own, real)
            store(new, im + own, imaginary)
            predicted = predicted + repeat(gains[2 * pair]) * real
            predicted = predicted + repeat(gains[2 * pair + 1]) * imaginary
        if_held, if_switched = predicted + level, predicted - level + edge_area
        hold = cost - pull * level + weight * if_held * if_held
        switch = cost + pull * level + weight * if_switched * if_switched
        switch = switch + where(less(held * level, shortest), never, price)
        switches = less(switch, hold)
        store(new, _HELD + own, held)
        store(new, _CHEAPER + own, where(switches, switch, hold))
        store(new, _DEARER + own, where(switches, hold, switch))
        store(new, _LEVEL + own, where(switches, zero - level, level))
