"""Simulates the transmitters of bytes in Icarus Verilog, and holds their pin against the model."""

import re
import subprocess
from pathlib import Path

import numpy as np
from peers import need_program

from firmware_models import byte_frames
from firmware_models.byte_frames import FrameHead

TICK_RATE_HZ, TICK_PS = 125_000_000, 8000


def simulate(files, *options):
    need_program("iverilog", "iverilog")
    for name, text in files.items():
        Path(name).write_text(text)
    subprocess.run(["iverilog", "-o", "bench", *files], check=True)
    done = subprocess.run(["vvp", "bench", *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def bench(sender, top, ports, declarations, script):
    """`script` runs from the reset on, and the simulation ends once every frame has gone."""
    wires = ", ".join(f".{port}({port})" for port in f"clk rst rise fall idle busy {ports}".split())
    return f"""`timescale 1ps / 1ps
        module bench;
          reg clk = 0, rst = 1, pin = 1;
          wire rise, fall, idle, busy, word_clk, ready;
          {declarations}
          {top} top ({wires});
          always #{TICK_PS} clk = !clk;
          always @(clk) pin <= clk ? rise : fall;
          always @(posedge idle) if (!rst) $fatal(1, "the FIFO ran dry");
          initial begin
            #{4 * sender.lanes * TICK_PS} rst = 0; $dumpfile("pin.vcd"); $dumpvars(0, pin);
          end
          initial #(64'd{200_000 * sender.design.oversampling * TICK_PS}) $fatal(1, "no end");
          initial begin
            {script}
            while (busy) #{sender.lanes * TICK_PS};
            #(64'd{3 * sender.ahead_ticks * TICK_PS}) $finish;
          end
        endmodule"""


def ticks_of(runs):
    levels, ticks = np.array(list(runs)).T
    return np.repeat(levels, ticks).astype(np.uint8)


def pin_ticks(design):
    """From the start of the first idle part. The pin rests at +1 until then."""
    changes = re.findall(r"#(\d+)\n([01])!", Path("pin.vcd").read_text())
    times_ps, levels = np.array(changes, np.int64).T
    first = np.flatnonzero(levels == 0)[0]
    ticks, rest_ps = np.divmod(np.diff(times_ps[first:]), TICK_PS)
    assert not rest_ps.any()
    opening = np.ones(np.argmin(ticks_of(design.corrected_idle)), np.uint8)
    return np.concatenate([opening, np.repeat(levels[first:-1], ticks).astype(np.uint8)])


def frames_on_pin(design, *streams):
    """Each frame's head and span in ticks. Every tick is that of the model, or of idling.

    A frame numbered 0 begins the next of `streams`.
    """
    ticks, at, frames, waiting = pin_ticks(design), 0, [], iter(streams)
    idle, header_at = (
        ticks_of(design.corrected_idle),
        len(ticks_of(design.preamble + design.training)),
    )
    any_frame = byte_frames.frame_runs(design, FrameHead(0, 0, 0, 0, 0, 0), b"")
    opening = ticks_of(any_frame)[: header_at - design.oversampling]
    while len(rest := ticks[at:]) >= len(idle):
        if not np.array_equal(rest[: len(opening)], opening):
            np.testing.assert_array_equal(rest[: len(idle)], idle)
            at += len(idle)
            continue
        head = _read_head(design, rest[header_at + design.oversampling // 2 :: design.oversampling])
        if head.number == 0:
            stream = next(waiting)
        wanted = ticks_of(
            byte_frames.frame_runs(design, head, stream[head.position :][: head.length])
        )
        np.testing.assert_array_equal(rest[: len(wanted)], wanted)
        frames.append((head, slice(at, at := at + len(wanted))))
    assert len(ticks) - frames[-1][1].stop >= len(idle)
    return frames


def _read_head(design, levels):
    """The header's first bits are its fields."""
    count, layout = byte_frames.HEADER_INTERVALS, byte_frames.HEADER_LAYOUT
    scrambler = np.array(list(f"{design.header_scrambler:0{count}b}"), np.uint8)
    bits = 1 - levels[byte_frames.EXTENSION :][:count] ^ scrambler
    _, _, length, _, _, checks, number, frames, position = layout.unpack_from(np.packbits(bits))
    return FrameHead(number, position, length, *divmod(checks, 1 << 32), frames)
