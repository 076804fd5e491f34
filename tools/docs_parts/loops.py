"""Frames through the virtual radio, spoilt recordings and ngspice."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.signal import resample

from docs_parts.pages import DOCS, put_figure, put_table, quick_link, rate
from txsim import FrontEnd, make_encoder
from txsim.bench import diagnose
from txsim.modem import (
    Modulator,
    ProbeFrames,
)
from txsim.report.capture_figure import capture_figure
from txsim.report.hardware_figure import hardware_figure
from txsim.report.text import format_estimate
from txsim.streaming import Receiver, Transmitter, loopback
from txsim.transports import TransportOptions, open_sink, open_source

FAST, SLOW = "r_high=20 r_low=20 filter=1", "r_high=2500 r_low=300 filter=0"


def radio() -> None:
    devices = {
        "clean": "virtual:clean",
        "+50 ppm, +2 %": "virtual:clock_ppm=50,carrier_offset=0.02",
        "−50 ppm, −2 %, inverted": "virtual:clock_ppm=-50,carrier_offset=-0.02,inverted=1",
    }
    rows = []
    for snr_db in (3, 20, 30):
        for name, device in devices.items():
            sender = Transmitter(
                ProbeFrames(make_encoder("cyclic", 255), frames=50), Modulator(snr_db=snr_db)
            )
            receiver = Receiver(from_start=True)
            r = loopback(sender, receiver, device)
            snr, achieved = (
                format_estimate(r.snr_db, r.snr_db_stderr, 2),
                format_estimate(r.mi_lower, r.mi_stderr),
            )
            rows.append([snr_db, name, r.frames_lost, snr, achieved, f"{r.bound:.3f}"])
    put_figure("capture.png", capture_figure(receiver))
    header = ["SNR sent (dB)", "channel", "frames lost", "SNR found", "simple receiver", "bound"]
    put_table("channels", header, rows)
    bench()


def bench() -> None:
    content = ProbeFrames(make_encoder("cyclic", 255), frames=20)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.cf32")
        with open_sink(path) as sink:
            Transmitter(content, Modulator(snr_db=25)).send(sink)
        clean = np.fromfile(path, np.complex64)
        index = np.arange(len(clean))
        spur = np.sqrt(np.mean(np.abs(clean) ** 2)) * np.exp(2j * np.pi * 0.1971 * index)
        stepped_up = (index + 60_000) // 120_000 % 2
        captures = {"nothing": clean}
        for name, ratio in (("0.8", 0.8), ("√2", 2**0.5), ("π", np.pi), ("10", 10)):
            captures[f"resampled by {name}"] = resample(clean, round(len(clean) * ratio))
        for down_db in (35, 20):
            captures[f"a spur in band, {down_db} dB down"] = clean + spur * 10 ** (-down_db / 20)
        for step_db in (0.9, 6):
            gains = 10 ** (step_db / 20 * stepped_up)
            captures[f"gain steps of {step_db} dB every 50 ms"] = clean * gains
        rows = []
        for name, samples in captures.items():
            samples.astype(np.complex64).tofile(path)
            with open_source(path) as source:
                r = Receiver().run(source)
            rows.append([name, r.frames_lost, format_estimate(r.mi_lower, r.mi_stderr)])
    put_table("bench", ["impairment", "frames lost", "simple receiver"], rows)


def paths() -> None:
    def echo(gain: complex, delay: float):
        return lambda f: (1 + gain * np.exp(-2j * np.pi * f * delay)) / (1 + abs(gain))

    def elliptic(*design: float):
        return lambda f: signal.freqs(*signal.ellip(*design, analog=True), f)[1]

    cases = {
        "flat": echo(0, 0),
        "an echo of 0.3 after 10 intervals": echo(0.3, 10),
        "an echo of 0.3 after 64": echo(0.3, 64),
        "an echo of 0.5 after 64": echo(0.5, 64),
        "an echo of 0.9 after 7.3": echo(0.9, 7.3),
        "an echo of 0.5 after 12.4, turned by 90°": echo(0.5j, 12.4),
        "one pole at 0.03 cycles an interval": lambda f: 1 / (1 + 1j * f / 0.03),
        "a coupling capacitor at 0.01": lambda f: 1j * f / (0.01 + 1j * f),
        "an elliptic filter of order 5": elliptic(5, 0.25, 41, 0.46),
        "one of order 9": elliptic(9, 0.1, 76, 0.49),
    }
    rows, band, rng = [], (np.arange(4000) + 0.5) / 8000, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.cf32")
        with open_sink(path) as sink:
            Transmitter(ProbeFrames(make_encoder("cyclic", 255), frames=10)).send(sink)
        # Without the transmitter's headroom, so that a level of 1 is 1.
        spectrum = 1.9 * np.fft.fft(np.fromfile(path, np.complex64))
        for name, gain in cases.items():
            samples = np.fft.ifft(spectrum * gain(6 * np.fft.fftfreq(len(spectrum)) - 1))
            samples += rng.normal(0, np.sqrt(6e-3), 2 * len(samples)).view(complex)
            samples.astype(np.complex64).tofile(path)
            with open_source(path) as source:
                r = Receiver().run(source)
            powers = (abs(gain(band)) ** 2 + abs(gain(-band)) ** 2) / 2
            limit = np.log2(1 + r.gamma * powers / (1e-3 + powers / (3 * 64**2))).mean() / 2
            rows.append([name, f"{limit:.3f}", format_estimate(r.mi_lower, r.mi_stderr)])
    put_table("paths", ["path", "its limit", "simple receiver"], rows)


def bridge() -> None:
    netlist, rows = (DOCS.parent / "examples/half_bridge.cir").read_text("utf-8"), []
    content = ProbeFrames(make_encoder("cyclic", 255), frames=1, blocks_per_frame=16)

    def loop(name: str, gates: str, correction: float = 0.0) -> tuple:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "x.cir").write_text(netlist.replace(FAST, gates), "utf-8")
            with open_sink(Path(folder, "drive.pwl"), TransportOptions(bandwidth_hz=5e5)) as sink:
                modulator = Modulator(front_end=FrontEnd(edge_correction=correction))
                Transmitter(content, modulator).send(sink)
            command = ["ngspice", "-b", "-r", "x.raw", "x.cir"]
            subprocess.run(command, cwd=folder, capture_output=True, check=True)
            with open_source(Path(folder, "x.raw")) as source:
                receiver = Receiver(snrs_db=range(0, 41, 5))
                reception = receiver.run(source)
                found = diagnose(receiver, source)
        point, delay_ns = reception.points[6], 1e9 * found.edges.delay * found.interval_seconds
        predicted = quick_link("cyclic", **found.to_mapping()["front_end"]).measure(point.snr_db)
        measured = format_estimate(point.mi_lower, point.mi_stderr)
        cost = format_estimate(*found.costs["edge_delay"])
        rows.append([name, f"{delay_ns:z.1f}", cost, measured, rate(predicted)])
        return reception, found

    loop("fast: 20 Ω gates, into the filter", FAST)
    reception, found = loop("slow: 2500 Ω and 300 Ω, no filter", SLOW)
    loop("slow, corrected", SLOW, found.edges.delay)
    put_figure("bridge.png", hardware_figure(reception, found))
    header = ["bridge", "rising after falling (ns)", "its cost", "simple receiver", "fitted model"]
    put_table("bridge", header, rows)
