"""The transmitters that send bytes. Their ticks are those of `byte_frames.frame_runs`."""

from amaranth import ClockSignal, DomainRenamer, Module
from amaranth.lib import wiring

from firmware_models.byte_sender import ByteSender
from firmware_models.gateware._streams import byte_stream
from firmware_models.gateware.buffer import FrameBuffer
from firmware_models.gateware.coder import Coder
from firmware_models.gateware.corrector import corrected_runs
from firmware_models.gateware.header import HeaderEncoder
from firmware_models.gateware.joiner import RunJoiner
from firmware_models.gateware.placer import EdgePlacer
from firmware_models.gateware.player import RomPlayer
from firmware_models.gateware.sequencer import ByteSequencer
from firmware_models.gateware.serialiser import serialise_core
from firmware_models.gateware.timer import Timer
from firmware_models.gateware.uart import UartReceiver
from firmware_models.uart import UartDesign

_OUTPUTS = dict.fromkeys(("rise", "fall", "idle", "busy"), wiring.Out(1))


class ByteCore(wiring.Component):  # type: ignore[misc]
    """`bits` and `idle` feed a serialiser. `busy` is high while a frame is owed or being made."""

    def __init__(self, sender: ByteSender) -> None:
        self._sender = sender
        super().__init__(
            {
                "bytes": wiring.In(byte_stream()),
                **dict.fromkeys(("flush", "restart"), wiring.In(1)),
                **dict.fromkeys(("idle", "busy"), wiring.Out(1)),
                "bits": wiring.Out(sender.lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, sender, design = Module(), self._sender, self._sender.design
        m.submodules.buffer = buffer = FrameBuffer(sender)
        m.submodules.header = header = HeaderEncoder(sender)
        m.submodules.coder = coder = Coder(design.quarter_bits)
        m.submodules.placer = placer = EdgePlacer(sender)
        corrects = design.correction_ticks != 0
        m.submodules.sequencer = sequencer = ByteSequencer(sender, corrects=corrects)
        # Bytes can be chosen so that the header's CRCs hold one level for over 64 intervals,
        # or so that the correction closes every other pulse of the body.
        m.submodules.joiner = joiner = RunJoiner(sender, sender.split_ticks, keeps_empty=corrects)
        m.submodules.timer = timer = Timer(sender)
        roms = {
            "between": (design.corrected_idle,),
            "preamble": (design.preamble,),
            "training": (design.training, design.closing),
            "filler": sender.fillers,
        }
        for name, parts in roms.items():
            m.submodules[name] = player = RomPlayer(sender, parts)
            wiring.connect(m, player.runs, getattr(sequencer, name))
        wiring.connect(m, wiring.flipped(self.bytes), buffer.incoming)
        wiring.connect(m, buffer.bytes, coder.bytes)
        wiring.connect(m, coder.words, placer.words)
        wiring.connect(m, placer.runs, sequencer.data)
        wiring.connect(m, header.runs, sequencer.header)
        runs = corrected_runs(m, sequencer, sender, design.correction_ticks)
        wiring.connect(m, runs, joiner.runs)
        wiring.connect(m, joiner.gaps, timer.gaps)
        m.d.comb += [
            buffer.flush.eq(self.flush),
            buffer.restart.eq(self.restart),
            buffer.begins.eq(sequencer.begins),
            sequencer.wanted.eq(buffer.wanted),
            header.start.eq(buffer.begun),
            header.head.eq(buffer.head),
            coder.start.eq(buffer.begun),
            coder.length.eq(buffer.head.length),
            self.bits.eq(timer.bits),
            self.idle.eq(timer.idle),
            self.busy.eq(buffer.owed | sequencer.sending),
        ]
        return m


class ByteTransmitter(wiring.Component):  # type: ignore[misc]
    """Clocked at half the tick rate. The stream's ports and `busy` belong to `word_clk`."""

    def __init__(self, sender: ByteSender) -> None:
        self._sender = sender
        inputs = {"data": wiring.In(8), "valid": wiring.In(1), "flush": wiring.In(1)}
        super().__init__({**inputs, "ready": wiring.Out(1), "word_clk": wiring.Out(1), **_OUTPUTS})

    def elaborate(self, platform: object) -> Module:
        m, core = Module(), ByteCore(self._sender)
        serialise_core(m, core, self, self._sender.design.on_carrier)
        m.d.comb += [
            core.bytes.payload.byte.eq(self.data),
            core.bytes.valid.eq(self.valid),
            core.flush.eq(self.flush),
            self.ready.eq(core.bytes.ready),
            self.word_clk.eq(ClockSignal("word")),
            self.busy.eq(core.busy),
        ]
        return m


class UartTransmitter(wiring.Component):  # type: ignore[misc]
    """The same with a UART in place of the stream. `rx` may be asynchronous."""

    def __init__(self, uart: UartDesign) -> None:
        self._uart = uart
        super().__init__({"rx": wiring.In(1, init=1), **_OUTPUTS})

    def elaborate(self, platform: object) -> Module:
        m, core = Module(), ByteCore(self._uart.sender)
        serialise_core(m, core, self, self._uart.sender.design.on_carrier)
        m.submodules.uart = uart = DomainRenamer("word")(UartReceiver(self._uart))
        wiring.connect(m, uart.bytes, core.bytes)
        m.d.comb += [
            uart.rx.eq(self.rx),
            core.flush.eq(uart.quiet),
            core.restart.eq(uart.broken),
            self.busy.eq(core.busy),
        ]
        return m
