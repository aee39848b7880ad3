"""Bare pointers for the adaptive solver. With arrays in their place, Numba takes four times as long over it."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

Pointer = Any
intrinsic: Any = extending.intrinsic  # its result is called without the first argument
SLOPES_SIGNATURE = "void(float64, CPointer(float64), CPointer(float64), CPointer(float64))"


@intrinsic
def pointer(typing: Any, source: Any, offset: Any) -> Any:
    """A pointer `offset` elements into a contiguous array, or past another pointer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = arguments[0]
        if isinstance(source, types.Array):
            start = context.make_array(source)(context, builder, start).data
        return builder.gep(start, [arguments[1]])

    return types.CPointer(source.dtype)(source, types.int64), emit


@intrinsic(prefer_literal=True)
def on_stack(typing: Any, size: Any) -> Any:
    """Room for a literal number of floats, until the caller returns."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, ir.DoubleType(), size=size.literal_value)

    return types.CPointer(types.float64)(size), emit


@intrinsic
def copy_floats(typing: Any, source: Any, target: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cgutils.raw_memcpy(builder, arguments[1], arguments[0], arguments[2], 8)

    return types.void(source, target, types.int64), emit


@intrinsic
def call_slopes(typing: Any, address: Any, t: Any, state: Any, given: Any, slopes: Any) -> Any:
    """Call the C function at `address`, which has SLOPES_SIGNATURE."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.void(types.int64, types.float64, state, given, slopes), emit
