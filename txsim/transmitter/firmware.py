"""The C and the gateware of a design. A part that was not asked for may be left out."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from firmware_models import Design, Widths, design_files
from firmware_models.boards import (
    BOARDS,
    DEFAULT_TICK_RATE_HZ,
    PICO,
    Board,
    board_files,
    nearest_pll,
)
from firmware_models.byte_export import UART_TOP, stream_files, uart_files
from firmware_models.byte_frames import ByteDesign
from firmware_models.byte_sender import ByteSender
from firmware_models.c_export import c_files
from firmware_models.framed_export import FRAMED_TOP, framed_files
from firmware_models.framing import FramedDesign
from firmware_models.uart import BAUD_RANGE, DEFAULT_BAUD, UartDesign
from txsim._base.checks import check_count, check_number
from txsim.config import LinkConfig
from txsim.encoders import Encoder
from txsim.errors import InputError
from txsim.firmware import correction_ticks, design_errors, firmware_design
from txsim.frontend import FrontEnd
from txsim.frontend.on_carrier import drive
from txsim.modem.firmware_frames import FirmwareFrames
from txsim.modem.sequential_rates import (
    SequentialRate,
    byte_design,
    sequential_rate_named,
)
from txsim.network import OutputCircuit
from txsim.network.mask import NEIGHBOURS
from txsim.parameters import SAME_FREQUENCY
from txsim.randomness import Stream, generator
from txsim.signalling.trial import trial_blocks
from txsim.transmitter.design import TransmitterDesign, stated_snr_db
from txsim.transmitter.pico import PicoDesign, nearest_clock

_MAX_VECTOR_CYCLES = 10_000_000  # the vectors are built in memory, a line for each cycle
FIRMWARE_SCHEMES = ("memory", "sequential")
TICK_RATES_HZ = (1e4, 1e10)  # the bench counts picoseconds
_CYCLES_PER_INTERVAL = 8  # by default; an edge takes 6, and the rest lets the FIFO catch up
_USUAL_BLOCK_LENGTH = 255
_NOTABLE_SHIFT = 0.005  # of the bandwidth
_PICO_BAUDS = (115_200, 57_600, 19_200, 9600, 1200, 300)  # the default is the first that fits
_MAX_LANES = 64  # the timer takes no more
_MIN_SERIALISER_LANES = 4  # a serialiser needs so many, and an even number


class CarrierCost(NamedTuple):
    """What it means that the firmware puts one stream on both sidebands."""

    carrier_hz: float
    occupied_hz: float
    aclr_at_pin_db: float
    aclr_db: float | None  # behind `filter`
    filter: str | None


@dataclass(kw_only=True)
class FirmwarePlan:
    scheme: str
    widths: Widths
    edges: int
    tick_rate_hz: int
    correction_ticks: int = 0
    core: Design | None = None
    framed: FramedDesign | None = None
    rate: SequentialRate | None = None
    byte_design: ByteDesign | None = None
    c_sources: dict[str, str] = field(default_factory=dict)
    sender: ByteSender | None = None
    uart: UartDesign | None = None
    pico: PicoDesign | None = None
    board_name: str | None = None
    board_has_uart: bool = False
    carrier: CarrierCost | None = None
    around: dict[str, str] = field(default_factory=dict)  # the board's own files
    warnings: list[str] = field(default_factory=list)

    @property
    def board(self) -> Board | None:
        return BOARDS.get(self.board_name or "")

    @property
    def board_sources(self) -> list[str]:
        return [f"{UART_TOP if self.board_has_uart else FRAMED_TOP}.v", *self.around]

    @property
    def board_lanes(self) -> int:
        if self.sender and self.board_has_uart:
            return self.sender.lanes
        assert self.framed
        return self.framed.design.widths.lanes

    def without_gateware(self, cause: str) -> "FirmwarePlan":
        warnings = [text for text in self.warnings if " is left out, since " not in text]
        warnings.append(f"only the C is written, and the Verilog is left out, since {cause}")
        return replace(self, core=None, framed=None, sender=None, uart=None, warnings=warnings)

    def files(self) -> dict[str, str]:
        return {
            **(design_files(self.core, self.edges) if self.core else {}),
            **(framed_files(self.framed, self.tick_rate_hz) if self.framed else {}),
            **(self.pico.files() if self.pico else self.c_sources),
            **(stream_files(self.sender) if self.sender else {}),
            **(uart_files(self.uart) if self.uart else {}),
            **self.around,
        }

    @contextmanager
    def part(self, title: str, *, needed: object) -> Iterator[None]:
        """If this part cannot exist, that is an error if it is `needed`, and else a warning."""
        try:
            with design_errors():
                yield
        except InputError as error:
            if needed:
                raise
            self.warnings.append(f"{title} is left out, since {error}")


@dataclass(frozen=True, kw_only=True)
class FirmwareWishes:
    """What firmware has to be told beyond its design. The names are those of the command's options.

    Attributes:
        for_bytes: the sender of bytes is needed, and a board is to have it.
        sizes: the arguments of `Widths` that were given, but for the oversampling.
        framing: those of block_length, blocks_per_frame and cycle_frames that were given.
    """

    for_bytes: bool = False
    rate: str | None = None
    baud: int | None = None
    source: str = "prbs"
    edges: int = 2000
    tick_rate_hz: int | None = None
    board_name: str | None = None
    sizes: Mapping[str, int] = field(default_factory=dict)
    framing: Mapping[str, int] = field(default_factory=dict)


def plan_firmware(design: TransmitterDesign, wishes: FirmwareWishes) -> FirmwarePlan:
    design = replace(design, drives_a_switch=True)
    config = design.config
    hardware = _checked_hardware(config)
    assert hardware.oversampling is not None
    if wishes.baud is not None:
        check_count("baud", wishes.baud, *BAUD_RANGE)
    encoder, correction = config.make_encoder(), hardware.edge_correction
    widths = _widths(
        hardware.oversampling * config.band.streams, config.firmware_bits, wishes.sizes
    )
    lanes = wishes.sizes.get("lanes", max(widths.lanes // 2 * 2, _MIN_SERIALISER_LANES))
    plan = FirmwarePlan(
        scheme=encoder.name,
        widths=widths,
        edges=wishes.edges,
        tick_rate_hz=_tick_rate_hz(config, wishes.tick_rate_hz),
        board_name=wishes.board_name,
        board_has_uart=bool(wishes.board_name and wishes.for_bytes),
        correction_ticks=correction_ticks(correction, widths.oversampling),
    )
    if config.carrier_hz:
        plan.carrier = _carrier_cost(design, config.carrier_hz)
    if wishes.board_name == PICO:
        _add_pico(plan, design, wishes)
        return plan
    if plan.board:
        _add_board(plan, plan.board, config)
    if encoder.name == "sequential" and not config.table:
        with plan.part("all that sends your bytes", needed=wishes.for_bytes):
            _add_c(plan, design, wishes.rate)
    _add_byte_gateware(plan, lanes, wishes.baud)
    if not plan.carrier:  # the bare core has no serialiser, which is what makes the carrier
        with plan.part("the core", needed="lanes" in wishes.sizes or not plan.c_sources):
            widths.check_throughput()
            plan.core = firmware_design(
                encoder, widths, byte_source=wishes.source == "bytes", edge_correction=correction
            )
    check_count("edges", wishes.edges, 1, _MAX_VECTOR_CYCLES * widths.lanes // widths.oversampling)
    on_board = plan.board and not plan.board_has_uart
    needed = (
        wishes.framing or on_board or ((wishes.tick_rate_hz or plan.carrier) and not plan.c_sources)
    )
    framing = {"block_length": config.block_length or _USUAL_BLOCK_LENGTH, **wishes.framing}
    with plan.part("the framed design", needed=needed):
        framed = _framed_design(encoder, replace(widths, lanes=lanes), correction, **framing)
        plan.framed = replace(framed, on_carrier=True) if plan.carrier else framed
    return plan


def _carrier_cost(design: TransmitterDesign, carrier_hz: float) -> CarrierCost:
    blocks, circuit = trial_blocks(design.plan.signalling), design.plan.circuit
    both = replace(
        blocks, times=blocks.times.repeat(2, axis=0), levels=blocks.levels.repeat(2, axis=0)
    )
    lines = drive(design.front_end, both, generator(0, Stream.TUNING)).lines(NEIGHBOURS[1])

    def aclr_db(behind: OutputCircuit | None) -> float:
        wanted, leaked = lines.in_and_next_to_band(behind)
        return round(10 * math.log10(wanted.sum() / leaked.sum()), 1)

    filtered = (aclr_db(circuit), circuit.network.name) if circuit else (None, None)
    return CarrierCost(carrier_hz, design.config.occupied_hz, aclr_db(None), *filtered)


def _checked_hardware(config: LinkConfig) -> FrontEnd:
    hardware = config.front_end
    if config.scheme not in FIRMWARE_SCHEMES:
        raise InputError(
            f"the design is on scheme {config.scheme!r}, which has no firmware: give --scheme "
            "sequential for the same hardware with a scheme that has"
        )
    if hardware.oversampling is None:
        raise InputError("firmware needs a clock: give --oversampling, not ideal_dac")
    if hardware.dac_kind.is_tuned:
        raise InputError(f"the firmware has no {hardware.dac_kind.title}: give --dac round")
    return hardware


def _widths(oversampling: int, firmware_bits: int | None, sizes: Mapping[str, int]) -> Widths:
    word_bits = sizes.get("word_bits", firmware_bits or Widths.word_bits)
    usual = {
        "oversampling": oversampling,
        "word_bits": word_bits,
        "source_bits": word_bits,
        "lanes": min(max(oversampling // _CYCLES_PER_INTERVAL, 1), _MAX_LANES),
    }
    with design_errors():
        return Widths(**usual | dict(sizes))


def _tick_rate_hz(config: LinkConfig, given_hz: int | None) -> int:
    """A bandwidth sets it, and the two must not disagree."""
    if (bandwidth_hz := config.stated_bandwidth_hz) is None:
        return given_hz or DEFAULT_TICK_RATE_HZ
    ticks = (config.front_end.oversampling or 1) * config.band.streams
    needed_hz = 2 * bandwidth_hz * ticks
    if given_hz and abs(given_hz - needed_hz) > max(SAME_FREQUENCY * needed_hz, 1):
        raise InputError(
            f"a bandwidth of {bandwidth_hz:g} Hz at {ticks} ticks an interval takes {needed_hz:g} "
            f"ticks a second, not {given_hz:g}: give --clock-hz in place of --tick-rate-hz"
        )
    check_number("the ticks a second, from bandwidth_hz,", needed_hz, *TICK_RATES_HZ)
    return round(needed_hz)


def _add_board(plan: FirmwarePlan, board: Board, config: LinkConfig) -> None:
    with design_errors():
        pll = nearest_pll(board.clock_hz, plan.tick_rate_hz)
    _move_clock(plan, pll.tick_rate_hz, config)
    plan.around = board_files(board, pll, uart=plan.board_has_uart)


def _add_pico(plan: FirmwarePlan, design: TransmitterDesign, wishes: FirmwareWishes) -> None:
    clock_hz, divider = nearest_clock(plan.tick_rate_hz)
    _add_c(plan, design, wishes.rate)
    assert plan.byte_design
    with design_errors():
        slowest = PicoDesign(plan.byte_design, clock_hz, divider, baud=0)
        usual = (baud for baud in _PICO_BAUDS if baud <= slowest.most_baud)
        plan.pico = replace(slowest, baud=wishes.baud or next(usual, slowest.most_baud))
    _move_clock(plan, plan.pico.tick_rate_hz, design.config)


def _move_clock(plan: FirmwarePlan, tick_rate_hz: int, config: LinkConfig) -> None:
    moved = tick_rate_hz / plan.tick_rate_hz - 1
    if config.carrier_hz and abs(moved) > SAME_FREQUENCY:
        raise InputError(
            f"the board's nearest clock would put the carrier at {tick_rate_hz / 4:.9g} Hz, "
            "and a carrier must not move: give that as --carrier-hz"
        )
    if abs(moved) > _NOTABLE_SHIFT and (config.demands or config.front_end.circuit or config.path):
        plan.warnings.append(
            f"the board's nearest clock is {tick_rate_hz / 1e6:g} MHz, which moves the band by "
            f"{moved:+.1%} against the filter and the path: design for that clock"
        )
    plan.tick_rate_hz = tick_rate_hz


def _add_c(plan: FirmwarePlan, design: TransmitterDesign, name: str | None) -> None:
    hardware = design.config.front_end
    rate = design.byte_rate() if name is None else sequential_rate_named(name)
    plan.byte_design = byte_design(
        rate,
        plan.widths.oversampling,
        edge_correction=hardware.edge_correction,
        min_pulse=0.0 if plan.carrier else hardware.shortest_pulse,
    )
    if plan.carrier:
        plan.byte_design = replace(plan.byte_design, on_carrier=True)
    plan.rate, plan.c_sources = rate, c_files(plan.byte_design)
    if name and (warning := design.rate_warning(rate, stated_snr_db(design.config) is None)):
        plan.warnings.append(warning)


def _add_byte_gateware(plan: FirmwarePlan, lanes: int, baud: int | None) -> None:
    needed = plan.board_has_uart or baud is not None
    if design := plan.byte_design:
        with plan.part("the gateware for bytes", needed=needed):
            plan.sender = ByteSender(design=design, lanes=lanes, fifo_depth=plan.widths.fifo_depth)
    if plan.sender:
        with plan.part("the UART", needed=needed):
            plan.uart = UartDesign(
                sender=plan.sender, tick_rate_hz=plan.tick_rate_hz, baud=baud or DEFAULT_BAUD
            )


def _framed_design(
    encoder: Encoder,
    widths: Widths,
    edge_correction: float,
    block_length: int,
    blocks_per_frame: int = 4,
    cycle_frames: int = 16,
) -> FramedDesign:
    encoder = replace(encoder, block_length=block_length)
    frames = FirmwareFrames(encoder, blocks_per_frame=blocks_per_frame, widths=widths)
    return frames.framed_design(cycle_frames, edge_correction=edge_correction)
