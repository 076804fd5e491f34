"""The C encoder on a Raspberry Pi Pico: its clock, what its core can keep fed, and its files."""

import itertools
import math
from dataclasses import dataclass
from importlib import resources

from firmware_models import byte_frames as frames
from firmware_models.byte_frames import ByteDesign
from firmware_models.c_export import c_files
from firmware_models.design import DesignError

USUAL_CLOCK_HZ = 125_000_000
_SOURCES = ("txsim_pico.c", "txsim_pico.h", "pico_main.c", "txsim_serial.ino", "CMakeLists.txt")
_CRYSTAL_HZ, _VCO_MULTIPLES, _POST_DIVIDERS = 12_000_000, range(63, 134), range(1, 8)
_CLOCKS_HZ = range(100_000_000, 133_000_001)  # up to the chip's rating
_MOST_DIVIDER = 0xFFFF
_BUFFER_BYTES, _STEP_BYTES, _QUEUE_BYTES = 8192, 256, 16384
# The core's cycles, rounded up from the emulator's. A frame's CRC is made while its opening goes
# out.
_EDGE_CYCLES, _TICK_CYCLES, _CARRIER_TICK_CYCLES, _CRC_BYTE_CYCLES = 150, 0.8, 1.1, 13
_OPENING_INTERVALS = 457
_MOST_LOAD = 0.8  # the rest is for the serial port, the DMA's share of the bus, and the user
_SERIAL_QUEUE_BYTES, _BITS_A_BYTE = 32, 10
_FULL_FRAMES_SHARE = 0.9  # of their speed: one in four is cut short where the queue wraps


def _refill_cycles(size_bytes: int, oversampling: int, on_carrier: bool) -> float:
    """The most that so many bytes of ticks take."""
    intervals = 8 * size_bytes / oversampling
    openings = min(intervals / _OPENING_INTERVALS, 1 + intervals / frames.FRAME_BYTES / 8)
    ticks = 8 * size_bytes * (_TICK_CYCLES + _CARRIER_TICK_CYCLES * on_carrier)
    return intervals * _EDGE_CYCLES + ticks + openings * frames.FRAME_BYTES * _CRC_BYTE_CYCLES


def least_divider(oversampling: int, on_carrier: bool = False) -> int:
    """The core's cycles for each tick."""
    cycles = _refill_cycles(_BUFFER_BYTES, oversampling, on_carrier)
    return math.ceil(cycles / (8 * _BUFFER_BYTES) / _MOST_LOAD)


def nearest_clock(tick_rate_hz: float) -> tuple[int, int]:
    """A system clock in whole kHz that the PLL can make, and the whole divider for the ticks."""
    ratios = itertools.product(_VCO_MULTIPLES, _POST_DIVIDERS, _POST_DIVIDERS)
    made = (divmod(_CRYSTAL_HZ // 1000 * multiple, a * b) for multiple, a, b in ratios)
    clocks = {1000 * khz for khz, rest in made if not rest and 1000 * khz in _CLOCKS_HZ}

    def fit(clock_hz: int) -> tuple[float, bool, int]:
        made_hz = clock_hz / max(round(clock_hz / tick_rate_hz), 1)
        return round(abs(made_hz / tick_rate_hz - 1), 7), clock_hz != USUAL_CLOCK_HZ, -clock_hz

    clock_hz = min(clocks, key=fit)
    return clock_hz, max(round(clock_hz / tick_rate_hz), 1)


@dataclass(frozen=True)
class PicoDesign:
    design: ByteDesign
    clock_hz: int
    divider: int
    baud: int

    def __post_init__(self) -> None:
        ticks = self.design.oversampling
        if self.divider < (least := least_divider(ticks, self.design.on_carrier)):
            most_hz = USUAL_CLOCK_HZ / least
            raise DesignError(
                f"the Pico's core cannot keep {self.tick_rate_hz / 1e6:.4g} M ticks a second fed: "
                f"at {ticks} ticks an interval it manages {most_hz / 1e6:.4g} M, which is W = "
                f"{math.floor(most_hz / ticks / 2e3)} kHz, so design for that --bandwidth-hz or "
                f"less"
            )
        if self.divider > _MOST_DIVIDER:
            raise DesignError("the Pico's PIO cannot make so slow a clock: raise the tick rate")
        if self.baud > self.most_baud:
            raise DesignError(
                f"{self.baud} baud is more than this design can take: give at most --baud "
                f"{self.most_baud}"
            )

    @property
    def tick_rate_hz(self) -> int:
        return round(self.clock_hz / self.divider)

    @property
    def load(self) -> float:
        """The share of the core's time that the slowest refill takes."""
        return self._cycles(_BUFFER_BYTES) / (8 * _BUFFER_BYTES * self.divider)

    @property
    def spare_seconds(self) -> float:
        """For how long the program may leave the driver alone, once in each buffer."""
        return (1 - self.load) * 8 * _BUFFER_BYTES / self.tick_rate_hz

    @property
    def bytes_per_second(self) -> float:
        head = next(frames.frame_heads(data := bytes(frames.FRAME_BYTES)))
        ticks = sum(run.ticks for run in frames.frame_runs(self.design, head, data))
        return _FULL_FRAMES_SHARE * len(data) * self.tick_rate_hz / ticks

    @property
    def most_baud(self) -> int:
        """The serial port is not held back, and its small queue must outlast a step of encoding."""
        drained = _SERIAL_QUEUE_BYTES * _MOST_LOAD * self.clock_hz / self._cycles(_STEP_BYTES)
        return int(_BITS_A_BYTE * min(self.bytes_per_second, drained))

    def files(self) -> dict[str, str]:
        folder = resources.files("firmware_models").joinpath("c_pico")
        encoder = {name: text for name, text in c_files(self.design).items() if name != "send.c"}
        own = {name: folder.joinpath(name).read_text("utf-8") for name in _SOURCES}
        return {**encoder, **own, "txsim_pico_design.h": self._header()}

    def _cycles(self, size_bytes: int) -> float:
        return _refill_cycles(size_bytes, self.design.oversampling, self.design.on_carrier)

    def _header(self) -> str:
        values = {
            "FORMAT": 1,
            "CLOCK_HZ": self.clock_hz,
            "DIVIDER": self.divider,
            "TICK_HZ": self.tick_rate_hz,
            "BAUD": self.baud,
            "LOAD_PERCENT": math.ceil(100 * self.load),
            "SPARE_MICROSECONDS": int(1e6 * self.spare_seconds),
            "BUFFER_BYTES": _BUFFER_BYTES,
            "STEP_BYTES": _STEP_BYTES,
            "QUEUE_BYTES": _QUEUE_BYTES,
        }
        lines = [
            "/* The numbers of one txsim driver for the Pico. Generated: do not edit. */",
            "#ifndef TXSIM_PICO_DESIGN_H\n#define TXSIM_PICO_DESIGN_H\n",
            *(f"#define TXSIM_PICO_{name} {value}u" for name, value in values.items()),
            "\n#endif\n",
        ]
        return "\n".join(lines)
