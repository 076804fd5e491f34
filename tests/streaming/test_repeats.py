"""A block that is heard again is no new draw."""

from collections import Counter

import numpy as np
import pytest
from captures import sampled
from hypothesis import given
from hypothesis import strategies as st
from seeds import SEED
from signals import probe, receive, transmit

from txsim._base.statistics import RunningMean
from txsim.modem import PayloadFrames
from txsim.modem.header import Header
from txsim.report.reception import reception_text
from txsim.streaming._repeats import Repeats


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(1, 4), st.integers(0, 5)), min_size=1))
def test_the_counts_are_those_of_a_list_of_every_block(frames):
    repeats, heard = Repeats(), Counter()
    for seed, blocks, number in frames:
        own = [(seed, number * blocks + block) for block in range(blocks)]
        is_new = repeats.add(Header(1, 0, 255, blocks, seed, number, 0, 0))
        assert is_new == heard.keys().isdisjoint(own)
        heard.update(own)
    counts = np.array(list(heard.values()))
    assert repeats.repeated == counts.sum() - len(counts)
    draws = repeats.draws(RunningMean.of(np.zeros(counts.sum())))
    assert draws == pytest.approx(counts.sum() ** 2 / (counts**2).sum())


@pytest.mark.parametrize("frames", [1, 5])
def test_a_looped_recording_has_the_errors_of_one_pass(frames):
    samples = transmit(probe(frames, blocks=12), snr_db=20)[0]
    once, looped = (receive(np.tile(samples, times), snrs_db=[40]) for times in (1, 6))
    assert (once.blocks_repeated, looped.blocks_repeated) == (0, 5 * 12 * frames)
    for name in ("mi_lower", "mi_stderr", "snr_db_stderr", "net_rate_stderr"):
        assert (getattr(looped, name) or 0) == pytest.approx(getattr(once, name) or 0, rel=0.03)
    assert looped.points[0].mi_stderr == pytest.approx(once.points[0].mi_stderr, rel=0.1)
    assert f"{60 * frames} of {72 * frames} blocks" in reception_text(looped)
    assert "repeat" not in reception_text(once)


def test_one_block_played_again_and_again_has_no_standard_error():
    samples = np.tile(transmit(probe(1, blocks=1))[0], 8)
    samples += np.random.default_rng(SEED).normal(0, 0.1, 2 * len(samples)).view(complex)
    found = receive(samples)
    assert (found.frames, found.blocks_repeated, found.mi_stderr) == (8, 7, None)


def test_a_file_sent_twice_repeats_and_its_repair_words_do_not():
    samples = transmit(PayloadFrames(bytes(100), repair_percent=100), snr_db=30)[0]
    once, twice = receive(samples), receive(np.tile(samples, 2))
    assert (once.frames, once.blocks_repeated, twice.blocks_repeated) == (2, 0, once.blocks)


@pytest.mark.slow
def test_repeated_edges_do_not_sharpen_the_diagnosis(cli):
    def stderr(times):
        np.save("x.npy", np.tile(sampled(32, jitter=0.01), times))
        return cli("receive", "--from", "x.npy", "--json").json["edges"]["edge_delay_stderr"]

    assert stderr(4) == pytest.approx(stderr(1), rel=0.1)
