"""Pairs known edges with captured ones by the runs between them, as genes are aligned."""

from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Bytes, Floats, Integers
from txsim._base.jit import kernel

_TOLERANCE, _TOLERATED_SHARE = 0.13, 0.03  # a run that is wrong by so much earns nothing
# Prices, where a perfect run earns 1.
_ODD_RUN, _LOST_PRICE, _EXTRA_PRICE, _JUMP = 1.5, 0.5, 3.5, 14.0
_FEWEST_IN_A_ROW = 24  # pairs between two jumps: fewer may be chance
# How a pair was reached, in a move's low bits. The high bits say where the best jump to it is from.
_STEP, _LOST_PULSE, _EXTRA_PULSE, _JUMPED, _BEGUN = range(5)
_FROM_HERE, _FROM_ABOVE, _FROM_LEFT = 0, 8, 16
_BACK = {_STEP: (1, 1), _LOST_PULSE: (3, 1), _EXTRA_PULSE: (1, 3), _JUMPED: (1, 0)}
_NEVER = -1e18


class Pairs(NamedTuple):
    """The numbers of the edges that belong together, in order."""

    known: Integers
    heard: Integers


def align(known: Floats, heard: Floats, first: int, reach: tuple[int, int]) -> Pairs:
    """Both are times in intervals, and the first known edge is near the heard edge `first`.

    The search keeps within `reach` edges before and after its best guess so far.
    """
    moves, firsts, row, column = _fill(known, heard, first, *reach)
    stretches: list[list[tuple[int, int]]] = [[]]
    is_jumping = False
    while row >= 0 and 0 <= column - firsts[row] < moves.shape[1]:
        move = int(moves[row, column - firsts[row]])
        if is_jumping and move >= _FROM_ABOVE:
            row, column = (row, column - 1) if move >= _FROM_LEFT else (row - 1, column)
            continue
        stretches[-1].append((row, column))
        if (kind := move % _FROM_ABOVE) == _BEGUN:
            break
        row, column, is_jumping = row - _BACK[kind][0], column - _BACK[kind][1], kind == _JUMPED
        stretches += [[]] * is_jumping
    kept = [pair for pairs in stretches if len(pairs) >= _FEWEST_IN_A_ROW for pair in pairs]
    return Pairs(*np.array(kept[::-1], np.int64).reshape(-1, 2).T)


@kernel
def _fill(
    known: Floats, heard: Floats, first: int, before: int, after: int
) -> tuple[Bytes, Integers, int, int]:
    """Each pair's move, the heard edge with which each row begins, and the best last pair."""
    moves, firsts = (
        np.full((len(known), before + after), _BEGUN, np.uint8),
        np.zeros(len(known), np.int64),
    )
    scores, jumps = np.full((4, len(heard)), _NEVER), np.full(len(heard), _NEVER)
    best, best_row, best_column, leader = _NEVER, -1, 0, 0
    for row in range(len(known)):
        now, last, older = scores[row % 4], scores[(row - 1) % 4], scores[(row - 3) % 4]
        if row >= 4:
            now[firsts[row - 4] : firsts[row - 4] + before + after] = _NEVER
        firsts[row], top, left = max(first - before, 0), _NEVER, _NEVER
        run, across = known[row] - known[max(row - 1, 0)], known[row] - known[max(row - 3, 0)]
        for column in range(firsts[row], min(firsts[row] + before + after, len(heard))):
            stepped = lost = extra = _NEVER
            if column >= 1:
                heard_run = heard[column] - heard[column - 1]
                stepped = last[column - 1] + _worth(run, heard_run)
                lost = older[column - 1] + _worth(across, heard_run) - _LOST_PRICE
            if column >= 3:
                heard_run = heard[column] - heard[column - 3]
                extra = last[column - 3] + _worth(run, heard_run) - _EXTRA_PRICE
            ways = (stepped, lost, extra, jumps[column], 0.0)
            score, move = max(ways), 0
            while ways[move] < score:
                move += 1
            jump = max(score - _JUMP, jumps[column], left)
            source = _FROM_ABOVE if jump == jumps[column] else _FROM_LEFT
            source = _FROM_HERE if jump == score - _JUMP else source
            now[column], moves[row, column - firsts[row]] = score, move + source
            jumps[column] = left = jump
            if score > top:
                top, leader = score, column
        if top > best:
            best, best_row, best_column = top, row, leader
        # It waits while no pair is better than an earlier one, and does not rush after a chance
        # one.
        first = min(best_column + 1, first + 2) if top > _JUMP else first + 1
    return moves, firsts, best_row, best_column


@kernel
def _worth(known_run: float, heard_run: float) -> float:
    error = (heard_run - known_run) / (_TOLERANCE + _TOLERATED_SHARE * known_run)
    return max(1.0 - error * error, -_ODD_RUN)
