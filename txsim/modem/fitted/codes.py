"""The family of error-correcting codes, and how much each must be told of its bits."""

import json
import math
from functools import cache, lru_cache
from importlib import resources

import numpy as np

from txsim._base.arrays import Bytes, Floats, Integers
from txsim.modem.ldpc import LdpcCode, Soft, make_code
from txsim.randomness import Stream, counter_words

COLUMNS = 132
MESSAGE_COLUMNS = range(48, 126, 2)  # with fewer, some codes have words that lie too near
FULL_SLOTS = 32704  # code bits in a word that uses every frequency
_SHORTNESS_BITS = 0.022  # what a code of a quarter of that length needs more, at rate ½


def code_for(slots: int, message_columns: int) -> LdpcCode:
    """The longest code that fits so many bits. Its first bits fill any slots that are left."""
    checks = COLUMNS - message_columns
    heavy_columns = min(4 + message_columns // 6, 16, 6 + checks // 4)
    heavy_degree = min(14, 2 + checks // 3)
    return make_code(slots // COLUMNS, COLUMNS, message_columns, heavy_columns, heavy_degree)


def message_bytes(slots: int, message_columns: int) -> int:
    return slots // COLUMNS * message_columns // 8


def to_slots(code: LdpcCode, message: Bytes, slots: int) -> Bytes:
    """The interleaved bits of the word for the bytes `message`."""
    bits = np.zeros(code.message_bits, np.uint8)
    bits[: 8 * len(message)] = np.unpackbits(message)
    return np.asarray(code.encode(bits)[bit_of_slot(slots, code.length)])


def from_slots(code: LdpcCode, soft: Soft) -> tuple[Bytes, bool]:
    """The likeliest word, in order, and whether it passes every check."""
    places = bit_of_slot(len(soft), code.length)
    return code.decode(np.bincount(places, soft, code.length).astype(np.float32))


@lru_cache(maxsize=8)
def bit_of_slot(slots: int, length: int) -> Integers:
    order = np.argsort(counter_words(1 << 33, slots, stream=Stream.CODE), kind="stable")
    return np.asarray(order % length)


def needed_bits(slots: int) -> Floats:
    """For each of `MESSAGE_COLUMNS`, the information in a code bit at which 1 % of words fail."""
    shares = np.array(MESSAGE_COLUMNS) / COLUMNS
    shortness = _SHORTNESS_BITS * (math.sqrt(FULL_SLOTS / slots) - 1)
    return np.asarray(_measured_needs() + shortness * 2 * np.sqrt(shares * (1 - shares)))


@cache
def _measured_needs() -> Floats:
    text = (resources.files("txsim.modem") / "data" / "fitted_codes.json").read_text("utf-8")
    return np.array(json.loads(text)["needed_bits"])
