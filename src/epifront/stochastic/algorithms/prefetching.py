"""A hint to the processor, for loops that would mostly wait for memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from epifront.simulation.reactions.pointers import intrinsic


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache. `array` is a pointer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, word = (
            builder.bitcast(builder.gep(arguments[0], [arguments[1]]), cgutils.voidptr_t),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])  # to be read, soon, as data

    return types.void(array, types.int64), emit
