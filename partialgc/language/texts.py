"""Warns of a secret that is turned into text, which then holds its type and not its value."""

from partialgc.language.trace import Line, authors_line, is_tracing, notes, warn
from partialgc_protocol.circuits.types import Type

ADVICE = (
    "give the secret as an output of its own and format it in the client;"
    " to see it in a simulation, use run.debug(name, x)"
)


class _Shown(dict[str, Line]):
    """Where `repr()` last gave each text."""


def as_str(type_: Type) -> str:
    if is_tracing():
        _warn(_text(type_), authors_line())
    return _text(type_)


def as_repr(type_: Type) -> str:
    """Debuggers call this too, so it is warned of only if the text reaches the circuit."""
    if is_tracing():
        notes(_Shown)[_text(type_)] = authors_line()
    return _text(type_)


def check(constant: str | bytes | bytearray) -> None:
    for text, line in notes(_Shown).items():
        if text in constant if isinstance(constant, str) else text.encode() in constant:
            _warn(text, line)


def _text(type_: Type) -> str:
    return f"<secret {type_}>"


def _warn(text: str, line: Line) -> None:
    warn(f"as text, a secret is always {text!r}, whatever its value; {ADVICE}", line, kind="text")
