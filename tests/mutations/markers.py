"""Finds the checks that are marked in the source, and changes them as a `without` says."""

import ast
import builtins
import copy
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

from tests.mutations.marks import delayed, shortened

ROOT = Path(__file__).parents[2]
SOURCE = ("computations", "partialgc", "platform", "protocol", "workers")
MARKER = re.compile(r"(?:#|//) check: ([\w-]+)$")
ALL_BUT_LAST = "(lambda all: all[:-1] or all)(list({}))"
ALL_BUT_LAST_IN_JAVASCRIPT = "((all) => all.slice(0, Math.max(1, all.length - 1)))({})"


@cache
def markers():
    """Each marker's file and line. One that is alone on a line marks the next line of code."""
    found = {}
    for path in sorted(it for top in SOURCE for it in (ROOT / top).rglob("*.[pj][ys]")):
        lines = path.read_text("utf-8").splitlines()
        for number, line in enumerate(lines):
            if match := MARKER.search(line):
                assert match[1] not in found, f"two checks are marked {match[1]}"
                while lines[number].lstrip().startswith(("#", "//")):
                    number += 1
                found[match[1]] = path.relative_to(ROOT), number + 1
    return found


def javascript_mutant(source, mark):
    lines, index = source.splitlines(), markers()[mark.marker][1] - 1
    default = ALL_BUT_LAST_IN_JAVASCRIPT if isinstance(mark, shortened) else "false"
    put = default if mark.put is None else mark.put
    lines[index] = _replaced(lines[index], mark, put) if mark.part else mark.put or ""
    return "\n".join(lines)


def with_switches(source, marks, switch):
    """Python source in which `marks[number]` applies while the file `switch` holds that number.

    So one process can try every mutation, and the sites that it has started follow the switch too.
    """
    tree, by_statement = ast.parse(source), defaultdict(list)
    known = {*re.findall(r"\w+", ast.unparse(tree)), *dir(builtins)}
    for number, mark in marks.items():
        statement = _statement_at(tree, markers()[mark.marker][1])
        is_on = f"__import__('pathlib').Path({str(switch)!r}).read_text() == '{number}'"
        mutant = python_mutant(statement, mark)
        # A mutant that only crashes on a stale name would fail any test.
        unknown = _free_names(mutant or []) - known
        assert not unknown, f"a mutation of {mark.marker} uses unknown names: {unknown}"
        by_statement[statement].append((_expression(is_on), mutant))
    for node in list(ast.walk(tree)):
        for field in ("body", "orelse", "finalbody"):
            if isinstance(block := getattr(node, field, None), list):
                block[:] = _switched(block, by_statement)
    return ast.unparse(tree)


def _free_names(statements):
    nodes = [node for it in statements for node in ast.walk(it)]
    names = [it for it in nodes if isinstance(it, ast.Name)]
    bound = {it.id for it in names if isinstance(it.ctx, ast.Store)}
    return {it.id for it in names} - bound - {it.arg for it in nodes if isinstance(it, ast.arg)}


def _switched(block, by_statement):
    waiting = []
    for statement in block:
        switched, postponed = statement, []
        for is_on, mutant in by_statement.get(statement, ()):
            switched = ast.If(is_on, mutant or [ast.Pass()], [switched])
            if mutant is None:
                postponed.append(ast.If(is_on, [statement], []))
        yield from [switched, *waiting]
        waiting = postponed
    assert not waiting, "no statement follows one that is to be delayed"


def _statement_at(tree, line):
    statements = (it for it in ast.walk(tree) if isinstance(it, ast.stmt))
    around = [it for it in statements if _first_line(it) <= line <= it.end_lineno]
    return around[-1]


def _first_line(statement):
    return min(it.lineno for it in [statement, *getattr(statement, "decorator_list", ())])


def python_mutant(statement, mark):
    """The statements that take this one's place, or None if it is only delayed."""
    if isinstance(mark, delayed):
        return None
    put = ALL_BUT_LAST if isinstance(mark, shortened) else mark.put
    if isinstance(mark.part, str) and mark.part:
        text = _replaced(ast.unparse(statement), mark, "False" if put is None else put)
        return ast.parse(text).body
    mutant = copy.deepcopy(statement)
    field = _main_field(mutant)
    if not field or not _is_expression((put or "False").replace("{}", "it")):
        return ast.parse((put or "pass").replace("{}", ast.unparse(mutant))).body
    if mark.part:
        del getattr(mutant, field).values[mark.part - 1]
    else:
        text = (put or "False").replace("{}", f"({ast.unparse(getattr(mutant, field))})")
        setattr(mutant, field, _expression(text))
    return ast.parse(ast.unparse(mutant)).body


def _main_field(statement):
    if not isinstance(statement, ast.Expr):
        return next((it for it in ("test", "iter", "value") if getattr(statement, it, None)), None)
    return None


def _replaced(text, mark, put):
    """A part in the first line is enough, whatever the block below it holds."""
    counts = text.partition("\n")[0].count(mark.part), text.count(mark.part)
    assert 1 in counts, f"the check {mark.marker} must hold this once: {mark.part}\n{text}"
    return text.replace(mark.part, put.replace("{}", mark.part), 1)


def _is_expression(text):
    return [type(it) for it in ast.parse(text).body] == [ast.Expr]


def _expression(text):
    return ast.parse(text, mode="eval").body
