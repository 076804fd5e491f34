"""The transmitter that sends frames. Its ticks are those of `pin_words`."""

from dataclasses import replace

from amaranth import Module
from amaranth.lib import wiring

from firmware_models.framing import FramedDesign
from firmware_models.gateware.corrector import corrected_runs
from firmware_models.gateware.joiner import RunJoiner
from firmware_models.gateware.player import RomPlayer
from firmware_models.gateware.recursion import Recursion
from firmware_models.gateware.sequencer import Sequencer
from firmware_models.gateware.serialiser import serialise_core
from firmware_models.gateware.source import WordSource
from firmware_models.gateware.table import QuantileTable
from firmware_models.gateware.timer import Timer
from firmware_models.gateware.window import BlockWindow


class FramedCore(wiring.Component):  # type: ignore[misc]
    """`bits` and `idle` are those of `TransmitterCore`, for a serialiser of your own."""

    def __init__(self, framed: FramedDesign) -> None:
        self._framed, lanes = framed, framed.design.widths.lanes
        super().__init__({"bits": wiring.Out(lanes), "idle": wiring.Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, framed = Module(), self._framed
        design, widths = replace(framed.design, byte_source=False), framed.design.widths
        m.submodules.source = source = WordSource(design, framed.cycle_edges)
        m.submodules.quantiles = table = QuantileTable(design)
        m.submodules.recursion = recursion = Recursion(design, framed.block_length)
        m.submodules.window = window = BlockWindow(widths, framed.block_length)
        corrects = design.correction_ticks != 0
        m.submodules.sequencer = sequencer = Sequencer(widths, framed.blocks, corrects=corrects)
        m.submodules.joiner = joiner = RunJoiner(widths)
        m.submodules.timer = timer = Timer(widths)
        fixed = {"preamble": [framed.preamble], "training": [framed.training, framed.closing]}
        for name, parts in {**fixed, "header": framed.headers, "filler": framed.fillers}.items():
            m.submodules[name] = player = RomPlayer(widths, parts)
            wiring.connect(m, player.runs, getattr(sequencer, name))
        wiring.connect(m, source.words, table.words)
        wiring.connect(m, table.positions, recursion.positions)
        wiring.connect(m, recursion.gaps, window.gaps)
        wiring.connect(m, window.runs, sequencer.data)
        runs = corrected_runs(m, sequencer, widths, design.correction_ticks)
        wiring.connect(m, runs, joiner.runs)
        wiring.connect(m, joiner.gaps, timer.gaps)
        m.d.comb += [source.bytes.valid.eq(1), self.bits.eq(timer.bits), self.idle.eq(timer.idle)]
        return m


class FramedTransmitter(wiring.Component):  # type: ignore[misc]
    """The core and its serialiser, clocked at half the tick rate. The reset may be asynchronous."""

    def __init__(self, framed: FramedDesign) -> None:
        self._framed = framed
        super().__init__({name: wiring.Out(1) for name in ("rise", "fall", "idle")})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        serialise_core(m, FramedCore(self._framed), self, self._framed.on_carrier)
        return m
