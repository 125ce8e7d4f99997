"""What CUDA C has built in and Numba lacks: pointers, stack arrays, atomics and a vector box test."""

# mypy: disable-error-code="no-untyped-def"

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from raylaunch.backends.layout import BVH_WIDTH

Pointer = Any  # indexed like an array, with no bounds and no negative indices
Record = Any

_INT32, _FLOAT32 = ir.IntType(32), ir.FloatType()


class _RecordPointer(types.Type):
    def __init__(self, record):
        self.record = record
        super().__init__(f"RecordPointer({record})")


@register_model(_RecordPointer)
class _RecordPointerModel(models.PrimitiveModel):
    def __init__(self, manager, kind):
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


# Not an inlined overload: Numba follows those with a pass that deletes stores through pointers as dead.
@type_callable(operator.getitem)
def _type_record_at(_):
    return lambda records, index: records.record if isinstance(records, _RecordPointer) else None


@lower_builtin(operator.getitem, _RecordPointer, types.Integer)
def _record_at(context, builder, signature, arguments):
    record = signature.return_type
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    address = builder.gep(arguments[0], [builder.mul(row, row.type(record.size))])
    return builder.bitcast(address, context.get_value_type(record))


def _pointer_type(array):
    return (
        _RecordPointer(array.dtype) if isinstance(array.dtype, types.Record) else types.CPointer(array.dtype)
    )


def _data(context, builder, array, value):
    data = context.make_array(array)(context, builder, value).data
    return builder.bitcast(data, context.get_value_type(_pointer_type(array)))


@intrinsic
def pointer(_, array):
    """To the first element of a C-contiguous array."""
    if not (isinstance(array, types.Array) and array.layout == "C"):
        return None

    def build(context, builder, signature, arguments):
        return _data(context, builder, array, arguments[0])

    return _pointer_type(array)(array), build


@intrinsic
def pointers(_, record):
    """The same record with a pointer for each array, which is how its CUDA twin has it."""
    kinds = [_pointer_type(each) if isinstance(each, types.Array) else each for each in record]
    opened = types.BaseTuple.from_types(kinds, record.instance_class)

    def build(context, builder, signature, arguments):
        members = [
            _data(context, builder, kind, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(record, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        ]
        return context.make_tuple(builder, opened, members)

    return opened(record), build


@intrinsic
def advance(_, values, count):
    """`values + count`, as in C."""

    def build(context, builder, signature, arguments):
        return builder.gep(arguments[0], [arguments[1]])

    return values(values, types.intp), build


@intrinsic(prefer_literal=True)
def local(_, count, dtype):
    """An uninitialised array on the stack. It must not outlive the function that makes it."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context, builder, signature, arguments):
        return cgutils.alloca_once(builder, context.get_data_type(dtype.dtype), size=count.literal_value)

    return types.CPointer(dtype.dtype)(count, dtype), build


def _atomic(operation):
    @intrinsic
    def update(_, values, index, value):
        def build(context, builder, signature, arguments):
            address = builder.gep(arguments[0], [arguments[1]])
            return builder.atomic_rmw(operation, address, arguments[2], "monotonic")

        return values.dtype(values, types.intp, values.dtype), build

    return update


atomic_add, atomic_max = _atomic("add"), _atomic("max")  # each returns the old value


@intrinsic
def atomic_claim(_, keys, index, key):
    """Store the key if the slot holds 0. Returns what it held."""

    def build(context, builder, signature, arguments):
        address = builder.gep(arguments[0], [arguments[1]])
        outcome = builder.cmpxchg(address, arguments[2].type(0), arguments[2], "seq_cst", "seq_cst")
        return builder.extract_value(outcome, 0)

    return keys.dtype(keys, types.intp, keys.dtype), build


@intrinsic
def float_bits(_, value):
    """A float32's bits, which for positive numbers sort as the numbers do."""

    def build(context, builder, signature, arguments):
        return builder.bitcast(arguments[0], _INT32)

    return types.int32(types.float32), build


@intrinsic
def bits_float(_, bits):
    def build(context, builder, signature, arguments):
        return builder.bitcast(arguments[0], _FLOAT32)

    return types.float32(types.int32), build


@intrinsic
def lowest_bit(_, mask):
    def build(context, builder, signature, arguments):
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), build


def _splat(builder, value, width):
    vector = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, width)([0] * width))


def _load_vector(builder, first, index, width):
    address = builder.gep(first, [index])
    return builder.load(
        builder.bitcast(address, ir.VectorType(first.type.pointee, width).as_pointer()), align=4
    )


@intrinsic
def hit_children(_, node, near_origin, far_origin, inverse, near_rows, reach, entries):
    """The slab test on all of a node's boxes at once: a bit for each hit, and its entry distance."""

    def build(context, builder, signature, arguments):
        bounds = builder.bitcast(arguments[0], _FLOAT32.as_pointer())
        near = ir.VectorType(_FLOAT32, BVH_WIDTH)([0.0] * BVH_WIDTH)
        far = _splat(builder, arguments[5], BVH_WIDTH)
        for axis in range(3):
            near_at, far_at, scale, row = (builder.extract_value(arguments[n], axis) for n in (1, 2, 3, 4))
            other_row = builder.sub(row.type((2 * axis + 3) * BVH_WIDTH), row)
            entry, leave = (
                builder.fmul(
                    builder.fsub(
                        _load_vector(builder, bounds, index, BVH_WIDTH), _splat(builder, at, BVH_WIDTH)
                    ),
                    _splat(builder, scale, BVH_WIDTH),
                )
                for index, at in ((row, near_at), (other_row, far_at))
            )
            near = builder.select(builder.fcmp_ordered(">", entry, near), entry, near)
            far = builder.select(builder.fcmp_ordered("<", leave, far), leave, far)
        builder.store(near, builder.bitcast(arguments[6], near.type.as_pointer()), align=4)
        padded = builder.fmul(far, _splat(builder, _FLOAT32(1.000001), BVH_WIDTH))
        mask = builder.bitcast(builder.fcmp_ordered("<=", near, padded), ir.IntType(BVH_WIDTH))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(node, near_origin, far_origin, inverse, near_rows, types.float32, entries), build


@intrinsic
def inside_edges(_, edges, point):
    """Whether a point is inside four half-spaces, stored as their four x, then y, z and constant terms."""

    def build(context, builder, signature, arguments):
        first, index = arguments[0], ir.IntType(64)
        total = _load_vector(builder, first, index(12), 4)
        for axis in range(3):
            coordinate = _splat(builder, builder.extract_value(arguments[1], axis), 4)
            term = builder.fmul(
                _load_vector(builder, first, index(4 * axis), 4), coordinate, flags=["contract"]
            )
            total = builder.fadd(total, term, flags=["contract"])
        mask = builder.bitcast(builder.fcmp_ordered(">=", total, total.type([0.0] * 4)), ir.IntType(4))
        return builder.icmp_unsigned("==", mask, mask.type(15))

    return types.boolean(edges, types.UniTuple(edges.dtype, 3)), build
