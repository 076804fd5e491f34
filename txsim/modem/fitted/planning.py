"""Finds the fastest fitted rate for the noise at each frequency."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from txsim._base.arrays import Floats
from txsim.modem.codec import padded, scrambler
from txsim.modem.fitted import codes, description, grid, word
from txsim.modem.fitted.frames import LEAST_FREQUENCIES, LONG_FRAME
from txsim.modem.fitted.knots import knots_through
from txsim.modem.fitted.rate import (
    GRID,
    LETTERS,
    MARGIN_DB,
    FittedRate,
    grid_scores,
    levels_information,
)
from txsim.modem.fitted.steps import (
    KNOT_UNIT,
    LEFT_OUT,
    MOST_FINENESS,
    NEAREST,
    SHAPED,
    WIDEST_STEP,
    Knot,
    Steps,
)
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS

_MOST_SLIPS = 5e-4  # the share of words that a wrong multiple may spoil
_LEAST_VARIANCE = 1e-6  # a finer grid would have more multiples than the coder's table holds
_MOST_DEVIATIONS = (0.21, 0.27, 0.34)  # that are tried, as the limit for using a frequency at all
_FLAT_DB = 0.1  # noise that varies by less gets one step for all frequencies
_FURTHER_CODES = 8  # that are tried, from the first whose steps are wide enough for the multiples
_TRIAL_BLOCKS = 32
_SPARE_BYTES = 6  # of the shaped ones, so that most words fit at the first scrambling
_MOST_SHAPED_BYTES = 24_000


class Option(NamedTuple):
    net_bits: float  # a sample, roughly, once any description is paid for
    rate: FittedRate


def fit_rate(variances: Floats, alphabets: Collection[int] = tuple(LETTERS)) -> FittedRate | None:
    """The fastest that decodes with its margin, or None if none does.

    `variances` are those of a sample at each of a block's 512 frequencies, behind the equaliser.
    """
    best = best_option(variances, alphabets)
    return calibrated(best.rate) if best else None


def best_option(variances: Floats, alphabets: Collection[int] = tuple(LETTERS)) -> Option | None:
    """As `fit_rate`, but sooner, and with no shaped bytes yet."""
    return max(_options(variances, alphabets), key=lambda option: option.net_bits, default=None)


def _options(variances: Floats, alphabets: Collection[int]) -> Iterator[Option]:
    noise = variances * 10 ** (MARGIN_DB / 10)
    for levels in set(alphabets) - {GRID}:
        slots = FittedRate(levels=levels, message_columns=0).shape(BLOCKS).slots
        if columns := _fastest_code(levels_information(levels, noise), slots):
            rate = FittedRate(levels=levels, message_columns=columns)
            yield Option(rate.bits_per_sample, rate)
    if GRID in alphabets:
        yield from _grid_options(np.maximum(noise[1:], _LEAST_VARIANCE))


@lru_cache(maxsize=64)
def calibrated(rate: FittedRate) -> FittedRate:
    """With as many shaped bytes as a trial shows that most words can hold."""
    if rate.levels != GRID:
        return rate
    shape, counts = rate.shape(BLOCKS), []
    for trial in range(_TRIAL_BLOCKS // BLOCKS + 8):
        bits = np.unpackbits(scrambler(trial, 0, shape.slots // 8))
        walk = grid.choose(word.offsets_of(rate.steps, bits), rate.steps, padded(bits[:0], trial))
        counts += [walk.carried] * (walk.carried >= 0)
        if len(counts) == _TRIAL_BLOCKS // BLOCKS:
            break
    shaped_bytes = round(float(np.mean(counts or [0]))) - _SPARE_BYTES
    return replace(rate, shaped_bytes=min(max(shaped_bytes, 0), _MOST_SHAPED_BYTES))


def _fastest_code(bits: float, slots: int) -> int | None:
    usable = np.flatnonzero(codes.needed_bits(slots) <= bits)
    return codes.MESSAGE_COLUMNS[usable[-1]] if len(usable) else None


def _grid_options(variances: Floats) -> Iterator[Option]:
    yield from _with_shape((), variances)
    deviations = Steps(0).deviations(variances)
    if np.ptp(20 * np.log10(deviations)) < _FLAT_DB:
        return
    tried = set()
    for most in _MOST_DEVIATIONS:
        used = deviations <= most
        if used.sum() < LEAST_FREQUENCIES or used.tobytes() in tried:
            continue
        tried.add(used.tobytes())
        # Steps stop growing at the widest, so the knots need not follow the noise beyond it.
        decibels = 20 * np.log10(np.minimum(deviations, WIDEST_STEP / 2.5))
        wanted = (decibels - decibels.min()) * 100 / KNOT_UNIT
        wanted = np.where(used, np.minimum(wanted, LEFT_OUT - 1), LEFT_OUT)
        for knots in knots_through(wanted, description.KNOTS_PER_BLOCK, description.MOST_BLOCKS):
            yield from _with_shape(knots, variances)


def _with_shape(knots: tuple[Knot, ...], variances: Floats) -> Iterator[Option]:
    """The finest steps of this shape that each of a few codes can bear."""
    used = Steps(0, knots).used
    if len(used) < LEAST_FREQUENCIES:
        return
    slots = 4 * BLOCKS * len(used)
    needs, deviations = codes.needed_bits(slots), Steps(0, knots).deviations(variances)

    @cache
    def scores(fineness: int) -> tuple[float, float]:
        return grid_scores(Steps(fineness, knots), deviations)

    def finest(needed_bits: float, below: int) -> int | None:
        low, high = -1, below + 1
        while high - low > 1:
            bits, slips = scores(middle := (low + high) // 2)
            low, high = (
                (middle, high) if bits >= needed_bits and slips <= _MOST_SLIPS else (low, middle)
            )
        return low if low >= 0 else None

    fineness = finest(needs[0], MOST_FINENESS)
    if fineness is None:
        return
    first = int(np.flatnonzero(needs <= scores(fineness)[0])[-1])
    blocks = LONG_FRAME * BLOCKS
    share = blocks / (blocks + description.blocks_for(knots))
    best_bits = 0.0
    for place in range(first, min(first + _FURTHER_CODES, len(needs))):
        if (fineness := finest(needs[place], fineness)) is None:
            return
        steps = Steps(fineness, knots)
        rate = FittedRate(levels=GRID, message_columns=codes.MESSAGE_COLUMNS[place], steps=steps)
        bits = share * (rate.bits_per_sample + _shaped_bits(steps))
        yield Option(bits, rate)
        if bits < best_bits:
            return
        best_bits = bits


def _shaped_bits(steps: Steps) -> float:
    """About what the multiples carry, for each sample."""
    periods, shaped = 4 * steps.sizes, steps.uses == SHAPED
    if not shaped.any():
        return 0.0
    last = np.flatnonzero(shaped)[-1]
    taken = (periods[:last][steps.uses[:last] == NEAREST] ** 2).sum() / 3
    spare = grid.BUDGET - taken - grid.held_back(periods, steps.uses)[last]
    spreads = math.sqrt(max(spare, 1e-9) / (4 * shaped.sum())) / periods[shaped]
    known, entropies = _entropies()
    bits = np.interp(spreads, known, entropies) + np.log2(np.maximum(spreads / known[-1], 1.0))
    return 2 * float(bits.sum()) / BLOCK_LENGTH


@cache
def _entropies() -> tuple[Floats, Floats]:
    """The deviation of bell-shaped multiples of 1 from any offset, and their entropy in bits."""
    places = (np.arange(32)[:, None] + 0.5) / 32 + np.arange(-8, 8)
    odds = np.exp(-((places / np.geomspace(0.05, 1.0, 40)[:, None, None]) ** 2) / 2)
    odds /= odds.sum(axis=2, keepdims=True)
    deviations = np.sqrt((odds * places**2).sum(axis=2).mean(axis=1))
    return deviations, entr(odds).sum(axis=2).mean(axis=1) / math.log(2)
