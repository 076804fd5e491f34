"""The whole transmitter, true to the clock cycle."""

from typing import NamedTuple

from firmware_models.correction import EdgeCorrector
from firmware_models.design import CYCLES_PER_EDGE, Design
from firmware_models.recursion import EdgeGenerator
from firmware_models.runs import Run
from firmware_models.source import Prbs31
from firmware_models.timer import EdgeTimer


class Outputs(NamedTuple):
    ready: bool  # a byte is taken in a cycle in which `valid` is high too
    bits: int  # one word for the serialiser
    idle: bool  # the word only holds the level: the FIFO is filling


class TransmitterModel:
    """The core of `design` (the transmitter without frames), one clock cycle at a time."""

    def __init__(self, design: Design) -> None:
        design.widths.check_throughput()
        self.design = design
        self.edges = 0  # made so far
        self._prbs, self._generator = Prbs31(design.prbs_seed), EdgeGenerator(design)
        self._timer = EdgeTimer(design.widths)
        self._corrector = EdgeCorrector(design.correction_ticks)
        self._word = self._bytes = self._phase = self._gap = 0

    def clock(self, valid: bool = True, data: int = 0) -> Outputs:
        """The outputs during one cycle. With the PRBS source, `valid` only pauses it."""
        widths, timer = self.design.widths, self._timer
        ready, had_room = self._bytes < widths.source_bytes, not timer.full
        outputs = Outputs(ready, timer.bits, timer.idle)
        timer.clock()

        if self._phase == 0 and not ready:
            spare_bits = 8 * widths.source_bytes - widths.source_bits
            self._gap = self._generator.next_gap(self._word >> spare_bits)
            self._word, self._bytes, self._phase = 0, 0, 1
        elif self._phase == CYCLES_PER_EDGE - 1:
            if had_room:
                timer.fifo.append(self._corrector(Run(1 - self.edges % 2, self._gap)).ticks)
                self._phase, self.edges = 0, self.edges + 1
        elif self._phase:
            self._phase += 1

        if ready and valid:
            byte = self._prbs.next_byte() ^ (data if self.design.byte_source else 0)
            self._word, self._bytes = self._word << 8 | byte, self._bytes + 1
        return outputs
