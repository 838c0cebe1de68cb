"""The manual's code runs, its commands parse, and its links lead somewhere."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import ringwave as rw
from ringwave._apps import command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def provide_scan(code, folder, request):
    """As `ringwave example mouse` and `ringwave demo` would."""
    if "mouse.hdf5" in code:
        shutil.copy(request.getfixturevalue("data") / "patato" / "invision_scan.hdf5", folder / "mouse.hdf5")
    if "challenge.hdf5" in code:
        command.main(["demo", "--study", "time-course", "-o", str(folder)])


PUBLIC = [getattr(module, name) for module in (rw, rw.learned, rw.interop) for name in module.__all__]


@pytest.mark.parametrize(
    "thing", [thing for thing in PUBLIC if callable(thing) and ">>>" in thing.__doc__], ids=lambda one: one.__name__
)
def test_docstring_examples_run(thing, tmp_path, monkeypatch, request):
    """With the names that docs/api.md says they start from."""
    monkeypatch.chdir(tmp_path)
    provide_scan(thing.__doc__, tmp_path, request)
    if "import deepinv" in thing.__doc__:
        request.getfixturevalue("deepinv")
    names = {"np": np, "rw": rw, "torch": torch}
    exec(blocks(ROOT / "docs/api.md", "python")[0], names)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__name__, None, 0)
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_runs(page, tmp_path, request):
    code = "\n".join(blocks(page, "python"))
    provide_scan(code, tmp_path, request)
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    subprocess.run([sys.executable, "page.py"], cwd=tmp_path, check=True)


def test_commands_parse():
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("ringwave ")]
    assert commands
    for words in commands:
        assert "_run" in command._parser().parse_args(words)


def test_every_flag_is_in_the_manual():
    manual = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    (commands,) = (each.choices for each in command._parser()._actions if isinstance(each.choices, dict))
    spellings = [action.option_strings for parser in commands.values() for action in parser._actions]
    known = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", manual))
    assert [flags for flags in spellings if flags and known.isdisjoint(flags)] == []


def test_the_reference_names_all_that_is_public():
    tables = (ROOT / "docs/api.md").read_text(encoding="utf-8").partition("## The docstrings")[0]
    names = [name for module in (rw, rw.learned, rw.interop) for name in module.__all__]
    assert [name for name in names if f"`{name}`" not in tables] == []


def test_pages_for_users_give_no_times_in_yardsticks():
    pages = [page for page in PAGES if page.stem not in ("accuracy-and-speed", "method", "CONTRIBUTING")]
    assert [page.name for page in pages if re.search(r"\d \[?Y\b", page.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
