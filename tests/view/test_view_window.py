"""The real window on a virtual screen, worked with the mouse and the keys."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import ImageGrab
from view_tools import has_color, spots

import raylaunch
from raylaunch.view import colors
from raylaunch.view.content import Content
from raylaunch.view.options import ViewOptions
from raylaunch.view.picture import Picture
from raylaunch.view.window import graphics
from raylaunch.view.window.controls import controls
from raylaunch.view.window.overlay import Overlay

SIZE = (1120, 688)
PATIENCE_S = 120


@pytest.fixture(scope="module")
def screen():
    """The environment of a program on a screen of its own."""
    pytest.importorskip("pyvista")
    for program in ("Xvfb", "xdotool"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1280x800x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            environment = {name: value for name, value in os.environ.items() if not name.startswith("VTK_")}
            environment["DISPLAY"] = f":{server.stdout.readline().strip()}"
            environment["PYTHONPATH"] = os.path.dirname(raylaunch.__path__[0])
            trial = subprocess.run(
                [sys.executable, "-c", graphics._TRIAL], env=environment, capture_output=True
            )
            if b"vtkXOpenGL" not in trial.stdout:
                pytest.skip("Xvfb has no OpenGL: install libgl1 and libgl1-mesa-dri")
            yield environment
        finally:
            server.terminate()


class User:
    def __init__(self, environment, program):
        self.environment, self.program = environment, program
        self.window = self.wait(lambda: self.do("search", "--onlyvisible", "--name", "^raylaunch"))
        self.do("windowmove", self.window, 0, 0)

    def do(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True).stdout.strip()

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert self.program.poll() is None, self.program.stderr.read()
            assert time.monotonic() < deadline, "The window did not respond."
            time.sleep(0.2)
        return value

    def wait_for_title(self, words):
        self.wait(lambda: words in self.do("getwindowname", self.window))

    def look(self):
        return np.asarray(ImageGrab.grab(xdisplay=self.environment["DISPLAY"]))

    def scene(self):
        """Without the panel and the legend."""
        pixels = self.look().copy()
        pixels[:, :190] = pixels[SIZE[1] - 60 :] = 255
        return pixels

    def click(self, x, y):
        self.do("mousemove", round(x), round(y), "click", 1)


@pytest.fixture
def user(screen, rooms_files):
    flags = ["--size", "{}x{}".format(*SIZE), "--layer", "none", "--no-labels", "--tx", "0"]
    command = [sys.executable, "-m", "raylaunch", "view", *rooms_files, *flags]
    with subprocess.Popen(command, env=screen, stderr=subprocess.PIPE, text=True) as program:
        try:
            yield User(screen, program)
        finally:
            program.kill()


def test_picking_filtering_toggling_turning_and_quitting(user, rooms_result, rooms_map):
    picture = Picture(Content(rooms_result, rooms_map), ViewOptions())
    boxes = {control.name: box for control, box in Overlay(picture, SIZE, controls(picture, 0)).boxes}

    def operate(name, share=0.5):
        user.click(boxes[name].left + share * boxes[name].width, boxes[name].top + boxes[name].height / 2)

    def receivers():
        return spots(user.scene(), colors.RECEIVER)

    user.wait(lambda: len(receivers()) == 3)
    user.click(*receivers()[0])
    user.wait_for_title(" - <script> - ")
    user.wait(lambda: spots(user.scene(), colors.PICKED))
    assert has_color(user.scene()[:, SIZE[0] - 270 : SIZE[0]], colors.OTHER_RAY).any()  # the delay profile

    paths = rooms_result.paths
    own = (paths.transmitter == 0) & (paths.receiver == 0)
    operate("highest order", 0.01)
    user.wait_for_title(f"1 of {own.sum()} paths drawn")
    operate("direct")
    user.wait_for_title(f"0 of {own.sum()} paths drawn")
    user.do("key", "Right")
    user.wait_for_title(" - =1+1 - ")
    user.do("key", "Escape")
    user.wait(lambda: len(receivers()) == 3)

    for name in ("metal", "ceiling", "map", "antenna lobes"):
        before = user.scene()
        operate(name)
        user.wait(lambda before=before: (user.scene() != before).any(axis=2).sum() > 1500)

    before = user.scene()
    user.do("mousemove", 600, 120, "mousedown", 1, "mousemove", 700, 140, "mouseup", 1, "click", 5)
    user.wait(lambda: (user.scene() != before).any(axis=2).sum() > 20_000)
    user.do("key", "r")
    user.wait(lambda: (user.scene() == before).all())

    user.do("key", "q")
    assert user.program.wait(PATIENCE_S) == 0
    assert user.program.stderr.read() == ""


def test_the_picture_follows_the_window_s_size_and_ctrl_c_closes_it(user):
    user.wait_for_title("paths drawn")
    user.do("windowsize", user.window, 700, 430)
    user.wait(lambda: len(spots(user.look()[:390, 120:700], colors.RECEIVER, least_pixels=4)) == 3)
    user.program.send_signal(signal.SIGINT)
    assert user.program.wait(PATIENCE_S) == 130
    assert "Traceback" not in user.program.stderr.read()
