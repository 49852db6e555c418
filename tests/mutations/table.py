"""The shape of a row in the tables of checks."""

from typing import NamedTuple


class Mutation(NamedTuple):
    """`check` stands in `file` exactly once, and `without` takes its place."""

    file: str
    check: str
    test: str
    without: str = "False"


def tests_in(file):
    return lambda name: f"tests/{file}.py::test_{name}"
