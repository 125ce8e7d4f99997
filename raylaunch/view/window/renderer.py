"""Draws a picture with PyVista, for the window and for image files alike."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista
from vtkmodules.vtkRenderingCore import vtkActor2D, vtkImageMapper, vtkRenderer, vtkTextActor, vtkTextRenderer

from raylaunch.view import colors
from raylaunch.view.frame import FIELD_OF_VIEW_DEG, eye_axes, fit_eye
from raylaunch.view.picture import Picture
from raylaunch.view.shapes import Shape
from raylaunch.view.window.controls import Control
from raylaunch.view.window.overlay import Overlay, page_scale
from raylaunch.view.window.polydata import polydata

_FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
_FILLED_SHARE = 0.95  # of the room, by the scene


@dataclass
class Eye:
    azimuth_deg: float
    elevation_deg: float
    zoom: float
    # The direction from which the scene was fitted into the room, so that turning does not also zoom.
    fitted_deg: tuple[float, float]
    shift_m: np.ndarray
    target_m: np.ndarray | None = None  # what zooming in brings towards the middle

    @classmethod
    def at(cls, angles_deg: tuple[float, float], zoom: float = 1.0) -> "Eye":
        return cls(*angles_deg, zoom, angles_deg, np.zeros(3))

    @property
    def axes(self) -> np.ndarray:
        return eye_axes(self.azimuth_deg, self.elevation_deg)


class Renderer:
    """Call `graphics.prepare_to_render` first."""

    def __init__(self, picture: Picture, size: Sequence[int], off_screen: bool) -> None:
        self.picture, self.size = picture, tuple(size)
        self.eye = Eye.at(picture.options.camera_deg or picture.frame.camera_deg, picture.options.zoom)
        self.eye.target_m = picture.zoom_target_m
        self.plotter: Any = pyvista.Plotter(
            off_screen=off_screen, window_size=list(size), lighting="none", notebook=False
        )
        self.plotter.set_background("white")
        self.plotter.disable_anti_aliasing()
        self.plotter.add_light(pyvista.Light(position=(-0.5, 0.8, 1.0), light_type="camera light"))
        # VTK would read a name between dollar signs as a formula.
        self._text_renderer = vtkTextRenderer.GetInstance()
        self._text_renderer.SetDefaultBackend(vtkTextRenderer.FreeType)
        self._groups: dict[str, tuple[Hashable, list[tuple[Shape, Any]]]] = {}
        self._labels: list[tuple[np.ndarray, Any]] = []
        self._image = vtkImageMapper()
        self._image.SetColorWindow(255)
        self._image.SetColorLevel(127.5)
        self._sheet = vtkActor2D()
        self._sheet.SetMapper(self._image)
        self._sheet.SetLayerNumber(1)
        # A second layer, for what no wall may hide: the devices, their names and the overlay.
        self._front = vtkRenderer()
        self._front.SetLayer(1)
        self._front.SetActiveCamera(self.plotter.camera)
        self._front.AddViewProp(self._sheet)
        window: Any = self.plotter.render_window
        window.SetNumberOfLayers(max(window.GetNumberOfLayers(), 2))
        window.AddRenderer(self._front)

    def compose(self, controls: Sequence[Control] = ()) -> None:
        """Bring the actors in line with `picture` and `size`."""
        scale, groups = page_scale(self.size), self.picture.groups()
        for name, (key, actors) in list(self._groups.items()):
            if name not in groups or groups[name].key != key:
                for _, actor in actors:
                    self.plotter.renderer.RemoveViewProp(actor)
                    self._front.RemoveViewProp(actor)
                del self._groups[name]
        for name, group in groups.items():
            if name not in self._groups:
                shapes = [shape for shape in group.make() if len(shape.corners_m)]
                self._groups[name] = group.key, [(shape, self._add(shape)) for shape in shapes]
            for shape, actor in self._groups[name][1]:
                actor.visibility = shape.material not in self.picture.options.hide
                actor.prop.point_size = actor.prop.line_width = shape.pixels * scale

        for _, actor in self._labels:
            self._front.RemoveViewProp(actor)
        self._labels = [(point_m, self._add_label(text, scale)) for point_m, text in self.picture.labels()]
        self.overlay = Overlay(self.picture, self.size, controls)
        height, width, _ = self.overlay.rgba.shape
        image = pyvista.ImageData(dimensions=(width, height, 1))
        image.point_data["rgba"] = self.overlay.rgba[::-1].reshape(-1, 4)
        self._image.SetInputData(image)

    def aim(self) -> None:
        """Put the camera where `eye` says, with the scene in the middle of its room."""
        room, (width, height), camera = self.overlay.room, self.size, self.plotter.camera
        focus_m, distance_m = fit_eye(
            self.picture.frame.place(self.picture.content.hull_m),
            eye_axes(*self.eye.fitted_deg),
            _FILLED_SHARE * room.width / height,
            _FILLED_SHARE * room.height / height,
        )
        if self.eye.target_m is not None and self.eye.zoom > 1:
            target_m = self.picture.frame.place(self.eye.target_m)
            focus_m = target_m + (focus_m - target_m) / self.eye.zoom**2
        focus_m, self._distance_m = focus_m + self.eye.shift_m, distance_m / self.eye.zoom
        _, up, back = self.eye.axes
        self._eye_m = focus_m + self._distance_m * back
        self._centre = np.array([room.left + room.width / 2, room.top + room.height / 2])
        camera.position, camera.focal_point, camera.up = self._eye_m, focus_m, up
        camera.view_angle = FIELD_OF_VIEW_DEG
        camera.SetWindowCenter(1 - 2 * self._centre[0] / width, 2 * self._centre[1] / height - 1)
        self.plotter.camera_set = True
        camera.clipping_range = self._distance_m / 30, 30 * max(self._distance_m, self.picture.size_m)
        self._place_labels()

    @property
    def metres_per_pixel(self) -> float:
        """At the point looked at."""
        return float(2 * self._distance_m * np.tan(np.radians(FIELD_OF_VIEW_DEG / 2)) / self.size[1])

    def pixels_of(self, points_m: np.ndarray) -> np.ndarray:
        """(n, 2) from the top left corner; infinite behind the eye."""
        seen_m = (self.picture.frame.place(points_m) - self._eye_m) @ self.eye.axes.T
        depth = np.maximum(-seen_m[:, 2:], 1e-12) / self._distance_m
        pixels = self._centre + seen_m[:, :2] * (1, -1) / (depth * self.metres_per_pixel)
        return np.where(seen_m[:, 2:] < 0, pixels, np.inf)

    def _add(self, shape: Shape) -> Any:
        mesh = polydata(self.picture.frame.place_shape(shape.corners_m, shape.anchor_m))
        is_dots = shape.corners_m.shape[1] == 1
        color = (
            {"color": shape.color} if isinstance(shape.color, str) else {"scalars": shape.color, "rgb": True}
        )
        actor = self.plotter.add_mesh(
            mesh,
            **color,
            preference="cell",
            opacity=shape.opacity,
            lighting=shape.is_shaded,
            ambient=0.55 if is_dots else 0.82,
            diffuse=0.55 if is_dots else 0.22,
            render_points_as_spheres=is_dots and shape.is_shaded,
            reset_camera=False,
            render=False,
        )
        # Faces step back, so that the outlines on them stay whole.
        actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
        actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(1.5, 0)
        if is_dots and shape.is_shaded:
            self.plotter.renderer.RemoveViewProp(actor)
            self._front.AddViewProp(actor)
        return actor

    def _add_label(self, text: str, scale: float) -> Any:
        actor = vtkTextActor()
        actor.SetInput(f" {text} ")
        style = actor.GetTextProperty()
        style.SetFontFamily(4)  # VTK_FONT_FILE
        style.SetFontFile(str(_FONT))
        style.SetFontSize(max(round(13 * scale), 4))
        style.SetColor(colors.rgb(colors.INK))
        style.SetBackgroundColor(1, 1, 1)
        style.SetBackgroundOpacity(0.75)
        self._front.AddViewProp(actor)
        return actor

    def _place_labels(self) -> None:
        """Each beside its device, on the first side where it covers no earlier one."""
        scale = page_scale(self.size)
        taken: list[tuple[float, float, float]] = []
        for point_m, actor in self._labels:
            x, y = self.pixels_of(point_m[None])[0]
            width, gap = 7.5 * len(actor.GetInput()) * scale, 7 * scale
            actor.SetVisibility(False)
            for left, bottom in [
                (across, down) for across in (x + gap, x - gap - width) for down in (y - gap, y + 3 * gap)
            ]:
                is_free = not any(
                    start < left + width and left < end and abs(line - bottom) < 2.2 * gap
                    for start, end, line in taken
                )
                if is_free and self.overlay.room.holds(x, y):
                    taken.append((left, left + width, bottom))
                    actor.SetPosition(left, self.size[1] - bottom)
                    actor.SetVisibility(True)
                    break


def snapshot(picture: Picture) -> np.ndarray:
    """(height, width, 3) bytes. Drawn at twice the size and averaged, which smooths lines on any driver."""
    width, height = picture.options.size
    times = 2 if max(width, height) <= 2048 else 1
    renderer = Renderer(picture, (width * times, height * times), off_screen=True)
    try:
        renderer.compose()
        renderer.aim()
        pixels = renderer.plotter.screenshot(return_img=True)[..., :3]
    finally:
        renderer.plotter.close()
    return pixels.reshape(height, times, width, times, 3).mean(axis=(1, 3)).round().astype(np.uint8)
