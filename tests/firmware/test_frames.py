"""The framed transmitter, from its pin to the receiver's rate."""

import re
import shutil
import subprocess
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from peers import need_program
from seeds import SEED

from firmware_models import Widths, serialise
from firmware_models.boards import BOARDS, board_files, nearest_pll
from firmware_models.framed_export import framed_files
from firmware_models.framing import frame_runs, pin_words
from txsim import InputError, make_encoder
from txsim.encoders import MemoryTable
from txsim.modem import ProbeFrames
from txsim.modem.demodulator import _period
from txsim.modem.firmware_frames import FirmwareFrames
from txsim.modem.frame import frame_waveform

TICK_PS = 8333
SHORT = "--block-length 30 --blocks-per-frame 2 --cycle-frames 1 --edges 10 --out ."
SHORT_FRAMES = FirmwareFrames(make_encoder("memory", 30), blocks_per_frame=2)


def model_ticks(framed, count):
    lanes = framed.design.widths.lanes
    return np.array(serialise(islice(pin_words(framed), count // lanes + 1), lanes))[:count]


def dump_pin(*sources, frames=None):
    need_program("iverilog", "iverilog")
    sources = sources or ["pin_testbench.v"]
    subprocess.run(["iverilog", "-o", "bench", *sources, "txsim_framed.v"], check=True)
    options = [f"+frames={frames}"] if frames else []
    subprocess.run(["vvp", "bench", *options], check=True, capture_output=True)


def assert_pin_is_the_models(framed, ticks):
    """Every edge over that many ticks, from the first fall."""
    changes = re.findall(r"#(\d+)\n([01])!", Path("pin.vcd").read_text())
    times_ps, levels = np.array(changes, np.int64).T
    first = np.flatnonzero(levels == 0)[0]
    wanted = np.flatnonzero(np.diff(model_ticks(framed, ticks)))
    seen_ps = times_ps[first : first + len(wanted)] - times_ps[first]
    np.testing.assert_array_equal(seen_ps, (wanted - wanted[0]) * TICK_PS)


def receive_model(cli, content, frames, *options):
    framed = content.framed_design(frames)
    ticks = model_ticks(framed, frames * framed.frame_ticks + 2048)
    np.save("pin.npy", np.concatenate([np.ones(2048), ticks]).astype(np.float32))
    return cli("receive", "--from", "pin.npy", *options, "--json")


def run_rate(cli, scheme, bits=16):
    options = f"--scheme {scheme} --firmware-bits {bits} --block-length 255 --oversampling 64"
    fixed = f"--estimator quick --snr-db 30 --blocks 400 --seed {SEED} --json"
    return cli("run", *options.split(), *fixed.split()).json["points"][0]["mi_lower"]


@pytest.mark.parametrize("length", [1, 30, 255])
def test_the_roms_and_the_live_blocks_make_the_frame_that_the_header_describes(length):
    widths = Widths(word_bits=12, source_bits=9, segment_bits=2, oversampling=50, lanes=4)
    content = FirmwareFrames(make_encoder("memory", length), SEED + 5, 0, 3, widths)
    header, _ = content.frame(2)
    whole = frame_waveform(*ProbeFrames.from_header(header).frame(2))
    levels, ticks = np.array(list(frame_runs(content.framed_design(3), 2))).T
    middles = (np.arange(whole.block_length * 50) + 0.5) / 50
    np.testing.assert_array_equal(np.repeat(2 * levels - 1, ticks), whole.values_at(middles)[0])


def test_the_header_keeps_its_layout():
    header, _ = FirmwareFrames(make_encoder("memory", 255), seed=0x1234567).frame(3)
    assert header[:4] == (2, 69, 255, 4)
    assert header.seed == 16 << 58 | 16 << 52 | 3 << 48 | 64 << 31 | 0x1234567
    assert (header.number, header.frames, _period(header)) == (3, 0, 267)


@pytest.mark.parametrize(
    ("fields", "word"),
    [
        ({"version": 3}, "upgrade"),
        ({"content": 100}, "unknown scheme"),
        ({"content": 65, "parameter": 0}, "no firmware"),
        ({"seed": 1}, "no gateware"),
        ({"parameter": 1}, "--table"),
        ({"blocks": 60_000}, "size"),
    ],
)
def test_headers_that_no_gateware_sends_are_refused(fields, word):
    header = SHORT_FRAMES.frame(0)[0]._replace(**fields)
    with pytest.raises(InputError, match=word):
        _period(header)
        ProbeFrames.from_header(header)


def test_a_table_that_does_not_ship_is_taken_when_given():
    table = replace(MemoryTable.shipped(), min_pulse=0.25)
    header, sent = FirmwareFrames(make_encoder("memory", 30, table=table)).frame(0)
    np.testing.assert_array_equal(
        ProbeFrames.from_header(header, table).frame(0)[1].times, sent.times
    )


def test_short_source_words_are_not_credited_with_more_bits_than_they_hold(cli):
    widths = Widths(source_bits=3, segment_bits=1)
    content = FirmwareFrames(make_encoder("memory", 255), SEED + 1, widths=widths)
    reception = receive_model(cli, content, 1).json
    assert reception["frames_scored"] == 1
    assert reception["mi_lower"] < 3


@pytest.mark.slow
def test_short_words_lower_the_rate_and_lose_no_frame(cli):
    widths = Widths(word_bits=10, source_bits=10)
    content = FirmwareFrames(make_encoder("memory", 255), SEED + 12345, 0, 64, widths)
    outcome = receive_model(cli, content, 1, "--snr-db", 30, "--seed", SEED)
    assert (outcome.json["frames"], outcome.json["frames_lost"]) == (1, 0)
    # 0.15 ± 0.03 bit, since `run` also fits a gain to the data. 16-bit words would give −0.3.
    assert 0 < run_rate(cli, "memory", 10) - outcome.json["mi_lower"] < 0.3


def test_the_pin_follows_the_model_into_a_second_cycle_and_is_received(cli):
    made = cli("firmware", *SHORT.split(), "--json").json["framed"]
    assert (made["frame_intervals"], made["bandwidth_hz"]) == (1603, 937_500)
    dump_pin(frames=2)
    assert Path("pin.vcd").read_text().count("$var") == 1
    assert_pin_is_the_models(SHORT_FRAMES.framed_design(1), 2 * 1603 * 64)
    reception = cli("receive", "--from", "pin.vcd", "--json").json
    assert (reception["frames"], reception["frames_lost"], reception["scheme"]) == (2, 0, "memory")
    assert reception["symbol_rate_hz"] == pytest.approx(2 * 937_500, rel=1e-4)
    assert reception["mi_lower"] > 5


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["sequential", "memory"])
def test_the_dumped_pin_is_within_0_05_bit_of_the_firmware_model(cli, scheme):
    cli("firmware", "--scheme", scheme, "--edges", 10, "--out", ".")
    dump_pin(frames=17)
    framed = FirmwareFrames(make_encoder(scheme, 255)).framed_design()
    assert_pin_is_the_models(framed, 17 * framed.frame_ticks)
    reception = cli("receive", "--from", "pin.vcd", "--snr-db", 30, "--seed", SEED, "--json").json
    assert (reception["frames"], reception["frames_lost"]) == (17, 0)
    assert reception["mi_lower"] == pytest.approx(run_rate(cli, scheme), abs=0.05)


@pytest.mark.slow
def test_other_sizes_follow_the_model(cli):
    sizes = "--word-bits 12 --source-bits 26 --oversampling 44 --lanes 6 --fifo-depth 16"
    assert cli("firmware", *SHORT.split(), *sizes.split()).status == 0
    dump_pin(frames=2)
    widths = Widths(word_bits=12, source_bits=26, oversampling=44, lanes=6, fifo_depth=16)
    framed = replace(SHORT_FRAMES, widths=widths).framed_design(1)
    assert_pin_is_the_models(framed, 2 * framed.frame_ticks)


@pytest.mark.parametrize(
    "ticks", [-7, *(pytest.param(ticks, marks=pytest.mark.slow) for ticks in (-32, 1, 20, 32))]
)
def test_the_corrected_pin_follows_the_model_into_a_second_cycle(tmp_path, monkeypatch, ticks):
    monkeypatch.chdir(tmp_path)
    widths = Widths(fifo_depth=8 if abs(ticks) < 8 else 64)
    content = FirmwareFrames(make_encoder("sequential", 30), blocks_per_frame=2, widths=widths)
    framed = content.framed_design(1, edge_correction=ticks / 64)
    for name, text in framed_files(framed, 120_000_000).items():
        Path(name).write_text(text, "utf-8")
    dump_pin(frames=2)
    assert_pin_is_the_models(framed, 2 * framed.frame_ticks)


@pytest.mark.slow
def test_the_boards_top_level_puts_the_same_ticks_on_the_chips_ddr_cell(cli):
    need_program("yosys", "yosys")
    cli("firmware", *SHORT.split())
    board = BOARDS["hx8k-breakout"]
    top = board_files(board, nearest_pll(board.clock_hz, 120_000_000))["txsim_board.v"]
    library = Path(shutil.which("yosys")).resolve().parents[1] / "share/yosys/ice40/cells_sim.v"
    cell = re.search(r"^module SB_IO .*?^endmodule", library.read_text(), re.S | re.M)[0]
    Path("bench.v").write_text(f"""`timescale 1ps / 1ps
        `define ICE40_DEFAULT_ASSIGNMENT_1
        {cell}
        {top}
        module SB_PLL40_CORE #(parameter FEEDBACK_PATH=0, FILTER_RANGE=0, DIVR=0, DIVF=0, DIVQ=0)
          (input REFERENCECLK, RESETB, BYPASS, output reg PLLOUTGLOBAL = 0, output reg LOCK = 0);
          always #{TICK_PS} PLLOUTGLOBAL = !PLLOUTGLOBAL;
          initial #1234567 LOCK = 1;
        endmodule
        module bench;
          txsim_board board (.oscillator(1'b0), .pin(pin));
          initial begin #1234567 $dumpfile("pin.vcd"); $dumpvars(0, pin); #900000000 $finish; end
        endmodule""")
    dump_pin("bench.v")
    assert_pin_is_the_models(SHORT_FRAMES.framed_design(1), 1603 * 64)


def test_sizes_that_cannot_be_framed_still_give_the_core(cli):
    outcome = cli("firmware", "--scheme", "sequential", "--lanes", 1, "--edges", 1, "--json")
    assert outcome.json["framed"] is None
    assert "left out" in outcome.err
    assert Path("txsim-out/firmware/txsim_transmitter.v").exists()


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("--block-length 0", "block_length"),
        ("--blocks-per-frame 0", "blocks_per_frame"),
        ("--cycle-frames 1000", "cycle_frames"),
        ("--cycle-frames 1 --lanes 5", "lanes"),
        ("--cycle-frames 1 --fifo-depth 4", "fifo_depth"),
        ("--tick-rate-hz fast", "tick_rate_hz"),
        ("--tick-rate-hz nan", "tick_rate_hz"),
        ("--board hx8k-breakout --tick-rate-hz 1GHz", "PLL"),
        ("--board hx8k-breakout --source bytes --scheme memory", "sequential"),
        ("--board arduino", "hx8k-breakout"),
    ],
)
def test_impossible_frames_are_refused_by_name(cli, arguments, word):
    cli("firmware", *arguments.split()).assert_refused(word)
    assert not list(Path().iterdir())
