import json
from dataclasses import replace

import numpy as np
import pytest
from references import SIGMAS
from seeds import SEED

from txsim import FrontEnd, InputError, Link, LinkConfig, LinkResult, Waveform, lowpass, run_link
from txsim.signalling.protocol import InputChoice, choice_of
from txsim.transmitter.candidates import candidates


def test_a_switch_that_loses_every_pulse_gives_finite_figures():
    # A clock would round the odd pulse up to a whole interval, and that one would get through.
    front_end = FrontEnd(oversampling=None, min_pulse=1.0)
    result = run_link(
        LinkConfig(scheme="a", block_length=3, snr_db=20, blocks=50, front_end=front_end, seed=SEED)
    )
    json.dumps(result.to_mapping(), allow_nan=False)
    point = result.points[0]
    assert point.mi_lower <= SIGMAS * point.mi_stderr
    # One run in a thousand scores three standard errors by chance, and is given both figures.
    if point.mi_lower <= 3 * point.mi_stderr:
        assert (point.gap_db, point.energy_per_bit_joules) == (None, None)


def test_an_isolated_blocks_ringing_counts_as_in_band():
    link = Link(
        LinkConfig(scheme="memory", block_length=4, estimator="quick", blocks=50, seed=SEED)
    )
    blocks = link.example_waveform(4000)
    in_band = (lowpass(Waveform(blocks.times + 300, blocks.levels, 604)) ** 2).sum(
        axis=1
    ).mean() / 5
    assert link.measure(20).out_of_band_power == pytest.approx(1 - in_band, abs=0.02)


def test_behind_a_filter_the_better_lower_bound_is_reported():
    drooping = FrontEnd(filter_order=4, filter_cutoff=0.25)
    settings = {"blocks": 8, "effort": 0.02, "front_end": drooping, "seed": SEED}
    point = Link(LinkConfig(scheme="c", **settings)).measure(40)
    assert (point.estimator, point.mi_lower) == ("quick", point.mi_quick)
    assert point.mi_upper > point.mi_lower


def test_numpy_numbers_are_numbers():
    settings = {"scheme": "memory", "block_length": np.int64(7), "firmware_bits": np.int64(16)}
    config = LinkConfig(**settings, snr_db=np.arange(3))
    assert config == LinkConfig.from_mapping(settings | {"snr_db": np.arange(3)})
    assert config == LinkConfig.from_mapping(json.loads(json.dumps(config.to_mapping())))


@pytest.mark.parametrize("name", ["table", "front_end", "energy"])
def test_a_part_of_the_wrong_type_is_refused(name):
    with pytest.raises(InputError, match=name):
        LinkConfig(**{name: "x.json"})


@pytest.fixture(scope="module")
def sigma_delta():
    front_end = FrontEnd(oversampling=8)
    config = LinkConfig(
        scheme="sigma-delta", block_length=15, snr_db=30, blocks=8, front_end=front_end, seed=SEED
    )
    return (link := Link(config)), link.result()


def test_a_point_picks_its_input_by_its_fields_and_not_by_its_words(sigma_delta):
    link, result = sigma_delta
    point = replace(result.points[0], input_law="uniform", back_off_db=9.0, variant="other words")
    waveform = link.example_waveform(200, point)
    assert lowpass(waveform).std() == pytest.approx(10 ** (-9 / 20), rel=0.1)
    by_words = link.example_waveform(200, "uniform, 9 dB back-off")
    assert np.array_equal(waveform.levels, by_words.levels)


def test_a_result_that_has_its_input_only_in_words_opens_with_it(sigma_delta):
    result = sigma_delta[1]
    stored = json.loads(json.dumps(result.to_mapping()))
    assert stored["points"][0].pop("input_law") in ("gaussian", "uniform")
    assert stored["points"][0].pop("back_off_db") > 0
    assert LinkResult.from_mapping(stored) == result


def test_each_candidate_has_a_choice_of_its_own_that_its_words_agree_with():
    searched = LinkConfig(scheme="sigma-delta", front_end=FrontEnd(dac="lookahead"))
    for ways in (candidates(searched), candidates(LinkConfig(scheme="linear"))):
        choices = [choice_of(way) for way in ways]
        assert len(set(choices)) == len(ways)
        assert choices == [InputChoice.from_variant(way.label) for way in ways]
