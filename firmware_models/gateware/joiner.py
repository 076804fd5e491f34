"""Runs in, gaps out. The model is `join_runs`."""

from amaranth import Module, Signal
from amaranth.lib import wiring

from firmware_models.design import TimerSizes
from firmware_models.gateware._streams import gap_stream, passes, run_stream


class RunJoiner(wiring.Component):  # type: ignore[misc]
    """Offers a gap in the cycle after the level changes, and takes no run until it has gone.

    With `split_ticks`, two runs that long and of one level are not joined. A gap of 0 goes between
    them, whose two edges cancel, so that the timer never waits for the end of a long level.
    With `keeps_empty`, a run of no ticks becomes such a gap too.
    """

    def __init__(
        self, widths: TimerSizes, split_ticks: int | None = None, *, keeps_empty: bool = False
    ) -> None:
        self._split_ticks = split_ticks
        self._keeps_empty = keeps_empty
        super().__init__(
            {"runs": wiring.In(run_stream(widths)), "gaps": wiring.Out(gap_stream(widths))}
        )

    def elaborate(self, platform: object) -> Module:
        m, run = Module(), self.runs.payload
        level, held_ticks = Signal(init=1), Signal.like(self.gaps.payload)
        splits, owes_zero = Signal(), Signal()
        m.d.comb += self.runs.ready.eq(~self.gaps.valid)
        with m.If(passes(self.gaps)):
            m.d.sync += self.gaps.valid.eq(owes_zero)
        if (least := self._split_ticks) is not None:
            both_long = (held_ticks >= least) & (run.ticks >= least)
            m.d.comb += splits.eq((run.level == level) & both_long)
            with m.If(passes(self.gaps)):
                m.d.sync += [self.gaps.payload.eq(0), owes_zero.eq(0)]
            with m.If(passes(self.runs)):
                m.d.sync += owes_zero.eq(splits)
        joins = (run.level == level) & ~splits
        if not self._keeps_empty:
            joins |= run.ticks == 0
        with m.If(passes(self.runs)):
            with m.If(joins):
                m.d.sync += held_ticks.eq(held_ticks + run.ticks)
            with m.Else():
                m.d.sync += [self.gaps.payload.eq(held_ticks), self.gaps.valid.eq(1)]
                m.d.sync += [level.eq(run.level), held_ticks.eq(run.ticks)]
        return m
