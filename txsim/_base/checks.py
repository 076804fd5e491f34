"""Range checks whose messages name the parameter."""

import difflib
import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

from txsim.errors import InputError

_MOST_CHOICES_LISTED = 12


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
    hint = f"did you mean {nearest[0]!r}?" if nearest else ""
    if not nearest or len(choices) <= _MOST_CHOICES_LISTED:
        hint += f"{' Or choose' if nearest else 'choose'} from {', '.join(choices)}"
    raise InputError(f"unknown {name} {value!r}: {hint}")


def folded_keys(mapping: Mapping[Any, Any]) -> dict[str, Any]:
    """The mapping with keys as txsim spells them: lower case, with underscores."""
    folded: dict[str, Any] = {}
    for key, value in mapping.items():
        name = str(key).strip().lower().replace("-", "_").replace(" ", "_")
        if name in folded:
            raise InputError(f"{name} is given twice: keep one")
        folded[name] = value
    return folded
