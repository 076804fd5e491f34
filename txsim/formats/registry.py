"""The one table of the formats that are read. A new format is a reader, and a line here."""

import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from txsim.errors import InputError, TxsimError
from txsim.formats import (
    csv_table,
    headerless,
    keysight,
    mat,
    npy,
    scopes,
    sdriq,
    sigmf,
    sigrok,
    sound,
    spice_raw,
    vcd,
    wav,
)
from txsim.formats.input_file import InputFile
from txsim.formats.layout import ARCHIVE_ERRORS, Layout
from txsim.formats.table import Rows, Table

_Test = Callable[[InputFile], object]


def _never(_: InputFile) -> bool:
    return False


def _starts(pattern: bytes) -> _Test:
    return lambda given: re.match(pattern, given.head, re.DOTALL)


def _ends(*suffixes: str) -> _Test:
    return lambda given: (given.stated_suffix or given.path.name.lower()).endswith(suffixes)


def _zips(pattern: str) -> _Test:
    return lambda given: any(re.fullmatch(pattern, name) for name in given.zipped_names)


class Format(NamedTuple):
    """A format, and the three tests by which a file is known to be of it.

    Every format's `marked` is tried first, then every `named`, then every `likely`. The first wins.
    """

    name: str
    read: Callable[[InputFile], Table | Layout] | str  # or, with no reader, what to do instead
    marked: _Test = _never  # by content that no other file has
    named: _Test = _never  # for files with no mark, and to say what is wrong with a damaged one
    likely: _Test = _never  # by content that bare samples could have by chance
    is_plain: bool = False  # its samples lie in a row: a pipe can carry it, and --format overrides


_AS_CSV = "export the capture as CSV"
FORMATS = (
    Format("a SigMF recording", sigmf.read, sigmf.is_marked, is_plain=True),
    Format("a WAV file", wav.read, _starts(wav.MARK), _ends(".wav"), is_plain=True),
    Format("a .npy file", npy.read, _starts(npy.MARK), _ends(".npy"), is_plain=True),
    Format("an SDRangel recording", sdriq.read, named=_ends(".sdriq"), is_plain=True),
    Format("a VCD file", vcd.read, _starts(vcd.MARK), _ends(".vcd")),
    Format("a PWL source", csv_table.read_pwl, _starts(rb"\* txsim PWL"), _ends(".pwl")),
    Format("a table", csv_table.read, _never, _ends(".csv", ".tsv", ".txt"), csv_table.is_likely),
    Format("a SPICE raw file", spice_raw.read, spice_raw.is_marked, likely=spice_raw.has_title),
    Format("a file of ticks", headerless.read_bits, named=_ends(".bits")),
    Format("a raw recording", headerless.read, named=headerless.is_named, is_plain=True),
    Format("a Keysight or Rigol .bin file", keysight.read, _starts(keysight.MARK)),
    Format("a sigrok session", sigrok.read, _zips(sigrok.PART), _ends(".sr")),
    Format("a MATLAB 7.3 file", "save it with -v7", _starts(rb"MATLAB (7\.3|.{117}\0\x02IM)")),
    Format("a MATLAB file", mat.read, mat.is_marked, _ends(".mat")),
    Format("a sound file", sound.read, _starts(sound.MARK), _ends(".flac", ".mp3", ".ogg")),
    Format(
        "an oscilloscope's file",
        scopes.read,
        _starts(scopes.MARK),
        _ends(".wfm", ".isf", ".trc"),
        scopes.is_likely,
    ),
    Format("half of an R&S export", "give the .bin beside it", named=_ends(".wfm.bin")),
    Format("a Saleae capture", _AS_CSV, _zips(r"(digital|analog)-\d+\.bin"), _ends(".sal")),
    Format("a Saleae capture", _AS_CSV, _starts(b"<SALEAE>"), _ends(".logicdata")),
    Format("a DSView session", f"{_AS_CSV} or VCD", _zips(r"[LOA]-\d+/\d+"), _ends(".dsl")),
    Format("a PicoScope session", f"{_AS_CSV} or .mat", named=_ends(".psdata")),
    Format("a WaveForms workspace", _AS_CSV, named=_ends(".dwf3work", ".dwf3scope", ".dwf3logic")),
    Format("an Owon capture", _AS_CSV, _starts(rb"SPB[A-Z][A-Z\d]{2}")),
    Format("a Yokogawa capture", _AS_CSV, _starts(b"%WDF"), _ends(".wdf", ".wvf")),
    Format("a simulator's dump", "dump a VCD file", named=_ends(".fst", ".ghw", ".wlf", ".wdb")),
    Format("an LTspice schematic", "run it, and give its .raw", _starts(rb"Version 4\S*\s+SHEET")),
    Format("an HDF5 file", _AS_CSV, _starts(rb"\x89HDF\r\n")),
    Format("a TDMS file", _AS_CSV, _starts(b"TDSm")),
    Format("a pickle", "save the array with numpy.save", named=_ends(".pkl", ".pickle")),
    Format("a .npz archive", "save one array with numpy.save", _zips(r".*\.npy")),
    Format("a spreadsheet", "save the sheet as CSV", _zips(r"xl/.*|content\.xml"), _ends(".xls")),
    Format("an MP4, M4A or WebM file", "convert it to WAV", _starts(rb"....ftyp|\x1aE\xdf\xa3")),
    Format(
        "a picture",
        "save the waveform's data, and not the screen",
        _starts(rb"\x89PNG|\xff\xd8\xff...(JFIF|Exif)|GIF8[79]a|%PDF-"),
        _ends(".bmp", ".jpg", ".tif"),
    ),
    Format(
        "an archive",
        "unpack it first",
        _starts(rb"\xfd7zXZ|7z\xbc\xaf|BZh\d1AY|\x28\xb5\x2f\xfd|Rar!\x1a|\x1f\x8b\x08[\0\x08]"),
        likely=_starts(rb"PK\x03\x04|.{257}ustar"),
    ),
)
# How the parsers of binary headers and of archives meet bytes that make no sense.
_DAMAGE = (
    *ARCHIVE_ERRORS,
    struct.error,
    ValueError,
    OverflowError,
    LookupError,
    RuntimeError,
    StopIteration,
    OSError,
)


def read_file(given: InputFile) -> Table | Layout:
    """Read a file's header: a `Table` for an instrument's signals, or a recording's `Layout`."""
    found = identify(given)
    if isinstance(found.read, str):
        raise InputError(f"{given.name} is {found.name}, which txsim does not read: {found.read}")
    if given.is_pipe and not found.is_plain:
        raise InputError(f"{given.name} is a pipe that carries {found.name}: give the file itself")
    if not (given.head or found.is_plain):
        raise InputError(f"{given.name} is empty: save the capture again")

    with _naming_damage(given, found):
        content = found.read(given)

    def guarded(chunks: Iterator[Rows]) -> Iterator[Rows]:
        while True:
            with _naming_damage(given, found):
                if (rows := next(chunks, None)) is None:
                    return
            yield rows

    return content._replace(rows=guarded(content.rows)) if isinstance(content, Table) else content


@contextmanager
def _naming_damage(given: InputFile, found: Format) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # a damaged file holds any bit pattern
            yield
    except TxsimError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{given.name} is truncated or damaged, or is not {found.name}: save it again"
        ) from error


def identify(given: InputFile) -> Format:
    """The file's format, or an `InputError` that says what to do if it has none that is known."""
    plain = [known for known in FORMATS if known.is_plain]
    marked = plain if given.sample_format else FORMATS
    unmarked = plain if given.is_pipe else marked
    for candidates, test in ((marked, "marked"), (unmarked, "named"), (unmarked, "likely")):
        for candidate in candidates:
            if getattr(candidate, test)(given):
                return candidate
    if not given.head:
        raise InputError(f"{given.name} is empty: save the capture again")
    raise InputError(
        f"cannot tell the format of {given.name}: {_AS_CSV}, or, if it holds a radio's bare "
        "samples, give their type with --format"
    )
