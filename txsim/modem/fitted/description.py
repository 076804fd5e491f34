"""The blocks at the start of a frame that hold the knots of its steps, as coded ±1 symbols."""

import zlib
from itertools import pairwise

import numpy as np

from txsim._base.arrays import Bytes, Complexes, Floats
from txsim.modem.codec import scrambler
from txsim.modem.fitted import codes, word
from txsim.modem.fitted.steps import HIGHEST, Knot
from txsim.modem.ldpc import LdpcCode, make_code
from txsim.modem.rates import BLOCK_LENGTH

KNOTS_PER_BLOCK, MOST_BLOCKS = 19, 7
_BLOCK_BYTES = 2 * KNOTS_PER_BLOCK  # and a CRC-32
_SCRAMBLING = 257  # no codeword has this one


def blocks_for(knots: tuple[Knot, ...]) -> int:
    return -(-len(knots) // KNOTS_PER_BLOCK)


def symbols_of(knots: tuple[Knot, ...]) -> Floats:
    """Each knot is its distance from the one before, and its coarseness. Zeros follow the last."""
    pairs = ((place - before, value) for (before, _), (place, value) in pairwise(((0, 0), *knots)))
    packed = bytes(byte for pair in pairs for byte in pair)
    bits = []
    for block in range(blocks_for(knots)):
        part = packed[block * _BLOCK_BYTES :][:_BLOCK_BYTES].ljust(_BLOCK_BYTES, b"\0")
        checked = np.frombuffer(part + zlib.crc32(part).to_bytes(4, "big"), np.uint8)
        bits.append(codes.to_slots(_code(), _scrambled(checked, block), BLOCK_LENGTH))
    return word.symbols_of(2, np.concatenate(bits))


def read_knots(spectrum: Complexes, variances: Floats) -> tuple[Knot, ...] | None:
    """From the description's blocks; None unless each passes its check."""
    packed = b""
    for block, row in enumerate(spectrum):
        bits, _ = codes.from_slots(_code(), word.level_odds(2, row[None], variances))
        checked = _scrambled(np.packbits(bits[: _code().message_bits]), block).tobytes()
        if zlib.crc32(checked[:-4]).to_bytes(4, "big") != checked[-4:]:
            return None
        packed += checked[:-4]
    gaps, values = np.frombuffer(packed, np.uint8).reshape(-1, 2).T
    knots = tuple(zip(np.cumsum(gaps[gaps > 0]).tolist(), values[gaps > 0].tolist(), strict=True))
    return knots if blocks_for(knots) == len(spectrum) and knots[-1][0] <= HIGHEST else None


def _scrambled(message: Bytes, block: int) -> Bytes:
    return message ^ scrambler(block, _SCRAMBLING, len(message))


def _code() -> LdpcCode:
    return make_code(lifting=42, columns=24, message_columns=8, heavy_columns=2, heavy_degree=8)
