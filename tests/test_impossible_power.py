"""No power that a run reports is one that its rails could not give."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeds import SEED

from txsim import Link, LinkConfig, MeasurementWarning
from txsim.frontend import power
from txsim.theory.plausibility import PowerLimits, power_fault

PARTS = [f"{name}_watts" for name in ("load", "load_out_of_band", "network", "switch", "edge")]
SOUND = dict(zip(PARTS, (0.2, 0.2, 0.0, 0.05, 0.05), strict=True), supply_watts=0.5, efficiency=0.4)


def point(snr_db=30, **settings):
    settings = {"estimator": "quick", "blocks": 8, "seed": SEED, **settings}
    return Link(LinkConfig.from_mapping(settings)).measure(snr_db)


@pytest.mark.slow
@given(
    scheme=st.sampled_from(["cyclic", "sequential", "a", "nrz"]),
    block_length=st.sampled_from([3, 7, 31]),
    supply_ripple=st.sampled_from([0, 0.25, 0.5]),
    supply_droop=st.sampled_from([0, 0.1]),
    rise_time=st.sampled_from([0, 0.5]),
    dead_time=st.sampled_from([0, 0.1]),
    filter_order=st.sampled_from([0, 3]),
    on_resistance_ohms=st.sampled_from([0, 1, 20]),
    switch_farads=st.sampled_from([0, 1e-11, 1e-6]),
)
def test_the_powers_of_any_hardware_can_be_true(**settings):
    found = point(**settings)
    parts = [getattr(found, name) for name in PARTS]
    assert found.fault is None
    assert min(parts) >= 0 and sum(parts) == pytest.approx(found.supply_watts)


def test_a_short_isolated_block_gives_the_load_no_more_than_a_steady_rail():
    found = point(scheme="sequential", block_length=8)
    assert 0.47 < found.load_watts + found.load_out_of_band_watts <= 25 * 50 / 51**2


def test_a_short_circuit_draws_what_the_switch_lets_through():
    shorted = {"branches": [{}, {"ohms": 1e-3}]}
    config = LinkConfig.from_mapping({"network": shorted, "snr_db": 80, "estimator": "quick"})
    assert 24 < Link(config).measure(80).supply_watts < 25.02


def test_a_rate_under_zero_is_no_speed():
    found = point(-20, scheme="a", bandwidth_hz=1e6)
    assert found.mi_lower < 0 and found.bits_per_second is None


@pytest.mark.parametrize(
    ("changes", "limits", "words"),
    [
        ({"switch_watts": -0.05, "edge_watts": 0.15}, PowerLimits(), "negative"),
        ({"supply_watts": 0.6}, PowerLimits(), "add up"),
        ({}, PowerLimits(supply_watts=0.4), "the supply gives"),
        ({}, PowerLimits(load_watts=0.3), "the load gets"),
    ],
)
def test_each_impossible_figure_is_named(changes, limits, words):
    assert power_fault(SOUND, PowerLimits(0.5, 0.4)) is None
    with pytest.warns(MeasurementWarning):
        assert words in power_fault(SOUND | changes, limits)


def test_a_run_with_one_fails(cli, monkeypatch):
    true = power.mean_square
    monkeypatch.setattr(power, "mean_square", lambda waveform: 1.2 * true(waveform))
    outcome = cli("run", "--snr-db", 30, "--estimator", "quick", "--blocks", 8, "--no-figure")
    assert outcome.status == 1 and "negative" in outcome.err
