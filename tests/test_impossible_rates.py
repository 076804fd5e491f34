"""No input gives a rate that cannot be true, and one that did would be reported as a fault."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from references import SIGMAS
from seeds import SEED

import txsim
from txsim import FrontEnd, InputError, Link, LinkConfig, MeasurementWarning, awgn, rate_of_arrays
from txsim._base.controls import ControlledMeans, Means
from txsim._base.statistics import Estimate
from txsim.channel import Received
from txsim.link import Rates
from txsim.report.tables import link_table
from txsim.signalling.shaped import Shaped
from txsim.theory import shannon_capacity
from txsim.theory.plausibility import measurement_fault

SMALL = LinkConfig(block_length=15, blocks=100, snr_db=(20,), seed=SEED)


def rare_losses(seed, **settings):
    """One block in 50 loses a pulse."""
    front_end = FrontEnd(oversampling=None, rise_time=0, fall_time=0, min_pulse=0.02)
    return Link(LinkConfig(front_end=front_end, blocks=32, seed=seed, **settings), threads=1)


@pytest.mark.parametrize("seed", [34, 35])
def test_a_rare_lost_pulse_does_not_throw_the_rate_off(seed):
    point = rare_losses(seed).measure(40)
    for rate in (point.mi_lower, point.mi_upper, point.mi_quick):
        assert rate == pytest.approx(5.985, abs=0.05)


@pytest.mark.parametrize(
    ("estimator", "snr_db", "seeds"),
    [
        ("quick", 70, 60),
        pytest.param("bracket", 40, 100, marks=pytest.mark.slow),
        pytest.param("bracket", 70, 100, marks=pytest.mark.slow),
    ],
)
def test_stated_errors_cover_rare_heavy_faults(estimator, snr_db, seeds):
    """Half of these runs score no block that has the fault."""
    links = (rare_losses(SEED + seed, estimator=estimator) for seed in range(seeds))
    points = [link.measure(snr_db) for link in links]
    ends = [("mi_lower", "mi_stderr"), ("mi_quick", "mi_quick_stderr")]
    for names in ends + [("mi_upper", "mi_upper_stderr")] * (estimator == "bracket"):
        values, errors = np.array([[getattr(p, name) for name in names] for p in points]).T
        assert values.max() < shannon_capacity(snr_db)
        assert np.mean(np.abs(values - values.mean()) < 3 * errors) > 0.85
        assert 0.4 < values.std() / np.sqrt(np.mean(errors**2)) < 1.8


def test_a_control_that_seldom_moves_gets_no_steep_coefficient():
    rng = np.random.default_rng(SEED)

    def controls(count):
        return (1e-6 * rng.normal(size=count) + (rng.random(count) < 0.03))[:, None]

    usual, known = controls(1000), Means(np.array([0.03]), np.zeros((1, 1)))
    for _ in range(100):
        means = ControlledMeans(usual)
        means.add(controls(32), rng.normal(size=(32, 1)))
        assert abs(means.means(known).values[0]) < 1.2  # 7 standard errors of the plain mean


@pytest.mark.parametrize(
    "after", [lambda y: y / 2, lambda y: 3 * y + 1, lambda y: y + 0.5 * np.roll(y, 1, axis=1)]
)
def test_what_follows_the_noise_does_not_move_the_upper_end(after):
    def channel(samples, snr_db, rng):
        received, log_density = awgn(samples, snr_db, rng)
        return Received(after(received), log_density)

    point, plain = Link(SMALL, channel=channel).measure(20), Link(SMALL).measure(20)
    room = 0.01 + SIGMAS * np.hypot(point.mi_upper_stderr, plain.mi_upper_stderr)
    assert point.mi_upper == pytest.approx(plain.mi_upper, abs=room)
    assert point.mi_upper - point.mi_lower == pytest.approx(0.01, abs=0.03)


def test_noise_that_is_stated_but_is_not_there_gives_no_upper_end():
    def channel(samples, snr_db, rng):
        return Received(awgn(samples, snr_db + 3, rng).samples, awgn(samples, snr_db, rng)[1])

    with pytest.warns(MeasurementWarning, match="states more noise"):
        point = Link(SMALL, channel=channel).measure(20)
    assert point.mi_upper is None and point.mi_lower > 3


def test_noise_that_is_not_gaussian_keeps_its_stated_density():
    def channel(samples, snr_db, rng):
        noise = rng.laplace(scale=0.1, size=samples.shape)
        return Received(samples + noise, (-np.abs(noise) / 0.1 - np.log(0.2)).sum(axis=1))

    point = Link(SMALL, channel=channel).measure(20)
    # Laplace's entropy is 0.104 bit below that of Gaussian noise with its power.
    assert point.mi_upper - point.mi_lower == pytest.approx(0.104, abs=0.09)


def arrays(distinct, repeats, noise=0.1):
    encoder, rng = txsim.make_encoder("cyclic", 15), np.random.default_rng(SEED)
    times = np.tile(encoder.encode(txsim.uniform_blocks(SEED, distinct, 15)), (repeats, 1))
    sent = txsim.lowpass(encoder.waveform(times))
    return encoder, times, sent + noise * rng.normal(size=sent.shape)


def test_one_block_repeated_is_refused():
    with pytest.raises(InputError, match="only 1 of the 200 blocks differ"):
        rate_of_arrays(*arrays(1, 200))


def test_repeats_count_once():
    once, often = (rate_of_arrays(*arrays(80, repeats)) for repeats in (1, 10))
    assert once.blocks == often.blocks == 40
    assert often.mi_lower == pytest.approx(2.69, abs=0.02 + SIGMAS * often.mi_stderr)
    drowned = rate_of_arrays(*arrays(16, 20, noise=1e3))
    assert drowned.mi_lower < 0.01 + SIGMAS * drowned.mi_stderr


def test_blocks_that_nearly_repeat_find_nothing_in_noise_unless_as_a_fault():
    encoder, times, noise = arrays(1, 200, noise=1e3)
    times += 1e-6 * np.random.default_rng(SEED).normal(size=times.shape)
    with pytest.warns(MeasurementWarning, match="past the"):
        assert rate_of_arrays(encoder, times, noise, estimator=txsim.link.QuickEstimator())[0] > 5


@pytest.mark.parametrize(
    ("lower", "upper", "word"),
    [(3.5, None, "past the 3.329"), (2.7, 2.5, "above the upper end"), (2.7, 2.7, None)],
)
def test_an_impossible_rate_is_kept_and_named_a_fault(lower, upper, word, recwarn):
    def estimator(training):
        def scorer(blocks, rng):
            scatter = 0.01 * rng.normal(size=len(blocks.sent))
            return Rates(lower + scatter, None if upper is None else upper + scatter)

        return scorer

    result = Link(SMALL, estimator=estimator).result()
    (point,) = result.points
    assert point.mi_lower == pytest.approx(lower, abs=0.01)
    assert [w.category for w in recwarn] == [MeasurementWarning] * bool(word)
    assert (word in point.fault and point.gap_db is None) if word else point.fault is None
    assert ("Fault at 20 dB" in link_table(result)) == bool(word)
    drawn = txsim.plot.rates(result, ax=Figure().subplots()).containers[0][0].get_ydata()
    assert np.isnan(drawn.astype(float)).all() == bool(word)


@pytest.mark.filterwarnings("ignore::txsim.errors.MeasurementWarning")
def test_a_huge_error_excuses_nothing():
    assert measurement_fault(Estimate(35.97, 30.0), 32, ceiling=6.64)
    assert measurement_fault(Estimate(np.nan, np.nan), 32, ceiling=None)
    assert not measurement_fault(Estimate(0.002, 0.001), 32, ceiling=0.0007)


def test_commands_keep_a_faulty_result_and_fail(cli, monkeypatch):
    true = Shaped.quick_rates
    monkeypatch.setattr(Shaped, "quick_rates", lambda *given: true(*given) + 1)
    Path("s.toml").write_text('snr_db = [20]\nestimator = "quick"\nblocks = 50\n')
    for command in (
        ["run", "--config", "s.toml"],
        ["sweep", "s.toml"],
        ["plot", "txsim-out"],
        ["plot", "txsim-out/s"],
    ):
        outcome = cli(*command)
        assert outcome.status == 1 and "fault of the measurement" in outcome.err
    stored = json.loads(Path("txsim-out/run.json").read_text())
    assert stored["points"][0]["mi_lower"] > 3.6
    del stored["points"][0]["fault"]  # as an earlier release wrote it
    with pytest.warns(MeasurementWarning):
        assert txsim.LinkResult.from_mapping(stored).points[0].fault


def test_the_two_kinds_of_rate_never_look_alike():
    config = LinkConfig(block_length=7, blocks=50, snr_db=(-15, 20), seed=SEED)
    both = Link(config).result()
    simple = Link(config, estimator=txsim.link.QuickEstimator()).result()
    assert both.points[0].mi_quick < 0
    axes = txsim.plot.rates(both, simple, labels=["x", "y"], ax=Figure().subplots())
    curves = {bars.get_label(): bars[0] for bars in axes.containers}
    assert {label: line.get_linestyle() for label, line in curves.items()} == {
        "x (waveform carries)": "-",
        "x (simple receiver)": "--",
        "y (simple receiver)": "--",
    }
    assert np.isnan(float(curves["y (simple receiver)"].get_ydata()[0]))
    assert "carries" in link_table(both) and "carries at least" not in link_table(simple)
