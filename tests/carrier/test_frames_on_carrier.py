"""Frames of two streams, through receivers and filters that are written here from the format."""

import shlex
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from peers import need_program
from seeds import SEED

from txsim import Link, LinkConfig
from txsim.streaming import Receiver, Transmitter, loopback
from txsim.transports import open_sink

CARRIER_HZ = 10e6
DESIGN = "--carrier-hz 10MHz --bandwidth-hz 500kHz"
FILE = np.random.default_rng(SEED).bytes(20_000)


@pytest.fixture
def run(cli):
    Path("file").write_bytes(FILE)
    return lambda line: cli(*shlex.split(line))


@cache
def link(ticks, dac="sigma-delta"):
    settings = {"carrier_hz": CARRIER_HZ, "bandwidth_hz": CARRIER_HZ / ticks, "aclr_db": 45}
    return Link(LinkConfig.from_mapping(settings | {"coil_q": 250, "dac": dac, "seed": SEED}))


def load_spectrum(design, frames, folder):
    """Of the pin's ticks behind the design's ladder, and each line's cycles per interval."""
    with open_sink(folder / "pin.bits") as sink:
        Transmitter(frames, design.modulator(frames)).send(sink)
    ticks = 2 * design.config.band.ticks
    levels = 2.0 * np.unpackbits(np.fromfile(folder / "pin.bits", np.uint8)) - 1
    size = ticks * scipy.fft.next_fast_len(len(levels) // ticks + 400)
    cycles = np.fft.rfftfreq(size, 1 / ticks)
    lines = np.fft.rfft(np.pad(levels, (200 * ticks, 0)), size, norm="forward")
    return lines * np.sinc(cycles / ticks) * design.front_end.circuit.gains(cycles)[0], cycles


def tuned_recording(lines, cycles, centre, rate, tuning, drift=0.0):
    """At `rate` samples an interval and 30 dB. The carrier moves by `drift` cycles an interval."""
    count, middle = round(rate / cycles[1]), round((centre - tuning) / cycles[1])
    envelope = 2 * np.fft.ifft(lines[middle + np.fft.fftfreq(count, 1 / count).astype(int)]) * count
    times = np.arange(count) / rate
    noise = np.random.default_rng(SEED).standard_normal(2 * count).view(complex)
    return (
        envelope * np.exp(1j * np.pi * drift * times**2 / times[-1]) + noise * (rate / 1e3) ** 0.5
    )


def as_bytes(samples):
    return np.clip(np.rint(45 * samples.view(float) + 127.5), 0, 255).astype(np.uint8).tobytes()


@pytest.mark.parametrize(
    ("ticks", "dac", "rate", "tuning", "mirrored"),
    [(20, "round", 5.3, 0.0, False), (21, "sigma-delta", 7.7, -1.9, True)],
)
def test_a_file_from_ticks_through_the_ladder_and_an_8_bit_receiver(
    run, tmp_path, ticks, dac, rate, tuning, mirrored
):
    design = link(ticks, dac).design(30)
    lines, cycles = load_spectrum(design, design.file_frames(FILE), tmp_path)
    offsets, powers = np.abs(cycles - ticks / 2), np.abs(lines) ** 2
    leaked = powers[(offsets > 0.6) & (offsets < 1.6)].sum()
    assert 10 * np.log10(powers[offsets < 0.5].sum() / leaked) > 44

    samples = tuned_recording(lines, cycles, ticks / 2, rate, tuning, drift=2e-6 * ticks / 2)
    Path("sdr.cu8").write_bytes(as_bytes(samples.conj() if mirrored else samples))
    found = run("receive --from sdr.cu8 --payload-out copy --json").json
    assert Path("copy").read_bytes() == FILE
    assert (found["streams"], found["inverted"]) == (2, mirrored)
    expected = (-tuning if mirrored else tuning) / rate
    assert (
        found["carrier_offset"] == found["carrier_from_tuning"] == pytest.approx(expected, abs=1e-4)
    )


@pytest.mark.slow
@pytest.mark.parametrize("ticks", [20, 200])
def test_a_megabyte_gets_nine_tenths_of_the_rate_of_run(run, ticks):
    Path("file").write_bytes(np.random.default_rng(SEED).bytes(10**6))
    design = f"--carrier-hz 10MHz --bandwidth-hz {1e7 / ticks} --aclr-db 45 --coil-q 250"
    [point] = run(f"run {design} --snr-db 30 --no-figure --json").json["points"]
    stored = "transmit --config txsim-out/run.json"
    assert run(f"{stored} --payload file --to pin.bits").status == 0
    assert run(f"{stored} --from pin.bits --snr-db 30 --to sdr.cu8").status == 0
    found = run("receive --from sdr.cu8 --payload-out copy --json").json
    assert Path("copy").read_bytes() == Path("file").read_bytes()
    assert found["net_rate"] == pytest.approx(point["delivered_bits_per_sample"], rel=0.01)
    assert found["net_rate"] > 0.9 * point["mi_quick"]


@pytest.mark.parametrize("device", ["virtual", "virtual:inverted=1,clock_ppm=-300"])
def test_test_frames_measure_what_run_does(device):
    settings = {"carrier_hz": CARRIER_HZ, "oversampling": 40, "block_length": 255, "seed": SEED}
    own = Link(LinkConfig.from_mapping(settings))
    design = own.design(25)
    frames = design.test_frames(6, 33)
    found = loopback(Transmitter(frames, design.modulator(frames, snr_db=25)), Receiver(), device)
    assert (found.frames, found.inverted) == (6, "inverted" in device)
    assert found.mi_lower == pytest.approx(own.measure(25).mi_quick, abs=0.05)
    assert found.snr_db == pytest.approx(25 + 10 * np.log10(8 / np.pi**2), abs=0.6)


@pytest.mark.parametrize(("ticks", "dac"), [(9, "round"), (100, "round"), (100, "sigma-delta")])
def test_a_scopes_capture_of_the_pin(run, ticks, dac):
    Path("file").write_bytes(FILE[:600])
    design = f"--carrier-hz 10MHz --oversampling {ticks} --dac {dac}"
    assert run(f"transmit {design} --payload file --design-snr-db 20 --to pin.bits").status == 0
    assert run("receive --from pin.bits --json").json["payload"]["whole"]
    levels = np.unpackbits(np.fromfile("pin.bits", np.uint8)).repeat(8)
    volts = scipy.signal.resample_poly(3.3 * np.pad(levels, 30_000), 5, 7)
    volts += 0.03 * np.random.default_rng(SEED).standard_normal(len(volts))
    np.save("scope.npy", volts.astype(np.float32))
    line = f"receive --from scope.npy --sample-rate {4e7 * 8 * 5 / 7} --payload-out copy --json"
    found = run(line).json
    assert Path("copy").read_bytes() == FILE[:600]
    assert found["carrier_from_tuning_hz"] == pytest.approx(CARRIER_HZ, rel=1e-5)
    assert found["symbol_rate_hz"] == pytest.approx(2e7 / ticks, rel=1e-3)


def test_the_carrier_of_one_stream_is_reported_as_it_is(run):
    assert run("transmit --to a.sigmf-meta --frames 1 --snr-db 30").status == 0
    found = run("receive --from a.sigmf-meta --json").json
    assert found["carrier_from_tuning_hz"] == pytest.approx(400e3, abs=10)
    assert found["carrier_offset"] == pytest.approx(0, abs=1e-5)
    assert "from where `transmit` puts it" in run("receive --from a.sigmf-meta").out


def test_the_pwl_file_holds_the_same_ticks(run):
    line = f"transmit {DESIGN} --frames 1 --blocks-per-frame 1"
    assert run(f"{line} --to a.bits").status == run(f"{line} --to a.pwl").status == 0
    rows = [row.split()[1:] for row in Path("a.pwl").read_text().splitlines() if row[0] == "+"]
    times, levels = np.array(rows[:-1], float).T
    ticks = np.unpackbits(np.fromfile("a.bits", np.uint8))
    middles = 8e-6 + (np.arange(len(ticks)) + 0.5) / 4e7
    assert np.array_equal(np.interp(middles, times, levels) > 0, ticks)
    events = np.loadtxt("a.events", str, skiprows=1)
    assert np.array_equal(
        events[np.searchsorted(events[:, 0].astype(float), middles) - 1, 1] == "1s", ticks
    )


def test_a_file_through_the_sigma_delta_dac_without_a_carrier(run):
    found = run("loopback --dac sigma-delta --payload file --snr-db 30 --design-snr-db 30 --json")
    assert found.json["payload"]["whole"] and found.json["payload"]["delivered_rate"] > 3


def test_the_c_encoders_pin_carries_what_transmit_sends(run):
    need_program("cc", "gcc")
    options = f"{DESIGN} --scheme sequential --design-snr-db 25"
    made = run(f"firmware {options} --out fw --json").json
    assert made["carrier"]["occupied_hz"] == 1e6 and 2 < made["carrier"]["aclr_at_pin_db"] < 4
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *flags, "fw/send.c", "fw/txsim_encoder.c", "-o", "send"], check=True)
    ticks = subprocess.run(["./send"], input=FILE, capture_output=True, check=True).stdout
    assert run(f"transmit {options} --payload file --to own.bits").status == 0
    assert ticks == Path("own.bits").read_bytes()
    assert run(f"transmit {DESIGN} --from own.bits --snr-db 25 --to sdr.cs16").status == 0
    assert run("receive --from sdr.cs16 --payload-out copy").status == 0
    assert Path("copy").read_bytes() == FILE


@pytest.mark.slow
def test_the_gatewares_pin_carries_bytes_and_test_frames(run):
    need_program("iverilog", "iverilog")
    line = "firmware --carrier-hz 1MHz --bandwidth-hz 50kHz --design-snr-db 25 --out ."
    assert run(line).status == 0
    Path("short").write_bytes(FILE[:60])
    benches = {"uart": ("uart_testbench", "+file=short"), "framed": ("pin_testbench", "+frames=1")}
    for top, (bench, option) in benches.items():
        subprocess.run(["iverilog", "-o", "bench", f"{bench}.v", f"txsim_{top}.v"], check=True)
        subprocess.run(["vvp", "bench", option], check=True, capture_output=True)
        found = run("receive --from pin.vcd --json").json
        assert found["carrier_from_tuning_hz"] == pytest.approx(1e6, rel=1e-5)
        assert found["payload"]["bytes"] == 60 if top == "uart" else found["mi_lower"] > 4
