"""Value change dumps, from simulators and logic analysers: signals of one bit, and real ones.

Read here because the libraries either load the whole file, or take ten times as long.
"""

import math
import re
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from txsim._base.files import as_text
from txsim.errors import InputError
from txsim.formats.input_file import InputFile
from txsim.formats.table import Rows, Table, choose_signal

MARK = rb"\s*\$(date|version|timescale|comment|scope)\s.*\$end"
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
_LEVELS = {"0": 0.0, "1": 1.0, "l": 0.0, "h": 1.0}  # any other counts as half-way
_CHUNK_VALUES = 1 << 18
_LATE_START = 1 << 50  # ticks


def read(given: InputFile) -> Table:
    origin, channel = given.name, given.channel
    words = (word for line in as_text(given.file) for word in line.split())
    seconds, codes = _read_definitions(words, origin)
    if not codes:
        raise InputError(f"{origin} has no signal of one bit: dump the output pin")
    names = list(codes)
    if channel is not None:  # following the other signals would only take time
        names = [names[choose_signal(names, channel, origin)]]
    else:  # one wire has a name in each module that it passes
        firsts = {code: name for name, code in reversed(codes.items())}
        names = [name for name in names if firsts[codes[name]] == name]
    columns = {codes[name]: column for column, name in enumerate(names)}
    return Table(names, _rows(words, columns, seconds, origin), held=True, is_chosen=True)


def _read_definitions(words: Iterator[str], origin: str) -> tuple[float, dict[str, str]]:
    seconds, scopes, codes = 1e-9, list[str](), dict[str, str]()
    for word in words:
        if not word.startswith("$"):
            continue
        keyword, body = word.lower(), list(takewhile(lambda w: w.lower() != "$end", words))
        if keyword == "$enddefinitions":
            return seconds, codes
        if keyword == "$timescale":
            found = re.fullmatch(r"(\d{1,9}(?:\.\d*)?)([munpf]?s)", "".join(body).lower())
            if not found or not float(found[1]):
                raise InputError(
                    f"the time scale of {origin} is {' '.join(body)[:40]!r}: make it like 1ns"
                )
            seconds = float(found[1]) * _SECONDS[found[2]]
        elif keyword == "$scope":
            scopes.append(body[-1] if body else "")
        elif keyword == "$upscope":
            scopes = scopes[:-1]
        elif keyword == "$var" and len(body) >= 4 and (body[1] == "1" or body[0].lower() == "real"):
            codes[".".join([*scopes, "".join(body[3:])])] = body[2]
    raise InputError(f"{origin} is no whole VCD file: it lacks $enddefinitions")


def _stamp(text: str) -> float:
    """The standard wants a whole number, but some programs write 3.0 or 2.5e3."""
    if text.isdecimal():
        return int(text)
    if not math.isfinite(stamp := float(text)):
        raise ValueError(text)
    return stamp


def _rows(
    words: Iterator[str], columns: dict[str, int], seconds: float, origin: str
) -> Iterator[Rows]:
    """A row for each time at which one of the signals changed, and for the last time."""
    state, rows = [np.nan] * len(columns), list[list[float]]()
    tick: float = 0
    changed, first = False, 1
    start: float | None = None  # taken off while times are integers: a float holds too few digits

    def flush() -> Rows:
        numbers = np.array(rows, np.float64).reshape(-1, len(columns) + 1)
        rows.clear()
        return Rows(numbers[:, 0] * seconds, numbers[:, 1:], first)

    for word in words:
        kind = word[0].lower()
        try:
            if kind == "#":
                if changed:
                    rows.append([tick, *state])
                stamp = _stamp(word[1:])
                if start is None:
                    start = stamp if stamp > _LATE_START else 0
                tick, changed = stamp - start, False
            elif kind == "$":
                if word.lower() == "$comment":
                    next((w for w in words if w.lower() == "$end"), None)
            elif (code := next(words, "") if kind in "brs" else word[1:]) in columns:
                bit = word[-1].lower() if kind == "b" else kind
                value = float(word[1:]) if kind == "r" else _LEVELS.get(bit, 0.5)
                unset = value == 0.5 and kind != "r" and np.isnan(state[columns[code]])
                state[columns[code]], changed = np.nan if unset else value, True
        except ValueError as error:
            raise InputError(f"{origin} is damaged: {word[:40]!r} is no number") from error
        if len(rows) * len(state) >= _CHUNK_VALUES:
            count = len(rows)
            yield flush()
            first += count
    rows.append([tick, *state])
    yield flush()
