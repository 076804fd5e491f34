"""The transmitter with a port for bytes, against the frame's definition on every tick."""

import random
import zlib
from dataclasses import replace
from itertools import accumulate, groupby

import pytest
from firmware.byte_pins import bench, frames_on_pin, pin_ticks, simulate
from seeds import SEED

from firmware_models import DesignError, byte_frames
from firmware_models.byte_export import BYTES_TOP, stream_files
from firmware_models.byte_frames import FrameHead, edge_steps, header_bits, symbol_bits
from firmware_models.byte_sender import ByteSender
from firmware_models.framing import Run
from txsim.modem.sequential_rates import byte_design, sequential_ladder

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def design_of(quarter_bits, oversampling=64, **changes):
    usual = byte_design(sequential_ladder()[0], oversampling)
    return replace(usual, quarter_bits=quarter_bits, **changes)


def send(sender, data, *, stall_cycles=(0,), flush=0):
    """Offers the first byte during the reset, and raises `flush` after the last. Returns heads."""
    rng = random.Random(SEED)
    script = "".join(f"offer({byte}, {rng.choice(stall_cycles)});\n" for byte in data)
    declarations = f"""reg [7:0] data = 0; reg valid = 0, flush = {flush};
        task offer(input [7:0] value, input integer stall); begin
          data <= value; valid <= 1;
          @(posedge word_clk) while (ready !== 1) @(posedge word_clk);
          data <= ~value; valid <= 0;
          repeat (stall) @(posedge word_clk);
        end endtask"""
    script += "flush <= 1; repeat (2) @(posedge word_clk);"
    text = bench(sender, BYTES_TOP, "data valid ready flush word_clk", declarations, script)
    simulate({**stream_files(sender), "bench.v": text})

    heads, position = [head for head, _ in frames_on_pin(sender.design, data)], 0
    for number, head in enumerate(heads):
        crcs = zlib.crc32(data[:position]), zlib.crc32(data[: position + head.length])
        frames = number + 2 if head.length >= sender.full_bytes else 0
        assert head == FrameHead(number, position, head.length, *crcs, frames)
        position += head.length
    assert (position, heads[-1].frames) == (len(data), 0)
    return heads


def crafted(design, aims):
    """Bytes whose edges each come as early (`min`) or as late (`max`) as the code allows."""
    crc, text = 0, ""
    for edge, aim in enumerate(aims):
        bits, word_bits = symbol_bits(design.quarter_bits, edge), byte_frames.WORD_BITS
        words = [((s << word_bits - bits) + crc) % (1 << word_bits) for s in range(1 << bits)]
        symbol = words.index(aim(words, key=design.places.__getitem__))
        crc, text = zlib.crc32(bytes([symbol]), crc), f"{text}{symbol:0{bits}b}"
    return bytes(int(text[low : low + 8], 2) for low in range(0, len(text) - 7, 8))


def gaps_steps(design, data):
    times = list(edge_steps(design.places, design.quarter_bits, data))
    return [late - early for early, late in zip([0, *times], times, strict=False)]


@pytest.mark.parametrize(
    ("quarter_bits", "oversampling", "lanes"),
    [
        (14, 32, 4),
        pytest.param(4, 64, 8, marks=slow),
        pytest.param(5, 25, 4, marks=slow),
        pytest.param(11, 50, 6, marks=slow),
        pytest.param(17, 100, 12, marks=slow),
        pytest.param(20, 64, 4, marks=slow),
    ],
)
def test_frames_follow_the_model_under_stalls(quarter_bits, oversampling, lanes):
    sender = ByteSender(design=design_of(quarter_bits, oversampling), lanes=lanes, buffer_bytes=64)
    heads = send(sender, random.Random(SEED).randbytes(110), stall_cycles=(0, 0, 0, 1, 2, 30))
    # The source outruns the frames, so it has had to wait for room.
    assert len(heads) >= 3 and heads[0].frames == 2


def corrected_senders(count):
    rng = random.Random(SEED)
    cases = [(32, 4, -9), (64, 8, 32), (64, 8, -32), (25, 4, 5)]
    for _ in range(count - len(cases)):
        oversampling = rng.randint(32, 100)
        ticks = rng.choice([-1, 1]) * rng.randint(1, oversampling // 2)
        cases.append((oversampling, oversampling // 16 * 2, ticks))
    return [
        pytest.param(rng.randint(4, byte_frames.MAX_QUARTER_BITS), *case, marks=[slow] * (n > 0))
        for n, case in enumerate(cases)
    ]


@pytest.mark.parametrize(("quarter_bits", "oversampling", "lanes", "ticks"), corrected_senders(7))
def test_corrected_frames_follow_the_model_under_stalls(quarter_bits, oversampling, lanes, ticks):
    design = design_of(quarter_bits, oversampling, correction_ticks=ticks)
    sender = ByteSender(design=design, lanes=lanes, buffer_bytes=64)
    heads = send(sender, random.Random(SEED).randbytes(40), stall_cycles=(0, 0, 0, 1, 2, 30))
    assert len(heads) == 2


@pytest.mark.parametrize("oversampling", [32, 50, 64, 128])
def test_the_usual_sizes_take_every_correction(oversampling):
    for ticks in range(-(oversampling // 2), oversampling // 2 + 1):
        design = design_of(14, oversampling, correction_ticks=ticks)
        sender = ByteSender(design=design, lanes=oversampling // 16 * 2, buffer_bytes=16)
    assert sender.frame_ticks(9) == sum(r.ticks for r in byte_frames.stream_runs(design, bytes(9)))


def test_a_promise_of_more_is_kept_with_an_empty_frame_and_the_idle_level_has_no_dc():
    sender = ByteSender(design=design_of(9, 32), lanes=4, buffer_bytes=4)
    heads = send(sender, b"hi", stall_cycles=(500,))
    assert [(head.length, head.frames) for head in heads] == [(2, 2), (0, 0)]
    (_, first), _ = frames_on_pin(sender.design, b"hi")
    assert first.start > 1000 and pin_ticks(sender.design)[: first.start].mean() == 0.5


@slow
def test_with_flush_tied_high_a_frame_goes_whenever_there_is_data():
    sender = ByteSender(design=design_of(10, 32), lanes=4)
    heads = send(sender, b"abc", stall_cycles=(15_000,), flush=1)
    assert [head.length for head in heads] == [1, 1, 1]


@slow
def test_the_longest_frame():
    data = random.Random(SEED).randbytes(6400)
    heads = send(ByteSender(design=design_of(17)), data, stall_cycles=(0,))
    assert byte_frames.FRAME_BYTES in [head.length for head in heads]


@pytest.mark.parametrize(
    ("oversampling", "lanes", "earliest", "correction_ticks"),
    [
        (25, 4, None, 0),
        pytest.param(64, 8, None, 0, marks=slow),
        pytest.param(64, 8, 0, 0, marks=slow),
        pytest.param(25, 4, None, -6, marks=slow),
        pytest.param(64, 8, 0, 32, marks=slow),
        pytest.param(64, 8, 0, -32, marks=slow),
    ],
)
def test_the_fifo_lasts_through_the_worst_data_and_a_header_of_one_level(
    oversampling, lanes, earliest, correction_ticks
):
    design = design_of(
        byte_frames.MAX_QUARTER_BITS, oversampling, correction_ticks=correction_ticks
    )
    if earliest is not None:  # then every gap is the shortest, and the window grows without end
        design = replace(design, places=(earliest,) * 128 + design.places[128:])
    data = crafted(
        design, [*[max] * 8, *[min] * 200, *[max] * 4, *[min, min, max] * 8, *[min] * 60]
    )
    gaps = gaps_steps(design, data)
    assert sum(gaps[8:16]) < 3 * byte_frames.STEPS and max(gaps) > 20 * byte_frames.STEPS

    head = FrameHead(0, 0, len(data), 0, zlib.crc32(data), 0)
    plain = header_bits(replace(design, header_scrambler=0), head)
    design = replace(design, header_scrambler=int("".join(map(str, plain)), 2))
    assert len(list(groupby(header_bits(design, head)))) == 1
    assert send(ByteSender(design=design, lanes=lanes), data) == [head]


def test_no_data_beat_the_bounds_that_the_proof_rests_on():
    sender, rng = ByteSender(design=design_of(20), buffer_bytes=256), random.Random(SEED)
    for share in (0.5, 0.9, 0.99, 1):
        aims = [min if rng.random() < share else max for _ in range(400)]
        gaps = gaps_steps(sender.design, crafted(sender.design, aims))
        assert max(gaps) <= sender.longest_steps
        for start in range(len(gaps)):
            spans = zip(accumulate(gaps[start:]), sender._shortest_spans_ticks, strict=False)
            assert all(steps * 64 >= least * byte_frames.STEPS for steps, least in spans)


@pytest.mark.parametrize("rate", sequential_ladder(), ids=lambda rate: rate.name)
def test_every_rate_has_gateware_and_its_frames_last_as_reckoned(rate):
    sender = ByteSender(design=byte_design(rate))
    runs = byte_frames.stream_runs(sender.design, bytes(33))
    assert sender.frame_ticks(33) == sum(run.ticks for run in runs)


@pytest.mark.parametrize(
    ("oversampling", "changes", "sizes", "cause"),
    [
        (64, {}, {"fifo_depth": 4}, "run dry"),
        (64, {"places": (0,) * 256}, {"lanes": 10, "fifo_depth": 64}, "run dry"),
        (64, {"idle": (Run(1, 8), Run(0, 8))}, {}, "faster than"),
        (64, {"idle": (Run(1, 200), Run(0, 3), Run(1, 3), Run(0, 200))}, {}, "three edges"),
        (25, {"correction_ticks": 12}, {"lanes": 4}, "run dry"),
        (64, {}, {"lanes": 5}, "serialiser"),
        (8, {}, {"lanes": 4}, "oversampling"),
    ],
)
def test_sizes_that_could_move_an_edge_are_refused(oversampling, changes, sizes, cause):
    with pytest.raises(DesignError, match=cause):
        ByteSender(design=design_of(10, oversampling, **changes), **sizes)
