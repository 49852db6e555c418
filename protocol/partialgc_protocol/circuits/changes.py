"""What an upgrade does to a computation's state. Clients and each site work it out alike."""

from collections.abc import Collection
from dataclasses import dataclass

from partialgc_protocol.circuits.manifest import Manifest, Table, Variable
from partialgc_protocol.errors import InvalidValue


@dataclass(frozen=True)
class Changes:
    """Each field names variables and tables. One that is both dropped and added starts anew."""

    kept: tuple[str, ...]
    added: tuple[str, ...]
    dropped: tuple[str, ...]
    new_initials: tuple[str, ...]
    """These are in `kept`, but their initial value changes."""


def stored(manifest: Manifest) -> dict[str, Variable | Table]:
    """Returns the variables and tables that outlive a run, by name."""
    both: tuple[Variable | Table, ...] = manifest.state + manifest.tables
    return {each.name: each for each in both}


def between(old: Manifest, new: Manifest, drop: Collection[str]) -> Changes:
    """Raises `InvalidValue` unless `new` may take the place of `old`."""
    if not old.upgradable:  # check: upgradable
        raise InvalidValue(f"{old.name} was not made with upgradable=True, so it can never change")
    if new.digest == old.digest:
        raise InvalidValue("the computation already runs this application")
    before, after = stored(old), stored(new)
    if unknown := [name for name in drop if name not in before]:
        raise InvalidValue(f"drop names {unknown[0]!r}, and {old.name} has no such state")
    kept = tuple(name for name in before if name not in drop)
    if lost := [name for name in kept if name not in after]:
        raise InvalidValue(
            f"the new application lacks {', '.join(map(repr, lost))}; "
            "name in drop what is to be lost for good"
        )
    for name in kept:  # check: each-kept-type
        _check_type(before[name], after[name])
    return Changes(
        kept=kept,
        added=tuple(name for name in after if name not in kept),
        dropped=tuple(name for name in before if name in drop),
        new_initials=tuple(it for it in kept if _initial(before[it]) != _initial(after[it])),
    )


def shape(each: Variable | Table) -> str:
    """Describes the type for an error message or a page."""
    return f"a table of {each.type} by {each.key}" if isinstance(each, Table) else str(each.type)


def _check_type(old: Variable | Table, new: Variable | Table) -> None:
    old_key, new_key = (each.key if isinstance(each, Table) else None for each in (old, new))
    if (old.type, old_key) != (new.type, new_key):  # check: same-type
        raise InvalidValue(
            f"{old.name!r} is {shape(old)}, and cannot become {shape(new)}; "
            "keep its type, or name it in drop to start it anew"
        )


def _initial(each: Variable | Table) -> bytes:
    return each.initial.rstrip(b"\0")
