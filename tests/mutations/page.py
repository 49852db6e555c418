"""Writes the reviewers' page of attacks from the tests' marks. `make attacks` runs it."""

from itertools import groupby

from tests.mutations.catalogue import attacks, mutations
from tests.mutations.markers import ROOT, markers

PAGE = ROOT / "docs/reviewers/attacks.md"
INTRODUCTION = """\
# Attacks, checks and tests

This page lists each attack or mishap that was thought of, the check that stops it, and the test
that shows so. The tests do not show that no other attack exists. [Security](security.md) says what
is promised. `make attacks` writes this page from the tests, so change those and not the page.

- *End* is [how the session ends](protocol.md#how-a-session-ends) at the honest server, or else what
  becomes of the attack. It is blank where the attacker only watches, and learns nothing.
- *Markers* are comments of the form `# check: name`, at the checks in the source. `make mutations`
  takes each of those checks out of a copy of the code, and demands that its test then fails.
- A test in a file named for the *last items* tampers only with the last piece, batch or session,
  since an honest run cannot show that a check reaches it.
- Cheating parties exist only in `tests/`. The product has no switch for them. On the authenticated
  engine most attacks are tried in both roles, and in both a first and a later batch.
"""
HEAD = "| attack | check | end | tests | markers |\n| --- | --- | --- | --- | --- |"


def page():
    parts = [INTRODUCTION]
    by_folder = sorted(attacks(), key=lambda it: it.file.parent)
    for folder, in_folder in groupby(by_folder, lambda it: it.file.parent):
        parts.append(f"## {folder.relative_to('tests')}\n")
        for file, rows in groupby(in_folder, lambda it: it.file):
            parts.append(f"### [{file.name}](../../{file})\n")
            parts.append("\n".join([HEAD, *map(_row, rows), ""]))
    return "\n".join(parts)


def _row(attack):
    mark = attack.mark
    proved = sorted({it.mark.marker for it in mutations() if attack.names(it)})
    tests = ", ".join(f"`{it}`" for it in [attack.test, *mark.also.split()])
    links = ", ".join(f"[{it}](../../{markers()[it][0]})" for it in proved)
    cells = [it.replace("|", r"\|") for it in (mark.what, mark.check, mark.end, tests, links)]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
