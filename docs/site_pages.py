"""MkDocs hooks: bring in the pages at the repository's root, and list the public names in api.md."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "CONTRIBUTING.md", "CHANGELOG.md": "CHANGELOG.md"}
# A package that exports a name and has no heading here fails the build.
HEADINGS = {
    "runs": "Running a simulation",
    "formats": "Reading and exporting files",
    "scene": "Buildings",
    "physics": "Materials",
    "devices": "Devices and antennas",
    "results": "Results",
    "analysis": "Analysis",
    "planning": "Planning",
    "calibration": "Calibration",
    "view": "Pictures and reports",
    "errors": "Errors and warnings",
}
# Users meet these as attributes of a result, and never import them.
PARTS_OF_RESULTS = [("results.links", "Links"), ("results.paths", "Paths")]


def on_files(files: Files, config: Any) -> Files:
    for source, page in ROOT_PAGES.items():
        text = (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri != "api.md":
        return markdown
    stub = (ROOT / "raylaunch" / "__init__.pyi").read_text(encoding="utf-8")
    entries = defaultdict(str)
    for module, name in re.findall(r"^from \.(\S+) import (\w+)", stub, re.MULTILINE) + PARTS_OF_RESULTS:
        entries[HEADINGS[module.partition(".")[0]]] += f"\n::: raylaunch.{module}.{name}\n"
    return markdown + "".join(f"\n## {heading}\n{entries[heading]}" for heading in HEADINGS.values())
