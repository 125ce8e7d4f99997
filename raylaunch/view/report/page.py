"""A web page that holds the 3-D viewer and all its data, for the report and for notebooks."""

import base64
import hashlib
import json
import struct
import zlib
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from raylaunch.view.picture import Picture
from raylaunch.view.report.page_data import page_data

_SCRIPTS = ("basics", "renderer", "eye", "choice", "shapes", "charts", "panel", "viewer", "links", "start")
_NOTEBOOK_HEIGHT_PIXELS = 680
VIEWER = """<div id="viewer">
<noscript><p>The 3-D scene needs JavaScript.</p></noscript>
<div id="panel"></div>
<div id="room"><canvas id="scene" tabindex="0" aria-label="The 3-D scene"></canvas>
<div id="labels"></div></div>
<div id="charts"></div>
<p id="caption" role="status"></p>
<div id="legend"></div>
</div>"""


def page(picture: Picture, title: str, body: str, body_class: str) -> str:
    """`body` is HTML that holds `VIEWER`."""
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The browser itself then refuses any request, and any script but ours.
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>{_asset("page.css")}</style>
</head>
<body class="{body_class}">
{body}
<script id="data" type="application/octet-stream">{_packed(page_data(picture))}</script>
<script>{script}</script>
</body>
</html>
"""


def show_in_notebook(picture: Picture) -> None:
    """The viewer stays alive in a saved notebook, and needs neither the kernel nor OpenGL on its machine."""
    from IPython.display import display

    title = picture.content.title
    frame = (
        f'<iframe sandbox="allow-scripts" title="{escape(title)}" '
        f'style="width: 100%; height: {_NOTEBOOK_HEIGHT_PIXELS}px; border: 0" '
        f'srcdoc="{escape(page(picture, title, VIEWER, "framed"))}"></iframe>'
    )
    display({"text/html": frame, "text/plain": f"3-D view of {title}"}, raw=True)


def _asset(name: str) -> str:
    return (files("raylaunch.view.report") / "web" / name).read_text(encoding="utf-8")


def _packed(data: dict[str, Any]) -> str:
    """The length of the JSON, the JSON, and the arrays that it points into; deflated, in base 64."""
    arrays = bytearray()

    def pointer(array: np.ndarray) -> dict[str, Any]:
        start = len(arrays)
        arrays.extend(array.astype(array.dtype.newbyteorder("<")).tobytes())
        return {"$array": array.dtype.name, "start": start, "stop": len(arrays)}

    def plain(value: np.ndarray | np.generic) -> Any:
        return pointer(value) if isinstance(value, np.ndarray) else value.item()

    text = json.dumps(data, default=plain, allow_nan=False).encode()
    return base64.b64encode(zlib.compress(struct.pack("<I", len(text)) + text + arrays)).decode()
