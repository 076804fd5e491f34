"""A network made from a sweep, against the ladder that the sweep was computed from."""

import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeds import SEED

from txsim.errors import InputError
from txsim.network.measured import MeasuredNetwork
from txsim.network.protocol import Network

pytestmark = pytest.mark.filterwarnings("error")

W = 5e6
CORNER = 2 * np.pi * 1.1 * W
SWEEP = np.linspace(30e3, 100e6, 1601)
LINEAR = np.linspace(50e3, 50e6, 101)
LOG = np.geomspace(10e3, 1e9, 101)
GRID = np.r_[np.linspace(0, 4 * W, 1001)[1:], np.geomspace(4.01 * W, 1e4 * W, 500)]


def series(ohms):
    return lambda s: [[1 + 0 * s, ohms(s) + 0 * s], [0 * s, 1 + 0 * s]]


def shunt(siemens):
    return lambda s: [[1 + 0 * s, 0 * s], [siemens(s) + 0 * s, 1 + 0 * s]]


def coil(g, own_farads=0.0):
    """Of Q = 80 at the corner, with `g` ohms of reactance there for each of the load's 50."""
    return series(lambda s: 1 / (1 / (50 * g * (s / CORNER + 1 / 80)) + s * own_farads))


def capacitor(g):
    return shunt(lambda s: g * s / CORNER / 50)


def trap(g, coil_g):
    return shunt(lambda s: 1 / (50 * CORNER / (g * s) + 50 * coil_g * s / CORNER + 0.05))


def cable(delay_s):
    return lambda s: [
        [np.cosh(s * delay_s), 50 * np.sinh(s * delay_s)],
        [np.sinh(s * delay_s) / 50, np.cosh(s * delay_s)],
    ]


def ladder(*values):
    return [(capacitor if index % 2 else coil)(g) for index, g in enumerate(values)]


BUTTERWORTH = ladder(1.545, 1.694, 1.382, 0.894, 0.309)
FILTERS = {
    "butterworth": BUTTERWORTH,
    "chebyshev": ladder(1.737, 1.258, 2.638, 1.344, 2.638, 1.258, 1.737),
    "elliptic": [coil(1.4), trap(1.4, 0.15), coil(1.5), trap(0.9, 0.55), coil(0.3)],
    "cable": [*BUTTERWORTH, cable(25e-9)],
    "self-capacitance": [coil(1.545, 5e-12), *BUTTERWORTH[1:]],
}
COUPLED = [series(lambda s: 1 / (s * 100e-9)), *BUTTERWORTH]


def chain(parts, hz):
    product = np.eye(2)
    for part in parts:
        product = product @ np.array(part(2j * np.pi * hz)).transpose(2, 0, 1)
    return product.reshape(-1, 4).T


def s_matrix(parts, hz, ohms=(50, 50)):
    a, b, c, d = chain(parts, hz)
    a, b, c, d = a * ohms[1], b, c * ohms[0] * ohms[1], d * ohms[0]
    through = 2 * np.sqrt(ohms[0] * ohms[1]) + 0 * a
    s = np.array([[a + b - c - d, through], [through, d + b - c - a]]) / (a + b + c + d)
    return s.transpose(2, 0, 1)


def swept(parts, hz=SWEEP, ohms=(50, 50), noise=0.0):
    s = s_matrix(parts, hz, ohms)
    draws = np.random.default_rng(SEED).normal(size=(*s.shape, 2)) @ [1, 1j]
    # An analyser's noise in a transmission falls with it, down to a floor.
    return MeasuredNetwork(
        hz, s + noise * draws * np.where(np.eye(2), 1, np.hypot(abs(s), 0.01)), ohms, "f.s2p"
    )


def figures(gain, drawn):
    power = np.minimum(1, (W / GRID) ** 2) * np.gradient(GRID)
    load = power * abs(gain) ** 2
    aclr_db = 10 * np.log10(load[GRID < W].sum() / load[abs(GRID / W - 2.2) < 1].sum())
    return gain[GRID < W], aclr_db, load.sum() / (power @ drawn.real)


def errors(network, parts, load=50.0):
    """In the response, the ACLR and the efficiency, when a source of 1 ohm drives the load."""
    a, b, c, d = chain(parts, GRID)
    delta = a * load + b + c * load + d
    true = figures((load + 1) / delta, load * (c * load + d) / delta)
    s11, s21 = network.scattering(GRID, load)
    divisor = 1 + s11 + (1 - s11) / load
    found = figures((1 + 1 / load) * s21 / divisor, (1 - s11) / divisor)
    return np.array([np.max(abs(one - other)) for one, other in zip(found, true, strict=True)])


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize(
    ("hz", "noise", "limits"),
    [
        (SWEEP, 0, [1e-3, 0.01, 0.01]),
        (LINEAR, 0, [5e-3, 0.05, 0.01]),
        (np.geomspace(10e3, 1e9, 201), 0, [5e-3, 0.05, 0.01]),
        (SWEEP, 1e-3, [0.03, 0.2, 0.02]),
    ],
    ids=["long", "short", "logarithmic", "noisy"],
)
def test_a_good_sweep_gives_the_circuits_figures_and_no_caution(name, hz, noise, limits):
    network = swept(FILTERS[name], hz, noise=noise)
    assert np.all(errors(network, FILTERS[name]) < limits)
    assert network.cautions(W, 50, 1) == []


@pytest.mark.parametrize(("ohms", "load"), [((50, 50), 8), ((75, 75), 50), ((1, 50), 200)])
def test_any_reference_serves_any_load(ohms, load):
    assert np.all(errors(swept(BUTTERWORTH, ohms=ohms), BUTTERWORTH, load) < [2e-3, 0.01, 0.01])


def test_a_deep_stop_band_keeps_its_relative_accuracy_behind_a_cable():
    parts = [*FILTERS["chebyshev"], cable(25e-9)]
    hz = np.geomspace(2 * W, 100 * W, 500)
    found = swept(parts, LOG).scattering(hz, 50)[1]
    assert abs(found) == pytest.approx(abs(s_matrix(parts, hz)[:, 1, 0]), rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("parts", "at_dc"),
    [
        (BUTTERWORTH, (0.0198, 0.9802)),
        (COUPLED, (1, 0)),
        ([shunt(lambda s: 1 / (s * 200e-6)), *BUTTERWORTH], (-1, 0)),
    ],
    ids=["passing", "capacitor", "transformer"],
)
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_the_response_goes_on_to_dc(parts, at_dc, noise):
    hz = np.r_[0, np.geomspace(10, 100e3, 20)]
    s11, s21 = swept(parts, np.geomspace(100e3, 100e6, 200), noise=noise).scattering(hz, 50)
    assert (s11[0].imag, s21[0].imag) == (0, 0)
    assert (s11[0], s21[0]) == pytest.approx(at_dc, abs=0.01)
    assert s21[1:] == pytest.approx(s_matrix(parts, hz[1:])[:, 1, 0], abs=0.05)


def test_a_point_at_dc_is_used():
    network = swept(BUTTERWORTH, np.linspace(0, 50e6, 101))
    assert np.all(errors(network, BUTTERWORTH) < [1e-3, 0.01, 0.01])


@pytest.mark.parametrize("parts", [[coil(1)], [capacitor(1)], [series(lambda s: 10)]])
def test_a_single_part_goes_on_exactly_above_the_sweep(parts):
    hz = np.geomspace(50e6, 1e11, 30)
    found = np.transpose(swept(parts, LINEAR).scattering(hz, 50))
    assert found == pytest.approx(s_matrix(parts, hz)[:, :, 0], rel=1e-4)


def test_the_extension_invents_no_attenuation():
    hz = np.geomspace(2 * W, 100 * W, 50)
    s21 = abs(swept(BUTTERWORTH, np.linspace(30e3, 2 * W, 100)).scattering(hz, 50)[1])
    assert np.all(s21 >= 0.99 * s21[0] * hz[0] / hz)


@given(seed=st.integers(0, 999), count=st.integers(8, 40), log_ohms=st.floats(-3, 6))
def test_any_passive_data_stay_passive_and_are_stored_exactly(seed, count, log_ohms):
    rng = np.random.default_rng(SEED + seed)
    s = rng.normal(size=(count, 2, 2, 2)) @ [1, 1j]
    s *= 1.05 / np.linalg.norm(s, 2, axis=(1, 2), keepdims=True)
    corners = [np.eye(2), -np.eye(2), 1 - np.eye(2), np.zeros((2, 2))]
    s[[0, 1, -1]] = rng.choice([*corners, s[0], s[1]], 3)
    network = MeasuredNetwork(10 ** rng.uniform(4, 8, count), s, 10 ** rng.uniform(0, 3, 2))
    hz = np.r_[0, 1e-300, np.geomspace(1, 1e12, 300), network.frequencies_hz, 1e300]
    s11, s21 = network.scattering(hz, 10**log_ohms)
    assert np.all(abs(s11) ** 2 + abs(s21) ** 2 <= 1)
    assert s11[0].imag == s21[0].imag == 0
    again = MeasuredNetwork.from_mapping(json.loads(json.dumps(network.to_mapping())))
    assert (again, hash(again)) == (network, hash(network))
    assert np.array_equal(again.scattering(hz, 10**log_ohms), (s11, s21))


def test_a_long_noisy_sweep_is_stored_in_little_room():
    network = swept(FILTERS["cable"], np.linspace(10e3, 1e9, 20001), noise=1e-3)
    assert len(json.dumps(network.to_mapping(), indent=2)) < 30_000
    assert MeasuredNetwork.from_mapping(network.to_mapping()) == network
    assert np.all(errors(network, FILTERS["cable"]) < [0.03, 0.2, 0.02])


def test_it_is_a_value():
    s = s_matrix(BUTTERWORTH, LINEAR)
    network = MeasuredNetwork(LINEAR, s, name="C:\\work/filters\\f.s2p")
    assert isinstance(network, Network)
    assert repr(network) == "<MeasuredNetwork 'f.s2p': 101 points, 50 kHz to 50 MHz>"
    assert network == MeasuredNetwork(LINEAR[::-1], s[::-1], 50, "f.s2p")
    assert network == pickle.loads(pickle.dumps(network))
    assert network != MeasuredNetwork(LINEAR, s, 75, "f.s2p")
    assert network != MeasuredNetwork(LINEAR, 0.999 * s, 50, "f.s2p")
    with pytest.raises(AttributeError):
        network.name = "other"
    with pytest.raises(ValueError, match="read-only"):
        network.frequencies_hz[0] = 0


STORED = swept(BUTTERWORTH, LINEAR).to_mapping()
JUNK = st.recursive(
    st.none() | st.booleans() | st.floats(max_value=-1) | st.just(10**400) | st.just("1 2"),
    st.lists,
    max_leaves=4,
)


@pytest.mark.parametrize("key", ["format", "version", "reference_ohms", "columns", "rows"])
@given(junk=JUNK)
def test_a_damaged_field_is_refused(key, junk):
    with pytest.raises(InputError):
        MeasuredNetwork.from_mapping({**STORED, key: junk})


@pytest.mark.parametrize(
    "row", ["", "1 2 3", "1 " + "x " * 8, "1 " + "nan " * 8, "1 " + "9 " * 8, 5]
)
def test_a_damaged_row_is_refused(row):
    with pytest.raises(InputError):
        MeasuredNetwork.from_mapping({**STORED, "rows": [*STORED["rows"], row]})


def test_bad_arrays_are_refused_with_the_cause():
    s = s_matrix(BUTTERWORTH, LINEAR)
    amplifier, holed = s.copy(), s.copy()
    amplifier[10] = [[0, 0], [10, 0]]
    holed[10, 1, 1] = np.nan
    for arguments, cause in [
        ((LINEAR, amplifier), "not passive.*20.00 dB at 5.045 MHz"),
        ((LINEAR, holed), "NaN or infinite at 5.045 MHz"),
        ((LINEAR[:7], s[:7]), "too few"),
        ((LINEAR, s[:, 0]), "shape"),
        ((-LINEAR, s), "frequency of -50000 Hz"),
        ((LINEAR, s * np.eye(2)), "passes nothing"),
        ((LINEAR, s, 0), "reference resistance"),
        ((LINEAR, s, 50 + 1j), "reference resistance"),
        (("abc", s), "numbers"),
    ]:
        with pytest.raises(InputError, match=cause):
            MeasuredNetwork(*arguments)


@pytest.mark.parametrize(
    ("hz", "cause"),
    [
        (np.linspace(1e4, 4e6, 50), "10 kHz to 4 MHz, so it ends inside"),
        (np.linspace(2e6, 50e6, 50), "2 MHz to 50 MHz, so it starts too far"),
        (np.linspace(1e4, 1e9, 401), "only 2 of its points"),
    ],
)
def test_a_sweep_that_misses_the_band_is_refused(hz, cause):
    with pytest.raises(InputError, match=f"{cause}.*1.25 MHz or lower up to 5 MHz"):
        swept(BUTTERWORTH, hz).check_band(W)


@pytest.mark.parametrize(
    ("parts", "hz", "words"),
    [
        (BUTTERWORTH, np.linspace(30e3, 2 * W, 100), "ACLR counts power up to 16 MHz"),
        ([series(lambda s: 5)], np.linspace(30e3, 4 * W, 100), "% of the supply's power"),
        (COUPLED, np.geomspace(100e3, 100e6, 200), "still changing"),
        (BUTTERWORTH, np.linspace(1e6, 100e6, 200), "well into the band"),
        (FILTERS["elliptic"], np.geomspace(10e3, 100e6, 41), "too coarse"),
        (FILTERS["chebyshev"], np.geomspace(10e3, 100e6, 41), "too coarse"),
    ],
)
def test_what_a_sweep_leaves_out_draws_one_caution(parts, hz, words):
    (caution,) = swept(parts, hz).cautions(W, 50, 1)
    assert words in caution


def test_a_calibration_error_is_taken_away_and_told_of_if_large():
    s = s_matrix(BUTTERWORTH, LINEAR)
    assert MeasuredNetwork(LINEAR, 1.01 * s).cautions(W, 50, 1) == []
    (caution,) = MeasuredNetwork(LINEAR, 1.04 * s).cautions(W, 50, 1)
    assert "calibrate" in caution
    with pytest.raises(InputError, match="not passive"):
        MeasuredNetwork(LINEAR, 1.1 * s).check_band(W)
    s[LINEAR > 8 * W] *= 1.15
    assert MeasuredNetwork(LINEAR, s).cautions(W, 50, 1) == []


@pytest.mark.parametrize(
    ("parts", "size", "turn"),
    [
        ([capacitor(0.765), coil(1.848), capacitor(1.848), coil(0.765)], "44", True),
        ([capacitor(1), coil(2), capacitor(1)], "57", False),
        ([shunt(lambda s: s * 150e-12), *BUTTERWORTH], "1[45]", True),
    ],
)
def test_a_capacitor_across_the_bridge_is_told_of(parts, size, turn):
    caution = swept(parts).cautions(W, 50, 1)[0]
    assert re.search(rf"about {size}\d pF.*2·C·V².*series coil", caution)
    assert ("turn the filter round" in caution) == turn


@pytest.mark.parametrize("last_hz", [1.3 * W, 1.6 * W, 2 * W, 600 * W])
@pytest.mark.parametrize("name", FILTERS)
def test_a_coil_first_is_never_taken_for_a_capacitor(name, last_hz):
    network = swept(FILTERS[name], np.geomspace(30e3, last_hz, 200))
    assert not any("capacitor" in caution for caution in network.cautions(W, 50, 1))


@pytest.mark.parametrize("filled", [[[1, 0], [1, 0]], [[1, 1], [1, 0]]])
def test_a_sweep_of_one_path_serves_only_the_load_that_it_was_made_with(filled):
    network = MeasuredNetwork(LINEAR, s_matrix(BUTTERWORTH, LINEAR) * filled)
    assert np.all(errors(network, BUTTERWORTH) < [1e-3, 0.01, 0.01])
    assert network.cautions(W, 50, 1) == []
    for use in (lambda: network.scattering(GRID, 25), lambda: network.cautions(W, 25, 1)):
        with pytest.raises(InputError, match=r"no S12 and S22.*50 ohm, and not for 25 ohm"):
            use()


@pytest.mark.parametrize("radians", [0.7, np.pi])
def test_an_error_in_s22_is_judged_by_what_it_does_to_the_load(radians):
    s = s_matrix(BUTTERWORTH, LINEAR)
    wrong = MeasuredNetwork(LINEAR, s * [[1, 1], [1, np.exp(1j * radians)]])
    assert wrong.cautions(W, 50, 1) == []
    sound = MeasuredNetwork(LINEAR, s).scattering(LINEAR, 50)
    assert np.allclose(wrong.scattering(LINEAR, 50), sound, atol=1e-3)
    with pytest.raises(InputError, match="load of 10 ohm, is not passive"):
        wrong.cautions(W, 10, 1)
