"""A frequency response as a table of text, as analysers, simulators and spreadsheets save it."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from txsim._base.arrays import Floats
from txsim.errors import InputError

_DELIMITERS = ("\t", ";", "|", ",", " ")  # the rarer first, since a comma may be a decimal one
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_CELL = re.compile(
    r"([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)) ?(?:([kmg]?)hz|db[cr]?|°|deg)?"
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,.' ])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_LTSPICE_PAIR = re.compile(r"\(([^(),]+db),([^(),]+)\)")
_COMMENT = "!#*%;/ "
_SPREADSHEET_ERRORS = ("#div/0!", "#n/a", "#name?", "#null!", "#num!", "#ref!", "#value!")
_LINES_TRIED = 200  # to find the delimiter
_TITLES = {
    "frequency": r"freq|hz\b|^f\b|stimulus|offset",
    "phase": r"phas|deg\b|degree|\bang|\barg|°|\brad\b|radian",
    "real": r"\bre\b|\breal",
    "imaginary": r"\bim\b|\bimag",
    "decibels": r"db",
    "gain": r"gain|mag|loss|atten|s21|level|ampl|response",
}
_LINEAR = r"\blin|v/v|ratio"
_LAYOUT = "give columns of hertz, dB and optionally degrees"
_MASK_LAYOUT = "give rows of an offset in hertz and a level in dB"


class Response(NamedTuple):
    frequencies_hz: Floats
    gains_db: Floats
    phases_degrees: Floats | None


class _Line(NamedTuple):
    number: int
    cells: list[str]


def read_response(name: str, text: str) -> Response:
    """The response in `text`. `name` names the file in errors."""
    return _response(name, *_table(name, text, _LAYOUT))


def read_levels(name: str, text: str) -> tuple[Floats, Floats]:
    """The offsets in hertz and the levels in dB of a table with those two columns."""
    body, titles = _table(name, text, _MASK_LAYOUT)
    cells = (cell for row in body for cell in enumerate(row.cells))
    columns = sorted({at for at, cell in cells if _number(cell) is not None})
    if len(columns) != 2:
        raise InputError(f"{name} has {len(columns)} columns of numbers: {_MASK_LAYOUT}")
    titles += [""] * (columns[1] + 1 - len(titles))
    columns.sort(key=lambda at: _kind(titles[at]) != "frequency" and "db" in titles[at])
    if re.search(r"db(m|w|u|μ)", titles[columns[1]]):
        raise InputError(f"{name} holds absolute levels: give dB relative to the band's density")
    offsets_hz = _values(name, body, columns[0], "offset", _unit_hz(titles[columns[0]]))
    return offsets_hz, _values(name, body, columns[1], "level")


def _table(name: str, text: str, layout: str) -> tuple[list[_Line], list[str]]:
    """Its rows of numbers, and its columns' titles."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\N{MINUS SIGN}", "-")
    # LTspice writes the gain and the phase into one cell.
    lines = _LTSPICE_PAIR.sub(r"\1\t\2", text.replace("\ufeff", "")).split("\n")
    sample = lines[:_LINES_TRIED] + lines[-_LINES_TRIED:]
    delimiter = max(_DELIMITERS, key=lambda mark: sum(map(_is_data, _split(sample, mark))))
    rows = _split(lines, delimiter)
    places = [place for place, row in enumerate(rows) if _is_data(row)]
    if not places:
        raise InputError(f"{name} holds no rows of numbers: {layout}")
    first, stop = _table_start(rows, places), places[-1] + 1
    while stop < len(rows) and _number(rows[stop].cells[0]) is not None:
        stop += 1  # a damaged last row is no footer
    body = [row for row in rows[first:stop] if not _is_remark(row)]
    return body, _titles(rows[:first], max(len(row.cells) for row in body[:2]))


def _split(lines: Sequence[str], delimiter: str) -> list[_Line]:
    rows = []
    for number, line in enumerate(lines, 1):
        if delimiter == " ":  # a unit in brackets belongs to the title before it
            cells = re.findall(r"\S+(?: +(?:[(\[]\S*[)\]]|[kmg]?hz\b|db\b|deg\b))?", line)
        elif '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        cells = [cell.strip(" \t\"'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Line(number, cells))
    return rows


def _number(cell: str, hertz: float = 1.0, decimal_mark: str = "") -> float | None:
    """`hertz` scales a number that has no unit of frequency of its own."""
    if (grouped := _GROUPED.match(cell)) and not cell[grouped.end() :].startswith(
        tuple("0123456789e")
    ):
        mark, digits = grouped[1], grouped[0]
        alone = len(re.findall("[,.]", digits)) == 1 and mark in ",."
        if not alone or decimal_mark not in ("", mark):
            cell = cell.replace(digits, digits.replace(mark, ""))
    if not (found := _CELL.fullmatch(cell.replace(",", ".").replace("\N{INFINITY}", "inf"))):
        return None
    return float(found[1]) * (hertz if found[2] is None else _HERTZ[found[2]])


def _is_data(row: _Line) -> bool:
    """Columns of text may stand beside the numbers, but a comment is never data."""
    numbers = sum(_number(cell) is not None for cell in row.cells)
    return (
        numbers >= 2 and 2 * numbers >= len(list(filter(None, row.cells))) and not _is_remark(row)
    )


def _is_remark(row: _Line) -> bool:
    return row.cells[0].startswith(tuple(_COMMENT)) and row.cells[0] not in _SPREADSHEET_ERRORS


def _table_start(rows: list[_Line], places: list[int]) -> int:
    """After the titles, since an instrument's settings above them may hold numbers too.

    The first row with any number starts it, so that a damaged one is not passed over.
    """
    for place in reversed(range(places[-1])):
        if _is_header(rows[place]):
            return next(
                later
                for later in range(place + 1, len(rows))
                if _has_number(rows[later]) and not _is_remark(rows[later])
            )
    return places[0]


def _is_header(row: _Line) -> bool:
    kinds = {_kind(cell) for cell in row.cells}
    return "frequency" in kinds and len(kinds - {None}) > 1 and not _has_number(row)


def _has_number(row: _Line) -> bool:
    return any(_number(cell) is not None for cell in row.cells)


def _kind(title: str) -> str | None:
    words = title.replace("_", " ")
    return next((kind for kind, pattern in _TITLES.items() if re.search(pattern, words)), None)


def _titles(head: list[_Line], width: int) -> list[str]:
    """Each column's title with its unit, which may stand in a row of its own. Empty if none."""
    rows = [[cell.lstrip(_COMMENT) for cell in row.cells] for row in head[-2:]]
    rows = [row[1:] if len(row) > width and not row[0] else row for row in rows]
    unit = r"[(\[]?([kmg]?hz|db\w?|deg\w*|°|rad\w*|v\w*|-|)[)\]]?"
    if not (rows and all(re.fullmatch(unit, cell) for cell in rows[-1])):
        rows = rows[-1:]
    rows = [row + [""] * (width - len(row)) for row in rows if len(row) > 1]
    return [" ".join(row[column] for row in rows).strip() for column in range(width)]


def _values(name: str, body: list[_Line], column: int, kind: str, hertz: float = 1.0) -> Floats:
    decimal_mark = _decimal_mark([cell for row in body for cell in row.cells])
    numbers = []
    for row in body:
        cell = row.cells[column] if column < len(row.cells) else ""
        if (number := _number(cell, hertz, decimal_mark)) is None:
            raise InputError(
                f"{name}, line {row.number}, has {cell[:30]!r} where the {kind} should be: "
                "mend that line, or remove it"
            )
        numbers.append(number)
    return np.array(numbers)


def _unit_hz(title: str) -> float:
    unit = re.search(r"(?<![a-z])([kmg])hz", title)
    return _HERTZ[unit[1] if unit else ""]


def _response(name: str, body: list[_Line], titles: list[str]) -> Response:
    columns = _columns(name, body[:_LINES_TRIED], titles)

    def values(kind: str, hertz: float = 1.0) -> Floats:
        return _values(name, body, columns[kind], kind, hertz)

    frequencies_hz = values("frequency", _unit_hz(titles[columns["frequency"]]))
    _check_one_sweep(name, body, frequencies_hz)
    if "gain" not in columns:
        gains = values("real") + 1j * values("imaginary")
        return Response(frequencies_hz, decibels(gains), np.angle(gains, deg=True))
    gains_db, title = values("gain"), titles[columns["gain"]]
    if re.search(_LINEAR, title) and "db" not in title:
        gains_db = decibels(gains_db)
    elif re.search("loss|atten", title) and np.median(gains_db) > 0:
        gains_db = -gains_db
    if "phase" not in columns:
        return Response(frequencies_hz, gains_db, None)
    in_radians = re.search(r"(?<![a-z])rad", titles[columns["phase"]])
    phases = values("phase")
    return Response(frequencies_hz, gains_db, np.degrees(phases) if in_radians else phases)


def decibels(gains: object) -> Floats:
    """Of voltage gains, which may be complex or zero."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(np.asarray(gains)), 1e-30)))


def _decimal_mark(cells: list[str]) -> str:
    """The mark of the cells in which it cannot part thousands, if they agree on one."""
    clear = r"[-+]?(?:0|\d{4,})([.,])\d+|[-+]?\d*([.,])(?:\d{1,2}|\d{4,}|\d+e.*)"
    found = (re.fullmatch(clear, cell) for cell in cells)
    marks = {match[1] or match[2] for match in found if match}
    return marks.pop() if len(marks) == 1 else ""


def _columns(name: str, rows: list[_Line], titles: list[str]) -> dict[str, int]:
    """Which column holds what: by the titles, or else by their order."""
    cells = (cell for row in rows for cell in enumerate(row.cells[: len(titles)]))
    numeric = sorted({at for at, cell in cells if _number(cell) is not None})
    found = {kind: [at for at in numeric if _kind(titles[at]) == kind] for kind in _TITLES}
    found["gain"] = found.pop("decibels") or found["gain"]
    if not (found["frequency"] and (found["gain"] or (found["real"] and found["imaginary"]))):
        if len(numeric) > 3 or found["frequency"][:1] not in ([], numeric[:1]):
            raise InputError(f"{name} has no titles that say what its columns hold: {_LAYOUT}")
        return dict(zip(("frequency", "gain", "phase"), numeric, strict=False))
    columns = {"frequency": found.pop("frequency")[0]}
    for kind, places in found.items():
        places = [at for at in places if "s21" in titles[at]] or places
        if len(places) > 1:
            listed = " and ".join(repr(titles[at][:40]) for at in places[:2])
            raise InputError(f"{name} has two columns for the {kind}, {listed}: keep the path's")
        if places:
            columns[kind] = places[0]
    title = titles[columns.get("gain", columns.get("real", 0))]
    if re.search("s11|s22|return loss", title):
        raise InputError(f"{name} holds a reflection ({title[:40]!r}): save the transmission, S21")
    if re.search(r"[(\[]m?v(pp|rms)?[)\]]|dbm", title):
        raise InputError(f"{name} holds a level ({title[:40]!r}), and no gain: {_LAYOUT}")
    return columns


def _check_one_sweep(name: str, body: list[_Line], frequencies_hz: Floats) -> None:
    """Rows may come in any order, but a frequency that comes again later is another sweep's."""
    order = np.argsort(frequencies_hz, kind="stable")
    again = (np.diff(frequencies_hz[order]) == 0) & (np.diff(order) > 1)
    if again.any():
        raise InputError(
            f"{name}, line {body[order[1:][again].min()].number}, repeats an earlier frequency: "
            "save one sweep of one trace"
        )
