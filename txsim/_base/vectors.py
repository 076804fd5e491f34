"""Explicit vectors of floats for kernels whose loops are too short for the compiler's own.

A vectorised loop first checks its length and its arrays for overlap, which for a few dozen numbers
takes longer than the work. LLVM splits these vectors to fit any processor. No index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

LANES = 8


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(f"vector of {number}")


def _layout(vector: _VectorType) -> Any:
    return ir.VectorType(ir.FloatType() if vector.number.bitwidth == 32 else ir.DoubleType(), LANES)


register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _layout(kind))
)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    pointer = _layout(_VectorType(kind.dtype)).as_pointer()
    return builder.bitcast(builder.gep(data, [index]), pointer)


def _shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(lanes))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """From a contiguous array of any shape, at a flat `index`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _VectorType(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.none(array, types.intp, _VectorType(array.dtype)), generate


@intrinsic
def less(_: Any, left: Any, right: Any) -> Any:
    """A byte whose bit k is set if lane k of `left` is less."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(LANES))

    return types.uint8(left, left), generate


@intrinsic
def where(_: Any, bits: Any, if_set: Any, otherwise: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        lanes = builder.bitcast(values[0], ir.VectorType(ir.IntType(1), LANES))
        return builder.select(lanes, *values[1:])

    return if_set(types.uint8, if_set, if_set), generate


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """Singles of a float32, and doubles of any other number."""
    vector = _VectorType(number if number == types.float32 else types.float64)

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        first = builder.insert_element(_layout(vector)(None), values[0], cgutils.int32_t(0))
        return _shuffled(builder, first, [0] * LANES)

    return vector(vector.number), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        sums = values[0]
        for half in (4, 2, 1):
            sums = builder.fadd(sums, _shuffled(builder, sums, [i ^ half for i in range(LANES)]))
        return builder.extract_element(sums, cgutils.int32_t(0))

    return vector.number(vector), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=["contract"])

        return (left(left, right), generate) if left == right else None

    overload(operation)(
        lambda left, right: (
            (lambda left, right: apply(left, right)) if isinstance(left, _VectorType) else None
        )
    )


for _pair in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(*_pair)
