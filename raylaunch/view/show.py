"""`show`: a result, a map or a scene in a window, a notebook or a file."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from raylaunch.atomic import check_writable, replacing
from raylaunch.errors import RaylaunchError
from raylaunch.view.content import Content, Viewable, panels
from raylaunch.view.options import ViewOptions
from raylaunch.view.picture import Picture
from raylaunch.view.window import graphics

_DRAWINGS = (".pdf", ".svg")
_IMAGES, _GLTF, _VTK = (".png", ".jpg", ".jpeg"), (".glb", ".gltf"), (".vtp", ".vtk")


def show(*shown: Viewable, to: str | os.PathLike[str] | None = None, **options: Any) -> None:
    """Show a result, a map, both or a scene, each given as an object or as a file's name.

    It opens a window, or in a notebook a viewer under the cell. `to` names a .png, .jpg, .glb, .gltf,
    .vtp or .vtk file to write instead. A .pdf or an .svg, or `plan=True`, gives a true plan, which can hold
    several results side by side. The options are the fields of `view.options.ViewOptions`.
    """
    chosen = ViewOptions().changed(**options)
    if to is not None:
        check_target(to, shown)
    if is_plan(chosen, to):
        save_plan(panels(*shown), chosen, to)
        return
    picture = Picture(Content(*shown), chosen)
    if to is not None:
        save(picture, to)
    elif _is_notebook():
        from raylaunch.view.report.page import show_in_notebook

        show_in_notebook(picture)
    elif graphics.can_open_window():
        open_window(picture)
    else:
        raise RaylaunchError('There is no display to open a window on. Write a picture: add to="view.png".')


def check_target(path: str | os.PathLike[str], shown: Iterable[Viewable]) -> None:
    if Path(path).suffix.lower() not in _IMAGES + _DRAWINGS + _GLTF + _VTK:
        raise RaylaunchError(
            f"{path}: cannot write this kind of file. End the name in .png, .jpg, .pdf, .svg, .glb, .gltf, "
            ".vtp or .vtk. For a web page, use `raylaunch report`."
        )
    for item in shown:
        if isinstance(item, str | os.PathLike) and os.path.realpath(item) == os.path.realpath(path):
            raise RaylaunchError(f"{path}: this would overwrite the file that is shown. Name another file.")
    check_writable(path)


def is_plan(options: ViewOptions, path: str | os.PathLike[str] | None) -> bool:
    return options.plan or Path(path or "").suffix.lower() in _DRAWINGS


def save_plan(contents: list[Content], options: ViewOptions, path: str | os.PathLike[str] | None) -> None:
    from raylaunch.view.plots.figures import save_figure
    from raylaunch.view.plots.paths import plan_figure

    if path is None:
        raise RaylaunchError('A plan is written to a file. Name one, as in to="paths.pdf".')
    save_figure(plan_figure([Picture(content, options) for content in contents]), path)


def open_window(picture: Picture) -> None:
    from raylaunch.view.window.window import Window

    Window(picture).run()


def save(picture: Picture, path: str | os.PathLike[str]) -> None:
    suffix = Path(path).suffix.lower()
    with replacing(path) as temporary:
        if suffix in _IMAGES:
            graphics.prepare_to_render()
            from PIL import Image

            from raylaunch.view.window.renderer import snapshot

            Image.fromarray(snapshot(picture)).save(temporary, quality=92)
        elif not (shapes := picture.shown_shapes()):
            raise RaylaunchError(f"{path}: nothing is left to write. Hide fewer materials, or cut higher.")
        elif suffix in _GLTF:
            from raylaunch.view.window.gltf import write_gltf

            write_gltf(shapes, temporary, picture.frame.centre_m, picture.size_m)
        else:
            graphics.import_pyvista()
            from raylaunch.view.window.polydata import write_vtk

            write_vtk(shapes, temporary)


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
