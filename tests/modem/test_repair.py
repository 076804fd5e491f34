import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeds import SEED
from signals import MemorySource, transmit

from txsim.modem import PayloadFrames, erasure, ladder, rate_for_snr
from txsim.streaming import Receiver


def without(samples, spans, lost):
    gaps = [
        np.arange(start + 3000, start + count // 2) for start, count in (spans[n] for n in lost)
    ]
    receiver = Receiver()
    return receiver.run(MemorySource(np.delete(samples, np.concatenate(gaps)))), receiver.payload


@given(st.integers(1, 20), st.integers(1, 8), st.integers(2, 9), st.randoms())
def test_any_k_words_give_back_the_rest(count, spare, size, random):
    words = np.frombuffer(random.randbytes(count * size), np.uint8).reshape(count, size)
    points = np.array(random.sample(range(4096), count + spare))
    every = np.vstack([words, erasure.interpolate(points[:count], words, points[count:])])
    kept, lost = np.split(random.sample(range(count + spare), count + spare), [count])
    assert (erasure.interpolate(points[kept], every[kept], points[lost]) == every[lost]).all()


def test_repair_words_are_the_polynomial_that_the_format_states():
    def times(a, b, bits, modulus):
        product = 0
        for bit in reversed(range(bits)):
            product = (product << 1) ^ (a if b >> bit & 1 else 0)
            product ^= modulus if product >> bits else 0
        return product

    def word(x):  # of 0xBEEF + 0x1234·x + x², and twice 0xABC + 0x567·x
        wide = 0xBEEF ^ times(0x1234 ^ x, x, 16, 0x1100B)
        narrow = 0xABC ^ times(0x567, x, 12, 0x1053)
        return list((wide << 24 | narrow << 12 | narrow).to_bytes(5, "big"))

    words = np.array([word(x) for x in range(3)], np.uint8)
    assert erasure.interpolate(np.arange(3), words, np.array([3999])).tolist() == [word(3999)]


@pytest.mark.parametrize(
    ("words", "percent", "frames"),
    [
        (4, None, 0),
        (5, None, 1),
        (80, None, 1),
        (81, None, 2),
        (1, 100, 1),
        (40, 0, 0),
        (40, 25, 3),
    ],
)
def test_repair_is_rounded_up_to_whole_frames(words, percent, frames):
    rate = ladder()[0]
    assert PayloadFrames(bytes(words * rate.payload_bytes), rate, percent).repair_frames == frames


def test_a_megabyte_has_two_frames_of_repair_at_every_rate():
    assert min(PayloadFrames(bytes(10**6), rate, None).repair_frames for rate in ladder()) == 2


def test_it_does_not_matter_which_frames_are_lost():
    data = np.random.default_rng(SEED).bytes(rate_for_snr().payload_bytes * 5 - 7)
    samples, spans = transmit(PayloadFrames(data, repair_percent=100), samples_per_interval=4)
    for lost in combinations(range(4), 2):
        reception, arrived = without(samples, spans, lost)
        assert (reception.payload.whole, arrived) == (True, data), lost
    assert not without(samples, spans, (0, 1, 2))[0].payload.whole


def test_a_file_of_several_groups(monkeypatch):
    monkeypatch.setattr("txsim.modem.file_words._GROUP_WORDS", 6)
    data = np.random.default_rng(SEED).bytes(ladder()[0].payload_bytes * 11)
    samples, spans = transmit(PayloadFrames(data, ladder()[0], 5), samples_per_interval=4)
    reception, arrived = without(samples, spans, [1])
    assert (reception.payload.repaired_words, arrived) == (4, data)


@pytest.mark.slow
def test_a_megabyte_arrives_whole_after_losing_two_frames(cli):
    rng = np.random.default_rng(SEED)
    Path("in.bin").write_bytes(rng.bytes(1 << 20))
    sending = ("--payload", "in.bin", "--snr-db", 25, "--samples-per-interval", 4, "--json")
    sent = cli("transmit", "--to", "x.cs16", *sending, "--repair", 5).json
    assert (sent["frames"], sent["repair_frames"]) == (41, 2)
    values = np.memmap("x.cs16", "<i2", "r+")
    for number in rng.choice(12, 2, replace=False):  # later ones lie further from an even grid
        values[int((number + 0.4) / 41 * len(values)) :][: len(values) // 41 // 2] = 0
    values.flush()
    found = cli("receive", "--from", "x.cs16", "--payload-out", "out.bin", "--json").json
    assert found["payload"]["repaired_words"] >= 4
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()


def test_repair_is_spent_on_rate():
    def rate(size, percent):
        return PayloadFrames.for_snr(bytes(size), 25, 1 / (3 * 64**2), percent).rate.name

    assert [rate(10**6, None), rate(10**6, 0), rate(10**7, 1), rate(100, None)] == [
        "r8",
        "r7",
        "r7",
        "r7",
    ]


def test_with_no_design_snr_the_rate_suits_the_noise_that_is_added(cli):
    Path("in.bin").write_bytes(bytes(3000))
    points = cli("loopback", "--payload", "in.bin", "--snr-db", "12,19,40", "--json").json["points"]
    assert all(point["payload"]["whole"] for point in points)
    rates = [point["payload"]["delivered_rate"] for point in points]
    assert rates == pytest.approx([1.21, 2.36, 3.33], abs=0.04)
    outcome = cli("transmit", "--to", "x.cf32", "--payload", "in.bin", "--snr-db", 0, "--json")
    assert json.loads(outcome.out)["rate"] == "n0.36"
    assert "no rate decodes at 0 dB" in outcome.err
