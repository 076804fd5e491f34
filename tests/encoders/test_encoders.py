from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import FALSE_ALARM, direct_samples, direct_spectrum, numeric_log_volume
from scipy import stats
from seeds import SEED

from txsim import InputError, make_encoder, uniform_blocks
from txsim.encoders import (
    SCHEMES,
    MemoryTable,
    SequentialTable,
    circle_roots,
    decode_bytes,
    encode_bytes,
)
from txsim.randomness import counter_words

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
odd_lengths = st.integers(0, 8).map(lambda n: 2 * n + 1)


@every_scheme
@given(seed=st.integers(0, 2**64 - 1), n=odd_lengths)
def test_decode_inverts_encode(scheme, seed, n):
    encoder, uniforms = make_encoder(scheme, n), uniform_blocks(seed ^ SEED, 3, n)
    np.testing.assert_allclose(encoder.decode(encoder.encode(uniforms)), uniforms, atol=1e-8)


@every_scheme
@pytest.mark.parametrize("n", [1, 3, 9])
def test_density_is_the_jacobian_of_the_map(scheme, n):
    encoder = make_encoder(scheme, n)
    for uniforms in uniform_blocks(SEED + 4, 4, n):
        expected = -numeric_log_volume(encoder.encode, uniforms)
        assert encoder.log_density(encoder.encode([uniforms]))[0] == pytest.approx(
            expected, abs=1e-4
        )


@pytest.mark.parametrize(
    ("scheme", "n"),
    [("optimal", 2), ("optimal", 7), ("optimal", 32), ("cyclic", 5), ("cyclic", 63)],
)
def test_exact_encoders_stretch_every_point_by_the_entropy(scheme, n):
    encoder = make_encoder(scheme, n)
    for uniforms in uniform_blocks(SEED + 5, 3, n):
        volume = numeric_log_volume(lambda u: direct_samples(encoder(u)), uniforms)
        assert volume == pytest.approx(encoder.exact_entropy(), abs=1e-4)


@every_scheme
@pytest.mark.parametrize("value", [0.0, 1e-9, 0.5, 1 - 1e-9, 1.0])
def test_extreme_inputs_give_ordered_times_in_the_window(scheme, value):
    encoder = make_encoder(scheme, 15)
    times = np.abs(encoder.encode(np.full((1, 15), value)))
    assert np.diff(times, prepend=0, append=encoder.window).min() > -1e-11


@every_scheme
@given(data=st.sampled_from([bytes(42), b"\xff" * 42]) | st.binary(min_size=42, max_size=42))
def test_bytes_come_back(scheme, data):
    encoder = make_encoder(scheme, 7)
    for width in (1, 2, 3):
        assert decode_bytes(encoder, encode_bytes(encoder, data, width), width) == data


def test_cyclic_is_accurate_at_4095():
    encoder, uniforms = make_encoder("cyclic", 4095), uniform_blocks(SEED + 6, 1, 4095)
    times = encoder.encode(uniforms)
    assert (
        np.abs(direct_spectrum(encoder.waveform(times)) - encoder.spectrum(uniforms)).max() < 1e-11
    )
    assert np.abs(encoder.decode(times) - uniforms).max() < 1e-9


def test_grid_search_finds_the_roots_that_bisection_does():
    means, alphas = make_encoder("cyclic", 31)._coefficients(uniform_blocks(SEED + 7, 300, 31))
    expected = [circle_roots._bisect_phase(*block) for block in zip(means, alphas, strict=True)]
    np.testing.assert_allclose(circle_roots.edges_from_alphas(means, alphas), expected, atol=1e-9)


def test_cyclic_gaps_follow_the_eigenvalues_of_a_coe_matrix():
    unitary = stats.unitary_group.rvs(9, size=4500, random_state=SEED + 1)
    angles = np.sort(np.angle(np.linalg.eigvals(unitary @ unitary.transpose(0, 2, 1))))
    expected = np.diff(angles * 9 / (2 * np.pi))[:, 3]
    times = make_encoder("cyclic", 9).encode(uniform_blocks(SEED + 8, 30_000, 9))
    assert stats.ks_2samp(np.diff(times)[:, 3], expected).pvalue > FALSE_ALARM


@pytest.mark.slow
def test_optimal_works_at_64():
    encoder, uniforms = make_encoder("optimal", 64), uniform_blocks(SEED + 9, 2, 64)
    np.testing.assert_allclose(encoder.decode(encoder.encode(uniforms)), uniforms, atol=1e-9)


@pytest.mark.parametrize("scheme", ["b", "d", "sequential", "memory"])
@given(cuts=st.lists(st.integers(0, 500), max_size=8))
def test_streams_do_not_depend_on_chunking(scheme, cuts):
    encoder, uniforms = make_encoder(scheme, 600), uniform_blocks(SEED + 10, 1, 600)
    stream = encoder.stream()
    times = np.concatenate(
        [stream.push(part) for part in np.split(uniforms[0, :500], sorted(cuts))]
    )
    np.testing.assert_array_equal(times, encoder.encode(uniforms)[0, :500])


def test_a_long_memory_stream_keeps_one_edge_per_interval():
    times = make_encoder("memory").stream().push(uniform_blocks(SEED + 11, 1, 10**6))
    assert np.abs(times - np.arange(1, 10**6 + 1)).max() < 6


@pytest.mark.parametrize("kind", [SequentialTable, MemoryTable])
def test_no_pulse_is_shorter_than_the_tables_minimum(kind):
    encoder = make_encoder(kind.scheme, 20, table=replace(kind.shipped(), min_pulse=0.3))
    uniforms = np.vstack([uniform_blocks(SEED + 12, 200, 20), np.ones((1, 20)), np.zeros((1, 20))])
    assert np.diff(encoder(uniforms).times).min() >= 0.3 - 1e-12


def test_density_is_zero_off_the_support():
    assert make_encoder("d", 2).log_density([[0.5, 0.6]])[0] == -np.inf
    assert make_encoder("b", 2).log_density([[0.5, 0.9]])[0] == -np.inf
    assert make_encoder("optimal", 2).log_density([[1.5, 0.9]])[0] == -np.inf


@pytest.mark.parametrize("uniforms", [[[0.5, np.nan]], [[0.5, 1.5]], [[0.5]], [0.5, 0.5]])
def test_bad_uniforms_are_refused(uniforms):
    with pytest.raises(InputError, match="uniforms"):
        make_encoder("b", 2).encode(uniforms)


def test_the_counter_generator_is_splitmix64():
    # Seed 0 and stream 0 give the state 0, whose first outputs are published.
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert counter_words(0, 3).tolist() == expected
    assert counter_words(0, 1, first=2).tolist() == expected[2:]
