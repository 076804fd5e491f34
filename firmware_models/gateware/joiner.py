"""Runs in, gaps out. The model is `join_runs`."""

from amaranth import Module, Signal
from amaranth.lib import wiring

from firmware_models.design import Widths
from firmware_models.gateware._streams import gap_stream, passes, run_stream


class RunJoiner(wiring.Component):  # type: ignore[misc]
    """Offers a gap in the cycle after the level changes, and takes no run until it has gone."""

    def __init__(self, widths: Widths) -> None:
        super().__init__(
            {"runs": wiring.In(run_stream(widths)), "gaps": wiring.Out(gap_stream(widths))}
        )

    def elaborate(self, platform: object) -> Module:
        m, run = Module(), self.runs.payload
        level, held_ticks = Signal(init=1), Signal.like(self.gaps.payload)
        m.d.comb += self.runs.ready.eq(~self.gaps.valid)
        with m.If(passes(self.gaps)):
            m.d.sync += self.gaps.valid.eq(0)
        with m.If(passes(self.runs)):
            with m.If((run.level == level) | (run.ticks == 0)):
                m.d.sync += held_ticks.eq(held_ticks + run.ticks)
            with m.Else():
                m.d.sync += [self.gaps.payload.eq(held_ticks), self.gaps.valid.eq(1)]
                m.d.sync += [level.eq(run.level), held_ticks.eq(run.ticks)]
        return m
