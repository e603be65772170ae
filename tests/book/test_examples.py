"""The Python in the README and the manual runs, and prints what the page says.

A page's blocks share their names. A block with ``>>>`` is a doctest. Any other ``python`` block is
run, and a ``text`` block directly after it is what it must print.
"""

import doctest
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^```(?:python|pycon)\n(.*?)^```\n(?:\s*^```text\n(.*?)^```$)?", re.M | re.S)
PAGES = [
    path
    for path in [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(path.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_examples_run(path, capsys):
    text, names = path.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        code, printed = block.groups()
        line = text.count("\n", 0, block.start(1))
        if code.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(code, names, path.name, str(path), line)
            failed, _ = doctest.DocTestRunner(verbose=False).run(test, clear_globs=False)
            assert not failed, capsys.readouterr().out
            names = test.globs
        else:
            exec(compile("\n" * line + code, path, "exec"), names)
            output = capsys.readouterr().out
            assert printed is None or output == printed
