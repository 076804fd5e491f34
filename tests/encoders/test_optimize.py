import numpy as np
import pytest
from seeds import SEED

from txsim import InputError, make_encoder, power_factor
from txsim.encoders import (
    MemoryTable,
    SequentialTable,
    Table,
    optimize_memory,
    optimize_sequential,
)


def gamma(table):
    return power_factor(make_encoder(table.scheme, 200, table=table), blocks=400, seed=SEED).gamma


def test_coordinate_descent_finds_one_hump_whatever_the_threads():
    small = {"knots": 6, "levels": 12, "block_length": 100, "blocks": 16, "seed": SEED}
    table = optimize_sequential(**small, threads=1)
    assert table == optimize_sequential(**small, threads=3)
    assert np.argmax(table.weights) in (1, 2)
    assert gamma(table) > 0.34


def test_memory_fit_under_a_minimum_pulse_beats_the_sequential_fit():
    small = {"knots": 6, "min_pulse": 0.25, "block_length": 100, "blocks": 24, "seed": SEED}
    assert gamma(optimize_memory(**small)) > gamma(optimize_sequential(**small, levels=12)) > 0.25


def test_shipped_sequential_table_is_the_papers():
    weights = np.array(SequentialTable.shipped().weights)
    assert len(weights) == 16
    assert (weights == weights.round()).all()
    assert np.argmax(weights) + 1 in (5, 6, 7)


@pytest.mark.parametrize("kind", [SequentialTable, MemoryTable])
def test_tables_survive_their_stored_form(kind):
    assert Table.from_mapping(kind.shipped().to_mapping()) == kind.shipped()


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"version": 2}, "version"),
        ({"weights": [0, 0]}, "all zero"),
        ({"weights": "many"}, "list"),
        ({"weights": [1, float("nan")]}, "weights"),
        ({"raech": 2}, "'reach'"),
        ({"scheme": "memory"}, "reach"),
    ],
)
def test_bad_tables_are_refused(change, word):
    with pytest.raises(InputError, match=word):
        Table.from_mapping(SequentialTable.shipped().to_mapping() | change)
