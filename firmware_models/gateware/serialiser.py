"""Words in, two ticks a cycle out, for a DDR output cell. The model is `serialise`."""

from typing import Any

from amaranth import ClockDomain, DomainRenamer, Module, Mux, ResetSignal, Signal
from amaranth.lib import cdc, wiring


class Serialiser(wiring.Component):  # type: ignore[misc]
    """Divides its clock down to `word_clk`, on whose rising edge `bits` may change.

    The cell takes `rise` at the clock's rising edge, and `fall` at the falling edge after it.
    Nothing here is reset: the logic on `word_clk` needs that clock to take its own reset.
    `on_carrier` inverts the ticks of every other cycle, which puts them on a square carrier.
    """

    def __init__(self, lanes: int, on_carrier: bool = False) -> None:
        self._on_carrier = on_carrier
        self._lanes = lanes
        outputs = {name: wiring.Out(1, init=1) for name in ("rise", "fall")}
        super().__init__({"bits": wiring.In(lanes), "word_clk": wiring.Out(1), **outputs})

    def elaborate(self, platform: object) -> Module:
        m, cycles = Module(), self._lanes // 2
        phase, divided = Signal(range(cycles), reset_less=True), Signal(reset_less=True)
        shifter = Signal(self._lanes, init=(1 << self._lanes) - 1, reset_less=True)
        late = Signal(init=1, reset_less=True)
        first, second = shifter[0], shifter[1]
        if self._on_carrier:
            inverts = Signal(reset_less=True)
            m.d.sync += inverts.eq(~inverts)
            first, second = first ^ inverts, second ^ inverts
        m.d.sync += [
            phase.eq(Mux(phase >= cycles - 1, 0, phase + 1)),
            divided.eq(phase < (cycles + 1) // 2),
            # A word is taken as `word_clk` falls, the farthest from the moment when it changes.
            shifter.eq(Mux(phase == (cycles + 1) // 2, self.bits, shifter >> 2)),
            late.eq(second),
        ]
        m.d.comb += [self.word_clk.eq(divided), self.rise.eq(first), self.fall.eq(late)]
        return m


def serialise_core(m: Module, core: Any, top: Any, on_carrier: bool = False) -> None:
    """Run `core` in the domain "word", and drive `rise`, `fall` and `idle` of `top` from it."""
    m.domains.word = word = ClockDomain(local=True)
    m.submodules.core = DomainRenamer("word")(core)
    m.submodules.serialiser = serialiser = Serialiser(len(core.bits), on_carrier)
    m.submodules.reset = cdc.FFSynchronizer(ResetSignal(), word.rst, o_domain="word", init=1)
    m.d.comb += [
        word.clk.eq(serialiser.word_clk),
        serialiser.bits.eq(core.bits),
        top.rise.eq(serialiser.rise),
        top.fall.eq(serialiser.fall),
        top.idle.eq(core.idle),
    ]
