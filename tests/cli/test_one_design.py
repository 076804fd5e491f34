"""One design is the same in every command."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from peers import ROOT, need_program
from seeds import SEED

from txsim import FrontEnd, LinkConfig, resolve_design, run_link
from txsim.modem import Modulator, SequentialFrames
from txsim.streaming import GivenTicks, Transmitter, read_ticks
from txsim.transports import open_sink

QUICK = "--estimator quick --no-figure"


@pytest.fixture
def run(cli):
    Path("file").write_bytes(np.random.default_rng(SEED).bytes(5000))
    return lambda line: cli(*shlex.split(line))


def runs_in(path):
    bits = np.unpackbits(np.fromfile(path, np.uint8))
    return np.diff(np.flatnonzero(bits[1:] != bits[:-1]))


def send_with_c(folder, source, target):
    need_program("cc", "gcc")
    subprocess.run(
        f"cc {folder}/*.c -o send && ./send < {source} > {target}", shell=True, check=True
    )


@pytest.mark.slow
def test_the_manuals_design_goes_to_c_through_ngspice_and_back(run):
    need_program("ngspice", "ngspice")
    need_program("cc", "gcc")
    script = re.search(r"```sh\n(.*?)```", (ROOT / "docs/design.md").read_text("utf-8"), re.S)[1]
    for line in script.splitlines():
        if line.startswith("txsim "):
            outcome = run(line.removeprefix("txsim "))
            assert outcome.status == 0 and "warning" not in outcome.err, outcome.err
        else:
            subprocess.run(line, shell=True, check=True, capture_output=True)
    assert Path("copy.txt").read_text() == "one design, all the way\n"


@pytest.mark.parametrize(
    "hardware",
    ["--edge-correction 0.05 --edge-delay 0.05", "--min-pulse 0.2 --edge-correction -0.03", ""],
)
def test_the_c_encoder_sends_the_ticks_that_transmit_does(run, hardware):
    assert (
        run(f"run --scheme sequential --snr-db 22 --oversampling 30 {hardware} {QUICK}").status == 0
    )
    design = "--config txsim-out/run.json"
    made = run(f"firmware {design} --edges 10 --cycle-frames 1 --out fw --json").json
    sent = run(f"transmit {design} --payload file --to python.bits --json").json
    send_with_c("fw", "file", "c.bits")
    assert made["bytes"]["rate"] == sent["rate"] == "s4"
    assert Path("c.bits").read_bytes() == Path("python.bits").read_bytes()
    assert (runs_in("c.bits").min() >= 6) == ("--min-pulse" in hardware)


def test_a_stored_runs_snr_chooses_the_rate_and_an_option_overrides_it(run):
    assert run(f"run --scheme sequential,linear --snr-db 10,19.5 {QUICK}").status == 0
    send = "transmit --config txsim-out/run.json --payload file --to x.cf32 --json"
    assert run(send).json["rate"] == "s3"
    assert run(f"{send} --design-snr-db 30").json["rate"] == "s9"
    heard = run("loopback --config txsim-out/run.json --payload file --json").json
    assert heard["snr_db"] == pytest.approx(19.5, abs=0.3) and heard["payload"]["whole"]


def test_a_rate_tells_the_scheme_before_the_ladder_is_chosen(run):
    def ladder(options):
        return run(f"transmit --aclr-db 45 --payload file --to x.cf32 {options}").err.split("Rep")[
            0
        ]

    assert ladder("--rate s5") == ladder("--scheme sequential") != ladder("--scheme cyclic")


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["d --guard-time 0.3", "nrz", "sigma-delta --oversampling 16"])
def test_the_netlists_drive_is_of_the_designs_scheme(run, scheme):
    outcome = run(f"run --scheme {scheme} --snr-db 20 --netlist x.cir {QUICK} --json")
    command = outcome.err.split("make its drive with: txsim ")[1].strip()
    assert command in Path("x.cir").read_text()
    assert run(command).status == 0
    assert run(command.replace("drive.pwl", "drive.bits")).status == 0
    heard = run("receive --from drive.bits --snr-db 20 --json").json
    assert heard["scheme"] == scheme.split()[0]
    promised = outcome.json["points"][0]["mi_quick"]
    assert heard["points"][0]["mi_lower"] == pytest.approx(promised, abs=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "snr_db"),
    [
        ("nrz", 4),
        ("nrz --min-pulse 0.3", 8),
        ("sigma-delta --oversampling 16", 30),
        ("sigma-delta", 35),
    ],
)
def test_a_baselines_frames_measure_what_run_does(run, settings, snr_db):
    [point] = run(f"run --scheme {settings} --snr-db {snr_db} {QUICK} --json").json["points"]
    heard = run(f"loopback --scheme {settings} --snr-db {snr_db} --frames 3 --json").json
    chance = 5 * np.hypot(point["mi_stderr"], heard["mi_stderr"])
    assert point["mi_lower"] - 0.05 - chance < heard["mi_lower"] < point["mi_lower"] + chance


@pytest.mark.parametrize("min_pulse", [0.1, 0.2, 0.25])
def test_a_switch_that_passes_the_data_passes_the_frame(run, min_pulse):
    """Also from a sender that knows nothing of the switch."""
    options = f"--scheme sequential --min-pulse {min_pulse}"
    assert run(f"loopback {options} --payload file --design-snr-db 30 --json").json["payload"][
        "whole"
    ]
    assert run("transmit --rate s9 --payload file --to plain.bits").status == 0
    assert run(f"transmit {options} --from plain.bits --snr-db 31 --to x.cf32").status == 0
    heard = run("receive --from x.cf32 --json").json
    assert heard["payload"]["whole"] and heard["sinr_db"] > 30.3


def test_lost_pulses_still_count_where_the_data_lose_them_too(run):
    assert run("loopback --min-pulse 0.2 --frames 2 --json").json["sinr_db"] < 27


@pytest.mark.parametrize("target", ["x.cf32", "x.bits", "x.pwl"])
def test_ticks_are_the_same_however_they_are_cut_into_pieces(tmp_path, monkeypatch, target):
    with open_sink(str(tmp_path / "ticks.bits")) as sink:
        Transmitter(SequentialFrames(bytes(range(200)))).send(sink)
    ticks = GivenTicks(read_ticks(tmp_path / "ticks.bits"), 64)
    hardware = FrontEnd(rise_time=0.3, dead_time=0.05)
    found = []
    for piece_ticks in (1 << 21, 1):
        monkeypatch.setattr("txsim.streaming.ticks._PIECE_TICKS", piece_ticks)
        with open_sink(str(path := tmp_path / target)) as sink:
            Transmitter(ticks, Modulator(front_end=hardware)).send(sink)
        if target == "x.pwl":
            points = np.array(re.findall(r"\+ (\S+) (\S+)\n", path.read_text()), float)
            assert (np.diff(points[:, 0]) > 0).all()
            found.append(np.interp(np.linspace(0, points[-1, 0], 99_991), *points.T))
        else:
            found.append(np.fromfile(path, np.uint8 if target == "x.bits" else np.complex64))
    assert ticks.frames > 3
    # A corner at a cut may move by the least step of time in a PWL source.
    assert np.sort(abs(found[0] - found[1]))[-3 if target == "x.pwl" else -1] < 2e-3
    if target == "x.bits":
        assert np.array_equal(found[0], ticks.packed)


def test_given_ticks_bring_their_clock(run):
    assert run("transmit --rate s3 --payload file --oversampling 20 --to t.bits").status == 0
    assert run("transmit --from t.bits --to x.cf32 --json").json["frames"] is None
    assert run("receive --from x.cf32 --payload-out copy").status == 0
    assert Path("copy").read_bytes() == Path("file").read_bytes()
    run("transmit --from t.bits --oversampling 64 --to x.cf32").assert_refused("--oversampling 20")


@pytest.mark.slow
def test_rates_are_measured_on_the_design(run):
    measure = "rates --measure s9 --snr-db 31 --max-frames 2 --target-errors 1 --json"
    assert run(f"{measure} --oversampling 64").json["points"][0]["frame_errors"] == 0
    Path("slow.toml").write_text("jitter = 0.05")
    assert run(f"{measure} --config slow.toml").json["points"][0]["frame_errors"] == 1


def test_python_resolves_the_hardware_that_a_run_measures():
    config = LinkConfig(
        scheme="sigma-delta", snr_db=(15,), aclr_db=30, front_end=FrontEnd(oversampling=8)
    )
    design, [point] = resolve_design(config), run_link(config).points
    assert design.plan.variant == point.variant
    assert json.dumps(design.front_end.circuit.network.to_mapping()) == json.dumps(point.ladder)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("firmware --config two.json", "give --scheme"),
        ("firmware --config cyclic.toml", "no firmware"),
        ("firmware --dac lookahead", "--dac round"),
        ("firmware --ideal-dac", "needs a clock"),
        ("firmware --min-pulse 20ns", "bandwidth_hz"),
        ("firmware --bandwidth-hz 1MHz --tick-rate-hz 96MHz", "--clock-hz"),
        ("transmit --from missing.bits --to x.cf32", "missing.bits"),
        ("transmit --from empty.bits --to x.cf32", "empty"),
        ("transmit --from file --to x.cf32", ".bits"),
        ("transmit --from some.bits --payload file --to x.cf32", "--payload"),
        ("transmit --from some.bits --to some.bits", "some.bits"),
    ],
)
def test_bad_input(run, command, words):
    Path("cyclic.toml").write_text('scheme = "cyclic"')
    Path("empty.bits").touch()
    Path("some.bits").write_bytes(b"\x0f" * 99)
    if "two.json" in command:
        run(f"run --scheme a,b --snr-db 0 --blocks 4 {QUICK}")
        Path("txsim-out/run.json").rename("two.json")
    run(command).assert_refused(words)
    assert Path("some.bits").read_bytes() == b"\x0f" * 99


def test_another_bandwidth_warns_that_a_stored_runs_times_stretch(cli):
    design = "--bandwidth-hz 1MHz --edge-delay 30ns --snr-db 20 --blocks 2 --estimator quick"
    assert cli("run", *design.split(), "--no-figure", "--out", ".").status == 0
    send = "transmit --config run.json --to x.bits --frames 1 --bandwidth-hz 200kHz"
    assert "5 times as long: to keep their seconds, give --edge-delay" in cli(*send.split()).err
    assert "times as long" not in cli(*send.split(), "--edge-delay", "30ns").err
