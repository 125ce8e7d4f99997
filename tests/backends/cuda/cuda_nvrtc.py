"""Compiles the kernels with NVRTC, which needs no driver. Run it to print their registers and spills."""

import ctypes
import re
import sys
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from raylaunch.backends.cuda import source as cuda_source

ARCHITECTURES = (75, 80, 86, 89, 90, 100, 120)
FILES = sorted(set(cuda_source.twin_files().values()))
# What cupy.cuda.compiler adds to a RawModule's
_CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Usage:
    registers: int
    stack_bytes: int
    spilled_bytes: int  # stores and loads


@dataclass(frozen=True)
class Compiled:
    succeeded: bool
    complaints: list[str]
    usage: dict[str, Usage]
    ptx: str


@cache
def library():
    """NVRTC from its wheel, for CUDA 12 or 13; None without one."""
    spec = find_spec("nvidia")
    for folder in spec.submodule_search_locations if spec else ():
        for path in sorted(Path(folder).glob("*/lib/libnvrtc.so.*")):
            for builtins in path.parent.glob("libnvrtc-builtins.so.*"):
                ctypes.CDLL(str(builtins))  # NVRTC opens it by its bare name
            return ctypes.CDLL(str(path))
    return None


def _text(program, what):
    size = ctypes.c_size_t()
    getattr(library(), f"nvrtcGet{what}Size")(program, ctypes.byref(size))
    text = ctypes.create_string_buffer(size.value + 1)
    getattr(library(), f"nvrtcGet{what}")(program, text)
    return text.value.decode()


def compile_source(source, architecture):
    """Down to machine code. What ptxas says of each function is read from the log."""
    nvrtc, program = library(), ctypes.c_void_p()
    options = [*cuda_source.OPTIONS, *_CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    major, minor = ctypes.c_int(), ctypes.c_int()
    nvrtc.nvrtcVersion(ctypes.byref(major), ctypes.byref(minor))
    options += ["--no-cache"] * ((major.value, minor.value) >= (12, 9))  # a cached build has no log
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernels.cu", 0, None, None) == 0
    try:
        listed = (ctypes.c_char_p * len(options))(*(option.encode() for option in options))
        status = nvrtc.nvrtcCompileProgram(program, len(options), listed)
        log, ptx = _text(program, "ProgramLog"), _text(program, "PTX")
    finally:
        nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    usage = {}
    for name, report in re.findall(r"entry function '(\w+)'(.*?)(?=Compiling entry|\Z)", log, re.DOTALL):
        stack_bytes = max(map(int, re.findall(r"(\d+) bytes (?:stack frame|cumulative stack)", report)))
        spilled_bytes = sum(map(int, re.findall(r"(\d+) bytes spill", report)))
        usage[name] = Usage(int(re.search(r"Used (\d+) registers", report)[1]), stack_bytes, spilled_bytes)
    is_report = re.compile(r"ptxas info|.*bytes stack frame|\s*$").match
    return Compiled(status == 0, [line for line in log.splitlines() if not is_report(line)], usage, ptx)


@cache
def compile_file(file, class_depth, architecture):
    return compile_source(cuda_source.module_source(file, class_depth), architecture)


def print_table(class_depth, architectures):
    print("| Kernel | " + " | ".join(f"sm_{each}" for each in architectures) + " | Stack (B) | Spills (B) |")
    print("|---" * (len(architectures) + 3) + "|")
    for kernel, file in cuda_source.twin_files().items():
        builds = [compile_file(file, class_depth, each) for each in architectures]
        for build in builds:
            assert not build.complaints, "\n".join(build.complaints)
        usages = [build.usage[kernel] for build in builds]
        cells = [usage.registers for usage in usages]
        cells += [max(usage.stack_bytes for usage in usages), max(usage.spilled_bytes for usage in usages)]
        print(f"| `{kernel}` | " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    depth, *chosen = map(int, sys.argv[1:] or [cuda_source.DEPTH_CLASSES[0]])
    print_table(cuda_source.depth_class(depth), chosen or ARCHITECTURES)
