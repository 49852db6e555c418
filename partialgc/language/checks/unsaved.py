"""Warns of lost changes: to a loaded value that is not saved, or in a result that is dropped."""

import inspect
from collections.abc import Hashable
from dataclasses import dataclass, field

from partialgc.language.checks import bytecode
from partialgc.language.gates.logic import Wires
from partialgc.language.overflow import faults
from partialgc.language.trace import Line, authors_line, is_authors, notes, warn
from partialgc.language.traced import Traced


@dataclass(frozen=True, eq=False)
class Loaded:
    """The copy that one `run.load` made, of a variable or of a row of the table `name`."""

    location: Hashable
    name: str
    earlier_saves: int = field(default_factory=lambda: len(notes(_Saves)))

    def change(self) -> None:
        changed = notes(_Changed)
        if self not in changed:
            changed[self] = authors_line()


@dataclass(frozen=True)
class Picked:
    """The copy of an array or record that `select`, `maximum`, `sort` or their like gave."""

    is_from_state: bool
    """Whether it was picked from loaded values, or from their items."""

    def write(self, wires: Wires) -> Wires:
        """Marks what is written to the copy, so that `check` can see where it ends up."""
        fault = faults.graph().add(faults.Node())
        notes(_Writes).append((fault, self, authors_line()))
        return faults.with_fault(wires, fault)


class _Writes(list[tuple[faults.Fault, Picked, Line]]):
    """The writes to picked copies."""


class _Changed(dict[Loaded, Line]):
    """Where each copy was first changed since it was loaded or saved."""


class _Saves(list[Loaded]):
    """The copies that were saved back to where they were loaded from, in order."""


def note_save(location: Hashable, source: Loaded | None) -> None:
    """Clears the changes that this save stores. A computed value may hold any copy's changes."""
    changed = notes(_Changed)
    for loaded in list(changed):
        if loaded is source or (source is None and loaded.location == location):
            del changed[loaded]
    if source and source.location == location:
        since = notes(_Saves)[source.earlier_saves :]
        if any(it is not source and it.location == location for it in since):
            warn(
                f"this undoes the save of another copy of {source.name!r}; make all changes in one"
                " copy, or run.load() again after that save"
            )
        notes(_Saves).append(source)


def check(traced: Traced) -> None:
    """Warns, at the program's end, of every change that was lost."""
    if notes(_Writes):
        _check_writes(traced)
    for loaded, line in notes(_Changed).items():
        warn(
            f"this changes only a copy of {loaded.name!r}, which is not saved afterwards; pass it"
            " to run.save(), or write run.load(...).copy() if the state is meant to stay",
            line,
        )


def _check_writes(traced: Traced) -> None:
    """A write to a copy picked from the state must reach a save; any other, at least an output."""
    graph = traced.faults
    saved = graph.reached(graph.of(*traced.saves.values()))
    last, stage_faults = traced.stages[-1], [it.fault for it in traced.stages]
    shown = graph.reached(graph.of(last.outputs, last.conditions), *stage_faults)
    used_lines = {
        line
        for fault, it, line in notes(_Writes)
        if fault in saved or (fault in shown and not it.is_from_state)
    }
    for _, _, line in notes(_Writes):
        if line not in used_lines:
            warn(
                "this changes only the copy that select(), minimum(), maximum(), sort() or"
                " run.shuffle() gave, and the change is not kept; write to the array itself, as in"
                " items[argmax(items, key=...)]['n'] += 1, or save the copy, or change its .copy()",
                line,
            )


def check_result_is_used(name: str) -> None:
    """Warns if the author drops the result of `name`, which must call this directly."""
    here = inspect.currentframe()
    caller = here and here.f_back and here.f_back.f_back
    if caller and is_authors(caller) and caller.f_lasti in bytecode.dropping_calls(caller.f_code):
        warn(f"{name}() gives a new array and changes nothing; write items = {name}(items)")
