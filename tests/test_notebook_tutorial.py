"""The notebook tutorial, cell by cell, in a real JupyterLab."""

import io
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib.util import find_spec

import numpy as np
import pytest
from PIL import Image
from test_docs import ROOT, examples

TUTORIAL = ROOT / "docs" / "tutorials" / "mimo-notebook.md"
PATIENCE_S = 300  # the kernels may have to compile


@contextmanager
def jupyter_lab(folder):
    """Yields the address and the token of a server that keeps all its files in the folder."""
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / name) for name in own} | {"PYTHONPATH": str(ROOT)}
    environment.pop("MPLBACKEND", None)
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--port=0", "--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    server = subprocess.Popen(command, cwd=folder, env=environment)
    try:
        deadline = time.monotonic() + PATIENCE_S
        # It writes this page after the file with its address.
        while not (pages := list(folder.glob("JUPYTER_RUNTIME_DIR/jpserver-*-open.html"))):
            assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start"
            time.sleep(0.2)
        started = json.loads(
            pages[0].with_name(pages[0].name.replace("-open.html", ".json")).read_text("utf-8")
        )
        yield started["url"], started["token"]
    finally:
        server.terminate()
        server.wait(PATIENCE_S)


@pytest.mark.skipif(not find_spec("jupyterlab"), reason="JupyterLab is not installed")
def test_the_tutorial_runs_in_jupyterlab_and_its_view_draws(browser, shell, tmp_path):
    shell("example flat")
    cell = {"cell_type": "code", "execution_count": None, "metadata": {}, "outputs": []}
    cells = [cell | {"source": block.strip()} for block in examples(TUTORIAL) if isinstance(block, str)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = {"cells": cells, "metadata": kernel, "nbformat": 4, "nbformat_minor": 4}
    (tmp_path / "mimo.ipynb").write_text(json.dumps(notebook), "utf-8")

    with jupyter_lab(tmp_path) as (url, token):
        page = browser.new_page(viewport={"width": 1500, "height": 2400})
        page.set_default_timeout(PATIENCE_S * 1000)
        page.goto(f"{url}lab/tree/mimo.ipynb?token={token}")
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        page.wait_for_function(f"() => {kernel}?.status == 'idle'")
        page.evaluate("() => jupyterapp.commands.execute('notebook:run-all-cells')")
        assert not page.locator("[data-mime-type='application/vnd.jupyter.stderr']").all_inner_texts()
        page.wait_for_selector(".jp-RenderedImage img")

        view = page.wait_for_selector(".jp-OutputArea iframe").content_frame()
        view.wait_for_function("() => window.viewer?.view && !viewer.isDue")
        assert view.inner_text("#caption").startswith("25 of ")  # paths, as a picked receiver gets
        pixels = np.asarray(Image.open(io.BytesIO(view.locator("#scene").screenshot())).convert("RGB"))
        assert (np.ptp(pixels, axis=2) > 60).mean() > 0.005  # coloured rays, where the walls are grey
        page.screenshot(path="jupyterlab.png")
        page.close()
