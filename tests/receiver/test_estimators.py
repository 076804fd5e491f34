import numpy as np
import pytest
from references import direct_samples
from scipy.special import logsumexp
from scipy.stats import qmc

from txsim import (
    AwgnChannel,
    Bracket,
    ChannelModel,
    FrontEnd,
    Link,
    LinkConfig,
    lowpass,
    make_encoder,
    quick_bound,
    recover_times,
    run_link,
    uniform_blocks,
)
from txsim.encoders import SCHEMES


def ideal_link(**settings):
    return Link(LinkConfig(front_end=FrontEnd.ideal(), **settings))


@pytest.mark.parametrize("snr_db", [0.0, 12.0])
@pytest.mark.parametrize(
    ("scheme", "n"), [(s, n) for s in SCHEMES for n in ((1, 3) if s == "cyclic" else (1, 4))]
)
def test_bracket_agrees_with_brute_force_integration(scheme, n, snr_db):
    encoder, rng = make_encoder(scheme, n), np.random.default_rng(1)
    channel = AwgnChannel(snr_db, rng)
    known = lowpass(encoder(uniform_blocks(0, 2000, n)))
    model = ChannelModel.fit(np.tile(known, (20, 1)), channel(np.tile(known, (20, 1))))
    times = encoder.encode(uniform_blocks(1, 1200 // n, n))
    sent = direct_samples(encoder.waveform(times))
    received = channel(sent)

    grid = direct_samples(encoder(qmc.Sobol(n, seed=2).random_base2(13)))
    evidence = [logsumexp(channel.log_density(y - grid)) - np.log(len(grid)) for y in received]
    exact = (channel.log_density(received - sent) - evidence) / (n * np.log(2))

    for end in Bracket(encoder, model)(times, received, rng, channel.log_density(received - sent)):
        errors = end - exact
        assert abs(errors.mean()) < 0.005 + 3 * errors.std() / np.sqrt(len(errors)) < 0.025
    quick = quick_bound(model, sent, received, encoder.log_volume(times)) - exact
    assert quick.mean() < 3 * quick.std() / np.sqrt(len(quick))


@pytest.mark.parametrize(
    ("snr_db", "information", "bound"),
    [(0, 0.292, 0.243), (10, 1.246, 1.162), (20, 2.720, 2.680), (30, 4.340, 4.325)],
)
def test_cyclic_reference_table(snr_db, information, bound):
    point = ideal_link(blocks=400).measure(snr_db)
    assert point.bound == pytest.approx(bound, abs=6e-4)
    assert point.mi_lower == pytest.approx(information, abs=0.006 + 2.5 * point.mi_stderr)
    assert abs(point.mi_upper - point.mi_lower) < 0.02
    assert point.mi_quick < point.mi_upper


@pytest.mark.parametrize("snr_db", [-10, 40])
def test_cyclic_bracket_stays_narrow_at_the_ends(snr_db):
    point = ideal_link(blocks=100).measure(snr_db)
    assert abs(point.mi_upper - point.mi_lower) < 0.02


def test_annealed_brackets_are_narrow_and_rank_the_schemes_at_30_db():
    order = ("optimal", "sequential", "d", "b")
    points = [ideal_link(scheme=scheme, blocks=64).measure(30) for scheme in order]
    assert all(point.mi_upper - point.mi_lower < 0.05 for point in points)
    assert [p.mi_lower for p in points] == sorted((p.mi_lower for p in points), reverse=True)


@pytest.mark.parametrize("ticks", [8, 16, 64])
def test_a_coarse_dac_costs_what_its_distortion_predicts(ticks):
    config = LinkConfig(block_length=255, estimator="quick", front_end=FrontEnd(oversampling=ticks))
    ideal = ideal_link(block_length=255, estimator="quick")
    effective_snr_db = -10 * np.log10(1e-4 + 1 / (3 * ticks**2))
    expected = ideal.measure(effective_snr_db).mi_lower
    assert Link(config).measure(40).mi_lower == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("scheme", ["cyclic", "b"])
def test_noise_alone_carries_nothing(scheme):
    encoder, rng = make_encoder(scheme, 15), np.random.default_rng(3)
    times = encoder.encode(uniform_blocks(4, 400, 15))
    sent, noise = lowpass(encoder.waveform(times)), rng.normal(size=(400, 15))
    # One model expects a strong signal that never comes; the other is fitted on the noise.
    for training in (sent + 0.3 * rng.normal(size=sent.shape), rng.normal(size=sent.shape)):
        model = ChannelModel.fit(sent, training)
        lower, upper = Bracket(encoder, model, effort=0.3)(times, noise, rng)
        assert upper is None
        assert lower.mean() < 2 * lower.std() / 20
        assert quick_bound(model, sent, noise, encoder.log_volume(times)).mean() < 0


def test_the_model_finds_gain_droop_and_offset():
    rng = np.random.default_rng(5)
    sent, gains = rng.normal(size=(2000, 15)), np.linspace(2, 1, 8) * np.exp(0.1j * np.arange(8))
    received = (
        np.fft.irfft(np.fft.rfft(sent) * gains, 15) + 0.3 + 0.01 * rng.normal(size=sent.shape)
    )
    model = ChannelModel.fit(sent, received)
    np.testing.assert_allclose(model.gains, gains, atol=1e-3)
    assert model.offset == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("scheme", ["cyclic", "sequential", "optimal"])
def test_threads_do_not_change_the_result(scheme):
    config = LinkConfig(
        scheme=scheme, block_length=15, snr_db=(5.0,), blocks=150, front_end=FrontEnd(jitter=0.01)
    )
    assert run_link(config, threads=1) == run_link(config, threads=3)


def test_a_point_stops_at_its_target_standard_error():
    point = ideal_link(block_length=15, target_stderr=0.02).measure(10)
    assert 0.015 < point.mi_stderr <= 0.02


@pytest.mark.parametrize("scheme", [name for name, kind in SCHEMES.items() if kind.invertible])
@pytest.mark.parametrize("n", [1, 5, 33])
def test_samples_determine_the_switching_times(scheme, n):
    encoder = make_encoder(scheme, n)
    times = encoder.encode(uniform_blocks(6, 30, n))
    recovered = recover_times(encoder, direct_samples(encoder.waveform(times)))
    assert np.abs(recovered - times).max() < 1e-6


@pytest.mark.parametrize(("scheme", "block"), [("memory", 67), ("d", 67), ("d", 385), ("a", 727)])
def test_recovery_of_blocks_at_the_very_surface_of_the_reachable_body(scheme, block):
    encoder = make_encoder(scheme, 32)
    times = encoder.encode(uniform_blocks(0, 1, 32, first_block=block))
    assert np.abs(recover_times(encoder, lowpass(encoder.waveform(times))) - times).max() < 1e-6


@pytest.mark.parametrize("scheme", ["cyclic", "sequential"])
def test_recovery_degrades_gently_with_noise(scheme):
    encoder = make_encoder(scheme, 15)
    times = encoder.encode(uniform_blocks(7, 30, 15))
    noisy = AwgnChannel(40.0, np.random.default_rng(8))(lowpass(encoder.waveform(times)))
    assert np.median(np.abs(recover_times(encoder, noisy) - times)) < 0.02
