"""Whether files arrive, and how fast, on designs that are drawn at random.

Each file goes through the design's hardware and path, the virtual radio and the whole receiver,
at the SNR that it was designed for. Its net rate is held against the simple receiver's in `run`.
"""

import argparse
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from txsim import Link, LinkConfig
from txsim.network import Ladder, LadderDesign, MeasuredNetwork, SignalPath
from txsim.report.text import format_table
from txsim.streaming import Receiver, Transmitter, loopback

BANDWIDTH_HZ = 5e6
CYCLES = np.append(np.geomspace(1e-5, 0.01, 60, endpoint=False), np.linspace(0.01, 0.8, 900))


def path_of(name: str, gains: np.ndarray) -> SignalPath:
    decibels, degrees = 20 * np.log10(np.abs(gains)), np.angle(gains, deg=True)
    return SignalPath(2 * BANDWIDTH_HZ * CYCLES, decibels, degrees, name)


PATHS = {
    "capacitor": path_of("capacitor", CYCLES / (CYCLES - 0.005j)),
    "echo": path_of("echo", (1 + 0.5 * np.exp(-2j * np.pi * 12.4 * CYCLES)) / 1.5),
    "pole": path_of("pole", 1 / (1 + 1j * CYCLES / 0.15)),
}


def measured_filter(rng: np.random.Generator) -> MeasuredNetwork:
    """As an analyser would sweep a ladder."""
    settings = {"filter_type": "chebyshev", "filter_order": int(rng.choice([3, 5, 7]))}
    design = LadderDesign(**settings, filter_cutoff=rng.uniform(0.48, 0.6), coil_q=80)
    ladder, hertz = design.ladder(BANDWIDTH_HZ, 50, 1), np.geomspace(2e4, 1e8, 400)
    s11, s21 = ladder.scattering(hertz, 50.0)
    s22 = Ladder(ladder.branches[::-1]).scattering(hertz, 50.0)[0]
    return MeasuredNetwork(hertz, np.stack([s11, s21, s21, s22], axis=1).reshape(-1, 2, 2))


def draw(kind: str, rng: np.random.Generator) -> dict:
    """The settings of one design of that kind."""
    if kind.startswith("weak"):
        return {"snr_db": rng.uniform(3, 16), "aclr_db": 45 if "mask" in kind else None}
    settings = {"snr_db": rng.uniform(30 if kind == "path" else 20, 45)}
    if kind == "designed filter":
        settings["aclr_db"] = rng.uniform(25, 70)
    elif kind == "measured filter":
        settings["network"] = measured_filter(rng)
    elif kind == "look-ahead":
        settings |= {"dac": "lookahead", "oversampling": int(rng.choice([8, 12, 16, 32]))}
        settings["aclr_db"] = 45 if rng.random() < 0.5 else None
    elif kind == "path":
        settings["path"] = PATHS[rng.choice(list(PATHS))]
    elif kind == "carrier":
        ticks = int(rng.choice([8, 13, 20, 40, 67, 100, 200]))
        settings = {"snr_db": rng.uniform(28, 35), "carrier_hz": 13.56e6, "aclr_db": 45}
        settings |= {"bandwidth_hz": 13.56e6 / ticks, "coil_q": rng.uniform(150, 300)}
    elif kind == "faulty switch":
        faults = {"jitter": 0.01, "dead_time": 0.04, "edge_delay": 0.03, "rise_time": 0.15}
        settings |= {name: rng.uniform(0, most) for name, most in faults.items()}
        settings |= {"oversampling": int(rng.choice([12, 30, 64])), "aclr_db": 45}
    return settings


KINDS = (
    *("flat", "designed filter", "measured filter", "look-ahead", "path", "faulty switch"),
    *("weak, flat", "weak, mask", "carrier"),
)


class Outcome(NamedTuple):
    whole: bool
    share: float  # of the simple receiver's rate
    against_promise: float
    failed_words: int


def send(settings: dict, size: int, seed: int) -> Outcome:
    shared = {"bandwidth_hz": BANDWIDTH_HZ, "estimator": "quick", "seed": seed, **settings}
    link, snr_db = Link(LinkConfig.from_mapping(shared)), settings["snr_db"]
    point, design = link.measure(snr_db), link.design(snr_db)
    simple = point.mi_quick
    if snr_db < 16:
        plain = Link(LinkConfig.from_mapping(shared | {"scheme": "nrz"})).measure(snr_db)
        simple = max(simple, plain.mi_quick)
    data = np.random.default_rng(seed).bytes(size)
    frames, receiver = design.file_frames(data), Receiver(from_start=True)
    modulator = design.modulator(frames, simulate_path=True, snr_db=snr_db)
    found = loopback(Transmitter(frames, modulator), receiver)
    whole = bool(found.payload and found.payload.whole)
    assert not whole or receiver.payload == data, "damaged data passed as whole"
    net = found.net_rate or 0.0  # from the bytes and the frames that the receiver counted
    failed = found.payload.failed_words if found.payload else 0
    return Outcome(whole, net / simple, net / point.delivered_bits_per_sample, failed)


def table(files: int, size: int, seed: int, kinds: list[str]) -> tuple[list[str], list[list[str]]]:
    outcomes = defaultdict(list)
    for number in range(seed, seed + files):
        kind = kinds[number % len(kinds)]
        settings = draw(kind, np.random.default_rng(number))
        outcomes[kind].append(outcome := send(settings, size, number))
        if not outcome.whole:
            print(f"file {number} did not arrive: {settings}", flush=True)
    rows = [
        [
            kind,
            f"{sum(x.whole for x in found)}/{len(found)}",
            str(sum(x.failed_words for x in found)),
            f"{min(x.share for x in found):.1%} to {max(x.share for x in found):.1%}",
            f"{max(abs(x.against_promise - 1) for x in found):.1%}",
        ]
        for kind, found in outcomes.items()
    ]
    return ["design", "whole", "codewords failed", "of the simple receiver", "off promise"], rows


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--files", type=int, default=108)
    parser.add_argument("--bytes", type=int, default=10**6)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND")
    parser.add_argument("--seed", type=int, default=0, help="the number of the first design")


def run(options: argparse.Namespace) -> None:
    print(format_table(*table(options.files, options.bytes, options.seed, options.kinds), left=1))
