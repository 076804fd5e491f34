"""The ceiling on the capacity, against exact volumes and against capacities by Blahut–Arimoto."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from scipy.special import logsumexp
from seeds import SEED

from txsim import FrontEnd, Link, LinkConfig
from txsim.theory import (
    capacity_at_most,
    cyclic_ceiling,
    cyclic_entropy,
    gamma_from_entropy,
    rate_bound,
    upper_bound,
)
from txsim.theory._volumes import log_volumes
from txsim.theory.ceiling import _share_outside, _table, ceiling_of


def floor(snr_db, length):
    return rate_bound(gamma_from_entropy(cyclic_entropy(length), length), snr_db)


def impulses(length, cells):
    """The samples that a level of 1 in each of so many cells of the period gives."""
    apart = np.arange(length)[:, None] - (np.arange(cells) + 0.5) * length / cells
    lines = np.arange(length) - length // 2
    return np.cos(2 * np.pi * apart[..., None] * lines / length) @ np.sinc(lines / cells) / cells


def blahut_arimoto(points, deviation, step):
    """The information that the best odds on `points` carry: a floor under the capacity."""
    length, axis = points.shape[1], np.arange(-1.5 - 4 * deviation, 1.5 + 4 * deviation, step)
    outputs = np.stack(np.meshgrid(*[axis] * length), axis=-1).reshape(-1, length)
    logs = (points @ outputs.T - (outputs**2).sum(axis=1) / 2) / deviation**2
    logs -= logsumexp(logs, axis=1, keepdims=True)
    channel, odds = np.exp(logs), np.full(len(points), 1 / len(points))
    certainties = (channel * logs).sum(axis=1)
    for _ in range(150):
        divergences = certainties - channel @ np.log(odds @ channel + 1e-300)
        information, odds = odds @ divergences, odds * np.exp(divergences)
        odds /= odds.sum()
    return information / length / np.log(2)


@pytest.mark.parametrize("length", _table())
def test_the_table_meets_both_exact_volumes(length):
    logs = _table()[length]
    assert logs[1] == pytest.approx(np.log(2 * length), abs=1e-5)
    assert abs(logs[-1] - cyclic_entropy(length)) < 0.001 * length * np.log(2)


def test_its_command_makes_it_again_and_a_plain_integral_agrees():
    assert log_volumes(7, 40_000, np.random.default_rng(SEED)) == pytest.approx(
        _table()[7], abs=0.04
    )
    apart = (np.arange(30_000) + 0.5) / 10_000
    second = 2 * 3**2 * np.sqrt(1 - (np.sinc(apart) / np.sinc(apart / 3)) ** 2).mean()
    assert _table()[3][2] == pytest.approx(np.log(second), abs=0.003)


@pytest.mark.parametrize("snr_db", [-15, -5, 0, 10, 20, 30, 40])
def test_one_sample_carries_no_more_and_not_much_less(snr_db):
    deviation = 10 ** (-snr_db / 20)
    capacity = blahut_arimoto(np.linspace(-1, 1, 201)[:, None], deviation, deviation / 3)
    assert capacity < capacity_at_most(snr_db, 1) < capacity + 0.2


@pytest.mark.parametrize("snr_db", [-10, -5, 0, 5, 10])
def test_nor_do_three(snr_db):
    cells, deviation = 12, 10 ** (-snr_db / 20)
    levels = 1 - 2 * (np.arange(1 << cells)[:, None] >> np.arange(cells) & 1)
    on_the_hull = (levels != np.roll(levels, 1, axis=1)).sum(axis=1) <= 2
    inner = levels[np.random.default_rng(SEED).integers(0, len(levels), 150)]
    points = np.vstack([levels[on_the_hull], inner]) @ impulses(3, cells).T
    capacity = blahut_arimoto(points, deviation, deviation / 1.3)
    assert capacity < capacity_at_most(snr_db, 3) < capacity + 0.3


@pytest.mark.parametrize("deviation", [0.1, 3.0])
@pytest.mark.parametrize("switches", [0, 2, 6])
def test_noise_takes_the_samples_no_farther_from_the_set_than_the_proof_says(deviation, switches):
    rng, columns = np.random.default_rng(SEED), impulses(7, 56)
    sent = columns @ (1 - 2 * (np.arange(56) * switches // 56 % 2))
    heard = sent + rng.normal(0, deviation, (150, 7))
    shares = [2 * lsq_linear(columns, y, (-1, 1), "bvls").cost / 7 / deviation**2 for y in heard]
    assert np.mean(shares) < _share_outside(deviation) + 5 * np.std(shares) / np.sqrt(150)


@given(st.integers(0, 5000), st.floats(-20, 80))
def test_it_lies_above_what_cyclic_carries(half, snr_db):
    assert floor(snr_db, 2 * half + 1) < capacity_at_most(snr_db, 2 * half + 1) + 0.003


@pytest.mark.parametrize("length", [13, 19, 101, 255, 1023, 100_001])
def test_lengths_that_the_table_lacks_meet_the_floor_at_a_very_high_snr(length):
    assert cyclic_ceiling(150, length) == pytest.approx(floor(150, length), abs=0.003)


def test_one_that_it_lacks_agrees_with_a_fresh_estimate():
    fresh = log_volumes(13, 100_000, np.random.default_rng(SEED))
    assert cyclic_ceiling(20, 13) == pytest.approx(ceiling_of(fresh, 20), abs=0.003)


def test_bound_gives_it_beside_the_released_one(cli):
    low, high = cli("bound", "--snr-db", "5,30", "--json").json["points"]
    assert low["capacity_at_most"] == low["upper_bound"] == upper_bound(5)
    assert high["bound"] < high["capacity_at_most"] < 4.46 < high["upper_bound"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, cyclic_ceiling(30)),
        ({"scheme": "memory"}, upper_bound(30)),
        ({"front_end": FrontEnd(filter_order=3)}, None),
        ({"front_end": FrontEnd(supply_ripple=0.1)}, None),
        ({"carrier_hz": 1e6}, None),
    ],
)
def test_a_run_applies_it_only_where_it_is_proved(settings, expected):
    link = Link(LinkConfig(estimator="quick", blocks=4, **settings))
    assert link.measure(30).capacity_at_most == expected
