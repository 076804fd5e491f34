"""What every reader gives: named signals, a run of rows at a time."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from txsim._base.arrays import Floats
from txsim.errors import InputError

CHUNK_ROWS = 1 << 18
MOST_COLUMNS = 64  # a wider array is taken for a picture or a matrix, and not for signals
_MOST_LISTED = 30  # names in a message, so that it stays readable
_SOCKET = re.compile(
    r"(?:channel|chan|kanal|canal|ch)[\s_.-]*([a-h])(?![a-z])[^@]*|([a-h])(?:[\s_(\[][^@]*)?"
    r"|(?:(?:channel|chan|kanal|canal|ch|c)[\s_.-]*)?0*(\d+)(?!\d)[^@]*"
)


class Rows(NamedTuple):
    times: Floats | None  # seconds; None where the rows are evenly spaced and say no more
    values: Floats  # (rows, signals); NaN where a row has no value
    first_row: int = 1  # the line, or the point, that messages call the first


class Findings(NamedTuple):
    """What shows only once the rows have been read. The reader adds to the lists."""

    warnings: list[str]
    faults: list[str]


class Table(NamedTuple):
    """The signals of a capture. `rows` reads the file as it is iterated, and only once."""

    names: Sequence[str]
    rows: Iterator[Rows]
    step_seconds: float | None = None  # of rows with no times
    held: bool | None = None  # whether a value stays until the next, if the format says
    counts_samples: bool = False  # whether the times are sample numbers, and not seconds
    is_chosen: bool = False  # the reader has already picked the signal that the user named
    warning: str | None = None
    findings: "Findings | None" = None


def choose_signal(names: Sequence[str], wanted: str, origin: str) -> int:
    """The index of the signal that the user means by `wanted`.

    That may be its name, the name's last word or number, its socket, or its place from 0.

    >>> choose_signal(["CH1", "CH2"], "2", "x"), choose_signal(["v(in)", "v(out)"], "OUT", "x")
    (1, 1)
    >>> choose_signal(["CH1V", "CH2V"], "C2", "x"), choose_signal(["A", "B"], "Channel B", "x")
    (1, 1)
    """
    if names.count(wanted) == 1:
        return names.index(wanted)
    key, folded = wanted.strip().casefold(), [name.casefold() for name in names]
    for spellings in (
        lambda name: [name],
        lambda name: [re.sub(r"\s*[(\[][^()]*[)\]]$", "", name)],
        lambda name: [re.split("[./]", name)[-1], *re.findall(r"\w\((.+)\)", name)],
        lambda name: re.findall(r"\d+", name)[-1:],
        # Columns with no title are numbered from 0, which no socket is.
        lambda name: [key] if "0" not in names and _socket(name) == (_socket(key) or "") else [],
        lambda name: [] if key.isdecimal() else re.split(r"[\s_.(\[]", name.rpartition("/")[2])[:1],
    ):
        if matches := [index for index, name in enumerate(folded) if key in spellings(name)]:
            if len(matches) > 1:
                raise several_signals([names[index] for index in matches], origin)
            return matches[0]
    if key.isdecimal() and int(key[:9]) < len(names):
        return int(key)
    raise InputError(f"{origin} has no signal {wanted!r}: give --channel one of {_listed(names)}")


def several_signals(names: Sequence[str], origin: str) -> InputError:
    return InputError(f"{origin} holds several signals: give --channel one of {_listed(names)}")


def _socket(name: str) -> str | None:
    """The number or letter on the front panel, without what is attached to it."""
    return (found := _SOCKET.fullmatch(name)) and (found[1] or found[2] or found[3])


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    return ", ".join(repr(name[:60]) for name in names[:_MOST_LISTED]) + more
