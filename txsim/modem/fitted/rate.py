"""The form of a transmission's codewords."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from txsim._base.arrays import Floats
from txsim.modem.fitted import codes, information
from txsim.modem.fitted.steps import HIGHEST, SHAPED, Steps
from txsim.modem.rates import BLOCK_LENGTH, BLOCKS, DIMENSIONS

GRID = 0  # as a rate's `levels`
LETTERS = {2: "n", 4: "p", GRID: "g"}
CHECK_BYTES = 5  # the scrambling's number, and a CRC-32
MARGIN_DB = 0.15  # over the threshold. About one word in a thousand fails there.
FREQUENCIES = np.arange(HIGHEST + 1) / BLOCK_LENGTH
PULSE = np.sinc(FREQUENCIES) * np.exp(-1j * np.pi * FREQUENCIES)  # a level held for an interval
SIDES = np.where(FREQUENCIES, 2, 1) / BLOCK_LENGTH  # each frequency's share of a block

_SLIPS_AT_THRESHOLD = 0.003  # the share of words that a wrong multiple may spoil there
_SPAN_DB = 120.0
_LEAST_LIFTING = 48  # of a short word's code
_SHORT_COLUMNS = ((8, 4), (2, 8))  # from so many blocks on, a short word has so many columns fewer
_SHORT_SPARE_BYTES = 24  # of its shaped bytes, which chance makes vary


class WordShape(NamedTuple):
    """How one codeword holds its bytes."""

    blocks: int
    slots: int  # for code bits
    message_columns: int
    shaped_bytes: int

    @property
    def coded_bytes(self) -> int:
        return codes.message_bytes(self.slots, self.message_columns)

    @property
    def payload_bytes(self) -> int:
        return self.coded_bytes + self.shaped_bytes - CHECK_BYTES


@dataclass(frozen=True, kw_only=True)
class FittedRate:
    """A rate of the modem on `cyclic` that is fitted to a line. `TransmitterDesign` finds one.

    Its name is a letter and its bits per sample: `g` for a grid of points with a step for each
    frequency, `p` for samples of four levels, and `n` for plain ±1 symbols.

    Attributes:
        levels: 2 or 4, or 0 for the grid.
        message_columns: of its code's 132.
        shaped_bytes: what a codeword carries in the grid's multiples.
        steps: the grid's step at each frequency.
    """

    levels: int
    message_columns: int
    shaped_bytes: int = 0
    steps: Steps = Steps(0)  # noqa: RUF009

    @property
    def name(self) -> str:
        """Such as "g4.03", as `--rate` takes it."""
        return f"{LETTERS[self.levels]}{self.bits_per_sample:.2f}"

    @property
    def payload_bytes(self) -> int:
        """How many bytes of a file a full codeword carries."""
        return self.shape(BLOCKS).payload_bytes

    @property
    def bits_per_sample(self) -> float:
        """The file's bits in each Nyquist sample, before headers and training are counted."""
        return 8 * self.payload_bytes / DIMENSIONS

    @cached_property
    def threshold_db(self) -> float:
        """The SNR at which 1 % of codewords fail on a flat path.

        If the steps differ, it is that for their mean in dB.
        """
        if self.levels != GRID:
            return round(-self.margin_db(np.ones(HIGHEST + 1)), 2)
        sizes = self.steps.sizes[self.steps.used]
        shape = np.append(1.0, self.steps.sizes**2) / math.exp(2 * np.log(sizes).mean())
        return round(-self.margin_db(shape), 2)

    @property
    def design_snr_db(self) -> float:
        """The least SNR at which to use this rate: its threshold, and a margin."""
        return round(self.threshold_db + MARGIN_DB, 2)

    def shape(self, blocks: int) -> WordShape:
        """That of a codeword of so many blocks. A full one has 16."""
        grid = self.levels == GRID
        slots = blocks * (4 * len(self.steps.used) if grid else BLOCK_LENGTH * self.levels // 2)
        if blocks == BLOCKS:
            return WordShape(blocks, slots, self.message_columns, self.shaped_bytes)
        fewer = next(columns for least, columns in _SHORT_COLUMNS if blocks >= least)
        shaped_bytes = max(self.shaped_bytes * blocks // BLOCKS - _SHORT_SPARE_BYTES, 0)
        return WordShape(blocks, slots, self.message_columns - fewer, shaped_bytes)

    def shape_for(self, size: int) -> WordShape:
        """The shortest codeword that holds `size` bytes, which a full one must."""
        shapes = (self.shape(blocks) for blocks in range(2, BLOCKS))
        usable = (shape for shape in shapes if shape.slots >= _LEAST_LIFTING * codes.COLUMNS)
        return next((shape for shape in usable if shape.payload_bytes >= size), self.shape(BLOCKS))

    def margin_db(self, variances: Floats) -> float:
        """By how much the noise could grow before 1 % of codewords fail.

        `variances` are those of a sample, at each of a block's 512 frequencies.
        """
        place = codes.MESSAGE_COLUMNS.index(self.message_columns)
        needed = float(codes.needed_bits(self.shape(BLOCKS).slots)[place])

        def spare(margin_db: float) -> float:
            noise = variances * 10 ** (margin_db / 10)
            if self.levels != GRID:
                return levels_information(self.levels, noise) - needed
            bits, slips = grid_scores(self.steps, self.steps.deviations(noise[1:]))
            return min(bits - needed, _SLIPS_AT_THRESHOLD - slips)

        if not spare(-_SPAN_DB) > 0 > spare(_SPAN_DB):
            return math.copysign(_SPAN_DB, spare(0.0))
        from scipy.optimize import brentq  # slow to import

        return float(brentq(spare, -_SPAN_DB, _SPAN_DB, xtol=0.002))


def grid_scores(steps: Steps, deviations: Floats) -> tuple[float, float]:
    """What a code bit tells, and how many of a word's multiples are decided wrongly."""
    in_steps = deviations / steps.sizes
    slips = 2 * BLOCKS * erfc(math.sqrt(2) / in_steps[steps.uses == SHAPED]).sum()
    return float(information.of_grid(in_steps[steps.used]).mean()), float(slips)


def levels_information(levels: int, variances: Floats) -> float:
    """What a code bit tells behind the linear equaliser of least mean square error."""
    return information.of_levels(levels, math.sqrt(equalised_levels(levels, variances)[1]))


def equalised_levels(levels: int, variances: Floats) -> tuple[Floats, float]:
    """That equaliser's weight for each frequency, and the variance of the error that it leaves."""
    power = float(np.mean(information.LEVELS[levels] ** 2))
    signal = power * np.abs(PULSE) ** 2
    passed = max(float(SIDES @ (signal / (signal + variances))), 1e-30)
    return power / (signal + variances) / passed, power * max(1 / passed - 1, 1e-9)
