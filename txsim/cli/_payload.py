"""The options that go with --payload."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from txsim._base.files import is_pipe, open_pipe
from txsim._base.units import parse_quantity
from txsim.errors import InputError

_SCHEME_OF_RATE = dict.fromkeys("gpnr", "cyclic") | {"s": "sequential"}


def scheme_of_rate(options: Mapping[str, Any]) -> str | None:
    """A rate's name tells its modem."""
    implied = _SCHEME_OF_RATE.get((options["rate"] or "").strip().lower()[:1])
    named = (options["scheme"] or "").strip().lower()
    if implied and named in _SCHEME_OF_RATE.values() and named != implied:
        raise InputError(f"rate {options['rate']} is of scheme {implied!r}: leave out --scheme")
    return implied


def repair_percent(options: Mapping[str, Any]) -> float | None:
    given = options["repair"]
    return None if given is None else parse_quantity("repair", given.rstrip("% "), "")[0]


def read_payload(path: Path) -> bytes:
    from txsim.modem.file_words import MAX_PAYLOAD_BYTES

    try:
        if is_pipe(path):
            with io.BufferedReader(open_pipe(path, "rb")) as pipe:
                return pipe.read(MAX_PAYLOAD_BYTES + 1)
        if path.stat().st_size > MAX_PAYLOAD_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_PAYLOAD_BYTES} bytes: split it")
        with path.open("rb") as file:
            return file.read(MAX_PAYLOAD_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): check the path") from error
