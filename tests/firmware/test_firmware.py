import re
import subprocess
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from peers import need_program
from scipy.signal import max_len_seq
from seeds import SEED

from firmware_models import (
    EdgeGenerator,
    EdgeTimer,
    Prbs31,
    TransmitterModel,
    Widths,
    design_files,
    look_up,
    serialise,
)
from txsim import Link, LinkConfig, make_encoder, uniform_blocks
from txsim.encoders import MemoryTable, piecewise
from txsim.firmware import firmware_design, firmware_waveform

both_schemes = pytest.mark.parametrize("scheme", ["sequential", "memory"])


def design_of(scheme, **widths):
    return firmware_design(make_encoder(scheme), Widths(**widths))


def simulate(folder):
    need_program("iverilog", "iverilog")
    sources = ["testbench.v", "txsim_transmitter.v"]
    subprocess.run(["iverilog", "-o", "tb", *sources], cwd=folder, check=True)
    return subprocess.run(["vvp", "tb"], cwd=folder, capture_output=True, text=True).stdout


def test_prbs_is_the_maximal_length_sequence():
    source = Prbs31(2**31 - 1)
    bits = np.unpackbits(np.array([source.next_byte() for _ in range(500)], np.uint8))
    np.testing.assert_array_equal(bits, max_len_seq(31, length=4031, taps=[3])[0][31:])


@both_schemes
def test_the_table_follows_the_quantile_function_into_its_tails(scheme):
    design, words = design_of(scheme), np.arange(2**16)
    exact = piecewise.quantiles(make_encoder(scheme).position_law, (words + 0.5) / 2**16)
    table = np.array([look_up(design, word) for word in words.tolist()]) / 2**16
    assert np.abs(table - exact).max() < 1e-3
    assert np.diff(table).min() >= 0


@both_schemes
@given(seed=st.integers(0, 2**32), n=st.integers(1, 60))
def test_long_words_converge_on_floating_point(scheme, seed, n):
    design = LONG[scheme]
    uniforms = uniform_blocks(SEED + seed, 2, n)
    expected = make_encoder(scheme, n)(uniforms).times
    np.testing.assert_allclose(firmware_waveform(design, uniforms).times, expected, atol=2e-4)


LONG = {
    scheme: design_of(scheme, word_bits=30, source_bits=30, segment_bits=6, oversampling=2**16)
    for scheme in ("sequential", "memory")
}


# 10-bit words cost 0.013 ± 0.002 and 0.21 ± 0.01 bit.
@pytest.mark.parametrize(("scheme", "least_cost"), [("sequential", 0.003), ("memory", 0.1)])
def test_16_bit_words_cost_under_0_02_bit_and_short_ones_are_accounted_for(scheme, least_cost):
    def rate(**settings):
        config = LinkConfig(scheme=scheme, blocks=1000, estimator="quick", seed=SEED, **settings)
        return Link(config).measure(30).mi_lower

    floating = rate()
    assert abs(floating - rate(firmware_bits=16)) < 0.02
    assert rate(firmware_bits=10) < floating - least_cost


def test_the_firmware_keeps_a_tables_minimum_pulse():
    encoder = make_encoder("memory", table=replace(MemoryTable.shipped(), min_pulse=0.25))
    generator = EdgeGenerator(firmware_design(encoder, Widths()))
    assert min(map(generator.next_gap, [0, 1, 2, 65535, 0, 0] * 100)) == 16


@both_schemes
def test_a_stall_pauses_the_waveform_and_loses_no_edge(scheme):
    design = design_of(scheme)
    model, stalled = TransmitterModel(design), lambda cycle: cycle % 900 > 700
    outputs = [model.clock(not stalled(cycle)) for cycle in range(20_000)]
    assert sum(output.idle for output in outputs[100:]) > 1000
    levels = serialise([output.bits for output in outputs if not output.idle], 8)
    ticks = np.flatnonzero(np.diff(levels)) + 1

    source, generator = Prbs31(design.prbs_seed), EdgeGenerator(design)
    words = iter(lambda: source.next_byte() << 8 | source.next_byte(), None)
    wanted, counts = np.unique(
        np.cumsum([*map(generator.next_gap, islice(words, 3000))]), return_counts=True
    )
    np.testing.assert_array_equal(ticks, wanted[counts % 2 == 1][: len(ticks)])


def test_a_third_edge_in_a_word_is_late_and_the_next_on_time():
    timer = EdgeTimer(Widths(fifo_depth=8))
    timer.fifo.extend([1, 2, 2, 7, 50, 50, 50, 50])
    words = [(timer.clock(), timer.bits)[1] for _ in range(2)]
    assert (np.flatnonzero(np.diff(serialise(words, 8))) + 1).tolist() == [1, 3, 8, 12]


@pytest.mark.slow
@both_schemes
def test_verilog_matches_the_model_over_100_000_edges(cli, scheme):
    need_program("iverilog", "iverilog")
    source = "bytes" if scheme == "memory" else "prbs"
    cli("firmware", "--scheme", scheme, "--source", source, "--edges", 100_000, "--out", "fw")
    assert "PASS" in simulate("fw")
    idle = [
        int(line, 16) >> 8 & 1 for line in Path("fw/vectors.hex").read_text().splitlines()[200:]
    ]
    assert 0.02 < np.mean(idle) < 0.2


@pytest.mark.parametrize(
    "options",
    [
        "--word-bits 9 --source-bits 5 --oversampling 24 --fifo-depth 4",
        "--word-bits 24 --source-bits 32 --segment-bits 0 --oversampling 7 --lanes 1",
    ],
)
@pytest.mark.slow
def test_other_word_lengths_match_and_the_testbench_can_fail(cli, options):
    assert cli("firmware", *options.split(), "--edges", 3000, "--out", "fw").status == 0
    assert "PASS" in simulate("fw")
    lines = Path("fw/vectors.hex").read_text().splitlines()
    lines[500] = f"{int(lines[500], 16) ^ 1:x}"
    Path("fw/vectors.hex").write_text("\n".join(lines))
    assert "FAIL: 1 of" in simulate("fw")


@pytest.mark.parametrize("ticks", [-19, pytest.param(32, marks=pytest.mark.slow)])
def test_the_corrected_core_matches_the_model(tmp_path, ticks):
    encoder = make_encoder("sequential")
    design = firmware_design(encoder, Widths(), byte_source=True, edge_correction=ticks / 64)
    for name, text in design_files(design, 1000).items():
        (tmp_path / name).write_text(text, "utf-8")
    assert "PASS" in simulate(tmp_path)
    assert f"TXSIM_CORRECTION_TICKS ({ticks})" in (tmp_path / "txsim_tables.h").read_text()


@pytest.mark.slow
def test_it_synthesises_for_ice40_and_the_tables_agree(cli):
    need_program("yosys", "yosys")
    need_program("gcc", "gcc")
    cli("firmware", "--edges", 10, "--out", ".")
    script = "read_verilog txsim_transmitter.v; synth_ice40 -top txsim_transmitter; check -assert"
    log = subprocess.run(["yosys", "-p", script], capture_output=True, text=True, check=True).stdout
    assert int(re.findall(r"SB_LUT4\s+(\d+)", log)[-1]) < 7680  # an iCE40 HX8K

    Path("t.c").write_text(
        '#include <stdio.h>\n#include "txsim_tables.h"\n'
        'int main(void) { printf("%x %d", txsim_table_bases[99], TXSIM_WORD_BITS); }'
    )
    subprocess.run(["gcc", "t.c", "-o", "t"], check=True)
    entry, bits = subprocess.run(["./t"], capture_output=True, text=True).stdout.split()
    assert (int(entry, 16), bits) == (
        int(Path("table_bases.hex").read_text().splitlines()[100], 16),
        "16",
    )
    assert "$enddefinitions" in Path("trace.vcd").read_text()
    assert ".py" not in Path("txsim_transmitter.v").read_text()


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("firmware --word-bits 8", "word_bits"),
        ("firmware --source-bits 4", "source_bits"),
        ("firmware --lanes 16", "lanes"),
        ("firmware --fifo-depth 6", "fifo_depth"),
        ("firmware --edges -1", "edges"),
        ("run --firmware-bits 16", "sequential or memory"),
        ("run --scheme memory --firmware-bits 4", "firmware_bits"),
        ("run --scheme memory --firmware-bits 16 --ideal-dac", "clock"),
    ],
)
def test_impossible_designs_are_refused_by_name(cli, arguments, word):
    cli(*arguments.split()).assert_refused(word)
