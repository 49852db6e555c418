"""What lasts from session to session: variables, and tables of rows."""

from dataclasses import dataclass
from numbers import Number
from typing import Any, NoReturn

from partialgc.language.trace import is_tracing, mistake, warn
from partialgc_protocol.circuits.types import Type

UNLOADED = "this only names a variable or a row; use run.load() for its value, and run.save()"


class Loadable:
    """Names a variable or a row for `run.load` and `run.save`. It has no value of its own."""

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        if is_tracing() and isinstance(other, Number | str | bytes):
            warn(UNLOADED)
        return True if other is self else NotImplemented


@dataclass(frozen=True, eq=False)
class State(Loadable):
    """A variable that lasts from session to session. `Application.state` makes one."""

    name: str
    type: Type


@dataclass(frozen=True, eq=False)
class Table:
    """Rows that are loaded and saved one by one. `Application.table` makes one."""

    name: str
    type: Type
    key: Type

    def __getitem__(self, key: Any) -> "Row":
        return Row(self, key)

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise mistake("a row is not assigned; write run.save(table[key], value)")

    def __iter__(self) -> NoReturn:
        raise mistake(
            "a program cannot go through a table, or ask what is in it; name a row with"
            " table[key], or keep an Array in app.state()"
        )


@dataclass(frozen=True, eq=False)
class Row(Loadable):
    table: Table
    key: Any

    @property
    def type(self) -> Type:
        return self.table.type

    def __getitem__(self, key: Any) -> NoReturn:
        raise mistake("table[key] only names a row; read it with run.load(table[key])")

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise mistake("table[key] only names a row; run.load it, change that, and run.save it")
