"""Works out how a table of text is laid out, from its first lines."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from txsim.errors import InputError

_DELIMITERS = (";", "\t", ",", "|", None)  # None: runs of spaces
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"f": 1e-15, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}
_UNIT = re.compile(rf"(?:^|[\s_(\[/])({'|'.join(_PREFIXES)})(s|secs?|seconds?|v|volts?)[)\]]?$")
_CELL_UNIT = re.compile(r"(?<=\d)\s*([muμnp]?)[sv]$")
_TIME = re.compile(r"time|^(second|x-axis|t\b|t_|zeit|temps|tiempo)")
_INDEX = re.compile(r"^(sample|index|sequence|point)s?\b|^(x|n|#)$")
_STEP_KEY = re.compile(r"(sample|sampling)[ _]?(interval|period)|^x ?increment")
_RATE_KEY = re.compile(
    r"(sample|sampling)[ _]?(rate|frequency)\W*([\d.,]+(?:e[-+]?\d+)?)\s*([kmg]?)"
)


@dataclass(frozen=True, kw_only=True)
class CsvLayout:
    delimiter: str | None
    first_line: int  # of the numbers, from 0
    time_column: int | None
    seconds_per_unit: float
    columns: tuple[int, ...]  # of the signals
    names: tuple[str, ...]
    volts_per_unit: tuple[float, ...]
    step_seconds: float | None


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
    except csv.Error:
        return [line]


def number(cell: str) -> float | None:
    """A comma in a cell is a decimal one, and a unit of seconds or volts is applied."""
    text, scale = unicodedata.normalize("NFKC", cell).lower(), 1.0
    if text[-1:] in ("s", "v") and (unit := _CELL_UNIT.search(text)):
        text, scale = text[: unit.start()], _PREFIXES[unit[1]]
    try:
        return scale * float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None


def find_layout(lines: Sequence[str], origin: str) -> CsvLayout:
    delimiter, numeric = _find_columns(lines, origin)
    cells = [split(line, delimiter) for line in lines]

    def is_data(row: list[str]) -> bool:
        found = [number(row[column]) if column < len(row) else None for column in numeric]
        blank = [column >= len(row) or not row[column] for column in numeric]
        return found[0] is not None and all(
            b or f is not None for b, f in zip(blank, found, strict=True)
        )

    # The numbers begin with the first long run of them: a header may hold a number or two.
    filled = [index for index, row in enumerate(cells) if any(row)]
    run = min(8, max(len(filled) // 2, 1))
    starts = (
        filled[at]
        for at in range(len(filled))
        if all(is_data(cells[i]) for i in filled[at : at + run])
    )
    first = next(starts, len(cells))
    head = [cells[index] for index in filled if index < first]
    titles = _titles(head, numeric)
    data = [row for row in cells[first:] if is_data(row) and len(row) > numeric[-1]]
    values = {
        column: [v for row in data if (v := number(row[column])) is not None] for column in numeric
    }
    time_column, indices = _find_time(titles, values)
    signals = [column for column in numeric if column != time_column and column not in indices]
    if not signals:
        raise InputError(f"{origin} has times but no signal: save a channel with them")
    return CsvLayout(
        delimiter=delimiter,
        first_line=first,
        time_column=time_column,
        seconds_per_unit=1.0 if time_column is None else _scale(titles[time_column], "s"),
        columns=tuple(signals),
        names=tuple(next(iter(titles[c]), str(place)) for place, c in enumerate(signals)),
        volts_per_unit=tuple(_scale(titles[column], "v") for column in signals),
        step_seconds=_stated_step(cells[: first + 30]),
    )


def _find_columns(lines: Sequence[str], origin: str) -> tuple[str | None, list[int]]:
    """The delimiter, and the columns that hold numbers in most of the last lines."""
    last = [line for line in lines if line.strip(' \t\n;,|"')][-40:]
    for delimiter in _DELIMITERS:
        if delimiter and sum(delimiter in line for line in last) <= len(last) / 2:
            continue
        rows = [split(line, delimiter) for line in last]
        numeric = [
            column
            for column in range(max(map(len, rows), default=0))
            if sum(column < len(row) and number(row[column]) is not None for row in rows)
            > len(rows) / 2
        ]
        if numeric:
            return delimiter, numeric
    raise InputError(f"{origin} has no columns of numbers: save a time and a value on each line")


def _titles(head: list[list[str]], numeric: list[int]) -> dict[int, list[str]]:
    """For each column its name and then its unit, from the one or two lines above the numbers."""

    def spans(row: list[str]) -> bool:
        return len(row) > numeric[-1] and all(row[column] for column in numeric[1:] or numeric)

    def is_units(row: list[str]) -> bool:
        return all(_is_unit(row[column]) for column in numeric[1:] or numeric)

    rows = [row for row in head[-2:] if spans(row)] if head and spans(head[-1]) else []
    rows = rows if len(rows) == 2 and is_units(rows[1]) else rows[-1:]
    return {c: [row[c].lstrip("#; ") for row in rows if row[c].lstrip("#; ")] for c in numeric}


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.lower())) or cell.lower().strip("()[]") in (
        "a",
        "ampere",
        "logic",
    )


def _find_time(
    titles: dict[int, list[str]], values: dict[int, list[float]]
) -> tuple[int | None, list[int]]:
    """The column of times if there is one, and those that only number the rows."""

    def is_called(column: int, pattern: re.Pattern[str]) -> bool:
        return any(pattern.search(title.lower()) for title in titles[column])

    def counts(column: int) -> bool:
        return all(later - earlier == 1 for earlier, later in pairwise(values[column]))

    def runs_one_way(column: int) -> bool:
        steps = [later - earlier for earlier, later in pairwise(values[column])]
        one_way = max(sum(step >= 0 for step in steps), sum(step <= 0 for step in steps))
        return one_way > 0.97 * len(steps) and len(set(values[column])) > 2

    named = [column for column in titles if is_called(column, _TIME)]
    indices = [
        c
        for c in titles
        if c not in named and counts(c) and (is_called(c, _INDEX) or not titles[c])
    ]
    rest = [column for column in titles if column not in indices]
    if not named and len(rest) > 1 and runs_one_way(rest[0]):
        named = rest
    return next(iter(named), None), indices


def _scale(titles: list[str], unit: str) -> float:
    units = (_UNIT.search(title.lower()) for title in reversed(titles))
    return next((_PREFIXES[found[1]] for found in units if found and found[2][0] == unit), 1.0)


def _stated_step(rows: list[list[str]]) -> float | None:
    """From "Increment" over its value, as Rigol has it, or from a key beside its value."""
    steps: list[float | None] = []
    for row, below in pairwise([*rows, []]):
        for column, cell in enumerate(cell.lower() for cell in row):
            if cell == "increment" and column < len(below):
                steps.append(number(below[column]))
            elif _STEP_KEY.search(cell) and column + 1 < len(row):
                steps.append(number(row[column + 1]))
        if (found := _RATE_KEY.search(" ".join(row).lower())) and (rate_hz := number(found[3])):
            steps.append(1 / (rate_hz * {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[found[4]]))
    return next((step for step in steps if step and 0 < step < math.inf), None)
