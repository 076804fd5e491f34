"""Bytes in, scrambled source words out. The model is `Prbs31`."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring

from firmware_models.design import Design
from firmware_models.gateware._streams import passes


class WordSource(wiring.Component):  # type: ignore[misc]
    """Takes a cycle for each byte. With `period_words`, the PRBS starts again after that many."""

    def __init__(self, design: Design, period_words: int | None = None) -> None:
        self._design, self._period_words = design, period_words
        words = stream.Signature(design.widths.source_bits)
        super().__init__({"bytes": wiring.In(stream.Signature(8)), "words": wiring.Out(words)})

    def elaborate(self, platform: object) -> Module:
        m, design, widths = Module(), self._design, self._design.widths
        prbs, collected = Signal(31, init=design.prbs_seed), Signal(8 * widths.source_bytes)
        count = Signal(range(widths.source_bytes + 1))
        m.d.comb += [
            self.words.payload.eq(collected[-widths.source_bits :]),
            self.words.valid.eq(count == widths.source_bytes),
            self.bytes.ready.eq(~self.words.valid),
        ]
        with m.If(passes(self.bytes)):
            noise = prbs[23:31] ^ prbs[20:28]
            byte = noise ^ self.bytes.payload if design.byte_source else noise
            m.d.sync += [prbs.eq(Cat(noise, prbs)), collected.eq(Cat(byte, collected))]
            m.d.sync += count.eq(count + 1)
        with m.If(passes(self.words)):
            m.d.sync += count.eq(0)
            if self._period_words is not None:
                sent = Signal(range(self._period_words))
                m.d.sync += sent.eq(sent + 1)
                with m.If(sent == self._period_words - 1):
                    m.d.sync += [sent.eq(0), prbs.eq(design.prbs_seed)]
        return m
