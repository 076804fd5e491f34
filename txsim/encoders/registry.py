"""Schemes by name."""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from txsim._base.checks import check_choice
from txsim.encoders.cyclic import CyclicEncoder
from txsim.encoders.memory import MemoryEncoder
from txsim.encoders.optimal import OptimalEncoder
from txsim.encoders.protocol import Encoder
from txsim.encoders.scheme_a import SchemeA
from txsim.encoders.scheme_b import SchemeB
from txsim.encoders.scheme_c import SchemeC
from txsim.encoders.scheme_d import SchemeD
from txsim.encoders.sequential import SequentialEncoder
from txsim.encoders.tables import Table
from txsim.errors import InputError

SCHEMES: dict[str, type[Encoder]] = {
    kind.name: kind
    for kind in (
        SchemeA,
        SchemeB,
        SchemeC,
        SchemeD,
        SequentialEncoder,
        MemoryEncoder,
        OptimalEncoder,
        CyclicEncoder,
    )
}
"""The class of each scheme that ships, by the name that `make_encoder` and `--scheme` take."""

_KNOWN_AS = {"pwm": "a"}  # what the field calls a scheme that the paper names by a letter


def check_scheme(scheme: object, choices: Collection[str] = SCHEMES) -> None:
    if ours := _KNOWN_AS.get(str(scheme).lower()):
        raise InputError(f"unknown scheme {scheme!r}: txsim calls it {ours!r}, so use that")
    check_choice("scheme", scheme, choices)


def make_encoder(
    scheme: str,
    block_length: int | None = None,
    *,
    guard_time: float | None = None,
    table: Table | None = None,
) -> Encoder:
    """Make the encoder of a scheme, by its name.

    Args:
        scheme: "cyclic", "optimal", "memory", "sequential", "a", "b", "c" or "d".
        block_length: N, the edges and the samples in a block. It is 32 by default, except for
            "cyclic", which needs an odd N and has 63.
        guard_time: for "d" only: the shortest gap between edges, in Nyquist intervals.
        table: for "sequential" and "memory" only: constants in place of those that ship.

    Raises:
        InputError: for an unknown scheme, or an option that the scheme does not have.

    >>> make_encoder("cyclic")
    CyclicEncoder(block_length=63)
    """
    check_scheme(scheme)
    kind = SCHEMES[scheme]
    given: dict[str, Any] = {"guard_time": guard_time, "table": table}
    options = {name: value for name, value in given.items() if value is not None}
    if table is not None and table.scheme != scheme:
        raise InputError(f"the table is for scheme {table.scheme!r}, not {scheme!r}: choose that")
    for name in options.keys() - {field.name for field in fields(kind)}:
        raise InputError(f"scheme {scheme!r} has no {name}: leave it out")
    return kind(kind.default_block_length if block_length is None else block_length, **options)
