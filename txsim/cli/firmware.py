from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from firmware_models.boards import BOARD_TOP, BOARDS, DEFAULT_TICK_RATE_HZ, PICO
from firmware_models.uart import DEFAULT_BAUD
from txsim._base.checks import check_number
from txsim._base.files import atomic_path, check_room, prepare_folder, write_text
from txsim._base.units import parse_quantity
from txsim.cli import _groups
from txsim.cli._advice import advise_on
from txsim.cli._help import Command, Example, OptionGroup
from txsim.cli._options import PATH, link_options, sender_parameters, usual_bandwidth_hz
from txsim.cli._output import claim_outputs, json_option, no_clobber_option, note, report
from txsim.errors import InputError, RunError

if TYPE_CHECKING:
    from txsim.transmitter.firmware import FirmwarePlan

_BITSTREAM, _LOG = f"{BOARD_TOP}.bin", "nextpnr.log"
_BUILT_BYTES = 200_000  # the most that the bitstream and the log take together
_SIZES = ("word_bits", "source_bits", "segment_bits", "lanes", "fifo_depth")
_FRAMING = ("block_length", "blocks_per_frame", "cycle_frames")
_NO_AMARANTH = "Amaranth is not installed: run pip install '.[gateware]' in txsim's folder"


@click.command(
    "firmware",
    cls=Command,
    examples=[
        Example(
            "Write C and Verilog that send your bytes, for an SNR of 30 dB",
            "txsim firmware --design-snr-db 30 --out bytes",
        ),
        Example(
            "Write a driver for the Raspberry Pi Pico", "txsim firmware --board pico --out pico"
        ),
        Example(
            "Write Verilog that sends test frames at 96 million ticks a second",
            "txsim firmware --scheme memory --tick-rate-hz 96MHz --out test",
        ),
    ],
    groups=[
        _groups.everyday(
            "--config --design-snr-db --scheme --board --tick-rate-hz --bandwidth-hz "
            "--carrier-hz --oversampling --edge-correction --out"
        ),
        OptionGroup("Sending your bytes", "--rate --baud --source"),
        OptionGroup(
            "Sending test frames", "--block-length --blocks-per-frame --cycle-frames --table"
        ),
        OptionGroup(
            "Sizes of the logic",
            "--word-bits --source-bits --segment-bits --lanes --fifo-depth --edges",
        ),
        *_groups.HARDWARE,
        _groups.GENERAL,
    ],
    manual=["microcontroller", "firmware"],
)
@click.option(
    "--scheme",
    type=click.Choice(["memory", "sequential"], case_sensitive=False),
    help="The rule that turns data into the times of edges. memory carries a little more, but "
    "only sequential can send your bytes. Default: sequential if an option asks for bytes; "
    "otherwise the scheme of --config or --table, or memory.",
)
@click.option(
    "--rate",
    metavar="NAME",
    help="Send bytes at this rate, such as s5. `txsim rates` lists them. Default: as "
    "--design-snr-db chooses.",
)
@click.option(
    "--design-snr-db",
    type=float,
    metavar="DB",
    help="Send bytes at the fastest rate that decodes at this SNR, in dB at the receiver. "
    "Default: the SNR in --config, or else 25.",
)
@click.option(
    "--baud",
    type=int,
    metavar="N",
    help=f"Bits a second of the serial port that takes your bytes. Default: {DEFAULT_BAUD}.",
)
@click.option(
    "--table",
    type=PATH,
    metavar="FILE",
    help="A table that `txsim optimize` fitted. It cannot be used for your bytes. Default: the "
    "one that comes with txsim.",
)
@click.option(
    "--word-bits",
    type=int,
    metavar="N",
    help="Bits in each word of the arithmetic that places the edges of test frames. Default: 16.",
)
@click.option(
    "--source-bits",
    type=int,
    metavar="N",
    help="Bits of test data that choose each edge. Default: as many as --word-bits.",
)
@click.option(
    "--segment-bits",
    type=int,
    default=3,
    metavar="N",
    help="The scheme's curve is stored as 2^N straight pieces for each octave. More are more "
    "exact, and take more memory. Default: 3.",
)
@click.option(
    "--bandwidth-hz",
    metavar="HZ",
    help="The signal's bandwidth W, such as 500kHz. It sets the ticks a second, and lets times be "
    "given in seconds. Default: what --tick-rate-hz gives.",
)
@link_options("carrier", "hardware", "filter", "path", "energy")
@click.option(
    "--lanes",
    type=int,
    metavar="N",
    help="Ticks that the logic makes in each cycle of its own, slower clock. Default: an eighth "
    "of --oversampling, and at most 64.",
)
@click.option(
    "--fifo-depth",
    type=int,
    default=8,
    metavar="N",
    help="Edges that can wait in the queue before the pin: a power of two from 4 to 256. "
    "Default: 8.",
)
@click.option(
    "--source",
    type=click.Choice(["prbs", "bytes"], case_sensitive=False),
    default="prbs",
    help="What the bare core without frames, txsim_transmitter.v, sends: a pseudo-random "
    "sequence, or bytes scrambled by it. With bytes, a --board sends what comes to its "
    "serial port. Default: prbs.",
)
@click.option(
    "--edges",
    type=int,
    default=2000,
    metavar="N",
    help="Edges in the vectors that the testbench replays. Default: 2000.",
)
@click.option(
    "--block-length",
    type=int,
    metavar="N",
    help="Edges in a block, the unit that is encoded at once. Default: 255.",
)
@click.option(
    "--blocks-per-frame",
    type=int,
    metavar="N",
    help="Blocks in a frame. Fewer make a frame that fits a shorter capture. Default: 4.",
)
@click.option(
    "--cycle-frames",
    type=int,
    metavar="N",
    help="Frames before the test data repeat, at most 32. Default: 16.",
)
@click.option(
    "--tick-rate-hz",
    metavar="HZ",
    help="Ticks a second on the pin. A board gets the nearest rate that its PLL can make. "
    "Default: what --bandwidth-hz needs, or else 120 MHz, and the most that a Pico can feed.",
)
@click.option(
    "--board",
    "board_name",
    type=click.Choice([*BOARDS, PICO], case_sensitive=False),
    help="Also build a bitstream for this iCE40 board, which takes minutes and needs Yosys, "
    "nextpnr and icepack. It sends test frames, or with --design-snr-db, --rate or --baud "
    "the bytes from its serial port. With pico, write the C encoder and a driver for a Raspberry "
    "Pi Pico in place of the Verilog. Default: no board.",
)
@click.option(
    "--out",
    type=PATH,
    default="txsim-out/firmware",
    metavar="FOLDER",
    help="Where to write the files. Default: txsim-out/firmware.",
)
@no_clobber_option
@json_option
def command(out: Path, no_clobber: bool, as_json: bool, **options: Any) -> None:
    """Write a transmitter in C or Verilog that drives one pin.

    The command writes Verilog that sends test frames, to measure a link. With --design-snr-db,
    --rate, --baud or --scheme sequential it also writes a transmitter for your own bytes: a C99
    encoder for a microcontroller, and Verilog for an FPGA. `txsim receive` reads a capture of the
    pin in either case. The Verilog comes with testbenches, and needs the Python package Amaranth.

    Edges fall on the ticks of the pin's clock. An interval is --oversampling ticks, and holds one
    edge on average. The signal's bandwidth is half the number of intervals a second. The rate of
    your bytes allows for the amplifier, the filter and the path that you describe, as does `txsim
    run`.
    """
    from txsim.bitstream import build_bitstream, check_tools
    from txsim.cli._firmware_report import plan_figures, plan_text

    plan = _plan(options)
    if plan.board:
        check_tools()
    if find_spec("amaranth") is None and not plan.pico:
        if plan.board or not plan.c_sources:
            raise RunError(_NO_AMARANTH)
        plan = plan.without_gateware(_NO_AMARANTH)
    prepare_folder(out)

    files, figures = plan.files(), None
    built_names = [_BITSTREAM, _LOG] if plan.board else []
    paths = [out / name for name in [*files, *built_names]]
    claim_outputs(paths, no_clobber)
    size = sum(map(len, files.values())) + _BUILT_BYTES * bool(plan.board)
    check_room(out, size, "give fewer --edges")
    for warning in plan.warnings:
        note(f"txsim: warning: {warning}")
    if plan.board:
        sources = {name: files[name] for name in plan.board_sources}
        bitstream, files[_LOG], figures = build_bitstream(
            sources, plan.board, plan.tick_rate_hz, plan.board_lanes, note
        )
        with atomic_path(out / _BITSTREAM) as scratch:
            scratch.write_bytes(bitstream)
    for name, text in files.items():
        write_text(out / name, text)
    if as_json:
        report(plan_figures(plan, paths, figures))
    else:
        report(plan_text(plan, paths, figures, out / _BITSTREAM))


def _plan(options: dict[str, Any]) -> "FirmwarePlan":
    from txsim.config import LinkConfig
    from txsim.link import resolve_design
    from txsim.network.search import NoLadderError
    from txsim.transmitter import pico
    from txsim.transmitter.firmware import TICK_RATES_HZ, FirmwareWishes, plan_firmware

    def given(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: options[name] for name in names if options[name] is not None}

    for_bytes = _asks_for_bytes(options)
    entries = sender_parameters(
        options | {"block_length": None}, "sequential" if for_bytes else None
    )
    entries.setdefault("scheme", getattr(entries.get("table"), "scheme", "memory"))
    if entries.get("bandwidth_hz") is None and options["tick_rate_hz"] is None:
        entries["bandwidth_hz"] = usual_bandwidth_hz(options, entries)
    tick_rate_hz = None
    if options["tick_rate_hz"] is not None:
        rate_hz, _ = parse_quantity("tick_rate_hz", options["tick_rate_hz"], "Hz")
        check_number("tick_rate_hz", rate_hz, *TICK_RATES_HZ)
        tick_rate_hz = round(rate_hz)
    in_hertz = entries.get("path") or entries.get("network") or options["board_name"]
    if entries.get("carrier_hz") is not None:
        entries["dac_given"] = True  # the firmware rounds, whichever DAC a run chose
    elif entries.get("bandwidth_hz") is None and (tick_rate_hz or in_hertz):
        clock = {name: entries[name] for name in ("oversampling",) if name in entries}
        ticks = LinkConfig.from_mapping(clock).front_end.oversampling or 1
        usual_hz: float = DEFAULT_TICK_RATE_HZ
        if options["board_name"] == PICO:
            usual_hz = pico.USUAL_CLOCK_HZ / pico.least_divider(ticks)
        entries["bandwidth_hz"] = max((tick_rate_hz or usual_hz) / (2 * ticks), 1.0)
    config = LinkConfig.from_mapping(entries)
    wishes = FirmwareWishes(
        for_bytes=for_bytes,
        tick_rate_hz=tick_rate_hz,
        sizes=given(_SIZES),
        framing=given(_FRAMING),
        **given(("rate", "baud", "source", "edges", "board_name")),
    )
    try:
        design = resolve_design(config, options["design_snr_db"])
    except NoLadderError as error:
        if not config.carrier_hz:
            raise
        note(f"txsim: warning: the firmware rounds its edges, and so MISSES the mask: {error}")
        bare = replace(
            config, aclr_db=None, mask=None, front_end=config.front_end.with_filter(None)
        )
        design = resolve_design(bare, options["design_snr_db"])
    plan = plan_firmware(design, wishes)
    advise_on([config], options)
    return plan


def _asks_for_bytes(options: dict[str, Any]) -> bool:
    names = ("rate", "design_snr_db", "baud")
    asking = [f"--{name.replace('_', '-')}" for name in names if options[name] is not None]
    if options["board_name"] and options["source"] == "bytes":
        asking.append("--board with --source bytes")
    if options["board_name"] == PICO:
        asking.append("--board pico")
    if asking and (options["table"] or options["scheme"] == "memory"):
        other = "--table" if options["table"] else "--scheme memory"
        raise InputError(f"{asking[0]} sends bytes on the sequential scheme: leave out {other}")
    if options["rate"] is not None and options["design_snr_db"] is not None:
        raise InputError("--rate and --design-snr-db both choose the rate: give one of them")
    return bool(asking)
