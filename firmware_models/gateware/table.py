"""Source words in, positions V out. The model is `look_up`."""

from amaranth import Module, Mux, Signal
from amaranth.lib import memory, stream, wiring

from firmware_models.design import Design
from firmware_models.gateware._streams import passes

LATENCY_CYCLES = 3


class QuantileTable(wiring.Component):  # type: ignore[misc]
    """Works on one word at a time, and answers `LATENCY_CYCLES` after taking it."""

    def __init__(self, design: Design) -> None:
        self._design, widths = design, design.widths
        super().__init__(
            {
                "words": wiring.In(stream.Signature(widths.source_bits)),
                "positions": wiring.Out(stream.Signature(widths.word_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, widths = Module(), self._design, self._design.widths
        age, word = Signal(range(LATENCY_CYCLES + 1)), self.words.payload
        m.d.comb += [self.words.ready.eq(age == 0), self.positions.valid.eq(age == LATENCY_CYCLES)]
        upper, distance = Signal(), Signal(widths.source_bits - 1)
        with m.If(passes(self.words)):
            m.d.sync += [upper.eq(word[-1]), distance.eq(Mux(word[-1], ~word[:-1], word[:-1]))]
            m.d.sync += age.eq(1)
        with m.Elif(passes(self.positions)):
            m.d.sync += age.eq(0)
        with m.Elif(~self.words.ready & ~self.positions.valid):
            m.d.sync += age.eq(age + 1)

        most = len(distance) - widths.segment_bits - 1
        shift, within = Signal(range(most + 1)), Signal(max(most, 1))
        for octave in range(1, most + 1):
            with m.If(distance[octave + widths.segment_bits]):
                m.d.comb += shift.eq(octave)
        # Aligning the bits within the piece on the left makes the final shift a constant one.
        m.d.sync += within.eq((distance << most) >> shift if most else 0)

        pairs = zip(design.table_bases, design.table_spans, strict=True)
        entries = [span << widths.word_bits | base for base, span in pairs]
        m.submodules.table = table = memory.Memory(
            shape=2 * widths.word_bits, depth=len(entries), init=entries
        )
        port = table.read_port()
        piece = (shift << widths.segment_bits) + (distance >> shift)[: widths.segment_bits + 1]
        m.d.comb += port.addr.eq(piece + Mux(upper, widths.segments, 0))
        base, moved = port.data[: widths.word_bits], port.data[widths.word_bits :] * within >> most
        m.d.sync += self.positions.payload.eq(Mux(upper, base - moved, base + moved))
        return m
