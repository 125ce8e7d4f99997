"""The steps through a BVH that vector instructions do at once: a node's boxes, and a facet's edges."""

# mypy: disable-error-code="no-untyped-def"

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raylaunch.backends.layout import BVH_WIDTH

_INT32, _FLOAT32 = ir.IntType(32), ir.FloatType()


def splat(builder, value, width):
    vector = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, width)([0] * width))


def bits_of(builder, flags):
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


def load_vector(builder, first, index, width):
    address = builder.gep(first, [index])
    return builder.load(
        builder.bitcast(address, ir.VectorType(first.type.pointee, width).as_pointer()), align=4
    )


def picked(builder, values, places):
    """`values[places]`, which LLVM knows for one instruction."""
    chosen = ir.VectorType(values.type.element, places.type.count)(ir.Undefined)
    for lane in map(_INT32, range(places.type.count)):
        value = builder.extract_element(values, builder.extract_element(places, lane))
        chosen = builder.insert_element(chosen, value, lane)
    return chosen


@intrinsic
def hit_children(_, node, near_origin, far_origin, inverse, near_rows, reach):
    """The slab test on all of a node's boxes at once: a bit for each hit."""

    def build(context, builder, signature, arguments):
        bounds = builder.bitcast(arguments[0], _FLOAT32.as_pointer())
        near = ir.VectorType(_FLOAT32, BVH_WIDTH)([0.0] * BVH_WIDTH)
        far = splat(builder, arguments[5], BVH_WIDTH)
        for axis in range(3):
            near_at, far_at, scale, row = (builder.extract_value(arguments[n], axis) for n in (1, 2, 3, 4))
            other_row = builder.sub(row.type((2 * axis + 3) * BVH_WIDTH), row)
            entry, leave = (
                builder.fmul(
                    builder.fsub(
                        load_vector(builder, bounds, index, BVH_WIDTH), splat(builder, at, BVH_WIDTH)
                    ),
                    splat(builder, scale, BVH_WIDTH),
                )
                for index, at in ((row, near_at), (other_row, far_at))
            )
            near = builder.select(builder.fcmp_ordered(">", entry, near), entry, near)
            far = builder.select(builder.fcmp_ordered("<", leave, far), leave, far)
        padded = builder.fmul(far, splat(builder, _FLOAT32(1.000001), BVH_WIDTH))
        return bits_of(builder, builder.fcmp_ordered("<=", near, padded))

    return types.int64(node, near_origin, far_origin, inverse, near_rows, types.float32), build


@intrinsic
def inside_edges(_, edges, point):
    """Whether a point is inside four half-spaces, stored as their four x, then y, z and constant terms."""

    def build(context, builder, signature, arguments):
        first, index = arguments[0], ir.IntType(64)
        total = load_vector(builder, first, index(12), 4)
        for axis in range(3):
            coordinate = splat(builder, builder.extract_value(arguments[1], axis), 4)
            term = builder.fmul(
                load_vector(builder, first, index(4 * axis), 4), coordinate, flags=["contract"]
            )
            total = builder.fadd(total, term, flags=["contract"])
        mask = builder.bitcast(builder.fcmp_ordered(">=", total, total.type([0.0] * 4)), ir.IntType(4))
        return builder.icmp_unsigned("==", mask, mask.type(15))

    return types.boolean(edges, types.UniTuple(edges.dtype, 3)), build


_SET_BITS = [[bit for bit in range(BVH_WIDTH) if mask >> bit & 1] for mask in range(1 << BVH_WIDTH)]
_PACKED_BITS = bytearray(bit for bits in _SET_BITS for bit in bits + [0] * (BVH_WIDTH - len(bits)))


def _store_chosen(context, builder, values, mask, address):
    """Packs the lanes of the mask together, with no branch, and writes a whole vector. Returns how many."""
    table = context.insert_unique_const(builder.module, "packed_bits", cgutils.make_bytearray(_PACKED_BITS))
    row = ir.VectorType(ir.IntType(8), BVH_WIDTH)
    order = builder.load(builder.gep(builder.bitcast(table, row.as_pointer()), [mask]), align=1)
    packed = picked(builder, values, builder.zext(order, values.type))
    builder.store(packed, builder.bitcast(address, values.type.as_pointer()), align=4)
    return builder.ctpop(mask)


@intrinsic
def list_children(_, children, mask, scale, tag, nodes, items, unwanted):
    """Lists `index * scale + tag` for a node's children in the mask, the nodes apart from the items, and
    without the unwanted item. Returns how many of each. Both lists need room for all the children."""

    def build(context, builder, signature, arguments):
        index = load_vector(builder, arguments[0], _INT32(0), BVH_WIDTH)
        signs = builder.ashr(index, index.type([31] * BVH_WIDTH))
        zeros, other = index.type(None), splat(builder, arguments[6], BVH_WIDTH)
        is_item, is_node = builder.icmp_signed("<", index, zeros), builder.icmp_signed(">", index, zeros)
        index = builder.xor(index, signs)
        is_item = builder.and_(is_item, builder.icmp_signed("!=", index, other))
        scale, tag = (splat(builder, each, BVH_WIDTH) for each in arguments[2:4])
        values = builder.add(builder.mul(index, scale), tag)
        counts = [
            _store_chosen(
                context, builder, values, builder.and_(arguments[1], bits_of(builder, flags)), address
            )
            for flags, address in ((is_node, arguments[4]), (is_item, arguments[5]))
        ]
        return context.make_tuple(builder, signature.return_type, counts)

    int32 = types.int32
    return types.UniTuple(types.int64, 2)(children, mask, int32, int32, nodes, items, int32), build
