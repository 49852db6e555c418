"""Reads the marks of `marks.py` from the tests' source, in Python and in JavaScript."""

import ast
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tests.mutations import marks
from tests.mutations.markers import ROOT

MARKS = ("attack", "without", "shortened", "delayed")
JAVASCRIPT_TEST = re.compile(r'((?:^//.*\n)+)test\("(.*?)"', re.MULTILINE)


class Marked(NamedTuple):
    file: Path
    test: str
    mark: marks.attack | marks.without

    @property
    def pytest_file(self):
        """The tests in `a-b.test.js` are the cases of a test in `test_a_b.py`."""
        name = re.sub(r"(.+)\.test\.js", r"test_\1.py", self.file.name)
        return self.file.with_name(name.replace("-", "_"))

    def names(self, other):
        """Whether this attack's row on the page names the test of another mark."""
        return self[:2] == other[:2] or other.test in self.mark.also.split()

    def is_tried_by(self, file, function, case):
        if file != self.pytest_file:
            return False
        if self.file.suffix == ".js":
            return case == re.sub(r"\W+", "-", self.test)
        return function == self.test and self.mark.case in ("", case)


def attacks():
    return [it for it in _marked() if isinstance(it.mark, marks.attack)]


def mutations():
    return [it for it in _marked() if isinstance(it.mark, marks.without)]


def test_files():
    found = [*(ROOT / "tests").rglob("test_*.py"), *(ROOT / "tests").rglob("*.test.js")]
    return sorted(it for it in found if "node_modules" not in it.parts)


@cache
def _marked():
    return [
        Marked(path.relative_to(ROOT), test, eval(ast.unparse(call), vars(marks)))
        for path in test_files()
        for test, calls in _decorators(path)
        for call in calls
        if isinstance(call, ast.Call) and getattr(call.func, "id", None) in MARKS
    ]


def _decorators(path):
    text = path.read_text("utf-8")
    if path.suffix == ".js":
        for comment, test in JAVASCRIPT_TEST.findall(text):
            calls = re.sub(r"(?m)^// ?", "", comment).partition("@")
            if calls[1]:
                yield test, ast.parse(f"@{calls[2]}def test(): ...").body[0].decorator_list
    elif "tests.mutations.marks" in text:
        functions = (it for it in ast.parse(text).body if isinstance(it, ast.FunctionDef))
        yield from ((it.name, it.decorator_list) for it in functions)
