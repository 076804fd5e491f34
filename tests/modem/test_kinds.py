"""The table of the kinds of frame."""

import numpy as np
import pytest
from signals import MemorySource, probe, transmit

from txsim import make_encoder
from txsim.errors import InputError
from txsim.modem import PayloadFrames, SequentialFrames, kinds
from txsim.modem.firmware_frames import FirmwareFrames
from txsim.modem.frame_kind import Delivery, FileKind, OneFileAssembler
from txsim.modem.header import Header
from txsim.modem.rates import ladder
from txsim.streaming import Receiver
from txsim.waveform import Waveform


@pytest.mark.parametrize(
    "content",
    [
        probe(scheme="d", n=30, blocks=3),
        FirmwareFrames(make_encoder("memory", 31)),
        PayloadFrames(b"abc"),
        SequentialFrames(b"abc"),
    ],
    ids=lambda content: type(content).__name__,
)
def test_a_header_gives_the_period_of_the_blocks_that_follow_it(content):
    header, blocks = content.frame(0)
    assert kinds.kind_of(header).period(header) == blocks.block_length


def test_a_header_of_no_kind_says_what_is_unknown():
    header = probe().frame(0)[0]
    with pytest.raises(InputError, match="version 9: upgrade"):
        kinds.kind_of(header._replace(version=9))
    with pytest.raises(InputError, match=r"unknown scheme \(60\): upgrade"):
        kinds.kind_of(header._replace(content=60))


class Uncoded:
    """One frame, with a symbol for each bit of `TEXT`."""

    TEXT = b"a kind that the receiver has never heard of"
    frames = 1

    def frame(self, number):
        bits = np.append(np.unpackbits(np.frombuffer(self.TEXT, np.uint8)), 0)
        times = np.arange(len(bits), dtype=float)
        blocks = Waveform(times[None], 1.0 - 2 * bits[None], len(bits), cyclic=True)
        return Header(77, 5, len(bits), 1, 0, 0, 1, 0), blocks


class UncodedAssembler(OneFileAssembler):
    rate = ladder()[0]
    data = b""
    missing = ()
    size = property(lambda self: len(self.data))
    whole = property(lambda self: bool(self.data))

    def owns(self, header):
        return header.version == 77

    def add(self, header, received, threads=None):
        cycles = np.arange(received.spectrum.shape[1]) / header.block_length
        pulse = np.sinc(cycles) * np.exp(-1j * np.pi * cycles)
        symbols = np.fft.irfft(received.spectrum[0] / pulse, header.block_length)
        self.data = np.packbits(symbols[:-1] < 0).tobytes()
        return Delivery(8 * self.size, 8 * self.size)

    def worth_db(self, variances):
        return 0.0


class UncodedKind(FileKind):
    versions = (77,)
    contents = range(5, 6)

    def period(self, header):
        return header.block_length

    def assembler(self, header):
        return UncodedAssembler()

    def scheme(self, header):
        return "uncoded"


def test_one_more_line_in_the_table_teaches_the_receiver_a_new_kind(monkeypatch):
    monkeypatch.setattr(kinds, "KINDS", (*kinds.KINDS, UncodedKind()))
    receiver = Receiver()
    reception = receiver.run(MemorySource(transmit(Uncoded(), snr_db=25)[0]))
    assert receiver.payload == Uncoded.TEXT
    assert (reception.scheme, reception.bound, reception.faults) == ("uncoded", None, ())
