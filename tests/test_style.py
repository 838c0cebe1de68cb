"""No function has more branches than a reader can follow. `python tests/test_style.py [PATH ...]` lists them."""

import ast
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "python" / "ringwave"
MOST_BRANCHES = 15
# Ruff's complexity leaves out conditional expressions and chains of `and` or `or`, so it passes packed code.
BRANCHES = ast.If, ast.IfExp, ast.For, ast.While, ast.comprehension, ast.BoolOp


def branches(function):
    """Count the branches of a function, with those of the functions that are defined in it."""
    return sum(isinstance(node, BRANCHES) for node in ast.walk(function))


def tangled_functions(place):
    """Return a line for each function with too many branches, in a file or anywhere under a folder."""
    files = sorted(place.rglob("*.py")) if place.is_dir() else [place]
    return [
        f"{file}:{node.lineno}: {node.name} has {branches(node)} branches"
        for file in files
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.FunctionDef) and branches(node) > MOST_BRANCHES
    ]


def test_no_function_has_too_many_branches():
    assert tangled_functions(PACKAGE) == []


def test_each_kind_of_branch_counts_once(tmp_path):
    four = "    for a in b:\n        while a or b or c:\n            a = [c for c in b]\n"
    two = "    if a:\n        a = b if c else a\n"
    fifteen = "def f(a, b, c):\n" + 3 * four + two + "    a = b and c\n"
    (tmp_path / "plain.py").write_text(fifteen)
    (tmp_path / "tangled.py").write_text(fifteen + "    a = b and c\n")
    assert tangled_functions(tmp_path) == [f"{tmp_path / 'tangled.py'}:1: f has 16 branches"]


if __name__ == "__main__":
    for place in sys.argv[1:] or [PACKAGE]:
        print(*tangled_functions(Path(place)), sep="\n")
