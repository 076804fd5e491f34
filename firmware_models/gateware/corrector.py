"""Moves the edges, to make up for an uneven switch. The model is `EdgeCorrector`."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring

from firmware_models.correction import end_shift_ticks
from firmware_models.design import TimerSizes
from firmware_models.gateware._streams import passes, run_stream


class RunCorrector(wiring.Component):  # type: ignore[misc]
    """Passes each run on with no delay.

    While `bypass` is high the runs are corrected already, and the next run's start stays in place.
    """

    def __init__(self, widths: TimerSizes, correction_ticks: int) -> None:
        self._correction_ticks = correction_ticks
        runs = run_stream(widths)
        super().__init__(
            {"plain": wiring.In(runs), "bypass": wiring.In(1), "runs": wiring.Out(runs)}
        )

    def elaborate(self, platform: object) -> Module:
        m, run = Module(), self.plain.payload
        wiring.connect(m, wiring.flipped(self.plain), wiring.flipped(self.runs))
        low_shift, high_shift = (end_shift_ticks(self._correction_ticks, level) for level in (0, 1))
        size = abs(self._correction_ticks)
        late_ticks = Signal(range(-size, size + 1))
        shift_ticks = Signal.like(late_ticks)
        growth_ticks = Signal.like(late_ticks)
        ticks = Signal(signed(len(run.ticks) + 1))
        m.d.comb += [
            shift_ticks.eq(Mux(run.level, high_shift, low_shift)),
            growth_ticks.eq(shift_ticks - late_ticks),
            ticks.eq(run.ticks + growth_ticks),
        ]
        with m.If(self.bypass):
            m.d.sync += late_ticks.eq(0)
        with m.Elif(run.ticks != 0):
            closes = ticks < 0
            m.d.comb += self.runs.payload.ticks.eq(Mux(closes, 0, ticks))
            with m.If(passes(self.runs)):
                m.d.sync += late_ticks.eq(Mux(closes, late_ticks - run.ticks, shift_ticks))
        return m


def corrected_runs(m: Module, sequencer: Any, widths: TimerSizes, correction_ticks: int) -> Any:
    """The sequencer's stream of runs, corrected. With no correction, this adds no logic."""
    if not correction_ticks:
        return sequencer.runs
    m.submodules.corrector = corrector = RunCorrector(widths, correction_ticks)
    wiring.connect(m, sequencer.runs, corrector.plain)
    m.d.comb += corrector.bypass.eq(sequencer.corrected)
    return corrector.runs


def corrected_gaps(m: Module, gaps: Any, widths: TimerSizes, correction_ticks: int) -> Any:
    """The same for an endless stream of gaps, whose first is at +1."""
    if not correction_ticks:
        return gaps
    m.submodules.corrector = corrector = RunCorrector(widths, correction_ticks)
    moved, level = gaps.signature.create(), Signal(init=1)
    m.d.comb += [
        corrector.plain.payload.ticks.eq(gaps.payload),
        corrector.plain.payload.level.eq(level),
        corrector.plain.valid.eq(gaps.valid),
        gaps.ready.eq(corrector.plain.ready),
        moved.payload.eq(corrector.runs.payload.ticks),
        moved.valid.eq(corrector.runs.valid),
        corrector.runs.ready.eq(moved.ready),
    ]
    with m.If(passes(gaps)):
        m.d.sync += level.eq(~level)
    return moved
