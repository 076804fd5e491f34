"""Makes txsim/modem/data/fitted_codes.json: what each code must be told of its bits.

Run `python tools/make_fitted_codes.py` (about five minutes on two cores). No recording depends on
the table: it only guides the choice of a rate.
"""

import json
from contextlib import closing
from pathlib import Path

import numpy as np

from txsim._base.parallel import map_in_order
from txsim.modem.codec import GRAY_LEVELS, soft_bits
from txsim.modem.fitted import codes, information

OUT = Path(__file__).parents[1] / "txsim" / "modem" / "data" / "fitted_codes.json"
WORDS, ALLOWED_ERRORS, STEP_BITS = 300, 3, 0.002
DEVIATIONS = np.geomspace(2.0, 0.1, 2000)


def decodes(message_columns: int, bits: float) -> bool:
    """Whether at most 1 % of words fail on the grid, in noise that leaves each code bit `bits`."""
    code = codes.code_for(codes.FULL_SLOTS, message_columns)
    deviation = np.interp(bits, information.of_grid(DEVIATIONS), DEVIATIONS)

    def fails(number: int) -> bool:
        rng = np.random.default_rng([message_columns, number])
        message = rng.integers(0, 256, code.message_bits // 8, np.uint8)
        sent = codes.to_slots(code, message, codes.FULL_SLOTS)
        levels = GRAY_LEVELS[2 * sent[::2] + sent[1::2]] + rng.normal(0, deviation, len(sent) // 2)
        soft = soft_bits(levels[None], np.full(len(levels), deviation**2))
        word, _ = codes.from_slots(code, soft.ravel())
        return bool((np.packbits(word[: 8 * len(message)]) != message).any())

    errors = 0
    with closing(map_in_order(fails, range(WORDS))) as outcomes:
        for failed in outcomes:
            if (errors := errors + failed) > ALLOWED_ERRORS:
                return False
    return True


def main() -> None:
    needs = []
    for columns in codes.MESSAGE_COLUMNS:
        bits = columns / codes.COLUMNS + 0.012
        while not decodes(columns, bits):
            bits += STEP_BITS
            assert bits < 1, f"the code of {columns} columns does not decode"
        needs.append(round(bits, 4))
        print(columns, needs[-1], round(bits - columns / codes.COLUMNS, 3), flush=True)
    document = {"format": "txsim-codes", "version": 1, "needed_bits": needs}
    OUT.write_text(json.dumps(document) + "\n")


if __name__ == "__main__":
    main()
