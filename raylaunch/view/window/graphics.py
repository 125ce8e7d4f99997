"""Finds out what this machine can draw. VTK ends the process when OpenGL fails, so a child tries first."""

import os
import subprocess
import sys
from functools import cache
from types import ModuleType

from raylaunch.errors import RaylaunchError, require

_WINDOW_CLASS = "VTK_DEFAULT_OPENGL_WINDOW"
_WITHOUT_DISPLAY = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_PATIENCE_S = 90
_TRIAL = """
import sys
if sys.platform != "win32":
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
if window.SupportsOpenGL():
    print(window.GetClassName())
"""
_CANNOT_RENDER = (
    "This machine cannot draw in 3-D: it has no working OpenGL. Install Mesa: `apt install libosmesa6` on "
    "Debian or Ubuntu, `dnf install mesa-libOSMesa` on Fedora, or `conda install -c conda-forge mesalib`; "
    "on a desktop, update the graphics driver. `raylaunch report` needs no OpenGL: it writes a page that "
    "shows the same in a browser."
)


def import_pyvista() -> ModuleType:
    return require("pyvista", "view", "The 3-D view")


def can_open_window() -> bool:
    """Whether there is a display that takes an OpenGL window."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return False
    import_pyvista()
    return _working_class(None) not in ("", *_WITHOUT_DISPLAY)


def prepare_to_render() -> None:
    """Point VTK at a way to draw that works here, or say what to install."""
    import_pyvista()
    has_display = sys.platform != "linux" or os.environ.get("DISPLAY")
    for wanted in (*[None] * bool(has_display or _WINDOW_CLASS in os.environ), *_WITHOUT_DISPLAY):
        if found := _working_class(wanted):
            # Named outright, since VTK prints a warning for each kind of window that it tries in vain.
            if found in _WITHOUT_DISPLAY:
                os.environ[_WINDOW_CLASS] = found
            return
    raise RaylaunchError(_CANNOT_RENDER)


@cache
def _working_class(wanted: str | None) -> str:
    """The class of the window in which a child process could draw, or nothing."""
    environment = os.environ | ({_WINDOW_CLASS: wanted} if wanted else {})
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            env=environment,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        return ""
    words = trial.stdout.split()
    return words[-1] if trial.returncode == 0 and words and words[-1].startswith("vtk") else ""
