"""Puts the parts of a frame in order. The model is `frame_runs`."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from firmware_models.design import Widths
from firmware_models.gateware._streams import passes, run_stream

_ORDER = ("preamble", "training", "header", "filler", "data", "filler", "training")
_BLOCK_OPENS, _BLOCK_CLOSES = 3, 5


class Sequencer(wiring.Component):  # type: ignore[misc]
    """Passes on one input at a time, up to its `last` run, with no delay."""

    def __init__(self, widths: Widths, blocks: int) -> None:
        self._blocks = blocks
        inputs = {name: wiring.In(run_stream(widths)) for name in _ORDER}
        super().__init__({**inputs, "runs": wiring.Out(run_stream(widths))})

    def elaborate(self, platform: object) -> Module:
        m, step, block = Module(), Signal(range(len(_ORDER))), Signal(range(self._blocks))
        with m.Switch(step):
            for index, name in enumerate(_ORDER):
                with m.Case(index):
                    part = wiring.flipped(getattr(self, name))
                    wiring.connect(m, part, wiring.flipped(self.runs))
        with m.If(passes(self.runs) & self.runs.payload.last):
            m.d.sync += step.eq(Mux(step == len(_ORDER) - 1, 0, step + 1))
            with m.If(step == _BLOCK_CLOSES):
                m.d.sync += block.eq(0)
                with m.If(block != self._blocks - 1):
                    m.d.sync += [block.eq(block + 1), step.eq(_BLOCK_OPENS)]
        return m
