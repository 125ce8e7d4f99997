"""Takes a run's solved tiles as they come: streams their paths to disk, and keeps checkpoints."""

import shutil
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py

from raylaunch.atomic import rename
from raylaunch.errors import RaylaunchError, warn
from raylaunch.results.files import hdf5
from raylaunch.results.files.path_store import PathWriter, read_paths
from raylaunch.results.files.result_file import load_result
from raylaunch.results.files.rewindable import RewindableFile
from raylaunch.results.paths import Paths
from raylaunch.results.result import Result
from raylaunch.runs.long.checkpoints import PartialFolder
from raylaunch.runs.long.solved_tiles import SolvedTiles


class Journal:
    """A run with a tolerance has several rounds. The links of each are kept, and the paths of the latest.

    A resumed run goes through its earlier rounds again from those links, and so comes to the same settings.
    A run that ends before its first checkpoint writes nothing but its output.
    """

    def __init__(self, output: Path, buffer_bytes: int, checkpoint_s: float) -> None:
        self.output, self.folder = output, PartialFolder(output)
        self._buffer_bytes, self._checkpoint_s = buffer_bytes, checkpoint_s
        self._started_s = self._saved_at_s = time.perf_counter()
        self.earlier_s = 0.0  # spent before this run was resumed
        self.is_resumable = False
        self._owns_folder = self._is_sealed = self._has_warned_of_space = False
        self._round, self._round_tiles, self._saved_outcomes = -1, 0, 0
        self._checkpoint: dict[str, Any] = {}  # the one that is resumed
        self._restored: deque[SolvedTiles] = deque()
        self._unsaved: list[SolvedTiles] = []  # the ends of earlier rounds
        self._done: list[SolvedTiles] = []  # of this round, without paths
        self._buffer: list[SolvedTiles] = []  # of this round, after those
        self._buffered_bytes = 0
        self._file: RewindableFile | None = None

    def start(self, fingerprint: Callable[[], str], resume: bool) -> None:
        self._fingerprint = fingerprint
        if not self.folder.has_checkpoint:
            if resume:
                warn(
                    f"There is no unfinished run of {self.output} to resume, so it starts from the beginning."
                )
        elif resume:
            self._restore()
        else:
            warn(
                f"{self.folder.path} holds an unfinished run, which this one is about to replace. To carry "
                "that on, stop now and add --resume."
            )

    def _restore(self) -> None:
        with self.folder.reading():
            checkpoint = self.folder.load_checkpoint()
            if checkpoint["fingerprint"] != self._fingerprint():
                raise RaylaunchError(
                    f"{self.folder.path}: the unfinished run differs in its building, devices, settings, "
                    "backend or version. Resume it as it was, or leave out --resume to start again."
                )
            self._saved_outcomes, self.earlier_s = (
                int(checkpoint["stretches"]),
                float(checkpoint["elapsed_s"]),
            )
            self._restored.extend(map(self.folder.load_outcome, range(self._saved_outcomes)))
            self._checkpoint, self._is_sealed = checkpoint, bool(checkpoint["is_sealed"])
        self._owns_folder = self.is_resumable = True

    def begin_round(self, tiles: int) -> int:
        """Returns how many of its tiles are solved already."""
        if self._buffer:
            self._unsaved.append(SolvedTiles.joined(self._buffer))
        self._close_file()
        self._round, self._round_tiles = self._round + 1, tiles
        self._done, self._buffer, self._buffered_bytes = [], [], 0
        solved = 0
        while self._restored and solved < tiles:
            self._done.append(self._restored.popleft())
            solved += self._done[-1].tiles
        if "pages" in self._checkpoint and self._checkpoint["round"] == self._round:
            path = self.folder.round_file(self._round)
            if path.exists() or not self._is_sealed:  # else it has become the output
                self.is_resumable = False
                with self.folder.reading():
                    self._file = RewindableFile(path, self._checkpoint)
                self.is_resumable = True
        return solved

    def add(self, outcome: SolvedTiles) -> None:
        self._buffer.append(outcome)
        self._buffered_bytes += outcome.path_bytes
        is_due = time.perf_counter() - self._saved_at_s >= self._checkpoint_s
        if is_due or self._buffered_bytes >= self._buffer_bytes:
            if outcome.output.paths is not None:
                with hdf5.writing(self._opened_file()) as file:
                    self._write_buffer(file, is_last=False)
            self._save_checkpoint()
            self._check_space()

    def whole_round(self) -> SolvedTiles:
        return SolvedTiles.joined([*self._done, *self._buffer])

    def publish(self, finish: Callable[[Paths], Result]) -> Result:
        """Complete the file, and put it in the output's place. `finish` is given no paths."""
        if self._is_sealed:
            written = self.folder.round_file(self._round) if self._file else self.output
            result = finish(load_result(written, receivers=()).paths)
        else:
            raw = self._opened_file()
            with hdf5.writing(raw) as file:
                self._write_buffer(file, is_last=True)
                result = finish(read_paths(file["paths"], 0, 0))
                result.write_all_but_paths(file)
                hdf5.stamp(file, hdf5.RESULT)
            if self.is_resumable:
                self._is_sealed = True
                self._save_checkpoint()
            else:
                raw.keep()
        if self._file:
            self._close_file()
            rename(self.folder.round_file(self._round), self.output.resolve())
        return result

    def _take_folder(self) -> None:
        if not self._owns_folder:
            self.folder.clear()
            self._owns_folder = True

    def _opened_file(self) -> RewindableFile:
        self._take_folder()
        self._file = self._file or RewindableFile(self.folder.round_file(self._round))
        return self._file

    def _write_buffer(self, file: h5py.File, is_last: bool) -> None:
        outputs = [outcome.output for outcome in self._buffer]
        is_only = is_last or self._solved_tiles == self._round_tiles
        for group in ("paths", "tail"):
            if found := [paths for output in outputs if (paths := getattr(output, group)) is not None]:
                paths = Paths.concatenate(found)
                PathWriter(file.require_group(group), len(paths) if is_only else None).append(paths)

    @property
    def _solved_tiles(self) -> int:
        return sum(outcome.tiles for outcome in self._done) + len(self._buffer)

    def _save_checkpoint(self) -> None:
        self._take_folder()
        latest = [SolvedTiles.joined(self._buffer)] if self._buffer else []
        for outcome in (*self._unsaved, *latest):
            self.folder.save_outcome(self._saved_outcomes, outcome)
            self._saved_outcomes += 1
        self._done += latest
        self._unsaved, self._buffer, self._buffered_bytes = [], [], 0
        self.folder.save_checkpoint(
            {
                "fingerprint": self._fingerprint(),
                "round": self._round,
                "stretches": self._saved_outcomes,
                "is_sealed": self._is_sealed,
                "elapsed_s": self.earlier_s + time.perf_counter() - self._started_s,
                **(self._file.state() if self._file else {}),
            }
        )
        self.is_resumable = True
        if self._file:
            self._file.keep()
        self.folder.remove_rounds_before(self._round)
        self._saved_at_s = time.perf_counter()

    def _check_space(self) -> None:
        if self._file is None or self._has_warned_of_space:
            return
        coming_bytes = self._file.size * (self._round_tiles / self._solved_tiles - 1)
        free_bytes = shutil.disk_usage(self.folder.path).free
        if coming_bytes > free_bytes:
            self._has_warned_of_space = True
            warn(
                f"{self.output} will need about {coming_bytes / 1e6:,.0f} MB more, and its disk has "
                f"{free_bytes / 1e6:,.0f} MB free. If it fills, free some space and add --resume."
            )

    def _close_file(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def close(self, has_ended: bool) -> None:
        try:
            self._close_file()
            if has_ended:
                self.folder.clear()
        finally:
            self.folder.close()
