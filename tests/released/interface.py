"""Lists the public interface, one promise a line. Run it at a release, and keep what it prints."""

import argparse
import dataclasses
import inspect
import pkgutil
import sys

import raylaunch

DOCUMENTED_PATHS = [
    "raylaunch.analysis.path_loss:z_test",
    "raylaunch.analysis.ray_models:Beam",
    "raylaunch.analysis.ray_models:TunnelLink",
    "raylaunch.analysis.ray_models:two_ray",
    "raylaunch.analysis.statistics:fit_erlang",
    "raylaunch.view.coverage_plot:plot_coverage",
]
# Users get these from functions and never import them, so each may live in any module.
RETURNED = [
    "Calibration",
    "ChannelStatistics",
    "Links",
    "LossFit",
    "Paths",
    "Scenario",
    "Settings",
    "Tracking",
]


def arguments(function):
    """In order. A `*` comes before those that need their name, and `=` after those that may be left out."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.VAR_POSITIONAL, each.KEYWORD_ONLY) and "*" not in words:
            words.append("*")
        if each.name != "self" and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append(each.name + "=" * (each.default is not each.empty))
    return words


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for each in sorted({*dir(kind), *fields} - set(dir(Exception))):
        if not each.startswith("_"):
            member = getattr(kind, each, None)
            yield (
                f"{name}.{each}",
                arguments(member) if inspect.isfunction(member) or inspect.ismethod(member) else [],
            )


def python_names():
    public = {name: getattr(raylaunch, name) for name in raylaunch.__all__}
    for name, thing in (public | {path: pkgutil.resolve_name(path) for path in DOCUMENTED_PATHS}).items():
        yield name, [] if inspect.isclass(thing) and issubclass(thing, Exception) else arguments(thing)
        if inspect.isclass(thing):
            yield from members(name, thing)
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("raylaunch.")]
    for name in RETURNED:
        homes = (each for each in modules if getattr(vars(each).get(name), "__module__", "") == each.__name__)
        yield from members(name, getattr(next(homes), name))


def command_flags():
    from raylaunch.cli.main import COMMANDS

    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        pkgutil.resolve_name(f"raylaunch.cli.commands.{command}:add_arguments")(parser)
        yield f"raylaunch-{command}", sorted(parser._option_string_actions)


if __name__ == "__main__":
    for name, words in (*python_names(), *command_flags()):
        print(name, *words)
