"""The types of `structs.py`, and a kernel's annotations, as numba's types."""

from collections.abc import Callable, Sequence
from typing import get_args, get_origin, get_type_hints

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.pythonapi import _UnboxContext
from numba.core.typing import Signature
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.np.arrayobj import populate_array

from allocators._jit import structs
from allocators._types import Array, Bytes, Rows

_VECTOR, _MATRIX, _WORD = types.float64[::1], types.float64[:, ::1], cgutils.intp_t(8)
_PLAIN = {
    bool: types.boolean,
    int: types.intp,
    float: types.float64,
    Array: _VECTOR,
    Rows: types.intp[::1],
    Bytes: types.uint8[::1],
    structs.ReadOnly: _VECTOR.copy(readonly=True),
}


def numba_type(hint: type) -> types.Type:
    """Return the type that a kernel's annotation stands for. An `Array` is a vector."""
    if hint in _PLAIN:
        return _PLAIN[hint]
    if get_origin(hint) is structs.Records:
        return numba.from_dtype(structs.dtype_of(*get_args(hint)))[::1]
    if issubclass(hint, structs.Columns):
        return _ColumnsType(hint)
    fields = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types(list(map(numba_type, fields)), hint)


def define(
    function: Callable[..., object],
    typer: Callable[..., Signature | None],
    parameters: Sequence[types.Type],
    lower: Callable[..., ir.Value],
) -> None:
    """Let compiled code call a function. numba converts the arguments to what `typer` returns."""
    members = {"key": function, "generic": lambda _, given, __: typer(*given)}
    infer_global(function, types.Function(type(function.__name__, (AbstractTemplate,), members)))
    extending.lower_builtin(function, *parameters)(lower)


class _EnumType(types.IntEnumClass):  # type: ignore[misc]
    member_type = types.intp


extending.register_model(_EnumType)(extending.models.OpaqueModel)
extending.typeof_impl.register(structs.EnumType, lambda kind, _: _EnumType(kind, types.intp))
extending.typeof_impl.register(structs.Enum, lambda *_: types.intp)


class _ColumnsType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: type[structs.Columns]) -> None:
        self.kind = kind
        super().__init__(f"{kind.__name__}({', '.join(kind.names)})")

    def can_convert_to(self, _: object, other: types.Type) -> object:
        extends = isinstance(other, _ColumnsType) and issubclass(self.kind, other.kind)
        return numba.core.typeconv.Conversion.safe if extends else None


@extending.register_model(_ColumnsType)
class _ColumnsModel(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: object, kind: _ColumnsType) -> None:
        members = {"data": types.CPointer(types.float64), "rows": types.intp, "size": types.intp}
        super().__init__(manager, kind, list(members.items()))


@infer_getattr
class _ColumnsAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _ColumnsType

    def generic_resolve(self, columns: _ColumnsType, name: str) -> types.Type | None:
        return _VECTOR if name in columns.kind.names else {"size": types.intp}.get(name)


def _vector(
    context: BaseContext, builder: ir.IRBuilder, data: ir.Value, size: ir.Value
) -> ir.Value:
    vector = context.make_array(_VECTOR)(context, builder)
    populate_array(vector, data, [size], [_WORD], _WORD, None)
    return vector._getvalue()


def _column(
    context: BaseContext, builder: ir.IRBuilder, columns: _ColumnsType, value: ir.Value, name: str
) -> ir.Value:
    data, rows, size = cgutils.unpack_tuple(builder, value, 3)
    if name == "size":
        return size
    row = cgutils.intp_t(columns.kind.names.index(name))
    length = builder.select(builder.icmp_signed("<", row, rows), size, cgutils.intp_t(0))
    return _vector(context, builder, builder.gep(data, [builder.mul(row, size)]), length)


def _carve(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    memory, size = context.make_array(_VECTOR)(context, builder, values[1]), values[2]
    rows = cgutils.intp_t(len(signature.return_type[0].kind.names))
    taken = builder.mul(rows, size)
    columns = cgutils.make_anonymous_struct(builder, [memory.data, rows, size])
    rest = builder.gep(memory.data, [taken]), builder.sub(memory.nitems, taken)
    parts = columns, _vector(context, builder, *rest)
    return context.make_tuple(builder, signature.return_type, parts)


def _type_of_carve(kind: types.NamedTupleClass, memory: types.Type, size: types.Type) -> Signature:
    return types.Tuple([_ColumnsType(kind.instance_class), _VECTOR])(kind, _VECTOR, types.intp)


def _unbox(_: _ColumnsType, columns: ir.Value, c: _UnboxContext) -> extending.NativeValue:
    native = c.unbox(_MATRIX, c.pyapi.tuple_getitem(columns, 0))
    matrix = c.context.make_array(_MATRIX)(c.context, c.builder, native.value)
    members = [matrix.data, *cgutils.unpack_tuple(c.builder, matrix.shape)]
    return extending.NativeValue(cgutils.make_anonymous_struct(c.builder, members), native.is_error)


def _type_of_columns(columns: structs.Columns, _: object) -> types.Type | None:
    return _ColumnsType(type(columns)) if numba.typeof(columns.matrix) == _MATRIX else None


extending.typeof_impl.register(structs.Columns, _type_of_columns)
extending.unbox(_ColumnsType)(_unbox)
extending.lower_getattr_generic(_ColumnsType)(_column)
extending.lower_cast(_ColumnsType, _ColumnsType)(lambda *arguments: arguments[-1])
define(structs.carve, _type_of_carve, [types.VarArg(types.Any)], _carve)
