"""Shapes as VTK's data, and the VTK export."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from raylaunch.view.shapes import Shape

_CELL_KINDS = {1: "verts", 2: "lines", 3: "faces", 4: "faces"}


def polydata(*corners_m: np.ndarray) -> pyvista.PolyData:
    """A cell for each row of these (n, k, 3) arrays. VTK orders cells by kind, so give them by rising k."""
    cells: dict[str, list[np.ndarray]] = {}
    start = 0
    for shapes_m in corners_m:
        count, corners, _ = shapes_m.shape
        indices = start + np.arange(count * corners).reshape(count, corners)
        cells.setdefault(_CELL_KINDS[corners], []).append(np.insert(indices, 0, corners, axis=1).ravel())
        start += indices.size
    joined: dict[str, Any] = {kind: np.concatenate(rows) for kind, rows in cells.items()}
    return pyvista.PolyData(np.concatenate([shapes_m.reshape(-1, 3) for shapes_m in corners_m]), **joined)


def write_vtk(shapes: Sequence[Shape], path: Path) -> None:
    """One data set in the user's coordinates. A value is NaN on the cells that it does not apply to."""
    shapes = sorted(shapes, key=lambda shape: shape.corners_m.shape[1])
    mesh = polydata(*(shape.user_corners_m for shape in shapes))
    counts = [len(shape.corners_m) for shape in shapes]
    mesh.cell_data["part"] = np.repeat(np.arange(len(shapes), dtype=np.int32), counts)
    for name in dict.fromkeys(name for shape in shapes for name in shape.values):
        columns = [shape.values.get(name, np.full(len(shape.corners_m), np.nan)) for shape in shapes]
        column = np.concatenate(columns, dtype=float)
        mesh.cell_data[name] = np.where(np.isfinite(column), column, np.nan)
    mesh.cell_data["rgb"] = np.concatenate([shape.rgb for shape in shapes])
    mesh.set_active_scalars("rgb", preference="cell")
    mesh.field_data["part_names"] = [
        shape.name.encode("ascii", "backslashreplace").decode() for shape in shapes
    ]
    # Written in memory first, since VTK's writers crash or report success when a write fails.
    is_xml = path.suffix.lower() == ".vtp"
    writer: Any = vtkXMLPolyDataWriter() if is_xml else vtkPolyDataWriter()
    if is_xml:
        writer.SetDataModeToBinary()  # as base64
    else:
        writer.SetFileTypeToBinary()  # VTK 9.4 cannot read NaN from text
    writer.SetInputData(mesh)
    writer.WriteToOutputStringOn()
    writer.Write()
    written = writer.GetOutputString() if is_xml else writer.GetOutputStdString()
    path.write_bytes(written.encode() if isinstance(written, str) else written)  # bytes, unless it is UTF-8
