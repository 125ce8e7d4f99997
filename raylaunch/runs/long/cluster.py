"""Spreads a job's tiles over a Dask cluster, and hands their outcomes back in order."""

import ast
import copy
import inspect
import logging
import os
import pickle
import re
import sys
import threading
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from raylaunch import __version__
from raylaunch.errors import RaylaunchError, require, warn
from raylaunch.runs.job import Job, Tile
from raylaunch.runs.long import cluster_worker
from raylaunch.runs.long.solved_tiles import SolvedTiles, TileSolver

CONNECT_S = 10.0
_TASKS_A_WORKER = 2  # one in work and one waiting. One more may be finished, and wait for its turn.
_TILES_A_THREAD = 4  # in one task, at most
_POLL_S = 0.5
_PATIENCE_S = 10.0  # without a worker, before it is said


@contextmanager
def connected(scheduler: Any, backend: str) -> Iterator["Cluster"]:
    """To a Dask client, a scheduler's address or file, or with "local" or "local:4" to a new cluster here."""
    distributed = require("distributed", "dask", "A scheduler")
    with ExitStack() as stack:
        if isinstance(scheduler, distributed.Client):
            yield Cluster(scheduler, backend)
            return
        target = os.fspath(scheduler).strip() if isinstance(scheduler, str | os.PathLike) else scheduler
        keyword = "address"
        if isinstance(target, str) and (local := re.fullmatch(r"local(?::([1-9]\d{0,2}))?", target)):
            target = stack.enter_context(_local_cluster(distributed, int(local[1] or 0), backend))
        elif isinstance(target, str) and target.endswith(".json"):
            keyword = "scheduler_file"
            if not os.path.isfile(target):  # Dask would wait for it for ever
                raise RaylaunchError(f"{target}: there is no such scheduler file. Start the scheduler first.")
        try:
            client = distributed.Client(**{keyword: target}, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise RaylaunchError(
                f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that "
                "`dask scheduler` prints, its scheduler file, or local."
            ) from error
        yield Cluster(stack.enter_context(client), backend)


def _check_main_guard() -> None:
    """Each worker imports the main script, and would run it again."""
    main, frame = sys.modules["__main__"], inspect.currentframe()
    while frame and not (frame.f_globals is vars(main) and frame.f_code.co_name == "<module>"):
        frame = frame.f_back
    if frame is None or not os.path.isfile(script := getattr(main, "__file__", "")):
        return
    if getattr(main.__spec__, "name", "").endswith("__main__"):  # a package's is never imported again
        return
    try:
        statements = ast.parse(Path(script).read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return
    for statement in statements:
        is_running = statement.lineno <= frame.f_lineno <= (statement.end_lineno or 0)
        if is_running and not any(isinstance(node, ast.If) for node in ast.walk(statement)):
            raise RaylaunchError(
                f"{script}, line {frame.f_lineno}: a local cluster's workers import this script, and would "
                'run it again. Put its work under `if __name__ == "__main__":`.'
            )


def _local_cluster(distributed: Any, workers: int, backend: str) -> Any:
    from dask.system import CPU_COUNT

    _check_main_guard()
    gpus = [] if backend == "cpu" else cluster_worker.visible_gpus()
    workers = workers or len(gpus) or distributed.deploy.utils.nprocesses_nthreads(CPU_COUNT)[0]
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=max(CPU_COUNT // workers, 1),
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status pages, which cannot be turned off
        preload=[cluster_worker.__name__],
        silence_logs=logging.CRITICAL,
    )


@dataclass(frozen=True)
class _Worker:
    host: str
    threads: int
    gpu: str | None


@dataclass(frozen=True)
class _Task:
    future: Any
    address: str
    transmitter: int


class Cluster:
    def __init__(self, client: Any, backend: str) -> None:
        """`backend` is the workers', and `auto` is settled by the first plan."""
        self._client, self.backend = client, backend
        self.backend_note: str | None = None
        self._known: dict[str, _Worker] = {}

    def plan(self, job: Job) -> list[Tile]:
        """The job's tiles. A worker cuts them, since it may have a GPU where this machine has none."""
        with self._explaining_failures():
            workers = self._workers()
            address = max(workers, key=lambda address: workers[address].gpu is not None)
            future = self._submit(address, cluster_worker.plan, *self._sent(job, False))
            settings, tiles = self._outcome(future)
        self.backend, self.backend_note = settings.backend, settings.backend_note or self.backend_note
        return tiles

    def solve(
        self, job: Job, tiles: Sequence[Tile], keeps_paths: bool, task_bytes: int
    ) -> Generator[SolvedTiles, None, None]:
        """A task's paths take about `task_bytes`, or one tile's. Dask repeats the tasks of a lost worker."""
        waiting, tasks = deque(tiles), deque[_Task]()
        tile_bytes = None if keeps_paths else 0
        with self._explaining_failures():
            sent = self._sent(job, keeps_paths)
            while waiting or tasks:
                workers = self._workers()
                # Small enough that every worker has some to the end.
                most = min(
                    1 if tile_bytes is None else task_bytes // max(tile_bytes, 1),
                    len(waiting) // (_TASKS_A_WORKER * len(workers)),
                )
                while waiting and len(tasks) < (_TASKS_A_WORKER + 1) * len(workers):
                    transmitter = waiting[0].transmitter
                    address = _least_busy(list(workers), tasks, transmitter)
                    batch = [waiting.popleft()]
                    while (
                        len(batch) < min(most, _TILES_A_THREAD * workers[address].threads)
                        and waiting
                        and waiting[0].transmitter == transmitter
                    ):
                        batch.append(waiting.popleft())
                    tasks.append(
                        _Task(self._submit(address, cluster_worker.solve, *sent, batch), address, transmitter)
                    )
                for outcome in self._outcome(tasks.popleft().future):
                    tile_bytes = max(tile_bytes or 0, outcome.path_bytes)
                    yield outcome

    def _sent(self, job: Job, keeps_paths: bool) -> tuple[str, Any]:
        """A key, and the pickled solver as a task's outcome, which unlike scattered data is never lost."""
        remote = copy.copy(job)
        remote.settings = replace(job.settings, backend=self.backend)
        key = f"raylaunch-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return key, self._client.submit(
                bytes, pickle.dumps(TileSolver(remote, keeps_paths)), key=f"job-{key}"
            )

    def _submit(self, address: str, function: Any, *arguments: Any) -> Any:
        # Left to itself, Dask would queue all the tasks on one worker that has threads to spare.
        return self._client.submit(
            function, *arguments, workers=[address], allow_other_workers=True, pure=False
        )

    def _outcome(self, future: Any) -> Any:
        has_ended = threading.Event()
        future.add_done_callback(lambda _: has_ended.set())
        while not has_ended.wait(_POLL_S):
            self._workers()  # greets those that joined, and says so if none is left
        return future.result()

    def _workers(self) -> dict[str, _Worker]:
        """Those that can take a task. It waits for one, since a batch system may be slow to start them."""
        patient_until_s = time.monotonic() + _PATIENCE_S
        while True:
            threads = self._client.nthreads()
            self._known = {address: worker for address, worker in self._known.items() if address in threads}
            for address in threads.keys() - self._known.keys():
                self._greet(address, threads[address])
            with_gpu = {address: worker for address, worker in self._known.items() if worker.gpu}
            if self._known:
                return with_gpu if self.backend == "cuda" and with_gpu else self._known
            if time.monotonic() > patient_until_s:
                patient_until_s = float("inf")
                warn("The Dask scheduler has no worker. Waiting for one; `dask worker ADDRESS` starts it.")
            time.sleep(_POLL_S)

    def _greet(self, address: str, threads: int) -> None:
        host = urlsplit(address).hostname or ""
        try:
            version, gpus = self._client.run(cluster_worker.describe, workers=[address])[address]
            taken = Counter(worker.gpu for worker in self._known.values() if worker.host == host)
            gpu = min(gpus, key=taken.__getitem__) if gpus and self.backend != "cpu" else None
            if gpu is not None:
                self._client.run(cluster_worker.take_gpu, gpu, workers=[address])
        except (OSError, KeyError):
            return  # it has just left
        except ImportError as error:
            version = f"missing ({error})"
        if version != __version__:
            raise RaylaunchError(
                f"raylaunch is {__version__} here, but {version} on the worker {address}. Install the same "
                "version on the scheduler and on every worker."
            )
        self._known[address] = _Worker(host, threads, gpu)

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            raise RaylaunchError(
                "Several Dask workers in turn died on the same tiles. Give each worker more memory."
            ) from error
        except RaylaunchError:
            raise
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise RaylaunchError(f"The Dask cluster was lost ({error}). Start it again.") from error
            raise


def _least_busy(addresses: list[str], tasks: Sequence[_Task], transmitter: int) -> str:
    """Among equals, one that has already launched this transmitter's rays."""
    load = Counter(task.address for task in tasks if not task.future.done())
    has_rays = {task.address for task in tasks if task.transmitter == transmitter}
    return min(addresses, key=lambda address: (load[address], address not in has_rays))
