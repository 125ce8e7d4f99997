"""The `raylaunch` command: picks the subcommand, and turns every failure into one message."""

import argparse
import errno
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from raylaunch import __version__
from raylaunch.cli.interrupts import watching_interrupts
from raylaunch.errors import RaylaunchError, RaylaunchWarning
from raylaunch.formats.text import printable, suggestion

COMMANDS = {
    "run": "trace the paths between transmitters and receivers",
    "export": "write a result or a map as CSV, JSON or MATLAB, or channels for DeepMIMO or ns-3",
    "view": "show a result in 3-D, in a window or as a picture",
    "compare": "run the launchers side by side",
    "inspect": "say what a building file holds, and draw its plan",
    "map": "compute a coverage map",
    "plan": "find how many access points a building needs, their places and their channels",
    "diff": "show what changed between two maps or two runs",
    "analyze": "work out a result's channel statistics",
    "route": "find the best beams, the SNR and the capacity along a route, with people in the way",
    "fit": "fit path-loss models to a result or to measurements",
    "calibrate": "fit the materials to measurements",
    "report": "write one offline HTML file to send to a colleague",
    "papers": "redraw the curves of five papers, with our numbers beside theirs",
    "example": "list the bundled scenarios, or copy one out",
    "info": "show the versions and the backends that this machine can run",
}
EXIT_FAULT, EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_BROKEN_PIPE = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(*args, **{"allow_abbrev": False, **options})
        # argparse takes "-4,-0.5,1.5" and "-90dBm" for flags unless it is told that they are numbers.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise RaylaunchError(f"{message[0].upper()}{message[1:].rstrip('.')}. See `{self.prog} --help`.")

    def _get_value(self, action: argparse.Action, text: str) -> Any:
        try:
            return super()._get_value(action, text)
        except argparse.ArgumentError as error:
            # argparse would replace our message, which names the mend, with "invalid value".
            if isinstance(error.__context__, RaylaunchError):
                raise error.__context__ from None
            raise

    def parse_strictly(self, arguments: Sequence[str]) -> argparse.Namespace:
        args, unknown = self.parse_known_args(arguments)
        if unknown and unknown[0].startswith("--"):
            flag = unknown[0].partition("=")[0]
            hint = suggestion(flag, self._option_string_actions) or f" See `{self.prog} --help`."
            raise RaylaunchError(f"There is no flag {flag}.{hint}")
        if unknown:
            mend = "Put quotes round a value that holds spaces"
            if re.match(r"-?\.?\d", unknown[0]):
                mend = "Write a point without spaces, as in 8.1,10.4,2.3"
            elif re.search(r"\.\w+$", unknown[0]) and "--to" in self._option_string_actions:
                mend = "Put a flag before it: --to for an output"
            self.error(f"Did not expect {' '.join(unknown)!r}. {mend}")
        return args


def _overview() -> str:
    listing = "\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items())
    return (
        "usage: raylaunch COMMAND [--help] ...\n       raylaunch --version\n\n"
        f"3-D radio ray launching for floor plans, corridors and tunnels.\n\ncommands:\n{listing}\n\n"
        "To start:\n  raylaunch example office\n  raylaunch run office.toml"
    )


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:2], "--help"]
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_overview())
        return 0
    name = arguments[0]
    if name in ("-V", "--version"):
        print(f"raylaunch {__version__}")
        return 0
    if name not in COMMANDS:
        hint = suggestion(name, COMMANDS) or f" Choose from: {', '.join(COMMANDS)}."
        raise RaylaunchError(f"There is no command {name!r}.{hint}")
    command = import_module(f"raylaunch.cli.commands.{name}")
    summary = COMMANDS[name]
    parser = _Parser(prog=f"raylaunch {name}", description=f"{summary[0].upper()}{summary[1:]}.")
    command.add_arguments(parser)
    return command.run(parser.parse_strictly(arguments[1:])) or 0


def _say(label: str, message: object) -> None:
    lines = (printable(line) for line in str(message).splitlines())
    print(f"{label}: " + "\n".join(lines), file=sys.stderr)


def _show_warnings_once_each() -> None:
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        text = " ".join(str(message).split())
        if text not in shown:
            shown.add(text)
            _say("warning", text)

    warnings.showwarning = show
    warnings.simplefilter("always", RaylaunchWarning)


def _is_closed_pipe(error: BaseException) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and not sys.stdout.isatty()  # Windows has no code of its own for it
    return isinstance(error, BrokenPipeError)


def _explain(error: BaseException) -> int:
    if _is_closed_pipe(error):
        # Python flushes stdout once more on its way out, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE
    if os.environ.get("RAYLAUNCH_DEBUG"):
        raise error
    if isinstance(error, RaylaunchError):
        _say("error", error)
    elif isinstance(error, OSError) and error.strerror:
        _say("error", f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}.")
    elif isinstance(error, MemoryError):
        _say("error", "Out of memory. Use fewer receivers, larger cells or a lower --max-depth.")
    else:
        _say(
            "error",
            f"raylaunch failed with {type(error).__name__}: {error}\nThis is a fault in raylaunch. "
            "Set RAYLAUNCH_DEBUG=1 and run it again for a traceback to report.",
        )
        return EXIT_FAULT
    return EXIT_BAD_INPUT


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), watching_interrupts() as interrupts:
        _show_warnings_once_each()
        try:
            code = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return code
        except SystemExit as stop:  # argparse, after --help
            return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        except (KeyboardInterrupt, Exception) as error:
            # Compiled code and libraries turn an interrupt into errors of their own.
            if interrupts.acknowledge() or isinstance(error, KeyboardInterrupt):
                print("Stopped. Files from earlier runs are untouched.", file=sys.stderr)
                return EXIT_INTERRUPTED
            return _explain(error)


def main_process() -> int:
    """`main`, in a process that ends with it."""
    # Importing makes many objects and little garbage. Looking for it, also on exit, would slow a short run.
    gc.set_threshold(20_000)
    # Else Numba colours a message for each overload that it rejects while it compiles.
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    code = main()
    gc.freeze()
    return code
