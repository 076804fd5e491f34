"""A block's gaps in, runs that fill its window out. The model is `window_runs`."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from firmware_models.design import Widths
from firmware_models.gateware._streams import gap_stream, passes, run_stream


class BlockWindow(wiring.Component):  # type: ignore[misc]
    """Every block lasts `block_length` + 1 intervals, whatever rounding did to its gaps."""

    def __init__(self, widths: Widths, block_length: int) -> None:
        self._edges, self._window_ticks = block_length, (block_length + 1) * widths.oversampling
        super().__init__(
            {"gaps": wiring.In(gap_stream(widths)), "runs": wiring.Out(run_stream(widths))}
        )

    def elaborate(self, platform: object) -> Module:
        m, run, gap = Module(), self.runs.payload, self.gaps.payload
        edges = Signal(range(self._edges + 1))
        left_ticks = Signal(range(self._window_ticks + 1), init=self._window_ticks)
        m.d.comb += [
            run.last.eq(edges == self._edges),
            run.level.eq(~edges[0]),
            run.ticks.eq(Mux(run.last | (left_ticks < gap), left_ticks, gap)),
            self.runs.valid.eq(self.gaps.valid | run.last),
            self.gaps.ready.eq(self.runs.ready & ~run.last),
        ]
        with m.If(passes(self.runs)):
            m.d.sync += [
                edges.eq(Mux(run.last, 0, edges + 1)),
                left_ticks.eq(Mux(run.last, self._window_ticks, left_ticks - run.ticks)),
            ]
        return m
