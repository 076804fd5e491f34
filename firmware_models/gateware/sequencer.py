"""Puts the parts of a frame in order. The models are the two `frame_runs`."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from firmware_models.design import TimerSizes
from firmware_models.gateware._arithmetic import Value
from firmware_models.gateware._streams import passes, run_stream

_ORDER = ("preamble", "training", "header", "filler", "data", "filler", "training")
_BLOCK_OPENS, _BLOCK_CLOSES = 3, 5
_BYTE_ORDER = ("between", *_ORDER)


class Sequencer(wiring.Component):  # type: ignore[misc]
    """Passes on one input at a time, up to its `last` run, with no delay.

    In a design that `corrects` its edges, `corrected` is high during the parts whose ROMs hold the
    correction already.
    """

    def __init__(self, widths: TimerSizes, blocks: int, *, corrects: bool = False) -> None:
        self._blocks = blocks
        self._corrects = corrects
        super().__init__(_ports(widths, _ORDER))

    def elaborate(self, platform: object) -> Module:
        m, step, block = Module(), Signal(range(len(_ORDER))), Signal(range(self._blocks))
        if self._corrects:
            m.d.comb += self.corrected.eq(step == len(_ORDER) - 1)
        with m.If(_pass_on(m, self, _ORDER, step)):
            m.d.sync += step.eq(Mux(step == len(_ORDER) - 1, 0, step + 1))
            with m.If(step == _BLOCK_CLOSES):
                m.d.sync += block.eq(0)
                with m.If(block != self._blocks - 1):
                    m.d.sync += [block.eq(block + 1), step.eq(_BLOCK_OPENS)]
        return m


class ByteSequencer(wiring.Component):  # type: ignore[misc]
    """The same for frames of bytes, and it repeats the part `between` while none is `wanted`.

    `begins` is high in the cycle before a frame, and `sending` during one.
    """

    def __init__(self, widths: TimerSizes, *, corrects: bool = False) -> None:
        self._corrects = corrects
        flags = {"wanted": wiring.In(1), "begins": wiring.Out(1), "sending": wiring.Out(1)}
        super().__init__(_ports(widths, _BYTE_ORDER) | flags)

    def elaborate(self, platform: object) -> Module:
        m, step = Module(), Signal(range(len(_BYTE_ORDER)))
        m.d.comb += self.sending.eq(step != 0)
        may_begin = (step == 0) | (step == len(_BYTE_ORDER) - 1)
        if self._corrects:
            m.d.comb += self.corrected.eq(may_begin)
        with m.If(_pass_on(m, self, _BYTE_ORDER, step)):
            m.d.sync += step.eq(step + 1)
            with m.If(may_begin):
                m.d.comb += self.begins.eq(self.wanted)
                m.d.sync += step.eq(self.wanted)
        return m


def _ports(widths: TimerSizes, order: Sequence[str]) -> dict[str, Any]:
    inputs = {name: wiring.In(run_stream(widths)) for name in order}
    return {**inputs, "runs": wiring.Out(run_stream(widths)), "corrected": wiring.Out(1)}


def _pass_on(m: Module, sequencer: Any, order: Sequence[str], step: Value) -> Value:
    """Connect the input that `step` names. Returns whether its part ends in this cycle."""
    with m.Switch(step):
        for index, name in enumerate(order):
            with m.Case(index):
                part = wiring.flipped(getattr(sequencer, name))
                wiring.connect(m, part, wiring.flipped(sequencer.runs))
    return passes(sequencer.runs) & sequencer.runs.payload.last
