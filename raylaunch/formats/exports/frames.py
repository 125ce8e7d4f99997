"""Results and maps as pandas and xarray objects."""

from typing import TYPE_CHECKING

from raylaunch.errors import require
from raylaunch.formats.exports.rows import cell_rows, link_layers, link_rows, path_rows
from raylaunch.results.coverage import Coverage
from raylaunch.results.files.hdf5 import units_of
from raylaunch.results.result import Result, check_result

if TYPE_CHECKING:
    import pandas
    import xarray


def to_dataframe(source: Result | Coverage, *, paths: bool = False) -> "pandas.DataFrame":
    """A row for each link, or for each transmitter and cell of a map. With `paths`, one for each path.

    The columns are those of `raylaunch export`, and their names end in their units.
    """
    library = require("pandas", "frames", "A data frame")
    if isinstance(source, Coverage) and not paths:
        blocks = cell_rows(source)
    else:
        check_result(source)
        assert isinstance(source, Result)
        blocks = path_rows(source, [source.paths]) if paths else link_rows(source)
    return library.concat(map(library.DataFrame, blocks), ignore_index=True)


def to_xarray(source: Result | Coverage) -> "xarray.Dataset":
    """The links over (transmitter, receiver), or a map's layers over (transmitter, y, x) in metres.

    Each variable has its `units`.
    """
    library = require("xarray", "frames", "A data set")
    if isinstance(source, Coverage):
        layers, axes = source.layers(), {"y": source.y, "x": source.x}
        coordinates = {name: (name, values, {"units": "m"}) for name, values in axes.items()}
        devices, dimensions = {"transmitter": source.transmitters}, ("transmitter", *axes)
    else:
        check_result(source)
        layers, coordinates = link_layers(source), {}
        devices = {"transmitter": source.transmitters, "receiver": source.receivers}
        dimensions = tuple(devices)
    for name, each in devices.items():
        for axis, values in zip("xyz", each.positions_m.T, strict=True):
            coordinates[f"{each.role}_{axis}_m"] = (name, values, {"units": "m"})
    return library.Dataset(
        {name: (dimensions[-layer.ndim :], layer, units_of(name)) for name, layer in layers.items()},
        {name: list(each.names) for name, each in devices.items()} | coordinates,
        {"frequency_hz": source.settings.frequency_hz},
    )
