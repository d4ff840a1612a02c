"""Sixteen numbers that kernels treat as one, so that the processor works on them side by side.

LLVM turns them into whatever vector instructions the machine has. Lanes are loaded from, and
stored to, one row of a C-ordered (n, 16) array. They take `+ - * /` with each other and with plain
numbers. `< <= > >=` give a mask for `where` and `bits`. Nothing here can be called from Python.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes = Any
Emit = Callable[..., Any]

_INDEX = ir.IntType(32)
_ELEMENTS = {types.float32: ir.FloatType(), types.float64: ir.DoubleType()}


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = _ELEMENTS.get(kind.dtype, ir.IntType(1))
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


_SINGLE, _MASK = _Vector(types.float32), _Vector(types.boolean)


def _common(*kinds: Any) -> Any:
    """The type of the lanes among `kinds`, or single precision if they are all plain numbers."""
    return next((kind for kind in kinds if isinstance(kind, _Vector)), _SINGLE)


def _widened(context: Any, builder: Any, values: Any, kinds: Any) -> list[Any]:
    """`values`, with each plain number copied to every lane."""
    wanted, widened = _common(*kinds), []
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    for value, kind in zip(values, kinds, strict=True):
        if not isinstance(kind, _Vector):
            number = context.cast(builder, value, kind, wanted.dtype)
            first = builder.insert_element(blank, number, _INDEX(0))
            value = builder.shuffle_vector(first, blank, _indices([0] * WIDTH))
        widened.append(value)
    return widened


def _indices(lanes: list[int]) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)


def _least(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), one, other)


def _most(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


def _fusing(name: str) -> Emit:
    """An operation that may be fused with the next, as a product is with a sum."""
    return lambda builder, one, other: getattr(builder, name)(one, other, flags=("contract",))


def _comparison(sign: str) -> Emit:
    return lambda builder, one, other: builder.fcmp_ordered(sign, one, other)


def _define(function: Any, emit: Emit, result: Any = None) -> None:
    def typer(one: Any, other: Any) -> Any:
        if isinstance(one, _Vector) or isinstance(other, _Vector):
            return result or _common(one, other)
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widened(context, builder, values, signature.args))

    type_callable(function)(lambda context: typer)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *kinds)(lower)


def lesser(one: Lanes, other: Lanes) -> Lanes:
    """Lane by lane."""
    raise NotImplementedError


def greater(one: Lanes, other: Lanes) -> Lanes:
    """Lane by lane."""
    raise NotImplementedError


for _emit, _functions in (
    (_fusing("fadd"), (operator.add, operator.iadd)),
    (_fusing("fsub"), (operator.sub, operator.isub)),
    (_fusing("fmul"), (operator.mul, operator.imul)),
    (ir.IRBuilder.fdiv, (operator.truediv,)),
    (_least, (lesser,)),
    (_most, (greater,)),
):
    for _function in _functions:
        _define(_function, _emit)
for _function, _sign in (
    (operator.lt, "<"),
    (operator.le, "<="),
    (operator.gt, ">"),
    (operator.ge, ">="),
):
    _define(_function, _comparison(_sign), _MASK)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array, index), (rows, row) = signature.args[:2], values[:2]
    data = context.make_array(array)(context, builder, rows).data
    first = builder.bitcast(data, context.get_value_type(_Vector(array.dtype)).as_pointer())
    return builder.gep(first, [context.cast(builder, row, index, types.intp)])


def _load(typing: Any, array: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_address(context, builder, *call), align=4)

    return _Vector(array.dtype)(array, row), lower


def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])


def _load_from(typing: Any, array: Any, first: Any) -> Any:
    def lower(context: Any, builder: Any, *call: Any) -> Any:
        kind = context.get_value_type(_Vector(array.dtype)).as_pointer()
        return builder.load(builder.bitcast(_entry(context, builder, *call), kind), align=4)

    return _Vector(array.dtype)(array, first), lower


def _store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, row, lanes), lower) if lanes == _Vector(array.dtype) else None


def _filled(typing: Any, number: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widened(context, builder, values, signature.args)[0]

    return _SINGLE(number), lower


def _single(typing: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fptrunc(values[0], context.get_value_type(_SINGLE))

    return _SINGLE(lanes), lower


def _where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = _widened(context, builder, values[1:], signature.args[1:])
        return builder.select(values[0], *pair)

    return _common(chosen, otherwise)(mask, chosen, otherwise), lower


def _bits(typing: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), lower


def _first_lanes(typing: Any, count: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        limits = _widened(context, builder, values, signature.args)[0]
        return builder.fcmp_ordered("<", ir.Constant(limits.type, list(range(WIDTH))), limits)

    return _MASK(count), lower


def _lowest_bit(typing: Any, number: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return number(number), lower


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, *call: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INDEX, _INDEX, _INDEX])
        address = builder.bitcast(_entry(context, builder, *call), pointer)
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])
        return context.get_dummy_value()

    return types.none(array, index), lower


def _lanewise(name: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, whole = values[0].type, f"llvm.{name}.v{WIDTH}f{signature.args[0].dtype.bitwidth}"
        function = ir.FunctionType(kind, [kind])
        return builder.call(cgutils.get_or_insert_function(builder.module, function, whole), values)

    return intrinsic(lambda typing, lanes: (lanes(lanes), lower))


def _reduction(emit: Emit) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, width = values[0], WIDTH
        while width > 1:
            width //= 2
            halves = (_indices(list(range(first, first + width))) for first in (0, width))
            vector = emit(builder, *(builder.shuffle_vector(vector, vector, h) for h in halves))
        number = builder.extract_element(vector, _INDEX(0))
        return context.cast(builder, number, signature.args[0].dtype, types.float64)

    return intrinsic(lambda typing, lanes: (types.float64(lanes), lower))


load: Callable[[Any, int], Lanes] = intrinsic(_load)
load_from: Callable[[Any, int], Lanes] = intrinsic(_load_from)  # anywhere in the flattened array
prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)  # likewise, into the cache
store: Callable[[Any, int, Lanes], None] = intrinsic(_store)
filled: Callable[[float], Lanes] = intrinsic(_filled)  # in single precision
single: Callable[[Lanes], Lanes] = intrinsic(_single)  # from double precision
where: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_where)
bits: Callable[[Lanes], int] = intrinsic(_bits)  # of a mask; lane k is worth 2 ** k
lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)  # its lane, if there is one
first_lanes: Callable[[int], Lanes] = intrinsic(_first_lanes)  # a mask of so many
root: Callable[[Lanes], Lanes] = _lanewise("sqrt")
absolute: Callable[[Lanes], Lanes] = _lanewise("fabs")
total: Callable[[Lanes], float] = _reduction(ir.IRBuilder.fadd)
largest: Callable[[Lanes], float] = _reduction(_most)
