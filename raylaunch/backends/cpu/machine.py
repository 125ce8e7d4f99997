"""What CUDA C has built in and Numba lacks: pointers, stack arrays and atomics."""

# mypy: disable-error-code="no-untyped-def"

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Pointer = Any  # indexed like an array, with no bounds and no negative indices
Record = Any

_INT32, _FLOAT32 = ir.IntType(32), ir.FloatType()


class _RecordPointer(types.Type):
    def __init__(self, record):
        self.record = record
        super().__init__(f"RecordPointer({record})")

    @property
    def mangling_args(self):
        """Else every symbol would spell out all the record's fields."""
        return "RecordPointer", (self.record,)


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


@intrinsic
def copy_record(_, target, source):
    def build(context, builder, signature, arguments):
        cgutils.raw_memcpy(builder, *arguments, ir.IntType(64)(target.size), 1)
        return context.get_dummy_value()

    return types.none(target, target), build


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
        first = cgutils.alloca_once(builder, context.get_data_type(dtype.dtype), size=count.literal_value)
        first.align = 8  # to LLVM a record is only bytes
        return builder.bitcast(first, context.get_value_type(signature.return_type))

    return _pointer_type(dtype)(count, dtype), build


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
def prefetch(_, values):
    """Starts to bring this address into the cache."""

    def build(context, builder, signature, arguments):
        address = builder.bitcast(arguments[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])
        return context.get_dummy_value()

    return types.none(values), build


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
def select(_, condition, chosen, other):
    """`chosen if condition else other`, with no branch."""

    def build(context, builder, signature, arguments):
        return builder.select(*arguments)

    return chosen(types.boolean, chosen, chosen), build


@intrinsic
def count_bits(_, mask):
    def build(context, builder, signature, arguments):
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), build


@intrinsic
def lowest_bit(_, mask):
    def build(context, builder, signature, arguments):
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), build
