"""What passes between the components."""

from typing import Any

from amaranth.lib import data, stream

from firmware_models.design import Widths
from firmware_models.gateware._arithmetic import Value


def gap_stream(widths: Widths) -> Any:
    """Ticks from one edge to the next."""
    return stream.Signature(widths.gap_bits)


def run_stream(widths: Widths) -> Any:
    """A level and how long it lasts. `last` ends a part of the frame."""
    return stream.Signature(data.StructLayout({"ticks": widths.gap_bits, "level": 1, "last": 1}))


def passes(port: Any) -> Value:
    """Whether the stream hands over its payload in this cycle."""
    return port.valid & port.ready
