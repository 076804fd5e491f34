"""Streams in memory, and a channel that shares no code with txsim's own."""

import zlib

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import resample_poly
from seeds import SEED

from firmware_models import byte_frames
from txsim import make_encoder
from txsim.modem import Modulator, ProbeFrames, byte_design, sequential_rate_named
from txsim.streaming import Receiver, Transmitter
from txsim.transports import Sink, Source, TransportOptions


class MemorySink(Sink):
    def __init__(self):
        super().__init__(TransportOptions())
        self.chunks, self.frames = [], []

    def write(self, samples):
        self.chunks.append(samples)

    def annotate(self, first_sample, count, label):
        self.frames.append((first_sample, count))

    def close(self, error=None):
        pass


class MemorySource(Source):
    def __init__(self, samples, chunk=50_000):
        super().__init__(TransportOptions())
        self._samples, self._chunk = samples.astype(np.complex64), chunk

    def __iter__(self):
        return (
            self._samples[i : i + self._chunk] for i in range(0, len(self._samples), self._chunk)
        )


def transmit(content, **modulator):
    """The samples, and each frame's first sample and length."""
    sink = MemorySink()
    Transmitter(content, Modulator(seed=SEED, **modulator)).send(sink)
    return np.concatenate(sink.chunks), sink.frames


def probe(frames=4, scheme="cyclic", n=255, blocks=None, **options):
    return ProbeFrames(make_encoder(scheme, n, **options), SEED + 7, frames, blocks)


def receive(samples, **options):
    return Receiver(**options).run(MemorySource(samples))


def resampled(samples, ratio):
    """At exactly `ratio` times the sample rate, with what no longer fits filtered out."""
    spectrum = np.fft.fft(np.pad(samples, 200))
    spectrum[np.abs(np.fft.fftfreq(len(spectrum))) > ratio / 2] = 0
    fine = resample_poly(np.fft.ifft(spectrum), 8, 1, window=("kaiser", 9.0))
    return CubicSpline(np.arange(len(fine)) / 8, fine)(np.arange(0, len(spectrum) - 1, 1 / ratio))


def impair(samples, *, ppm=0.0, carrier=0.0, delay=777.37, inverted=False):
    fine = resample_poly(np.pad(samples, 1000), 4, 1, window=("kaiser", 9.0))
    instants = np.arange(len(samples) + 800) / (1 + ppm * 1e-6) + 1000 - delay
    moved = CubicSpline(np.arange(len(fine)) / 4, fine)(instants)
    moved = np.convolve(moved, [0.08, 1.0, 0.1 - 0.05j], "same")
    moved *= 0.03 * np.exp(2j * np.pi * carrier * np.arange(len(moved)) + 2j)
    mixed = moved + (0.05 - 0.04j) * moved.conj() + (0.006 - 0.004j)
    return mixed.conj() if inverted else mixed


def write_pin(name, parts, idle_intervals):
    """As the gateware sends them: frames with no end mark, and the idle pattern between."""
    design, runs, position, crc = byte_design(sequential_rate_named("s7")), [], 0, 0
    for number, (part, intervals) in enumerate(zip(parts, idle_intervals, strict=True)):
        head = byte_frames.FrameHead(number, position, len(part), crc, zlib.crc32(part, crc), 0)
        runs += [*design.idle * (intervals // 2), *byte_frames.frame_runs(design, head, part)]
        position, crc = position + len(part), head.crc_after
    levels, ticks = np.array([*runs, *design.idle * 100]).T
    np.packbits(np.repeat(levels, ticks)).tofile(name)
