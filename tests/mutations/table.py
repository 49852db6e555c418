"""The shape of a row in the tables of checks, and where the tables are."""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]


class Mutation(NamedTuple):
    """`check` stands in `file` exactly once, and `without` takes its place.

    `test` may end in one case of a parametrised test, such as `[cloud]`, to spare the others.
    """

    file: str
    check: str
    test: str
    without: str = "False"

    def applied_to(self, source):
        if source.count(self.check) != 1:
            raise ValueError(f"{self.file} must hold this exactly once: {self.check}")
        return source.replace(self.check, self.without)


def tests_in(file):
    return lambda name: f"tests/{file}.py::test_{name}"


def mutations(words=()):
    """The list `NAME` of each `of_name.py`: all rows, or those that hold one of the words."""
    found = []
    for path in sorted(Path(__file__).parent.glob("of_*.py")):
        table = getattr(import_module(f"tests.mutations.{path.stem}"), path.stem[3:].upper())
        found += [
            it
            for it in table
            if not words or any(word in f"{path.stem} {it.file} {it.test}" for word in words)
        ]
    return found
