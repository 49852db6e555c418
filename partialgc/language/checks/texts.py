"""Warns of mistakes with text: a secret turned into a string, and a `Text` assumed to be full."""

from types import FrameType

from partialgc.language.checks import bytecode
from partialgc.language.trace import Line, authors_line, is_authors, is_tracing, notes, warn
from partialgc_protocol.circuits.types import Text, Type

ADVICE = (
    "give the secret as an output of its own and format it in the client;"
    " to see it in a simulation, use run.debug(name, x)"
)


class _Shown(dict[str, Line]):
    """For each string that `repr()` of a secret gave, the line that last asked for it."""


def as_str(type_: Type) -> str:
    if is_tracing():
        _warn(_text(type_), authors_line())
    return _text(type_)


def as_repr(type_: Type) -> str:
    """Debuggers call this too, so it is warned of only if the text reaches the circuit."""
    if is_tracing():
        notes(_Shown)[_text(type_)] = authors_line()
    return _text(type_)


def check_constant(constant: str | bytes | bytearray) -> None:
    for text, line in notes(_Shown).items():
        if text in constant if isinstance(constant, str) else text.encode() in constant:
            _warn(text, line)


def check_len(type_: Type, caller: FrameType) -> None:
    """Warns of an explicit `len(x)`, but not of `list(x)` or `range(len(x))`, which are fine."""
    is_asked = isinstance(type_, Text) and is_tracing() and is_authors(caller)
    if is_asked and caller.f_lasti in bytecode.calls_of_len(caller.f_code):
        warn_of_len(type_)


def warn_of_len(type_: Type) -> None:
    if isinstance(type_, Text):
        warn(
            f"len() of a {type_} is always {type_.n}, whatever it holds; write x.length for how"
            " many bytes it holds, or x.type.n for how many it can"
        )


def check_index(type_: Type, key: object) -> None:
    start = key.start if isinstance(key, slice) else key
    if isinstance(type_, Text) and isinstance(start, int) and start < 0:
        warn(
            f"this counts from the end of all {type_.n} bytes, where a shorter text has zeros;"
            " for the last byte that it holds, write x[x.length - 1]"
        )


def _text(type_: Type) -> str:
    return f"<secret {type_}>"


def _warn(text: str, line: Line) -> None:
    warn(f"as text, a secret is always {text!r}, whatever its value; {ADVICE}", line, kind="text")
