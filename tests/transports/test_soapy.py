"""Through the real SoapySDR library, with the loopback driver of tools/ as the only device."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from peers import TXSIM, running, wait_for
from seeds import SEED

TUNED = ("--frequency", "433.92MHz")
CLOSED = {"deactivate tx", "close tx", "deactivate rx", "close rx", "unmake"}


def events():
    return Path("log").read_text().splitlines()


@pytest.mark.parametrize(
    "faults", ["", "short_writes=700", "timeout_every=3", "overclaim=9", "transfer_size=1000000"]
)
def test_awkward_drivers_lose_nothing(cli, device, faults):
    found = cli(
        "loopback", "--device", device(faults), *TUNED, "--frames", 3, "--snr-db", 30, "--json"
    ).json
    assert (found["frames"], found["frames_lost"]) == (3, 0)
    assert found["mi_lower"] > 4.2
    assert "activate tx gain=-10 frequency=433920000 antenna=A" in events()
    assert {"end_burst on zeros", *CLOSED} <= set(events())


def test_an_overflow_costs_one_frame(cli, device):
    found = cli(
        "loopback", "--device", device("overflow_at=170000"), *TUNED, "--frames", 4, "--json"
    ).json
    assert (found["frames"], found["frames_lost"]) == (3, 1)
    assert "overflowed" in found["warnings"][0]


def test_two_devices_and_their_settings(cli, device):
    radios = ("--device", device("half_duplex=1"), "--rx-device", device("rx_only=1"))
    settings = ("--gain", 3, "--antenna", "b", "--rx-gain", 12)
    assert cli("loopback", *radios, *TUNED, *settings, "--frames", 2, "--json").json["frames"] == 2
    assert "activate tx gain=3 frequency=433920000 antenna=B" in events()
    assert "activate rx gain=12 frequency=433920000 antenna=A" in events()


def test_the_rate_is_read_back(cli, device):
    outcome = cli("transmit", "--to", device("rate_step=1e6"), *TUNED, "--frames", 1, "--json")
    assert outcome.json["sample_rate_hz"] == 2e6
    assert "2000000" in outcome.err


@pytest.mark.slow
def test_a_megabyte_arrives_identical(cli, device):
    Path("in.bin").write_bytes(np.random.default_rng(SEED).bytes(1 << 20))
    files = ("--payload", "in.bin", "--payload-out", "out.bin")
    outcome = cli(
        "loopback", "--device", device("short_writes=3000"), *TUNED, *files, "--snr-db", 25
    )
    assert outcome.status == 0, outcome.err
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()


@pytest.mark.parametrize(
    ("faults", "word"),
    [("tx_fails_after=250000", "transmit"), ("rx_fails_after=250000", "receive")],
)
def test_a_failing_stream_is_closed_and_its_frames_reported(cli, device, faults, word):
    outcome = cli("loopback", "--device", device(faults), *TUNED, "--json")
    assert outcome.status == 1
    assert f"failed to {word} (STREAM_ERROR)" in outcome.err
    assert json.loads(outcome.out)["frames"] == 2
    assert set(events()) >= CLOSED


@pytest.mark.parametrize(
    ("arguments", "faults", "words"),
    [("transmit --to", "stalled=1", "took no samples"), ("receive --from", "", "gave no samples")],
)
def test_a_silent_radio_is_no_hang(cli, device, arguments, faults, words):
    outcome = cli(*arguments.split(), device(faults), *TUNED, "--timeout", 0.3)
    assert outcome.status == 1
    assert words in outcome.err
    assert events()[-1] == "unmake"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_and_kill_close_the_streams(device, tmp_path, stop):
    log = tmp_path / "log"
    with running(*TXSIM, "loopback", "--device", device(), *TUNED, "--frames", 0) as process:
        wait_for(lambda: log.exists() and "activate tx" in log.read_text(), process)
        process.send_signal(stop)
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert {"end_burst on zeros", *CLOSED} <= set(log.read_text().splitlines())


@pytest.mark.parametrize(
    ("faults", "arguments", "word"),
    [
        ("", (), "--frequency"),
        ("", ("--frequency", "9GHz"), "range"),
        ("", (*TUNED, "--gain", 90), "range"),
        ("", (*TUNED, "--antenna", "C"), "antenna"),
        ("", (*TUNED, "--channel", 1), "channel"),
        ("rx_only=1", TUNED, "can transmit"),
        ("half_duplex=1", TUNED, "--rx-device"),
    ],
)
def test_a_refused_request_keys_nothing(cli, device, faults, arguments, word):
    Path("log").touch()
    cli("loopback", "--device", device(faults), *arguments).assert_refused(word)
    assert not any(event.startswith("activate") for event in events())


def test_the_device_must_be_named_and_present(cli, driver):
    cli("transmit", "--to", "soapy:", *TUNED).assert_refused("name the radio")
    outcome = cli("transmit", "--to", "soapy:driver=absent", *TUNED)
    assert outcome.status == 1
    assert "no SoapySDR device" in outcome.err


def test_the_bindings_load_without_the_systems_other_packages(driver):
    script = "import sys; before = list(sys.path); from txsim.transports._soapy_bindings import *"
    script += "; load_soapy().getAPIVersion(); assert sys.path == before"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_doctor_says_how_to_get_what_is_missing(tmp_path):
    environment = {"TXSIM_SOAPY_PATH": str(tmp_path), "PATH": str(tmp_path)}
    printed = subprocess.run(
        [*TXSIM, "doctor", "--json"], env=environment, capture_output=True, check=True
    )
    checks = {check["name"]: check for check in json.loads(printed.stdout)["checks"]}
    assert checks["numpy"]["found"]
    assert not checks["yosys"]["found"]
    assert "apt-get install" in checks["yosys"]["detail"]
    assert checks["SoapySDR"]["found"] or "python3-soapysdr" in checks["SoapySDR"]["detail"]
