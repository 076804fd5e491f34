"""The transmitter without frames. It matches `TransmitterModel` on every clock cycle."""

from amaranth import Module
from amaranth.lib import wiring

from firmware_models.design import Design
from firmware_models.gateware.corrector import corrected_gaps
from firmware_models.gateware.recursion import Recursion
from firmware_models.gateware.source import WordSource
from firmware_models.gateware.table import QuantileTable
from firmware_models.gateware.timer import Timer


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
        m, design = Module(), self._design
        m.submodules.source = source = WordSource(design)
        m.submodules.quantiles = table = QuantileTable(design)
        m.submodules.recursion = recursion = Recursion(design)
        m.submodules.timer = timer = Timer(design.widths)
        wiring.connect(m, source.words, table.words)
        wiring.connect(m, table.positions, recursion.positions)
        gaps = corrected_gaps(m, recursion.gaps, design.widths, design.correction_ticks)
        wiring.connect(m, gaps, timer.gaps)
        m.d.comb += [
            source.bytes.payload.eq(self.data),
            source.bytes.valid.eq(self.valid),
            self.ready.eq(source.bytes.ready),
            self.bits.eq(timer.bits),
            self.idle.eq(timer.idle),
        ]
        return m
