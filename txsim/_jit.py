"""The one way kernels are compiled: cached on disk, without the GIL, keeping their types."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

# Enough for vectorised sums and fused multiply-adds; infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy"}
# A callee left apart is optimised once when fresh and twice when cached, which would make the
# first run differ from later ones in its last digits.
_CACHED = {"cache": True, "nogil": True, "forceinline": True, **_OPTIONS}


def kernel(function: _Function) -> _Function:
    return cast(_Function, numba.njit(**_CACHED)(function))


def lean_kernel(function: _Function) -> _Function:
    """For a hot loop that allocates nothing: it then keeps no reference counts either."""
    return cast(_Function, numba.njit(_nrt=False, **_CACHED)(function))


def inline_kernel(function: _Function) -> _Function:
    """For a helper so short that calling it would cost more than running it."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def function_pointer(function: _Function, signature: str) -> _Function:
    """A kernel that can be passed to another without that one being compiled again."""
    source = getattr(function, "py_func", function)
    # A user's function may have no file for the cache to live beside.
    cache = source.__module__.startswith("txsim.")
    return cast(_Function, numba.cfunc(signature, cache=cache, **_OPTIONS)(source))
