"""A CSV or xlsx table of gains: two cuts, side by side or one under the other, or a whole sphere."""

import numpy as np

from raylaunch.devices.antenna import Antenna
from raylaunch.errors import RaylaunchError
from raylaunch.formats.antennas.cuts import Cut, cuts_antenna
from raylaunch.formats.antennas.request import Request
from raylaunch.formats.antennas.sphere import FarField, sphere_antenna
from raylaunch.formats.quantities import ANGLE, GAIN
from raylaunch.formats.tables.columns import Column
from raylaunch.formats.tables.table import Table, first_level, read_table

_PLANES = {
    "horizontal": ("horizontal", "azimuth", "h", "az", "hor"),
    "vertical": ("vertical", "elevation", "v", "el", "ver"),
}
_HFSS_NAMES = ("dB(RealizedGainTotal)", "dB(GainTotal)", "dB(SystemGainTotal)", "dB(DirTotal)")
_GAIN = Column(
    "gain", GAIN, ("realized gain", "realised gain", "total gain", *_HFSS_NAMES, "directivity", "level")
)
_ANGLE = Column("angle", ANGLE, ("degrees", "deg"))
_SIDE_BY_SIDE = [
    Column(
        plane,
        GAIN,
        tuple(form.format(word) for form in ("{}", "{} gain", "gain {}", "{} cut") for word in words),
        allow_blank=True,
    )
    for plane, words in _PLANES.items()
]
_LAYOUTS = (
    (_ANGLE, *_SIDE_BY_SIDE),
    (Column("plane", None, ("cut",)), _ANGLE, _GAIN),
    (Column("theta", ANGLE), Column("phi", ANGLE), _GAIN),
    (Column("azimuth", ANGLE, ("az",)), Column("elevation", ANGLE, ("el",)), _GAIN),
)
_NORMALISED_DB = 0.05


def read_gain_table(request: Request) -> Antenna:
    table = _table(request)
    names = [name for name in ("gain", *_PLANES) if name in table]
    if "gain" in table and "dir" in table.headers[first_level(table, [_GAIN]) or ""].casefold():
        request.warn_of_directivity()
    shift_db = _shift_db(request, table, names)
    turn = -1 if request.clockwise else 1
    if "angle" in table:
        horizontal, vertical = (_cut(request, table, plane) for plane in _PLANES)
        return cuts_antenna(
            request, (turn * horizontal[0], horizontal[1] + shift_db), (vertical[0], vertical[1] + shift_db)
        )
    theta, phi = (
        (table["theta"], table["phi"]) if "phi" in table else (90 - table["elevation"], table["azimuth"])
    )
    fields = 10 ** (np.minimum(table["gain"][:, None], 1000) / 20)
    return sphere_antenna(request, FarField(theta, phi, fields, True))


def _table(request: Request) -> Table:
    for columns in _LAYOUTS:
        try:
            return read_table(request.path, columns)
        except RaylaunchError as error:
            if "no column is headed" not in str(error):
                raise
    raise request.error(
        "this is no MSI, CST, FEKO or HFSS pattern, and no table with the columns angle, horizontal, "
        "vertical; or plane, angle, gain; or theta, phi, gain; or azimuth, elevation, gain."
    )


def _shift_db(request: Request, table: Table, names: list[str]) -> float:
    """What to add to the table's levels. Without dBi or dBd in the header, they may not be gains at all."""
    levels_db = np.concatenate([table[name] for name in names])
    levels_db = levels_db[~np.isnan(levels_db)]
    if not len(levels_db):
        raise request.error("the gains are all blank. Fill them in.")
    if not all(
        table.units[name] in ("dBi", "dBd") or table.headers[name].startswith("dB(") for name in names
    ):
        if levels_db.min() >= 0:
            raise request.error(
                "no level is negative, so these may be attenuations or linear values. If they are gains, put "
                "(dBi) in their headers; otherwise convert them."
            )
        if abs(levels_db.max()) < _NORMALISED_DB and request.gain_dbi is None:
            raise request.error(
                "the levels peak at 0 dB, so they seem relative to the peak. Give gain_dbi, or put (dBi) in "
                "their headers."
            )
    return 0.0 if request.gain_dbi is None else request.gain_dbi - levels_db.max()


def _cut(request: Request, table: Table, plane: str) -> Cut:
    if plane in table:
        levels_db, rows = table[plane], ~np.isnan(table[plane])
    else:
        words = [cell.casefold() for cell in table["plane"]]
        for row, word in enumerate(words):
            if not any(word in known for known in _PLANES.values()):
                raise RaylaunchError(
                    f"{table.where(row, 'plane')}: {word[:40]!r} is no cut. Write horizontal or vertical."
                )
        levels_db, rows = table["gain"], np.isin(words, _PLANES[plane])
    if not rows.any():
        raise request.error(f"there is no {plane} cut. Add one.")
    return table["angle"][rows], levels_db[rows]
