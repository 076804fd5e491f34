"""Compiles or loads the kernels before a stream starts, when a pause would lose samples."""

from collections.abc import Iterable, Iterator

import numpy as np

from txsim._base.arrays import Samples
from txsim.encoders import Table, make_encoder
from txsim.modem import (
    FittedFrames,
    Modulator,
    PayloadFrames,
    ProbeFrames,
    SequentialFrames,
    erasure,
    ladder,
)
from txsim.modem.fitted.names import fitted_rate_named
from txsim.modem.frame import Frames, whole_frame
from txsim.modem.probe import SCHEMES
from txsim.streaming.receiver import Receiver
from txsim.sync.segmentation import stepped
from txsim.transports import Source, TransportOptions


class _FirstFrame(Source):
    def __init__(self, content: Frames, modulator: Modulator) -> None:
        super().__init__(TransportOptions())
        self._content, self._modulator = content, modulator

    def __iter__(self) -> Iterator[Samples]:
        rendered = self._modulator.render(0, whole_frame(self._content, 0))
        return self._modulator.stream([rendered])


def probe_content() -> list[Frames]:
    """A short frame of each scheme's seeded blocks, the default scheme first."""
    return [ProbeFrames(make_encoder(name, 15), blocks_per_frame=2) for name in SCHEMES]


def payload_content() -> list[Frames]:
    """A short frame for each of the modems' decoders."""
    fitted = [FittedFrames(b"", fitted_rate_named(name)) for name in ("g3", "p1.2")]
    return [*fitted, PayloadFrames(b"", ladder()[0]), PayloadFrames(b""), SequentialFrames(b"")]


def warm_up(
    contents: Iterable[Frames], modulator: Modulator | None = None, table: Table | None = None
) -> None:
    """Send the first frame of each of `contents` to a receiver, and run what only faults need."""
    for content in contents:
        Receiver(table=table).run(_FirstFrame(content, modulator or Modulator()))
        if isinstance(content, PayloadFrames | FittedFrames):
            erasure.interpolate(np.arange(2), np.zeros((2, 5), np.uint8), np.arange(2, 4))
    stepped(np.array([1.0, 1.0, 100.0]), 100.0)
