"""Runs each page's Python blocks and `raylaunch` lines, in order, in an empty folder.

A comment `# prints 75.4, 30.4` after a `print` is checked: its words, and its numbers to the digits shown.
Brackets and commas do not count, `...` leaves the rest unchecked, and what follows `; ` is a remark.
"""

import inspect
import io
import re
import shlex
from decimal import Decimal
from pathlib import Path

import pytest

from raylaunch.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]
PAGES += sorted((ROOT / "docs").rglob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PROMISE = re.compile(r"# prints (.+?)(?:; |$)")
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


def matches(printed, promised):
    promised, is_cut, _ = promised.partition("...")
    found, expected = (re.findall(rf"{NUMBER}|\w+", text) for text in (printed, promised))
    if len(found) < len(expected) or (len(found) > len(expected) and not is_cut):
        return False
    return all(
        abs(Decimal(one) - Decimal(other)) <= Decimal(10) ** Decimal(other).as_tuple().exponent / 2
        if re.fullmatch(NUMBER, one) and re.fullmatch(NUMBER, other)
        else one == other
        for one, other in zip(found, expected, strict=False)
    )


def run_block(block, page, names):
    lines = block.splitlines()
    unchecked = {number for number, line in enumerate(lines, 1) if PROMISE.search(line)}

    def checked_print(*values, **options):
        number = inspect.currentframe().f_back.f_lineno
        if number in unchecked:
            unchecked.remove(number)
            print(*values, **options, file=(printed := io.StringIO()))
            line = lines[number - 1]
            assert matches(printed.getvalue(), PROMISE.search(line)[1]), f"{line}\ngave {printed.getvalue()}"

    names["print"] = checked_print
    exec(compile(block, page.name, "exec"), names)
    assert not unchecked, "a '# prints' comment must stand on the first line of a print that runs"


def examples(page):
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield text
        elif language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            yield from (
                shlex.split(line, comments=True)[1:] for line in lines if line.startswith("raylaunch ")
            )


@pytest.mark.filterwarnings("ignore::raylaunch.RaylaunchWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("raylaunch.view.show._is_notebook", lambda: "notebook" in page.name)
    names = {}
    for example in examples(page):
        if isinstance(example, str):
            run_block(example, page, names)
            continue
        code, said = main(example), capsys.readouterr().err
        if "libosmesa" in said.lower():
            pytest.skip("this machine cannot render")
        assert code == 0, f"raylaunch {shlex.join(example)}: {said}"


@pytest.mark.parametrize("promised", ["1.3 dB", "1.24 dBm", "1.24", "1.24 dB 5", "-1.24 dB", "1.2e1 ..."])
def test_a_wrong_printed_value_fails(promised):
    run_block("print([1.2371], 'dB')  # prints 1.24 dB; a remark", PAGES[0], {})
    with pytest.raises(AssertionError):
        run_block(f"print([1.2371], 'dB')  # prints {promised}", PAGES[0], {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                target
            )
