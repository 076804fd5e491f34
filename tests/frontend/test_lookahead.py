"""The look-ahead DAC by itself, and in a link."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import SIGMAS
from scipy.signal import lfilter
from seeds import SEED

from txsim import FrontEnd, InputError, Link, LinkConfig, lowpass, make_encoder, uniform_blocks
from txsim.frontend import EnergyModel, LookaheadDac, Tuning
from txsim.frontend._weighting import cost_table, weighting_filter


def blocks(count, length=255, scheme="cyclic", seed=SEED):
    return make_encoder(scheme, length)(uniform_blocks(seed, count, length))


@cache
def tuned(ticks, snr_db, **hardware):
    front_end = FrontEnd(oversampling=ticks, dac="lookahead", **hardware)
    return front_end.tuned(snr_db, blocks(8, seed=SEED + 1))


def point(snr_db, ticks, dac="lookahead", scheme="cyclic", length=255, count=None, **hardware):
    settings = {"scheme": scheme, "block_length": length}
    settings["blocks"] = count or max(2**15 // length, 32)
    front_end = FrontEnd(oversampling=ticks, dac=dac, **hardware)
    config = LinkConfig(front_end=front_end, estimator="quick", seed=SEED, **settings)
    return Link(config).measure(snr_db)


def error_by_block(dac, ideal, clocked):
    return ((lowpass(clocked) - dac.tuning.keep * lowpass(ideal)) ** 2).mean(axis=1)


def pulses(waveform):
    """The length of every level that is held, the one across a cyclic block's seam included."""
    for times, steps in zip(waveform.times, waveform.steps, strict=True):
        edges = times[steps != 0]
        yield from np.diff(np.append(edges, edges[:1] + waveform.block_length * waveform.cyclic))[
            : len(edges) - (not waveform.cyclic)
        ]


def test_the_tick_costs_add_up_to_the_filtered_errors_energy():
    ticks, aim, variance, count = 4, 1e-3, 0.3, 50
    (poles, output), table = weighting_filter(ticks, 0.9), cost_table(ticks, 0.9, aim, variance)
    errors = np.append(np.random.default_rng(SEED).normal(size=count), np.zeros(3000))
    states = np.stack([lfilter([1], [1, -pole], errors) for pole in poles], axis=1).view(float)
    direct = ((states @ output) ** 2).sum() / (aim * ticks) + (errors**2).sum() / variance
    before = np.vstack([np.zeros(6), states[: count - 1]])
    rows = table[count - 1 :: -1]
    by_tick = rows[:, -1] * (errors[:count] + (rows[:, :-1] * before).sum(axis=1)) ** 2
    assert by_tick.sum() == pytest.approx(direct, rel=1e-6)


@pytest.mark.slow
def test_a_short_block_gets_the_ticks_that_brute_force_finds():
    ticks, tuning = 4, Tuning(keep=0.8, aim=1e-2, variance=0.4)
    poles, output = weighting_filter(ticks, tuning.band)
    impulse = np.stack([pole ** np.arange(600) for pole in poles], axis=1).view(float) @ output
    response = np.array([np.roll(np.append(impulse, np.zeros(12)), k) for k in range(12)])
    choices = np.array([(1, *rest) for rest in product((-1, 1), repeat=11)])
    ranks = []
    for levels in np.random.default_rng(SEED).uniform(-0.8, 0.8, (40, 12)):
        levels[0] = abs(levels[0])
        staircase = replace(blocks(1, 3), times=np.arange(12)[None] / ticks, levels=levels[None])
        errors = choices - 0.8 * levels
        costs = ((errors @ response) ** 2).sum(axis=1) / (1e-2 * ticks) + (errors**2).sum(1) / 0.4
        found = LookaheadDac(ticks, tuning)(staircase).values_at((np.arange(12) + 0.5) / ticks)
        ranks.append((costs < costs[(choices == found).all(axis=1)]).sum())
    assert np.median(ranks) == 0
    assert max(ranks) < 0.05 * len(choices)


def test_the_distortion_agrees_with_a_plain_fft_of_the_ticks():
    dac, length = tuned(16, 40).lookahead, 255
    ideal, k = blocks(16), np.arange(128)
    ticks = dac(ideal).values_at((np.arange(16 * length) + 0.5) / 16)
    assert set(np.unique(ticks)) == {-1, 1}
    held = np.sinc(k / (16 * length)) * np.exp(2j * np.pi * k * (1 - 0.5 / 16) / length)
    samples = np.fft.irfft(np.fft.rfft(ticks, norm="forward")[:, k] * held, length, norm="forward")
    by_fft = ((samples - dac.tuning.keep * lowpass(ideal)) ** 2).mean()
    assert by_fft == pytest.approx(error_by_block(dac, ideal, dac(ideal)).mean(), rel=1e-6)
    assert by_fft < 10**-4.6
    # What the modem is told is the noise that costs as much.
    effective = (1e-4 + by_fft) / dac.tuning.keep**2 - 1e-4
    assert 1e-4 + tuned(16, 40).distortion == pytest.approx(1e-4 + effective, rel=0.15)


@given(
    ticks=st.integers(2, 40),
    scheme=st.sampled_from(["cyclic", "d", "memory"]),
    length=st.sampled_from([1, 3, 15, 301]),
    min_pulse=st.floats(0, 0.6),
    max_edges=st.floats(1, 5),
    keep=st.floats(0.5, 1),
    aim_db=st.floats(-70, -10),
)
def test_the_limits_hold_whatever_the_tuning(
    ticks, scheme, length, min_pulse, max_edges, keep, aim_db
):
    dac = LookaheadDac(ticks, Tuning(keep, 10 ** (aim_db / 10), 0.3), min_pulse, max_edges)
    ideal = blocks(3, length, scheme)
    clocked = dac(ideal)
    np.testing.assert_allclose(clocked.times * ticks, np.rint(clocked.times * ticks), atol=1e-9)
    assert min(pulses(clocked), default=1) >= min_pulse - 1e-6
    assert clocked.edge_counts.max() <= max(max_edges * length, 2)
    last = replace(ideal, times=ideal.times[2:], levels=ideal.levels[2:])
    middles = (np.arange(length * ticks) + 0.5) / ticks
    assert (dac(last).values_at(middles) == clocked.values_at(middles)[2:]).all()


@pytest.mark.parametrize("ticks", [4, 7, 16, 50, 128])
def test_a_search_that_runs_away_is_noticed_and_recovers(ticks):
    dac, ideal = LookaheadDac(ticks, Tuning(keep=0.995, aim=1e-9, variance=0.2)), blocks(1)
    search = dac.search(ideal)
    assert search.runaways > 0
    assert error_by_block(dac, ideal, search.waveform) < 3 / ticks**2  # rounding has a ninth


@pytest.mark.parametrize(
    ("scheme", "dac", "ticks", "stated", "count"),
    [
        ("cyclic", "lookahead", 16, "5.75", 128),
        ("cyclic", "round", 16, "4.09", 2048),
        ("cyclic", "round", 64, "5.56", 512),
        # The modulator's tuning differs between seeds, and moves its rate by some hundredths.
        pytest.param("sigma-delta", "round", 16, "4.7", 512, marks=pytest.mark.slow),
        pytest.param("sigma-delta", "lookahead", 16, "5.32", 1024, marks=pytest.mark.slow),
    ],
)
def test_the_rates_of_the_readme_hold_to_their_last_digit(scheme, dac, ticks, stated, count):
    found, digit = point(40, ticks, dac, scheme, 1023, count), 0.1 ** len(stated.split(".")[1])
    assert SIGMAS * found.mi_stderr < 0.6 * digit
    assert found.mi_lower == pytest.approx(float(stated), abs=digit / 2 + SIGMAS * found.mi_stderr)
    if (scheme, dac) == ("cyclic", "lookahead"):
        assert round(found.edges_per_sample) == 3


@pytest.mark.parametrize(("ticks", "snr_db", "least"), [(8, 30, 3.85)])
def test_the_rates_of_the_manual(ticks, snr_db, least):
    found = point(snr_db, ticks, length=1023)
    assert found.mi_lower > least
    assert found.edges_per_sample <= 4
    assert "look-ahead" in found.variant


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ticks", "snr_db", "least"), [(8, 40, 4.9), (16, 50, 7.0), (32, 50, 7.4), (64, 50, 7.45)]
)
def test_the_rates_at_higher_snrs(ticks, snr_db, least):
    test_the_rates_of_the_manual(ticks, snr_db, least)


def test_where_rounding_is_as_good_it_rounds():
    for snr_db, ticks, scheme in ((10, 64, "cyclic"), (30, 8, "nrz")):
        ahead = point(snr_db, ticks, scheme=scheme)
        assert ahead == replace(point(snr_db, ticks, "round", scheme), variant="rounding")


@pytest.mark.parametrize("scheme", ["a", "c", "memory"])
@pytest.mark.slow
def test_isolated_blocks_gain_too(scheme):
    ahead, rounded = (point(35, 8, dac, scheme, 32) for dac in ("lookahead", "round"))
    assert ahead.mi_lower > rounded.mi_lower + 1


@pytest.mark.slow
@pytest.mark.parametrize("ticks", [2, 4, 12, 64])
def test_it_is_never_below_rounding(ticks):
    for snr_db in (-5, 5, 12, 20, 28, 60):
        ahead, rounded = (point(snr_db, ticks, dac, length=63) for dac in ("lookahead", "round"))
        assert ahead.mi_lower > rounded.mi_lower - rounded.mi_stderr


def test_it_respects_the_switch():
    free, ideal = tuned(8, 35), blocks(8)
    jittery, slow = tuned(8, 35, jitter=0.02), tuned(8, 35, min_pulse=0.25)
    assert jittery.ticks(ideal).edge_counts.mean() < 0.7 * free.ticks(ideal).edge_counts.mean()
    assert min(pulses(slow.ticks(ideal))) >= 0.25
    assert slow(ideal, np.random.default_rng(0)).cancelled_edges.sum() == 0
    assert tuned(8, 35, max_edges=1.5).ticks(ideal).edge_counts.max() <= 1.5 * 255


def test_the_search_makes_up_for_an_edge_delay():
    plain, corrected = (point(35, 8, edge_delay=0.03, edge_correction=c) for c in (0, 0.03))
    assert corrected.mi_lower > plain.mi_lower + 0.15
    assert corrected.mi_lower > point(35, 8).mi_lower - 0.1


@pytest.mark.slow
def test_sigma_delta_gets_the_same_search_and_still_trails():
    plain, ahead = (point(35, 8, dac, "sigma-delta") for dac in ("round", "lookahead"))
    assert ahead.mi_lower > plain.mi_lower + 0.3
    assert point(35, 8).mi_lower > ahead.mi_lower + SIGMAS * ahead.mi_stderr


@pytest.mark.slow
def test_a_point_depends_on_neither_the_threads_nor_the_other_snrs():
    config = LinkConfig.from_mapping({"dac": "LookAhead", "oversampling": 4, "estimator": "quick"})
    link = Link(config, threads=2)
    link.measure(30)
    assert link.measure(20) == Link(config, threads=1).measure(20)
    assert LinkConfig.from_mapping(config.to_mapping()).front_end == config.front_end


def test_a_changed_front_end_must_be_tuned_again():
    with pytest.raises(InputError, match="tuned"):
        replace(tuned(16, 40), oversampling=8).ticks(blocks(1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--ideal-dac", ("lookahead", "oversampling", "ideal_dac")),
        ("--oversampling 1000", ("lookahead", "oversampling", "256")),
        ("--max-edges 0.5", ("max_edges",)),
        ("--scheme a --max-edges 1.5", ("max_edges", "scheme")),
        ("--scheme memory --firmware-bits 16", ("firmware_bits", "dac")),
        ("--dac ahead", ("dac", "lookahead")),
    ],
)
def test_limits_that_cannot_be_met_are_refused(cli, options, words):
    cli("run", "--dac", "lookahead", *options.split()).assert_refused(*words)


def test_replace_keeps_the_circuit_and_a_tuning_that_still_holds():
    energy = EnergyModel(bandwidth_hz=1e6, load_ohms=8)
    blocks = make_encoder("cyclic", 63)(uniform_blocks(0, 4, 63))
    tuned = FrontEnd(oversampling=4, dac="lookahead").in_circuit(energy).tuned(25, blocks)
    filtered = replace(tuned, filter_order=3)
    assert filtered.lookahead is tuned.lookahead is not None
    assert (filtered.circuit.bandwidth_hz, filtered.circuit.load_ohms) == (1e6, 8)
    assert replace(tuned, jitter=0.01).needs_tuning
    assert replace(tuned, dac="round").lookahead is None
