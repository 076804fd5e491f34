"""Files with no header: a radio's samples, and packed ticks."""

import numpy as np

from txsim.formats.input_file import InputFile
from txsim.formats.layout import TO_THE_END, Layout
from txsim.formats.names import format_by_name
from txsim.formats.sample_formats import SampleFormat
from txsim.formats.table import CHUNK_ROWS, Rows, Table

PIPE_FORMAT = "cf32"


def is_named(given: InputFile) -> bool:
    return bool(given.sample_format or given.is_pipe or format_by_name(given.path))


def read(given: InputFile) -> Layout:
    named = SampleFormat.from_name(format_by_name(given.path) or PIPE_FORMAT)
    return Layout(given.file, given.sample_format or named, [(0, TO_THE_END)])


def read_bits(given: InputFile) -> Table:
    pieces = iter(lambda: given.file.read(CHUNK_ROWS // 8), b"")
    ticks = (np.unpackbits(np.frombuffer(piece, np.uint8)) for piece in pieces)
    return Table(["ticks"], (Rows(None, bits[:, None].astype(np.float64)) for bits in ticks))
