"""A path apart from the filter: its files, and what it does to a link."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import SIGMAS
from seeds import SEED

from txsim import InputError, Link, LinkConfig
from txsim.network import SignalPath
from txsim.report import read_path

HERTZ = np.geomspace(1e3, 4e7, 200)
LED = 1 / (1 + 1j * HERTZ / 1.5e6)
DECIBELS, DEGREES = 20 * np.log10(abs(LED)), np.angle(LED, deg=True)
BAND = np.linspace(0, 0.5, 51)
QUICK = "--bandwidth-hz 5MHz --snr-db 30 --estimator quick --no-figure --json"


def rows(template):
    return "".join(template.format(*row) for row in zip(HERTZ, DECIBELS, DEGREES, strict=True))


@pytest.fixture
def run(cli):
    Path("led.csv").write_text("Hz,dB\n" + rows("{:.8g},{:.5f}\n"))
    return lambda line: cli(*shlex.split(line))


def point(**settings):
    return Link(LinkConfig(estimator="quick", seed=SEED, **settings)).measure(30)


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("a.csv", rows("{:.8g},{:.5f}\n"), "ascii"),
        (
            "a.csv",
            "My LED\r\n\r\nFREQUENCY;GAIN (DB)\r\n" + rows("{:.3f};{:.5f}\r\n").replace(".", ","),
            "utf-16",
        ),
        ("a.txt", "Freq.\tV(out)\n" + rows("{:.8e}\t({:.6e}dB,{:.6e}°)\n"), "cp1252"),
        (
            "a.csv",
            "Frequency (Hz),Phase (deg),Gain (dB)\n" + rows("{0:.8g},{2:.5f},{1:.5f}\n"),
            "utf-8-sig",
        ),
        (
            "a.S2P",
            "# HZ S DB R 50\n" + rows("{0:.8g} -40 0 {1:.5f} {2:.5f} -40 0 -40 0\n"),
            "ascii",
        ),
    ],
    ids=["bare", "spreadsheet", "ltspice", "analyser", "touchstone"],
)
def test_each_kind_of_file_gives_the_pole_with_its_phase(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    ratios = read_path(tmp_path / name).in_band(5e6)(BAND) * (1 + 1j * BAND / 0.15)
    turns = np.unwrap(np.angle(ratios))
    np.testing.assert_allclose(abs(ratios), 1, atol=2e-3)
    np.testing.assert_allclose(turns, turns[-1] * BAND / 0.5, atol=0.02)  # but for a delay


@given(st.lists(st.floats(-60, 20), min_size=2, max_size=30))
def test_a_path_passes_through_its_points_and_is_stored_whole(decibels):
    hertz = np.linspace(0, 1e6, len(decibels))
    path = SignalPath(hertz, decibels)
    assert SignalPath.from_mapping(json.loads(json.dumps(path.to_mapping()))) == path
    np.testing.assert_allclose(
        20 * np.log10(abs(path.in_band(1e6)(hertz / 2e6))), decibels, atol=1e-4
    )


def test_it_costs_rate_but_counts_for_neither_the_mask_nor_the_supply():
    plain, behind = point(aclr_db=45), point(aclr_db=45, path=SignalPath(HERTZ, DECIBELS))
    for name in ("aclr_db", "supply_watts", "efficiency", "filter"):
        assert getattr(behind, name) == getattr(plain, name)
    assert behind.mi_lower < plain.mi_lower - 0.8


def test_its_rate_is_the_mean_of_each_frequencys_own():
    found = point(path=SignalPath(HERTZ, DECIBELS))
    noise = 1e-3 * (1 + (np.arange(-31, 32) / 63 / 0.15) ** 2) + 1 / (3 * 64**2)
    expected = np.log2(0.4009 * (1 / noise + 2)).mean() / 2
    assert found.mi_lower == pytest.approx(expected, abs=0.01 + SIGMAS * found.mi_stderr)


def test_a_stored_run_needs_no_file_and_can_drop_its_path(run):
    first = run(f"run --path led.csv {QUICK}").json
    Path("led.csv").unlink()
    again = "run --config txsim-out/run.json --no-figure --json --out again"
    assert run(again).json["points"] == first["points"]
    assert run(f"{again} --path none").json["points"][0]["mi_lower"] > 4.2


def test_a_sweep_takes_paths(run):
    text = 'estimator = "quick"\nsnr_db = 30\nblocks = 64\npath = ["led.csv", "none"]'
    Path("sweep.toml").write_text(text)
    rates = sorted(p["mi_lower"] for p in run("sweep sweep.toml --json").json["points"])
    assert rates == pytest.approx([3.40, 4.27], abs=0.07)


def test_a_sounding_gives_the_design_that_the_path_itself_does(run):
    heard = run("loopback --path led.csv --bandwidth-hz 5MHz --snr-db 30 --frames 3 --json")
    Path("heard.json").write_text(heard.out, "utf-16")
    known = run(f"run --path led.csv {QUICK}").json["points"][0]["mi_lower"]
    assert heard.json["mi_lower"] == pytest.approx(known, abs=0.06)
    sounded = QUICK.replace("30", str(heard.json["snr_db"])).replace("--bandwidth-hz 5MHz", "")
    found = run(f"run --path heard.json {sounded}").json
    assert found["config"]["bandwidth_hz"] == 5e6
    assert found["points"][0]["mi_lower"] == pytest.approx(known, abs=0.1)


def test_transmit_plans_for_a_path_and_does_not_simulate_it(run):
    send = "transmit --scheme sequential --payload led.csv --bandwidth-hz 5MHz --json"
    slower = run(f"{send} --path led.csv --to a.cf32").json["rate"]
    assert int(slower[1:]) < int(run(f"{send} --to b.cf32").json["rate"][1:])
    assert run(f"{send} --rate {slower} --to b.cf32").status == 0
    assert Path("a.cf32").read_bytes() == Path("b.cf32").read_bytes()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--path blocked.csv", "the path blocked.csv blocks the band"),
        ("--network blocked.toml", "blocked.toml"),
        ("--config blocked.toml", "the output filter blocks the band"),
        ("--path led.csv --bandwidth-hz 100MHz", "ends inside the band"),
        ("--path gap.csv", "line 2, has 'n/a' where the gain"),
        ("--path missing.csv", "missing.csv"),
        ("--path blocked.toml", "no rows of numbers"),
    ],
)
def test_bad_input(run, options, words):
    Path("blocked.csv").write_text("0,-90\n1e8,-70\n")
    Path("gap.csv").write_text("Hz,dB,deg\n0,n/a,0\n1e6,-1,-30\n1e7,-9,-80\n")
    Path("blocked.toml").write_text('network = {branches = [{farads = "0.01 pF"}]}')
    run(f"run --snr-db 30 {options}").assert_refused(words)


def test_python_is_told_what_a_path_is():
    with pytest.raises(InputError, match="read_path"):
        LinkConfig(path="led.csv")
