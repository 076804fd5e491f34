"""Works out how a table of text is laid out, from its first lines."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from txsim.errors import InputError
from txsim.traces.cells import PREFIXES, date_seconds, exact_number, number, number_since

_DELIMITERS = (";", "\t", ",", "|", None)  # None: runs of spaces
_UNIT = re.compile(rf"(?:^|[\s_(\[/])({'|'.join(PREFIXES)})(s|secs?|seconds?|v|volts?)[)\]]?$")
_TIME = re.compile(r"time|^(second|x-axis|t\b|t_|zeit|temps|tiempo)")
_INDEX = re.compile(r"^(sample|index|sequence|point)s?\b|^(x|n|#)$")
_SAMPLE_NUMBER = re.compile(r"^(sample|index|sequence|point)s?(?!.*time)|^[n#]$|[(\[]samples?[)\]]")
_COMMA_NUMBER = re.compile(r"([-+]?\d+)(?:,(\d+(?:e[-+]?\d+)?))?", re.IGNORECASE)
_FAR = 1e8  # times what the first lines span: past this a float keeps too few of a time's digits
_STEP_KEY = re.compile(r"(sample|sampling)[ _]?(interval|period)|^x ?increment")
_RATE_KEY = re.compile(
    r"(sample|sampling)[ _]?(rate|frequency)\W*([\d.,]+(?:e[-+]?\d+)?)\s*([kmg]?)"
)


@dataclass(frozen=True, kw_only=True)
class CsvLayout:
    delimiter: str | None
    first_line: int  # of the numbers, from 0
    time_column: int | None
    time_origin: Decimal  # to be taken off the times, in their unit
    seconds_per_unit: float
    counts_samples: bool  # whether the times are sample numbers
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
    origins = {column: _origin([row[column] for row in data]) for column in numeric}
    values = {
        c: [v for row in data if (v := number_since(origins[c], row[c])) is not None]
        for c in numeric
    }
    dates = [c for c in numeric if data and date_seconds(data[0][c]) is not None]
    time_column, indices = _find_time({c: titles[c] for c in numeric if c not in dates}, values)
    if time_column is None:
        numbered = [c for c in indices if _counts_samples(titles[c], values[c])]
        time_column = next(iter([c for c in dates if _runs_one_way(values[c])] + numbered), None)
    signals = [column for column in numeric if column not in (time_column, *indices, *dates)]
    if not signals:
        raise InputError(f"{origin} has times but no signal: save a channel with them")
    step_seconds, scale, counts_samples = _stated_step(cells[: first + 30]), 1.0, False
    if time_column is not None and time_column not in dates:
        counts_samples = _counts_samples(titles[time_column], values[time_column])
        scale = (step_seconds or 1.0) if counts_samples else _scale(titles[time_column], "s")
    return CsvLayout(
        delimiter=delimiter,
        first_line=first,
        time_column=time_column,
        time_origin=Decimal(0) if time_column is None else origins[time_column],
        seconds_per_unit=scale,
        counts_samples=counts_samples,
        columns=tuple(signals),
        names=tuple(next(iter(titles[c]), str(place)) for place, c in enumerate(signals)),
        volts_per_unit=tuple(_scale(titles[column], "v") for column in signals),
        step_seconds=step_seconds,
    )


def _find_columns(lines: Sequence[str], origin: str) -> tuple[str | None, list[int]]:
    """The delimiter, and the columns that hold numbers in most of the last lines."""
    if _has_one_column_with_commas(lines):
        return ";", [0]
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


def _has_one_column_with_commas(lines: Sequence[str]) -> bool:
    """Whether "1,25" is one number. It is two, unless something shows otherwise."""
    filled = [line.strip() for line in lines if line.strip()]
    matches = [_COMMA_NUMBER.fullmatch(line) for line in filled]
    pairs = [(found[1], found[2]) for found in matches if found and found[2]]
    first = next((index for index, found in enumerate(matches) if found), 0)
    titles = split(filled[first - 1], ",") if first else []
    wholes = [float(whole) for whole, _ in pairs]
    has_times = _runs_one_way(wholes) and len(set(wholes)) > len(wholes) / 2
    if 2 * len(pairs) <= len(filled) or has_times:
        return False
    if len(titles) == 2 and number(titles[1]) is None and filled[first - 1][0] not in "#;":
        return False
    widths = {len(rest) for _, rest in pairs}
    has_fixed_decimals = len(widths) == 1 and min(widths) > 1 and max(map(abs, wholes)) < 10
    return (
        (has_fixed_decimals and not set(wholes) <= {0, 1})
        or any(whole == "-0" or re.match(r"0\d|\d+[eE]", rest) for whole, rest in pairs)
        or sum(map(bool, matches)) > len(pairs) + 2
        or (len(titles) == 1 and any(rest not in ("0", "1") for _, rest in pairs))
    )


def _origin(cells: list[str]) -> Decimal:
    """The first of a column of dates, or of numbers that lie far from 0; or else 0."""
    found = [(cell, v) for cell in cells if (v := number(cell)) is not None and math.isfinite(v)]
    if not found:
        return Decimal(0)
    (cell, first), (_, last) = found[0], found[-1]
    is_far = abs(first) > max(_FAR * abs(last - first), 1.0) or date_seconds(cell) is not None
    return (is_far and exact_number(cell)) or Decimal(0)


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

    named = [column for column in titles if is_called(column, _TIME)]
    indices = [
        c
        for c in titles
        if c not in named and counts(c) and (is_called(c, _INDEX) or not titles[c])
    ]
    rest = [column for column in titles if column not in indices]
    if not named and len(rest) > 1 and _runs_one_way(values[rest[0]]):
        named = rest
    return next(iter(named), None), indices


def _runs_one_way(values: list[float]) -> bool:
    steps = [later - earlier for earlier, later in pairwise(values)]
    one_way = max(sum(step >= 0 for step in steps), sum(step <= 0 for step in steps))
    return one_way > 0.97 * len(steps) and len(set(values)) > 2


def _counts_samples(titles: list[str], values: list[float]) -> bool:
    lowered = [title.lower() for title in titles]
    is_called = any(map(_SAMPLE_NUMBER.search, lowered)) and not any(map(_UNIT.search, lowered))
    return is_called and all(value.is_integer() for value in values)


def _scale(titles: list[str], unit: str) -> float:
    units = (_UNIT.search(title.lower()) for title in reversed(titles))
    return next((PREFIXES[found[1]] for found in units if found and found[2][0] == unit), 1.0)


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
