"""Fixed-point operations, as the integer models do them."""

from typing import Any

from amaranth import Const, Module, Mux, Signal

Value = Any  # an Amaranth expression


def rounded(value: Value, bits: int) -> Value:
    return (value + Const(1 << bits - 1)).shift_right(bits)


def clipped(m: Module, value: Value, limit: Value) -> Value:
    # Naming the value makes the three uses below share one copy of its logic.
    unclipped = Signal(value.shape())
    m.d.comb += unclipped.eq(value)
    return Mux(unclipped > limit, limit, Mux(unclipped < -limit, -limit, unclipped))


def scaled(value: Value, constant: int) -> Value:
    """The product, from the fewest shifted copies: Yosys would add one for each set bit."""
    total, shift = Const(0), 0
    while constant:
        if constant & 1:
            digit = 2 - (constant & 3)
            copy = value.shift_left(shift)
            total, constant = total + copy if digit > 0 else total - copy, constant - digit
        constant, shift = constant >> 1, shift + 1
    return total
