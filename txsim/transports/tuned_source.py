"""A real-valued capture of a carrier, mixed down to the few samples that its band needs."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from txsim._base.arrays import Floats, Samples
from txsim.traces.carrier import WINDOW, Carrier, find_carrier
from txsim.traces.grid import Grid, decimated
from txsim.transports.protocol import Source, TransportOptions
from txsim.transports.trace_source import TraceSource

_WINDOWS = 8  # that are spread over a capture


class TunedSource(Source):
    """`values` come at `rate_hz`, and lie within about ±½. `files` close with the source."""

    is_excerpt = True

    def __init__(
        self,
        values: Iterable[Any],
        carrier: Carrier,
        rate_hz: float | None,
        files: ExitStack,
        options: TransportOptions,
    ) -> None:
        super().__init__(options)
        self._values, self._carrier, self._files = values, carrier, files
        self.sample_rate_hz = rate_hz and rate_hz / carrier.factor
        self.mixed_by = carrier.frequency * carrier.factor
        self.own_step = 1 / carrier.factor

    def __iter__(self) -> Iterator[Samples]:
        mixed = decimated(
            self._counted(), self._carrier.factor, self._carrier.frequency, np.float32
        )
        return (values.astype(np.complex64) for values in mixed)

    def close(self) -> None:
        self._files.close()

    def _counted(self) -> Iterator[Floats]:
        for values in self._values:
            self.own_count = (self.own_count or 0) + len(values)
            yield values


def tuned_capture(capture: TraceSource, options: TransportOptions) -> Source:
    """`capture` itself, unless it holds a narrow band around a carrier."""
    if (step := capture.grid.carrier_step) * WINDOW > capture.trace.duration:
        return capture
    trace, span = capture.trace, step * WINDOW
    starts = np.linspace(0.0, trace.duration - span, min(int(trace.duration / span), _WINDOWS))
    instants = step * np.arange(WINDOW)
    windows = (np.interp(at + instants, *trace.between(at, at + span)) for at in starts)
    if (found := find_carrier(windows)) is None:
        return capture
    grid, files = Grid(trace, has_carrier=True), ExitStack()
    files.enter_context(capture)
    carrier = Carrier(*(figure * grid.step / step for figure in found))
    rate_hz = capture.units_per_second and capture.units_per_second / grid.step
    tuned = TunedSource(grid, carrier, rate_hz, files, options)
    tuned.name, tuned.warnings, tuned.faults = capture.name, capture.warnings, capture.faults
    return tuned
