"""The transmitter in Amaranth. It matches `TransmitterModel` on every clock cycle."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import memory, wiring

from firmware_models.design import CYCLES_PER_EDGE, Design

Value = Any  # an Amaranth expression


class TransmitterCore(wiring.Component):  # type: ignore[misc]
    """Ports: `data`, `valid` and `ready` take bytes; `bits` and `idle` feed a serialiser."""

    def __init__(self, design: Design) -> None:
        design.widths.check_throughput()
        self._design, lanes = design, design.widths.lanes
        super().__init__(
            {
                "data": wiring.In(8),
                "valid": wiring.In(1),
                "ready": wiring.Out(1),
                "bits": wiring.Out(lanes, init=(1 << lanes) - 1),
                "idle": wiring.Out(1, init=1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phase, full = Signal(range(CYCLES_PER_EDGE)), Signal()
        start, push = Signal(), Signal()
        m.d.comb += [
            start.eq((phase == 0) & ~self.ready),
            push.eq((phase == CYCLES_PER_EDGE - 1) & ~full),
        ]
        with m.If(push):
            m.d.sync += phase.eq(0)
        with m.Elif(start | ((phase != 0) & (phase != CYCLES_PER_EDGE - 1))):
            m.d.sync += phase.eq(phase + 1)

        position = self._table(m, self._source(m, start), start)
        self._timer(m, self._recursion(m, position, push), push, full)
        return m

    def _source(self, m: Module, start: Value) -> Value:
        design, widths = self._design, self._design.widths
        prbs, collected = Signal(31, init=design.prbs_seed), Signal(8 * widths.source_bytes)
        count = Signal(range(widths.source_bytes + 1))
        noise = prbs[23:31] ^ prbs[20:28]
        m.d.comb += self.ready.eq(count != widths.source_bytes)
        with m.If(start):
            m.d.sync += count.eq(0)
        with m.Elif(self.ready & self.valid):
            byte = noise ^ self.data if design.byte_source else noise
            m.d.sync += [prbs.eq(Cat(noise, prbs)), collected.eq(Cat(byte, collected))]
            m.d.sync += count.eq(count + 1)
        return collected[-widths.source_bits :]

    def _table(self, m: Module, word: Value, start: Value) -> Value:
        """V, ready three cycles after `start`."""
        design, widths = self._design, self._design.widths
        upper, distance = Signal(), Signal(widths.source_bits - 1)
        with m.If(start):
            m.d.sync += [upper.eq(word[-1]), distance.eq(Mux(word[-1], ~word[:-1], word[:-1]))]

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
        position = Signal(widths.word_bits)
        m.d.sync += position.eq(Mux(upper, base - moved, base + moved))
        return position

    def _recursion(self, m: Module, position: Value, push: Value) -> Value:
        """The gap in ticks. The state changes only on `push`; the rest is a free pipeline."""
        design, widths = self._design, self._design.widths
        bits, fraction = widths.word_bits, widths.fraction_bits
        lag = Signal(signed(bits), init=1 << fraction - 1)
        weighted = lag * design.lag_weight
        for shift, weight in zip(design.average_shifts, design.average_weights, strict=True):
            total = Signal(signed(bits + shift), name=f"average_{shift}")
            weighted += total.shift_right(shift) * weight
            with m.If(push):
                m.d.sync += total.eq(total + lag - total.shift_right(shift))

        pull, gain, bend = Signal(signed(bits)), Signal(signed(bits + 4)), Signal(signed(bits + 1))
        width, span, gap = Signal(bits), Signal(bits + 1), Signal(bits + 1)
        m.d.sync += [
            pull.eq(_clip(m, _round(weighted, fraction), design.pull_limit)),
            width.eq(Mux(pull < -design.base_width, 0, pull + design.base_width)),
            gap.eq(design.min_pulse + _round(position * span, bits)),
        ]
        if design.bend_gain or design.bend_curve:
            m.d.sync += [
                gain.eq(design.bend_gain + _round(pull * design.bend_curve, fraction)),
                bend.eq(_clip(m, _round(gain * pull, fraction), width - (width >> 3))),
                span.eq(width + _round(bend * ((1 << bits) - position), bits)),
            ]
        else:
            m.d.comb += span.eq(width)

        tick_phase = Signal(fraction, init=1 << fraction - 1)
        ticks = tick_phase + gap * widths.oversampling
        next_lag = _clip(m, lag + gap - (1 << fraction), (1 << bits - 1) - 1)
        with m.If(push):
            m.d.sync += [lag.eq(next_lag), tick_phase.eq(ticks)]
        return ticks[fraction:]

    def _timer(self, m: Module, gap: Value, push: Value, full: Value) -> None:
        widths = self._design.widths
        lanes, depth = widths.lanes, widths.fifo_depth
        fifo = Array(Signal(widths.gap_bits, name=f"fifo_{slot}") for slot in range(depth))
        head, tail, queued = Signal(range(depth)), Signal(range(depth)), Signal(range(depth + 1))
        with m.If(push):
            m.d.sync += [fifo[tail].eq(gap), tail.eq(tail + 1)]

        last_edge, first, second = (
            Signal(signed(widths.gap_bits + 3), name=name) for name in ("last", "first", "second")
        )
        running, takes_first, takes_second = Signal(), Signal(), Signal()
        m.d.comb += [
            full.eq(queued == depth),
            running.eq(Mux(self.idle, full, queued >= 2)),
            first.eq(last_edge + fifo[head]),
            second.eq(first + fifo[(head + 1)[: len(head)]]),
            takes_first.eq(running & (first < lanes)),
            takes_second.eq(takes_first & (second < lanes)),
        ]
        flips = [
            (takes_first & (first <= lane)) ^ (takes_second & (second <= lane))
            for lane in range(lanes)
        ]
        taken = takes_first + takes_second
        m.d.sync += [
            self.bits.eq(self.bits[-1].replicate(lanes) ^ Cat(*flips)),
            self.idle.eq(~running),
            head.eq(head + taken),
            queued.eq(queued + push - taken),
        ]
        moved = Mux(takes_second, second, Mux(takes_first, first, last_edge)) - lanes
        earliest = -1 << widths.gap_bits
        with m.If(running):
            m.d.sync += last_edge.eq(Mux(moved < earliest, earliest, moved))


def _round(value: Value, bits: int) -> Value:
    return (value + Const(1 << bits - 1)).shift_right(bits)


def _clip(m: Module, value: Value, limit: Value) -> Value:
    # Naming the value makes the three uses below share one copy of its logic.
    unclipped = Signal(value.shape())
    m.d.comb += unclipped.eq(value)
    return Mux(unclipped > limit, limit, Mux(unclipped < -limit, -limit, unclipped))
