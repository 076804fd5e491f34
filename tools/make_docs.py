"""Makes the figures and measured tables of the docs again.

    python tools/make_docs.py [PART ...]

A table lives between `<!-- NAME -->` and `<!-- /NAME -->` in a page. Everything is seeded. The
`gateware` part needs Yosys; all parts together take about an hour on two cores.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from scipy.signal import resample

from firmware_models import Widths, design_files
from txsim import FrontEnd, Link, LinkConfig, RatePoint, make_encoder, power_factor, run_link
from txsim.bench import diagnose
from txsim.encoders import optimize_memory, optimize_sequential
from txsim.firmware import firmware_design
from txsim.modem import (
    Modulator,
    PayloadFrames,
    ProbeFrames,
    ladder,
    measure_error_rates,
    rate_named,
)
from txsim.report import paper, style
from txsim.report.capture_figure import capture_figure
from txsim.report.hardware_figure import hardware_figure
from txsim.report.link_figure import link_figure
from txsim.report.modem_figure import modem_figure
from txsim.report.modem_report import rate_summary
from txsim.report.tables import format_estimate
from txsim.reproduce import reproduce
from txsim.streaming import Receiver, Transmitter, loopback
from txsim.theory import LIMIT_GAMMA, gamma_from_entropy, gap_db, optimal_entropy
from txsim.transports import TransportOptions, open_sink, open_source

COMPARED = ("cyclic", "memory", "sigma-delta", "nrz")
DOCS = Path(__file__).parents[1] / "docs"


def put_table(
    page: str, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]
) -> None:
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines).replace("+/-", "±")
    before, opening, rest = (DOCS / page).read_text("utf-8").partition(f"<!-- {name} -->\n")
    assert opening, f"{page} has no place for the table {name}"
    (DOCS / page).write_text(
        before + opening + table + rest[rest.index(f"<!-- /{name}") :], "utf-8"
    )


def put_figure(name: str, figure) -> None:
    (DOCS / "figures").mkdir(exist_ok=True)
    style.save_figure(figure, DOCS / "figures" / name)


def rate(point: RatePoint) -> str:
    return format_estimate(point.mi_lower, point.mi_stderr)


def quick_link(scheme: str, table=None, firmware_bits=None, **hardware) -> Link:
    settings = {"scheme": scheme, "table": table, "firmware_bits": firmware_bits}
    return Link(
        LinkConfig(**settings, block_length=255, estimator="quick", front_end=FrontEnd(**hardware))
    )


def draw(
    axes: Axes, xs: Sequence[float], points: Sequence[RatePoint], label: str, line="o-"
) -> None:
    rates, errors = [p.mi_lower for p in points], [p.mi_stderr for p in points]
    colour = style.COLOURS[COMPARED.index(label.partition(",")[0])]
    axes.errorbar(xs, rates, errors, fmt=line, ms=4, lw=1.2, color=colour, label=label)


def headline() -> None:
    put_figure("run.png", link_figure(run_link(LinkConfig())))


def gammas() -> None:
    def row(name: str, scheme: str, table=None) -> list[str]:
        factors = [
            power_factor(make_encoder(scheme, n, table=table)) for n in (64, 256, 1000, 4000)
        ]
        return [name, *(format_estimate(f.gamma, f.gamma_stderr, 4) for f in factors)]

    rows = [
        row("`a`, `b`", "b"),
        row("`d`", "d"),
        row("`sequential`", "sequential"),
        row("`sequential`, `--reach 2`", "sequential", optimize_sequential(reach=2.0)),
        row("`memory`, `--poles ''`", "memory", optimize_memory(poles=())),
        row("`memory`, `--poles 0.75`", "memory", optimize_memory(poles=(0.75,))),
        row("`memory`", "memory"),
    ]
    exact = [f"{gamma_from_entropy(optimal_entropy(n), n):.6f}" for n in (64, 256, 1000, 4000)]
    header = ["scheme", "N = 64", "N = 256", "N = 1000", "N = 4000"]
    put_table("model.md", "gammas", header, [*rows, ["`optimal` (exact)", *exact]])


def brackets() -> None:
    snrs, rows = (-10, 0, 10, 20, 30, 40), []
    for scheme in ("cyclic", "optimal", "memory", "sequential", "d", "b", "a", "c"):
        config = LinkConfig(scheme=scheme, snr_db=snrs, front_end=FrontEnd.ideal())
        points = run_link(config).points
        cells = [f"{rate(p)} ({p.mi_upper - p.mi_lower:.3f})" for p in points]
        rows.append([f"`{scheme}`", config.samples_per_block, *cells])
    put_table("estimators.md", "brackets", ["scheme", "N", *(f"{s} dB" for s in snrs)], rows)


def hardware() -> None:
    figure = style.new_figure(12, 9)
    (clock, jitter), (pulse, versus) = figure.subplots(2, 2)
    schemes, ticks = COMPARED, (4, 8, 16, 32, 64, 128)
    # Switches four times faster than a tick, so that slewing does not handicap sigma-delta.
    links = {
        (scheme, L): quick_link(scheme, oversampling=L, rise_time=0.25 / L, fall_time=0.25 / L)
        for scheme in schemes
        for L in ticks
    }
    snrs, jitters, rows = range(-5, 61, 5), (0, 0.002, 0.005, 0.01, 0.02, 0.05), []
    for scheme in schemes:
        draw(clock, ticks, [links[scheme, L].measure(30) for L in ticks], scheme)
        edges = {"rise_time": 0.25 / 64, "fall_time": 0.25 / 64}
        draw(
            jitter,
            jitters,
            [quick_link(scheme, jitter=j, **edges).measure(30) for j in jitters],
            scheme,
        )
        link = links[scheme, 64]
        points = {snr_db: link.measure(snr_db) for snr_db in snrs}
        if scheme != "memory":
            draw(versus, snrs, list(points.values()), scheme)
            rows.append(baseline_row(scheme, points))
    header = ["scheme", "rate, 0 dB", "10 dB", "30 dB", "edges per sample", "out-of-band power"]
    put_table("hardware.md", "baselines", [*header, "efficiency", "nJ per bit"], rows)

    widths = [steps / 16 for steps in range(9)]
    for scheme in ("cyclic", "memory"):
        points = [quick_link(scheme, min_pulse=width).measure(30) for width in widths]
        draw(pulse, widths, points, f"{scheme}, short pulses lost")
    points = [
        quick_link("memory", optimize_memory(min_pulse=w), min_pulse=w).measure(30) for w in widths
    ]
    draw(pulse, widths, points, "memory, fitted to the switch", "s--")
    clock.set_xscale("log", base=2)
    clock.set_xticks(ticks, map(str, ticks))
    style.finish(clock, "Clock, at 30 dB", "ticks per interval", style.RATE_LABEL)
    style.finish(
        jitter, "Jitter, at 30 dB and 64 ticks", "RMS jitter (intervals)", style.RATE_LABEL
    )
    style.finish(pulse, "Minimum pulse, at 30 dB and 64 ticks", "intervals", style.RATE_LABEL)
    style.finish(versus, "PTS and the baselines, at 64 ticks", "SNR (dB)", style.RATE_LABEL)
    put_figure("hardware.png", figure)


def baseline_row(scheme: str, points: dict[int, RatePoint]) -> list[str]:
    p = points[30]
    return [
        f"`{scheme}`" + (f" ({p.variant})" if p.variant else ""),
        *(rate(points[snr_db]) for snr_db in (0, 10, 30)),
        format_estimate(p.edges_per_sample, p.edges_per_sample_stderr, 4),
        format_estimate(p.out_of_band_power, p.out_of_band_power_stderr, 4),
        format_estimate(p.efficiency, p.efficiency_stderr, 4),
        format_estimate(1e9 * p.energy_per_bit_joules, 1e9 * p.energy_per_bit_joules_stderr, 2),
    ]


def gateware() -> None:
    rates, cells, lengths = [], [], (None, 20, 16, 14, 12, 10)
    for scheme in ("sequential", "memory"):
        points = [quick_link(scheme, firmware_bits=bits).measure(30) for bits in lengths]
        rates.append([f"`{scheme}`", *map(rate, points)])
        files = design_files(firmware_design(make_encoder(scheme), Widths()), 1)
        for option in ("", "-dsp"):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "top.v").write_text(files["txsim_transmitter.v"])
                script = f"read_verilog top.v; synth_ice40 {option} -top txsim_transmitter"
                log = subprocess.check_output(["yosys", "-p", script], cwd=folder, text=True)
            counts = re.findall(r"(SB_\w+) +(\d+)", log.rpartition("Printing statistics")[2])
            kinds = ("SB_LUT4", "SB_DFF", "SB_CARRY", "SB_RAM", "SB_MAC")
            totals = [sum(int(n) for name, n in counts if name.startswith(kind)) for kind in kinds]
            cells.append([f"`{scheme}`", f"`synth_ice40 {option}".strip() + "`", *totals])
    header = ["scheme", "floating point", *(f"{bits} bits" for bits in lengths[1:])]
    put_table("firmware.md", "words", header, rates)
    header = ["scheme", "Yosys", "LUT4", "flip-flops", "carries", "RAM blocks", "multipliers"]
    put_table("firmware.md", "cells", header, cells)

    def txsim(folder: str, arguments: str) -> dict:
        command = [sys.executable, "-m", "txsim", *arguments.split(), "--json"]
        return json.loads(subprocess.check_output(command, cwd=folder))

    pins, boards = [], []
    for scheme, bits in (("sequential", 16), ("memory", 16)):
        with tempfile.TemporaryDirectory() as folder:
            txsim(folder, f"firmware --scheme {scheme} --word-bits {bits} --out .")
            for step in ("iverilog -o bench pin_testbench.v txsim_framed.v", "vvp bench"):
                subprocess.check_output(step.split(), cwd=folder)
            pin = txsim(folder, "receive --from pin.vcd --snr-db 30")
        model = quick_link(scheme, firmware_bits=bits).measure(30)
        received = format_estimate(pin["mi_lower"], pin["mi_stderr"])
        pins.append([f"`{scheme}`", bits, received, rate(model)])
    header = ["scheme", "word bits", "the pin, by `receive`", "the model, by `run`"]
    put_table("firmware.md", "pin", header, pins)
    for board, scheme, tick_mhz in (
        ("hx8k-breakout", "memory", 120),
        ("tinyfpga-bx", "sequential", 120),
        ("icebreaker", "sequential", 96),
    ):
        with tempfile.TemporaryDirectory() as folder:
            options = f"--board {board} --scheme {scheme} --tick-rate-hz {tick_mhz}MHz"
            built = txsim(folder, f"firmware {options}")["board"]
        place = f"{built['pin']}: {built['connector']}"
        speeds = [tick_mhz, int(built["max_tick_rate_hz"] / 1e6)]
        sizes = ["{used} of {available}".format(**built[k]) for k in ("logic_cells", "ram_blocks")]
        boards.append([f"`{board}`", place, f"`{scheme}`", *speeds, *sizes])
    header = ["`--board`", "pin", "scheme", "built for (M ticks/s)", "timing allows"]
    put_table("firmware.md", "boards", [*header, "logic cells", "RAM blocks"], boards)


def radio() -> None:
    devices = {
        "clean": "virtual:clean",
        "+50 ppm, +2 %": "virtual:clock_ppm=50,carrier_offset=0.02",
        "−50 ppm, −2 %, inverted": "virtual:clock_ppm=-50,carrier_offset=-0.02,inverted=1",
    }
    rows = []
    for snr_db in (3, 20, 30):
        for name, device in devices.items():
            sender = Transmitter(
                ProbeFrames(make_encoder("cyclic", 255), frames=50), Modulator(snr_db=snr_db)
            )
            receiver = Receiver(from_start=True)
            r = loopback(sender, receiver, device)
            snr, achieved = (
                format_estimate(r.snr_db, r.snr_db_stderr, 2),
                format_estimate(r.mi_lower, r.mi_stderr),
            )
            rows.append([snr_db, name, r.frames_lost, snr, achieved, f"{r.bound:.3f}"])
    put_figure("capture.png", capture_figure(receiver))
    header = ["SNR sent (dB)", "channel", "frames lost", "SNR found", "achieved (lower)", "bound"]
    put_table("radio.md", "channels", header, rows)
    bench()


def bench() -> None:
    content = ProbeFrames(make_encoder("cyclic", 255), frames=20)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.cf32")
        with open_sink(path) as sink:
            Transmitter(content, Modulator(snr_db=25)).send(sink)
        clean = np.fromfile(path, np.complex64)
        index = np.arange(len(clean))
        spur = np.sqrt(np.mean(np.abs(clean) ** 2)) * np.exp(2j * np.pi * 0.1971 * index)
        stepped_up = (index + 60_000) // 120_000 % 2
        captures = {"nothing": clean}
        for name, ratio in (("0.8", 0.8), ("√2", 2**0.5), ("π", np.pi), ("10", 10)):
            captures[f"resampled by {name}"] = resample(clean, round(len(clean) * ratio))
        for down_db in (35, 20):
            captures[f"a spur in band, {down_db} dB down"] = clean + spur * 10 ** (-down_db / 20)
        for step_db in (0.9, 6):
            gains = 10 ** (step_db / 20 * stepped_up)
            captures[f"gain steps of {step_db} dB every 50 ms"] = clean * gains
        rows = []
        for name, samples in captures.items():
            samples.astype(np.complex64).tofile(path)
            with open_source(path) as source:
                r = Receiver().run(source)
            rows.append([name, r.frames_lost, format_estimate(r.mi_lower, r.mi_stderr)])
    put_table("radio.md", "bench", ["impairment", "frames lost", "achieved (lower)"], rows)


def bridge() -> None:
    netlist, rows = (DOCS.parent / "examples/half_bridge.cir").read_text("utf-8"), []
    content = ProbeFrames(make_encoder("cyclic", 255), frames=1, blocks_per_frame=16)

    def loop(name: str, gates: str, correction: float = 0.0) -> tuple:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "x.cir").write_text(netlist.replace("r_high=20 r_low=20", gates), "utf-8")
            with open_sink(Path(folder, "drive.pwl"), TransportOptions(bandwidth_hz=5e5)) as sink:
                modulator = Modulator(front_end=FrontEnd(edge_correction=correction))
                Transmitter(content, modulator).send(sink)
            command = ["ngspice", "-b", "-r", "x.raw", "x.cir"]
            subprocess.run(command, cwd=folder, capture_output=True, check=True)
            with open_source(Path(folder, "x.raw")) as source:
                receiver = Receiver(snrs_db=range(0, 41, 5))
                reception = receiver.run(source)
                found = diagnose(receiver, source)
        point, delay_ns = reception.points[6], 1e9 * found.edges.delay * found.interval_seconds
        predicted = quick_link("cyclic", **asdict(found.front_end)).measure(point.snr_db)
        measured = format_estimate(point.mi_lower, point.mi_stderr)
        cost = format_estimate(*found.costs["edge_delay"])
        rows.append([name, f"{delay_ns:.1f}", cost, measured, rate(predicted)])
        return reception, found

    loop("fast: 20 Ω gates", "r_high=20 r_low=20")
    reception, found = loop("slow: 2500 Ω and 300 Ω", "r_high=2500 r_low=300")
    loop("slow, corrected", "r_high=2500 r_low=300", found.edges.delay)
    put_figure("bridge.png", hardware_figure(reception, found))
    header = ["bridge", "rising after falling (ns)", "its cost", "measured (lower)", "fitted model"]
    put_table("loops.md", "bridge", header, rows)


def delivered() -> None:
    data, rows = np.random.default_rng(0).bytes(10**6), []
    for snr_db in (20, 25, 30, 35):
        content = PayloadFrames.for_snr(data, snr_db, FrontEnd().distortion)
        found = loopback(Transmitter(content, Modulator(snr_db=snr_db)), Receiver())
        assert found.payload.whole
        net = 8 * len(data) / content.intervals
        gaps = [gap_db(r, LIMIT_GAMMA, snr_db) for r in (content.rate.bits_per_sample, net)]
        frames = f"{content.frames - content.repair_frames} + {content.repair_frames}"
        figures = (f"{gaps[0]:.1f}", f"{net:.3f}", f"{gaps[1]:.1f}")
        rows.append(
            [snr_db, f"`{content.rate.name}`", frames, found.payload.failed_words, *figures]
        )
    header = ["SNR (dB)", "rate", "frames + repair", "codewords failed", "the rate's gap (dB)"]
    put_table("modem.md", "delivered", [*header, "net bits per sample", "net gap (dB)"], rows)


def modem() -> None:
    formats = ("`{}`", "{:.2f}", "{:.3f}", "{:.2f}", "{:.3f}", "{:.2f}")
    rows = [list(map(str.format, formats, rate_summary(r).values())) for r in ladder()]
    header = ["rate", "threshold (dB)", "bits per sample", "gap (dB)", "framed", "framed gap (dB)"]
    put_table("modem.md", "ladder", header, rows)
    points = [
        measure_error_rates(
            r, round(r.threshold_db + step, 2), target_errors=50, max_frames=4000, seed=1
        )
        for r in map(rate_named, ("r6", "r11"))
        for step in (-0.2, -0.1, 0.0, 0.1, 0.3)
    ]
    put_figure("modem.png", modem_figure(points))
    rows = [
        [
            f"`{p.rate}`",
            p.snr_db,
            f"{p.frame_errors}/{p.frames}",
            "{:.2%} to {:.2%}".format(*p.fer_interval),
        ]
        for p in points
        if p.snr_db >= rate_named(p.rate).threshold_db
    ]
    put_table("modem.md", "errors", ["rate", "SNR (dB)", "failed", "frame error rate, 95 %"], rows)


def the_paper() -> None:
    found = reproduce()
    put_figure("bounds.png", paper.bounds_figure(found))
    put_figure("information.png", paper.information_figure(found))
    put_table("paper.md", "claims", paper.CLAIM_COLUMNS, paper.claim_rows(found))


PARTS = {
    part.__name__.removeprefix("the_"): part
    for part in (
        headline,
        gammas,
        brackets,
        hardware,
        gateware,
        radio,
        bridge,
        delivered,
        modem,
        the_paper,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    names = parser.parse_args().parts or PARTS
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    for name in names:
        print(name, flush=True)
        PARTS[name]()


if __name__ == "__main__":
    main()
