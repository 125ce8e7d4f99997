"""Each CPU kernel has a CUDA twin, and wrong arguments reach neither it nor the stand-in's kernels."""

import ast
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from raylaunch.backends import layout
from raylaunch.backends.cpu import backend as cpu_backend
from raylaunch.backends.cpu import compiler
from raylaunch.backends.cuda import source as cuda_source
from raylaunch.backends.cuda.backend import CudaBackend
from raylaunch.backends.records import Lattice, World
from raylaunch.bundled import bundled_folder

CPU_FOLDER = Path(cpu_backend.__file__).parent
HOST_ONLY_FILES = {"beams", "lanes", "packets", "streams"}
CPU_ONLY_FUNCTIONS = {
    "continue_ray",
    "fetch_slot",
    "start_ray",
    "start_tree",
    "thick_ray_slabs",
    "arrival_of",
    "keep_codes",
    "write_fields",
    "read_at",
    "write_path",
    "save_ray",
    "term_matrix",
    "decayed",
    "permittivity_of",
    "plain_slab",
}


def cpu_functions(*decorators):
    """Each function's file and its definition."""
    return [
        (file.relative_to(CPU_FOLDER).with_suffix("").as_posix(), node)
        for file in sorted(CPU_FOLDER.rglob("*.py"))
        for node in ast.parse(file.read_text("utf-8")).body
        if isinstance(node, ast.FunctionDef) and file.stem not in HOST_ONLY_FILES
        if any(ast.unparse(each) in decorators for each in node.decorator_list)
    ]


def unmatched_kernels():
    """Those that only one side has, or whose twins differ in their file or their parameters' names."""
    folder = bundled_folder("kernels")
    twins = {
        (path.relative_to(folder).as_posix(), name, *(each.split()[-1] for each in listed.split(",")[1:]))
        for path in folder.rglob("*.cu")
        for name, listed in re.findall(r"^KERNEL\((\w+)\)\(([^)]*)\)", path.read_text("utf-8"), re.MULTILINE)
    }
    declared = {
        (f"{each.stem}.cu", name, *(parameter.removesuffix("_arrays") for parameter in each.parameters))
        for name, each in compiler.kernels().items()
        if each.stem not in HOST_ONLY_FILES
    }
    return {name for _, name, *_ in twins ^ declared}


def test_kernels_have_the_same_files_names_and_parameters():
    assert len(compiler.kernels()) > 10
    assert unmatched_kernels() == set()


def test_a_kernel_without_a_twin_is_noticed(monkeypatch):
    monkeypatch.setitem(compiler.kernels(), "lonely", compiler.kernels()["sum_links"])
    assert unmatched_kernels() == {"lonely"}


def test_the_functions_that_they_call_have_twins():
    def has_twin(file, name):
        text = "".join(path.read_text("utf-8") for path in bundled_folder("kernels").glob(f"{file}.cu*"))
        return re.search(rf"\b(INLINE|DEVICE|OUTLINED) [\w<>]+ {name.lstrip('_')}\(", text)

    lacking = {node.name for file, node in cpu_functions("inline", "device") if not has_twin(file, node.name)}
    assert lacking <= CPU_ONLY_FUNCTIONS


def test_named_numbers_of_the_cpu_kernels_are_the_twins():
    """Those outside `layout`, which each twin has to spell out."""
    from raylaunch.backends.cpu import slab
    from raylaunch.backends.cpu.curved import fields
    from raylaunch.backends.cpu.paths import edges, join, mirrors

    kernels = "".join(path.read_text("utf-8") for path in bundled_folder("kernels").rglob("*.cu*"))
    for name, value in {
        "GRAZING_RAD": edges.GRAZING_RAD,
        "ANGLE_SLACK_RAD": join._ANGLE_SLACK_RAD,
        "TINY": join._TINY,
        "SQUARE_COSINE": mirrors.SQUARE_COSINE,
        "WINDOW_RAD": fields._WINDOW_RAD,
        "MEAN_PHASE_RAD": fields._MEAN_PHASE_RAD,
        "OPAQUE_NEPERS": slab._OPAQUE_NEPERS,
    }.items():
        assert float(re.search(rf"\b{name} = ([\d.e-]+)", kernels)[1]) == pytest.approx(
            value, rel=1e-6, abs=0
        )


def test_a_depth_gets_the_least_class_that_holds_it():
    assert [cuda_source.depth_class(n) for n in (0, 8, 9, 24, 25, layout.MAX_DEPTH)] == [
        8,
        8,
        24,
        24,
        100,
        100,
    ]


WRONG_ARRAYS = {
    "host": lambda cupy: np.arange(4),
    "narrow": lambda cupy: cupy.arange(4, dtype=np.int32),
    "strided": lambda cupy: cupy.arange(8)[::2],
}


@pytest.mark.parametrize("fault", WRONG_ARRAYS)
def test_the_backend_refuses_a_wrong_array(stand_in, fault):
    with pytest.raises(
        TypeError, match=r"lattice_rays's lattice.indices must be a contiguous device array of int64"
    ):
        CudaBackend(stand_in).run(
            "lattice_rays", 4, Lattice(WRONG_ARRAYS[fault](stand_in), 4, stand_in.empty((3, 4), "f4"))
        )


def test_the_stand_in_refuses_wrong_arguments_by_itself(stand_in):
    module = stand_in.RawModule(code=cuda_source.module_source("paths/rays.cu", 8))
    indices, directions = stand_in.arange(4), stand_in.empty((3, 4), np.float32)
    launch = partial(module.get_function("lattice_rays"), (1, 1), (cuda_source.BLOCK_THREADS,))
    jobs = np.zeros(1, cuda_source.jobs_dtype("lattice_rays"))
    jobs["each"][0, 0] = 0, 4, (indices.data.ptr, 4, directions.data.ptr, 4)
    launch((jobs,))
    assert directions[2].tolist() == [0.75, 0.25, -0.25, -0.75]
    for wrong in (np.zeros(1, cuda_source.jobs_dtype("sum_links")), jobs["each"][0], indices, 4):
        with pytest.raises(TypeError, match="argument 0"):
            launch((wrong,))


def test_a_launchs_parameters_fit_every_cuda():
    world_bytes = 8 * len(cuda_source.flattened(World))
    assert max(cuda_source.jobs_dtype(name).itemsize for name in compiler.kernels()) + world_bytes <= 4096


@pytest.mark.parametrize(
    "misuse",
    [
        lambda cupy, array: np.asarray(array),
        lambda cupy, array: np.sqrt(array),
        lambda cupy, array: np.concatenate([array, array]),
        lambda cupy, array: array + np.ones(3),
        lambda cupy, array: np.ones(3) * array,
        lambda cupy, array: np.ones(3)[array],
        lambda cupy, array: array[np.arange(2)],
        lambda cupy, array: cupy.sqrt(np.ones(3)),
        lambda cupy, array: cupy.argsort(array, kind="quicksort"),
        lambda cupy, array: cupy.maximum.at(array, array, array),
        lambda cupy, array: cupy.asarray(np.zeros(1, layout.RULES)),
    ],
)
def test_the_stand_in_keeps_host_and_device_apart(stand_in, misuse):
    with pytest.raises((TypeError, IndexError)):
        misuse(stand_in, stand_in.arange(3))
