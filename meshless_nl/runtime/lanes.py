"""Several numbers at a time in a compiled loop, for sums that the compiler will not vectorise.

A sum over a particle's bonds is fastest with neighbouring particles side by side, and their
totals in registers. LLVM vectorises only innermost loops, so such a loop has to ask for that.
It then maps these lanes to whatever vector registers the machine has.

Lanes add, subtract, multiply and divide, with each other and with numbers.
Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from llvmlite import binding, ir
from numba.core import config, types
from numba.core.base import BaseContext
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from .arrays import Floats, Ints


def _register_width() -> int:
    """Wider lanes than the machine's would not leave enough registers for a sum's totals."""
    features = vars(config)["CPU_FEATURES"]
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on every platform
            features = ""
    return 8 if "+avx512f" in features else 4


WIDTH = _register_width()

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_LANE = ir.IntType(32)
_FUSED = ("contract",)

_Values: TypeAlias = Sequence[ir.Value]
_Typed: TypeAlias = tuple[object, object]


class _VectorType(types.Type):
    def __init__(self, name: str, vector: ir.VectorType) -> None:
        super().__init__(name)  # type: ignore[no-untyped-call]
        self.vector = vector


class _LanesType(_VectorType):
    """A number turns into these where they are wanted, so one function can serve both."""

    def can_convert_from(self, _: object, other: types.Type) -> Conversion | None:
        return Conversion.safe if other == types.float64 else None


LANES = _LanesType("Lanes", _FLOATS)
_flags = _VectorType("LaneFlags", _BITS)


@register_model(_VectorType)
@register_model(_LanesType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.vector)  # type: ignore[no-untyped-call]


def _as_lanes(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """A number in every lane; lanes stay as they are."""
    if isinstance(value.type, ir.VectorType):
        return value
    vector = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    vector = builder.insert_element(vector, value, _LANE(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, WIDTH)([0] * WIDTH))


@lower_cast(types.float64, LANES)  # type: ignore[no-untyped-call, untyped-decorator]
def _from_number(_: object, builder: ir.IRBuilder, *kinds_and_value: ir.Value) -> ir.Value:
    return _as_lanes(builder, kinds_and_value[-1])


def _define_arithmetic(function: Callable[[float, float], float], instruction: str) -> None:
    operands = [(LANES, LANES), (LANES, types.float64), (types.float64, LANES)]

    def typer(_: object) -> object:
        return lambda left, right: LANES if (left, right) in operands else None

    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        left, right = (_as_lanes(builder, value) for value in values)
        return getattr(builder, instruction)(left, right, flags=_FUSED)

    type_callable(function)(typer)  # type: ignore[no-untyped-call, type-var]
    for pair in operands:
        lower_builtin(function, *pair)(build)  # type: ignore[no-untyped-call]


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.iadd, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.isub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


def _address(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Array, values: _Values
) -> ir.Value:
    """Of `array[start]`, from the `values` array and start."""
    array = context.make_array(kind)(context, builder, values[0])  # type: ignore[no-untyped-call]
    return builder.gep(array.data, [values[1]])


def _require_flat(array: types.Array, number: types.Type) -> None:
    if (array.ndim, array.layout, array.dtype) != (1, "C", number):
        raise TypeError(f"lanes come from a flat array of {number}, not from {array}")


def _zeros(_: object) -> _Typed:
    return LANES(), lambda *_: _FLOATS([0.0] * WIDTH)


def _load(_: object, array: types.Array, start: types.Type) -> _Typed:
    _require_flat(array, types.float64)

    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        address = _address(context, builder, array, values)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=8)

    return LANES(array, types.int64), build


def _store(_: object, array: types.Array, start: types.Type, lanes: types.Type) -> _Typed:
    _require_flat(array, types.float64)

    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> None:
        address = _address(context, builder, array, values)
        builder.store(values[2], builder.bitcast(address, _FLOATS.as_pointer()), align=8)

    return types.void(array, types.int64, LANES), build


def _lane(_: object, lanes: types.Type, number: types.Type) -> _Typed:
    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        return builder.extract_element(*values)

    return types.float64(LANES, types.int64), build


def _total_of(_: object, lanes: types.Type) -> _Typed:
    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        sums = values[0]
        while (half := sums.type.count // 2) > 0:
            orders = (ir.VectorType(_LANE, half)([*range(k, k + half)]) for k in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, order) for order in orders))
        return builder.extract_element(sums, _LANE(0))

    return types.float64(LANES), build


def _larger(_: object, first: types.Type, second: types.Type) -> _Typed:
    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return LANES(LANES, LANES), build


def _load_flags(
    _: object, words: types.Array, order: types.Array, start: types.Type, count: types.Type
) -> _Typed:
    _require_flat(words, types.uint32)
    _require_flat(order, types.int32)

    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        integer = _BITS.element
        first_word = _address(context, builder, words, (values[0], integer(0)))
        first_index = _address(context, builder, order, values[1:])
        flags = _BITS([0] * WIDTH)
        for number in range(WIDTH):
            is_used = builder.icmp_signed("<", integer(number), values[3])
            place = builder.select(is_used, integer(number), integer(0))
            index = builder.load(builder.gep(first_index, [place]))
            word = builder.zext(builder.load(builder.gep(first_word, [index])), integer)
            word = builder.select(is_used, word, integer(0))
            flags = builder.insert_element(flags, word, _LANE(number))
        return builder.shl(flags, _BITS([32] * WIDTH))

    return _flags(words, order, types.int64, types.int64), build


def _next_flag(_: object, flags: types.Type) -> _Typed:
    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        return builder.shl(values[0], _BITS([1] * WIDTH))

    return _flags(_flags), build


def _where_flagged(_: object, flags: types.Type, lanes: types.Type) -> _Typed:
    def build(context: BaseContext, builder: ir.IRBuilder, _: object, values: _Values) -> ir.Value:
        is_set = builder.icmp_signed("<", values[0], _BITS([0] * WIDTH))
        return builder.select(is_set, values[1], _FLOATS([0.0] * WIDTH))

    return LANES(_flags, LANES), build


if TYPE_CHECKING:
    Lanes: TypeAlias = Floats
    Flags: TypeAlias = Ints

    def zeros() -> Lanes:
        """Zero in every lane."""

    def load(array: Floats, start: int) -> Lanes:
        """`array[start : start + WIDTH]`."""

    def store(array: Floats, start: int, lanes: Lanes) -> None:
        """Into `array[start : start + WIDTH]`."""

    def lane(lanes: Lanes | float, number: int) -> float:
        """One of the lanes."""

    def total_of(lanes: Lanes) -> float:
        """Their sum."""

    def larger(first: Lanes, second: Lanes) -> Lanes:
        """The larger in each lane."""

    def load_flags(words: Ints, order: Ints, start: int, count: int) -> Flags:
        """`words[order[start : start + count]]`, highest bit first; further lanes have none."""

    def next_flag(flags: Flags) -> Flags:
        """The same without their first."""

    def where_flagged(flags: Flags, lanes: Lanes) -> Lanes:
        """Zero in the lanes whose first flag is not set."""

else:
    zeros = intrinsic(_zeros)
    load = intrinsic(_load)
    store = intrinsic(_store)
    lane = intrinsic(_lane)
    total_of = intrinsic(_total_of)
    larger = intrinsic(_larger)
    load_flags = intrinsic(_load_flags)
    next_flag = intrinsic(_next_flag)
    where_flagged = intrinsic(_where_flagged)
