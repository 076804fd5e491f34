"""The bridge and a band-pass ladder, as ngspice finds them from the netlist that txsim writes."""

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from peers import need_program
from seeds import SEED

from txsim import resolve_design
from txsim.frontend.carrier import Envelope, waveform_of
from txsim.report import read_result

CARRIER_HZ = 10e6
FIRST, LAST = 8 + 1300, 8 + 2300  # intervals of the drive that lie among the blocks
pytestmark = pytest.mark.slow


def aclr_db(powers, offsets):
    beside = (np.abs(offsets) > 0.6) & (np.abs(offsets) < 1.6)
    return 10 * np.log10(powers[np.abs(offsets) < 0.5].sum() / powers[beside].sum())


@pytest.mark.parametrize(
    ("ticks", "options"),
    [
        (8, "--dac round --aclr-db 30 --dead-time 3ns"),
        (8, "--dac sigma-delta --filter-order 1 --filter-cutoff 0.6"),
        (20, "--dac round --aclr-db 45"),
        (31, "--dac sigma-delta --aclr-db 35 --dead-time 2ns"),
    ],
)
def test_efficiency_leak_and_rate(cli, ticks, options):
    need_program("ngspice", "ngspice")

    def run(line):
        return cli(*shlex.split(line))

    design = f"--carrier-hz 10MHz --oversampling {ticks} --coil-q 250 --gate-joules 0 {options}"
    line = f"run {design} --block-length 1023 --seed {SEED} --snr-db 30 --no-figure --netlist x.cir"
    [point] = run(f"{line} --json").json["points"]
    send = re.findall(r"^\*   txsim (.*)", Path("x.cir").read_text(), re.M)[0]
    assert run(send).status == 0
    subprocess.run(["ngspice", "-b", "-r", "x.raw", "x.cir"], capture_output=True, check=True)
    header, _, data = Path("x.raw").read_bytes().partition(b"Binary:\n")
    names = re.findall(r"^\t\d+\t(\S+)", header.decode(), re.M)
    found = dict(zip(names, np.frombuffer(data).reshape(-1, len(names)).T, strict=True))

    times, fine = found["time"] * 2 * CARRIER_HZ / ticks, 8 * ticks
    volts = np.interp(np.arange(FIRST * fine, LAST * fine) / fine, times, found["v(out)"])
    powers = np.abs(np.fft.rfft(volts * np.kaiser(len(volts), 6))) ** 2
    offsets = np.fft.rfftfreq(len(volts), 1 / fine) - ticks / 2
    wanted = powers[np.abs(offsets) < 0.5].sum()
    supply_watts = np.diff(np.interp([FIRST, LAST], times, found["v(drawn)"]))[0] / (LAST - FIRST)
    efficiency = np.mean(volts**2) / 50 * wanted / powers.sum() / supply_watts
    assert efficiency == pytest.approx(point["efficiency"], abs=0.03)
    assert aclr_db(powers, offsets) == pytest.approx(point["aclr_db"], abs=2.5)

    # The same ticks through txsim's own model, so that both have the same luck.
    assert run(send.replace("drive.pwl", "own.bits")).status == 0
    front_end = resolve_design(read_result("txsim-out/run.json").config).front_end
    levels = 2 * np.unpackbits(np.fromfile("own.bits", np.uint8)).astype(np.int8) - 1
    pin = waveform_of(levels[None, : 2 * ticks * (LAST + 92)], 2)
    output = front_end.bridge(pin, np.random.default_rng(0)).waveform
    envelope = Envelope.of_pin(output, front_end.band, 1.9)
    values = envelope.scaled(front_end.circuit.gains(ticks / 2 + envelope.offsets)[0]).values(4)
    values = values[0, 4 * (FIRST - 8) : 4 * (LAST - 8)]
    own_powers = np.abs(np.fft.fft(values * np.kaiser(len(values), 6))) ** 2
    own_db = aclr_db(own_powers, np.fft.fftfreq(len(values), 1 / 4))
    assert aclr_db(powers, offsets) == pytest.approx(own_db, abs=1)
    assert run(send.replace("drive.pwl", "own.cf32 --frames 1")).status == 0
    own = run("receive --from own.cf32 --snr-db 30 --json").json
    spice = run("receive --from x.raw --channel out --snr-db 30 --json").json
    assert spice["mi_lower"] == pytest.approx(own["mi_lower"], abs=0.1)
