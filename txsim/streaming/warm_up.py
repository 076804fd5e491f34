"""Loads the compiled kernels before a stream starts, when a pause would lose samples."""

from collections.abc import Iterator

from txsim._arrays import Samples
from txsim.encoders import CyclicEncoder
from txsim.modem import Modulator, PayloadFrames, ProbeFrames
from txsim.modem.frame import frame_waveform
from txsim.streaming.receiver import Receiver
from txsim.streaming.transmitter import Frames
from txsim.transports import Source, TransportOptions


class _OneFrame(Source):
    def __init__(self, content: Frames) -> None:
        super().__init__(TransportOptions())
        self._content = content

    def __iter__(self) -> Iterator[Samples]:
        modulator = Modulator()
        return modulator.stream([modulator.render(0, frame_waveform(*self._content.frame(0)))])


def warm_up(payload: bool) -> None:
    content = PayloadFrames(b"") if payload else ProbeFrames(CyclicEncoder(255), blocks_per_frame=2)
    Receiver().run(_OneFrame(content))
