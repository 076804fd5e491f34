"""The C encoder against `firmware_models`: on this computer, on a Cortex-M0+ and on an AVR."""

import random
import re
import struct
import subprocess
import tomllib
import zlib
from dataclasses import replace
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from cortex_m0.build import COMPILER, build
from cortex_m0.timing import Block, time_block
from hypothesis import given
from hypothesis import strategies as st
from peers import ROOT, need_program
from seeds import SEED

from firmware_models import byte_frames
from firmware_models.byte_frames import (
    FRAME_BYTES,
    MAX_QUARTER_BITS,
    OVERSAMPLING_RANGE,
    FrameHead,
    frame_runs,
    stream_runs,
)
from firmware_models.c_export import SOURCES, c_files, longest_gap_ticks
from firmware_models.design import DesignError
from firmware_models.framing import join_runs
from txsim.frontend import FrontEnd
from txsim.modem.sequential_rates import (
    SequentialRate,
    byte_design,
    sequential_ladder,
    sequential_rate_for_snr,
)
from txsim.transmitter import pico
from txsim.waveform import Waveform

WARNINGS = ("-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wshadow", "-Werror")
SANITIZERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
OVERSAMPLINGS = (*OVERSAMPLING_RANGE, 16, 64, 37)
ENDS, MORE, UNKNOWN = range(3)

# Plays a script of 16-bit numbers. On an AVR the script is in flash, and only a CRC comes out.
PLAYER = r"""
#include <stdlib.h>
#include <string.h>
#include "txsim_encoder.h"
#ifdef __AVR__
#include <avr/io.h>
#include <avr/pgmspace.h>
static const uint8_t script[] PROGMEM = {
#include "script.inc"
}, *cursor = script;
static uint32_t crc = UINT32_MAX;
static uint8_t get(void) { return pgm_read_byte(cursor++); }
static void put(const void *from, size_t size) {
    for (const uint8_t *byte = from; size--; byte++) {
        crc ^= *byte;
        for (int k = 0; k < 8; k++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
    }
}
static void finish(void) {
    char text[16] = "crc=";
    strcat(ultoa(~crc, text + 4, 10), ";\n");
    UCSR0B = 1 << TXEN0;
    for (char *letter = text; *letter; UDR0 = (uint8_t)*letter++)
        loop_until_bit_is_set(UCSR0A, UDRE0);
    __asm__ volatile("cli\nsleep");
}
#else
#include <stdio.h>
static uint8_t get(void) { return (uint8_t)getchar(); }
static void put(const void *from, size_t size) { fwrite(from, 1, size, stdout); }
static void finish(void) {}
#endif
static size_t number(void) { size_t low = get(); return low | (size_t)get() << 8; }
static void put_gap(uint32_t gap) { put(&gap, 4); }

static txsim_encoder encoder;
static size_t packed, capacity;

/* Each buffer is allocated anew, so that the sanitizer sees its ends. */
static bool fill(void) {
    void *buffer = malloc(capacity * (packed ? 1 : sizeof(txsim_gap)));
    size_t count = packed ? txsim_fill_ticks(&encoder, buffer, capacity)
                          : txsim_fill_gaps(&encoder, buffer, capacity);
    if (packed) put(buffer, count);
    else for (size_t k = 0; k < count; k++) put_gap(((txsim_gap *)buffer)[k]);
    free(buffer);
    return count == capacity;
}

int main(void) {
    uint8_t last;
    memset(&encoder, 0xA5, sizeof encoder);
    txsim_init(&encoder);
    packed = number();
    for (size_t steps = number(); steps; steps--) {
        size_t kind = number(), length = number(), eager = number();
        uint8_t *data = kind < 3 && length ? malloc(length) : NULL;
        capacity = number();
        for (size_t k = 0; data && k < length; k++) data[k] = get();
        if (kind < 3 ? txsim_begin_frame(&encoder, data, length, (txsim_sequel)kind)
                     : txsim_begin_idle(&encoder, (uint32_t)length)) abort();
        if (eager) while (txsim_busy(&encoder)) fill();
        else while (fill()) {}
        free(data);
    }
    while (fill()) {}
    if (packed) put(&last, txsim_last_byte(&encoder, &last));
    else put_gap(txsim_held_ticks(&encoder));
    finish();
    return 0;
}
"""

MISUSE = r"""
#include <assert.h>
#include <string.h>
#include "txsim_encoder.h"

static txsim_encoder e, before;
static uint8_t data[TXSIM_FRAME_BYTES + 1];
#define CHANGES_NOTHING(call, result) \
    memcpy(&before, &e, sizeof e); assert((call) == (result) && !memcmp(&before, &e, sizeof e))

int main(void) {
    txsim_gap gaps[8];
    txsim_init(&e);
    CHANGES_NOTHING(txsim_fill_gaps(&e, gaps, 8), 0);
    CHANGES_NOTHING(txsim_fill_ticks(&e, data, 8), 0);
    CHANGES_NOTHING(txsim_last_byte(&e, data), 0);
    CHANGES_NOTHING(txsim_begin_frame(&e, data, sizeof data, TXSIM_STREAM_ENDS),
                    TXSIM_FRAME_TOO_LONG);
    CHANGES_NOTHING(txsim_begin_frame(&e, data, SIZE_MAX, TXSIM_STREAM_ENDS), TXSIM_FRAME_TOO_LONG);
    CHANGES_NOTHING(txsim_begin_frame(&e, NULL, 1, TXSIM_STREAM_ENDS), TXSIM_BAD_ARGUMENT);
    CHANGES_NOTHING(txsim_begin_frame(&e, data, 1, (txsim_sequel)3), TXSIM_BAD_ARGUMENT);
    e.position = UINT32_MAX - 4;
    CHANGES_NOTHING(txsim_begin_frame(&e, data, 5, TXSIM_MORE_FOLLOWS), TXSIM_STREAM_FULL);
    e.number = UINT32_MAX - 1;
    CHANGES_NOTHING(txsim_begin_frame(&e, data, 0, TXSIM_MORE_FOLLOWS), TXSIM_STREAM_FULL);
    e.number--;
    assert(txsim_begin_frame(&e, data, 4, TXSIM_MORE_FOLLOWS) == TXSIM_OK);
    for (int idling = 0; idling < 2; idling++) {
        CHANGES_NOTHING(txsim_fill_gaps(&e, NULL, 0), 0);
        CHANGES_NOTHING(txsim_fill_ticks(&e, NULL, 0), 0);
        do {
            CHANGES_NOTHING(txsim_begin_frame(&e, data, 0, TXSIM_STREAM_ENDS), TXSIM_BUSY);
            CHANGES_NOTHING(txsim_begin_idle(&e, 1), TXSIM_BUSY);
            CHANGES_NOTHING(txsim_last_byte(&e, data), 0);
            txsim_fill_gaps(&e, gaps, 8);
        } while (txsim_busy(&e));
        assert(txsim_begin_idle(&e, 20) == TXSIM_OK);
    }
    txsim_init(&e);
    return txsim_busy(&e);
}
"""


class Step(NamedTuple):
    """A frame, or so many repeats of the idle pattern, and how the firmware takes it out."""

    content: bytes | int
    capacity: int
    sequel: int = MORE
    eager: bool = False  # goes on as soon as the encoder is not busy, before a buffer is short


def design_for(quarter_bits, oversampling, edge_correction=0.0):
    rate = SequentialRate(number=0, quarter_bits=quarter_bits, threshold_db=0)
    return byte_design(rate, oversampling, edge_correction=edge_correction)


def default_design():
    return byte_design(sequential_rate_for_snr(30), 64)


def random_bytes(length):
    return random.Random(SEED + length).randbytes(length)


def model_runs(design, steps):
    number = position = crc = 0
    for content, _, sequel, _ in steps:
        if isinstance(content, int):
            yield from design.corrected_idle * content
            continue
        after, frames = zlib.crc32(content, crc), (number + 1, number + 2, 0)[sequel]
        head = FrameHead(number, position, len(content), crc, after, frames)
        yield from frame_runs(design, head, content)
        number, position, crc = number + 1, position + len(content), after
        if sequel == ENDS:
            number = position = crc = 0


def packed_ticks(runs):
    levels, ticks = np.array(list(runs), dtype=int).reshape(-1, 2).T
    pin = np.repeat(levels.astype(np.uint8), ticks)
    return np.packbits(np.append(pin, pin[-1:].repeat(-len(pin) % 8))).tobytes()


def model_output(design, steps, packed):
    runs = list(model_runs(design, steps))
    if packed:
        return packed_ticks(runs)
    gaps = list(join_runs(runs))
    gaps.append(sum(run.ticks for run in runs) - sum(gaps))
    assert max(gaps) <= longest_gap_ticks(design)
    return struct.pack(f"<{len(gaps)}I", *gaps)


def script(steps, packed):
    text = struct.pack("<2H", packed, len(steps))
    for content, capacity, sequel, eager in steps:
        if isinstance(content, int):
            text += struct.pack("<4H", 3, content, eager, capacity)
        else:
            text += struct.pack("<4H", sequel, len(content), eager, capacity) + content
    return text


def varied_steps(longest=FRAME_BYTES):
    sizes = (1, 2, 3, 7, 33, 64, 500)
    short = [Step(random_bytes(n), sizes[n % 7], n % 3, n % 2 == 1) for n in range(10)]
    extremes = [Step(bytes(150), 5, UNKNOWN), Step(b"\xff" * 151, 16)]
    return [Step(2, 1), *short, Step(0, 4), Step(9, 3), *extremes, Step(random_bytes(longest), 61)]


def write_sources(folder, design, **more):
    for name, text in (c_files(design) | {f"{k}.c": v for k, v in more.items()}).items():
        (folder / name).write_text(text, "utf-8")


def compile_c(folder, main, *options):
    need_program("gcc", "gcc")
    command = ["gcc", "-std=c99", *WARNINGS, *options, f"{main}.c", "txsim_encoder.c", "-o", main]
    subprocess.run(command, cwd=folder, check=True)
    return folder / main


def output_of(program, given_input):
    return subprocess.run([program], input=given_input, stdout=subprocess.PIPE, check=True).stdout


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    @cache
    def compiled(design, main, *options):
        folder = tmp_path_factory.mktemp("c")
        write_sources(folder, design, player=PLAYER, misuse=MISUSE)
        return compile_c(folder, main, *SANITIZERS, *options)

    return compiled


def assert_bit_true(player, design, steps):
    for packed in (False, True):
        same = output_of(player, script(steps, packed)) == model_output(design, steps, packed)
        assert same, f"the {'ticks' if packed else 'gaps'} differ"


# Every third rate is in the quick tests, which so meet each remainder of the quarter bits.
@pytest.mark.parametrize(
    "rate",
    [
        pytest.param(rate, id=rate.name, marks=[pytest.mark.slow] if rate.number % 3 else [])
        for rate in sequential_ladder()
    ],
)
def test_each_rate_is_bit_true(program, rate):
    design = byte_design(rate, OVERSAMPLINGS[rate.number // 3 % len(OVERSAMPLINGS)])
    steps = varied_steps() if design.oversampling < 1000 else varied_steps(100)[-4:]
    assert_bit_true(program(design, "player"), design, steps)


@pytest.mark.slow
@pytest.mark.parametrize("quarter_bits", range(4, MAX_QUARTER_BITS + 1))
@pytest.mark.parametrize("oversampling", OVERSAMPLINGS)
def test_every_design_is_bit_true_when_optimised(program, quarter_bits, oversampling):
    design = design_for(quarter_bits, oversampling)
    assert_bit_true(program(design, "player", "-O2"), design, varied_steps())


@pytest.mark.slow
@pytest.mark.parametrize("quarter_bits", [5, 14])
def test_every_length_is_bit_true(program, quarter_bits):
    design = design_for(quarter_bits, 4)
    lengths = [*range(300), *range(300, FRAME_BYTES, 37), *range(FRAME_BYTES - 20, FRAME_BYTES)]
    steps = [Step(random_bytes(length), 1 + length % 97) for length in lengths]
    assert_bit_true(program(design, "player", "-O2"), design, steps)


def corrected_designs(count):
    """The extremes, both sides of where the data's pulses begin to close, and then any."""
    rng = random.Random(SEED)
    cases = [(64, -32), (16, 3), (64, 16), (8, -1), (4, 2), (64, 15), (4096, -2048), (37, 18)]
    for _ in range(count - len(cases)):
        oversampling = rng.choice([rng.randint(4, 40), rng.randint(4, 300)])
        cases.append((oversampling, rng.choice([-1, 1]) * rng.randint(1, oversampling // 2)))
    return [
        pytest.param(rng.randint(4, MAX_QUARTER_BITS), *case, marks=[pytest.mark.slow] * (n > 1))
        for n, case in enumerate(cases)
    ]


@pytest.mark.parametrize(("quarter_bits", "oversampling", "ticks"), corrected_designs(20))
def test_any_edge_correction_is_bit_true(program, quarter_bits, oversampling, ticks):
    design = design_for(quarter_bits, oversampling, ticks / oversampling)
    assert design.correction_ticks == ticks
    steps = varied_steps(500) if oversampling < 1000 else varied_steps(100)[-4:]
    assert_bit_true(program(design, "player"), design, steps)


@pytest.mark.parametrize(
    ("oversampling", "correction"),
    [
        (64, 0.05),  # 3.2 ticks
        (16, -0.3),  # it closes some of the data's pulses
        pytest.param(37, 0.5, marks=pytest.mark.slow),
        pytest.param(64, -0.11, marks=pytest.mark.slow),
        pytest.param(50, 0.005, marks=pytest.mark.slow),
    ],
)
def test_transmit_writes_the_corrected_ticks_of_the_c(cli, program, oversampling, correction):
    rate, data = sequential_ladder()[9], random_bytes(FRAME_BYTES + 30)
    Path("file").write_bytes(data)
    options = f"--rate {rate.name} --oversampling {oversampling} --edge-correction={correction}"
    outcome = cli("transmit", "--payload", "file", *options.split(), "--to", "sent.bits")
    assert outcome.status == 0, outcome.err
    design = byte_design(rate, oversampling, edge_correction=correction)
    same = Path("sent.bits").read_bytes() == output_of(program(design, "send"), data)
    assert same


@given(
    steps=st.lists(
        st.builds(
            Step,
            content=st.binary(max_size=200) | st.integers(0, 40),
            capacity=st.integers(1, 40) | st.integers(1, 20_000),
            sequel=st.sampled_from([ENDS, MORE, UNKNOWN]),
            eager=st.booleans(),
        ),
        min_size=1,
        max_size=5,
    )
)
def test_any_order_of_frames_and_idling_has_no_seam(program, steps):
    design = design_for(13, 11)
    assert_bit_true(program(design, "player", "-DTXSIM_WIDE_GAPS"), design, steps)


def test_other_numbers_reach_the_c(program, monkeypatch):
    """With these, some runs round to no ticks at all, and idling begins at −1."""
    changes = {"MIN_GAP_STEPS": 20, "FIRST_WIDTH_STEPS": 400, "TAIL_EDGES": 23, "CONTENT": 100}
    for name, value in changes.items():
        monkeypatch.setattr(byte_frames, name, value)
    usual = design_for(9, 4)
    design = replace(
        usual,
        places=tuple(max(word, 2) for word in range(len(usual.places))),
        idle=usual.idle[::-1],
        header_code=usual.header_code[::-1],
        header_scrambler=usual.header_scrambler >> 1,
    )
    steps = varied_steps(300)
    assert any(run.ticks == 0 for run in model_runs(design, steps))
    assert_bit_true(program(design, "player"), design, steps)


def test_a_design_that_could_overflow_is_refused():
    design = design_for(4, OVERSAMPLING_RANGE[1])
    with pytest.raises(DesignError, match="32 bits"):
        c_files(replace(design, places=(0, *design.places[1:])))


def test_misuse_is_refused_and_changes_nothing(program):
    subprocess.run([program(default_design(), "misuse")], check=True)


@pytest.mark.parametrize("length", [0, 1, FRAME_BYTES - 1, FRAME_BYTES, FRAME_BYTES + 1, 8192])
def test_the_example_sends_a_file(program, length):
    # A byte of 255 after a full frame must not be taken for the end of the file.
    design, data = default_design(), random_bytes(length)[: length - 1] + b"\xff"[:length]
    assert output_of(program(design, "send"), data) == packed_ticks(stream_runs(design, data))


def received(cli, ticks):
    Path("out.bits").write_bytes(ticks)
    outcome = cli("receive", "--from", "out.bits", "--payload-out", "copy")
    assert outcome.status == 0, outcome.err
    return Path("copy").read_bytes()


@pytest.mark.parametrize("length", [0, 3, FRAME_BYTES + 1])
def test_receive_decodes_the_example(cli, program, length):
    data = random_bytes(length)
    assert received(cli, output_of(program(default_design(), "send"), data)) == data


def through_a_switch(ticks, delay_ticks):
    """The pin's levels behind a front end whose rising edges come so much later."""
    levels = 2.0 * np.unpackbits(np.frombuffer(ticks, np.uint8)) - 1
    starts = np.flatnonzero(np.diff(levels, prepend=0, append=0))
    pin = Waveform(starts[None] / 64, np.append(levels, 0)[None, starts], len(levels) // 64)
    switch = FrontEnd(edge_delay=delay_ticks / 64, rise_time=0, fall_time=0)
    output = switch(pin, np.random.default_rng(SEED)).waveform
    # With an odd delay the edges fall between the ticks, so this takes the end of each.
    return np.packbits(output.values_at((np.arange(len(levels)) + 0.75) / 64)[0] > 0).tobytes()


@pytest.mark.parametrize("delay_ticks", [9, pytest.param(-8, marks=pytest.mark.slow)])
def test_a_file_passes_an_uneven_switch_only_with_the_correction(cli, program, delay_ticks):
    data, rate = random_bytes(300), sequential_rate_for_snr(30)

    def captured(edge_correction):
        send = program(byte_design(rate, 64, edge_correction=edge_correction), "send")
        return through_a_switch(output_of(send, data), delay_ticks)

    assert received(cli, captured(delay_ticks / 64)) == data
    Path("plain.bits").write_bytes(captured(0.0))
    assert cli("receive", "--from", "plain.bits", "--payload-out", "lost").status == 1
    assert not Path("lost").exists()


@pytest.mark.slow
@pytest.mark.parametrize("last", [ENDS, UNKNOWN])
def test_receive_joins_messages_between_idling(cli, program, last):
    first, second = random_bytes(40), random_bytes(700)
    steps = [Step(50, 64), Step(first, 64, UNKNOWN), Step(333, 64), Step(second, 64, last)]
    ticks = output_of(program(default_design(), "player"), script([*steps, Step(9, 64)], True))
    assert received(cli, ticks) == first + second


def test_the_example_reports_errors(program, tmp_path):
    send = program(default_design(), "send")
    (tmp_path / "file").write_bytes(b"abc")
    for redirection, message in [
        ("< . > out", "cannot read"),
        ("< file 1< file", "cannot write"),
        ("file", "usage"),
    ]:
        done = subprocess.run(
            f"'{send}' {redirection}", shell=True, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode != 0 and message in done.stderr


def test_the_header_serves_cpp(tmp_path):
    need_program("g++", "g++")
    write_sources(tmp_path, default_design())
    (tmp_path / "sketch.cpp").write_text(
        '#include "txsim_encoder.h"\n'
        "int main() { txsim_encoder e; txsim_init(&e);\n"
        '  return txsim_begin_frame(&e, "hi", 2, TXSIM_STREAM_ENDS) || !txsim_busy(&e); }\n'
    )
    command = ["gcc", *WARNINGS, "sketch.cpp", "txsim_encoder.c", "-o", "sketch"]
    subprocess.run(command, cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "sketch"], check=True)


def test_the_manuals_refill_compiles(tmp_path):
    need_program("gcc", "gcc")
    (refill,) = re.findall(
        "```c\n(.*?)```", (ROOT / "docs/microcontroller.md").read_text("utf-8"), re.S
    )
    write_sources(tmp_path, default_design(), refill=refill)
    subprocess.run(["gcc", "-std=c99", *WARNINGS, "-c", "refill.c"], cwd=tmp_path, check=True)


def test_every_c_source_is_handed_out_and_packaged():
    package = ROOT / "firmware_models"
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    packaged = chain.from_iterable(map(package.glob, settings["package-data"]["firmware_models"]))
    assert sorted(path.name for path in packaged) == sorted([*SOURCES, *pico._SOURCES])


@pytest.mark.parametrize(
    ("standard", "oversampling", "length", "correction"),
    [
        ("gnu11", 16, 300, 0.0),
        pytest.param("c99", 300, FRAME_BYTES, 0.0, marks=pytest.mark.slow),
        pytest.param("gnu11", 16, 300, -0.2, marks=pytest.mark.slow),
        pytest.param("c99", 300, 300, 0.41, marks=pytest.mark.slow),
    ],
)
def test_it_is_bit_true_where_an_int_has_16_bits(
    tmp_path, standard, oversampling, length, correction
):
    for name, package in (("avr-gcc", "gcc-avr avr-libc"), ("simavr", "simavr")):
        need_program(name, package)
    design = design_for(7, oversampling, correction)
    steps = [Step(random_bytes(length), 50), Step(3, 7), Step(b"abc", 9, ENDS)]
    write_sources(tmp_path, design, player=PLAYER)
    compiler = ["avr-gcc", "-mmcu=atmega1284p", f"-std={standard}", "-Os"]
    subprocess.run([*compiler, *WARNINGS, "-c", "txsim_encoder.c"], cwd=tmp_path, check=True)
    for packed in (False, True):
        (tmp_path / "script.inc").write_text(",".join(map(str, script(steps, packed))))
        subprocess.run([*compiler, "player.c", "txsim_encoder.o"], cwd=tmp_path, check=True)
        command = ["simavr", "-m", "atmega1284p", "-f", "16000000", "a.out"]
        log = subprocess.check_output(command, cwd=tmp_path, stderr=subprocess.STDOUT, timeout=600)
        crc = zlib.crc32(model_output(design, steps, packed))
        assert re.findall(rb"crc=(\d+);", log) == [b"%d" % crc]


@pytest.fixture(scope="module")
def cortex():
    need_program(COMPILER, "gcc-arm-none-eabi")
    pytest.importorskip("unicorn")
    from cortex_m0.emulator import Core

    image = build(default_design())
    return image, lambda: Core(image)


@pytest.mark.parametrize(("output", "capacity"), [("gaps", 64), ("ticks", 512)])
def test_a_cortex_m0_is_bit_true_small_and_never_stalls(cortex, output, capacity):
    (image, new_core), data = cortex, random_bytes(FRAME_BYTES + 100)
    core, runs = new_core(), list(stream_runs(default_design(), data))
    refills, gaps = list(core.send(data, output, capacity)), list(join_runs(runs))
    values = [value for refill in refills for value in refill.values]
    assert values == (gaps if output == "gaps" else list(packed_ticks(runs)))
    assert 0 < core.stack_bytes <= 256
    assert image.symbols["state_bytes"] + core.stack_bytes + FRAME_BYTES + 2 * 512 <= 8000
    assert core.instructions <= 150 * len(gaps)
    # Each buffer holds about 64 edges.
    assert max(refill.instructions for refill in refills) <= 64 * 220


@pytest.mark.slow
@pytest.mark.parametrize("ticks", [-5, 21])
def test_a_cortex_m0_corrects_its_edges(cortex, ticks):
    from cortex_m0.emulator import Core

    design, data = design_for(14, 64, ticks / 64), random_bytes(500)
    refills = Core(build(design)).send(data, "gaps", 64)
    gaps = [gap for refill in refills for gap in refill.values]
    assert gaps == list(join_runs(stream_runs(design, data)))


def test_no_single_gap_takes_long(cortex):
    refills = cortex[1]().send(random_bytes(FRAME_BYTES), "gaps", 1)
    opening = islice(refills, 800)
    assert max(refill.instructions for refill in opening) <= 1000


def test_cycles_follow_the_cores_timings():
    timings = {
        "0123 5b43": Block(2, 2, False),  # movs, muls
        "0b68 0b70 014b 0193": Block(4, 8, False),  # ldr, strb, ldr from pc, str to sp
        "30b5 83b0": Block(2, 5, False),  # push of three, sub sp
        "06c8 30bd": Block(2, 9, False),  # ldm of two, pop of two and pc
        "fff7 feff": Block(1, 3, False),  # bl
        "7047": Block(1, 2, False),  # bx
        "9846 9f46": Block(2, 3, False),  # mov to r8, mov to pc
        "fee7": Block(1, 2, False),  # b
        "0138 fdd1": Block(2, 2, True),  # subs, bne
    }
    assert {code: time_block(bytes.fromhex(code)) for code in timings} == timings


def test_the_emulator_counts_a_loop(cortex):
    from cortex_m0.emulator import FLASH_AT, Core

    symbols = {"state_bytes": 0, "loop": FLASH_AT, "returned": FLASH_AT + 6}
    core = Core(cortex[0]._replace(flash=bytes.fromhex("0139 fdd1 7047 7047"), symbols=symbols))
    core.call("loop", 10)  # subs and bne ten times, nine of them taken; then bx
    assert (core.instructions, core.cycles) == (21, 31)
