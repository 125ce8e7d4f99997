"""The tail's layouts, constants and records, for its CPU kernels and their CUDA twins. All is float32."""

from typing import Annotated, NamedTuple

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.arguments import Float32, FloatRows, Floats, Int32, IntRows, Ints, Longs, Of
from raylaunch.backends.base import Array

# A box in the kernel frame, cut into cells, with x running fastest.
MESH = np.dtype([("low", "f4", (3,)), ("cells_per_m", "f4", (3,)), ("size", "i4", (3,))], align=True)

# A surface has a table for its front and one for its back, each of ANGLE_STEPS + 1 rows by the cosine of
# incidence. Only the phase between the polarisations matters to power, so TE is real.
ANGLE_STEPS = 256
WALL_REFLECTED = 0  # 3 columns, of the smooth wall: TE, and the real and imaginary part of TM
WALL_TRANSMITTED = 3
WALL_DIFFUSE_SHARE = 6  # of the reflected power
WALL_NEPERS = 7  # that the slab absorbs of a field that crosses it once
WALL_COLUMNS = 8
# An edge adds the fields of its two faces, so its table has the rough wall's reflection, and after the
# transmission the two phases of TE.
EDGE_PHASES = 6

BODY = np.dtype(  # a surface, as the wall of a solid
    [
        ("thickness", "f4"),
        ("nepers", "f4"),  # WALL_NEPERS, head on
        ("core_nepers_per_m", "f4"),  # of its thickest layer
    ],
    align=True,
)
# A CURVE and a WEDGE, as far as the tail needs them
BEND = np.dtype(
    [("centre", "f4", (3,)), ("tilt", "f4", (3,)), ("bend", "f4", (9,))], align=True
)  # of a CURVE
EDGE = np.dtype(
    [
        ("axis", "f4", (3,)),
        ("tangent", "f4", (3,)),
        ("normal", "f4", (3,)),
        ("clearance_m", "f4", (3,)),  # a step into the air, clear of both faces
        ("air_rad", "f4"),
        ("turn_from_rad", "f4"),  # a path diffracts only between an angle under this...
        ("turn_to_rad", "f4"),  # ...and one over this, which are either side of a flush wall
        ("is_sheet", "i4"),
        ("face", "i4", (2,)),
        ("plane", "i4", (2,)),
        ("inward", "f4", (2,)),  # 1 if the face's normal points away from the air, else -1
    ],
    align=True,
)

MOST_INTERACTIONS = 2000  # a ray that is still alive then is counted as unfinished
MOST_BRANCHES = 9  # that wait at one time. With more, a ray picks one way at each wall...
MOST_BRANCHING_SEGMENTS = 1500  # ...as it does once its tree has this many segments

# Power is summed in integers, so that the order cannot matter. One integer lacks the range, so a term goes
# to the limb that holds its exponent, as a number from 2^LIMB_FLOOR_BITS to 2^LIMB_BITS times that.
LIMBS = 5
LIMB_BITS = 16
LIMB_FLOOR_BITS = 14
LEAST_EXPONENT = -68
TALLY_POWER = 0  # times the length of the track
TALLY_DELAY = 1  # 2 columns: times the delay, and times its square
TALLY_EXACT_POWER = 3  # of the rays whose power the exact paths hold
TALLY_COLUMNS = 4

EDGE_OVERRUN = 2.0  # times a segment's length, that its line is searched for edges
GATHERED_SIDE = 5  # a map's cell gathers from a square of so many boxes

# Where a ray starts, as float32 columns: at the transmitter, or on an edge. Counts are exact in float32.
START_ORIGIN = 0
START_DIRECTION = 3
START_FIELD = 6  # 8 columns, as in a HIT
START_SCALE = 14  # what a power of 1 stands for; -1 for a ray that has ended
START_LENGTH = 15
START_REFLECTIONS = 16
START_TRANSMISSIONS = 17
START_IS_SCATTERED = 18
START_ROOT = 19  # the ray that left the transmitter
START_EVENT = 20
START_WEDGE = 21  # its row of EDGE, or -1
START_COLUMNS = 22

# A ray's passage through a receiver's ball, as float32 columns.
HIT_FIELD = 0  # 8 columns: on phi and then theta of its direction, for either polarisation at its start
HIT_DIRECTION = 8
HIT_LENGTH = 11
HIT_TRACK = 12
HIT_COLUMNS = 13
# And as int32 columns.
LABEL_RECEIVER = 0
LABEL_RAY = 1  # that left the transmitter
LABEL_SEGMENT = 2  # random bits that tell it from that ray's others
LABEL_REFLECTIONS = 3
LABEL_TRANSMISSIONS = 4
LABEL_IS_TAIL = 5
LABEL_EVENT = 6  # its latest, or -1
LABEL_DIFFRACTIONS = 7
LABEL_COLUMNS = 8

# What happened to a ray, after REFLECTION and TRANSMISSION.
SCATTERED_BY_WALL = 2
SCATTERED_BY_CLUTTER = 3
EVENT = np.dtype(
    [
        ("before", "i4"),  # the event, or -1
        ("kind", "i4"),
        ("surface", "i4"),
        ("cosine", "f4"),  # of incidence; positive from behind
        ("te_share", "f4"),  # of the arriving power
        ("outdoor_m", "f4"),  # of the segment that led here
    ],
    align=True,
)


class Walls(NamedTuple):
    coefficients: FloatRows  # WALL
    lobes: FloatRows  # for each surface, its exponent and its cross-polar share
    bodies: Annotated[Array, Of(BODY)]
    bends: Annotated[Array, Of(BEND)]
    touch_m: Float32  # float32 cannot tell on which side of a wall a nearer point is
    exact_depth: Int32  # the exact paths hold the power of unscattered rays to this depth
    max_reflections: Int32
    max_transmissions: Int32


class Air(NamedTuple):
    """The rates are of power, in nepers a metre."""

    mesh: Annotated[Array, Of(MESH)]
    is_indoors: Annotated[Array, Of("u1")]
    clutter_per_m: Float32
    albedo: Float32
    cross_polar_share: Float32
    gas_per_m: Float32


class Windows(NamedTuple):
    """A ray that is weaker than its cell's weight plays roulette. No ray leaves the mesh."""

    mesh: Annotated[Array, Of(MESH)]
    weights: Floats
    worth: Floats  # how much an error in each cell matters
    ahead_m: Float32  # a ray is judged by the cell this far on
    spare_share: Float32  # how much the polarisation that the transmitter does not send counts
    flux: Annotated[Array, Of("i8", counted=True)]  # (LIMBS, cells, TALLY_COLUMNS); empty after the pilots


class Rays(NamedTuple):
    starts: FloatRows  # START
    seeds: Longs
    segments: Ints  # out: of its tree
    variances: Floats  # out: how much noise the tree adds, in no particular unit
    unfinished: Floats  # out: the power still under way after MOST_INTERACTIONS


class Boxes(NamedTuple):
    """A map's tally: layers of boxes that no wall cuts, at most one in each cell of the mesh."""

    mesh: Annotated[Array, Of(MESH)]  # its z counts the layers
    spans: FloatRows  # each layer's lowest and highest z
    corners: Annotated[Array, Of("f4", 2, counted=True)]  # low and high
    response: Floats  # of the receiving antenna, laid out as a polarisation
    delay_unit_m: Float32
    batch_rays: Int32  # each so many rays from the transmitter have sums of their own
    sums: Longs  # (batches, LIMBS, boxes, TALLY_COLUMNS)


class Gathering(NamedTuple):
    points: FloatRows
    layers: Ints
    radius_m: Float32
    boxes: IntRows  # out: GATHERED_SIDE squared for each point...
    weights: FloatRows  # ...with 0 for those that it cannot see


class Balls(NamedTuple):
    """The links' tally: a queue of the rays that pass within sight of each receiver."""

    nodes: Annotated[Array, Of(layout.NODE)]
    targets: Annotated[Array, Of(layout.TARGET, counted=True)]
    radius_m: Float32
    hits: Annotated[Array, Of("f4", 2, counted=True)]
    labels: IntRows
    events: Annotated[Array, Of(EVENT, counted=True)]  # empty unless the rays' histories are wanted
    counters: Longs  # the hits and the events, with those that did not fit


class Edges(NamedTuple):
    """A queue of the rays that pass near an edge, each of which may go on from there."""

    nodes: Annotated[Array, Of(layout.NODE)]
    targets: Annotated[Array, Of(layout.TARGET, counted=True)]
    records: Annotated[Array, Of(EDGE)]
    radius_m: Float32
    chance: Float32  # that a ray as strong as its window looks for edges
    starts: Annotated[Array, Of("f4", 2, counted=True)]  # START, as the rays arrive
    seeds: Longs
    counters: Longs  # with those that did not fit


class Diffraction(NamedTuple):
    edges: Annotated[Array, Of(EDGE)]
    coefficients: FloatRows  # WALL, with EDGE_PHASES
    knife_edge: Floats  # the table's real and imaginary parts in turn
    wavenumber: Float32


class Soundings(NamedTuple):
    points: FloatRows
    directions: Annotated[Array, Of("f4", 2, counted=True)]
    radius_m: Float32
    volumes_m3: Floats  # out: of each point's ball, what the point can see
