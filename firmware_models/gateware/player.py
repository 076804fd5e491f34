"""Plays the fixed parts of a frame from a ROM."""

from collections.abc import Sequence
from math import gcd

from amaranth import Module, Mux, Signal
from amaranth.lib import memory, wiring

from firmware_models.design import TimerSizes
from firmware_models.framing import Part
from firmware_models.gateware._streams import passes, run_stream


class RomPlayer(wiring.Component):  # type: ignore[misc]
    """Offers the runs of `parts` one after another, round and round, one in every cycle."""

    def __init__(self, widths: TimerSizes, parts: Sequence[Part]) -> None:
        if len(set(parts)) == 1:
            parts = parts[:1]
        # Headers switch at whole intervals only, so counting in those halves their ROM.
        self._unit_ticks = gcd(*(run.ticks for part in parts for run in part))
        self._entries = [
            run.ticks // self._unit_ticks << 2 | run.level << 1 | (count == len(part))
            for part in parts
            for count, run in enumerate(part, 1)
        ]
        super().__init__({"runs": wiring.Out(run_stream(widths))})

    def elaborate(self, platform: object) -> Module:
        m, entries, run = Module(), self._entries, self.runs.payload
        m.submodules.rom = rom = memory.Memory(
            shape=max(entries).bit_length(), depth=len(entries), init=entries
        )
        port, address = rom.read_port(), Signal(range(len(entries)))
        following = Mux(address == len(entries) - 1, 0, address + 1)
        m.d.comb += [
            port.addr.eq(Mux(passes(self.runs), following, address)),
            run.last.eq(port.data[0]),
            run.level.eq(port.data[1]),
            run.ticks.eq(port.data[2:] * self._unit_ticks),
        ]
        m.d.sync += [address.eq(port.addr), self.runs.valid.eq(1)]
        return m
