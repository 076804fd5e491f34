"""Range checks whose messages name the parameter."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real

from txsim.errors import InputError


def check_count(name: str, value: object, minimum: int, maximum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} is {value!r}: give a whole number from {minimum} to {maximum}")
    if not minimum <= int(value) <= maximum:
        raise InputError(f"{name} is {value}: give a whole number from {minimum} to {maximum}")


def check_number(name: str, value: object, minimum: float, maximum: float) -> None:
    wanted = f"give a number from {minimum:g} to {maximum:g}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} is {value!r}: {wanted}")
    if not minimum <= value <= maximum or not math.isfinite(value):  # type: ignore[operator]
        raise InputError(f"{name} is {value}: {wanted}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if isinstance(value, str) and value in choices:
        return
    nearest = difflib.get_close_matches(str(value), choices, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise InputError(f"unknown {name} {value!r}: {hint}choose from {', '.join(choices)}")
