"""A release's manual is kept as its code blocks, which every later release must run unchanged.

manual.md has a heading for each page and for each docstring with an example. A page's Python runs as one program, after
its recipes. The recipes are the blocks of commands that start from `ringwave demo --study`, and so need no file of the
reader's. Every other command must still parse.
"""

import contextlib
import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import ringwave as rw
from ringwave._apps import command

BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
REFERENCE = "docs/api.md"  # Its first block defines the names that the docstrings' examples use.


def store(checkout, path):
    """Write the code of a checkout's manual, and of the installed ringwave's docstrings."""
    sections = {}
    for page in [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]:
        blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
        sections[page.relative_to(checkout).as_posix()] = "\n".join(block[0] for block in blocks)
    for module in (rw, rw.learned, rw.interop):
        for name in module.__all__:
            examples = doctest.DocTestParser().get_examples(getattr(module, name).__doc__ or "")
            code = "".join(example.source for example in examples)
            sections[f"{module.__name__}.{name}"] = code and f"```python\n{code}```\n"
    path.write_text("\n".join(f"## {name}\n\n{text}" for name, text in sections.items() if text), encoding="utf-8")


def broken_examples(path):
    """Return the headings under which some code fails. What it printed goes to standard error."""
    _, *parts = re.split(r"^## (\S+)\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    sections = {name: BLOCK.findall(text) for name, text in zip(parts[::2], parts[1::2], strict=True)}
    pages = {name: blocks for name, blocks in sections.items() if name.endswith(".md")}
    start = sections[REFERENCE][0][1]
    examples = [blocks[0][1] for name, blocks in sections.items() if name not in pages]
    if subprocess.run([sys.executable, "-c", "import deepinv"], capture_output=True).returncode:
        print("the docstrings: deepinv's example is skipped, since deepinv cannot be imported here")
        examples = [code for code in examples if "import deepinv" not in code]
    pages["the docstrings"] = [("python", f"exec({start + code!r}, {{}})\n") for code in examples]
    return [name for name, blocks in pages.items() if not works(name, blocks)]


def works(name, blocks):
    """Return whether one page's commands parse, and its recipes and its Python run."""
    scripts = [commands_in(text) for language, text in blocks if language == "sh"]
    try:
        for words in (words for script in scripts for words in script):
            command._parser().parse_args(words)
    except SystemExit:
        return False
    recipes = [script for script in scripts if script and script[0][:2] == ["demo", "--study"]]
    runs = [["-m", "ringwave", *words] for recipe in recipes for words in recipe]
    code = "\n".join(text for language, text in blocks if language == "python")
    if "mouse.hdf5" in code and "RINGWAVE_DATA" not in os.environ:
        print(f"{name}: its Python is skipped, since RINGWAVE_DATA is not set")
        code = ""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        if "mouse.hdf5" in code:
            shutil.copy(Path(os.environ["RINGWAVE_DATA"], "patato", "invision_scan.hdf5"), "mouse.hdf5")
        Path("page.py").write_text(code, encoding="utf-8")
        return all(succeeds(words) for words in [*runs, ["page.py"]])


def commands_in(script):
    """Return the arguments of each call of `ringwave` in a block of shell commands."""
    lines = script.replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("ringwave ")]


def succeeds(words):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
    if done.returncode:
        print(done.stderr, file=sys.stderr)
    return not done.returncode
