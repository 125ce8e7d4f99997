"""Record layouts and constants, defined once for the CPU kernels and their CUDA twins.

All geometry is in the kernel frame: metres from the scene's origin, turned about z to lie along its walls.
"""

import numpy as np

from raylaunch.results import settings
from raylaunch.results.launch import GOLDEN_TURN
from raylaunch.results.paths import Kind
from raylaunch.scene import bvh

NODE = bvh.NODE
BVH_WIDTH = bvh.WIDTH
BVH_STACK_SIZE = bvh.STACK_SIZE
LATTICE_TURN = GOLDEN_TURN
MAX_DEPTH = settings.MAX_DEPTH
MAX_CODES = MAX_DEPTH + 4  # a wall's end takes two codes for one unit of depth
MAX_LEG_HITS = 3 * MAX_DEPTH + 8

# An interaction's code is its element (a facet or a wedge) shifted left by KIND_BITS, plus its kind.
KIND_BITS = 2
REFLECTION = int(Kind.REFLECTION)
TRANSMISSION = int(Kind.TRANSMISSION)
DIFFRACTION = int(Kind.DIFFRACTION)
WALL_END = int(Kind.WALL_END)

PERPENDICULAR_COSINE = 2e-4  # planes this near to perpendicular count as commuting mirrors
FACET_SLACK_M = 1e-9  # the exact walk closes the seams between facets by this much
LAUNCH_SLACK_M = 1e-4  # and the float32 rays by this much
FAR_M = 1e9
AMBIGUOUS = -2  # in place of a face: the ray starts too near one for float32 to tell its side
LEAST_GAIN = 1e-25  # that reflections leave a ray, so that float32 ends none that no sensitivity cuts
GAIN_BINS = 16  # of the cosine of incidence
KNIFE_EDGE_STEPS = 1024
DOUBLE_EDGE_STEPS = 48
CORNER_REACH = 2.5  # the root of a phase. A corner further from a path has under an eighth of its field.
CORNER_INSET_M = 1e-4  # a path by a corner touches its edge this far from it, clear of the third face
FLUSH_RAD = 1e-4  # a path this near to a wall that carries on a wedge's face runs along it
CONDUCTOR_GRAZING_SINE = 0.05  # a conductor's TM reflection turns over only far below this

# A facet twice: in float32 for the rays, in float64 for the exact walk. A point is inside when
# edge . (x, y, z, 1) >= 0 for all four edges. `solid_side` is the air's side for a solid's face, else 0.
FACE = np.dtype(
    [
        ("normal", "f4", (3,)),
        ("offset", "f4"),
        ("edges", "f4", (16,)),
        ("plane", "i4"),
        ("surface", "i4"),
        ("curve", "i4"),  # of the smooth surface that it stands for, or -1
        ("solid_side", "i2"),
        ("front", "i2"),
    ],
    align=True,
)
FACET = np.dtype(
    [
        (name, "f8" if FACE[name].base.kind == "f" else FACE[name], FACE[name].shape)
        for name in FACE.names or ()
    ],
    align=True,
)
PLANE = np.dtype(  # with the box around its facets
    [("normal", "f8", (3,)), ("offset", "f8"), ("low", "f4", (3,)), ("high", "f4", (3,))], align=True
)
CURVE = np.dtype(  # as in `Geometry`
    [("centre", "f8", (3,)), ("lift", "f8"), ("tilt", "f8", (3,)), ("bend", "f8", (9,))], align=True
)
WEDGE = np.dtype(
    [
        ("start", "f8", (3,)),
        ("axis", "f8", (3,)),
        ("tangent", "f8", (3,)),
        ("normal", "f8", (3,)),
        ("length", "f8"),
        ("n", "f8"),
        ("facet", "i4", (2,)),
        ("plane", "i4", (2,)),
        ("flush_angle", "f8"),  # of a lighter wall that carries on one of its faces, or 0
        ("is_corner", "i2", (2,)),  # at its start and its end
        ("is_hollow", "i4"),  # two sheets, with air behind them
    ],
    align=True,
)
LAYER = np.dtype(
    [
        ("permittivity_real", "f8"),
        ("permittivity_imag", "f8"),
        ("phase_thickness", "f8"),  # times the wavenumber; infinite for a half-space
    ],
    align=True,
)
SURFACE = np.dtype(
    [
        ("thickness", "f8"),
        ("phase_roughness", "f8"),  # times the wavenumber
        ("specular", "f8"),  # the share of a reflection's amplitude that scattering leaves
        ("first_layer", "i4"),
        ("layers", "i4"),
        ("is_conductor", "i4"),
        ("material", "i4"),  # alike for surfaces that differ only in thickness
        ("media", "i4"),  # a bit for each medium in its layers
        # The most power that either polarisation keeps, in each bin of the cosine
        ("reflected", "f4", (GAIN_BINS,)),
        ("transmitted", "f4", (GAIN_BINS,)),
        ("most_blocked", "f4"),  # the largest |1 - T|, in amplitude
    ],
    align=True,
)
RULES = np.dtype(
    [
        ("origin", "f8", (3,)),  # user coordinates = turn(kernel coordinates) + origin
        ("cos_turn", "f8"),
        ("sin_turn", "f8"),
        ("wavenumber", "f8"),
        ("max_depth", "i4"),
        ("max_reflections", "i4"),
        ("max_transmissions", "i4"),
        ("max_diffractions", "i4"),
        ("has_bodies", "i4"),  # solids or curves, whose fields depend on where they are met
    ],
    align=True,
)
# What a ray may pass near: a wedge's edge, or a receiver, whose length is 0.
TARGET = np.dtype(
    [
        ("start", "f4", (3,)),
        ("length", "f4"),
        ("axis", "f4", (3,)),
        ("index", "i4"),
        # What the way on from the target costs at least: rays that cannot afford it pass it by.
        ("depth", "i4"),
        ("gain", "f4"),
        ("distance", "f4"),
    ],
    align=True,
)
# A way to a wedge from an earlier one, or the wedge alone. Angles are the middle and half the width of
# the range that the leg between them can take.
ROUTE = np.dtype(
    [
        ("first_wedge", "i4"),
        ("second_code", "i4"),  # -1 for a single edge
        ("gap", "f4"),  # the least distance between the edges
        ("out_angle", "f4"),
        ("out_spread", "f4"),
        ("in_angle", "f4"),
        ("in_spread", "f4"),
        # For parallel edges, a height on the first is sense * height + shift on the second. Else sense is 0.
        ("sense", "f4"),
        ("shift", "f4"),
    ],
    align=True,
)
TOUCHED_PLANES = 3  # the most that a device can stand on at once
SCOUT_MEMBERS = 64  # the most receivers that share their sightings of edges


# The two hash tables have int64 keys, 0 where empty, and a row of int32 for each slot, all 0 at first.
# Every column only ever grows, so the order in which rays arrive does not matter.
MAX_PROBES = 64  # a longer search means that the table is too full
GRID_STEPS_PER_UNIT = 16384  # directions and metres are kept as whole steps...
GRID_ZERO = 1 << 30  # ...above this

# A chain is a sequence of mirror planes. Its key is (parent's slot + 1) << 32 | last plane.
ROOT_CHAIN = 0
CHAIN_CANONICAL = 0  # slot + 1 of the chain with the same mirrors in canonical order
CHAIN_RAYS = 1  # counted up to COUNTED_RAYS
CHAIN_WITNESS = 2  # the highest index + 1 of a ray that met the chain while heading for a receiver
CHAIN_GAIN = 3  # the bits of a float32: that ray's gain over its squared length
CHAIN_DIRECTION = 4  # 6 columns: the most of -x, -y, -z, x, y, z over its rays' last directions
CHAIN_COLUMNS = 10
COUNTED_RAYS = 64
RARE_RAYS = 2  # only a chain met by so few has a witness: more like it may hide nearby
ZONE_RAYS = 64  # the most that one probable zone holds

# A sighting is a ray passing near a target. Its key is (source, chain slot, target) + 1.
SIGHTING_TARGET_BITS = 25
SIGHTING_CHAIN_BITS = 27
SIGHTING_SOURCE_BITS = 11
SIGHTING_GAIN = 0  # the bits of a float32: the most power that the walls left to such a ray
SIGHTING_SPARE_DEPTH = 1  # MAX_DEPTH less the fewest interactions on the way
SIGHTING_SPAN = 2  # 2 columns: the most of -z and z along the edge, in grid steps
SIGHTING_COLUMNS = 4

# What a launch gathers.
GATHER_BUNDLES = 0
GATHER_SIGHTINGS = 1

# A bundle, as float32 columns: the chain's image, then the low and high corners of its box of directions.
BUNDLE_IMAGE = 0
BUNDLE_DIRECTION = 3
BUNDLE_COLUMNS = 9

# A candidate, as int32 columns. Without diffraction only the first two are present.
CANDIDATE_RECEIVER = 0
CANDIDATE_CHAIN = 1  # from the transmitter
CANDIDATE_FIRST_WEDGE = 2
CANDIDATE_SECOND_CODE = 3  # the second edge as an interaction's code, or -1
CANDIDATE_RECEIVER_CHAIN = 4
CANDIDATE_BOUND = 5  # the bits of a float32: the most power without the walls, over free space's at 1 m
SPECULAR_COLUMNS = 2
DIFFRACTED_COLUMNS = 6

# A device, as float64 columns: where it is, then where it is nudged to for deciding what is in the way.
END_TRUE = 0
END_NUDGED = 3
END_COLUMNS = 6

# A valid path, as int32 columns.
FOUND_RECEIVER = 0
FOUND_CHAIN = 1  # set to -1 for a diffracted path before the sums
FOUND_FIRST_CODE = 2
FOUND_CODES = 3
FOUND_COLUMNS = 4

# A view of an edge from one end, as float32 columns: the image's cylindrical coordinates about the edge.
VIEW_RADIUS = 0
VIEW_HEIGHT = 1
VIEW_ANGLE = 2
VIEW_GAIN = 3
VIEW_SPAN = 4  # 2 columns: the stretch of the edge that is seen
VIEW_COLUMNS = 6

# A straight line of a ray that has met a curved surface, as float64 columns.
LINE_TUBE = 0  # 18 columns: its start and direction, then how both change with each angle of the launch
LINE_DEPARTURE = 18  # 3 columns
LINE_TRAVELLED = 21
LINE_GAIN = 22
LINE_REFLECTIONS = 23
LINE_CROSSINGS = 24  # bit i is set if the ray went through the i-th face that it met...
LINE_REACH = 25
LINE_SPACING = 26  # of its launch
LINE_COLUMNS = 27
CROSSING_BITS = 53  # ...and a float64 holds this many
WIDEST_TUBE_RAD = 1.5  # a tube that opens wider over one spacing says nothing of its neighbours
FOCUS_ALLOWANCE = 100.0  # a ray is followed this far under its floor, since a focus can raise it again
AIMING_SHOTS = 12  # Newton's method needs three or four where a path exists
AIMING_MISS_M = 1e-4  # near enough, where it can get no nearer: the length's error is of second order
FOCUSED_WIDTH = 0.8  # of free space's: a wider tube is far from any caustic
ZONE_SHOTS = 96  # on each side of a focused path. A ring of rays takes about 32.
ONE_PATH_RAD = 1.2  # neighbouring rays that differ by less in phase are one path. Optics holds from here on.

# A link's sums, as float64 columns.
SUM_REAL = 0
SUM_IMAG = 1
SUM_POWER = 2
SUM_DELAY_VARIANCE = 3
SUM_PATHS = 4
SUM_LINE_OF_SIGHT = 5
SUM_RARE_POWER = 6  # weighted by how few rays found each path's chain
SUM_DIFFRACTED_POWER = 7
SUM_MEAN_LENGTH = 8
SUM_DEEPEST = 9  # DEEPEST_ORDERS columns: the power at the depth limit, one short of it, and so on
DEEPEST_ORDERS = 4
SUM_COLUMNS = SUM_DEEPEST + DEEPEST_ORDERS
