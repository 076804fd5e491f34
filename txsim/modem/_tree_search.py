"""Finds the symbols of a frame's body by a best-first search of its code's tree.

A node is the start of a waveform, up to one of its edges. The search always extends the node whose
likelihood, less a price for each edge, is highest: this is the stack algorithm. Where the
sender's clock wanders, each node has its own estimate of that, from its own errors. The steps from
a node to its children are those of `firmware_models.byte_frames`.
"""

import math
import threading
import zlib
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_models.byte_frames import (
    FIRST_WIDTH_STEPS,
    MIN_GAP_STEPS,
    STEP_BITS,
    STEPS,
    WORD_BITS,
)
from txsim._base import vectors
from txsim._base.arrays import Bytes, Floats, Integers, Singles
from txsim._base.jit import helper_kernel, lean_kernel
from txsim._base.vectors import LANES
from txsim.modem._tree_metric import (
    AHEAD,
    CELL_STEPS,
    MOST_CELLS,
    PHASES,
    REACH_CELLS,
    TAPS,
    WIDTH_STEPS,
    WIDTHS,
    Metric,
)
from txsim.modem.sequential_rates import places

_Records = NDArray[Any]
_NODE = np.dtype(
    [
        ("parent", np.int32),
        ("below", np.int32),  # the next node on its stack
        ("steps", np.int32),  # the edge's time
        ("rounded", np.int32),  # and that of its tick
        ("crc", np.uint32),
        ("nats", np.float32),  # gained in the cells before the edge's own
        ("ceiling", np.float32),  # its children that score so much are made already
        ("depth", np.uint16),
        ("symbol", np.uint8),
    ],
    align=True,
)
_CHILD = np.dtype(
    [("steps", np.int32), ("rounded", np.int32), ("symbol", np.int32), ("score", np.float32)]
)
_PASS_CELLS = 3 * LANES
_STACKS_PER_NAT = 4  # nodes whose scores are so alike wait on one stack
_SURCHARGE_NATS = 0.17  # on each edge; with less, a wrong path can keep ahead of the true one
_BAND_NATS = 8.0  # children that fall farther behind their parent are made only in their turn
_HOPELESS_NATS = 120.0  # below the best score so far
_FARTHEST_BACK = 128  # edges
_LEAST_SPARE_NATS = 0.25  # an edge; with less, only a very short frame can be decoded
# The most visits to one depth, and the most nodes in all, of 32 bytes each.
_USUAL_LIMITS, _THOROUGH_LIMITS = (8192, 1 << 21), (40_000, 1 << 22)
_WIDEST_PAST_CAPACITY = 64
_OF_THREAD = threading.local()


def search(
    metric: Metric, bits: Integers, rate_nats: float, oversampling: int, is_thorough: bool
) -> Bytes:
    """The best path's symbols, of `bits` each. If the search gave up, zeros follow its end."""
    price_nats = rate_nats + _SURCHARGE_NATS
    spare_nats = metric.interval_nats - price_nats
    span_nats = 2 * _HOPELESS_NATS + len(bits) * (max(spare_nats, 0.0) + 0.5)
    symbols = np.zeros(len(bits), np.uint8)
    widest, most_nodes = _THOROUGH_LIMITS if is_thorough else _USUAL_LIMITS
    _search(
        metric,
        (bits, np.array(places()), _crc_table(), oversampling),
        price_nats,
        widest if metric.interval_nats - rate_nats > _LEAST_SPARE_NATS else _WIDEST_PAST_CAPACITY,
        _room()[:most_nodes],
        np.empty((most_nodes if metric.shifted.size else 1, 2), np.float32),
        np.full(int(_STACKS_PER_NAT * span_nats), -1, np.int32),
        np.zeros(len(bits), np.int32),
        (
            np.empty(MOST_CELLS, np.float32),
            np.empty((2, MOST_CELLS)),
            np.empty(1 << WORD_BITS, _CHILD),
        ),
        symbols,
    )
    return symbols


def _room() -> _Records:
    """Each thread keeps its own: fresh pages for every frame are slow."""
    if not hasattr(_OF_THREAD, "nodes"):
        _OF_THREAD.nodes = np.empty(_THOROUGH_LIMITS[1], _NODE)
    return np.asarray(_OF_THREAD.nodes)


@cache
def _crc_table() -> NDArray[np.uint32]:
    """zlib's crc32(byte, crc) is table[(byte ^ crc) & 0xFF] ^ crc >> 8."""
    return np.array([zlib.crc32(bytes((byte,))) for byte in range(256)], np.uint32)


@lean_kernel
def _search(
    metric: Metric,
    code: tuple[Integers, Integers, NDArray[np.uint32], int],
    price_nats: float,
    widest: int,
    nodes: _Records,
    clocks: Singles,
    stacks: NDArray[np.int32],
    visits: NDArray[np.int32],
    scratch: tuple[Singles, Floats, _Records],
    symbols: Bytes,
) -> None:
    """No depth is visited more than `widest` times, so in a burst it turns into a beam search."""
    bits, fractions, crc_table, oversampling = code
    (errors, sums, children), tick_steps = scratch, STEPS / oversampling
    held, pulls, follows_clock = sums[0], sums[1], metric.shifted.size > 0
    clocks[0, 0], clocks[0, 1] = metric.first_delay_cells, 0.0
    _set(nodes[0], -1, 0, 0, 0, 0.0, 0, 0)
    top, made, floor, leader, best = _wait(nodes, stacks, 0, 0.0), 1, 0, 0, 0.0
    while top and made + (1 << WORD_BITS) < len(nodes):
        index, score = stacks[top], top / _STACKS_PER_NAT - _HOPELESS_NATS
        if index < 0:
            top -= 1
            continue
        node = nodes[index]
        stacks[top] = node.below
        depth = int(node.depth)
        if depth < floor:
            continue
        if depth > nodes[leader].depth:
            leader, best = index, max(best, float(score))
            floor = max(floor, depth - _FARTHEST_BACK)
        if depth == len(bits) or score < best - _HOPELESS_NATS:
            break
        visits[depth] += 1
        floor = depth + 1 if visits[depth] == widest else floor

        width = FIRST_WIDTH_STEPS + depth * STEPS - node.steps
        first_cell = node.rounded // CELL_STEPS
        cells = min((width + MIN_GAP_STEPS) // CELL_STEPS + 2 + AHEAD, MOST_CELLS)
        for offset in range(0, cells, _PASS_CELLS):
            _find_errors(metric, nodes, index, offset, errors)
        if follows_clock:
            _shift_errors(metric, clocks[index, 0], first_cell, cells, errors, pulls)
        nats = np.float64(node.nats)
        for cell in range(cells - AHEAD + 1):
            held[cell] = nats
            nats += metric.cell_nats - errors[cell] ** 2 / 2

        least, next_best, size = score - _BAND_NATS, -math.inf, bits[depth]
        count = 0  # of those that are made now; a branch on each score would stall the processor
        for symbol in range(1 << size):
            word = (symbol << WORD_BITS - size) + node.crc & (1 << WORD_BITS) - 1
            steps = node.steps + MIN_GAP_STEPS + (fractions[np.uint64(word)] * width >> WORD_BITS)
            rounded = int((steps * oversampling + STEPS // 2 >> STEP_BITS) * tick_steps + 0.5)
            cell = rounded // CELL_STEPS - first_cell
            if cell + AHEAD > cells:
                continue
            next_width = FIRST_WIDTH_STEPS + (depth + 1) * STEPS - rounded
            ahead = _nats_ahead(metric, errors, cell, next_width, depth & 1)
            own = held[np.uint64(cell)] + ahead - price_nats * (depth + 1)
            child = children[np.uint64(count)]
            child.steps, child.rounded, child.symbol, child.score = steps, rounded, symbol, own
            count += (own >= least) & (own < node.ceiling)
            next_best = max(next_best, own if own < least else -math.inf)
        for child in children[:count]:
            crc = crc_table[(child.symbol ^ node.crc) & 0xFF] ^ node.crc >> 8
            cell = child.rounded // CELL_STEPS - first_cell
            if follows_clock:
                delay, growth = clocks[index, 0], clocks[index, 1]
                clocks[made, 0] = delay + growth * cell + metric.loop_gains[0] * pulls[cell]
                clocks[made, 1] = growth + metric.loop_gains[1] * pulls[cell]
            nats = held[cell]
            _set(nodes[made], index, child.steps, child.rounded, crc, nats, depth + 1, child.symbol)
            top, made = max(top, _wait(nodes, stacks, made, child.score)), made + 1
        if next_best > best - _HOPELESS_NATS:
            node.ceiling = least
            _wait(nodes, stacks, index, next_best)
    while leader:
        symbols[nodes[leader].depth - 1], leader = nodes[leader].symbol, nodes[leader].parent


@helper_kernel
def _set(
    node: Any, parent: int, steps: int, rounded: int, crc: int, nats: float, depth: int, symbol: int
) -> None:
    node.parent, node.steps, node.rounded, node.crc = parent, steps, rounded, crc
    node.nats, node.ceiling, node.depth, node.symbol = nats, math.inf, depth, symbol


@helper_kernel
def _find_errors(metric: Metric, nodes: _Records, index: int, offset: int, errors: Singles) -> None:
    """Those of `_PASS_CELLS` cells, from `offset` after the node's own, if it holds its level."""
    first_cell, is_low = nodes[index].rounded // CELL_STEPS + offset, nodes[index].depth & 1
    level, sign = (
        vectors.repeat(np.float32(0.0 if is_low else metric.settled)),
        np.float32(-1 if is_low else 1),
    )
    early = level + vectors.load(metric.start, first_cell)
    middle = level + vectors.load(metric.start, first_cell + LANES)
    late = level + vectors.load(metric.start, first_cell + 2 * LANES)
    while index >= 0:
        rounded = np.uint64(nodes[np.uint64(index)].rounded)
        since = first_cell - np.int64(rounded // np.uint64(CELL_STEPS))
        if since > TAPS + 1:
            break
        at = np.int64(rounded % np.uint64(CELL_STEPS)) * metric.flips.shape[1] + since
        signs = vectors.repeat(sign)
        early = early + signs * vectors.load(metric.flips, at)
        middle = middle + signs * vectors.load(metric.flips, at + LANES)
        late = late + signs * vectors.load(metric.flips, at + 2 * LANES)
        index, sign = nodes[np.uint64(index)].parent, -sign
    vectors.store(errors, offset, early)
    vectors.store(errors, offset + LANES, middle)
    vectors.store(errors, offset + 2 * LANES, late)


@helper_kernel
def _shift_errors(
    metric: Metric, delay: float, first_cell: int, cells: int, errors: Singles, pulls: Floats
) -> None:
    """Take the delayed estimate from `errors`. `pulls` sums their wish for more delay."""
    place = (min(max(delay, -REACH_CELLS), REACH_CELLS - 1) + REACH_CELLS) * PHASES
    phase, first, part = int(place) % PHASES, first_cell + int(place) // PHASES, place % 1
    pull = 0.0
    for cell in range(min(cells, metric.shifted.shape[1] - first)):
        early = metric.shifted[phase, first + cell]
        step = metric.shifted[phase + 1, first + cell] - early
        errors[cell] -= early + part * step
        pulls[cell] = pull
        pull += errors[cell] * step * PHASES


@helper_kernel
def _nats_ahead(metric: Metric, errors: Singles, cell: int, width_steps: int, rises: int) -> float:
    kind, phases = max(width_steps + WIDTH_STEPS - 1, 0) // WIDTH_STEPS, CELL_STEPS // WIDTH_STEPS
    if kind >= WIDTHS:
        kind = WIDTHS - phases + kind % phases
    white = vectors.repeat(np.float32(1 if rises else -1)) * vectors.load(
        metric.centres, kind * AHEAD
    )
    for ahead in range(AHEAD):
        row = vectors.load(metric.whitening, (kind * AHEAD + ahead) * AHEAD)
        white = white + vectors.repeat(errors[np.uint64(cell + ahead)]) * row
    cost = vectors.total(white * white) / 2 + metric.constants[np.uint64(kind)]
    return float(AHEAD * metric.cell_nats - cost)


@helper_kernel
def _wait(nodes: _Records, stacks: NDArray[np.int32], index: int, score: float) -> int:
    """Put a node on the stack of its score, and return which that is."""
    stack = min(max(int((score + _HOPELESS_NATS) * _STACKS_PER_NAT), 0), len(stacks) - 1)
    nodes[index].below, stacks[stack] = stacks[stack], index
    return stack
