"""Decorators that say which attack a test tries, and which checks it proves.

They leave the test as it is. `catalogue.py` reads them from the source, so their arguments are
literals. Above a test in JavaScript they are comments: `// @attack(...)`.
"""

from dataclasses import dataclass


class _Mark:
    def __call__(self, test):
        return test


@dataclass(frozen=True)
class attack(_Mark):
    """A row on the page of attacks. `also` names other tests of the same attack."""

    what: str
    check: str
    end: str = ""
    also: str = ""


@dataclass(frozen=True)
class without(_Mark):
    """The test must fail once the statement marked `# check: <marker>` is changed.

    `part` is what changes: a short piece of the statement's text, or the number of an operand of
    its `and` or `or`. By default it is the condition, the items of a `for`, the value that is
    assigned or returned, or else the whole statement. In JavaScript it is the whole line.

    `put` takes its place, and `{}` in it stands for the part. By default an operand or a whole
    statement is left out, and anything else becomes false. With no `part`, a `put` that is made
    of statements, such as `pass`, replaces the whole statement.

    `case` is the id of one case of a parametrised test, which spares the others.
    """

    marker: str
    part: str | int = ""
    put: str | None = None
    case: str = ""


class shortened(without):
    """The part loses its last item. A single item stays, since any test would miss that."""


class delayed(without):
    """The statement runs after the one that follows it."""
