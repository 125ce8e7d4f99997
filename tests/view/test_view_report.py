"""The report and the notebook's viewer, in headless Chromium."""

import base64
import csv
import io
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from view_tools import RX_NAMES, TX_NAMES, has_color, sheets, spots, two_rooms, wall

import raylaunch
from raylaunch.cli.main import main
from raylaunch.view import colors
from raylaunch.view.content import Content
from raylaunch.view.options import MECHANISMS, ViewOptions
from raylaunch.view.picture import Picture
from raylaunch.view.report import page_data
from raylaunch.view.report import tables as report_tables

TITLE = "</title><script>alert(1)</script>"
IS_DRAWN = "() => window.viewer?.view && !viewer.isDue"


@contextmanager
def opened(browser, path, first_script=""):
    """Fails on any request but the file's own, and on any error, warning or dialog."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 700}, offline=True), []
    page.set_default_timeout(120_000)
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
    # The software driver remarks on its own speed.
    page.on("console", lambda message: "GPU stall" in message.text or faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.add_init_script(first_script)
    try:
        page.goto(path.as_uri())
        page.frames[-1].wait_for_function(IS_DRAWN)
        yield page
    finally:
        page.close()
        assert not faults


def scene(page):
    page.wait_for_function(IS_DRAWN)
    address = page.evaluate("() => document.getElementById('scene').toDataURL()")
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))))


def column(page, index):
    return page.locator(f"#link-table tbody tr:visible td:nth-child({index})").all_text_contents()


@pytest.fixture(scope="module")
def report(rooms_files, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "rooms.html"
    assert main(["report", *rooms_files, "--to", str(path), "--title", TITLE, "--layer", "none"]) == 0
    return path


def test_names_stay_text_in_the_page_and_in_its_csv(browser, report, rooms_result):
    with opened(browser, report) as page:
        assert page.title() == page.text_content("h1") == TITLE
        assert column(page, 2) == RX_NAMES * 2
        assert page.locator("#labels span").all_text_contents() == TX_NAMES + RX_NAMES
        page.locator("#link-table tbody tr").nth(5).click()
        assert f"{TX_NAMES[1]} to {RX_NAMES[2]}" in page.text_content("#profile")
        assert f"received {rooms_result.received_power_dbm[1, 2]:.1f} dBm" in page.text_content("#profile")
        assert page.locator("script").count() == 2
        widths = page.evaluate("() => [...document.images].map((image) => image.naturalWidth)")
        assert len(widths) == 7  # six maps and the plots
        assert min(widths) > 500

        page.click("#link-table th:has-text('Received')")
        assert column(page, 4) == [
            f"{dbm:.1f}" for dbm in np.sort(rooms_result.received_power_dbm, axis=None)
        ]
        page.fill("#link-search", "=1")
        assert column(page, 2) == ["=1+1"] * 2
        with page.expect_download() as download:
            page.click("text=Save every link")
        rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
        assert [row["receiver"] for row in rows] == ["<script>", "'=1+1", RX_NAMES[2]] * 2


def test_a_zoomed_page_shows_the_picked_receiver_and_colours_by_mechanism(browser, rooms_result, tmp_path):
    raylaunch.write_report(rooms_result, to=tmp_path / "near.html", receiver=1, zoom=8, color_by="mechanism")
    with opened(browser, tmp_path / "near.html") as page:
        assert spots(scene(page), colors.PICKED) and has_color(scene(page), colors.MECHANISM[3]).any()
        assert "diffracted" in page.text_content("#legend")
        page.get_by_label("colour by mechanism").click()
        assert not has_color(scene(page), colors.MECHANISM[3]).any()


def test_the_scene_is_picked_filtered_toggled_and_turned(browser, report):
    with opened(browser, report) as page:
        first = scene(page)
        assert has_color(first, colors.DIRECT_RAY).any()
        assert has_color(first, colors.OTHER_RAY).any()
        x, y = spots(first, colors.RECEIVER)[0]
        page.click("#scene", position={"x": x, "y": y})
        assert f"{TX_NAMES[0]} to <script>" in page.text_content("#profile")
        assert spots(scene(page), colors.PICKED)
        page.get_by_label("highest order").fill("0")
        assert not has_color(scene(page), colors.OTHER_RAY).any()
        page.get_by_label("highest order").fill("2")
        page.press("#scene", "Escape")
        assert (scene(page) == first).all()

        for name in ("metal", "ceiling", "antenna lobes", "launched rays", "colour by power"):
            before = scene(page)
            page.get_by_label(name).click()
            after = scene(page)
            assert after.shape != before.shape or (after != before).any(axis=2).sum() > 1000, name
        assert "probable-zone" in page.text_content("#launch")

        before, canvas = scene(page), page.locator("#scene")
        canvas.drag_to(canvas, source_position={"x": 100, "y": 200}, target_position={"x": 200, "y": 220})
        assert (scene(page) != before).any(axis=2).mean() > 0.1
        page.click("text=Reset")
        assert (scene(page) == before).all()

        # From above, the first transmitter's shadow is in the lower right corner.
        page.click("text=From above")
        page.get_by_label("ceiling").click()
        page.get_by_label("transmitter").select_option(index=1)
        page.get_by_label("map", exact=True).select_option("map: line-of-sight")
        pixels = scene(page)
        shadow, light = (
            np.argwhere(has_color(pixels, color, 4)).mean(axis=0) for color in ("#55617a", "#f4d35e")
        )
        assert (shadow > light + 10).all()


def test_the_page_chooses_the_same_paths_as_the_window(browser, report, rooms_result, rooms_map):
    content, random = Content(rooms_result, rooms_map), np.random.default_rng(5)
    change = """(changes) => {
        const view = resolve(viewer.data, { ...viewer.state, ...changes });
        const powers = view.choice.drawn.map((row) => viewer.data.run.paths.power[row]);
        return [view.choice.words, view.limits, powers];
    }"""
    with opened(browser, report) as page:
        for _ in range(40):
            values = ([None, 0, 2], [None, 0, 1], [None, -50, -70], [None, 0, 1], [None, 0, 2, 10, 5000])
            receiver, transmitter, power, order, most = (some[random.integers(len(some))] for some in values)
            is_on = (random.random(4) < 0.8).tolist()
            names = [name for name, on in zip(MECHANISMS, is_on, strict=True) if on]
            picture = Picture(content, ViewOptions(receiver, transmitter, power, order, names, most, "power"))
            state = {"receiver": receiver, "transmitter": transmitter, "minPower": power, "maxOrder": order}
            words, limits, drawn = page.evaluate(
                change, state | {"maxRays": most, "mechanisms": is_on, "byPower": True}
            )
            assert (words, tuple(limits)) == (picture.choice.words, picture.power_limits_dbm)
            assert drawn == pytest.approx(content.rays.power_dbm[picture.choice.drawn], abs=1e-4)


def test_a_large_run_says_what_the_page_leaves_out(browser, rooms_result, tmp_path, monkeypatch):
    monkeypatch.setattr(page_data, "MOST_PATHS", 12)
    monkeypatch.setattr(report_tables, "MOST_LINK_ROWS", 4)
    raylaunch.write_report(rooms_result, to=tmp_path / "large.html", receiver=0, max_rays=0)
    with opened(browser, tmp_path / "large.html") as page:
        assert "this page holds the strongest 4" in page.text_content("#caption")
        assert "this page holds the strongest 2" in page.text_content("#profile")
        assert "the first 4 of 6 links" in page.text_content("#links-part")


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
def test_a_run_with_no_path_and_a_bare_scene_open_too(browser, tmp_path):
    screen = sheets([wall((0, -5), (0, 5))], ["metal"])
    blocked = raylaunch.simulate(screen, [(-1, 0, 1)], [(1, 0, 1)], 5e9, max_depth=0)
    raylaunch.write_report(blocked, to=tmp_path / "blocked.html", receiver=0, color_by="power", launch=True)
    with opened(browser, tmp_path / "blocked.html") as page:
        assert "No path found" in page.text_content("#caption")
        assert column(page, 11)[0].endswith("no path found")
    raylaunch.write_report(replace(two_rooms(), source="<i>rooms"), to=tmp_path / "scene.html")
    no_webgl = "HTMLCanvasElement.prototype.getContext = () => null"
    with opened(browser, tmp_path / "scene.html", no_webgl) as page:
        assert page.text_content("h1") == "<i>rooms"
        assert "no WebGL" in page.text_content("#room")


def test_a_notebook_gets_a_live_viewer(browser, rooms_result, tmp_path, monkeypatch):
    shells = pytest.importorskip("IPython.core.interactiveshell")
    from IPython.utils.capture import capture_output

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    shell = shells.InteractiveShell.instance()
    shell.kernel = object()  # all that sets a notebook's shell apart
    try:
        with capture_output() as captured:
            raylaunch.show(rooms_result, receiver="<script>")
    finally:
        shells.InteractiveShell.clear_instance()
    (output,) = captured.outputs
    (tmp_path / "cell.html").write_text('<meta charset="utf-8">' + output.data["text/html"], "utf-8")
    with opened(browser, tmp_path / "cell.html") as page:
        assert "to <script>" in page.frames[-1].text_content("#profile")
        assert spots(scene(page.frames[-1]), colors.PICKED)
