"""A numba type for eight doubles that are worked on at once.

LLVM does not vectorise table look-ups or masked searches well by itself. `Lanes` states the
vectors outright, and LLVM maps them to what the CPU has: AVX-512, AVX2, SSE or NEON. To the
kernels a `Lanes` value behaves like a NumPy array of length eight, with scalars broadcast.
These functions exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_DOUBLES, _INTEGERS = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(_INT64, WIDTH)
# The two steps of a transpose.
_UNPACK = ([0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15])
_HALVES = ([0, 1, 4, 5, 8, 9, 12, 13], [2, 3, 6, 7, 10, 11, 14, 15])


class _VectorType(types.Type):  # type: ignore[misc]
    """The numba type of `Lanes` and of `Mask`."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        element = _DOUBLE if kind == _LANES else ir.IntType(1)
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


_LANES, _MASK, _ARRAY, _INDEX = _VectorType("Lanes"), _VectorType("Mask"), types.Array, types.intp


def _define(
    function: Callable[..., Any], result: Any, parameters: tuple[Any, ...], emit: Callable[..., Any]
) -> None:
    """Teach numba `function`; `emit` takes an IR builder and the arguments and builds the IR."""

    def typer(*kinds: Any) -> Any:
        scalars_only = not any(isinstance(kind, _VectorType) for kind in kinds)
        return None if scalars_only and function.__module__ == "_operator" else result

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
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


def _primitive(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn an IR emitter into a function, of the emitter's name, that kernels can call."""

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def function(*_: Any) -> Any:
            raise TypeError(f"{emit.__name__} runs only inside a compiled kernel")

        function.__name__ = function.__qualname__ = emit.__name__
        _define(function, result, parameters, emit)
        return function

    return define


def _shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_INT32, len(order))(order))


def _splat(builder: Any, scalar: Any) -> Any:
    empty = ir.VectorType(scalar.type, WIDTH)(ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT32(0)), empty, [0] * WIDTH)


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _pointer(builder: Any, data: Any, index: Any, count: int) -> Any:
    """Return a pointer to the `index`th group of `count` doubles."""
    start = builder.gep(data, [builder.mul(index, _INT64(count))])
    return builder.bitcast(start, ir.VectorType(_DOUBLE, count).as_pointer())


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _across(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    for distance in (4, 2, 1):
        swapped = _shuffle(builder, value, value, [lane ^ distance for lane in range(WIDTH)])
        value = combine(builder, value, swapped)
    return value


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name in ("add", "sub", "mul", "truediv"):
    _emit = getattr(ir.IRBuilder, "f" + _name.removeprefix("true"))
    _define(getattr(operator, _name), _LANES, (_LANES, _LANES), _emit)
    _define(getattr(operator, "i" + _name), _LANES, (_LANES, _LANES), _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _MASK, (_LANES, _LANES), _comparison(_symbol))
_define(operator.and_, _MASK, (_MASK, _MASK), ir.IRBuilder.and_)
_define(operator.or_, _MASK, (_MASK, _MASK), ir.IRBuilder.or_)
_define(operator.invert, _MASK, (_MASK,), ir.IRBuilder.not_)


@_primitive(_LANES, _LANES)
def full(builder: Any, value: Any) -> Any:
    """The same number in every lane."""
    return value


@_primitive(_LANES, _ARRAY, _INDEX)
def load(builder: Any, data: Any, index: Any) -> Any:
    """The `index`th group of eight entries of an array. Bounds are not checked."""
    return builder.load(_pointer(builder, data, index, WIDTH), align=8)


@_primitive(types.none, _ARRAY, _INDEX, _LANES)
def store(builder: Any, data: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""
    builder.store(value, _pointer(builder, data, index, WIDTH), align=8)
    return cgutils.voidptr_t(None)


@_primitive(types.none, _ARRAY, _INDEX)
def prefetch(builder: Any, data: Any, index: Any) -> Any:
    """Start to fetch what `load` would read. It cannot fault, so it may lie past the array."""
    address = builder.bitcast(_pointer(builder, data, index, WIDTH), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])
    return cgutils.voidptr_t(None)


@_primitive(_LANES, _MASK, _LANES, _LANES)
def where(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(mask, chosen, otherwise)


@_primitive(_LANES, _LANES, _LANES)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The larger, or `b` if either is NaN."""
    return _larger(builder, a, b)


@_primitive(_LANES, _LANES, _LANES)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The smaller, or `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_primitive(_LANES, _LANES)
def absolute(builder: Any, value: Any) -> Any:
    return _call(builder, "llvm.fabs.v8f64", value)


@_primitive(_LANES, _LANES, _LANES, _LANES)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "llvm.fmuladd.v8f64", a, b, c)


@_primitive(_LANES, _LANES)
def sum_across(builder: Any, value: Any) -> Any:
    """The sum of the lanes, in every lane."""
    return _across(builder, value, ir.IRBuilder.fadd)


@_primitive(_LANES, _LANES)
def maximum_across(builder: Any, value: Any) -> Any:
    """The largest of the lanes, in every lane."""
    return _across(builder, value, _larger)


@_primitive(types.boolean, _MASK)
def any_lane(builder: Any, mask: Any) -> Any:
    byte = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, byte), byte(0))


@_primitive(_LANES, _LANES, _LANES)
def halfway(builder: Any, low: Any, high: Any) -> Any:
    """The double with as many doubles between it and `low` as `high`, for 0 <= low <= high."""
    total = builder.add(builder.bitcast(low, _INTEGERS), builder.bitcast(high, _INTEGERS))
    return builder.bitcast(builder.lshr(total, _INTEGERS([1] * WIDTH)), _DOUBLES)


@_primitive(_LANES, _LANES, _INDEX)
def truncate(builder: Any, value: Any, bits: Any) -> Any:
    """A number with only its leading `bits` fraction bits kept."""
    kept = _splat(builder, builder.shl(_INT64(-1), builder.sub(_INT64(52), bits)))
    return builder.bitcast(builder.and_(builder.bitcast(value, _INTEGERS), kept), _DOUBLES)


@_primitive(_LANES, _LANES, _INDEX)
def rank(builder: Any, value: Any, bits: Any) -> Any:
    """A positive number's biased exponent and leading `bits` fraction bits, as one integer."""
    dropped = _splat(builder, builder.sub(_INT64(52), bits))
    leading = builder.lshr(builder.bitcast(value, _INTEGERS), dropped)
    return builder.sitofp(builder.trunc(leading, ir.VectorType(_INT32, WIDTH)), _DOUBLES)


@_primitive(_LANES, _LANES, _INDEX)
def unrank(builder: Any, value: Any, bits: Any) -> Any:
    """The reverse of `rank`."""
    leading = builder.zext(builder.fptosi(value, ir.VectorType(_INT32, WIDTH)), _INTEGERS)
    dropped = _splat(builder, builder.sub(_INT64(52), bits))
    return builder.bitcast(builder.shl(leading, dropped), _DOUBLES)


@_primitive(_LANES, _LANES, _INDEX, _LANES)
def row_address(builder: Any, value: Any, bits: Any, first_row: Any) -> Any:
    """Row `first_row` + `rank(value, bits)`, as an opaque value to `store` for `gather_rows`."""
    dropped = _splat(builder, builder.sub(_INT64(52), bits))
    row = builder.lshr(builder.bitcast(value, _INTEGERS), dropped)
    first = builder.sext(builder.fptosi(first_row, ir.VectorType(_INT32, WIDTH)), _INTEGERS)
    return builder.bitcast(builder.mul(builder.add(row, first), _INTEGERS([4] * WIDTH)), _DOUBLES)


@_primitive(types.UniTuple(_LANES, 4), _ARRAY, _ARRAY, _INDEX)
def gather_rows(builder: Any, data: Any, rows: Any, index: Any) -> Any:
    """The four columns of an n x 4 array, at the `index`th eight `row_address` values.

    Eight row loads and a transpose. Bounds are not checked.
    """
    loaded = [builder.load(row, align=8) for row in _rows(builder, data, rows, index)]
    pairs = [_shuffle(builder, loaded[i], loaded[i + 2], list(range(8))) for i in (0, 1, 4, 5)]
    mixed = [_shuffle(builder, pairs[i], pairs[i + 1], order) for order in _UNPACK for i in (0, 2)]
    columns = [
        _shuffle(builder, mixed[i], mixed[i + 1], order) for order in _HALVES for i in (0, 2)
    ]
    return cgutils.pack_array(builder, columns)


@_primitive(types.none, _ARRAY, _ARRAY, _ARRAY)
def scatter_rows(builder: Any, data: Any, rows: Any, source: Any) -> Any:
    """The reverse of `gather_rows` at index 0, for the first four vectors of `source`."""
    columns = [builder.load(_pointer(builder, source, _INT64(i), WIDTH), align=8) for i in range(4)]
    front, back = (
        [_shuffle(builder, columns[i], columns[i + 1], order) for order in _UNPACK] for i in (0, 2)
    )
    for lane, row in enumerate(_rows(builder, data, rows, _INT64(0))):
        even = lane // 2 * 2
        order = [even, even + 1, even + WIDTH, even + WIDTH + 1]
        builder.store(_shuffle(builder, front[lane % 2], back[lane % 2], order), row, align=8)
    return cgutils.voidptr_t(None)


def _rows(builder: Any, data: Any, rows: Any, index: Any) -> list[Any]:
    """Return pointers to four doubles at each of eight offsets, which are stored as integers."""
    offsets = builder.bitcast(_pointer(builder, rows, index, WIDTH), _INT64.as_pointer())
    starts = (builder.load(builder.gep(offsets, [_INT64(lane)])) for lane in range(WIDTH))
    return [_pointer(builder, builder.gep(data, [start]), _INT64(0), 4) for start in starts]
