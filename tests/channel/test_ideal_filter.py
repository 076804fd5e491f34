from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import SIGMAS, direct_samples, random_waveform
from scipy.integrate import quad
from seeds import SEED

from txsim import AwgnChannel, Waveform, lowpass
from txsim.frontend import ReconstructionFilter


@pytest.mark.parametrize(
    ("scheme", "n"),
    [("a", 1), ("c", 17), ("d", 64), ("sequential", 1000), ("cyclic", 1), ("cyclic", 1021)],
)
def test_filter_equals_the_direct_sums(scheme, n):
    waveform = random_waveform(scheme, n, 3)
    np.testing.assert_allclose(lowpass(waveform), direct_samples(waveform), atol=1e-10)


@pytest.mark.parametrize(("scheme", "n"), [("cyclic", 63), ("cyclic", 8191), ("memory", 3000)])
@pytest.mark.parametrize("ramp", [0.0, 0.01, 0.3])
def test_a_tolerance_is_kept(scheme, n, ramp):
    waveform = random_waveform(scheme, n, 1)
    waveform = replace(waveform, ramps=np.full_like(waveform.times, ramp))
    assert np.std(lowpass(waveform, tolerance=1e-6) - lowpass(waveform)) < 1e-6


@given(st.integers(0, 2**32), st.booleans(), st.floats(-3, 3))
def test_any_levels_and_delay(seed, cyclic, delay):
    rng = np.random.default_rng(SEED + seed)
    times, levels = np.sort(rng.uniform(0, 11, (2, 30))), rng.normal(size=(2, 30))
    waveform = Waveform(times, levels, 11, cyclic)
    expected = direct_samples(replace(waveform, times=times + delay))
    np.testing.assert_allclose(lowpass(waveform, delay=delay), expected, atol=1e-10)


@pytest.mark.parametrize("ramp", [1e-9, 0.01, 0.9])
def test_ramps_equal_the_convolution_integral(ramp):
    waveform = Waveform(np.array([[1.0, 2.3]]), np.array([[1.0, 0.0]]), 4, ramps=[[ramp, ramp / 2]])
    corners = waveform.corners()[0][0]

    def sample(instant):
        def integrand(t):
            return waveform.values_at(np.array([t]))[0, 0] * np.sinc(instant - t)

        return sum(quad(integrand, a, b)[0] for a, b in pairwise(corners))

    np.testing.assert_allclose(lowpass(waveform)[0], [sample(i) for i in (1, 2, 3, 4)], atol=1e-10)


def test_an_isolated_block_through_a_filter_is_the_limit_of_a_long_period():
    waveform, response = random_waveform("b", 8, 1), ReconstructionFilter(3, 0.45)
    periodic = replace(waveform, block_length=20001, cyclic=True)
    expected = lowpass(periodic, response)[:, :8]
    np.testing.assert_allclose(lowpass(waveform, response), expected, atol=1e-6)


def test_noise_has_the_variance_that_the_snr_names():
    noise = AwgnChannel(13.0, np.random.default_rng(SEED))(np.zeros((1000, 500)))
    assert noise.var() == pytest.approx(10**-1.3, rel=SIGMAS * np.sqrt(2 / noise.size))
