"""The bracket behind a DAC and a switch, held against sums over every pattern of ticks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import SIGMAS, direct_samples, margin
from scipy import stats
from scipy.spatial.distance import cdist
from seeds import SEED

from txsim import (
    AwgnChannel,
    ChannelModel,
    FrontEnd,
    Link,
    LinkConfig,
    lowpass,
    make_encoder,
    uniform_blocks,
)
from txsim.encoders import SCHEMES
from txsim.frontend.edge_faults import edge_faults
from txsim.receiver._bridge import Bridge, faulty_samples
from txsim.receiver._isolated import IsolatedEvidence
from txsim.receiver.bridged_bracket import BridgedBracket

SHARP = {"rise_time": 0.0, "fall_time": 0.0}


def switched(encoder, front_end, times):
    return direct_samples(front_end(encoder.waveform(times), None).waveform)


def tick_patterns(encoder, front_end):
    """The samples of every pattern that the front end can make, and how likely each is."""
    points = stats.qmc.Sobol(encoder.block_length, seed=SEED)
    if encoder.cost > 1:  # too slow to encode so many: weigh sorted times by their density
        times = np.sort(points.random_base2(17) * encoder.window, axis=1)
        weights = np.exp(encoder.log_density(times))
    else:
        times = encoder.encode(points.random_base2(17))
        weights = np.ones(len(times))
    ticks = np.floor(np.abs(times) * front_end.oversampling + 0.5) + 0.25
    _, firsts, which = np.unique(
        np.copysign(ticks, times), axis=0, return_index=True, return_inverse=True
    )
    return switched(encoder, front_end, times[firsts]), np.bincount(which, weights) / weights.sum()


def exact_model(length, variance):
    flat = np.ones(length // 2 + 1)
    return ChannelModel(flat + 0j, 0.0, variance * flat, np.zeros(length), 0.5 * flat)


def against_brute_force(encoder, front_end, snr_db, blocks, sweeps, effort):
    """The nats by which each block's lower and upper term exceed its true information."""
    length, rng = encoder.block_length, np.random.default_rng(SEED + 1)
    channel, (patterns, chances) = AwgnChannel(snr_db, rng), tick_patterns(encoder, front_end)
    times = encoder.encode(uniform_blocks(SEED + 2, blocks, length))
    clean = switched(encoder, front_end, times)
    received, variance = channel(clean), channel.noise_variance
    evidence = np.exp(-cdist(received, patterns, "sqeuclidean") / (2 * variance)) @ chances
    exact = -((received - clean) ** 2).sum(axis=1) / (2 * variance) - np.log(evidence)
    model = exact_model(length, variance)
    bridge = Bridge(encoder, edge_faults(front_end), model.noise_variances)
    bracket = BridgedBracket(
        encoder, model, effort, bridge=bridge, offsets=0.0, sweeps=sweeps, sweeps_back=sweeps
    )
    ends = bracket(times, received, rng, channel.log_density(received - clean))
    return [end * length * np.log(2) - exact for end in ends]


def assert_both_are_unbiased(lower, upper):
    """Each end estimates a density without bias, which makes it a bound by Jensen's inequality."""
    # Capped, or wild terms would excuse themselves. That takes a little off the mean.
    for ratios in np.minimum(np.exp([lower, -upper]), 20):
        assert 0.94 - margin(ratios) < ratios.mean() < 1.005 + margin(ratios)


@pytest.mark.parametrize(
    ("scheme", "length", "min_pulse"),
    [*((scheme, 3, None) for scheme in SCHEMES), ("cyclic", 5, None), ("cyclic", 3, 0.4)],
)
@pytest.mark.slow
def test_both_ends_are_bounds_on_the_rate_of_the_tick_patterns(scheme, length, min_pulse):
    front_end = FrontEnd(oversampling=3 if length == 3 else 2, min_pulse=min_pulse, **SHARP)
    snr_db = 13 if length == 3 else 10  # the noise is as strong as the rounding
    encoder = make_encoder(scheme, length)
    lower, upper = against_brute_force(encoder, front_end, snr_db, 2000, 3, 0.1)
    assert_both_are_unbiased(lower, upper)
    assert lower.mean() < -margin(lower) / 4 and upper.mean() > margin(upper) / 4


def test_the_blind_run_may_be_importance_sampling(monkeypatch):
    monkeypatch.setattr(
        IsolatedEvidence, "planned", lambda *given: IsolatedEvidence(*given, draws=60)
    )
    front_end = FrontEnd(oversampling=4, **SHARP)
    assert_both_are_unbiased(
        *against_brute_force(make_encoder("sequential", 3), front_end, 17, 1200, 2, 1)
    )


def test_more_sweeps_close_in_on_the_truth():
    front_end = FrontEnd(oversampling=4, **SHARP)
    few, many = (
        against_brute_force(make_encoder("cyclic", 3), front_end, 20, 1000, sweeps, 0.5)[0]
        for sweeps in (1, 200)
    )
    assert few.mean() < -0.3
    assert many.mean() == pytest.approx(-0.02, abs=0.02 + margin(many))


@given(
    st.sampled_from(["cyclic", "b", "d", "memory", "a", "c"]),
    st.sampled_from([None, 4, 16]),
    st.floats(0, 0.3),
    st.integers(0, 1000),
)
def test_the_bridge_loses_the_pulses_that_the_front_end_does(scheme, ticks, min_pulse, seed):
    encoder = make_encoder(scheme, 15)
    front_end = FrontEnd(oversampling=ticks, min_pulse=min_pulse + 1e-3, **SHARP)
    times = encoder.encode(uniform_blocks(SEED + seed, 20, 15))
    errors = faulty_samples(encoder, edge_faults(front_end), times)
    errors -= switched(encoder, front_end, times)
    assert np.quantile(np.abs(errors).max(axis=1), 0.9) < 1e-6  # long runs of them are not followed


@pytest.mark.parametrize(
    "faults",
    [{"edge_delay": 0.05}, {"edge_delay": 0.05, "edge_correction": 0.05}, {"rise_time": 0.1}],
)
def test_the_bridge_follows_delays_and_swings(faults):
    encoder, front_end = make_encoder("cyclic", 31), FrontEnd(**faults)
    times = encoder.encode(uniform_blocks(SEED, 300, 31))
    real = lowpass(front_end(encoder.waveform(times), None).waveform)
    ideal = lowpass(encoder.waveform(times))
    left, whole = (
        real - x for x in (faulty_samples(encoder, edge_faults(front_end), times), ideal)
    )
    assert left.var(axis=0).mean() < 0.1 * whole.var(axis=0).mean()


def test_coloured_noise_is_weighed_as_the_model_has_it():
    encoder, faults = make_encoder("cyclic", 15), edge_faults(FrontEnd(oversampling=8))
    rng, variances = np.random.default_rng(SEED), np.geomspace(0.01, 0.1, 8)
    times, received = encoder.encode(uniform_blocks(SEED, 4, 15)), rng.normal(size=(4, 15))
    crossing, left = Bridge(encoder, faults, variances)._walk(
        times, received, np.array([0, 1.0]), rng
    )
    errors = np.fft.rfft(received - direct_samples(encoder.waveform(crossing.times)))
    np.testing.assert_allclose(left, np.fft.irfft(errors / variances**0.5, 15), atol=1e-5)


def width(point):
    return point.mi_upper - point.mi_lower


def test_the_default_runs_bracket_is_narrow_at_every_snr():
    points = Link(LinkConfig(seed=SEED)).result().points
    assert max(map(width, points)) < 0.02 + SIGMAS * 0.002
    assert points[-1].mi_lower == pytest.approx(5.98, abs=0.005 + SIGMAS * points[-1].mi_stderr)
    assert points[-1].mi_quick == pytest.approx(5.555, abs=0.005 + SIGMAS * 0.002)


def test_16_ticks_carry_nearly_the_ideal_rate_at_30_db():
    point = Link(LinkConfig(seed=SEED, front_end=FrontEnd(oversampling=16))).measure(30)
    assert 4.27 - SIGMAS * point.mi_stderr < point.mi_lower < point.mi_upper < 4.36
    assert point.mi_quick < 3.75


@pytest.mark.parametrize(
    "faults", [{"min_pulse": 0.1}, {"edge_delay": 0.05}, {"rise_time": 0.2, "dead_time": 0.04}]
)
def test_other_faults_of_the_edges_are_bridged_too(faults):
    point = Link(LinkConfig(seed=SEED, blocks=64, front_end=FrontEnd(**faults))).measure(40)
    assert point.mi_quick + 0.5 < point.mi_lower < point.mi_upper


def test_a_front_end_that_is_not_what_it_says_keeps_both_ends_true():
    class Coarser(FrontEnd):
        def __call__(self, waveform, rng):
            return FrontEnd(oversampling=8)(waveform, rng)

    config = LinkConfig(seed=SEED, block_length=15, blocks=100)
    point = Link(config, front_end=Coarser()).measure(30)
    assert point.mi_lower == pytest.approx(point.mi_quick, abs=0.15)
    assert point.mi_upper > 4.2
