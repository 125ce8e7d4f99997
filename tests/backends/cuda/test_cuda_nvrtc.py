"""NVRTC compiles every kernel to machine code, without a warning, and all but three without a spill."""

import re

import cuda_nvrtc
import pytest
from cuda_nvrtc import ARCHITECTURES, FILES, compile_file

from raylaunch.backends.cuda import source as cuda_source
from raylaunch.backends.cuda.source import DEPTH_CLASSES

pytestmark = pytest.mark.skipif(cuda_nvrtc.library() is None, reason="needs NVRTC, from the test extra")
# sm_80 and sm_89 are of sm_86's family, so they take the deeper classes, which differ only in array lengths.
BUILDS = [
    ({80: DEPTH_CLASSES[1], 89: DEPTH_CLASSES[2]}.get(each, DEPTH_CLASSES[0]), each) for each in ARCHITECTURES
]
# These hold more float64 numbers than a thread has registers for: a tube of rays, or a field beside a search.
SPILLED_BYTES = {"aim_tubes": 256, "curved_fields": 2048, "diffracted_fields": 512}
# At the least depth, and for each level more. A tube that waits takes 184 bytes.
STACK_BYTES = {"aim_tubes": (1280, 72), "launch_tubes": (1920, 192), "diffracted_fields": (1664, 0)}


@pytest.mark.parametrize(("class_depth", "architecture"), BUILDS)
def test_every_kernel_compiles_cleanly(class_depth, architecture):
    is_first = class_depth == DEPTH_CLASSES[0]
    for file in FILES if is_first else filter(cuda_source.varies_with_depth, FILES):
        built = compile_file(file, class_depth, architecture)
        assert built.succeeded, "\n".join(built.complaints)
        assert built.complaints == []
        assert built.usage.keys() == {name for name, each in cuda_source.twin_files().items() if each == file}
        for kernel, usage in built.usage.items():
            assert usage.spilled_bytes <= SPILLED_BYTES.get(kernel, 0), kernel
            least, each = STACK_BYTES.get(kernel, (1280, 64))
            assert usage.stack_bytes <= least + each * (class_depth - DEPTH_CLASSES[0]), kernel


def test_rays_read_the_tree_in_wide_loads_and_are_traced_in_float32():
    ptx = compile_file("paths/launch.cu", DEPTH_CLASSES[0], ARCHITECTURES[0]).ptx
    assert len(re.findall(r"ld\.global\.nc\.v4\.[fb]32", ptx)) >= 24  # two box tests, of twelve loads each
    # All that is left turns the ray into the kernel frame, and tests whether two mirrors commute.
    assert len(re.findall(r"\b(?:add|sub|mul|fma|div|sqrt|rcp)[.\w]*\.f64", ptx)) < 20


@pytest.mark.parametrize("file", ["transport/follow.cu", "transport/edges.cu", "transport/volumes.cu"])
def test_the_tail_is_free_of_float64(file):
    def instructions(own):
        return re.findall(
            r"^[ \t].*\.f64.*$", compile_file(own, DEPTH_CLASSES[0], ARCHITECTURES[0]).ptx, re.MULTILINE
        )

    assert instructions("paths/sums.cu")
    assert instructions(file) == []


def test_a_layout_that_the_compiler_would_lay_out_otherwise_is_refused():
    source = cuda_source.module_source("paths/rays.cu", DEPTH_CLASSES[0])
    swapped = source.replace("    int plane;\n    int surface;", "    int surface;\n    int plane;")
    built = cuda_nvrtc.compile_source(swapped, ARCHITECTURES[0])
    assert not built.succeeded
    assert any("Face.plane" in line for line in built.complaints)
