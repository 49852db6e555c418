"""An upgrade as an operator needs to see it: the old application beside the new."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from django.utils.html import format_html

from computations.admin import display
from computations.admin.flows import Flows, Kind, Source
from partialgc_protocol.circuits import changes
from partialgc_protocol.circuits.manifest import Field, Manifest, Program

_SOURCES = {
    Kind.VARIABLE: "{}",
    Kind.OWN_ROW: "the caller's row of {}",
    Kind.FIXED_ROWS: "fixed rows of {}",
    Kind.ANY_ROW: "any row of {}",
    Kind.GENERATOR_INPUT: "the generator's input {}",
    Kind.EVALUATOR_INPUT: "the caller's input {}",
}
_VERDICTS = ("changed inside", "added", "changed", "removed", "unchanged")
"""The page lists programs in this order."""

Facts = dict[str, list[str]]
"""The items of each line of a table, as markup, by the line's title."""


@dataclass(frozen=True)
class Line:
    """A line of a table. Each side lists its items, and flags those that the other side lacks."""

    title: str
    old: list[tuple[str, bool]]
    new: list[tuple[str, bool]]


@dataclass(frozen=True)
class Comparison:
    name: str
    verdict: str
    has_other_circuit: bool
    ands: tuple[int | None, int | None]
    lines: list[Line]


def compare(old: Manifest, new: Manifest, drop: Collection[str]) -> dict[str, Any]:
    """The context for the upgrade's page. Raises an `Error` if the two cannot be compared."""
    before, after = Flows(old), Flows(new)
    olds, news = ({each.name: each for each in it.programs} for it in (old, new))
    programs = [_compared(before, olds.get(it), after, news.get(it)) for it in news | olds]
    return {
        "learners": _lines(_learners(before), _learners(after)),
        "programs": sorted(programs, key=lambda each: _VERDICTS.index(each.verdict)),
        "hidden_changes": [each.name for each in programs if each.verdict == "changed inside"],
        "state": _state(old, new, changes.between(old, new, drop)),
        "settings": _lines(_settings(old), _settings(new)),
        "is_last": not new.upgradable,
        "renumbers": old.caller_width != new.caller_width,
    }


def _learners(flows: Flows) -> Facts:
    return {
        "Any member": _sources(flows.learnt_by_member(is_owner=False)),
        "The owner": _sources(flows.learnt_by_member(is_owner=True)),
        "The generator's operators": _sources(flows.learnt_by_generator()),
    }


def _settings(manifest: Manifest) -> Facts:
    return {
        "Name": [display.text(manifest.name)],
        "Most members": [f"{manifest.max_members:,}"],
        "Upgradable": ["yes" if manifest.upgradable else "no"],
    }


def _state(old: Manifest, new: Manifest, change: changes.Changes) -> list[tuple[str, str, str]]:
    """Lists what becomes of each variable and table, with its name and type."""
    before, after = changes.stored(old), changes.stored(new)
    renewed = set(change.new_initials)
    fates = (
        ("dropped", change.dropped, before),
        ("added", change.added, after),
        ("new initial value", change.new_initials, after),
        ("kept", [name for name in change.kept if name not in renewed], after),
    )
    return [
        (fate, _name(name), display.text(changes.shape(stored[name])))
        for fate, names, stored in fates
        for name in names
    ]


def _compared(before: Flows, old: Program | None, after: Flows, new: Program | None) -> Comparison:
    was, will_be = _signature(before, old), _signature(after, new)
    has_other_circuit = False
    if old and new:
        has_other_circuit = _circuits(old) != _circuits(new)
        # check: same-wiring
        is_same = _wiring(before.manifest, old) == _wiring(after.manifest, new)
        verdict = "changed" if was != will_be else "unchanged" if is_same else "changed inside"
    else:
        verdict = "added" if new else "removed"
    name = next(each.name for each in (old, new) if each)
    ands = _ands(old), _ands(new)
    lines = [line for line in _lines(was, will_be) if line.old or line.new]
    return Comparison(_name(name), verdict, has_other_circuit, ands, lines)


def _ands(program: Program | None) -> int | None:
    return sum(stage.ands for stage in program.stages) if program else None


def _circuits(program: Program) -> list[str]:
    return [stage.circuit for stage in program.stages]


def _wiring(manifest: Manifest, program: Program) -> object:
    """The same circuit computes something else if its inputs or outputs are wired differently."""
    names = [name for stage in program.stages for name in stage.loads + stage.saves]
    return program, manifest.caller_width, [manifest.variables[name].type for name in names]


def _signature(flows: Flows, program: Program | None) -> Facts:
    if program is None:
        return {}
    facts = {
        "Run by": ["the owner" if program.owner_only else "any member"],
        "Overwrites": _sources(flows.saves(program)),
    }
    for k, stage in enumerate(program.stages):
        of_stage = {
            "Public inputs": _fields(stage.public_inputs),
            "Caller's inputs": _fields(stage.evaluator_inputs),
            "Generator's inputs": _fields(stage.generator_inputs),
            "Outputs to the caller": _fields(stage.evaluator_outputs),
            "The caller could learn": _sources(flows.to_evaluator(program, k)),
            "Outputs to the generator": _fields(stage.generator_outputs),
            "The generator could learn": _sources(flows.to_generator(program, k)),
        }
        where = f", stage {k + 1}" if k else ""
        facts |= {title + where: items for title, items in of_stage.items()}
    return facts


def _lines(old: Facts, new: Facts) -> list[Line]:
    sides = [(title, old.get(title, []), new.get(title, [])) for title in new | old]
    return [Line(title, _flag_missing(a, b), _flag_missing(b, a)) for title, a, b in sides]


def _flag_missing(items: list[str], others: list[str]) -> list[tuple[str, bool]]:
    known = set(others)
    return [(item, item not in known) for item in items]


def _fields(fields: Iterable[Field]) -> list[str]:
    return [
        format_html('{} <span class="quiet">{}</span>', _name(it.name), display.text(str(it.type)))
        for it in fields
    ]


def _sources(sources: set[Source]) -> list[str]:
    ordered = sorted(sources, key=lambda source: (source.kind.value, source.name))
    return [format_html(_SOURCES[each.kind], _name(each.name)) for each in ordered]


def _name(name: str) -> str:
    """Puts a name in a box, so that it cannot pass for the page's own text."""
    return format_html('<code class="name">{}</code>', display.text(name))
