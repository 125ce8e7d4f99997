"""The arrays and numbers that kernels take, gathered by meaning. Each record is a CUDA struct too.

Names in capitals are the layouts and columns of `layout`.
"""

from typing import Annotated, NamedTuple

from raylaunch.backends import layout
from raylaunch.backends.arguments import (
    DoubleRows,
    Doubles,
    Float32,
    Float64,
    FloatRows,
    Floats,
    Int32,
    Int64,
    IntRows,
    Ints,
    LongRows,
    Longs,
    Of,
)
from raylaunch.backends.base import Array


class World(NamedTuple):
    """A scene at one frequency: the first argument of most kernels."""

    nodes: Annotated[Array, Of(layout.NODE)]  # over the facets
    faces: Annotated[Array, Of(layout.FACE)]
    facets: Annotated[Array, Of(layout.FACET)]
    planes: Annotated[Array, Of(layout.PLANE)]
    wedges: Annotated[Array, Of(layout.WEDGE)]
    curves: Annotated[Array, Of(layout.CURVE)]
    surfaces: Annotated[Array, Of(layout.SURFACE)]
    layers: Annotated[Array, Of(layout.LAYER)]
    transition: Annotated[Array, Of("c16")]  # the knife-edge table, then the double-edge table
    rules: Annotated[Array, Of(layout.RULES)]  # one


class Lattice(NamedTuple):
    """Some rays of a Fibonacci lattice of `total`."""

    indices: Longs
    total: Int64
    directions: Annotated[Array, Of("f4", 2, wide=True)]  # (3, n), in the user's frame


class Zones(NamedTuple):
    centres: Annotated[Array, Of("f4", 2, wide=True)]  # (3, n) directions
    radius_rad: Float64
    total: Int64  # the rays of the lattice that fills them
    indices: LongRows


class Fan(NamedTuple):
    """The rays of one launch."""

    directions: Annotated[Array, Of("f4", 2, wide=True)]  # (3, n), in the user's frame
    first_ray: Int32  # how many went before
    sphere_slope: Float32  # a target's radius over the length of the ray


class Origins(NamedTuple):
    """Where rays start. The points of one source share its rays."""

    points: FloatRows
    first_point: Ints  # (sources + 1,)
    floors: Floats  # a ray ends when its gain over its squared length falls under its source's


class Aim(NamedTuple):
    """What a launch looks for, and how far."""

    nodes: Annotated[Array, Of(layout.NODE)]
    targets: Annotated[Array, Of(layout.TARGET)]
    max_depth: Int32
    horizon_m: Float32
    mode: Int32  # a GATHER constant


class HashTables(NamedTuple):
    chain_keys: Annotated[Array, Of("i8", counted=True)]
    chain_rows: IntRows
    sighting_keys: Annotated[Array, Of("i8", counted=True)]
    sighting_rows: IntRows


class ChainSamples(NamedTuple):
    """The chains that rays met, and by how much the rays' directions may fall short of each bundle."""

    chains: IntRows  # parent and plane
    slots: Longs  # of each chain, in `rows`
    rows: IntRows  # of the hash table
    margin_rad: Float64
    sparse_margin_rad: Float64  # more for a chain of one ray, and an nth of this for one of n


class ReceiverList(NamedTuple):
    """Neighbours follow each other."""

    bounds: FloatRows  # (2, 3), round all of them
    points: Annotated[Array, Of("f4", 2, wide=True)]  # (3, n)
    indices: Ints  # in the tile


class CandidateQueue(NamedTuple):
    candidates: Annotated[Array, Of("i4", 2, counted=True)]
    counters: Longs  # how many there are, with those that did not fit


class Sightings(NamedTuple):
    """Each source, chain and target that a ray brought together."""

    source: Ints
    chain: Ints  # in the compacted chains
    target: Ints
    rows: IntRows  # SIGHTING


class EdgeViews(NamedTuple):
    """What a transmitter sees of the edges, and the routes that lead on from them."""

    first_route: Ints  # (wedges + 1,)
    routes: Annotated[Array, Of(layout.ROUTE)]
    first_view: Ints  # (wedges + 1,)
    views: FloatRows  # VIEW, by wedge and then depth
    depths: Ints
    chains: Ints


class Scouts(NamedTuple):
    """A tile's receivers, in the groups that share their sightings of edges."""

    receivers: DoubleRows  # END
    floors: Floats  # a candidate's bound is from its receiver's floor...
    ceilings: Floats  # ...up to under its ceiling
    members: Ints
    first_member: Ints  # (groups + 1,)
    chains: IntRows


class LinkEnds(NamedTuple):
    """A transmitter and a tile's receivers, as END rows."""

    transmitter: Doubles
    receivers: DoubleRows


class Trials(NamedTuple):
    """Candidates, with the chains that they index."""

    candidates: IntRows
    floors: Doubles  # the least path gain that each receiver keeps
    chains: IntRows
    receiver_chains: IntRows  # which only diffracted candidates have


class PathQueue(NamedTuple):
    found: Annotated[Array, Of("i4", 2, counted=True)]  # FOUND
    sort_keys: Longs
    codes: Annotated[Array, Of("i4", counted=True)]
    counters: Longs  # the valid paths and their codes, with those that did not fit


class CodedPaths(NamedTuple):
    found: IntRows  # FOUND
    codes: Ints


class PathFields(NamedTuple):
    lengths_m: Doubles
    departures: DoubleRows
    arrivals: DoubleRows
    jones: Annotated[Array, Of("c16", 3)]
    powers: Doubles  # the most that any two polarisations get


class TubeFan(NamedTuple):
    """The rays of one launch at curved surfaces."""

    directions: DoubleRows  # in the kernel frame
    spacing_rad: Float64
    floor: Float64  # the least gain over squared length
    coarse_turn_rad: Float64
    coarseness: Doubles  # the most power with which each ray met a normal that turns by more in a spacing


class TubeQueue(NamedTuple):
    lines: Annotated[Array, Of("f8", 2, counted=True)]  # LINE
    counters: Longs  # how many there are, with those that did not fit
    segments: Longs


class TubeTargets(NamedTuple):
    lines: DoubleRows  # LINE
    nodes: Annotated[Array, Of(layout.NODE)]  # over a tile's receivers
    range_m: Float64  # of the furthest from the transmitter
    sensitivities: Doubles  # the least path gain that each keeps of a first bounce...
    floors: Doubles  # ...and of any other path


class PathZones(NamedTuple):
    """Round each path off a curved surface, the rays that are in phase with it."""

    reaches: Annotated[Array, Of("f8", counted=True)]  # how far their departures lie from its own
    reflections: Ints
    is_on_caustic: Ints


class Interactions(NamedTuple):
    first: Longs  # (paths + 1,)
    kinds: Annotated[Array, Of("u1")]
    elements: Ints
    points_m: DoubleRows  # in the user's frame
    kind_counts: Annotated[Array, Of("i2", 2, wide=True)]  # (3, paths)


class LinkPaths(NamedTuple):
    """Receiver i owns the paths `order[first_row[i]:first_row[i + 1]]`."""

    first_row: Longs
    order: Longs
    lengths_m: Doubles
    rarity: Doubles  # of each chain
    absorption_np_m: Float64
    amplitudes: Annotated[Array, Of("c16")]


class Surroundings(NamedTuple):
    touched: IntRows  # up to TOUCHED_PLANES facets of different planes, then -1
    nearest: IntRows  # the facet along -x, -y, -z, x, y and z, or -1
    depths_m: DoubleRows  # how deep the point lies behind that facet, if it is a solid's
