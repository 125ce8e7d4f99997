"""A calibration as a materials file, with its offsets and scores in the comments."""

import os
from typing import TYPE_CHECKING

from raylaunch.errors import RaylaunchError
from raylaunch.formats.materials_file import write_materials
from raylaunch.formats.quantities import format_frequency
from raylaunch.formats.text import printable
from raylaunch.physics.materials import Material

if TYPE_CHECKING:
    from raylaunch.calibration.calibrate import Calibration


def write_calibration(calibration: "Calibration", path: str | os.PathLike[str]) -> None:
    """Write the fitted materials as a TOML file that `load_scene` takes. Offsets, in dB, go in comments."""
    materials: dict[str, Material] = {}
    # A file must name some material, even if none has changed.
    for material in calibration.materials or calibration.scene.materials:
        if materials.setdefault(material.name.casefold(), material) != material:
            raise RaylaunchError(
                f"{path}: the scene has unlike materials named {material.name!r}, and a materials file holds "
                "one for each name. Give each a name of its own."
            )
    comment = "\n".join(map(printable, _comments(calibration)))
    write_materials(path, materials.values(), comment, calibration.scene.material_entries)


def _comments(calibration: "Calibration") -> list[str]:
    frequency = format_frequency(calibration.frequency_hz)
    own_offsets = zip(calibration.fixed.names, calibration.device_offsets_db, strict=True)
    return [
        f"Fitted to {len(calibration.rows):,} links measured in {calibration.scene.source or 'a building'} "
        f"at {frequency}. Held-out RMSE: {calibration.score().rmse_db:.2f} dB.",
        f"No run reads the offsets from here. Add {calibration.offset_db:+.2f} dB to every level.",
        *(f"Add {offset_db:+.2f} dB more for {name}." for name, offset_db in own_offsets if offset_db),
        *([f"It goes with these flags: {calibration.run_flags}"] if calibration.run_flags else []),
        f"A band has permittivity a f^b and conductivity c f^d in S/m, with f in GHz. At {frequency}:",
        *(
            f"{each.name}: {each.quantity} {each.value:.4g}, from {each.start:.4g}"
            for each in calibration.properties
        ),
    ]
