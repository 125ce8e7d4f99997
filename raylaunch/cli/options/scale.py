"""The flags of large runs, shared by `run` and `map`."""

import argparse
from typing import Any


def add_scale_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("large runs").add_argument
    add("--memory", metavar="SIZE", help="the most that this process should take, such as 1GB")
    add("--resume", action="store_true", help="carry on a run that was stopped, killed or out of disk")
    add("--checkpoint", metavar="TIME", help="the most work that a kill should cost (default 10s)")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask scheduler's address or .json file; local or local:N starts workers here",
    )


def scale_options(args: argparse.Namespace) -> dict[str, Any]:
    """As keywords of `simulate_to_file` and `coverage_to_file`."""
    from raylaunch.formats.quantities import parse_size_bytes, parse_time_s

    options = {"resume": args.resume, "scheduler": args.scheduler}
    if args.memory is not None:
        options["memory_bytes"] = parse_size_bytes(args.memory, "--memory")
    if args.checkpoint is not None:
        options["checkpoint_s"] = parse_time_s(args.checkpoint, "--checkpoint")
    return options
