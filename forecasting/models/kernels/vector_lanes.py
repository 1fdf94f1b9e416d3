"""Lanes as one of LLVM's vectors. It reaches into numba's internals: see `lanes.py`."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, overload, register_model

intrinsic: Any = extending.intrinsic  # its annotations count an argument that callers do not pass
WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    """A number counts as that number in every lane."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


_LANES = _Lanes("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@lower_cast(types.Number, _Lanes)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value, result = context.cast(builder, value, source, types.float64), _VECTOR(ir.Undefined)
    for lane in range(WIDTH):
        result = builder.insert_element(result, value, ir.IntType(32)(lane))
    return result


@intrinsic
def as_lanes(typing: Any, table: Any) -> Any:
    """A contiguous table with `WIDTH` columns, seen as one row of lanes."""
    kind = types.Array(_LANES, 1, "C", aligned=False)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(table)(context, builder, arguments[0])
        view = context.make_array(kind)(context, builder)
        data = builder.bitcast(source.data, view.data.type)
        shape, size = [builder.extract_value(source.shape, 0)], cgutils.intp_t(8 * WIDTH)
        context.populate_array(
            view, data=data, shape=shape, strides=[size], itemsize=size, meminfo=source.meminfo
        )
        return impl_ret_borrowed(context, builder, kind, view._getvalue())

    return (kind(table), build) if table == types.Array(types.float64, 2, "C") else None


def _arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(typing: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _LANES(_LANES, _LANES), build

    def choose(first, second):  # type: ignore[no-untyped-def]
        return (lambda first, second: apply(first, second)) if _LANES in (first, second) else None

    for each in operators:
        overload(each)(choose)


def _function(name: str) -> Any:
    @intrinsic
    def apply(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind, suffix = arguments[0].type, f"v{WIDTH}f64" if value == _LANES else "f64"
            function = cgutils.get_or_insert_function(
                builder.module, ir.FunctionType(kind, [kind]), f"llvm.{name}.{suffix}"
            )
            return builder.call(function, arguments)

        return value(value), build

    return apply


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)
exp, log, sqrt = map(_function, ("exp", "log", "sqrt"))


@intrinsic
def if_above(typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then if value > limit else otherwise`, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return value(value, value, value, value), build


@intrinsic
def is_zero(typing: Any, value: Any) -> Any:
    """In every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        others = builder.fcmp_unordered("!=", arguments[0], _VECTOR(0.0))
        return builder.not_(cgutils.is_true(builder, builder.bitcast(others, ir.IntType(WIDTH))))

    return types.boolean(_LANES), build


def zeros(count: int, like: Any) -> Any:
    """Floats or lanes, as the array `like` holds."""
    return np.zeros(count)


@overload(zeros)
def _zeros(count, like):  # type: ignore[no-untyped-def]
    if like.dtype == _LANES:
        return lambda count, like: as_lanes(np.zeros((count, WIDTH)))
    return lambda count, like: np.zeros(count)
