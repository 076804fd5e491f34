import re
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from captures import corners, measure, sampled
from peers import ROOT, need_program
from references import SIGMAS
from scipy.signal import butter, lfilter
from seeds import SEED

from txsim import FrontEnd, Link, LinkConfig, Waveform, lowpass, make_encoder, uniform_blocks
from txsim.bench import diagnose
from txsim.report import read_config
from txsim.report.hardware import diagnosis_text
from txsim.streaming import Receiver
from txsim.transports import open_source


def diagnosis_of(tmp_path, values):
    np.save(tmp_path / "x.npy", values)
    receiver = Receiver()
    with open_source(tmp_path / "x.npy") as source:
        receiver.run(source)
        return diagnose(receiver, source)


def simulated(front_end, snr_db=30):
    config = LinkConfig(block_length=255, estimator="quick", front_end=front_end, seed=SEED)
    return Link(config).measure(snr_db)


def test_the_edge_delay_widens_the_low_pulses_and_its_correction_undoes_it():
    square = Waveform.alternating(np.array([[1.0, 2.0, 2.05]]), 3, cyclic=True)
    ideal, rng = (
        {"oversampling": None, "rise_time": 0.0, "fall_time": 0.0},
        np.random.default_rng(0),
    )
    delayed = FrontEnd(**ideal, edge_delay=0.02)(square, rng)
    assert lowpass(delayed.waveform).mean() == pytest.approx(
        lowpass(square).mean() - 2 * 2 * 0.02 / 3
    )
    assert FrontEnd(**ideal, edge_delay=0.06)(square, rng).cancelled_edges == 2
    both = FrontEnd(**ideal, edge_delay=0.02, edge_correction=0.02)(square, rng).waveform
    np.testing.assert_allclose(lowpass(both), lowpass(square), atol=1e-9)


@pytest.mark.slow
def test_the_model_channel_gives_what_a_simulated_link_does(tmp_path):
    np.save(tmp_path / "x.npy", 2.5 - 2.5 * sampled(40, 2, 16))
    for point in measure(tmp_path / "x.npy", (-5, 10, 30)).points:
        link = simulated(FrontEnd(), point.snr_db)
        room = SIGMAS * np.hypot(point.mi_stderr, link.mi_stderr) + 0.01
        assert point.mi_lower == pytest.approx(link.mi_lower, abs=room)


def test_the_snr_refers_to_the_two_levels_and_not_to_what_is_left_in_band(tmp_path):
    # A time constant of 0.2 interval is linear, and costs ½·log2(1 + (2πfτ)²) at each frequency.
    values = sampled(50, 1, 16)
    np.save(tmp_path / "sharp.npy", values)
    np.save(tmp_path / "slow.npy", lfilter([1 - np.exp(-0.1)], [1, -np.exp(-0.1)], values))
    sharp, slow = (
        measure(tmp_path / f"{name}.npy", (20,)).points[0].mi_lower for name in ("sharp", "slow")
    )
    cost = np.log2(1 + (2 * np.pi * 0.2 * np.linspace(0, 0.5)) ** 2).mean() / 2
    assert sharp - slow == pytest.approx(cost, abs=0.015)


@pytest.mark.parametrize("gain", [2.0, -2.0])
def test_known_faults_are_measured_and_fitted(tmp_path, gain):
    hardware = {"oversampling": 32, "rise_time": 0.15, "fall_time": 0.05, "edge_delay": 0.03}
    hardware |= {"jitter": 0.01, "min_pulse": 0.2}
    found = diagnosis_of(tmp_path, 7 + gain * sampled(200, 1, 16, **hardware))
    edges = found.edges
    assert (found.low, found.high, found.inverted) == pytest.approx((5, 9, gain < 0), abs=0.01)
    assert (edges.rise_time, edges.fall_time) == pytest.approx((0.12, 0.04), abs=0.004)
    assert (edges.delay, edges.jitter) == pytest.approx((0.03 + 0.05, 0.01), abs=0.0015)
    assert edges.oversampling == 32
    blocks = make_encoder("cyclic", 255)(uniform_blocks(SEED, 400, 255))
    output = FrontEnd(**hardware)(blocks, np.random.default_rng(SEED))
    expected = edges.pulses * output.cancelled_edges.sum() / 2 / blocks.edge_counts.sum()
    assert edges.lost_pulses == pytest.approx(expected, abs=SIGMAS * np.sqrt(expected))
    assert simulated(found.front_end).mi_lower == pytest.approx(
        simulated(FrontEnd(**hardware)).mi_lower, abs=0.08
    )
    # Jitter adds noise of power 4σ² to the channel's and the DAC's.
    expected = np.log2(1 + 4e-4 / (1e-3 + 1 / (3 * 32**2))) / 2
    assert found.costs["jitter"].bits == pytest.approx(expected, abs=0.035)
    assert found.costs["all"].bits > found.costs["edge_delay"].bits > 0.3


@pytest.mark.parametrize("cause", ["hum", "high-pass"])
def test_a_drifting_baseline_is_named_and_is_no_edge_delay(tmp_path, cause):
    values = sampled(64, 1, 4, edge_delay=0.01)
    if cause == "hum":
        values = values + 0.1 * np.sin(2 * np.pi * 2e-4 * np.arange(len(values)) / 64)
    else:
        values = lfilter(*butter(1, 1e-3, "high", fs=64), values)
    found = diagnosis_of(tmp_path, values)
    assert found.edges.delay == pytest.approx(0.01, abs=0.001)
    assert found.edges.jitter < 0.004
    assert "a baseline that drifts" in diagnosis_text(found)


@pytest.mark.parametrize("pole", [0.7, 1.5])
def test_a_linear_load_costs_only_its_droop(tmp_path, pole):
    decay = np.exp(-2 * np.pi * pole / 64)
    found = diagnosis_of(tmp_path, lfilter([1 - decay], [1, -decay], sampled(64, 1, 4)))
    costs = {name: cost.bits for name, cost in found.costs.items()}
    assert found.edges.rise_time == pytest.approx(0.35 / pole, rel=0.05)
    droop = np.log2(1 + (np.linspace(0, 0.5) / pole) ** 2).mean() / 2
    assert costs["droop"] == pytest.approx(droop, abs=0.015)
    assert max(costs["rise_time"], costs["fall_time"], costs["lost_pulses"]) < 0.01
    assert "leaves out" not in diagnosis_text(found)


@pytest.mark.parametrize(("per_interval", "jitter"), [(9.3, 0.0), (20.3, 0.0), (20.3, 0.015)])
def test_coarse_sampling_is_not_blamed_on_the_hardware(tmp_path, per_interval, jitter):
    times, levels = corners(1, 8, rise_time=0.0, fall_time=0.0, jitter=jitter)
    values = np.interp(np.arange(0, times[-1], 1 / per_interval), times, levels)
    found = diagnosis_of(tmp_path, values)
    assert found.edges.sampling_jitter == pytest.approx(12**-0.5 / per_interval, rel=0.1)
    assert found.edges.jitter == pytest.approx(jitter, abs=0.003)
    assert "The sampling itself" in diagnosis_text(found)
    if not jitter:
        assert found.edges.lost_pulses == 0
        assert found.costs["all"].bits < 0.06


def test_jitter_is_not_blamed_on_filtered_sampling(tmp_path):
    edges = diagnosis_of(tmp_path, sampled(20.3, 1, 8, jitter=0.01)).edges
    assert (edges.jitter, edges.sampling_jitter) == pytest.approx((0.01, 0), abs=0.0025)


def test_the_aliasing_limit_is_named_only_if_it_holds(tmp_path):
    times, levels = corners()
    np.save(tmp_path / "sharp.npy", np.interp(np.arange(0, times[-1], 1 / 9.3), times, levels))
    np.save(tmp_path / "filtered.npy", sampled(9.3))
    sharp, filtered = (measure(tmp_path / f"{name}.npy", ()) for name in ("sharp", "filtered"))
    assert sharp.sinr_db < 25.2 < filtered.sinr_db
    assert "about 24 dB" in sharp.warnings[0]
    assert "24 dB" not in filtered.warnings[0]


def test_a_fit_says_what_it_leaves_out(cli):
    def fitted(**hardware):
        np.save("x.npy", np.stack(corners(1, 8, **hardware)))
        outcome = cli("receive", "--from", "x.npy", "--snr-db", 30, "--fit-out", "f.toml", "--json")
        return outcome.json, outcome.err

    (clean, said), (found, warned) = fitted(), fitted(supply_droop=0.1, supply_ripple=0.05)
    assert "simulates this hardware" in said
    assert "only a part" in warned and "supply droop" in Path("f.toml").read_text()
    explained = found["edges"]["unexplained_bits"] + found["edges"]["costs"]["all"]["bits"]
    assert explained == pytest.approx(clean["mi_lower"] - found["mi_lower"], rel=0.35)


def test_a_files_name_stays_text_and_the_figure_is_drawn(cli):
    name = 'a"\nseed = 5\n$\\x$.npy'
    np.save(name, np.stack(corners()) * [[1e-6], [1]])
    outcome = cli(
        "receive", "--from", name, "--fit-out", "fit.toml", "--snr-db", "10,30", "--figure", "x.png"
    )
    assert "rising after falling" in outcome.out
    assert "seed" not in tomllib.loads(Path("fit.toml").read_text())
    assert read_config("fit.toml").energy.bandwidth_hz == pytest.approx(5e5, rel=1e-5)
    assert Path("x.png").stat().st_size > 20_000


def test_no_fit_from_a_capture_that_hides_its_edges(cli):
    np.save("x.npy", sampled(5))
    outcome = cli("receive", "--from", "x.npy", "--fit-out", "fit.toml")
    assert (outcome.status, "1 received" in outcome.out) == (1, True)
    assert "5.0 samples an interval, and its edges need at least 8" in outcome.err
    cli("transmit", "--to", "x.cf32", "--frames", 1)
    cli("receive", "--from", "x.cf32", "--fit-out", "fit.toml").assert_refused("--fit-out")


def through_the_bridge(cli, gates, *sending):
    """The manual's three commands, with other gate resistors."""
    need_program("ngspice", "ngspice")
    netlist = (ROOT / "examples/half_bridge.cir").read_text()
    Path("half_bridge.cir").write_text(netlist.replace("r_high=20 r_low=20 filter=1", gates))
    send, simulate, _ = (line.split() for line in re.findall(r"^\*   (.*)", netlist, re.M))
    assert cli(*send[1:], "--seed", SEED, *sending).status == 0
    subprocess.run(simulate, capture_output=True, check=True)
    return cli(
        "receive", "--from", "bridge.raw", "--snr-db", 30, "--fit-out", "fit.toml", "--json"
    ).json


def run(cli, *options):
    """The simple receiver's rate, which is what a capture is scored by."""
    found = cli("run", "--snr-db", 30, "--no-figure", *options, "--json").json
    return found["points"][0]["mi_quick"]


@pytest.mark.slow
def test_a_fast_bridge_in_ngspice_is_as_good_as_the_model(cli):
    """ngspice affords a few blocks only, whose luck is as large as the claim.

    So they are compared with the same blocks and noise before the bridge, and many more blocks
    give the rate there.
    """
    bridge = through_the_bridge(cli, "r_high=20 r_low=20 filter=1")["mi_lower"]
    gained = bridge - measure("drive.pwl").points[0].mi_lower
    cli("transmit", "--to", "long.pwl", "--frames", 64, "--seed", SEED)
    [drive] = measure("long.pwl").points
    rate = drive.mi_lower + gained
    assert SIGMAS * drive.mi_stderr < 0.005
    assert rate == pytest.approx(4.27, abs=0.005 + SIGMAS * drive.mi_stderr)
    assert rate == pytest.approx(simulated(FrontEnd()).mi_lower, abs=0.01)


@pytest.mark.slow
def test_a_slow_lopsided_bridge_is_predicted_and_corrected(cli):
    gates = "r_high=2500 r_low=300 filter=0"
    found = through_the_bridge(cli, gates, "--blocks-per-frame", 16)
    assert run(cli, "--config", "fit.toml") == pytest.approx(found["mi_lower"], abs=0.1)
    cost, delay = found["edges"]["costs"]["edge_delay"]["bits"], found["edges"]["edge_delay"]
    assert cost > 0.15
    corrected = through_the_bridge(cli, gates, "--blocks-per-frame", 16, "--edge-correction", delay)
    assert corrected["mi_lower"] - found["mi_lower"] > cost / 2
