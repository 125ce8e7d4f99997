"""Several float64 numbers that vector instructions treat as one.

Arithmetic mixes them with plain numbers, so `vectors` serves them too. A comparison gives a mask: an integer
with a bit for each lane.
"""

# mypy: disable-error-code="no-untyped-def"

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from raylaunch.backends.cpu.compiler import inline
from raylaunch.backends.cpu.vectors import Vector
from raylaunch.backends.cpu.wide import bits_of, load_vector, picked, splat
from raylaunch.backends.layout import GAIN_BINS

LANES = 16
Lanes = Any

_DOUBLES, _INT32 = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_ARITHMETIC = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul", operator.truediv: "fdiv"}
_COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.eq: "==", operator.ge: ">=", operator.gt: ">"}


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager, kind):
        super().__init__(manager, kind, _DOUBLES)


def _spread(context, builder, value, kind):
    return (
        value if kind == _LANES else splat(builder, context.cast(builder, value, kind, types.float64), LANES)
    )


def _call(builder, name, values):
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), [values]
    )


def _define(function, outcome, build):
    @type_callable(function)
    def typing(_):
        return lambda a, b: outcome if _LANES in (a, b) else None

    @lower_builtin(function, _Lanes, _Lanes)
    @lower_builtin(function, _Lanes, types.Number)
    @lower_builtin(function, types.Number, _Lanes)
    def lowering(context, builder, signature, arguments):
        pairs = zip(arguments, signature.args, strict=True)
        return build(builder, *(_spread(context, builder, *each) for each in pairs))


for _function, _name in _ARITHMETIC.items():
    _define(_function, _LANES, lambda builder, a, b, name=_name: getattr(builder, name)(a, b))
for _function, _name in _COMPARISONS.items():
    _define(
        _function,
        types.int64,
        lambda builder, a, b, name=_name: bits_of(builder, builder.fcmp_ordered(name, a, b)),
    )


@type_callable(operator.neg)
def _type_negative(_):
    return lambda values: values if values == _LANES else None


@lower_builtin(operator.neg, _Lanes)
def _negative(context, builder, signature, arguments):
    return builder.fneg(arguments[0])


@intrinsic
def where(_, mask, chosen, other):
    """Lane by lane, as in NumPy."""

    def build(context, builder, signature, arguments):
        bits = builder.trunc(arguments[0], ir.IntType(LANES))
        a, b = (_spread(context, builder, arguments[at], signature.args[at]) for at in (1, 2))
        return builder.select(builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES)), a, b)

    return _LANES(types.int64, chosen, other), build


@intrinsic
def lane_of(_, values, lane):
    def build(context, builder, signature, arguments):
        return builder.extract_element(*arguments)

    return types.float64(values, types.int64), build


@intrinsic
def bin_values(_, table, cosines):
    """From a float32 table of GAIN_BINS, as `gain_band` would choose."""

    def build(context, builder, signature, arguments):
        values = load_vector(builder, arguments[0], _INT32(0), GAIN_BINS)
        places = builder.fmul(_call(builder, "fabs", arguments[1]), _DOUBLES([GAIN_BINS] * LANES))
        last = _DOUBLES([GAIN_BINS - 1] * LANES)
        places = builder.select(builder.fcmp_ordered("<", places, last), places, last)
        return builder.fpext(
            picked(builder, values, builder.fptosi(places, ir.VectorType(_INT32, LANES))), _DOUBLES
        )

    return cosines(table, cosines), build


@intrinsic
def roots(_, values):
    def build(context, builder, signature, arguments):
        return _call(builder, "sqrt", arguments[0])

    return values(values), build


@intrinsic
def extent(_, values, mask):
    """The least and the most in the lanes of the mask."""

    def build(context, builder, signature, arguments):
        flags = builder.bitcast(
            builder.trunc(arguments[1], ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES)
        )
        bounds = []
        for comparison, beyond in (("<", 1e300), (">", -1e300)):
            own, step = builder.select(flags, arguments[0], _DOUBLES([beyond] * LANES)), LANES
            while step := step // 2:
                partners = ir.VectorType(_INT32, LANES)([lane ^ step for lane in range(LANES)])
                other = builder.shuffle_vector(own, own, partners)
                own = builder.select(builder.fcmp_ordered(comparison, own, other), own, other)
            bounds.append(builder.extract_element(own, _INT32(0)))
        return context.make_tuple(builder, signature.return_type, bounds)

    return types.UniTuple(types.float64, 2)(values, types.int64), build


@intrinsic(prefer_literal=True)
def local_lanes(_, count):
    """As `machine.local`."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context, builder, signature, arguments):
        return cgutils.alloca_once(builder, _DOUBLES, size=count.literal_value)

    return types.CPointer(_LANES)(count), build


@intrinsic
def column_of(_, rows, lane):
    """One lane of an array of them, as plain numbers that lie LANES apart."""

    def build(context, builder, signature, arguments):
        return builder.gep(builder.bitcast(arguments[0], ir.DoubleType().as_pointer()), [arguments[1]])

    return types.CPointer(types.float64)(rows, types.int64), build


@inline
def lesser(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inline
def with_lane(mask: int, chosen: Vector, other: Vector) -> Vector:
    return (
        where(mask, chosen[0], other[0]),
        where(mask, chosen[1], other[1]),
        where(mask, chosen[2], other[2]),
    )


@inline
def lane_vector(vectors: Vector, lane: int) -> Vector:
    return lane_of(vectors[0], lane), lane_of(vectors[1], lane), lane_of(vectors[2], lane)
