from pathlib import Path

import numpy as np
import pytest

from txsim import InputError, make_encoder
from txsim.frontend import FrontEnd
from txsim.modem import Modulator, ProbeFrames
from txsim.streaming import Transmitter
from txsim.transports import TransportOptions, open_sink

SMALL = ("--oversampling", 8, "--blocks-per-frame", 2, "--bandwidth-hz", "1MHz")
POINTS = (1501 + 2 * 265) * 8


def lines_of(name):
    raw = Path(name).read_bytes()
    assert raw.count(b"\n") == raw.count(b"\r\n")
    return raw.decode().splitlines()


@pytest.fixture
def plain(cli):
    cli("transmit", "--to", "plain.csv", *SMALL)
    return np.loadtxt("plain.csv", delimiter=",", skiprows=1).T


def test_keysights_is_the_levels_alone(cli, plain):
    outcome = cli("transmit", "--to", "k.csv", "--format", "Keysight", *SMALL)
    assert "16000000 samples a second" in outcome.err
    np.testing.assert_array_equal(np.array(lines_of("k.csv"), float), plain[1])


def test_keysights_scales_a_ripple_into_its_range(cli):
    for name, layout in (("plain.csv", ()), ("k.csv", ("--format", "keysight"))):
        cli("transmit", "--to", name, *layout, *SMALL, "--supply-ripple", 0.2)
    levels = np.loadtxt("plain.csv", delimiter=",", skiprows=1)[:, 1]
    assert levels.max() > 1.1
    np.testing.assert_allclose(np.loadtxt("k.csv"), levels / np.abs(levels).max(), atol=1e-3)


def test_siglents_fills_its_template(cli, plain):
    assert "976.5625 Hz" in cli("transmit", "--to", "s.csv", "--format", "siglent", *SMALL).err
    lines = lines_of("s.csv")
    assert lines[:13] == [
        *("data length,16384", "frequency,976.562500000", "amp,2.000000000"),
        *("offset,0.000000000", "phase,0.000000000", *[""] * 7, "xpos,value"),
    ]
    times, levels = np.loadtxt(lines[13:], delimiter=",").T
    np.testing.assert_allclose(times, np.arange(16384) / 16e6)
    np.testing.assert_array_equal(levels[:POINTS], plain[1])
    assert abs(levels[POINTS:].sum()) <= 8 and levels[-1] == -1


@pytest.mark.parametrize("maker", ["keysight", "siglent"])
@pytest.mark.slow
def test_receive_reads_them_back_and_also_as_a_generator_loops_them(cli, plain, maker):
    expected = cli("receive", "--from", "plain.csv", "--json").json
    cli("transmit", "--to", "x.csv", "--format", maker, *SMALL)
    told = ("--sample-rate", 16e6) if maker == "keysight" else ("--format", maker)
    found = cli("receive", "--from", "x.csv", *told, "--json").json
    assert found["frames"] == 1 and found["symbol_rate_hz"] == pytest.approx(2e6, rel=1e-4)
    assert found["mi_lower"] == pytest.approx(expected["mi_lower"], abs=0.02)
    levels = [line.rpartition(",")[2] for line in lines_of("x.csv")[-16384:]]
    np.save("scope.npy", np.tile(np.array(levels, float), 3)[5000:-5000])
    looped = cli("receive", "--from", "scope.npy", "--json").json
    assert looped["mi_lower"] == pytest.approx(expected["mi_lower"], abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("x.csv --format siglent", ("1181504 points", "16384", "--oversampling 8")),
        ("x.csv --format siglent --oversampling 8 --blocks-per-frame 2 --frames 2", ("16384",)),
        ("x.csv --format siglent --ideal-dac --blocks-per-frame 2", ("--oversampling",)),
        ("x.csv --format rigol", ("keysight or siglent",)),
        ("x.pwl --format keysight", (".csv",)),
        ("x.cf32 --format keysight", (".csv",)),
    ],
)
def test_what_does_not_fit_is_refused(cli, arguments, words):
    cli("transmit", "--to", *arguments.split()).assert_refused(*words)
    assert not list(Path().iterdir())


def test_the_library_keeps_siglents_limit_too(tmp_path):
    frames = ProbeFrames(make_encoder("cyclic", 255), 0, 2, 2)
    sender = Transmitter(frames, Modulator(front_end=FrontEnd(oversampling=8)))
    options = TransportOptions(sample_format="siglent")
    with pytest.raises(InputError, match="16384"), open_sink(tmp_path / "x.csv", options) as sink:
        sender.send(sink)
    assert not list(tmp_path.iterdir())
