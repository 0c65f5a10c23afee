"""The functions and operators of `lanes.py`, as LLVM vector instructions."""

import operator
from collections.abc import Callable
from types import NoneType
from typing import get_type_hints

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from allocators._jit import lanes
from allocators._jit.lanes import WIDTH, Lanes
from allocators._jit.structs_ir import define
from allocators._types import Array, Mask

_Emitter = Callable[..., Value]
"""Takes an IR builder and a function's arguments, and builds the IR of its result."""

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_DOUBLES, _INT32S, _INT64S = (ir.VectorType(each, WIDTH) for each in (_DOUBLE, _INT32, _INT64))
_BYTE = ir.IntType(WIDTH)
# The two steps of a transpose.
_UNPACK = ([0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15])
_HALVES = ([0, 1, 4, 5, 8, 9, 12, 13], [2, 3, 6, 7, 10, 11, 14, 15])


class _Register(types.Type):  # type: ignore[misc]
    """A numba type that is one value of LLVM's."""

    def __init__(self, name: str, layout: ir.Type) -> None:
        super().__init__(name)
        self.layout = layout


extending.register_model(_Register)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.layout)
)
_LANES, _INTEGERS = _Register("Lanes", _DOUBLES), _Register("Integers", _INT64S)
_MASK = _Register("Mask", ir.VectorType(ir.IntType(1), WIDTH))
_ANNOTATIONS = {
    Lanes: _LANES,
    Lanes | float: _LANES,
    float: _LANES,
    lanes.Integers: _INTEGERS,
    Mask: _MASK,
    Array: _Register("Address", _DOUBLE.as_pointer()),
    tuple[Lanes, Lanes, Lanes, Lanes]: types.UniTuple(_LANES, 4),
    int: types.int64,
    bool: types.boolean,
    NoneType: types.none,
}


def _convert(
    context: BaseContext, builder: IRBuilder, given: types.Type, wanted: _Register, value: Value
) -> Value:
    """An array is passed as its address, and a number fills all lanes."""
    if isinstance(given, types.Array):
        return context.make_array(given)(context, builder, value).data
    scalar = context.cast(builder, value, given, types.float64 if wanted == _LANES else types.int64)
    empty = wanted.layout(ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT32(0)), empty, [0] * WIDTH)


def _shuffle(builder: IRBuilder, left: Value, right: Value, order: list[int]) -> Value:
    return builder.shuffle_vector(left, right, ir.VectorType(_INT32, len(order))(order))


def _pointer(builder: IRBuilder, data: Value, index: Value, count: int = WIDTH) -> Value:
    """Return a pointer to the `index`th group of `count` doubles."""
    start = builder.gep(data, [builder.mul(index, _INT64(count))])
    return builder.bitcast(start, ir.VectorType(_DOUBLE, count).as_pointer())


def _intrinsic(name: str, result: ir.Type = _DOUBLES) -> _Emitter:
    def emit(builder: IRBuilder, *values: Value) -> Value:
        kind = ir.FunctionType(result, [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return emit


def _comparison(symbol: str) -> _Emitter:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _first_if(symbol: str) -> _Emitter:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _across(builder: IRBuilder, value: Value, combine: _Emitter) -> Value:
    for distance in (4, 2, 1):
        swapped = _shuffle(builder, value, value, [lane ^ distance for lane in range(WIDTH)])
        value = combine(builder, value, swapped)
    return value


def _load(builder: IRBuilder, data: Value, index: Value) -> Value:
    return builder.load(_pointer(builder, data, index), align=8)


def _store(builder: IRBuilder, data: Value, index: Value, value: Value) -> None:
    builder.store(value, _pointer(builder, data, index), align=8)


def _prefetch(builder: IRBuilder, data: Value, index: Value) -> None:
    address = builder.bitcast(_pointer(builder, data, index), cgutils.voidptr_t)
    _intrinsic("llvm.prefetch.p0", ir.VoidType())(builder, address, _INT32(0), _INT32(2), _INT32(1))


def _gather_rows(builder: IRBuilder, data: Value, rows: Value, index: Value) -> Value:
    """Eight row loads and a transpose."""
    loaded = [builder.load(row, align=8) for row in _rows(builder, data, rows, index)]
    pairs = [_shuffle(builder, loaded[i], loaded[i + 2], list(range(8))) for i in (0, 1, 4, 5)]
    mixed = [_shuffle(builder, pairs[i], pairs[i + 1], order) for order in _UNPACK for i in (0, 2)]
    columns = [
        _shuffle(builder, mixed[i], mixed[i + 1], order) for order in _HALVES for i in (0, 2)
    ]
    return cgutils.pack_array(builder, columns)


def _scatter_rows(builder: IRBuilder, data: Value, rows: Value, source: Value) -> None:
    columns = [_load(builder, source, _INT64(i)) for i in range(4)]
    front, back = (
        [_shuffle(builder, columns[i], columns[i + 1], order) for order in _UNPACK] for i in (0, 2)
    )
    for lane, row in enumerate(_rows(builder, data, rows, _INT64(0))):
        even = lane // 2 * 2
        order = [even, even + 1, even + WIDTH, even + WIDTH + 1]
        builder.store(_shuffle(builder, front[lane % 2], back[lane % 2], order), row, align=8)


def _rows(builder: IRBuilder, data: Value, rows: Value, index: Value) -> list[Value]:
    """Return pointers to four doubles at each of eight offsets, which are stored as integers."""
    offsets = builder.bitcast(_pointer(builder, rows, index), _INT64.as_pointer())
    starts = (builder.load(builder.gep(offsets, [_INT64(lane)])) for lane in range(WIDTH))
    return [_pointer(builder, builder.gep(data, [start]), _INT64(0), 4) for start in starts]


_FUNCTIONS: dict[Callable[..., object], _Emitter] = {
    lanes.full: lambda _, value: value,
    lanes.load: _load,
    lanes.store: _store,
    lanes.prefetch: _prefetch,
    lanes.where: IRBuilder.select,
    lanes.maximum: _first_if(">"),
    lanes.minimum: _first_if("<"),
    lanes.multiply_add: _intrinsic("llvm.fmuladd.v8f64"),
    lanes.sum_across: lambda builder, x: _across(builder, x, IRBuilder.fadd),
    lanes.maximum_across: lambda builder, x: _across(builder, x, _first_if(">")),
    lanes.any_lane: lambda builder, mask: cgutils.is_true(builder, builder.bitcast(mask, _BYTE)),
    lanes.to_bits: lambda builder, x: builder.bitcast(x, _INT64S),
    lanes.from_bits: lambda builder, x: builder.bitcast(x, _DOUBLES),
    lanes.to_integer: lambda builder, x: builder.sext(builder.fptosi(x, _INT32S), _INT64S),
    lanes.to_float: lambda builder, x: builder.sitofp(builder.trunc(x, _INT32S), _DOUBLES),
    lanes.gather_rows: _gather_rows,
    lanes.scatter_rows: _scatter_rows,
}
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}


def _define(function: Callable[..., object], signature: Signature, emit: _Emitter) -> None:
    def typer(*given: types.Type) -> Signature | None:
        """Python's operators keep their meaning unless an operand is a vector."""
        return signature if function in _FUNCTIONS or signature.args[0] in given else None

    define(function, typer, signature.args, lambda _, builder, __, values: emit(builder, *values))


extending.lower_cast(types.Array, _Register)(_convert)
extending.lower_cast(types.Number, _Register)(_convert)
for _function, _emit in _FUNCTIONS.items():
    _hints = get_type_hints(_function, include_extras=True).values()
    *_parameters, _result = (_ANNOTATIONS[hint] for hint in _hints)
    _define(_function, _result(*_parameters), _emit)
for _name, _instruction in _ARITHMETIC.items():
    for _function in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _define(_function, _LANES(_LANES, _LANES), getattr(IRBuilder, _instruction))
for _name, _symbol in _COMPARISONS.items():
    _define(getattr(operator, _name), _MASK(_LANES, _LANES), _comparison(_symbol))
_define(abs, _LANES(_LANES), _intrinsic("llvm.fabs.v8f64"))
_define(operator.add, _INTEGERS(_INTEGERS, _INTEGERS), IRBuilder.add)
_define(operator.lshift, _INTEGERS(_INTEGERS, _INTEGERS), IRBuilder.shl)
_define(operator.rshift, _INTEGERS(_INTEGERS, _INTEGERS), IRBuilder.lshr)
_define(operator.and_, _MASK(_MASK, _MASK), IRBuilder.and_)
_define(operator.or_, _MASK(_MASK, _MASK), IRBuilder.or_)
_define(operator.invert, _MASK(_MASK), IRBuilder.not_)
