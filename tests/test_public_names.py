"""Each public name says what it is, and in which units."""

import inspect
import re

import pytest

import raylaunch

# Any other argument with a unit has it in its name, as `power_dbm` does.
UNITS = {"frequency": "hertz", "height": "metres", "cell": "metres", "wall_height": "metres"}
UNIT_OR_RATIO = re.compile(r"(_(m|s|hz|db|dbm|dbi|deg|bytes|wavelengths)|share|correlation|scattering)$")


@pytest.mark.parametrize("name", raylaunch.__all__)
def test_it_has_a_docstring_with_units(name):
    thing = getattr(raylaunch, name)
    text = thing.__doc__
    assert text and not text.startswith(f"{name}("), "it has no docstring of its own"
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    for argument in inspect.signature(thing).parameters.values():
        if argument.name in UNITS:
            assert UNITS[argument.name] in text, f"say that {argument.name} is in {UNITS[argument.name]}"
        elif argument.annotation in (float, float | None):
            assert UNIT_OR_RATIO.search(argument.name), f"{argument.name} has no unit"
