"""Estimates the intrinsic volumes behind the ceiling on the capacity, and writes their table.

    python tools/make_ceiling_table.py

It is seeded, and takes about a minute on two cores.
"""

import json
from pathlib import Path

import numpy as np

from txsim._base.parallel import map_in_order
from txsim.theory import cyclic_entropy
from txsim.theory._volumes import log_volumes

TABLE = Path(__file__).parents[1] / "txsim/theory/data/intrinsic_volumes.json"
LENGTHS = (1, 3, 5, 7, 9, 11, 15, 21, 31, 45, 63, 127)
CHAINS = 8
STEPS = 600_000  # of each chain, over all volumes of one block length


def row(length: int) -> dict[str, object]:
    def chain(number: int) -> np.ndarray:
        return log_volumes(length, STEPS // length, np.random.default_rng([length, number]))

    chains = np.array(list(map_in_order(chain, range(CHAINS))))
    means, to_bits = chains.mean(axis=0), 1 / (length * np.log(2))
    stderr = float(chains.std(axis=0, ddof=1).max() / np.sqrt(CHAINS) * to_bits)
    error = (means[-1] - cyclic_entropy(length)) * to_bits
    print(f"N = {length}: standard error {stderr:.5f} bit, last volume off by {error:+.5f}")
    logs = " ".join(f"{value:.5f}" for value in means)
    return {"block_length": length, "stderr_bits": round(stderr, 5), "log_volumes": logs}


if __name__ == "__main__":
    rows = [row(length) for length in LENGTHS]
    TABLE.parent.mkdir(exist_ok=True)
    TABLE.write_text(json.dumps({"version": 1, "rows": rows}, indent=1) + "\n")
