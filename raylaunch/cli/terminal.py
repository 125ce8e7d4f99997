"""Tables and progress bars. Nothing is read as markup, so users' text stays text."""

import shlex
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from raylaunch.formats.text import printable

COMPILING = "Compiling for this machine. Only the first run waits for this."
_FIRST_LINE_S = 20.0


def say(text: str = "") -> None:
    print(printable(text))


def as_typed(path: Path) -> str:
    """For a command that the user will paste. Windows's cmd knows only double quotes."""
    text = path.as_posix()
    quoted = shlex.quote(text)
    return f'"{text}"' if sys.platform == "win32" and quoted != text else quoted


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def seconds(time_s: float) -> str:
    return f"{time_s:.3g} s" if time_s < 100 else f"{time_s:,.0f} s"


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    """Columns are aligned right, but for those in `left`. A header may have two lines. No cell is cut."""
    header_lines = [[*header.split("\n"), ""] for header in headers]
    height = max(len(lines) for lines in header_lines) - 1
    head = [[lines[line] for lines in header_lines] for line in range(height)]
    body = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*head, *body, strict=True)]
    for row in (*head, ["-" * width for width in widths], *body):
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = (cell + gaps[at] if at in left else gaps[at] + cell for at, cell in enumerate(row))
        print("  ".join(cells).rstrip())


class _ProgressLines:
    """For a log: how far a stage is and how long it still needs, at ever longer intervals."""

    def __init__(self) -> None:
        self._stage, self._first_done, self._first_s, self._wait_s = "", 0, 0.0, _FIRST_LINE_S

    def __call__(self, stage: str, done: int, total: int) -> None:
        now_s = time.monotonic()
        if stage != self._stage or not 0 < self._first_done <= done:  # the first step includes setting up
            self._stage, self._first_done, self._first_s = stage, done, now_s
        elif self._first_done < done < total and now_s - self._first_s >= self._wait_s:
            from raylaunch.runs.forecast import duration

            self._wait_s = 3 * (now_s - self._first_s)
            left_s = (now_s - self._first_s) * (total - done) / (done - self._first_done)
            line = f"{printable(stage)}: {100 * done // total} % done, about {duration(left_s)} to go"
            print(line, file=sys.stderr, flush=True)


class _Progress:
    """Passes the solver's reports on to `show`, if there is one, and notices when it compiles."""

    def __init__(self, show: Callable[[str, int, int], None] | None) -> None:
        self._show, self._has_compiled = show, False

    def __call__(self, stage: str, done: int, total: int) -> None:
        if self._show is None:
            return
        if stage == "compiling" and not self._has_compiled:
            self._has_compiled = True
            print(COMPILING, file=sys.stderr, flush=True)
        self._show(stage, done, total)

    def time_words(self, time_s: float) -> str:
        return seconds(time_s) + ", compiling included" * self._has_compiled


@contextmanager
def progress_bar(quiet: bool = False) -> Iterator[_Progress]:
    """Yield a `progress` callback for the solver. A terminal gets a bar on stderr, and a log a few lines."""
    sys.stdout.flush()
    if quiet or not sys.stderr.isatty():
        yield _Progress(None if quiet else _ProgressLines())
        return

    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True, soft_wrap=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)

        def report(stage: str, done: int, total: int) -> None:
            bar.update(task, description=printable(stage), completed=done, total=max(total, 1))

        yield _Progress(report)
