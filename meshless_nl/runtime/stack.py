"""Small arrays for a compiled loop to work in, which the compiler can keep in registers."""

from typing import TYPE_CHECKING

from numba import carray
from numba.core import cgutils, types
from numba.extending import intrinsic, register_jitable

from .arrays import Floats

if TYPE_CHECKING:
    from llvmlite import ir

_ROOM = 24  # numbers: a vector at each corner of a cube


@intrinsic  # type: ignore[untyped-decorator]
def _room(_: object) -> tuple[object, object]:
    def build(context: object, builder: "ir.IRBuilder", *_: object) -> "ir.Value":
        from llvmlite import ir

        block = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), _ROOM))
        return builder.bitcast(block, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(), build


@register_jitable(inline="always")  # type: ignore[untyped-decorator]
def small_array(rows: int, columns: int) -> Floats:
    """Of at most 24 numbers, not yet set. It lasts only as long as the loop that asks for it."""
    return carray(_room(), (rows, columns))  # type: ignore[call-arg]
