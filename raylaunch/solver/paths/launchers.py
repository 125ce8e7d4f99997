"""The launchers. They differ only in where the rays go that discover a transmitter's chains of mirrors."""

import numpy as np

from raylaunch.backends import layout
from raylaunch.backends.base import Array
from raylaunch.backends.packing import Targets
from raylaunch.backends.records import Sightings, Zones
from raylaunch.results.launch import (
    LEVEL_DENSITY,
    SPHERE_RADIUS_SPACINGS,
    Launch,
    even_spacing_rad,
    ranked_indices,
)
from raylaunch.scene.grouping import run_starts
from raylaunch.solver.context import Context
from raylaunch.solver.paths import completeness
from raylaunch.solver.paths.candidates import Discovery, bound_bundles, reach_far_receivers
from raylaunch.solver.paths.exhaustive import all_chains
from raylaunch.solver.paths.glints import small_face_directions
from raylaunch.solver.paths.tracing import (
    Chains,
    Sources,
    Tracer,
    even_directions,
    lattice_directions,
    with_growing_tables,
)

DEFAULT_RAYS = 100_000
FIRST_LEVEL_RAYS = 4584  # a spacing of pi / 60
_FIRST_SPHERES = 16  # so many rays share the widest sphere; then each doubling has its own
_SECOND_LATTICE_RAYS = 50_000  # a budget over the default goes on with this, and with each double that fits
_LEVELS = 4
_RECEIVERS_A_LEVEL = 20  # among more, walks cost more than rays, and a denser first level spares walks
_MOST_FIRST_LEVELS = 8
_QUICK_SEGMENTS = 400_000  # a launch that would take fewer starts more densely, to find narrower openings
_BESIDE_EDGES = 4  # times as many still count as quick beside the search for edges
_RECEIVERS_A_LATTICE = 4  # whose zones cost about as much as the first level
_PILOT_RAYS = 128
_ZONE_SPACINGS = 2.5  # a probable zone's radius, in the spacing of the level before
_AIMED_RECEIVERS = 4096  # among more, every ray counts as heading for one
_RAYS_A_GLINT = 50  # of the budget, for each ray that is aimed at a small face beside it
_ALL_PAIRS = 150_000  # so few pairs of a chain and a receiver are all tried


def discover(context: Context, end: np.ndarray, floor: float, receivers_m: np.ndarray) -> Discovery:
    """`end` is the transmitter's END row, and `receivers_m` are in the kernel frame."""
    backend, settings = context.backend, context.settings
    if settings.launcher == "exhaustive":
        chains, _ = all_chains(context.packed.planes["normal"], settings.limit("max_reflections"))
        return Discovery(Launch.even(0), backend.upload(chains), backend.xp.zeros(len(chains)), 0.0)
    rays, uses_spheres = settings.rays or DEFAULT_RAYS, settings.capture == "sphere"
    is_aimed = uses_spheres or len(receivers_m) <= _AIMED_RECEIVERS
    targets = Targets.of_points(receivers_m if is_aimed else receivers_m[:1])
    sources = Sources.single(end[layout.END_NUDGED :], floor)
    mode = layout.GATHER_SIGHTINGS if uses_spheres else layout.GATHER_BUNDLES
    is_refined = settings.launcher == "probable-zone"
    density = _first_density(context, sources, targets, len(receivers_m)) if is_refined else 1.0

    def attempt(slots: list[int]) -> tuple[Tracer, Launch, Chains, Array | None]:
        tracer = Tracer(context, sources, mode, slots)
        tracer.aim(targets, settings.max_depth)
        if is_refined:
            sphere_spacings = SPHERE_RADIUS_SPACINGS if is_aimed else 1e9
            launch = _ProbableZones(tracer, rays, int(density * FIRST_LEVEL_RAYS), sphere_spacings).launch()
        else:
            tracer.launch_evenly(rays, SPHERE_RADIUS_SPACINGS * even_spacing_rad(rays))
            launch = Launch.even(rays)
        if uses_spheres:
            chains, seen = tracer.chains_and_sightings()
            return tracer, launch, chains, _captured(context, seen, len(receivers_m))
        if settings.limit("max_diffractions"):
            aimed = small_face_directions(context, end[:3], launch.spacing_rad(), rays // _RAYS_A_GLINT)
            if aimed.size:
                tracer.launch(backend.upload(aimed), 0.0)
        return tracer, launch, tracer.chains(), None

    tracer, launch, (chains, slots), captured = with_growing_tables(context, settings.capture, rays, attempt)
    rarity, unseen_share = completeness.chain_rarity(backend, tracer.chain_rows[:, layout.CHAIN_RAYS][slots])
    bundles = None
    if not uses_spheres and len(chains) * len(receivers_m) > _ALL_PAIRS:
        bundles = bound_bundles(tracer, end, chains, slots, launch.spacing_rad())
        reach_far_receivers(context, end, floor, chains, bundles, receivers_m, launch.spacing_rad())
    return Discovery(launch, chains, rarity, unseen_share, bundles, captured, tracer.segments)


def _first_density(context: Context, sources: Sources, targets: Targets, receivers: int) -> float:
    """How many times the usual rays the first level has."""
    density = max((receivers / _RECEIVERS_A_LEVEL) ** 0.5, 1)
    if density < _MOST_FIRST_LEVELS and context.settings.capture != "sphere" and len(context.packed.planes):
        spare_segments = _QUICK_SEGMENTS / (1 + receivers / _RECEIVERS_A_LATTICE)
        if context.settings.limit("max_diffractions") and len(context.packed.wedges):
            spare_segments *= _BESIDE_EDGES
        density = max(
            density,
            spare_segments
            / (FIRST_LEVEL_RAYS * segments_a_ray(context, sources, targets, context.settings.max_depth)),
        )
    return min(density, _MOST_FIRST_LEVELS)


def segments_a_ray(context: Context, sources: Sources, targets: Targets, depth: int) -> float:
    def attempt(slots: list[int]) -> int:
        tracer = Tracer(context, sources, layout.GATHER_BUNDLES, slots)
        tracer.aim(targets, depth)
        tracer.launch_evenly(_PILOT_RAYS, 0.0)
        tracer.slots_where()
        return tracer.segments

    return max(with_growing_tables(context, "bundle", _PILOT_RAYS, attempt) / _PILOT_RAYS, 1.0)


class _ProbableZones:
    """Launches one sequence of rays, and ends it at the budget. So more budget only adds rays and spheres."""

    def __init__(self, tracer: Tracer, budget: int, first_rays: int, sphere_spacings: float) -> None:
        self._tracer, self._context, self._xp = tracer, tracer.context, tracer.context.backend.xp
        self._budget, self._first_rays, self._sphere_spacings = budget, first_rays, sphere_spacings
        self._sent: list[Array] = []  # each batch's directions
        self._zones: list[
            tuple[int, np.ndarray, Array]
        ] = []  # a level, indices in its lattice, and directions

    def launch(self) -> Launch:
        self._first_lattice()
        if self._budget < self._first_rays:
            return Launch.even(self._budget, self._first_rays)
        self._refine(1, DEFAULT_RAYS)
        further, rays, level = [], _SECOND_LATTICE_RAYS, 1
        while self._budget > DEFAULT_RAYS and self._tracer.rays + rays <= self._budget:
            self._send(even_directions(self._context, rays, 0, rays), rays)
            further.append(rays)
            while self._first_rays * LEVEL_DENSITY**level < 2 * rays:
                level += 1
            self._refine(level, self._tracer.rays + rays // 2)
            rays *= 2
        refined = [np.zeros((0, 3), np.float32)]
        refined += [each.T for each in self._context.backend.download_all([zone[2] for zone in self._zones])]
        levels = np.array([level for level, _, _ in self._zones], np.uint8)
        return Launch(
            self._first_rays,
            np.ascontiguousarray(np.concatenate(refined)),
            levels.repeat([len(each) for each in refined[1:]]),
            further_rays=np.array(further, np.int64),
        )

    def _send(self, directions: Array, lattice: int) -> None:
        self._tracer.launch(directions, self._sphere_spacings * even_spacing_rad(lattice))
        self._sent.append(directions)

    def _first_lattice(self) -> None:
        context, lattice, uses_spheres = (
            self._context,
            self._first_rays,
            self._context.settings.capture == "sphere",
        )
        if self._budget >= lattice and not uses_spheres:
            self._send(even_directions(context, lattice, 0, lattice), lattice)
            return
        # A ray's sphere suits the fewest rays that it can be among, and so never shrinks.
        ranked, start = ranked_indices(lattice)[: self._budget], 0
        while start < len(ranked):
            end = max(2 * start, _FIRST_SPHERES) if uses_spheres else lattice
            index = np.sort(ranked[start:end])
            self._send(lattice_directions(context, lattice, index), max(start, _FIRST_SPHERES // 2))
            start = end

    def _refine(self, first_level: int, most_rays: int) -> None:
        """Launch ever more densely around the rays that met a rare chain and then a sphere."""
        context, tracer, xp = self._context, self._tracer, self._xp
        for level in range(first_level, first_level + _LEVELS):
            if tracer.rays >= self._budget:
                return
            lattice, spare = self._first_rays * LEVEL_DENSITY**level, most_rays - tracer.rays
            centres = xp.take(xp.concatenate(self._sent, axis=1), _witnesses(tracer), axis=1)
            index = _zone_lattice(
                context, centres, lattice, spare if level == first_level + _LEVELS - 1 else spare * 2 // 3
            )
            for own, earlier, _ in self._zones:
                if own == level:  # a ray that is sent twice would make its chains seem common
                    index = index[
                        earlier[np.minimum(np.searchsorted(earlier, index), len(earlier) - 1)] != index
                    ]
            if not len(index):
                return
            index = np.sort(index[: self._budget - tracer.rays])
            self._send(lattice_directions(context, lattice, index), lattice)
            self._zones.append((level, index, self._sent[-1]))


def _witnesses(tracer: Tracer) -> Array:
    """The rays at the centres of the probable zones, strongest first."""
    backend, rows = tracer.context.backend, tracer.chain_rows
    (slots,) = tracer.slots_where(rows[:, layout.CHAIN_WITNESS] != 0)
    rows = backend.download(backend.xp.take(rows, slots, axis=0)).astype(np.int64)
    rows = rows[rows[:, layout.CHAIN_RAYS] <= layout.RARE_RAYS]
    ranked = np.sort(-rows[:, layout.CHAIN_GAIN] << 32 | rows[:, layout.CHAIN_WITNESS] - 1) & 0xFFFFFFFF
    return backend.upload(_each_once(ranked))


def _each_once(values: np.ndarray) -> np.ndarray:
    """In their order. `np.unique` would sort stably, which takes four times as long."""
    order = np.argsort(values)
    starts = np.flatnonzero(run_starts(values[order]))
    return values[np.sort(np.minimum.reduceat(order, starts))]


def _zone_lattice(context: Context, centres: Array, lattice: int, most_rays: int) -> np.ndarray:
    """The lattice's indices in as many of the zones, in order, as there are rays for."""
    xp, count = context.backend.xp, min(centres.shape[1], most_rays // 4)
    index = xp.empty((count, layout.ZONE_RAYS), dtype=np.int64)
    radius_rad = _ZONE_SPACINGS * even_spacing_rad(lattice // LEVEL_DENSITY)
    context.backend.run(
        "zone_lattice", count, Zones(xp.ascontiguousarray(centres[:, :count]), radius_rad, lattice, index)
    )
    found = context.backend.download(index)
    return _each_once(found[found >= 0])[:most_rays]


def _captured(context: Context, seen: Sightings, receivers: int) -> Array:
    """The direct path needs no ray, so every receiver has the root."""
    xp = context.backend.xp
    roots = xp.arange(receivers, dtype=np.int64) << 32
    keys = xp.unique(xp.concatenate([roots, seen.target.astype(np.int64) << 32 | seen.chain]))
    return xp.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32)
