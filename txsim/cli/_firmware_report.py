"""What `txsim firmware` prints: its figures, and how to use the files."""

import math
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

from firmware_models.boards import Board
from firmware_models.byte_export import BYTES_TOP, UART_BENCH, UART_TOP
from firmware_models.byte_sender import ByteSender
from firmware_models.design import CYCLES_PER_EDGE
from firmware_models.framed_export import FRAMED_TOP
from firmware_models.framing import FramedDesign
from firmware_models.uart import BYTE_BITS, UartDesign
from txsim.bitstream import Figures
from txsim.modem.sequential_rates import SequentialRate
from txsim.report.units import with_prefix
from txsim.transmitter.firmware import CarrierCost, FirmwarePlan
from txsim.transmitter.pico import PicoDesign

_USUAL_BREAK_MS = 300  # as long as a serial port's own break, which POSIX puts at 250 to 500 ms


def plan_figures(plan: FirmwarePlan, paths: list[Path], figures: Figures | None) -> dict[str, Any]:
    board, placed = plan.board, None
    if board and figures:
        uart_pin = board.uart_pin if plan.board_has_uart else None
        placed = {"name": plan.board_name, **_board_figures(board, figures), "uart_pin": uart_pin}
    return {
        "scheme": plan.scheme,
        **asdict(plan.widths),
        "correction_ticks": plan.correction_ticks,
        "cycles_per_edge": CYCLES_PER_EDGE,
        "files": list(map(str, paths)),
        "framed": plan.framed and _frame_figures(plan.framed, plan.tick_rate_hz),
        "bytes": plan.rate and _byte_figures(plan, plan.rate),
        "board": placed,
        "pico": plan.pico and _pico_figures(plan.pico),
        "carrier": plan.carrier and plan.carrier._asdict(),
        "warnings": plan.warnings,
    }


def plan_text(
    plan: FirmwarePlan, paths: list[Path], figures: Figures | None, bitstream: Path
) -> str:
    out = bitstream.parent
    lines = [f"Wrote {', '.join(path.name for path in paths)} to {out}."]
    if ticks := plan.correction_ticks:
        change = "longer" if ticks > 0 else "shorter"
        lines += [f"Edge correction makes each high pulse {abs(ticks)} tick(s) {change}."]
    if plan.carrier:
        lines += [_carrier_text(plan.carrier)]
    lines += ["Check them there with:"] * bool(plan.core or plan.framed)
    if plan.core:
        lines += ["  iverilog -o testbench testbench.v txsim_transmitter.v && vvp testbench"]
    if plan.framed:
        lines += [_frames_text(_frame_figures(plan.framed, plan.tick_rate_hz))]
    if plan.rate:
        rate, *others = _bytes_lines(_byte_figures(plan, plan.rate), out)
        lines += ["", rate, *(_pico_lines(_pico_figures(plan.pico), out) if plan.pico else others)]
    if plan.board and figures:
        lines += [""] * bool(plan.rate) + [_board_text(plan.board, figures, bitstream)]
        if plan.uart and plan.board_has_uart:
            lines += _sending_lines(plan.board, plan.uart)
    return "\n".join(lines)


def _carrier_text(cost: CarrierCost) -> str:
    text = (
        f"The pin makes a carrier of {with_prefix(cost.carrier_hz, 'Hz', 7)}, with one stream on "
        f"both sidebands. That takes a band of {with_prefix(cost.occupied_hz, 'Hz', 5)}, in which "
        f"two streams would carry twice the samples. The ACLR at the pin is only "
        f"{cost.aclr_at_pin_db:g} dB"
    )
    if cost.filter:
        text += f", and {cost.aclr_db:g} dB behind its filter ({cost.filter})"
        text += ". For a mask that filter suits rounding: `txsim run --dac round` prints its parts"
    return f"{text}. Keep it on a dummy load."


def _byte_figures(plan: FirmwarePlan, rate: SequentialRate) -> dict[str, Any]:
    return {
        "rate": rate.name,
        "bits_per_sample": rate.bits_per_sample,
        "design_snr_db": rate.design_snr_db,
        "gateware": plan.sender and _sender_figures(plan.sender, plan.tick_rate_hz),
        "uart": plan.uart and _uart_figures(plan.uart),
    }


def _pico_figures(pico: PicoDesign) -> dict[str, Any]:
    return {
        "clock_hz": pico.clock_hz,
        "tick_rate_hz": pico.tick_rate_hz,
        "bandwidth_hz": pico.tick_rate_hz / pico.design.oversampling / 2,
        "baud": pico.baud,
        "max_baud": pico.most_baud,
        "bytes_per_second": pico.bytes_per_second,
        "core_load": pico.load,
        "spare_seconds": pico.spare_seconds,
    }


def _pico_lines(made: dict[str, Any], out: Path) -> list[str]:
    return [
        f"ticks    {made['tick_rate_hz'] / 1e6:.6g} M a second on GPIO 2, from a system clock of "
        f"{made['clock_hz'] / 1e6:g} MHz, so W = {made['bandwidth_hz'] / 1e3:.4g} kHz",
        f"core     up to {made['core_load']:.0%} busy; leave txsim_pico_poll for at most "
        f"{with_prefix(made['spare_seconds'], 's', 2)}",
        f"input    {made['baud']} baud, 8N1, on GPIO 1 (--baud, up to {made['max_baud']})",
        f"build    cd {shlex.quote(str(out))} && cmake -B build && cmake --build build",
        "         with PICO_SDK_PATH set, or open txsim_serial.ino in Arduino",
        "receive  txsim receive --from CAPTURE --payload-out copy",
    ]


def _sender_figures(sender: ByteSender, tick_rate_hz: int) -> dict[str, Any]:
    """The speed is that of a source which keeps the buffer full."""
    most_bytes = sender.buffer_bytes
    return {
        "lanes": sender.lanes,
        "buffer_bytes": most_bytes,
        "tick_rate_hz": tick_rate_hz,
        "bandwidth_hz": tick_rate_hz / sender.design.oversampling / 2,
        "bytes_per_second": most_bytes * tick_rate_hz / sender.frame_ticks(most_bytes),
    }


def _uart_figures(uart: UartDesign) -> dict[str, Any]:
    return {
        "baud": uart.baud,
        "max_baud": uart.most_baud,
        "bytes_per_second": uart.baud / BYTE_BITS,
        "break_seconds": uart.break_cycles * uart.sender.lanes / uart.tick_rate_hz,
    }


def _bytes_lines(made: dict[str, Any], out: Path) -> list[str]:
    def path(name: str = "") -> str:
        return shlex.quote(str(out / name))

    lines = [
        f"rate     {made['rate']} for your bytes: {made['bits_per_sample']:g} bit an edge, "
        f"for an SNR of {made['design_snr_db']:.1f} dB or more",
        f"C        cc {path()}/*.c -o send && ./send < file > out.bits",
        "         txsim receive --from out.bits --payload-out copy",
    ]
    if gateware := made["gateware"]:
        lines += [
            f"stream   {BYTES_TOP}.v takes up to {gateware['bytes_per_second'] / 1e3:.4g} kB a "
            f"second, with W = {gateware['bandwidth_hz'] / 1e3:g} kHz"
        ]
    if uart := made["uart"]:
        lines += [
            f"UART     {UART_TOP}.v takes {uart['baud']} baud, 8N1 (--baud, up to "
            f"{uart['max_baud']}). To simulate it:",
            f"         iverilog -o bench {path(f'{UART_BENCH}.v')} {path(f'{UART_TOP}.v')} "
            "&& vvp bench +file=file",
            "         txsim receive --from pin.vcd --payload-out copy",
        ]
    return lines


def _sending_lines(board: Board, uart: UartDesign) -> list[str]:
    break_ms = 1e3 * _uart_figures(uart)["break_seconds"]
    asked_ms = max(round(2 * break_ms), _USUAL_BREAK_MS)
    return [
        f"input    {board.uart_pin} of the chip: {board.uart_connector}",
        "send     PORT=/dev/ttyUSB1  # or what your computer calls that port",
        f"         stty -F $PORT {uart.baud} raw cs8 -parenb -cstopb clocal -crtscts && "
        "cat file > $PORT",
        f"again    a break of over {math.ceil(break_ms)} ms starts again from byte 0:",
        f"         python3 -c 'import termios; termios.tcsendbreak(1, {asked_ms})' > $PORT",
    ]


def _frame_figures(framed: FramedDesign, tick_rate_hz: int) -> dict[str, Any]:
    widths, frame_ticks = framed.design.widths, framed.frame_ticks
    return {
        "block_length": framed.block_length,
        "blocks_per_frame": framed.blocks,
        "cycle_frames": len(framed.headers),
        "lanes": widths.lanes,
        "frame_intervals": frame_ticks // widths.oversampling,
        "frame_seconds": frame_ticks / tick_rate_hz,
        "tick_rate_hz": tick_rate_hz,
        "bandwidth_hz": tick_rate_hz / widths.oversampling / 2,
    }


def _board_figures(board: Board, figures: Figures) -> dict[str, Any]:
    return {
        "pin": board.pin,
        "connector": board.connector,
        "max_tick_rate_hz": figures.max_tick_rate_hz,
        "serialiser_clock": figures.serialiser_clock._asdict(),
        "word_clock": figures.word_clock._asdict(),
        "crossing_seconds": figures.crossing_seconds,
        "logic_cells": figures.logic_cells._asdict(),
        "ram_blocks": figures.ram_blocks._asdict(),
    }


def _frames_text(frames: dict[str, Any]) -> str:
    return (
        f"  iverilog -o pin_testbench pin_testbench.v {FRAMED_TOP}.v && vvp pin_testbench\n"
        "  txsim receive --from pin.vcd --snr-db 30\n\n"
        f"ticks    {frames['tick_rate_hz'] / 1e6:g} M a second, "
        f"so W = {frames['bandwidth_hz'] / 1e3:g} kHz\n"
        f"frames   {frames['frame_intervals']} intervals, or {frames['frame_seconds'] * 1e3:.3g} "
        f"ms; they repeat after {frames['cycle_frames']}"
    )


def _board_text(board: Board, figures: Figures, bitstream: Path) -> str:
    clocks = {"words": figures.word_clock, "serialiser": figures.serialiser_clock}
    speeds = (
        f"{name} {clock.achieved_hz / 1e6:.1f} MHz (needs {clock.needed_hz / 1e6:g})"
        for name, clock in clocks.items()
    )
    jumpers = f"jumpers  {board.jumpers}\n" if board.jumpers else ""
    cells, blocks = figures.logic_cells, figures.ram_blocks
    return (
        f"pin      {board.pin} of the chip: {board.connector} on the {board.title}\n"
        f"timing   met, up to {figures.max_tick_rate_hz / 1e6:.0f} M ticks a second: "
        f"{', '.join(speeds)}\n"
        f"size     {cells.used} of {cells.available} logic cells, "
        f"{blocks.used} of {blocks.available} RAM blocks\n"
        f"{jumpers}load     {board.loader} {shlex.quote(str(bitstream))}"
    )
