"""A radio that exists only in this process: what is written to it comes back, impaired."""

import queue
from collections.abc import Iterator
from dataclasses import fields, replace

from txsim._base.arrays import Samples
from txsim._base.checks import check_choice
from txsim._base.units import parse_quantity
from txsim.channel.radio import RadioChannel, RadioImpairments
from txsim.errors import RunError
from txsim.transports.protocol import Sink, Source, TransportOptions


def parse_impairments(arguments: str) -> RadioImpairments:
    """From "clean", or "clock_ppm=10,inverted=1": changes to the typical cheap radio."""
    parts = [part.strip() for part in arguments.lower().split(",")]
    impairments = RadioImpairments() if "clean" in parts else RadioImpairments.typical()
    for part in (part for part in parts if part not in ("", "clean")):
        name, _, value = (text.strip() for text in part.partition("="))
        check_choice("setting of the virtual radio", name, [f.name for f in fields(impairments)])
        number = parse_quantity(name, {"true": "1", "false": "0"}.get(value, value), "")[0]
        impairments = replace(impairments, **{name: number})  # type: ignore[arg-type]
    return impairments


class VirtualSource(Source):
    live = True

    def __init__(self, options: TransportOptions) -> None:
        super().__init__(options)
        self.chunks: queue.Queue[Samples | None] = queue.Queue(maxsize=8)
        self.closed = False

    def __iter__(self) -> Iterator[Samples]:
        while (chunk := self.chunks.get()) is not None:
            yield chunk

    def close(self) -> None:
        self.closed = True


class VirtualSink(Sink):
    """Feeds `source`, which another thread must read."""

    def __init__(self, impairments: RadioImpairments, options: TransportOptions) -> None:
        super().__init__(options)
        self.source = VirtualSource(replace(options, sample_rate_hz=self.sample_rate_hz))
        self._channel = RadioChannel(impairments)

    def write(self, samples: Samples) -> None:
        if not self._hand_over(self._channel(samples)):
            raise RunError("the virtual radio's receiver has stopped")

    def close(self, error: BaseException | None = None) -> None:
        self._hand_over(None)

    def _hand_over(self, item: Samples | None) -> bool:
        while not self.source.closed:
            try:
                self.source.chunks.put(item, timeout=0.05)
            except queue.Full:
                continue
            return True
        return False
