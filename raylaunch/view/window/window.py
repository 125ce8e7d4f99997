"""The interactive window."""

import time
from typing import Any

import numpy as np

from raylaunch.view.picture import Picture
from raylaunch.view.window.controls import Control, controls
from raylaunch.view.window.overlay import Box, page_scale
from raylaunch.view.window.renderer import Eye, Renderer

_PICK_REACH = 14  # in units of the layout
_CLICK_SLACK_PIXELS = 4
_TURN_DEG_PER_PIXEL = 0.3
_WHEEL_ZOOM = 1.15
_IDLE_S = 0.015


class Window:
    """Events only change the state. The loop draws it, so that a slow frame never builds up a backlog."""

    def __init__(self, picture: Picture) -> None:
        self.renderer = Renderer(picture, picture.options.size, off_screen=False)
        self._options = picture.options
        self._material_page = 0
        self._is_open, self._needs_composing, self._needs_drawing = True, False, True
        self._button = ""  # the one held
        self._pressed_at = self._pointer = np.zeros(2)
        self._slider: tuple[Control, Box] | None = None

    def run(self) -> None:
        """Returns once the user closes the window."""
        renderer, plotter = self.renderer, self.renderer.plotter
        try:
            renderer.compose(controls(renderer.picture, 0))
            renderer.aim()
            plotter.show(title=self._title(), interactive_update=True, auto_close=False)
            self._interactor = plotter.iren.interactor
            self._listen()
            while self._is_open:
                self._refresh()
                time.sleep(_IDLE_S)
                self._interactor.ProcessEvents()
        finally:
            plotter.close()

    def _title(self) -> str:
        picture = self.renderer.picture
        receivers = picture.content.receivers
        picked = [receivers.names[picture.receiver]] if receivers and picture.receiver is not None else []
        return " - ".join(["raylaunch", picture.content.title, *picked, *picture.captions()[:1]])

    def _refresh(self) -> None:
        renderer, window = self.renderer, self.renderer.plotter.render_window
        size = tuple(window.GetSize())
        if min(size) < 100:  # minimised
            return
        if self._needs_composing or size != renderer.size:
            renderer.picture, renderer.size = Picture(renderer.picture.content, self._options), size
            renderer.compose(controls(renderer.picture, self._material_page))
        elif not self._needs_drawing:
            return
        self._needs_composing = self._needs_drawing = False
        renderer.aim()
        window.Render()
        window.SetWindowName(self._title())

    def _listen(self) -> None:
        handlers: dict[str, Any] = {
            "MouseMoveEvent": self._move,
            "MouseWheelForwardEvent": lambda: self._zoom(_WHEEL_ZOOM),
            "MouseWheelBackwardEvent": lambda: self._zoom(1 / _WHEEL_ZOOM),
            "KeyPressEvent": self._key,
            "ExitEvent": self._quit,
            "LeftButtonPressEvent": lambda: self._press("move" if self._interactor.GetShiftKey() else "turn"),
            "LeftButtonDoubleClickEvent": lambda: self._press("turn"),
            "MiddleButtonPressEvent": lambda: self._press("move"),
            "RightButtonPressEvent": lambda: self._press("move"),
            **{f"{button}ButtonReleaseEvent": self._release for button in ("Left", "Middle", "Right")},
        }
        self._interactor.SetInteractorStyle(None)
        for event, handler in handlers.items():
            self._interactor.RemoveObservers(event)
            self._interactor.AddObserver(event, lambda *_, handler=handler: handler())

    def _where(self) -> np.ndarray:
        x, y = self._interactor.GetEventPosition()
        return np.array([x, self.renderer.size[1] - 1 - y], float)

    def _press(self, button: str) -> None:
        self._pressed_at = self._pointer = self._where()
        for control, box in self.renderer.overlay.boxes:
            if box.holds(*self._pointer):
                self._slider = (control, box) if control.kind == "slider" else None
                self._operate(control, box)
                return
        self._button = button if self.renderer.overlay.room.holds(*self._pointer) else ""

    def _operate(self, control: Control, box: Box) -> None:
        self._change(**control.change((self._pointer[0] - box.left) / box.width))

    def _move(self) -> None:
        eye, earlier, self._pointer = self.renderer.eye, self._pointer, self._where()
        across, down = self._pointer - earlier
        if self._slider:
            self._operate(*self._slider)
        elif self._button == "turn":
            eye.azimuth_deg -= across * _TURN_DEG_PER_PIXEL
            eye.elevation_deg = float(np.clip(eye.elevation_deg + down * _TURN_DEG_PER_PIXEL, -90, 90))
        elif self._button == "move":
            eye.shift_m += np.array([-across, down, 0]) @ eye.axes * self.renderer.metres_per_pixel
        self._needs_drawing |= bool(self._button)

    def _release(self) -> None:
        receivers = self.renderer.picture.content.receivers
        is_click = np.abs(self._where() - self._pressed_at).max() <= _CLICK_SLACK_PIXELS
        if receivers and is_click and self._button == "turn":
            gaps = np.linalg.norm(self.renderer.pixels_of(receivers.positions_m) - self._pressed_at, axis=1)
            is_hit = gaps.min() <= _PICK_REACH * page_scale(self.renderer.size)
            self._change(receiver=int(gaps.argmin()) if is_hit else None)
        self._button, self._slider = "", None

    def _zoom(self, factor: float) -> None:
        self.renderer.eye.zoom = float(np.clip(self.renderer.eye.zoom * factor, 0.01, 1000))
        self._needs_drawing = True

    def _key(self) -> None:
        key = (self._interactor.GetKeySym() or "").lower()
        if key == "q":
            self._quit()
        elif key in ("r", "t"):
            self.renderer.eye = Eye.at(
                self.renderer.picture.frame.camera_deg if key == "r" else (-90.0, 90.0)
            )
            self._needs_drawing = True
        elif key == "escape":
            self._change(receiver=None)
        elif key in ("left", "right"):
            for control, _ in self.renderer.overlay.boxes:
                if control.option == "receiver":
                    self._change(**control.change(float(key == "right")))

    def _change(self, **changes: Any) -> None:
        self._material_page = changes.pop("material_page", self._material_page)
        self._options = self._options.changed(**changes)
        self._needs_composing = True

    def _quit(self) -> None:
        self._is_open = False
