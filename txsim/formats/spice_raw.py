"""The raw files of ngspice, LTspice, QSPICE and Xyce: plots, each behind a header of text."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim.errors import InputError
from txsim.formats.input_file import InputFile
from txsim.formats.signals import Stored
from txsim.formats.table import Findings, Rows, Table, choose_signal

_CHUNK_VALUES = 1 << 19
_LONGEST_LINE = 1 << 16


def has_title(given: InputFile) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf|\xff\xfe)?Title:", given.head.replace(b"\0", b"")))


def is_marked(given: InputFile) -> bool:
    """A table of text may well have a title, too."""
    return has_title(given) and b"\nNo. Variables:" in given.head.replace(b"\0", b"")


def read(given: InputFile) -> Table:
    """The first transient analysis, or the run that `NAME@2` asks for."""
    name, wanted = given.channel, None
    if numbered := re.fullmatch(r"(.*)@(\d{1,9})", name or ""):
        name, wanted = numbered[1] or None, int(numbered[2])
    plots, runs = _transients(given), 0
    for plot in plots:
        runs += 1
        if "stepped" in plot.flags or runs == wanted or wanted is None:
            findings = Findings([], [])
            rows = _rows(plot, given, findings, plots if wanted is None else iter(()))
            if "stepped" in plot.flags:
                rows = _one_run(rows, 1 if wanted is None else wanted, given.name)
                findings.warnings.extend([_several_runs(given.name)] * (wanted is None))
            return _chosen(Table(plot.names, rows, held=False, findings=findings), name, given.name)
    if runs:
        raise InputError(f"{given.name} has no run {wanted}: give one from 1 to {runs}")
    raise InputError(f"{given.name} holds no transient analysis: run .tran, and save a voltage")


class _Plot(NamedTuple):
    names: list[str]  # without the time
    flags: str
    is_ltspice: bool
    points: int  # 0 if the run was stopped
    chunks: Iterator[Floats]


def _transients(given: InputFile) -> Iterator[_Plot]:
    file, is_wide = given.file, b"\0" in given.head[:4]
    while (header := _read_header(file, is_wide, given.name)) is not None:
        (fields, names, binary), start = header, file.tell()
        flags = fields.get("flags", "")
        is_ltspice = is_wide or "ltspice" in fields.get("command", "")
        width = len(names) * (2 if "complex" in flags else 1)
        points = int(count) if (count := fields.get("no. points", "")).isdecimal() else 0
        if names[:1] == ["time"] and 1 < len(names) == width:
            value = np.dtype("<f4" if is_ltspice and "double" not in flags else "<f8")
            if not binary:
                chunks = _ascii(file, width, points or 1 << 62)
            elif "fastaccess" in flags:
                chunks = _by_columns(file, width, points, value)
            else:
                chunks = _by_rows(file, width, points or 1 << 62, value)
            yield _Plot(names[1:], flags, is_ltspice, points, chunks)
            if not points:
                return
        if is_ltspice:  # which writes one plot to a file
            return
        if binary:
            file.seek(min(start + 8 * width * points, 1 << 62))


def _several_runs(origin: str) -> str:
    return f"{origin} holds stepped runs: reading the first; --channel NAME@2 is the second"


def _chosen(table: Table, name: str | None, origin: str) -> Table:
    if name is None:
        return table._replace(is_chosen=True)
    column = choose_signal(table.names, name, origin)
    rows = (part._replace(values=part.values[:, [column]]) for part in table.rows)
    return table._replace(names=[table.names[column]], rows=rows, is_chosen=True)


def _read_header(
    file: BinaryIO, is_wide: bool, origin: str
) -> tuple[dict[str, str], list[str], bool] | None:
    fields: dict[str, str] = {}
    names: list[str] = []
    while line := _read_line(file, is_wide).lstrip("\ufeff"):
        key, colon, value = (part.strip() for part in line.lower().partition(":"))
        if key in ("binary", "values") and colon:
            return fields, names, key == "binary"
        if "variables" in fields and line[0].isspace() and len(words := line.split()) >= 3:
            names.append(words[1] if names else words[1].lower())
        elif colon:
            fields[key] = value
    if fields:
        raise InputError(f"{origin} is truncated in its header: run the simulation again")
    return None


def _read_line(file: BinaryIO, is_wide: bool) -> str:
    """A wrapper for text would read ahead, into the numbers."""
    raw = file.readline(_LONGEST_LINE)
    if not is_wide:
        return raw.decode(errors="replace")
    return (raw + file.read(len(raw) % 2)).decode("utf-16-le", "replace")


def _rows(
    plot: _Plot, given: InputFile, findings: Findings, later: Iterator[_Plot]
) -> Iterator[Rows]:
    first, origin = 0, given.name
    lossy = (
        f"LTspice has compressed {origin} with loss, which will pass for a fault of the circuit: "
        "add .options plotwinsize=0, and run it again"
    )
    try:
        for chunk in plot.chunks:
            # LTspice keeps a flag of its compression in the sign of a time.
            if plot.is_ltspice and (chunk[:, 0] < 0).any() and lossy not in findings.warnings:
                findings.warnings.append(lossy)
            yield Rows(np.abs(chunk[:, 0]) if plot.is_ltspice else chunk[:, 0], chunk[:, 1:], first)
            first += len(chunk)
    except ValueError as error:
        raise InputError(
            f"{origin} is damaged after point {first} ({error}): run it again"
        ) from error
    if first < plot.points:
        findings.faults.append(f"{origin} is truncated: it has {first} of {plot.points} points")
    elif not plot.points:
        findings.warnings.append(f"{origin} states no length: its simulation may have been stopped")
    else:
        with suppress(InputError):
            findings.warnings.extend(_several_runs(origin) for _ in islice(later, 1))


def _one_run(parts: Iterator[Rows], wanted: int, origin: str) -> Iterator[Rows]:
    """The runs of LTspice's .step follow each other, and time starts again with each."""
    run, last_seconds = 1, -np.inf
    for times, values, first in parts:
        assert times is not None
        runs = run + np.cumsum(np.diff(times, prepend=last_seconds) < 0)
        run, last_seconds = int(runs[-1]), times[-1]
        yield Rows(times[runs == wanted], values[runs == wanted], first)
        if run > wanted > 0:
            return
    if run != wanted:
        raise InputError(f"{origin} has no run {wanted}: give one from 1 to {run}")


def _by_rows(file: BinaryIO, width: int, points: int, value: np.dtype) -> Iterator[Floats]:
    point = np.dtype([("time", "<f8"), ("values", value, (width - 1,))])
    batch = max(_CHUNK_VALUES // width, 1)
    for first in range(0, points, batch):
        raw = file.read(point.itemsize * min(batch, points - first))
        if not len(stored := np.frombuffer(raw, point, len(raw) // point.itemsize)):
            return
        yield np.column_stack([stored["time"], stored["values"]])


def _by_columns(file: BinaryIO, width: int, points: int, value: np.dtype) -> Iterator[Floats]:
    columns = [Stored(file, file.tell(), np.dtype("<f8"), points)]
    for column in range(width - 1):
        offset_bytes = columns[0].offset_bytes + points * (8 + column * value.itemsize)
        columns.append(Stored(file, offset_bytes, value, points))
    batch = max(_CHUNK_VALUES // width, 1)
    for first in range(0, points, batch):
        yield np.column_stack([column.take(first, batch) for column in columns])


def _ascii(file: BinaryIO, width: int, points: int) -> Iterator[Floats]:
    """Each point is its number, and then its values. Without its zero bytes, UTF-16 is ASCII."""
    all_words = (word for line in file for word in line.replace(b"\0", b"").split())
    words = islice(all_words, min(points * (width + 1), 1 << 62))
    while len(chunk := list(islice(words, max(_CHUNK_VALUES // width, 1) * (width + 1)))) > width:
        whole = chunk[: len(chunk) // (width + 1) * (width + 1)]
        yield np.array(list(map(float, whole))).reshape(-1, width + 1)[:, 1:]
