"""The Pico's driver and its example, on an emulated RP2040: bytes in, the pin's ticks out."""

import json
import os
import random
import subprocess
from pathlib import Path

import pytest
from peers import ROOT, need_program
from seeds import SEED

from txsim.transmitter.pico import nearest_clock

STAND_INS = Path(__file__).with_name("pico")
DATA = random.Random(SEED).randbytes(40_000)
COMPILER = "arm-none-eabi-gcc -mcpu=cortex-m0plus -mthumb -O2 -ffreestanding -nostdlib"
WARNINGS = "-std=c99 -Wall -Wextra -pedantic -Wconversion -Werror"


@pytest.fixture
def pico(cli):
    need_program("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    need_program("node", "nodejs")
    modules = os.environ.get("NODE_PATH") or str(ROOT / "node_modules")
    if not Path(modules, "rp2040js").exists():
        pytest.skip("rp2040js is not installed (make node_modules/rp2040js)")

    def run(options, data, last_intervals=4000, **settings):
        made = cli("firmware", "--board", "pico", "--out", "fw", "--json", *options.split()).json
        sources = [*Path("fw").glob("*.c"), "-I", STAND_INS, "-T", STAND_INS / "link.ld"]
        subprocess.run([*COMPILER.split(), *WARNINGS.split(), *sources, "-o", "elf"], check=True)
        subprocess.run(["arm-none-eabi-objcopy", "-O", "binary", "elf", "image"], check=True)
        symbols = subprocess.check_output(["arm-none-eabi-nm", "elf"], text=True).splitlines()
        places = {name: int(value, 16) for value, _, name in map(str.split, symbols)}
        Path("in").write_bytes(data)
        settings |= {"image": "image", "input": "in", "output": "pin.bits"}
        settings |= {"start": places["main"], "underrunsAt": places["underruns"]}
        settings |= {"clockHz": made["pico"]["clock_hz"], "baud": made["pico"]["baud"]}
        settings["lastTicks"] = last_intervals * made["oversampling"] + 2 * 8 * 8192
        command = ["node", STAND_INS / "run.js", json.dumps(settings)]
        found = json.loads(
            subprocess.check_output(command, env=os.environ | {"NODE_PATH": modules})
        )
        assert found["divider"] * made["pico"]["tick_rate_hz"] == pytest.approx(settings["clockHz"])
        return found

    return run


def assert_arrives(cli, found, data):
    assert (found["stalledTicks"], found["overruns"], found["underruns"]) == (0, 0, 0)
    assert not found["led"]
    outcome = cli("receive", "--from", "pin.bits", "--payload-out", "out")
    assert outcome.status == 0 and Path("out").read_bytes() == data
    assert "warning" not in outcome.err


def test_the_bytes_of_the_serial_port_come_back_from_the_pin(cli, pico):
    assert_arrives(cli, pico("--baud 460800", DATA[:1000]), DATA[:1000])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "--rate s9",
        "--rate s0 --oversampling 16",
        "--rate s12 --oversampling 256",
        "--rate s7 --oversampling 32 --edge-correction 0.1",
        "--rate s3 --carrier-hz 2MHz --oversampling 32",
    ],
)
def test_the_core_keeps_up_with_the_fastest_design_that_is_accepted(cli, pico, options):
    made = cli("firmware", "--board", "pico", "--json", *options.split()).json["pico"]
    found = pico(f"{options} --baud {made['max_baud']}", DATA[:20_000], last_intervals=40_000)
    assert_arrives(cli, found, DATA[:20_000])


def test_a_core_that_is_called_away_stops_the_pin_once_and_says_so(cli, pico):
    found = pico("--baud 9600", DATA[:40], halt=[1_500_000, 1_000_000])
    assert found["stalledTicks"] > 0 and found["underruns"] == 1 and found["led"]
    outcome = cli("receive", "--from", "pin.bits", "--payload-out", "out", "--follow")
    heard = Path("out").read_bytes()
    assert heard.startswith(DATA[:5]) and heard.endswith(DATA[30:40]) and len(heard) <= 40
    assert outcome.status == (len(heard) < 40)


@pytest.mark.parametrize("tick_rate_hz", [25e6, 16e6, 12e6, 8e6, 1e6, 48e3])
def test_round_tick_rates_are_met_exactly_with_a_whole_divider(tick_rate_hz):
    clock_hz, divider = nearest_clock(tick_rate_hz)
    assert clock_hz == divider * tick_rate_hz and clock_hz <= 133e6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--tick-rate-hz 62.5MHz", "cannot keep"),
        ("--bandwidth-hz 5MHz", "cannot keep"),
        ("--tick-rate-hz 1MHz --baud 115200", "at most --baud"),
        ("--scheme memory", "sequential"),
        ("--carrier-hz 1.234567MHz", "must not move"),
    ],
)
def test_what_the_board_cannot_do_is_refused(cli, options, words):
    cli("firmware", "--board", "pico", "--out", "fw", *options.split()).assert_refused(words)
    assert not Path("fw").exists()
