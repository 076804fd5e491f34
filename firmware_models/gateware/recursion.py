"""Positions in, gaps out. The model is `EdgeGenerator`."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring

from firmware_models.design import CYCLES_PER_EDGE, Design
from firmware_models.gateware._arithmetic import Value, clipped, rounded, scaled
from firmware_models.gateware._streams import gap_stream, passes

LATENCY_CYCLES = 2


class Recursion(wiring.Component):  # type: ignore[misc]
    """Offers a gap `LATENCY_CYCLES` after its position, and at most one in `CYCLES_PER_EDGE`.

    The state changes only when a gap is taken, and the rest is a free pipeline that settles in
    between. So a position is held, and taken together with its gap. With `block_length` it makes
    blocks of that many edges, each from a fresh state.
    """

    def __init__(self, design: Design, block_length: int | None = None) -> None:
        self._design, self._block_length = design, block_length
        super().__init__(
            {
                "positions": wiring.In(stream.Signature(design.widths.word_bits)),
                "gaps": wiring.Out(gap_stream(design.widths)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, widths = Module(), self._design, self._design.widths
        bits, fraction, one = widths.word_bits, widths.fraction_bits, 1 << widths.fraction_bits
        lag, tick_phase = Signal(signed(bits), init=one >> 1), Signal(fraction, init=one >> 1)
        updates, weighted = [], scaled(lag, design.lag_weight)
        for shift, weight in zip(design.average_shifts, design.average_weights, strict=True):
            total = Signal(signed(bits + shift), name=f"average_{shift}")
            weighted += scaled(total.shift_right(shift), weight)
            updates.append((total, total + lag - total.shift_right(shift)))

        pull, width, block_ends = Signal(signed(bits)), Signal(bits), Signal()
        m.d.sync += pull.eq(clipped(m, rounded(weighted, fraction), design.pull_limit))
        wanted = pull + design.base_width
        if self._block_length is not None:
            # What the edges that are left could gain on the block's end, each at its shortest.
            step, edges = one - design.min_pulse, self._block_length
            most = (edges + 1) * step + (one >> 1)
            slack = Signal(range(-abs(most) - one, abs(most) + one), init=most)
            room, made = Signal((slack - lag).shape()), Signal(range(edges))
            m.d.sync += room.eq(slack - lag)
            m.d.comb += block_ends.eq(made == edges - 1)
            wanted = Mux(room < wanted, room, wanted)
            updates += [(slack, slack - step), (made, made + 1)]
        m.d.sync += width.eq(Mux(wanted < 0, 0, wanted))

        gap = self._gap(m, pull, width)
        ticks = tick_phase + gap * widths.oversampling
        m.d.comb += self.gaps.payload.eq(ticks[fraction:])
        updates += [(lag, clipped(m, lag + gap - one, (1 << bits - 1) - 1)), (tick_phase, ticks)]
        with m.If(passes(self.gaps)):
            m.d.sync += [state.eq(Mux(block_ends, state.init, new)) for state, new in updates]
        self._pace(m)
        return m

    def _gap(self, m: Module, pull: Value, width: Value) -> Value:
        """In intervals, three cycles after `width`."""
        design, widths, position = self._design, self._design.widths, self.positions.payload
        bits, fraction = widths.word_bits, widths.fraction_bits
        gain, bend = Signal(signed(bits + 4)), Signal(signed(bits + 1))
        span, gap = Signal(bits + 1), Signal(bits + 1)
        if design.bend_gain or design.bend_curve:
            m.d.sync += [
                gain.eq(design.bend_gain + rounded(scaled(pull, design.bend_curve), fraction)),
                bend.eq(clipped(m, rounded(gain * pull, fraction), width - (width >> 3))),
                span.eq(width + rounded(bend * ((1 << bits) - position), bits)),
            ]
        else:
            m.d.comb += span.eq(width)
        m.d.sync += gap.eq(design.min_pulse + rounded(position * span, bits))
        return gap

    def _pace(self, m: Module) -> None:
        wait_cycles = Signal(range(CYCLES_PER_EDGE), init=CYCLES_PER_EDGE - 1)
        m.d.comb += [
            self.gaps.valid.eq(wait_cycles == 0),
            self.positions.ready.eq(passes(self.gaps)),
        ]
        with m.If(passes(self.gaps)):
            m.d.sync += wait_cycles.eq(wait_cycles.init)
        with m.Elif(wait_cycles > Mux(self.positions.valid, 0, LATENCY_CYCLES)):
            m.d.sync += wait_cycles.eq(wait_cycles - 1)
