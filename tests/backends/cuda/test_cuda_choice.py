"""`auto`, `cuda` and `raylaunch info`, with a GPU that is sound, faulty or absent."""

import subprocess
import sys
import warnings

import pytest
from solver.solver_scenes import ROOM_RX, ROOM_TX, room, run

import raylaunch
from raylaunch.backends.cuda import source as cuda_source
from raylaunch.backends.cuda.backend import CudaBackend
from raylaunch.cli.main import main

ENDS = (0, 0, 0), (10, 0, 0)


@pytest.fixture
def no_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)


def test_auto_takes_a_gpu_that_passes_and_checks_it_once(stand_in, capsys):
    assert main(["info", "--require-gpu"]) == 0
    said = capsys.readouterr().out
    assert all(words in said for words in ("Stand-in GPU", "8.0 GiB", "passed its check", "takes the GPU"))
    assert {name for name, *_ in stand_in.launches} == set(cuda_source.twin_files())
    stand_in.launches.clear()
    settings = run(None, *ENDS).settings
    assert (settings.backend, settings.backend_note) == ("cuda", None)
    assert "walk_diffracted" not in {name for name, *_ in stand_in.launches}


@pytest.mark.cuda
def test_the_check_passes(cupy):
    from raylaunch.runs.gpu_check import check_gpu

    assert "agree with the CPU's" in check_gpu(CudaBackend(cupy))


@pytest.mark.parametrize(
    ("kernel", "output", "factor"),
    [
        ("diffracted_fields", "jones", 1.002),
        ("specular_fields", "jones", 1 + 0.003j),
        ("capture_receivers", "counters", 0),
    ],
    ids=["level", "phase", "lost paths"],
)
def test_a_gpu_that_computes_wrongly_is_refused(stand_in, monkeypatch, kernel, output, factor):
    sound = CudaBackend.run

    def faulty(backend, name, items, *arguments):
        sound(backend, name, items, *arguments)
        if name == kernel:
            getattr(arguments[-1], output)[...] *= factor

    monkeypatch.setattr(CudaBackend, "run", faulty)
    settings = run(None, *ENDS).settings
    assert settings.backend == "cpu"
    assert "check differs from the CPU's" in settings.backend_note


def _fail(message):
    def fail(*_, **__):
        raise RuntimeError(message)

    return fail


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda cupy: cupy.gpus.clear(), "CUDA finds no GPU"),
        (
            lambda cupy: vars(cupy.cuda.runtime).update(getDeviceCount=_fail("old driver\nmore")),
            "(old driver)",
        ),
        (lambda cupy: cupy.gpus[0].update(major=6, minor=1), "capability 6.1, and 7.5 is needed"),
        (lambda cupy: vars(cupy).update(RawModule=_fail("no NVRTC")), "failed with RuntimeError (no NVRTC)"),
    ],
)
def test_a_gpu_that_cannot_run(stand_in, monkeypatch, capsys, spoil, reason):
    monkeypatch.delenv("RAYLAUNCH_DEBUG")
    spoil(stand_in)
    note = run(None, *ENDS).settings.backend_note
    assert reason in note
    assert "\n" not in note
    with pytest.raises(raylaunch.RaylaunchError, match="with --backend cpu") as refusal:
        run(None, *ENDS, backend="cuda")
    assert reason in str(refusal.value)
    assert (main(["info"]), main(["info", "--require-gpu"])) == (0, 1)
    assert reason in capsys.readouterr().out


def test_without_cupy_auto_is_quiet_and_keeps_its_reason(no_cupy, capsys, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = raylaunch.simulate(None, *ENDS, 2.4e9)
    assert capsys.readouterr().out == ""
    assert result.notes == ()
    result.save(tmp_path / "run.h5")
    note = raylaunch.load_result(tmp_path / "run.h5").settings.backend_note
    assert note == "Ran on the CPU, since CuPy is not installed."
    assert run(room(), ROOM_TX, ROOM_RX, backend="cpu").settings.backend_note is None


def test_the_command_without_cupy(no_cupy, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAYLAUNCH_DEBUG", raising=False)
    (tmp_path / "floor.obj").write_text("v 0 0 0\nv 9 0 0\nv 0 9 0\nf 1 2 3\n", "utf-8")
    command = ["run", "floor.obj", "--frequency", "2.4GHz", "--tx", "1,1,1", "--rx", "2,2,1"]
    assert main([*command, "--backend", "cuda"]) == 2
    assert 'pip install ".[cuda12]"' in capsys.readouterr().err
    assert not list(tmp_path.glob("run.h5*"))
    assert main(command) == 0
    assert capsys.readouterr().out.count("Ran on the CPU, since CuPy is not installed.\n") == 1


def test_without_cupy_no_gpu_code_is_loaded():
    script = (
        "import sys; sys.modules['cupy'] = None\n"
        "from raylaunch.backends.choose import choose_backend\n"
        "choose_backend('auto', 1, None)\n"
        "print(*sorted(name for name in sys.modules if 'backends.cuda' in name or 'gpu_check' in name))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["raylaunch.backends.cuda", "raylaunch.backends.cuda.gpus"]


def test_the_benchmark_times_both_backends_and_compares_them(stand_in, unchecked, monkeypatch, capsys):
    from raylaunch.cli import benchmark

    small = "office", benchmark.Scenario.simulate, {"max_depth": 2, "rays": 3000}
    monkeypatch.setattr(benchmark, "JOBS", {"small": small})
    assert main(["info", "--benchmark"]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("| small"))
    cpu_s, gpu_s, _, gap_db = map(float, row.strip("|").split("|")[1:])
    assert min(cpu_s, gpu_s) > 0 and gap_db < 0.01
    assert "walk_diffracted" in {name for name, *_ in stand_in.launches}


def test_a_cupy_whose_sorts_can_fail_in_silence_is_refused(stand_in):
    stand_in.__version__ = "14.0.1"
    keys = stand_in.asarray([3, 1, 2])
    stand_in.memory.failing = {stand_in.memory.allocations + 1}
    assert stand_in.argsort(keys).tolist() != [1, 2, 0]
    with pytest.raises(raylaunch.RaylaunchError, match=r"14\.1 or later"):
        run(None, *ENDS, backend="cuda")
