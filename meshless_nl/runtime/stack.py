"""Small arrays for a compiled loop to work in, which the compiler can keep in registers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from .arrays import Floats
from .lanes import LANES

_ROOM = 24  # entries: a vector at each corner of a cube
_INDICES = (types.int64,) * 3

_Values: TypeAlias = Sequence[ir.Value]
_Typed: TypeAlias = tuple[object, object]


def _small_array(_: object, shape: types.UniTuple, like: types.Type) -> _Typed:
    array = types.Array(like, len(shape), "C")  # type: ignore[no-untyped-call]

    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        entry = context.get_data_type(like)  # type: ignore[no-untyped-call]
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(entry, _ROOM))

        lengths = [builder.extract_value(values[0], axis) for axis in range(len(shape))]
        size = lengths[0].type(context.get_abi_sizeof(entry))  # type: ignore[no-untyped-call]
        strides = [size] if len(lengths) == 1 else [builder.mul(size, lengths[1]), size]
        parts = context.make_array(array)(context, builder)  # type: ignore[no-untyped-call]
        data = builder.bitcast(room, entry.as_pointer())
        populate_array(parts, data, lengths, strides, size, None)  # type: ignore[no-untyped-call]
        return parts._getvalue()  # noqa: SLF001 - as in the manual of Numba

    return array(types.UniTuple(types.int64, len(shape)), like), build  # type: ignore[no-untyped-call]


def _address(
    context: BaseContext, builder: ir.IRBuilder, array: types.Array, values: _Values
) -> ir.Value:
    """Of one lane, from the `values` array, row, column and lane."""
    if (array.ndim, array.layout, array.dtype) != (2, "C", LANES):
        raise TypeError(f"{array} is not a small array of lanes")
    parts = context.make_array(array)(context, builder, values[0])  # type: ignore[no-untyped-call]
    columns = builder.extract_value(parts.shape, 1)
    entry = builder.gep(parts.data, [builder.add(builder.mul(values[1], columns), values[2])])
    return builder.gep(builder.bitcast(entry, ir.DoubleType().as_pointer()), [values[3]])


def _lane_at(
    _: object, array: types.Array, row: types.Type, column: types.Type, lane: types.Type
) -> _Typed:
    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        return builder.load(_address(context, builder, array, values))

    return types.float64(array, *_INDICES), build


def _set_lane(
    _: object,
    array: types.Array,
    row: types.Type,
    column: types.Type,
    lane: types.Type,
    value: types.Type,
) -> _Typed:
    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> None:
        builder.store(values[-1], _address(context, builder, array, values))

    return types.none(array, *_INDICES, types.float64), build


if TYPE_CHECKING:

    def small_array(shape: tuple[int] | tuple[int, int], like: float | Floats) -> Floats:
        """Of at most 24 numbers or lanes, not yet set. It lasts as long as the loop that asks."""

    def lane_at(array: Floats, row: int, column: int, lane: int) -> float:
        """One lane of an entry of a small array of lanes."""

    def set_lane(array: Floats, row: int, column: int, lane: int, value: float) -> None:
        """Change that lane."""

else:
    small_array = intrinsic(_small_array)
    lane_at = intrinsic(_lane_at)
    set_lane = intrinsic(_set_lane)
