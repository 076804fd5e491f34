"""A real-valued capture as a stream for the receiver."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from txsim._base.arrays import Floats, Samples
from txsim.formats.table import Rows, Table
from txsim.traces import Trace
from txsim.traces.grid import Grid
from txsim.transports.protocol import Source, TransportOptions

_ROUNDING_SHOWS = 0.01  # of a step of the grid: times that are rounded by more earn a warning
_SAME_RATE = 1e-4  # relative: a file's times have few digits, so its rate is never quite the user's
_STRAY_ROWS = 2  # so few rows with no value do no harm, and earn no warning


class TraceSource(Source):
    """Its samples and their rate are those of `grid`, which keeps fewer than the file has."""

    is_real = is_excerpt = True

    def __init__(self, trace: Trace, options: TransportOptions) -> None:
        super().__init__(options)
        self.trace, self.grid = trace, Grid(trace)
        self.name, self.unit = trace.origin, self.grid.swing
        self.own_step = trace.resolution / self.grid.step
        self.own_count = trace.rows if trace.shape == "even" else None
        # Where the file gives no times, its unit is one sample.
        self.units_per_second = 1.0 if trace.in_seconds else options.sample_rate_hz
        self.sample_rate_hz = self.units_per_second and self.units_per_second / self.grid.step
        self.faults += trace.faults
        if trace.skipped_rows > _STRAY_ROWS:
            self.warnings.append(
                f"{trace.skipped_rows} rows of {trace.origin} have no value, or one over range"
            )
        if trace.time_rounding > _ROUNDING_SHOWS * self.grid.step:
            self.warnings.append(
                f"the times in {trace.origin} are so large that they step by "
                f"{trace.time_rounding:.2g}, which counts as jitter: save them counted from 0"
            )
        given_hz, stated_hz = options.sample_rate_hz, trace.resolution and 1 / trace.resolution
        if given_hz and trace.in_seconds and abs(stated_hz / given_hz - 1) > _SAME_RATE:
            rate = f" ({stated_hz:g} samples a second)" if stated_hz else ""
            self.warnings.append(
                f"--sample-rate does nothing for {trace.origin}, which states its own times{rate}"
            )

    @classmethod
    def of_recording(cls, source: Source, origin: str, options: TransportOptions) -> "TraceSource":
        """From a file of real samples, which is read to its end and closed."""
        with source:
            rows = (Rows(None, chunk.real[:, None].astype(np.float64)) for chunk in source)
            step_seconds = 1 / source.sample_rate_hz if source.sample_rate_hz else None
            trace = Trace(Table(["the signal"], rows, step_seconds), origin)
            made = cls(trace, replace(options, sample_rate_hz=None))  # `source` has weighed that
        made.warnings += source.warnings
        made.faults += source.faults
        return made

    def __iter__(self) -> Iterator[Samples]:
        return (values.astype(np.complex64) for values in self.grid)

    def own_values(self, anchor: float, start: float, stop: float) -> tuple[Floats, Floats]:
        origin, step = self.grid.time_of(anchor), self.grid.step
        times, values = self.trace.between(origin + start * step, origin + stop * step)
        return (times - origin) / step, values

    def close(self) -> None:
        self.trace.close()
