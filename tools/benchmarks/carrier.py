"""What a sample of a link on a carrier costs, beside one without at as many ticks an interval.

The time is that of further blocks, so it leaves out tuning, the choice of a ladder and training.
The memory is that of `txsim run`, at two lengths ten times apart.
"""

import argparse
import tempfile

from timing import seconds, txsim_once

from txsim import Link, LinkConfig
from txsim.report.text import format_table

CARRIER_HZ = 13.56e6
LADDER = {"filter_order": 3, "filter_cutoff": 2, "coil_q": 250}
CASES = {
    "rounding, 20 ticks": ({"oversampling": 20}, 8000),
    "rounding, 200 ticks": ({"oversampling": 200}, 8000),
    "rounding, 64 ticks, a ladder": ({"oversampling": 64, **LADDER}, 8000),
    "sigma-delta, 64 ticks, a ladder": ({"oversampling": 64, "dac": "sigma-delta", **LADDER}, 1000),
    "rounding, 20 ticks, jitter": ({"oversampling": 20, "jitter": 0.001}, 2000),
}


def sample_seconds(settings: dict, blocks: int) -> float:
    def timed(count: int) -> float:
        config = LinkConfig.from_mapping({"estimator": "quick", "blocks": count, **settings})
        link = Link(config, threads=1)
        return seconds(lambda: link.measure(30.0))

    return (timed(blocks + 64) - timed(64)) / (63 * blocks)


def megabytes(settings: dict, blocks: int) -> float:
    options = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    with tempfile.TemporaryDirectory() as out:
        line = ("run", "--snr-db=30", "--no-figure", f"--blocks={blocks}", f"--out={out}")
        return txsim_once(*line, *options).megabytes


def add_options(parser: argparse.ArgumentParser) -> None:
    pass


def run(options: argparse.Namespace) -> None:
    rows = []
    for name, (settings, blocks) in CASES.items():
        on_carrier = settings | {"carrier_hz": CARRIER_HZ}
        plain, own = sample_seconds(settings, blocks), sample_seconds(on_carrier, blocks)
        sizes = ", ".join(f"{megabytes(on_carrier, n * blocks):.0f}" for n in (1, 10))
        rows.append([name, f"{1e9 * plain:.0f}", f"{1e9 * own:.0f}", f"{own / plain:.2f}", sizes])
    header = ["link", "ns, no carrier", "ns, on one", "ratio", "MB at 1x, 10x"]
    print(format_table(header, rows, left=1))
