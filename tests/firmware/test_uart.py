"""The UART alone, and the whole way from its line to the file that `txsim receive` writes."""

import json
import random
import zlib
from pathlib import Path

import numpy as np
import pytest
from amaranth.sim import Simulator
from firmware.byte_pins import TICK_RATE_HZ, bench, frames_on_pin, pin_ticks, simulate
from seeds import SEED

from firmware_models import DesignError
from firmware_models.byte_export import UART_TOP, uart_files
from firmware_models.byte_sender import ByteSender
from firmware_models.gateware.uart import UartReceiver
from firmware_models.uart import QUIET_BYTES, UartDesign
from txsim.modem.sequential_rates import byte_design, sequential_ladder

FASTEST = sequential_ladder()[-1]


def line_of(data, stop=1):
    """Levels, each with its length in bits."""
    return [(level, 1) for byte in data for level in (0, *(byte >> k & 1 for k in range(8)), stop)]


def listen(line, tick_rate_hz=120_000_000, speed=1.0, ready=1):
    """The bytes that come out, each with its mark, and the flags as they rise."""
    sender = ByteSender(design=byte_design(FASTEST))
    uart = UartDesign(sender=sender, tick_rate_hz=tick_rate_hz, baud=3_000_000)
    receiver, events, bit_seconds = UartReceiver(uart), [], 1 / (uart.baud * speed)

    async def drive(context):
        context.set(receiver.bytes.ready, ready)
        for level, bits in [(1, 2.3), *line, (1, 2)]:
            context.set(receiver.rx, level)
            await context.delay(bits * bit_seconds)
        context.set(receiver.bytes.ready, 1)
        await context.tick().repeat(2)

    async def watch(context):
        out, was_quiet = receiver.bytes, False
        samples = context.tick().sample(out.valid & out.ready, out.payload, receiver.quiet)
        async for *_, passes, payload, quiet in samples:
            events.extend([(payload.byte, payload.damaged)] * passes)
            events.extend(["quiet"] * (quiet and not was_quiet))
            was_quiet = quiet

    simulator = Simulator(receiver)
    simulator.add_clock(sender.lanes / tick_rate_hz)
    simulator.add_testbench(drive)
    simulator.add_testbench(watch, background=True)
    simulator.run()
    return events


@pytest.mark.parametrize("tick_rate_hz", [96_000_000, 99_000_000, 120_000_000])
@pytest.mark.parametrize("speed", [0.98, 1.02])
def test_bytes_come_through_from_a_clock_that_is_2_percent_off(tick_rate_hz, speed):
    data = bytes([0, 0x55, 0xAA, 0xFF, 0x80, 0x7F]) * 3 + random.Random(SEED).randbytes(20)
    assert listen(line_of(data), tick_rate_hz, speed) == [(byte, 0) for byte in data]


def test_a_glitch_is_no_byte_and_only_a_long_pause_flushes():
    pauses = [(1, 10 * QUIET_BYTES - 2)], [(1, 10 * QUIET_BYTES + 12)]
    line = [(0, 0.25), (1, 1), *line_of(b"a"), *pauses[0], *line_of(b"b"), *pauses[1]]
    assert listen(line) == [(97, 0), (98, 0), "quiet"]


def test_a_missing_stop_bit_marks_the_byte_and_so_does_a_lost_byte():
    line = [*line_of(b"a", stop=0), (1, 1), *line_of(b"\0", stop=0), (0, 9), (1, 1), *line_of(b"b")]
    assert listen(line) == [(97, 1), (0, 1), (98, 0)]
    assert listen(line_of(b"ab"), ready=0) == [(98, 1)]


@pytest.mark.parametrize(
    ("rate", "tick_rate_hz", "cause"),
    [(FASTEST, 90_000_000, "can sample"), (sequential_ladder()[0], 96_000_000, "keeps up")],
)
def test_a_baud_rate_that_could_lose_a_byte_is_refused(rate, tick_rate_hz, cause):
    sizes = {"sender": ByteSender(design=byte_design(rate)), "tick_rate_hz": tick_rate_hz}
    most_baud = UartDesign(**sizes).most_baud
    assert UartDesign(**sizes, baud=most_baud).baud < 3_000_000
    with pytest.raises(DesignError, match=cause):
        UartDesign(**sizes, baud=most_baud + 1)


def small_uart(buffer_bytes):
    """At the highest baud rate that it takes."""
    sender = ByteSender(design=byte_design(FASTEST, 32), lanes=4, buffer_bytes=buffer_bytes)
    sizes = {"sender": sender, "tick_rate_hz": TICK_RATE_HZ}
    return UartDesign(**sizes, baud=UartDesign(**sizes, baud=300).most_baud)


def send_line(uart, line):
    steps = (f"rx = {level}; #(64'd{round(bits * 1e12 / uart.baud)});\n" for level, bits in line)
    script = f"@(negedge idle) {''.join(steps)} rx = 1; #(64'd{10**13 // uart.baud});"
    text = bench(uart.sender, UART_TOP, "rx", "reg rx = 1;", script)
    simulate({f"{UART_TOP}.v": uart_files(uart)[f"{UART_TOP}.v"], "bench.v": text})


def receive_ticks(cli, ticks):
    np.save("pin.npy", (2.0 * ticks - 1).astype(np.float32))
    return cli("receive", "--from", "pin.npy", "--payload-out", "copy", "--json")


@pytest.mark.slow
def test_no_byte_is_lost_at_the_highest_baud_rate_from_a_sender_that_runs_fast(cli):
    uart, data = small_uart(64), random.Random(SEED).randbytes(200)
    send_line(uart, [(level, bits / 1.03) for level, bits in line_of(data)])
    heads = [head for head, _ in frames_on_pin(uart.sender.design, data)]
    assert len(heads) > 5
    assert (sum(head.length for head in heads), heads[-1].crc_after) == (200, zlib.crc32(data))


@pytest.mark.slow
def test_a_break_begins_a_new_stream_once_the_old_one_has_gone(cli):
    uart, old, new = small_uart(64), random.Random(SEED).randbytes(64), b"another file"
    break_bits = uart.break_cycles * uart.sender.lanes * uart.baud / TICK_RATE_HZ
    send_line(uart, [*line_of(old), (0, break_bits + 1), (1, 1), *line_of(new)])
    *before, (head, _) = frames_on_pin(uart.sender.design, old, new)
    assert (sum(h.length for h, _ in before), before[-1][0].frames) == (len(old), 0)
    assert head == (0, 0, len(new), 0, zlib.crc32(new), 0)
    outcome = receive_ticks(cli, pin_ticks(uart.sender.design)[before[-1][1].stop :])
    assert (outcome.status, Path("copy").read_bytes()) == (0, new)


@pytest.mark.slow
def test_a_file_sent_in_bursts_comes_back_from_the_pin_and_a_lost_frame_is_named(cli):
    design, data = byte_design(FASTEST, 32), random.Random(SEED).randbytes(100)
    sender = ByteSender(design=design, lanes=4)
    uart = UartDesign(sender=sender, tick_rate_hz=TICK_RATE_HZ, baud=3_000_000)
    Path("file").write_bytes(data)
    simulate(uart_files(uart), "+file=file", "+burst=40", "+pause=90")
    payload = cli("receive", "--from", "pin.vcd", "--payload-out", "copy", "--json").json["payload"]
    assert (Path("copy").read_bytes(), payload["whole"]) == (data, True)

    frames = frames_on_pin(design, data)
    assert [head.length for head, _ in frames] == [40, 40, 20]
    outcome = receive_ticks(cli, np.delete(pin_ticks(design), frames[1][1]))
    assert_missing(outcome, 40, 80)


@pytest.mark.slow
def test_a_framing_error_does_not_pass_as_whole(cli):
    uart, pause = small_uart(4096), (1, 1500)
    damaged = [*line_of(b"da"), *line_of(b"m", stop=0), (1, 1), *line_of(b"age")]
    send_line(uart, [*line_of(b"good"), pause, *damaged, pause, *line_of(b"again")])
    assert len(frames_on_pin(uart.sender.design, b"gooddamageagain")) == 3
    assert_missing(receive_ticks(cli, pin_ticks(uart.sender.design)), 4, 10)


def assert_missing(outcome, start, stop):
    payload = json.loads(outcome.out)["payload"]
    assert (outcome.status, payload["whole"], payload["missing"]) == (1, False, [[start, stop]])
    assert f"missing bytes {start}-{stop - 1}" in outcome.err
