import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import signal

from txsim import InputError
from txsim.network import Branch, Ladder, LadderDesign, OutputCircuit
from txsim.network.mask import BAND, NEIGHBOURS, Demands, line_shares
from txsim.network.search import LadderSearch

FREQUENCIES = np.linspace(0, 3, 301)


def circuit(design, source_ohms=1.0):
    ends = (5e6, 50.0, source_ohms)
    return OutputCircuit(design.ladder(*ends), *ends)


@given(
    kind=st.sampled_from(["butterworth", "chebyshev", "elliptic"]),
    order=st.integers(1, 10),
    cutoff=st.floats(0.2, 2),
    ripple_db=st.floats(0.01, 1.5),
    stop_db=st.floats(50, 100),
    source_ohms=st.floats(0, 12),
)
def test_a_lossless_ladder_has_scipys_response(
    kind, order, cutoff, ripple_db, stop_db, source_ohms
):
    order = max(min(order | 1, 9), 3) if kind == "elliptic" else order
    design = LadderDesign(
        filter_type=kind,
        filter_order=order,
        filter_cutoff=cutoff,
        filter_ripple_db=ripple_db,
        filter_stop_db=stop_db,
    )
    family = {"butterworth": "butter", "chebyshev": "cheby1", "elliptic": "ellip"}[kind]
    zpk = signal.iirfilter(order, cutoff, ripple_db, stop_db, "lowpass", True, family, "zpk")
    wanted = signal.freqs_zpk(*zpk, FREQUENCIES)[1]
    built = circuit(design, source_ohms)
    volts, amps = built.gains(FREQUENCIES)
    np.testing.assert_allclose(volts, wanted / wanted[0], atol=1e-4)
    share = built.source_share  # all that the source gives goes to the two resistors
    spent = (1 - share) * abs(volts) ** 2 + share * abs(amps) ** 2
    np.testing.assert_allclose(amps.real, spent, atol=1e-9)
    assert built.network.branches[0].henries > 0 == built.network.branches[0].farads


def test_the_parts_are_those_of_the_handbooks():
    """Butterworth, order 5, from a source of no resistance into 1 Ω at 1 rad/s."""
    ladder = LadderDesign(filter_order=5, filter_cutoff=0.5).ladder(0.5 / np.pi, 1.0, 0.0)
    values = [branch.henries + branch.farads for branch in ladder.branches]
    assert values == pytest.approx([1.5451, 1.6944, 1.3820, 0.8944, 0.3090], abs=1e-4)


@given(st.lists(st.tuples(*[st.sampled_from([0, 0.3, 1, 2.5])] * 3), min_size=1, max_size=6))
def test_any_ladder_agrees_with_its_chain_matrix(values):
    assume(all(any(branch) for branch in values[1::2]))
    ladder = Ladder(tuple(Branch(1e-6 * a, 5 * b, 4e-10 * c) for a, b, c in values))
    s, chain = 2j * np.pi * 1e7 * FREQUENCIES[1:], np.eye(2)
    for place, (henries, ohms, farads) in enumerate(ladder.branches):
        impedance, step = henries * s + ohms + (farads and 1 / (farads * s)), np.zeros((300, 2, 2))
        step = step + np.eye(2, dtype=complex)
        step[:, place % 2, 1 - place % 2] = 1 / impedance if place % 2 else impedance
        chain = chain @ step
    (a, b), (c, d) = chain.transpose(1, 2, 0)
    divisor = a * 50 + b + 2 * (c * 50 + d)
    found = OutputCircuit(ladder, 5e6, 50.0, 2.0).gains(FREQUENCIES[1:])
    np.testing.assert_allclose(found, 52 * np.array([1 + 0 * s, c * 50 + d]) / divisor, atol=1e-8)
    assert Ladder.from_mapping(json.loads(json.dumps(ladder.to_mapping()))) == ladder


def test_a_coils_q_is_at_the_cutoff():
    design = LadderDesign(filter_order=3, filter_cutoff=0.6, coil_q=50)
    coil = design.ladder(5e6, 50, 1).branches[0]
    assert 2 * np.pi * 6e6 * coil.henries / coil.ohms == pytest.approx(50)


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        ({}, "needs branches"),
        ({"branches": []}, "at least one"),
        ({"branches": [{"henrys": 1}]}, "henries"),
        ({"branches": [{"henries": "1 pF"}]}, "wrong unit"),
        ({"branches": [{"henries": -1}]}, "branch 1's henries"),
        ({"branches": [{"henries": 1}, {}]}, "short to ground"),
    ],
)
def test_a_bad_ladder_is_refused(mapping, words):
    with pytest.raises(InputError, match=words):
        Ladder.from_mapping(mapping)


def test_a_response_that_needs_a_negative_part_is_refused():
    settings = {"filter_type": "elliptic", "filter_ripple_db": 0.001, "filter_stop_db": 10}
    with pytest.raises(InputError, match="positive parts"):
        circuit(LadderDesign(filter_order=7, filter_cutoff=0.5, **settings))


@given(st.integers(1, 400))
def test_the_lines_tile_each_band(period):
    widths = np.where(np.arange(len(line_shares(period, BAND))), 1, 0.5) / period
    assert [widths @ line_shares(period, b) for b in (BAND, NEIGHBOURS)] == pytest.approx([0.5, 1])


@pytest.mark.parametrize("mask_db", [20, 35])
def test_the_search_finds_what_trying_every_ladder_finds(mask_db):
    period = 101
    inside, beside = (line_shares(period, band) for band in (BAND, NEIGHBOURS))
    frequencies = np.arange(len(inside)) / period
    powers, losses = 1 / (1 + (frequencies / 0.5) ** 2), {}
    for order in range(1, 11):
        for cutoff in np.arange(0.2, 0.7, 0.004):
            built = circuit(LadderDesign(filter_order=order, filter_cutoff=cutoff, coil_q=80))
            gains = abs(built.gains(frequencies)[0]) ** 2
            if (gains * powers) @ inside >= 10 ** (mask_db / 10) * ((gains * powers) @ beside):
                loss = -np.log2(gains[:51]).mean() / 2
                losses[order] = min(losses.get(order, np.inf), loss)
    choice = LadderSearch(Demands(mask_db), 1 / 50, "butterworth").simplest(powers, period, 0.0)
    order, least = choice.design.filter_order, min(losses.values())
    assert choice.loss_bits == pytest.approx(losses[order], abs=0.015)
    assert losses[order] < least + 0.09 and losses[order - 1] > least + 0.07
