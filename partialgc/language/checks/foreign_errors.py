"""Turns errors that Python and its libraries raise about a secret into advice for the author."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from partialgc.language import trace
from partialgc.language.state import UNLOADED
from partialgc.language.trace import CompileError, Line, mistake, notes, warn
from partialgc_protocol.circuits.types import Record, Type

_FOR_BYTES = (
    "use concat(a, b) to join, sha256(), hmac_sha256() or aes128() from partialgc,"
    " and x.cast(type) between Bytes and numbers"
)
_FOR_NUMBERS = "use an operator, pow(), sum() or concat() from partialgc, or np.mean() and its like"
_ADVICE_FOR_METHODS = {
    "digest hexdigest": "sha256() and hmac_sha256() give the digest itself, as Bytes(32)",
    "to_bytes encode decode astype": "use x.cast(type)",
    "bit_count": "use popcount(x)",
    "append extend insert pop": "its size is fixed; use concat(), or build a Python list",
    "count": "use sum(item == x for item in items)",
    "index": "use argmax([item == x for item in items])",
    "sort": "use sort(x), which gives a new array",
    "min max": "use minimum(x) or maximum(x)",
    "sum mean std var argmin argmax dot any all reshape shape": "use np.{name}(x)",
    "get update": "write x[name], or x[name] = value",
    "startswith endswith": "compare a slice, as in x[:2] == b'ab'",
}
_METHODS = {name: it for names, it in _ADVICE_FOR_METHODS.items() for name in names.split()}
# These phrases in an error's text show that a secret, or a variable not yet loaded, caused it.
_SECRETS = "Secret", "_Item"
_BYTES = "buffer API", "bytes"
_LOADABLES = "'State'", "'Row'"
_ADVICE = {
    **dict.fromkeys(_BYTES, _FOR_BYTES),
    "not callable": "it is a value, as run.now and run.caller are, so leave out the brackets",
    "pow()": "write `from partialgc import pow`",
}


class _GivenToNumpy(set[Line]):
    """The lines that gave NumPy a secret. Its errors do not say that a secret caused them."""


class NoAttribute(CompileError, AttributeError):
    """Also an `AttributeError`, so that `hasattr` works on secrets."""


def no_attribute(type_: Type, name: str) -> NoAttribute:
    if isinstance(type_, Record) and name in type_.fields:
        problem = f"a record's fields are read as a dict's are: x[{name!r}]"
    else:
        advice = f"; {_METHODS[name].format(name=name)}" if name in _METHODS else ""
        problem = f"a secret {type_} has no attribute {name!r}{advice}"
    return NoAttribute(*mistake(problem).args)


def note_given_to_numpy() -> None:
    if trace.is_tracing():
        notes(_GivenToNumpy).add(trace.authors_line())


def warn_of_one_bit() -> None:
    """NumPy turns `plain == secret` into `np.equal(plain, secret)`, so both give one bit."""
    warn(
        "this compares the two arrays as wholes and gives one Bit; write np.equal(secret, plain)"
        " for a bit for each item, or np.array_equal(a, b) if one is meant"
    )


@contextmanager
def explaining() -> Iterator[None]:
    """Wraps the call of a program's body, and translates the errors that secrets caused."""
    try:
        yield
    except ValueError as error:
        # NumPy hides the mistake behind "setting an array element with a sequence".
        if isinstance(error.__cause__, CompileError):
            raise error.__cause__ from None
        raise
    except IndexError as error:
        if "indices" not in str(error) or _line_of(error) not in notes(_GivenToNumpy):
            raise
        problem = "a secret cannot index a NumPy array; index cast(items, Array(type, n))"
        raise mistake(problem, _line_of(error)) from error
    except TypeError as error:
        text = str(error)
        if any(phrase in text for phrase in _LOADABLES):
            raise mistake(UNLOADED, _line_of(error)) from error
        if not any(phrase in text for phrase in (*_SECRETS, _BYTES[0])):
            raise
        advice = next((it for phrase, it in _ADVICE.items() if phrase in text), _FOR_NUMBERS)
        problem = f"this needs a plain value, and cannot take a secret ({text}); {advice}"
        raise mistake(problem, _line_of(error)) from error


def _line_of(error: Exception) -> Line:
    frames = [(f, n) for f, n in traceback.walk_tb(error.__traceback__) if trace.is_authors(f)]
    return Line(frames[-1][0].f_code.co_filename, frames[-1][1]) if frames else Line("<unknown>", 0)
