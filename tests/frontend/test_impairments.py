import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import oversampled_samples, random_waveform, tick_middles
from scipy import signal
from seeds import SEED

from txsim import FrontEnd, InputError, Link, LinkConfig, Waveform, lowpass
from txsim.frontend import (
    ClockJitter,
    EnergyModel,
    OneBitDac,
    ReconstructionFilter,
    SigmaDeltaModulator,
    Supply,
    SwitchingPa,
)

TICKS = 2000


def distortion(stage, blocks=400):
    waveform = random_waveform("cyclic", 255, blocks)
    return ((lowpass(stage(waveform)) - lowpass(waveform)) ** 2).mean()


def on_ticks(waveform):
    return waveform.values_at(tick_middles(waveform.block_length, TICKS))


@pytest.fixture
def clocked():
    """Edges on the reference simulation's own grid, so that only the stage under test differs."""
    return OneBitDac(TICKS)(random_waveform("cyclic", 15, 3, seed=3))


@pytest.mark.parametrize("ticks", [16, 64])
def test_rounding_distortion_is_a_third_of_a_tick_squared(ticks):
    assert distortion(OneBitDac(ticks)) == pytest.approx(1 / (3 * ticks**2), rel=0.02)


def test_edges_on_one_tick_cancel_and_are_counted():
    times = np.array([[1.01, 1.02, 2.0, 3.0, 4.99], [1.0, 1.01, 1.02, 3.0, 4.0]])
    front_end = FrontEnd(oversampling=4, rise_time=0, fall_time=0)
    output = front_end(Waveform.alternating(times, 5, cyclic=True), np.random.default_rng(SEED))
    # In the first block the last edge meets the next period's first.
    assert output.cancelled_edges.tolist() == [4, 2]
    expected = [[1, 1, -1, 1, 1], [1, -1, -1, 1, -1]]
    assert output.waveform.values_at(np.arange(5) + 0.5).tolist() == expected


def test_jitter_adds_four_times_its_variance():
    stage = ClockJitter(0.01, np.random.default_rng(SEED + 1))
    # The standard error is 0.3 %, and the formula is good to 0.5 %.
    assert distortion(stage, blocks=2000) == pytest.approx(4 * 0.01**2, rel=0.02)


def test_a_minimum_pulse_removes_the_area_of_the_shorter_ones():
    times = random_waveform("cyclic", 255, 400).times
    widths = np.diff(times, append=255.0)
    expected = (4 * widths**2 * (widths < 0.1)).sum(axis=1).mean() / 255
    assert distortion(SwitchingPa(min_pulse=0.1)) == pytest.approx(expected, rel=0.03)


def test_dead_time_is_a_cosine_in_frequency():
    waveform = random_waveform("cyclic", 15, 20)
    gated = SwitchingPa(min_pulse=0.2)(waveform)
    expected = lowpass(gated, lambda f: np.cos(np.pi * f * 0.2) + 0j)
    np.testing.assert_allclose(lowpass(SwitchingPa(dead_time=0.2)(waveform)), expected, atol=1e-12)


def test_unequal_edges_shift_the_mean_level_by_half_their_difference_per_pulse():
    square = Waveform.alternating(np.array([[1.0, 2.0, 3.0, 3.5, 4.0]]), 5, cyclic=True)
    shift = lowpass(SwitchingPa(0.1, 0.3)(square)).mean() - lowpass(square).mean()
    assert shift == pytest.approx(3 * (0.3 - 0.1) / 5)


@pytest.mark.parametrize(("rise", "fall"), [(0.1, 0.1), (0.6, 0.2), (0.05, 0.9)])
def test_slewing_matches_a_time_stepped_simulation(clocked, rise, fall):
    targets = np.tile(on_ticks(clocked), 2)
    level, levels = targets[:, 0], np.empty_like(targets)
    for tick in range(targets.shape[1]):
        change = np.clip(targets[:, tick] - level, -2 / fall / TICKS, 2 / rise / TICKS)
        levels[:, tick], level = level + change / 2, level + change
    expected = oversampled_samples(levels[:, 15 * TICKS :], 15)
    samples = lowpass(SwitchingPa(rise, fall)(clocked), delay=(rise + fall) / 4)
    np.testing.assert_allclose(samples, expected, atol=1e-4)


def test_ripple_multiplies_the_output(clocked):
    phases = np.random.default_rng(SEED + 2).uniform(0, 2 * np.pi, (3, 1))
    supply = 1 + 0.1 * np.sin(2 * np.pi * 0.2 * tick_middles(15, TICKS) + phases)
    samples = lowpass(Supply(0.1, 0.2)(clocked, np.random.default_rng(SEED + 2)))
    np.testing.assert_allclose(
        samples, oversampled_samples(on_ticks(clocked) * supply, 15), atol=2e-4
    )


def test_droop_matches_a_time_stepped_simulation(clocked):
    values = np.tile(on_ticks(clocked), 4)
    swings = np.abs(values - np.roll(values, 1, axis=1)) / 2
    sag = signal.lfilter([0.05], [1, -np.exp(-1 / (3 * TICKS))], swings)
    expected = oversampled_samples((values * (1 - sag))[:, -15 * TICKS :], 15)
    samples = lowpass(Supply(supply_droop=0.05, droop_time=3)(clocked, np.random.default_rng(SEED)))
    np.testing.assert_allclose(samples, expected, atol=2e-4)


def test_reconstruction_filter_is_scipys_butterworth(clocked):
    analogue = signal.butter(4, 2 * np.pi * 0.4, analog=True)
    delay = analogue[1][-2] / analogue[1][-1]

    def response(f):
        return signal.freqs(*analogue, 2 * np.pi * f)[1] * np.exp(2j * np.pi * f * delay)

    expected = oversampled_samples(on_ticks(clocked), 15, response)
    np.testing.assert_allclose(lowpass(clocked, ReconstructionFilter(4, 0.4)), expected, atol=1e-5)


TIMES = ["jitter", "rise_time", "fall_time", "dead_time", "min_pulse"]


@pytest.mark.parametrize("scheme", ["cyclic", "c", "sequential"])
@pytest.mark.parametrize("name", [*TIMES, "supply_ripple", "supply_droop"])
def test_each_impairment_vanishes_at_zero(scheme, name):
    waveform = random_waveform(scheme, 15, 5)
    for size in (0.0, 1e-7):
        front_end = FrontEnd(**{"oversampling": None, "rise_time": 0, "fall_time": 0, name: size})
        output = front_end(waveform, np.random.default_rng(SEED)).waveform
        np.testing.assert_allclose(lowpass(output), lowpass(waveform), atol=1e-13 + 30 * size)


@given(st.sampled_from(["cyclic", "a", "c", "d"]), st.integers(1, 40), st.data())
def test_the_output_never_leaves_the_rails_or_runs_backwards(scheme, ticks, data):
    settings = {name: data.draw(st.floats(0, 0.5)) for name in TIMES}
    settings["min_pulse"] = max(settings["min_pulse"], settings["dead_time"])
    front_end = FrontEnd(oversampling=ticks, **settings)
    output = front_end(random_waveform(scheme, 9, 20), np.random.default_rng(SEED))
    assert np.abs(output.waveform.levels).max() <= 1 + 1e-12
    assert np.diff(output.waveform.times).min() > -1e-8
    assert output.cancelled_edges.min() >= 0


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"rise_time": -0.1}, "rise_time"),
        ({"jitter": float("nan")}, "jitter"),
        ({"dead_time": 0.2, "min_pulse": 0.1}, "dead_time"),
        ({"oversampling": 0}, "oversampling"),
        ({"supply_droop": 0.3, "droop_time": 10}, "supply_droop"),
        ({"filter_order": 2, "filter_cutoff": 0}, "filter_cutoff"),
    ],
)
def test_impossible_hardware_is_refused_by_name(settings, word):
    with pytest.raises(InputError, match=word):
        FrontEnd(**settings)


def test_supply_power_of_a_square_wave():
    energy = EnergyModel(1e6, 2.0, 9.0, 1.0, switch_farads=1e-9, gate_joules=2e-9)
    square = SwitchingPa(0.2, 0.2)(Waveform.alternating(np.array([[0.5]]), 1, cyclic=True))
    # Each ramp averages half the rail; 2 edges an interval are 4e6 a second, at 10 nJ each.
    assert energy.supply_watts(square, np.array([2.0]))[0] == pytest.approx(0.4 * 0.8 + 0.04)


def test_sigma_delta_noise_falls_15_db_per_octave():
    samples = 0.15 * np.random.default_rng(SEED + 4).normal(size=(8, 1023))
    errors = [lowpass(SigmaDeltaModulator(ticks)(samples)) - samples for ticks in (16, 32)]
    ratio = np.mean(errors[0] ** 2) / np.mean(errors[1] ** 2)
    assert 10 * np.log10(ratio) == pytest.approx(15, abs=2)


def test_a_sigma_delta_block_has_no_seam():
    samples = 0.15 * np.random.default_rng(SEED + 4).normal(size=(200, 63))
    errors = ((lowpass(SigmaDeltaModulator(64)(samples)) - samples) ** 2).mean(axis=0)
    assert errors.max() < 2 * np.median(errors)
    assert errors.mean() < 1e-7


def test_nrz_wins_at_low_snr_and_stops_at_one_bit():
    nrz, pts = (
        Link(LinkConfig(scheme=scheme, blocks=200, seed=SEED)) for scheme in ("nrz", "cyclic")
    )
    # 0.486 is the binary-input capacity at 0 dB without the pulse's droop.
    assert pts.measure(0).mi_upper < nrz.measure(0).mi_lower < 0.486
    assert nrz.measure(30).mi_lower == pytest.approx(1, abs=1e-3)
    assert nrz.measure(30).edges_per_sample == pytest.approx(0.5, abs=0.01)


def test_sigma_delta_backs_off_more_as_the_noise_falls():
    link = Link(
        LinkConfig(scheme="sigma-delta", blocks=40, seed=SEED, front_end=FrontEnd(oversampling=16))
    )
    low, high = link.measure(0), link.measure(30)
    back_offs = [float(point.variant.split()[1]) for point in (low, high)]
    assert back_offs[0] < back_offs[1]
    assert 2 < high.mi_lower < 4.3
