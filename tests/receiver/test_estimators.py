from itertools import pairwise

import numpy as np
import pytest
from references import SIGMAS, direct_samples, margin
from scipy.special import logsumexp
from scipy.stats import qmc
from seeds import SEED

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
    return Link(LinkConfig(front_end=FrontEnd.ideal(), seed=SEED, **settings))


def ideal_bracket(scheme, n, snr_db, blocks):
    """Each block's lower and upper term. Every scheme gets the same data and the same noise."""
    encoder = make_encoder(scheme, n)
    channel = AwgnChannel(snr_db, np.random.default_rng(SEED + 9))
    known = np.tile(lowpass(encoder(uniform_blocks(SEED + 10, 32, n))), (64, 1))
    bracket = Bracket(encoder, ChannelModel.fit(known, channel(known)))
    times = encoder.encode(uniform_blocks(SEED + 11, blocks, n))
    sent = lowpass(encoder.waveform(times))
    received, rng = channel(sent), np.random.default_rng(SEED + 12)
    return bracket(times, received, rng, channel.log_density(received - sent))


@pytest.mark.parametrize(("snr_db", "annealed_width"), [(0.0, 0.007), (12.0, 0.018)])
@pytest.mark.parametrize(
    ("scheme", "n"), [(s, n) for s in SCHEMES for n in ((1, 3) if s == "cyclic" else (1, 4))]
)
@pytest.mark.slow
def test_bracket_agrees_with_brute_force_integration(scheme, n, snr_db, annealed_width):
    encoder, rng = make_encoder(scheme, n), np.random.default_rng(SEED + 1)
    channel = AwgnChannel(snr_db, rng)
    known = lowpass(encoder(uniform_blocks(SEED, 2000, n)))
    model = ChannelModel.fit(np.tile(known, (20, 1)), channel(np.tile(known, (20, 1))))
    times = encoder.encode(uniform_blocks(SEED + 1, 1200 // n, n))
    sent = direct_samples(encoder.waveform(times))
    received = channel(sent)

    grid = direct_samples(encoder(qmc.Sobol(n, seed=SEED + 2).random_base2(10 if n == 1 else 13)))
    evidence = [logsumexp(channel.log_density(y - grid)) - np.log(len(grid)) for y in received]
    exact = (channel.log_density(received - sent) - evidence) / (n * np.log(2))

    bracket = Bracket(encoder, model)
    lower, upper = bracket(times, received, rng, channel.log_density(received - sent))
    quick = quick_bound(model, sent, received, encoder.log_volume(times))

    grid_error = 0.002
    for excess in (lower - exact, exact - upper, quick - exact):
        assert excess.mean() < grid_error + margin(excess)
    width = upper - lower
    assert width.mean() < (0.001 if encoder.cyclic else annealed_width) + margin(width)
    assert margin(width) < 0.05  # or wild terms would excuse themselves


@pytest.mark.parametrize(
    ("snr_db", "information", "bound"),
    [(0, 0.292, 0.243), (10, 1.246, 1.162), (20, 2.720, 2.680), (30, 4.340, 4.325)],
)
def test_cyclic_reference_table(snr_db, information, bound):
    point = ideal_link(blocks=800).measure(snr_db)
    assert point.bound == pytest.approx(bound, abs=6e-4)
    assert point.mi_stderr < 0.006
    # 0.006 is for the table's own error and for each end's distance from the truth.
    for end, stderr in ((point.mi_lower, point.mi_stderr), (point.mi_upper, point.mi_upper_stderr)):
        assert end == pytest.approx(information, abs=0.006 + SIGMAS * stderr)
    assert point.mi_quick < point.mi_upper


@pytest.mark.parametrize("snr_db", [-10, 0, 10, 20, 30, 40])
def test_cyclic_bracket_is_narrow(snr_db):
    lower, upper = ideal_bracket("cyclic", 63, snr_db, blocks=100)
    width = upper - lower
    assert -margin(width) < width.mean() < 0.008 + margin(width)
    # At high SNR a rare block loses the blind filter by whole bits, which widens the margin too.
    assert np.quantile(np.abs(width), 0.8) < 0.035


@pytest.mark.slow
def test_annealed_brackets_are_narrow_and_rank_the_schemes_at_30_db():
    rates = {
        "optimal": 4.29,
        "sequential": 4.24,
        "d": 4.02,
        "b": 3.74,
    }  # docs/measurements/schemes.md
    lowers, widths = {}, []
    for scheme in rates:
        lowers[scheme], upper = ideal_bracket(scheme, 32, 30.0, blocks=32)
        widths.append(upper - lowers[scheme])
    for width in widths:
        assert -margin(width) < width.mean() < 0.035 + margin(width)
    pooled = np.concatenate(widths)
    assert pooled.mean() < 0.025 + margin(pooled)
    assert np.median(pooled) < 0.05
    # The noise is shared, so a step between schemes is known far better than either rate.
    for better, worse in pairwise(rates):
        step = lowers[better] - lowers[worse]
        assert step.mean() == pytest.approx(rates[better] - rates[worse], abs=0.02 + margin(step))


@pytest.mark.parametrize("ticks", [8, 16, 64])
def test_a_coarse_dac_costs_what_its_distortion_predicts(ticks):
    config = LinkConfig(
        block_length=255, estimator="quick", front_end=FrontEnd(oversampling=ticks), seed=SEED
    )
    ideal = ideal_link(block_length=255, estimator="quick")
    effective_snr_db = -10 * np.log10(1e-4 + 1 / (3 * ticks**2))
    expected = ideal.measure(effective_snr_db).mi_lower
    assert Link(config).measure(40).mi_lower == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("scheme", ["cyclic", "b"])
def test_noise_alone_carries_nothing(scheme):
    encoder, rng = make_encoder(scheme, 15), np.random.default_rng(SEED + 3)
    times = encoder.encode(uniform_blocks(SEED + 4, 400, 15))
    sent, noise = lowpass(encoder.waveform(times)), rng.normal(size=(400, 15))
    # One model expects a strong signal that never comes; the other is fitted on the noise.
    for training in (sent + 0.3 * rng.normal(size=sent.shape), rng.normal(size=sent.shape)):
        model = ChannelModel.fit(sent, training)
        lower, upper = Bracket(encoder, model, effort=0.3)(times, noise, rng)
        assert upper is None
        assert lower.mean() < margin(lower)
        assert quick_bound(model, sent, noise, encoder.log_volume(times)).mean() < 0


def test_the_model_finds_gain_droop_and_offset():
    rng = np.random.default_rng(SEED + 5)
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
        scheme=scheme,
        block_length=15,
        snr_db=(5.0,),
        blocks=150,
        front_end=FrontEnd(jitter=0.01),
        seed=SEED,
    )
    assert run_link(config, threads=1) == run_link(config, threads=3)


def test_a_point_stops_at_its_target_standard_error():
    point = ideal_link(block_length=15, target_stderr=0.002).measure(10)
    assert 0.0015 < point.mi_stderr <= 0.002


@pytest.mark.parametrize("scheme", [name for name, kind in SCHEMES.items() if kind.invertible])
@pytest.mark.parametrize("n", [1, 5, 33])
def test_samples_determine_the_switching_times(scheme, n):
    encoder = make_encoder(scheme, n)
    times = encoder.encode(uniform_blocks(SEED + 6, 30, n))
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
    times = encoder.encode(uniform_blocks(SEED + 7, 30, 15))
    noisy = AwgnChannel(40.0, np.random.default_rng(SEED + 8))(lowpass(encoder.waveform(times)))
    # At most 0.011 on average, give or take 0.002.
    assert np.median(np.abs(recover_times(encoder, noisy) - times)) < 0.025
