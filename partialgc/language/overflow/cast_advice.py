"""Adapts the advice to cast, for a line that goes over a secret array item by item.

There `x.cast(UInt(16))` would be bad advice: it takes all of the array's bits as one number.
"""

from partialgc.language.trace import Line, authors_line, notes
from partialgc_protocol.circuits.types import Array, Type

_CAST = "x.cast({})"


class Arrays(dict[Line, Array]):
    """The type of the first secret array that each line goes over."""

    def advise(self, template: str, wider: Type, line: Line) -> str:
        """Fills `wider` into the template, and adds the array's cast if the line goes over one."""
        text = template.format(wider)
        if line in self and template.endswith(_CAST):
            text += f" or, for an array, {_CAST.format(with_items(self[line], wider))}"
        return text


def note_array(type_: Type) -> None:
    if isinstance(type_, Array):
        notes(Arrays).setdefault(authors_line(), type_)


def with_items(type_: Type, item: Type) -> str:
    """How to write a type that has the shape of `type_`, and items of the type `item`."""
    if isinstance(type_, Array):
        return f"Array({with_items(type_.item, item)}, {type_.n})"
    return str(item)
