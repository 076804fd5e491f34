"""The firmware's rates, size and speed. Needs Yosys, Icarus and nextpnr.

    PYTHONPATH=tools python -m docs_parts.gateware [speeds] [boards]

makes only the tables for sending bytes.
"""

import json
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from docs_parts.pages import put_table, quick_link, rate
from firmware_models import Widths, design_files
from firmware_models.boards import BOARDS
from txsim import make_encoder
from txsim.firmware import firmware_design
from txsim.report.text import format_estimate

_FILE_BYTES = 3000
_BOARD_HEADER = ["pin", "built for (M ticks/s)", "timing allows", "logic cells", "RAM blocks"]


def txsim(folder: str, arguments: str) -> dict:
    command = [sys.executable, "-m", "txsim", *arguments.split(), "--json"]
    return json.loads(subprocess.check_output(command, cwd=folder))


def byte_speeds() -> None:
    rows, data = [], random.Random(0).randbytes(_FILE_BYTES)
    for snr_db in (16, 20, 25, 30, 35):
        with tempfile.TemporaryDirectory() as folder:
            options = f"firmware --design-snr-db {snr_db} --edges 1 --out ."
            baud = txsim(folder, options)["bytes"]["uart"]["max_baud"]
            made = txsim(folder, f"{options} --baud {baud}")["bytes"]
            Path(folder, "file").write_bytes(data)
            for step in ("iverilog -o bench uart_testbench.v txsim_uart.v", "vvp bench +file=file"):
                subprocess.check_output(step.split(), cwd=folder)
            frames = txsim(folder, "receive --from pin.vcd --payload-out copy")["frames"]
            verdict = "the same" if Path(folder, "copy").read_bytes() == data else "DIFFERENT"
        speed = f"{made['gateware']['bytes_per_second'] / 1e3:.0f}"
        figures = [f"{made['bits_per_sample']:g}", speed, f"{baud:,}".replace(",", " ")]
        rows.append([snr_db, f"`{made['rate']}`", *figures, f"{verdict}, in {frames} frames"])
    header = ["design SNR (dB)", "rate", "bits an edge", "stream port (kB/s)", "highest `--baud`"]
    put_table("byte-speeds", [*header, f"{_FILE_BYTES} bytes came back"], rows)


def byte_boards() -> None:
    rows = []
    for name, tick_mhz in (("hx8k-breakout", 120), ("tinyfpga-bx", 120), ("icebreaker", 96)):
        with tempfile.TemporaryDirectory() as folder:
            options = f"--board {name} --design-snr-db 30 --tick-rate-hz {tick_mhz}MHz"
            built = txsim(folder, f"firmware {options}")["board"]
        uart = f"{built['uart_pin']}: {BOARDS[name].uart_connector}"
        rows.append([f"`{name}`", uart, *_board_cells(built, tick_mhz)])
    put_table("byte-boards", ["`--board`", "UART input", *_BOARD_HEADER], rows)


def _board_cells(built: dict, tick_mhz: int) -> list[object]:
    place = f"{built['pin']}: {built['connector']}"
    sizes = ["{used} of {available}".format(**built[k]) for k in ("logic_cells", "ram_blocks")]
    return [place, tick_mhz, int(built["max_tick_rate_hz"] / 1e6), *sizes]


def prbs_designs() -> None:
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
    put_table("words", header, rates)
    header = ["scheme", "Yosys", "LUT4", "flip-flops", "carries", "RAM blocks", "multipliers"]
    put_table("cells", header, cells)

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
    put_table("pin", header, pins)
    for board, scheme, tick_mhz in (
        ("hx8k-breakout", "memory", 120),
        ("tinyfpga-bx", "sequential", 120),
        ("icebreaker", "sequential", 96),
    ):
        with tempfile.TemporaryDirectory() as folder:
            options = f"--board {board} --scheme {scheme} --tick-rate-hz {tick_mhz}MHz"
            built = txsim(folder, f"firmware {options}")["board"]
        boards.append([f"`{board}`", f"`{scheme}`", *_board_cells(built, tick_mhz)])
    put_table("boards", ["`--board`", "scheme", *_BOARD_HEADER], boards)
