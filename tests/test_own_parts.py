"""Links made of a user's own parts."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from references import SIGMAS
from scipy.special import logsumexp
from seeds import SEED

import txsim
from txsim import FrontEnd, InputError, Link, LinkConfig, awgn, lowpass, run_link
from txsim.encoders import CyclicEncoder, SchemeB
from txsim.link import BracketEstimator, Sent
from txsim.report import read_result, write_result
from txsim.sweep import SweepPoint, run_points

QUICK = LinkConfig(estimator="quick", blocks=400, snr_db=30, seed=SEED, front_end=FrontEnd.ideal())


def test_the_config_is_one_way_to_make_the_same_parts():
    config = LinkConfig(scheme="b", block_length=4, blocks=20, effort=0.1, snr_db=10, seed=SEED)
    parts = {"signalling": SchemeB(4), "channel": awgn, "estimator": BracketEstimator(0.1)}
    own = Link(replace(config, scheme="cyclic", block_length=None), **parts, front_end=FrontEnd())
    assert own.result().points == run_link(config).points


def test_an_echo_gives_what_its_closed_form_says():
    def echo(samples, snr_db, rng):
        samples += 0.6 * np.roll(samples, 1, axis=1)
        return 0.5 * awgn(samples, snr_db, rng).samples

    link = Link(QUICK, channel=echo)
    echoed, plain = link.measure(40), Link(QUICK).measure(40)
    # The mean of ln|1 + a·exp(iω)| is 0 for a < 1. A gain for each frequency costs 0.004 to fit.
    assert echoed.mi_lower == pytest.approx(plain.mi_lower - 0.004, abs=0.01)
    assert link.measure(40) == echoed


def test_an_amplifier_of_half_the_swing_loses_one_bit():
    halved = Link(
        QUICK, front_end=lambda waveform, rng: replace(waveform, levels=waveform.levels / 2)
    )
    assert halved.measure(40).mi_lower == pytest.approx(
        Link(QUICK).measure(40).mi_lower - 1, abs=0.01
    )


def test_signalling_that_is_no_encoder():
    class Halves:
        """Nothing but a level for each block: one bit in three samples."""

        block_length = 3

        def send(self, uniforms):
            levels = np.sign(uniforms[:, :1] - 0.5)
            return Sent(levels, np.tile(levels, 3)), txsim.Waveform(0 * levels, levels, 3, True)

        def quick_rates(self, model, sent, received):
            return (1 - np.logaddexp2(0, -20 * sent.message[:, 0] * received.mean(axis=1))) / 3

    assert Link(QUICK, signalling=Halves()).measure(30).mi_lower == pytest.approx(1 / 3, abs=1e-3)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"channel": lambda samples, snr_db, rng: samples[:, 1:]}, "the channel gave"),
        ({"channel": lambda samples, snr_db, rng: samples * np.nan}, "NaN"),
        ({"front_end": lambda waveform, rng: waveform.levels}, "return a Waveform"),
        ({"estimator": lambda training: lambda blocks, rng: 1.0}, "the estimator gave"),
        ({"channel": "echo"}, "channel is 'echo'"),
        ({"signalling": CyclicEncoder}, "signalling is"),
    ],
)
def test_a_part_that_breaks_its_protocol_is_named(parts, words):
    with pytest.raises(InputError, match=words):
        Link(QUICK, **parts).measure(10)


def test_the_rate_of_arrays_is_that_of_the_link():
    encoder, rng = CyclicEncoder(15), np.random.default_rng(SEED)
    times = encoder.encode(rng.random((600, 15)))
    found = txsim.rate_of_arrays(
        encoder, times, 7 - 3 * awgn(lowpass(encoder.waveform(times)), 10, rng)[0]
    )
    link = Link(replace(QUICK, block_length=15, estimator="auto")).measure(10)
    assert found.blocks == 300
    # The stated error is itself an estimate, good to 5 %, and leaves out the short training.
    error = 1.2 * np.hypot(found.mi_stderr, link.mi_stderr)
    assert found.mi_lower == pytest.approx(link.mi_lower, abs=SIGMAS * error)
    with pytest.raises(InputError, match="as many"):
        txsim.rate_of_arrays(encoder, times, times[1:])


class Confined(CyclicEncoder):
    """The phase of α keeps to 2 % of the circle."""

    def to_times(self, uniforms):
        return super().to_times(uniforms * [1, 1, 0.02])


class ConfinedAndSaysSo(Confined):
    def to_log_density(self, times):
        return super().to_log_density(times) + np.log(50)


def test_a_subclass_with_another_law_inherits_none_of_its_parents():
    config = replace(QUICK, estimator="auto", blocks=2000)
    with pytest.raises(InputError, match="Confined changes the times"):
        Link(config, signalling=Confined(3)).measure(20)
    point = Link(config, signalling=ConfinedAndSaysSo(3)).measure(20)

    rng = np.random.default_rng(SEED)
    sent, others = (lowpass(Confined(3)(rng.random((count, 3)))) for count in (600, 8000))
    noise = rng.normal(0, 0.1, sent.shape)
    distances = (((sent + noise)[:, None] - others) ** 2).sum(axis=2)
    nats = -50 * (noise**2).sum(axis=1) - logsumexp(-50 * distances, axis=1) + np.log(len(others))
    truth = nats.mean() / (3 * np.log(2))
    assert truth == pytest.approx(1.57, abs=0.12)
    assert (point.estimator, point.mi_upper) == ("quick", None)
    assert point.bound < truth and point.mi_lower < truth + 0.1


def test_a_subclass_with_the_same_law_keeps_its_bracket():
    class Watched(CyclicEncoder):
        def to_times(self, uniforms):
            return super().to_times(uniforms)

    class Narrow(SchemeB):
        def to_times(self, uniforms):
            return super().to_times(uniforms / 2)

    assert (Watched(3).evidence, SchemeB(3).evidence, Narrow(3).evidence) == (
        "particles",
        "annealing",
        None,
    )


@dataclass(frozen=True, kw_only=True)
class Weak(FrontEnd):
    gain: float = 0.25

    def __call__(self, waveform, rng):
        return super().__call__(replace(waveform, levels=self.gain * waveform.levels), rng)


def test_a_front_end_subclass_is_carried_through_a_sweep_or_refused(cli):
    configs = [replace(QUICK, front_end=front_end) for front_end in (Weak(), FrontEnd())]
    points = [SweepPoint(index, {}, config) for index, config in enumerate(configs)]
    swept = [outcome["result"]["mi_lower"] for _, outcome in run_points(points)]
    result = run_link(configs[0])
    assert swept[0] == result.points[0].mi_lower < swept[1] - 1.5
    with pytest.raises(InputError, match="Weak"):
        run_points(points, scheduler="tcp://127.0.0.1:9")

    write_result("run.json", result)
    stored = read_result("run.json")
    assert stored.points == result.points
    for config in (
        stored.config,
        LinkConfig.from_mapping(json.loads(Path("run.json").read_text())["config"]),
    ):
        with pytest.raises(InputError, match="Weak"):
            run_link(config)
    assert Link(stored.config, front_end=Weak()).result().points == result.points
    cli("run", "--config", "run.json").assert_refused("Weak")
    assert cli("plot", "run.json", "--out", "x.png").status == 0


def test_a_table_says_nothing_of_parts_that_were_replaced():
    [row] = Link(QUICK, signalling=SchemeB(4)).result().to_table()
    assert (row["scheme"], row["block_length"], row["bandwidth_hz"]) == (None, None, None)
    assert (row["own_signalling"], row["seed"]) == ("SchemeB, N = 4", SEED)


def test_slips_are_named():
    result = Link(QUICK, signalling=SchemeB(4)).result()
    crowded = np.tile([0.1, 0.2, 0.3, 0.4], (8, 1))
    for slip, words in (
        (lambda: Link(SchemeB(4)), "signalling=encoder"),
        (lambda: Link(channel=txsim.AwgnChannel(20.0)), "samples, snr_db, rng"),
        (lambda: txsim.plot.rates([result, result], ax=object()), r"\*results"),
        (lambda: txsim.plot.waveform(result, ax=object()), "example_waveform"),
        (lambda: txsim.rate_of_arrays(SchemeB(4), crowded, crowded), "this encoder makes"),
    ):
        with pytest.raises(InputError, match=words):
            slip()
