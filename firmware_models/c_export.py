"""A transmitter of bytes as C: the sources in `c/`, and a header with one design's numbers."""

from collections.abc import Sequence
from importlib import resources
from itertools import groupby

from firmware_models import byte_frames as frames
from firmware_models.byte_frames import ByteDesign
from firmware_models.correction import corrected_ending, end_shift_ticks
from firmware_models.design import DesignError
from firmware_models.export import FORMAT_VERSION
from firmware_models.framing import Part, Run

SOURCES = ("txsim_encoder.c", "txsim_encoder.h", "send.c")


def c_files(design: ByteDesign) -> dict[str, str]:
    """File names and their text."""
    folder = resources.files("firmware_models").joinpath("c")
    files = {name: folder.joinpath(name).read_text("utf-8") for name in SOURCES}
    return files | {"txsim_design.h": _design_header(design)}


def longest_gap_ticks(design: ByteDesign) -> int:
    """No data can make a longer gap. It allows for a header whose bits are all the same."""
    interval = design.oversampling
    correction_ticks = abs(design.correction_ticks)
    if frames.MIN_GAP_STEPS * interval // frames.STEPS <= correction_ticks:  # runs may vanish
        body_ticks = frames.body_intervals(design.quarter_bits, frames.FRAME_BYTES) * interval
    else:
        body_ticks = frames.nearest_tick(_longest_run_steps(design), interval) + 1
    header_ticks = (frames.HEADER_INTERVALS + 2 * frames.EXTENSION) * interval
    fixed_ticks = max(
        sum(run.ticks for run in runs)
        for part in _fixed_parts(design).values()
        for _, runs in groupby(part, key=lambda run: run.level)
    )
    return max(body_ticks, header_ticks) + 2 * (fixed_ticks + correction_ticks)


def _longest_run_steps(design: ByteDesign) -> int:
    """The window is widest if every edge takes the earliest place."""
    width, earliest = frames.FIRST_WIDTH_STEPS, min(design.places)
    for _ in range(frames.body_edges(design.quarter_bits, frames.FRAME_BYTES)):
        growth = frames.STEPS - frames.MIN_GAP_STEPS - (earliest * width >> frames.WORD_BITS)
        if growth <= 0:
            break
        width += growth
    return width + 2 * frames.STEPS


def _fixed_parts(design: ByteDesign) -> dict[str, Part]:
    """The last two are corrected here. The encoder corrects the others as it goes."""
    closing = frames.filler(frames.TRAIL_PULSES, design.oversampling) + design.training
    body_end = (Run(0, design.oversampling),)  # it is never shorter
    parts = {
        "opening": design.preamble + design.training,
        "lead": frames.filler(frames.LEAD_PULSES, design.oversampling),
        "closing": corrected_ending(body_end, closing, design.correction_ticks),
        "idle": design.corrected_idle,
    }
    return {name: tuple(run for run in part if run.ticks) for name, part in parts.items()}


def _crc_of_byte(register: int) -> int:
    for _ in range(8):
        register = register >> 1 ^ frames.CRC_POLYNOMIAL * (register & 1)
    return register


def _design_header(design: ByteDesign) -> str:
    if _longest_run_steps(design) * max(design.oversampling, 1 << frames.WORD_BITS) >> 32:
        raise DesignError("a window could outgrow the C encoder's 32 bits: raise the first places")
    public = {
        "DESIGN_FORMAT": FORMAT_VERSION,
        "FRAME_VERSION": frames.VERSION,
        "FRAME_BYTES": frames.FRAME_BYTES,
        "QUARTER_BITS": design.quarter_bits,
        "INTERVAL_TICKS": design.oversampling,
        "IDLE_TICKS": sum(run.ticks for run in design.idle),
        "LONGEST_GAP_TICKS": longest_gap_ticks(design),
        "HEADER_COLUMNS": frames.HEADER_COLUMNS,
    }
    private = {
        "CONTENT": frames.CONTENT,
        "HEADER_INTERVALS": frames.HEADER_INTERVALS,
        "EXTENSION_INTERVALS": frames.EXTENSION,
        "STEP_BITS": frames.STEP_BITS,
        "PLACE_BITS": frames.WORD_BITS,
        "MIN_GAP_STEPS": frames.MIN_GAP_STEPS,
        "FIRST_WIDTH_STEPS": frames.FIRST_WIDTH_STEPS,
        "TAIL_EDGES": frames.TAIL_EDGES,
    }
    columns = frames.HEADER_COLUMNS + 1
    scrambler = design.header_scrambler << 32 * columns - frames.HEADER_INTERVALS
    scrambler_words = [scrambler >> 32 * k & 0xFFFFFFFF for k in reversed(range(columns))]
    runs = {
        name: [run.ticks << 1 | run.level for run in part]
        for name, part in _fixed_parts(design).items()
    }
    run_bits = 32 if max(map(max, runs.values())) >> 16 else 16
    sections = [
        "/* The numbers of one txsim transmitter of bytes. Generated: do not edit. */\n"
        "#ifndef TXSIM_DESIGN_H\n#define TXSIM_DESIGN_H\n\n#include <stdint.h>",
        _defines(public),
        f"#define TXSIM_CORRECTION_TICKS ({design.correction_ticks})",
        f"#define TXSIM_ON_CARRIER {design.on_carrier:d}",
        "#ifdef TXSIM_ROM /* only txsim_encoder.c needs the rest */",
        _defines(private),
        f"#define TXSIM_RISE_SHIFT_TICKS ({end_shift_ticks(design.correction_ticks, 0)})",
        _table("uint8_t", "places", design.places),
        _table("uint32_t", "crc_table", [_crc_of_byte(byte) for byte in range(256)]),
        _table("uint32_t", "header_scrambler", scrambler_words),
        *(
            _table("uint8_t", f"xor_{field}s", [getattr(x, field) for x in design.header_code])
            for field in frames.Xor._fields
        ),
        f"typedef uint{run_bits}_t txsim_run; /* twice its ticks, plus its level */",
        *(_table("txsim_run", name, values) for name, values in runs.items()),
        "#endif\n#endif",
    ]
    return "\n\n".join(sections) + "\n"


def _defines(values: dict[str, int]) -> str:
    # Long, so that sums and products of them are right where an int has 16 bits.
    return "\n".join(f"#define TXSIM_{name} UINT32_C({value})" for name, value in values.items())


def _table(kind: str, name: str, values: Sequence[int]) -> str:
    words = [f"0x{value:08x}" if kind == "uint32_t" else str(value) for value in values]
    rows = (f"    {', '.join(words[start : start + 8])},\n" for start in range(0, len(words), 8))
    return f"static const TXSIM_ROM {kind} txsim_{name}[{len(words)}] = {{\n{''.join(rows)}}};"
