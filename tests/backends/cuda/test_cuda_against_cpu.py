"""The CUDA backend against the CPU's, and against the scenes' known answers."""

from dataclasses import replace

import numpy as np
import pytest
from cuda_comparison import LEVEL_DB, PHASE_DEG, afresh, assert_identical, assert_matches, in_room, on_both
from scene.scene_shapes import box, build, quad
from solver import solver_scenes as scenes
from solver.curved_scenes import column, tunnel
from solver.solver_scenes import ROOM_RX, ROOM_TX, WALL_ENDS, mixed_walls, near_gain_db, run
from solver.test_corners import WALKS

import raylaunch
from benchmarks import workloads
from benchmarks.workloads import FEW, MANY, PathList
from raylaunch import Layer, Material, Medium
from raylaunch.backends.cpu.backend import CpuBackend
from raylaunch.backends.cuda.backend import CudaBackend
from raylaunch.backends.transport_layout import START_FIELD, START_SCALE, Rays
from raylaunch.solver.paths.pruning import Floors
from raylaunch.solver.placement import probe
from raylaunch.solver.transport import tuning

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("cupy")]


def test_free_space():
    paths = on_both(None, (0, 0, 0), (10, 0, 0)).paths
    assert 20 * np.log10(np.abs(paths.amplitude)) == pytest.approx([-60.05], abs=0.02)
    assert np.angle(paths.amplitude, deg=True) == pytest.approx([-19.94], abs=0.02)


@pytest.mark.parametrize("launcher", ["probable-zone", "sbr", "exhaustive"])
def test_a_metal_room_has_every_image_once(launcher):
    scene = scenes.room("metal")
    results = [on_both(scene, ROOM_TX, ROOM_RX, launcher=launcher, rays=9000, max_depth=n) for n in range(6)]
    assert [len(result.paths) for result in results] == [1, 7, 25, 63, 129, 231]


@pytest.mark.parametrize(("rays", "capture"), [(700, "bundle"), (700, "sphere"), (250_000, "sphere")])
def test_a_budget_within_the_first_lattice_or_past_the_default(office, rays, capture):
    options = {"max_depth": 2, "max_diffractions": 0, "rays": rays, "capture": capture}
    result = on_both(office, FEW.transmitter_m, FEW.receivers_m, **options)
    assert rays / 2 < result.rays_launched <= rays


@pytest.mark.parametrize(("capture", "others"), [("bundle", 1000), ("sphere", 30)])
def test_among_other_receivers(capture, others):
    receivers = np.concatenate([[ROOM_RX], in_room(others)])
    options = {"max_depth": 5, "capture": capture, "rays": 20_000}
    gpu, cpu = (
        run(scenes.room("metal"), ROOM_TX, receivers, backend=name, **options) for name in ("cuda", "cpu")
    )
    assert gpu.links.path_count[0, 0] == cpu.links.path_count[0, 0] >= (231 if capture == "bundle" else 220)
    assert np.percentile(np.abs(gpu.path_gain_db - cpu.path_gain_db), 99) < LEVEL_DB


@pytest.mark.parametrize(("depth", "coherent_db", "power_db"), [(1, -54.04, -50.53), (5, -52.37, -50.12)])
def test_concrete_room(depth, coherent_db, power_db):
    result = on_both(scenes.room(), ROOM_TX, ROOM_RX, max_depth=depth)
    assert (result.path_gain_db.item(), result.mean_gain_db.item()) == pytest.approx(
        (coherent_db, power_db), abs=0.02
    )


def test_the_room_finely_cut_turned_and_far_from_the_origin():
    def moved(points):
        return scenes.turned(points, 31.7) + np.array([5e5, 5.4e6, 0])

    scene = build(moved(scenes.room_triangles((8, 8))))
    result = on_both(scene, moved(ROOM_TX), moved(ROOM_RX), max_depth=3)
    assert len(result.paths) == 63
    assert result.path_gain_db.item() == pytest.approx(-52.75, abs=0.02)


def test_bounces_on_diagonals_and_in_creases():
    assert len(on_both(scenes.room("metal"), (1, 2, 1.5), (5, 2, 1.5), max_depth=4).paths) == 129
    walls = quad((0, 0, -9), (0, 9, 0), (0, 0, 18)), quad((0, 0, -9), (9, 0, 0), (0, 0, 18))
    paths = on_both(build(*((wall, "metal") for wall in walls)), (1, 1, 1.5), (2, 2, 1.5)).paths
    assert paths.length_m[paths.reflections == 2] == pytest.approx([4.2426], abs=1e-4)


@pytest.mark.parametrize(
    "parts",
    [[scenes.wall_sheet()], [box((-0.1, -50, -50), (0.1, 50, 50))], [scenes.wall_sheet()] * 2],
    ids=["sheet", "box", "twice"],
)
def test_a_wall_is_crossed_once(parts):
    assert on_both(build(*parts), *WALL_ENDS).path_gain_db.item() == pytest.approx(-66.66, abs=0.02)


@pytest.mark.parametrize(
    "spans_m",
    [[(-0.25, -0.2), (-0.2, 0.2), (0.2, 0.25)], [(-0.3, 0.3), (-0.1, 0.1)], [(-0.2, 0.05), (0, 0.3)]],
    ids=["lined", "nested", "overlapping"],
)
def test_solids_of_unlike_materials_in_a_stack(spans_m):
    parts = [
        (box((low, -50 + at, -50 + at), (high, 50 - at, 50 - at)), ("plasterboard", "concrete")[at % 2])
        for at, (low, high) in enumerate(spans_m)
    ]
    receivers = [(2, y, 1.5) for y in (0, 1, 3)]
    crossings = 1 if spans_m[0][1] == spans_m[1][0] else len(spans_m)  # boxes that touch are one wall
    assert on_both(build(*parts), WALL_ENDS[0], receivers).paths.transmissions.max() == crossings


@pytest.mark.parametrize("diffractions", [0, 1])
def test_paths_that_clip_a_pier_or_a_round_column(diffractions):
    scene = build(
        box((-0.5, 1, -9), (0.5, 2, 9)),
        (column(0.3, 24, 9.0), "metal"),
        column(0.3, 24, 9.0, True) - (0, 1, 0),
    )
    receivers = [(4, y, 0.1) for y in np.arange(-3.03, 5, 0.2)]
    on_both(scene, (-3, 0.1, 0), receivers, max_depth=2, max_diffractions=diffractions)


@pytest.mark.parametrize("source_m", [(0, 0.7, 0.4), (0, 0.01, 0)], ids=["beside the axis", "on a caustic"])
def test_a_round_tunnel(source_m):
    on_both(tunnel("round", 32), source_m, [(30, 0.02, 0.01), (30, -0.6, -0.3), (25, 1, 0.2)], max_depth=3)


def test_paths_along_a_joined_wall():
    scene = build(box((-1, -5, 0), (-0.8, 5, 3)), box((-0.8, -0.1, 0), (1.2, 0.1, 3)))
    receivers = [(4, y, 1.5) for y in (0.01, 0.17, 0.22, 0.5)]
    result = on_both(scene, (-4, 0.01, 1.5), receivers, max_diffractions=0, sensitivity_dbm=-np.inf)
    assert result.path_gain_db[0, 0] < result.path_gain_db[0, 3] - 100


@pytest.mark.parametrize(("polarization", "expected_db"), [("V", -77.41), ("H", -56.77)])
def test_half_space(polarization, expected_db):
    ground = quad((-50, -50, 0), (100, 0, 0), (0, 100, 0)), Material.itu("concrete", np.inf)
    paths = on_both(build(ground), (0, 0, 1), (4, 0, 1), polarization=polarization).paths
    assert 20 * np.log10(np.abs(paths.amplitude[1])) == pytest.approx(expected_db, abs=0.02)


def test_nothing_enters_a_closed_metal_room():
    assert (
        on_both(
            scenes.room("metal"), (-2, -2, 1.5), (2, 2, 1.5), max_depth=3, max_diffractions=1
        ).path_gain_db
        == -np.inf
    )


def test_receivers_at_below_on_and_inside_things():
    receivers = [ROOM_TX, (1.13, 1.37, 0.5), (6, 2, 1), (1.5, 3.1, 0.7)]
    result = on_both(scenes.furnished_room(), ROOM_TX, receivers, max_depth=3, max_diffractions=1)
    assert np.isfinite(result.paths.amplitude).all()


@pytest.mark.parametrize(("depth", "expected_db"), [(10, -72.78), (20, -70.31), (100, -71.24)])
def test_tunnel_in_each_class_of_depth(depth, expected_db):
    result = on_both(scenes.tunnel(), (0, 1.9, 1.6), (500, 2.2, 1.3), 1e9, max_depth=depth, rays=20_000)
    assert result.path_gain_db.item() == pytest.approx(expected_db, abs=0.02)


def test_far_receivers_along_a_tunnel():
    receivers = np.linspace((20, 2.2, 1.3), (1400, 2.2, 1.3), 200)
    options = {"max_depth": 20, "rays": 20_000, "sensitivity_dbm": -70}
    on_both(scenes.tunnel(), (0, 1.9, 1.6), receivers, 1e9, **options)


@pytest.mark.parametrize(
    ("transmitter", "receiver", "v_db", "h_db"),
    [
        ((-5, 0, -1), (5, 0, -1), -79.64, -83.11),
        ((-5, 0, -3), (5, 0, -3), -87.68, -97.56),
        *(((-5, 0, h), (5, 0, h), -65.85, -66.29) for h in (-1e-4, 0, 1e-4)),
    ],
)
def test_screen(transmitter, receiver, v_db, h_db):
    screen = build((scenes.screen_triangles(), "metal"))
    for polarization, expected_db in (("V", v_db), ("H", h_db)):
        result = on_both(screen, transmitter, receiver, polarization=polarization, max_diffractions=1)
        assert near_gain_db(result) == pytest.approx([expected_db], abs=0.1)


@pytest.mark.parametrize("step_m", [-1e-4, 1e-4])
@pytest.mark.parametrize(("polarization", "expected_db"), [("V", -61.79), ("H", -55.73)])
def test_reflection_boundary(polarization, expected_db, step_m):
    """The answers are of the scalar field, and the receiver's basis turns over between the two sides."""
    screen, ends = build((scenes.screen_triangles(), "metal")), ((-5, 0, -5), (-3, 0, 3 + step_m))
    paths = on_both(screen, *ends, polarization=polarization, max_diffractions=1).paths
    scalar = (paths.amplitude * np.sign(paths.arrival[:, 0]))[paths.length_m < 60].sum()
    assert 20 * np.log10(abs(scalar)) == pytest.approx(expected_db, abs=0.1)


@pytest.mark.parametrize(
    "part",
    [
        (box((0, -30, -30), (30, 30, 0)), "concrete"),
        (scenes.screen_triangles(), "plasterboard"),
        (box((-0.0005, -100, -200), (0.0005, 100, 0)), "metal"),
        (box((-0.15, -100, -200), (0.15, 100, 0)), "brick"),
        (box((-0.5, -0.5, -1), (0.5, 0.5, 0)), "metal"),
    ],
    ids=["wedge", "sheet", "thin box", "thick wall", "cube"],
)
def test_around_an_edge(part):
    angles = np.radians(np.arange(-85, 265, 10))
    receivers = np.stack([4 * np.cos(angles), np.full(len(angles), 0.3), 4 * np.sin(angles)], axis=1)
    result = on_both(build(part), (-5, 0, -0.5), receivers, max_depth=2, max_diffractions=1)
    assert result.paths.diffractions.any()


@pytest.mark.parametrize("name", WALKS)
def test_corners_and_second_edges(name):
    shape, material, tx, start, end = WALKS[name]
    paths = on_both(shape(material), tx, np.linspace(start, end, 7), max_depth=4, max_diffractions=None).paths
    assert paths.diffractions.any()


def test_two_diffractions_and_layered_rough_walls():
    layers = Layer(Medium.constant("board", 2.7, 0.02), 0.0125), Layer(Medium.constant("block", 4, 0.03), 0.1)
    scene = scenes.furnished_room(Material("lined", layers, roughness_m=0.002))
    options = {"max_depth": 3, "max_diffractions": 2, "gas_absorption": True, "prune_db": 60}
    assert (
        on_both(scene, [ROOM_TX, (5.3, 3.1, 2.2)], in_room(4), 5e9, **options).paths.diffractions.max() == 2
    )


def test_every_column_of_the_result():
    parts, places = scenes.random_flat(3, 5)
    options = {"launcher": "exhaustive", "max_depth": 3, "max_diffractions": 1}
    gpu, cpu = (
        run(build(*parts), places[0], places[1:], backend=name, **options) for name in ("cuda", "cpu")
    )
    assert set(gpu.paths.kind) == {0, 1, 2, 3}
    for group in ("paths", "links"):
        for name, expected in vars(getattr(cpu, group)).items():
            column = getattr(getattr(gpu, group), name)
            assert column.dtype == expected.dtype
            scale = np.abs(expected.astype(complex)).max()
            np.testing.assert_allclose(column, expected, rtol=1e-6, atol=1e-9 * scale, err_msg=name)


def test_antennas_of_every_kind():
    rng = np.random.default_rng(1)
    cuts = raylaunch.CutsPattern(rng.normal(size=36), rng.normal(size=36))
    fields = rng.normal(size=(2, 7, 12)) + 1j * rng.normal(size=(2, 7, 12))
    antennas = [
        raylaunch.Isotropic(polarization="RHCP"),
        raylaunch.Omni(6),
        raylaunch.Horn(15, polarization="+45"),
        raylaunch.Dipole(),
        raylaunch.PyramidalHorn(0.3, 0.2, 2.4e9),
        raylaunch.SpherePattern(*fields),
        raylaunch.SpherePattern(*fields, "+z"),
        raylaunch.PlanarArray(2, 3, raylaunch.TR38901(), steer_azimuth_deg=20),
        raylaunch.PlanarArray(2, 2, cuts, weights=[1, 1j, 0.5, -1]),
    ]
    receivers = [
        raylaunch.Device(place, antenna=antenna, azimuth_deg=40 * at, tilt_deg=5 * at, cable_loss_db=at)
        for at, (place, antenna) in enumerate(zip(in_room(len(antennas)), antennas, strict=True))
    ]
    transmitter = raylaunch.Device(ROOM_TX, antenna=raylaunch.Horn(10), azimuth_deg=30)
    result = on_both(scenes.furnished_room(), transmitter, receivers, max_depth=2, max_diffractions=1)
    assert np.isfinite(result.path_gain_db).all()


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
def test_a_map_through_the_transmitter():
    options = {"height": ROOM_TX[2], "cell": 0.5, "max_depth": 2, "rays": 10_000}
    scene = scenes.furnished_room()
    gpu, cpu = (
        raylaunch.coverage(scene, ROOM_TX, 2.4e9, backend=name, **options) for name in ("cuda", "cpu")
    )
    assert gpu.settings.backend == "cuda"
    np.testing.assert_allclose(gpu.mean_gain_db, cpu.mean_gain_db, atol=LEVEL_DB, rtol=0)


@pytest.mark.parametrize("workload", [FEW, MANY], ids=lambda each: each.name)
def test_the_office_against_its_exact_paths(office, workload):
    ends = workload.transmitter_m, workload.receivers_m
    result = run(office, *ends, workload.frequency_hz, backend="cuda", **workload.options)
    score = workloads.score(result.paths, PathList.exact(workload))
    assert score.recall >= 0.999
    assert score.false_paths == 0
    assert score.level_error_db < LEVEL_DB
    assert score.phase_error_deg < PHASE_DEG


def test_the_office_with_diffraction(office):
    arguments = office, FEW.transmitter_m, FEW.receivers_m, FEW.frequency_hz
    options = {"max_depth": FEW.depth, "max_diffractions": 1}
    gpu, cpu = (run(*arguments, backend=name, **options) for name in ("cuda", "cpu"))
    assert gpu.paths.diffractions.any()
    assert_matches(gpu, cpu)


@pytest.mark.parametrize("launcher", ["probable-zone", "sbr"])
def test_the_order_of_threads_changes_no_bit(launcher):
    scene, options = scenes.furnished_room(), {"max_depth": 3, "max_diffractions": 1, "rays": 20_000}
    runs = [
        run(afresh(scene), ROOM_TX, in_room(2), backend="cuda", launcher=launcher, **options) for _ in "ab"
    ]
    assert_identical(*runs)


def test_the_tail_with_edges_clutter_and_scattering():
    """Rounding can turn a ray's roulette, so the two agree within their noise."""
    rough = replace(Material.itu("concrete"), scattering=0.4)
    scene = build((box((0, 0, 0), (6, 4, 3)), rough), (quad((3, 0, 0), (0, 2.5, 0), (0, 0, 3)), "metal"))
    options = {"max_depth": 1, "tail": True, "clutter": "home", "rays": 20_000}
    for trace in (
        lambda backend: (
            raylaunch.simulate(scene, ROOM_TX, in_room(8), 2.4e9, backend=backend, **options).links
        ),
        lambda backend: raylaunch.coverage(scene, ROOM_TX, 2.4e9, cell=0.9, backend=backend, **options),
    ):
        gpu, cpu = trace("cuda"), trace("cpu")
        assert (np.abs(gpu.mean_gain_db - cpu.mean_gain_db) <= 2 * cpu.error_db).all()
        assert np.median(gpu.delay_spread_s / cpu.delay_spread_s) == pytest.approx(1, abs=0.03)


def rays_after(kernel, backend, monkeypatch):
    """The starts and the segments of the first pilots, which are sent alike on both backends."""
    kind, seen = CudaBackend if backend == "cuda" else CpuBackend, []
    sound = kind.run

    def noted(own, name, items, *arguments):
        sound(own, name, items, *arguments)
        if name == kernel:
            rays = next(each for each in arguments if isinstance(each, Rays))
            seen.append(own.download_all([rays.seeds, rays.starts, rays.segments]))
            raise InterruptedError

    with monkeypatch.context() as patched, pytest.raises(InterruptedError):
        patched.setattr(kind, "run", noted)
        patched.setattr(tuning, "FIRST_PILOT_RAYS", 40_000)
        patched.setattr(tuning, "TOP_WINDOW", 1e-4)  # so that weak rays live too
        patched.setattr(CpuBackend, "tile_factor", CudaBackend.tile_factor)
        raylaunch.simulate(
            mixed_walls(), (3.3, 1.5, 1.4), (6.5, 2, 1), 5e9, backend=backend, max_depth=1, tail=True
        )
    return seen[0]


def test_the_tails_rays_cross_solids_alike(monkeypatch):
    (*_, gpu), (*_, cpu) = (rays_after("follow_rays", name, monkeypatch) for name in ("cuda", "cpu"))
    assert cpu.mean() > 2 and (gpu == cpu).mean() > 0.995


def test_the_tails_rays_leave_edges_alike(monkeypatch):
    (seeds, gpu, _), (cpu_seeds, cpu, _) = (
        rays_after("diffract_rays", name, monkeypatch) for name in ("cuda", "cpu")
    )
    _, *rows = np.intersect1d(seeds, cpu_seeds, return_indices=True)
    gpu, cpu = gpu[rows[0]], cpu[rows[1]]
    fields, expected = (each[cpu[:, START_SCALE] > 0, START_FIELD : START_FIELD + 8] for each in (gpu, cpu))
    errors = np.linalg.norm(fields - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert len(errors) > 2000 and np.percentile(errors, 99) < 1e-3


def test_floors_far_under_float32(cupy):
    backend = CudaBackend(cupy)
    floors = Floors(backend, backend.upload(np.zeros(2)), 30.0)
    floors.note(backend.upload(np.array([0, 1, 1])), backend.upload(np.array([1e-60, 3e-80, 1e-80])))
    floors.rise()
    assert backend.download(floors.gains) == pytest.approx([1e-63, 4e-83], rel=1e-5, abs=0)


def test_probing_devices_on_walls_and_in_solids(cupy):
    scene = build((box((-3, -2, -1), (3, 2, 1)), "concrete"), (box((0, -1, -1), (0.3, 1, 1)), "brick"))
    points_m = np.random.default_rng(0).integers(-14, 15, (3000, 3)) / 4 * (1, 1, 0.5)
    gpu, cpu = (vars(probe(scene, points_m, backend)) for backend in (CudaBackend(cupy), None))
    assert cpu["is_in_solid"].any() and (cpu["touched"] >= 0).any()
    assert np.array_equal((gpu["touched"] >= 0).sum(axis=1), (cpu["touched"] >= 0).sum(axis=1))
    assert np.array_equal(gpu["is_closed"], cpu["is_closed"])
    assert np.array_equal(gpu["is_in_solid"], cpu["is_in_solid"])
