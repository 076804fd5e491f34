"""A link on a carrier, against plain transforms of the pin's ticks and against closed forms."""

import json
import math
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeds import SEED

from txsim import FrontEnd, InputError, Link, LinkConfig, make_encoder, uniform_blocks
from txsim.channel import Band
from txsim.frontend import EnergyModel
from txsim.frontend.carrier import Envelope, pin_of
from txsim.frontend.linear import clipped, clipped_spectrum
from txsim.network import Ladder, LadderDesign, OutputCircuit, SpectralMask
from txsim.report import read_mask, read_result

CARRIER_HZ = 13.56e6
MASK_ROWS = "offset (kHz),level (dB)\n700,0\n820,-35\n2000,-50\n"


def config(ticks, **settings):
    shared = {"carrier_hz": CARRIER_HZ, "bandwidth_hz": CARRIER_HZ / ticks, "seed": SEED}
    return LinkConfig.from_mapping(shared | {"gate_joules": 0, "switch_farads": 0} | settings)


@pytest.fixture
def run(cli):
    return lambda line: cli(*shlex.split(line))


@given(st.integers(8, 41), st.sampled_from(["cyclic", "sequential"]), st.integers(0, 99))
def test_the_streams_give_the_spectrum_that_the_pins_own_edges_do(ticks, scheme, seed):
    band = Band(ticks)
    ideal = make_encoder(scheme, 15)(uniform_blocks(seed, 4, 15))
    clocked = FrontEnd(oversampling=ticks).in_circuit(EnergyModel(), band).ticks(ideal)
    quick = Envelope.of_clocked(clocked, band, 2.0)
    slow = Envelope.of_pin(pin_of(clocked, band), band, 2.0)
    assert quick.stream_samples(15) == pytest.approx(slow.stream_samples(15), abs=2e-5)


def test_the_pin_sends_i_q_and_their_negatives():
    waveform = Link(config(8, scheme="nrz", rise_time=0, fall_time=0)).example_waveform()
    ticks = waveform.values_at((np.arange(16 * 255) + 0.5) / 16)[0]
    symbols = np.where(uniform_blocks(SEED, 2, 255) < 0.5, -1, 1)
    expected = np.tile(np.vstack([symbols, -symbols]).T, 4)
    assert np.array_equal(ticks, expected.ravel())


@pytest.mark.parametrize("ticks", [8, 21, 40, 200])
def test_with_no_filter_the_rate_follows_the_closed_form(ticks):
    link = Link(config(ticks))
    point, share = link.measure(30), 8 / math.pi**2
    gamma = Link(LinkConfig()).power_factor.gamma
    expected = math.log2(1 + gamma / (1e-3 / share + 1 / (3 * ticks**2))) / 2
    assert link.power_factor.gamma == pytest.approx(share * gamma)
    assert point.mi_quick == pytest.approx(expected, abs=0.025)
    assert point.bits_per_second == pytest.approx(4 * CARRIER_HZ / ticks * point.mi_quick)
    assert point.harmonic_dbc == pytest.approx(20 * math.log10(1 / 3), abs=0.3)
    assert point.edges_per_sample == pytest.approx(ticks / 2, rel=0.01)


def test_jitter_acts_on_every_edge_of_the_carrier():
    """Each of L edges an interval adds an impulse of area 2·jitter."""
    for ticks in (20, 21):
        link = Link(config(ticks, jitter=0.003))
        noise = 1e-3 + 2 * ticks * 4 * 0.003**2 + 8 / math.pi**2 / (3 * ticks**2)
        expected = math.log2(1 + link.power_factor.gamma / noise) / 2
        assert link.measure(30).mi_quick == pytest.approx(expected, abs=0.03)


def test_each_edge_of_the_carrier_costs_its_energy():
    point = Link(config(20, gate_joules=1e-9)).measure(30)
    assert point.edge_watts == pytest.approx(2 * CARRIER_HZ * 1e-9, rel=0.01)


@pytest.mark.parametrize(
    ("ticks", "coil_q", "dac", "bits", "efficiency"),
    [
        (8, 250, "round", 2.93, 0.74),
        (20, 250, "round", 3.59, 0.58),
        (20, 250, "sigma-delta", 3.30, 0.72),
        pytest.param(40, 250, "round", 3.48, 0.39, marks=pytest.mark.slow),
        pytest.param(200, 100, "sigma-delta", 3.18, 0.74, marks=pytest.mark.slow),
        pytest.param(200, 250, "sigma-delta", 3.29, 0.89, marks=pytest.mark.slow),
    ],
)
def test_the_figures_of_an_independent_prototype(ticks, coil_q, dac, bits, efficiency):
    point = Link(config(ticks, aclr_db=45, coil_q=coil_q, dac=dac)).measure(30)
    assert point.mi_quick > bits - 0.02
    assert point.efficiency > efficiency - 0.04
    assert point.aclr_db > 45 - 4 * point.aclr_db_stderr


@given(st.sampled_from([("butterworth", 2), ("chebyshev", 3), ("elliptic", 5)]), st.floats(0.4, 3))
def test_a_band_pass_ladder_has_its_prototypes_response(shape, cutoff):
    design = LadderDesign(filter_type=shape[0], filter_order=shape[1], filter_cutoff=cutoff)
    ratios = np.linspace(0.9, 1.1, 40)
    ladder = design.ladder(1e5, 50, 1, carrier_hz=1e7)
    own = OutputCircuit(ladder, 1e5, 50, 1, centre=50).power_gains(50 * (ratios - 1))
    low_pass = OutputCircuit(design.ladder(1e5, 50, 1), 1e5, 50, 1)
    assert own == pytest.approx(low_pass.power_gains(25 * (ratios - 1 / ratios)), rel=1e-6)
    assert Ladder.from_mapping(json.loads(json.dumps(ladder.to_mapping()))) == ladder


def test_one_resonator_loses_one_over_q_times_its_width():
    design = LadderDesign(filter_order=1, filter_cutoff=2.5, coil_q=100)
    circuit = OutputCircuit(design.ladder(1e5, 50, 0, 2e7), 1e5, 50, 0, centre=100)
    assert circuit.power_gains(np.zeros(1)) == pytest.approx((1 + 1 / (100 * 0.05)) ** -2)


def test_a_clipped_carrier_in_closed_form():
    rng, rms = np.random.default_rng(SEED), 0.5
    levels = rms * rng.standard_normal((2, 200_000))
    turns = np.exp(2j * np.pi * (np.arange(256) + 0.5) / 256)
    envelope = levels[0, :50] + 1j * levels[1, :50]
    direct = 2 * (np.clip((envelope[:, None] * turns).real, -1, 1) * turns.conj()).mean(axis=1)
    made = clipped(levels, 2)
    assert made[0, :50] + 1j * made[1, :50] == pytest.approx(direct, abs=1e-3)
    gain = (made * levels).mean() / (levels**2).mean()
    signal, distortion = clipped_spectrum(rms, 2)
    assert signal.sum() == pytest.approx((gain * rms) ** 2, rel=0.01)
    assert distortion.sum() == pytest.approx(((made - gain * levels) ** 2).mean(), rel=0.1)


def test_class_b_on_a_carrier_has_the_textbooks_efficiency():
    point = Link(config(20, scheme="linear", linear_input="plain", on_resistance_ohms=0)).measure(
        50
    )
    rms = 10 ** (-point.back_off_db / 20)
    mean_amplitude = rms * math.sqrt(math.pi / 2)
    assert point.efficiency == pytest.approx(math.pi / 4 * 2 * rms**2 / mean_amplitude, rel=0.02)
    assert point.mi_quick == pytest.approx(math.log2(1 + 1e5 * rms**2) / 2, abs=0.15)


@pytest.mark.parametrize("carrier", ["", "--carrier-hz 13.56MHz --coil-q 250 --dac round"])
def test_a_drawn_mask_is_met_by_the_margin_that_is_stated(run, carrier):
    Path("m.csv").write_text(MASK_ROWS)
    line = f"run --bandwidth-hz 678kHz --mask m.csv --snr-db 30 --estimator quick {carrier} --json"
    [point] = run(line).json["points"]
    assert -4 * point["mask_margin_db_stderr"] < point["mask_margin_db"] < 2.5

    Path("m.csv").unlink()
    link = Link(read_result("txsim-out/run.json").config)
    ticks = 40 if carrier else 64
    levels = link.example_waveform(600).values_at((np.arange(63 * ticks) + 0.5) / ticks)
    cycles = np.fft.rfftfreq(63 * ticks, 1 / ticks)
    powers = (np.abs(np.fft.rfft(levels)) ** 2).mean(axis=0) * np.sinc(cycles / ticks) ** 2
    powers *= np.abs(link.planned_front_end().circuit.gains(cycles)[0]) ** 2
    offsets_hz = 2 * 678e3 * np.abs(cycles - (10 if carrier else 0))
    levels_db = 10 * np.log10(powers / powers[offsets_hz < 678e3].mean() + 1e-30)
    margins = np.interp(offsets_hz, [700e3, 820e3, 2e6], [0, -35, -50]) - levels_db
    worst_db = margins[(offsets_hz > 700e3) & (offsets_hz < 13e6)].min()
    assert worst_db == pytest.approx(point["mask_margin_db"], abs=2.5)


def test_a_filter_that_misses_a_drawn_mask_says_so(run):
    Path("m.csv").write_text(MASK_ROWS)
    line = "run --carrier-hz 13.56MHz --bandwidth-hz 678kHz --mask m.csv --snr-db 30 --no-figure"
    outcome = run(f"{line} --filter-order 1 --filter-cutoff 1")
    assert "MISSES m.csv" in outcome.out and "misses the mask" in outcome.err


@pytest.mark.parametrize(
    "text",
    [
        "700000 0\n820e3 -35\n2000000 -50\n",
        "\ufeffMy mask\r\nOffset/MHz;Level/dBr\r\n0,7;0\r\n0,82;-35\r\n2;-50\r\n",
        "# a comment\n2 MHz,-50 dBc\n820 kHz,-35 dBc\n700 kHz,0 dBc\n",
        "dB\tHz\n0\t-700000\n-35\t-820000\n-50\t-2000000\n",
    ],
)
def test_a_mask_as_people_save_it(tmp_path, text):
    (tmp_path / "m.csv").write_text(text, "utf-8", newline="")
    mask = read_mask(tmp_path / "m.csv")
    assert mask == SpectralMask((700e3, 820e3, 2e6), (0, -35, -50), "m.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1e6,40\n2e6,60\n", "write 45 dB down as -45"),
        ("1e6,-40,3\n2e6,-60,4\n", "3 columns"),
        ("Hz,dBm\n1e6,-40\n", "absolute"),
        ("1e9,-40\n", "offsets from the centre"),
        ("no numbers", "no rows"),
    ],
)
def test_a_file_that_is_no_mask(run, text, cause):
    Path("m.csv").write_text(text)
    run("run --bandwidth-hz 1MHz --mask m.csv").assert_refused(cause)


@pytest.mark.slow
def test_the_best_dac_is_named_and_a_stored_run_repeats_it(run):
    line = "run --carrier-hz 13.56MHz --bandwidth-hz 340kHz --aclr-db 45 --coil-q 100 --snr-db 30"
    outcome = run(f"{line} --json")
    [point] = outcome.json["points"]
    assert point["dac"] == "sigma-delta" and "narrowed from 340 kHz to 339 kHz" in outcome.err
    config = read_result("txsim-out/run.json").config
    assert config.chooses_dac and not replace(config, dac_given=True).chooses_dac
    again = run("run --config txsim-out/run.json --dac round --out other --no-figure --json")
    assert again.json["points"][0]["dac"] == "round"
    assert again.json["points"][0]["mi_quick"] < point["mi_quick"] - 0.3


def test_a_measured_band_pass_filter_does_as_its_ladder(run):
    design = LadderDesign(filter_order=3, filter_cutoff=0.8, coil_q=200)
    ladder = design.ladder(678e3, 50, 1, CARRIER_HZ)
    hertz = np.unique(np.append(np.linspace(1e6, 70e6, 400), np.linspace(10e6, 18e6, 400)))
    s11, s21 = ladder.scattering(hertz, 50)
    s22 = Ladder(ladder.branches[::-1], tanks=ladder.tanks[::-1]).scattering(hertz, 50)[0]
    rows = np.column_stack([hertz, np.column_stack([s11, s21, s21, s22]).view(float)])
    np.savetxt("f.s2p", rows, header="Hz S RI R 50")
    line = "run --carrier-hz 13.56MHz --bandwidth-hz 678kHz --snr-db 30 --no-figure --json"
    [swept] = run(f"{line} --network f.s2p").json["points"]
    [built] = run(f"{line} --filter-order 3 --filter-cutoff 0.8 --coil-q 200").json["points"]
    for key, tolerance in {"mi_quick": 0.005, "aclr_db": 0.1, "efficiency": 0.005}.items():
        assert swept[key] == pytest.approx(built[key], abs=tolerance)
    run(line.replace("13.56MHz", "100MHz") + " --network f.s2p").assert_refused("covers")


def test_parts_that_nobody_could_build_get_a_warning(run):
    line = "run --carrier-hz 144MHz --bandwidth-hz 720kHz --filter-order 2 --snr-db 30 --no-figure"
    assert "nobody could build" in run(line).err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--carrier-hz 10kHz", "20 kHz and 200 MHz"),
        ("--carrier-hz 433MHz", "20 kHz and 200 MHz"),
        ("--carrier-hz 0", "20 kHz and 200 MHz"),
        ("--carrier-hz 10MHz --bandwidth-hz 2MHz", "too few ticks"),
        ("--carrier-hz 10MHz --bandwidth-hz 10kHz", "too narrow"),
        ("--carrier-hz 10MHz --bandwidth-hz 1MHz --oversampling 64", "leave out oversampling"),
        ("--carrier-hz 10MHz --clock-hz 20MHz", "four times"),
        ("--carrier-hz 10MHz --ideal-dac", "ideal_dac"),
        ("--carrier-hz 10MHz --dead-time 40ns", "quarter of the carrier's cycle"),
        ("--carrier-hz 10MHz --estimator bracket", "no bracket"),
        ("--dac sigma-delta --oversampling 2", "needs a clock"),
    ],
)
def test_what_no_pin_can_do_is_refused(run, options, cause):
    run(f"run {options}").assert_refused(cause)


def test_no_ladder_for_a_narrow_band_and_rounded_edges():
    with pytest.raises(InputError, match=r"no ladder with coils of Q = 100 meets .* raise coil_q"):
        Link(config(200, aclr_db=45, coil_q=100, dac="round")).measure(30)


@pytest.mark.parametrize("scheme", ["cyclic", "sequential"])
def test_the_sigma_delta_dac_without_a_carrier(scheme):
    settings = {"scheme": scheme, "dac": "sigma-delta", "estimator": "quick", "blocks": 200}
    link = Link(LinkConfig.from_mapping(settings | {"seed": SEED}))
    point, scale = link.measure(30), link.planned_front_end(snr_db=30).tuned_dac.scale
    ideal = math.log2(1 + link.power_factor.gamma * scale**2 * 1e3) / 2
    assert 0.45 < scale < 0.8
    assert ideal - 0.25 < point.mi_quick < ideal + 0.05
    assert point.aclr_db > (25 if scheme == "cyclic" else 12)


@pytest.mark.parametrize(
    ("rows", "line"), [("#DIV/0!,-20\n6e3,-35\n7e3,-45", 2), ("5e3,-20\n6e3,-35\n7e3,", 4)]
)
def test_a_damaged_row_at_either_end_of_a_mask_is_not_passed_over(tmp_path, rows, line):
    (tmp_path / "m.csv").write_text(f"offset_hz,level_db\n{rows}\n")
    with pytest.raises(InputError, match=f"line {line}, has"):
        read_mask(tmp_path / "m.csv")
