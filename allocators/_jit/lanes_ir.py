"""The functions and operators of `lanes.py`, as LLVM vector instructions."""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from allocators._jit import lanes
from allocators._jit.lanes import WIDTH

_Emitter = Callable[..., Value]
"""Takes an IR builder and a function's arguments, and builds the IR of its result."""

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_DOUBLES, _INTEGERS = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(_INT64, WIDTH)
# The two steps of a transpose.
_UNPACK = ([0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15])
_HALVES = ([0, 1, 4, 5, 8, 9, 12, 13], [2, 3, 6, 7, 10, 11, 14, 15])


class _VectorType(types.Type):  # type: ignore[misc]
    """The numba type of `Lanes` and of `Mask`."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: object, kind: _VectorType) -> None:
        element = _DOUBLE if kind == _LANES else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


_LANES, _MASK, _ARRAY, _INDEX = _VectorType("Lanes"), _VectorType("Mask"), types.Array, types.intp


def _define(
    function: Callable[..., object],
    result: types.Type,
    parameters: Sequence[types.Type],
    emit: _Emitter,
) -> None:
    def typer(*kinds: types.Type) -> types.Type | None:
        scalars_only = not any(isinstance(kind, _VectorType) for kind in kinds)
        return None if scalars_only and function.__module__ == "_operator" else result

    def lower(
        context: BaseContext, builder: IRBuilder, signature: Signature, arguments: Sequence[Value]
    ) -> Value:
        values = []
        for wanted, kind, value in zip(parameters, signature.args, arguments, strict=True):
            if wanted is _ARRAY:
                value = context.make_array(kind)(context, builder, value).data
            elif wanted is _INDEX:
                value = context.cast(builder, value, kind, types.int64)
            elif not isinstance(kind, _VectorType):
                value = _splat(builder, context.cast(builder, value, kind, types.float64))
            values.append(value)
        return emit(builder, *values)

    typers = [
        lambda a: typer(a),
        lambda a, b: typer(a, b),
        lambda a, b, c: typer(a, b, c),
    ]
    type_callable(function)(lambda _: typers[len(parameters) - 1])
    if function.__module__ != "_operator":
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return
    lower_builtin(function, *[_VectorType] * len(parameters))(lower)
    if len(parameters) == 2:
        lower_builtin(function, _VectorType, types.Number)(lower)
        lower_builtin(function, types.Number, _VectorType)(lower)


def _primitive(result: types.Type, *parameters: types.Type) -> Callable[[_Emitter], None]:
    """Make an emitter the compiled form of its namesake in `lanes.py`."""
    return lambda emit: _define(getattr(lanes, emit.__name__), result, parameters, emit)


def _shuffle(builder: IRBuilder, left: Value, right: Value, order: list[int]) -> Value:
    return builder.shuffle_vector(left, right, ir.VectorType(_INT32, len(order))(order))


def _splat(builder: IRBuilder, scalar: Value) -> Value:
    empty = ir.VectorType(scalar.type, WIDTH)(ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT32(0)), empty, [0] * WIDTH)


def _call(builder: IRBuilder, name: str, *values: Value) -> Value:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _pointer(builder: IRBuilder, data: Value, index: Value, count: int) -> Value:
    """Return a pointer to the `index`th group of `count` doubles."""
    start = builder.gep(data, [builder.mul(index, _INT64(count))])
    return builder.bitcast(start, ir.VectorType(_DOUBLE, count).as_pointer())


def _larger(builder: IRBuilder, a: Value, b: Value) -> Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _across(builder: IRBuilder, value: Value, combine: _Emitter) -> Value:
    for distance in (4, 2, 1):
        swapped = _shuffle(builder, value, value, [lane ^ distance for lane in range(WIDTH)])
        value = combine(builder, value, swapped)
    return value


def _comparison(symbol: str) -> _Emitter:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name in ("add", "sub", "mul", "truediv"):
    _emit = getattr(IRBuilder, "f" + _name.removeprefix("true"))
    _define(getattr(operator, _name), _LANES, (_LANES, _LANES), _emit)
    _define(getattr(operator, "i" + _name), _LANES, (_LANES, _LANES), _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _MASK, (_LANES, _LANES), _comparison(_symbol))
_define(operator.and_, _MASK, (_MASK, _MASK), IRBuilder.and_)
_define(operator.or_, _MASK, (_MASK, _MASK), IRBuilder.or_)
_define(operator.invert, _MASK, (_MASK,), IRBuilder.not_)


@_primitive(_LANES, _LANES)
def full(builder: IRBuilder, value: Value) -> Value:
    return value


@_primitive(_LANES, _ARRAY, _INDEX)
def load(builder: IRBuilder, data: Value, index: Value) -> Value:
    return builder.load(_pointer(builder, data, index, WIDTH), align=8)


@_primitive(types.none, _ARRAY, _INDEX, _LANES)
def store(builder: IRBuilder, data: Value, index: Value, value: Value) -> Value:
    builder.store(value, _pointer(builder, data, index, WIDTH), align=8)
    return cgutils.voidptr_t(None)


@_primitive(types.none, _ARRAY, _INDEX)
def prefetch(builder: IRBuilder, data: Value, index: Value) -> Value:
    address = builder.bitcast(_pointer(builder, data, index, WIDTH), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])
    return cgutils.voidptr_t(None)


@_primitive(_LANES, _MASK, _LANES, _LANES)
def where(builder: IRBuilder, mask: Value, chosen: Value, otherwise: Value) -> Value:
    return builder.select(mask, chosen, otherwise)


@_primitive(_LANES, _LANES, _LANES)
def maximum(builder: IRBuilder, a: Value, b: Value) -> Value:
    return _larger(builder, a, b)


@_primitive(_LANES, _LANES, _LANES)
def minimum(builder: IRBuilder, a: Value, b: Value) -> Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_primitive(_LANES, _LANES)
def absolute(builder: IRBuilder, value: Value) -> Value:
    return _call(builder, "llvm.fabs.v8f64", value)


@_primitive(_LANES, _LANES, _LANES, _LANES)
def multiply_add(builder: IRBuilder, a: Value, b: Value, c: Value) -> Value:
    return _call(builder, "llvm.fmuladd.v8f64", a, b, c)


@_primitive(_LANES, _LANES)
def sum_across(builder: IRBuilder, value: Value) -> Value:
    return _across(builder, value, IRBuilder.fadd)


@_primitive(_LANES, _LANES)
def maximum_across(builder: IRBuilder, value: Value) -> Value:
    return _across(builder, value, _larger)


@_primitive(types.boolean, _MASK)
def any_lane(builder: IRBuilder, mask: Value) -> Value:
    byte = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, byte), byte(0))


@_primitive(_LANES, _LANES, _LANES)
def halfway(builder: IRBuilder, low: Value, high: Value) -> Value:
    total = builder.add(builder.bitcast(low, _INTEGERS), builder.bitcast(high, _INTEGERS))
    return builder.bitcast(builder.lshr(total, _INTEGERS([1] * WIDTH)), _DOUBLES)


@_primitive(_LANES, _LANES, _INDEX)
def truncate(builder: IRBuilder, value: Value, bits: Value) -> Value:
    kept = _splat(builder, builder.shl(_INT64(-1), builder.sub(_INT64(52), bits)))
    return builder.bitcast(builder.and_(builder.bitcast(value, _INTEGERS), kept), _DOUBLES)


@_primitive(_LANES, _LANES, _INDEX)
def rank(builder: IRBuilder, value: Value, bits: Value) -> Value:
    dropped = _splat(builder, builder.sub(_INT64(52), bits))
    leading = builder.lshr(builder.bitcast(value, _INTEGERS), dropped)
    return builder.sitofp(builder.trunc(leading, ir.VectorType(_INT32, WIDTH)), _DOUBLES)


@_primitive(_LANES, _LANES, _INDEX)
def unrank(builder: IRBuilder, value: Value, bits: Value) -> Value:
    leading = builder.zext(builder.fptosi(value, ir.VectorType(_INT32, WIDTH)), _INTEGERS)
    dropped = _splat(builder, builder.sub(_INT64(52), bits))
    return builder.bitcast(builder.shl(leading, dropped), _DOUBLES)


@_primitive(_LANES, _LANES, _INDEX, _LANES)
def row_address(builder: IRBuilder, value: Value, bits: Value, first_row: Value) -> Value:
    dropped = _splat(builder, builder.sub(_INT64(52), bits))
    row = builder.lshr(builder.bitcast(value, _INTEGERS), dropped)
    first = builder.sext(builder.fptosi(first_row, ir.VectorType(_INT32, WIDTH)), _INTEGERS)
    return builder.bitcast(builder.mul(builder.add(row, first), _INTEGERS([4] * WIDTH)), _DOUBLES)


@_primitive(types.UniTuple(_LANES, 4), _ARRAY, _ARRAY, _INDEX)
def gather_rows(builder: IRBuilder, data: Value, rows: Value, index: Value) -> Value:
    """Eight row loads and a transpose."""
    loaded = [builder.load(row, align=8) for row in _rows(builder, data, rows, index)]
    pairs = [_shuffle(builder, loaded[i], loaded[i + 2], list(range(8))) for i in (0, 1, 4, 5)]
    mixed = [_shuffle(builder, pairs[i], pairs[i + 1], order) for order in _UNPACK for i in (0, 2)]
    columns = [
        _shuffle(builder, mixed[i], mixed[i + 1], order) for order in _HALVES for i in (0, 2)
    ]
    return cgutils.pack_array(builder, columns)


@_primitive(types.none, _ARRAY, _ARRAY, _ARRAY)
def scatter_rows(builder: IRBuilder, data: Value, rows: Value, source: Value) -> Value:
    columns = [builder.load(_pointer(builder, source, _INT64(i), WIDTH), align=8) for i in range(4)]
    front, back = (
        [_shuffle(builder, columns[i], columns[i + 1], order) for order in _UNPACK] for i in (0, 2)
    )
    for lane, row in enumerate(_rows(builder, data, rows, _INT64(0))):
        even = lane // 2 * 2
        order = [even, even + 1, even + WIDTH, even + WIDTH + 1]
        builder.store(_shuffle(builder, front[lane % 2], back[lane % 2], order), row, align=8)
    return cgutils.voidptr_t(None)


def _rows(builder: IRBuilder, data: Value, rows: Value, index: Value) -> list[Value]:
    """Return pointers to four doubles at each of eight offsets, which are stored as integers."""
    offsets = builder.bitcast(_pointer(builder, rows, index, WIDTH), _INT64.as_pointer())
    starts = (builder.load(builder.gep(offsets, [_INT64(lane)])) for lane in range(WIDTH))
    return [_pointer(builder, builder.gep(data, [start]), _INT64(0), 4) for start in starts]
