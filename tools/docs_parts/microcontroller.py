"""The C encoder's size and speed on an emulated Cortex-M0+. Needs gcc-arm-none-eabi and unicorn."""

import random
from itertools import pairwise

from docs_parts.pages import put_table
from firmware_models.byte_frames import FRAME_BYTES, MIN_GAP_STEPS, STEPS, stream_runs
from firmware_models.c_export import longest_gap_ticks
from firmware_models.framing import join_runs
from txsim.modem.sequential_rates import byte_design, sequential_ladder, sequential_rate_for_snr

CLOCK_HZ = 125e6
OVERSAMPLING = 64
# Many frames, since the slowest refill depends on where a frame starts within a buffer.
DATA = random.Random(0).randbytes(32 * FRAME_BYTES)


def microcontroller() -> None:
    _costs()
    _gaps()


def _costs() -> None:
    # Here, so that the other parts run without unicorn.
    from cortex_m0.build import build
    from cortex_m0.emulator import Core, Output

    usual, ladder = sequential_rate_for_snr(30), sequential_ladder()
    outputs: tuple[tuple[Output, int], ...] = (("gaps", 64), ("ticks", 512))
    cases = [(usual, size, *output) for size in (FRAME_BYTES, 1024) for output in outputs]
    cases += [(rate, FRAME_BYTES, *outputs[1]) for rate in (ladder[0], ladder[-1])]
    cases.append((usual, FRAME_BYTES, "gaps", 1))
    sizes, speeds = [], []
    for rate, frame_bytes, output, capacity in cases:
        design = byte_design(rate, OVERSAMPLING)
        image, runs = build(design), list(stream_runs(design, DATA, frame_bytes))
        core = Core(image)
        refills = list(core.send(DATA, output, capacity, frame_bytes))
        edges = sum(1 for _ in join_runs(runs))
        intervals = sum(run.ticks for run in runs) / OVERSAMPLING
        # Each buffer must be filled while the one before it is sent.
        cycles_per_tick = max(
            filled.cycles / (sum(sent.values) if output == "gaps" else 8 * capacity)
            for sent, filled in pairwise(refills)
        )
        intervals_hz = CLOCK_HZ / (cycles_per_tick * OVERSAMPLING)
        buffer = f"{capacity} {'bytes of ticks' if output == 'ticks' else output}"
        speeds.append(
            [
                *(f"{rate.bits_per_sample:g}", frame_bytes, buffer.replace("1 gaps", "1 gap")),
                *(round(core.instructions / edges), round(core.cycles / edges)),
                max(refill.cycles for refill in refills),
                round(CLOCK_HZ * intervals / core.cycles / 2e3),
                round(intervals_hz / 2e3),
                f"{8 * len(DATA) / intervals * intervals_hz / 1e6:.2f}",
            ]
        )
        if (rate, frame_bytes) == (usual, FRAME_BYTES) and (output, capacity) in outputs:
            buffer_bytes = capacity * (image.symbols["gap_bytes"] if output == "gaps" else 1)
            ram = [image.symbols["state_bytes"], core.stack_bytes, 2 * buffer_bytes, frame_bytes]
            sizes.append([buffer, len(image.flash), *ram, sum(ram)])
    header = ["buffer", "flash", "state", "stack", "two buffers", "a full frame's data", "all RAM"]
    put_table("size", header, sizes)
    header = ["bits an edge", "bytes a frame", "buffer", "instructions an edge", "cycles an edge"]
    header += ["slowest refill (cycles)", "mean W (kHz)", "safe W (kHz)", "Mbit/s at the safe W"]
    put_table("speed", header, speeds)


def _gaps() -> None:
    rows = []
    for oversampling in (16, 32, 64, 128):
        design = byte_design(sequential_rate_for_snr(30), oversampling)
        gaps = list(join_runs(stream_runs(design, DATA, len(DATA) // 64)))
        shortest = [min(gaps), MIN_GAP_STEPS * oversampling // STEPS]
        longest = [max(gaps), longest_gap_ticks(design)]
        rows.append([oversampling, round(CLOCK_HZ / oversampling / 2e3), *shortest, *longest])
    header = ["ticks an interval", "W at 125 M ticks/s (kHz)", "shortest gap"]
    header += ["least gap among the data's edges", "longest gap seen", "no gap can exceed"]
    put_table("gaps", header, rows)
