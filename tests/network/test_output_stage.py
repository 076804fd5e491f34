"""Links behind an output network: their rates, their power and their masks."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import SIGMAS, direct_spectrum, random_waveform
from seeds import SEED

from txsim import FrontEnd, InputError, Link, LinkConfig, LinkResult, Waveform, run_link
from txsim.channel.ideal_filter import harmonics
from txsim.frontend import EnergyModel
from txsim.frontend.linear import SPECTRUM_PERIOD, clipped_spectrum
from txsim.frontend.power import Lines
from txsim.network import Branch, Ladder, LadderDesign
from txsim.report import read_result

BUTTERWORTH = {"filter_order": 5, "filter_cutoff": 0.55, "coil_q": 80}
PARTS = ("load", "load_out_of_band", "network", "switch", "edge")
WIRE = Ladder((Branch(),))


PLAIN = {"scheme": "linear", "linear_input": "plain"}


def link(**settings):
    return Link(LinkConfig.from_mapping({"estimator": "quick", "seed": SEED, **settings}))


def within(point, name, value, digit):
    error = getattr(point, "mi_stderr" if name == "mi_lower" else f"{name}_stderr")
    return abs(getattr(point, name) - value) < digit + SIGMAS * error


@given(st.sampled_from([1, 3, 15, 63]), st.integers(1, 300))
def test_harmonics_are_the_fourier_sums(length, highest):
    waveform = random_waveform("cyclic", length, 3)
    stretch = 2 * highest + 1  # the plain formula stops at half the block's length
    stretched = Waveform(waveform.times * stretch / length, waveform.levels, stretch, cyclic=True)
    np.testing.assert_allclose(harmonics(waveform, highest), direct_spectrum(stretched), atol=3e-6)


def test_a_square_wave_through_a_coil_draws_its_closed_form():
    """Between edges the current of R and L heads for the rail exponentially."""
    tau = 0.4  # L/(R + r), in intervals; each level lasts for 1.5

    class Square:
        block_length = 3

        def send(self, uniforms):
            sent = np.random.default_rng(0).normal(size=uniforms.shape)
            return (sent, sent), Waveform.alternating(np.full((len(sent), 1), 1.5), 3, cyclic=True)

        def quick_rates(self, model, sent, received):
            return np.zeros(len(received))

    coil = replace(FrontEnd.ideal(), network=Ladder((Branch(tau * 51e-7),)))
    config = LinkConfig(
        front_end=coil, energy=EnergyModel(switch_farads=0, gate_joules=0), blocks=4
    )
    point = Link(config, signalling=Square()).measure(20)
    assert point.supply_watts == pytest.approx(
        25 / 51 * (1 - tau / 0.75 * np.tanh(0.75 / tau)), 2e-3
    )
    assert point.switch_watts == pytest.approx(point.supply_watts / 51, 1e-3)


@pytest.mark.parametrize("scheme", ["cyclic", "memory", "nrz", "linear"])
def test_a_plain_wire_changes_nothing(scheme):
    bare, wired = (link(scheme=scheme, blocks=32, network=x).measure(20) for x in (None, WIRE))
    for name in ("mi_lower", "aclr_db", "efficiency", *(f"{part}_watts" for part in PARTS)):
        assert getattr(wired, name) == pytest.approx(getattr(bare, name), rel=7e-3, abs=3e-4), name
    assert bare.supply_watts == pytest.approx(sum(getattr(bare, f"{x}_watts") for x in PARTS))


def test_nor_does_it_with_dead_time():
    bare, wired = (link(dead_time=0.04, blocks=32, network=x).measure(30) for x in (None, WIRE))
    assert wired.efficiency == pytest.approx(bare.efficiency, abs=0.008)  # softer edges
    assert wired.mi_lower == pytest.approx(bare.mi_lower, abs=0.005)


def test_with_no_filter_the_neighbours_get_half_as_much():
    assert within(link(block_length=255).measure(30), "aclr_db", 3.1, 0.1)


@pytest.mark.parametrize(
    ("dead_time", "efficiency", "bits"),
    [(0, 0.762, 5.51), (0.02, 0.772, 5.35), (0.04, 0.770, 4.93)],
)
def test_the_figures_that_another_ngspice_circuit_gave(dead_time, efficiency, bits):
    point = link(**BUTTERWORTH, gate_joules=0, dead_time=dead_time).measure(40)
    assert within(point, "efficiency", efficiency, 0.02)
    assert within(point, "mi_lower", bits, 0.2 if dead_time else 0.02)


def test_dead_time_moves_an_edge_with_the_currents_sign():
    """Behind a large coil, the current keeps the sign of the level that is held longest."""
    front_end = replace(FrontEnd.ideal(), dead_time=0.04, network=Ladder((Branch(1e-3),)))
    front_end = front_end.in_circuit(EnergyModel(switch_farads=0, diode_volts=0))
    mostly_high = Waveform.alternating(np.array([[2.5]]), 3, cyclic=True)
    output = front_end(mostly_high, np.random.default_rng(0)).waveform
    np.testing.assert_allclose(output.times, [[0.02, 2.48]], atol=1e-3)
    np.testing.assert_allclose(output.hard_swings, 1.0, atol=1e-3)


@pytest.mark.parametrize("hardware", [{"ideal_dac": True}, {}, {"on_resistance_ohms": 0}])
def test_a_capacitor_across_the_bridge_costs_its_charge_at_each_edge(hardware):
    ladder = Ladder((Branch(), Branch(farads=100e-12)))
    bare, loaded = (link(**hardware, network=x, blocks=8).measure(20) for x in (WIRE, ladder))
    charging = 2 * 100e-12 * 5**2 * 1e7 * bare.edges_per_sample
    assert loaded.supply_watts - bare.supply_watts == pytest.approx(charging, rel=0.06)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"scheme": "memory", "dead_time": 0.02},
        {"scheme": "nrz"},
        {"scheme": "linear"},
        {"scheme": "sigma-delta", "oversampling": 8},
        {"dac": "lookahead", "oversampling": 8},
    ],
)
def test_a_chosen_filter_meets_its_mask(settings):
    point = link(aclr_db=45, blocks=32, **settings).measure(30)
    assert 45 - SIGMAS * point.aclr_db_stderr < point.aclr_db < 49
    assert point.ladder["name"] == point.filter


@pytest.mark.slow
def test_the_readmes_comparison_with_a_linear_amplifier():
    pts, linear = (link(scheme=s, aclr_db=45).measure(30) for s in ("cyclic", "linear"))
    assert pts.filter.startswith("elliptic 5")
    assert linear.filter.startswith("elliptic 5")
    stated = (
        (pts, 4.16, 0.86, 5.65),
        (linear, 3.98, 0.59, 7.54),
        (link(aclr_db=45, oversampling=12).measure(30), 3.43, 0.86, 6.92),
        (link(**PLAIN, aclr_db=45).measure(30), 3.45, 0.43, 4.86),
    )
    for point, bits, efficiency, nanojoules in stated:
        assert within(point, "mi_lower", bits, 0.005)
        assert within(point, "efficiency", efficiency, 0.005)
        assert within(point, "energy_per_bit_joules", nanojoules * 1e-9, 0.005e-9)


@pytest.mark.parametrize(
    ("mask_db", "kind", "order", "bits"),
    [(30, "butterworth", 7, 4.14), (45, "chebyshev", 7, 4.15), (45, "elliptic", 5, 4.23)],
)
def test_the_best_rate_of_one_kind_of_lossless_ladder(mask_db, kind, order, bits):
    point = link(aclr_db=mask_db, filter_type=kind, filter_order=order, coil_q=1e9).measure(30)
    assert within(point, "mi_lower", bits, 0.03)


def test_a_loose_mask_needs_no_filter_and_a_tight_one_has_none(cli):
    assert link(aclr_db=2, blocks=8).measure(30).filter is None
    outcome = cli("run", "--aclr-db", 130, "--snr-db", 30)
    assert outcome.status == 2
    assert "no ladder meets an ACLR of 130 dB" in outcome.err


def test_every_seed_and_snr_builds_the_same_filter():
    ladders = [link(aclr_db=30, seed=x).planned_front_end(snr_db=x).circuit for x in (1, 40)]
    assert ladders[0] == ladders[1]


@pytest.mark.parametrize("cutoff", [0.5, 0.55])
def test_a_filter_that_is_given_is_only_checked(cli, cutoff):
    options = ("--filter-order", 3, "--filter-cutoff", cutoff, "--estimator", "quick")
    outcome = cli("run", "--aclr-db", 45, *options, "--snr-db", 30, "--no-figure")
    assert outcome.status == 0
    assert f"Butterworth 3, cutoff {cutoff}" in outcome.out
    assert "MISSES the mask of 45 dB" in outcome.out and "misses the mask" in outcome.err
    assert not read_result("txsim-out/run.json").config.chooses_filter


def test_python_keeps_a_cutoff_that_is_given_and_refuses_a_mask_for_a_function():
    given, free = FrontEnd(filter_order=3, filter_cutoff=0.5), FrontEnd(filter_order=3)
    for front_end, chooses in ((given, False), (free, True)):
        config = LinkConfig(aclr_db=45, front_end=front_end)
        assert config.chooses_filter == chooses == replace(config, seed=1).chooses_filter
        assert (
            LinkConfig.from_mapping(json.loads(json.dumps(config.to_mapping()))).chooses_filter
            == chooses
        )
    with pytest.raises(InputError, match="is a function"):
        Link(LinkConfig(aclr_db=45), front_end=lambda waveform, rng: waveform)


def test_clipping_that_is_too_rare_to_be_drawn_still_leaks():
    point = link(**PLAIN, blocks=8).measure(80)
    assert "RMS 0.2" in point.variant and 70 < point.aclr_db < 85


def test_an_isolated_block_loses_little_behind_a_steep_filter():
    bare, steep = (link(scheme="memory", aclr_db=x).measure(30).mi_lower for x in (None, 45))
    assert 0.05 < bare - steep < 0.2


def test_the_bracket_holds_behind_a_filter_with_dead_time():
    point = link(aclr_db=45, dead_time=0.02, estimator="bracket", blocks=64).measure(20)
    chance = SIGMAS * np.hypot(point.mi_stderr, point.mi_upper_stderr)
    assert point.mi_quick - chance < point.mi_lower < point.mi_upper + chance < 2.75


def test_the_linear_amplifier_with_no_filter():
    """In class B at an RMS of 0.4 it draws E|x| of the clipped Gaussian."""
    point = link(**PLAIN).measure(30)
    assert "RMS 0.40" in point.variant and point.edges_per_sample == 0
    assert within(point, "mi_lower", 3.50, 0.01)
    assert within(point, "supply_watts", 0.316 * 25 / 51, 0.001)
    assert within(point, "load_watts", 0.155 * 25 * 50 / 51**2, 0.001)


def test_with_only_its_back_off_the_linear_amplifier_meets_45_db_at_3_2_bit():
    point = link(**PLAIN, aclr_db=45, network=WIRE).measure(30)
    assert "RMS 0.29" in point.variant and within(point, "mi_lower", 3.20, 0.01)


def test_the_clippers_spectrum_is_that_of_clipped_samples():
    one = link(**PLAIN, block_length=SPECTRUM_PERIOD)
    variant = one.measure(20).variant
    found = Lines.of(one.example_waveform(400, variant, 20)).powers
    expected = sum(clipped_spectrum(10 ** (-float(variant.split()[1]) / 20)))
    for band in (slice(0, 128), slice(128, 200), slice(200, 400)):
        powers = found[:, band].sum(axis=1)
        margin = SIGMAS * powers.std() / 20 + 0.04 * powers.mean()  # straight lines droop a little
        assert powers.mean() == pytest.approx(expected[band].sum(), abs=margin)


@pytest.mark.slow
def test_one_command_answers_the_question(cli):
    options = ("--bandwidth-hz", "2MHz", "--supply-volts", 12, "--load-ohms", 75, "--aclr-db", 45)
    outcome = cli("run", "--scheme", "cyclic,linear", *options, "--snr-db", "0,30", "--blocks", 64)
    assert outcome.status == 0 and "warning" not in outcome.err
    for words in ("L1 = ", " uH", " nF", "meets the mask", "where the power goes", "nJ/bit"):
        assert words in outcome.out
    assert "Fastest: linear at 0 dB; cyclic at 30 dB." in outcome.out
    assert cli("plot", "txsim-out", "--out", "again.png").status == 0


def write_touchstone(path, ladder):
    frequencies = np.geomspace(2e4, 1e8, 400)
    backwards = Ladder(ladder.branches[::-1])
    s11, s21 = ladder.scattering(frequencies, 75.0)
    columns = np.column_stack([s11, s21, s21, backwards.scattering(frequencies, 75.0)[0]])
    np.savetxt(path, np.column_stack([frequencies, columns.view(float)]), header="Hz S RI R 75")


@pytest.mark.parametrize("dead_time", [0, 0.04])
def test_a_touchstone_file_does_what_its_ladder_does_and_is_stored(cli, dead_time):
    design = LadderDesign(filter_type="elliptic", filter_order=5, filter_cutoff=0.48, coil_q=80)
    write_touchstone("my.s2p", design.ladder(5e6, 50, 1))
    options = ("--snr-db", 40, "--estimator", "quick", "--dead-time", dead_time, "--seed", SEED)
    options += ("--bandwidth-hz", "5MHz")
    outcome = cli("run", "--network", "my.s2p", *options, "--json")
    [point] = outcome.json["points"]
    assert "warning" not in outcome.err and point["filter"] == "my.s2p"
    built = link(**asdict(design), dead_time=dead_time).measure(40)
    for name, limit in (("mi_lower", 0.01), ("aclr_db", 0.1), ("efficiency", 0.003)):
        assert point[name] == pytest.approx(getattr(built, name), abs=limit)
    Path("my.s2p").unlink()
    again = cli("run", "--config", "txsim-out/run.json", "--out", "b", "--no-figure", "--json")
    assert again.json["points"] == [point]
    bare = cli("run", "--config", "b/run.json", "--network", "none", "--no-figure", "--json")
    assert bare.json["points"][0]["filter"] is None


@pytest.mark.slow
def test_a_sweep_over_networks_and_masks(cli):
    for order in (3, 5):
        ladder = LadderDesign(filter_order=order, filter_cutoff=0.5).ladder(5e6, 50, 1)
        write_touchstone(f"{order}.s2p", ladder)
    shared = 'snr_db = 20\nestimator = "quick"\nblocks = 32\n'
    Path("files.toml").write_text(shared + 'network = ["3.s2p", "5.s2p"]')
    Path("masks.toml").write_text(shared + "aclr_db = [20, 150, 40]")
    low, high = cli("sweep", "files.toml", "--json").json["points"]
    assert high["aclr_db"] > low["aclr_db"] + 3
    assert ",3.s2p," in Path("txsim-out/files/results.csv").read_text()
    outcome = cli("sweep", "masks.toml")
    assert outcome.out.count("elliptic") == 2 and "aclr_db = 150" in outcome.err
    header = Path("txsim-out/masks/results.csv").read_text().partition("\n")[0].split(",")
    assert {"aclr_db", "aclr_db_asked", "filter", "supply_watts"} <= set(header)


def test_a_result_keeps_its_ladder():
    result = run_link(link(aclr_db=30, snr_db=20, blocks=8, block_length=63).config)
    assert LinkResult.from_mapping(json.loads(json.dumps(result.to_mapping()))) == result
    [row] = result.to_table()
    assert row["aclr_db"] > row["aclr_db_asked"] == 30


def test_transmit_sends_what_the_load_gets(cli):
    options = ("--frames", 2, "--baseband", "--seed", SEED)
    assert cli("transmit", "--to", "bare.cf32", *options).status == 0
    assert cli("transmit", "--to", "load.cf32", *options, "--filter-order", 3).status == 0
    bare, load = (np.fromfile(f"{name}.cf32", np.complex64).real for name in ("bare", "load"))
    assert abs(load).max() < 1
    bare, load = (abs(np.fft.rfft(x, 1 << 19)) ** 2 for x in (bare, load))
    cycles = 6 * np.fft.rfftfreq(1 << 19)
    gains = [
        load[near].sum() / bare[near].sum()
        for f in (0.05, 0.4, 0.5)
        for near in [abs(cycles - f) < 0.01]
    ]
    assert np.divide(gains, gains[0]) == pytest.approx([1, 1 / (1 + 0.8**6), 0.5], abs=0.01)


def test_a_file_arrives_through_a_filter_that_a_mask_chose(cli):
    Path("in.bin").write_bytes(np.random.default_rng(SEED).bytes(3000))
    options = ("--payload", "in.bin", "--aclr-db", 20, "--design-snr-db", 20)
    sent = cli("transmit", "--to", "x.cf32", *options)
    assert "L1 = " in sent.err
    assert cli("receive", "--from", "x.cf32", "--payload-out", "out.bin").status == 0
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()


def test_a_switching_waveform_comes_before_the_filter(cli):
    options = ("--dead-time", 0.04, "--blocks-per-frame", 1)
    cli("transmit", "--to", "a.pwl", *options)
    assert "does nothing" in cli("transmit", "--to", "b.pwl", *options, "--filter-order", 3).err
    Path("sub").mkdir()
    outcome = cli("transmit", "--to", "c.pwl", *options, "--aclr-db", 30, "--netlist", "sub/c.cir")
    assert outcome.status == 0 and "warning" not in outcome.err
    rippled = cli(
        "transmit", "--to", "d.pwl", *options, "--supply-ripple", 0.1, "--netlist", "d.cir"
    )
    assert "lacks the ripple" in rippled.err
    assert len({Path(f"{name}.pwl").read_bytes() for name in "abc"}) == 1
    assert '.include "../c.pwl"' in Path("sub/c.cir").read_text()


def test_a_ladders_name_stays_a_comment_in_its_netlist(cli):
    branches = '[{henries = "2 uH"}, {farads = "470 pF"}]'
    Path("a.toml").write_text(f'network = {{name = "x\\n.control", branches = {branches}}}')
    cli("transmit", "--to", "a.pwl", "--config", "a.toml", "--netlist", "a.cir")
    assert "* The ladder: x .control\n" in Path("a.cir").read_text()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run --filter-type elliptic --filter-order 4", "3, 5, 7 or 9"),
        ("run --filter-type eliptic", "elliptic"),
        ("run --coil-q 0", "coil_q"),
        ("run --aclr-db -45", "aclr_db"),
        ("run --network missing.s2p", "missing.s2p"),
        ("run --network my.s2p --filter-order 3", "keep one"),
        ("run --network my.s2p --bandwidth-hz 500MHz", "my.s2p"),
        ("run --network my.s2p --bandwidth-hz 5MHz --netlist x.cir", "no parts"),
        ("run --scheme linear --netlist x.cir", "linear"),
        ("transmit --to x.cf32 --netlist x.cir", ".pwl"),
        ("transmit --to x;y.pwl --netlist x.cir", "cannot name"),
        ("transmit --to x.cf32 --scheme linear --aclr-db 45", "baseline"),
    ],
)
def test_bad_input(cli, command, words):
    write_touchstone("my.s2p", LadderDesign(filter_order=3, filter_cutoff=0.5).ladder(5e6, 50, 1))
    cli(*command.split()).assert_refused(words)
    assert [path.name for path in Path().iterdir()] == ["my.s2p"]


def test_a_path_is_no_network_in_python():
    with pytest.raises(InputError, match="read_touchstone"):
        FrontEnd(network="filter.s2p")
