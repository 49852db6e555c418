"""The program that is being traced, and errors that point at its author's line."""

import inspect
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple, TypeVar

from partialgc_protocol.circuits.builder import Builder
from partialgc_protocol.errors import Error

T = TypeVar("T")

_notes: ContextVar[dict[type, Any] | None] = ContextVar("notes", default=None)
_STANDARD_FILES = sysconfig.get_path("stdlib"), "<frozen "


class CompileError(Error):
    """A mistake in an application's source. The text starts with its file and line."""


class ProgramWarning(UserWarning):
    """Something in an application's source is legal, and probably wrong."""


class Line(NamedTuple):
    file: str
    number: int


class _Warned(set[tuple[Line, str]]):
    """The warnings given so far, so that a line in a loop is warned of only once."""


def authors_frame() -> FrameType | None:
    """The innermost frame of the author's own code, skipping ours and those of libraries."""
    frame = inspect.currentframe()
    while frame and not is_authors(frame):
        frame = frame.f_back
    return frame


def is_authors(frame: FrameType) -> bool:
    is_ours = f"{frame.f_globals.get('__package__')}.".startswith(f"{__package__}.")
    return not is_ours and not _is_library(frame)


def _is_library(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    if package in sys.stdlib_module_names:
        return frame.f_code.co_filename.startswith(_STANDARD_FILES)
    return package in ("numpy", "pandas")


def authors_line() -> Line:
    frame = authors_frame()
    return Line(frame.f_code.co_filename, frame.f_lineno) if frame else Line("<unknown>", 0)


def mistake(problem: str, line: Line | None = None) -> CompileError:
    file, number = line or authors_line()
    return CompileError(f"{file}:{number}: {problem}")


def warn(problem: str, line: Line | None = None, kind: str | None = None) -> None:
    """Warns at most once for each line and `kind`. By default each text is a kind of its own."""
    line = line or authors_line()
    warned = notes(_Warned) if is_tracing() else _Warned()
    if (line, kind or problem) not in warned:
        warned.add((line, kind or problem))
        warnings.warn_explicit(problem, ProgramWarning, *line)


@contextmanager
def tracing(*known: object) -> Iterator[None]:
    """Traces one program. Inside, `notes(type(x))` gives `x` for each of `known`."""
    token = _notes.set({type(it): it for it in known})
    try:
        yield
    finally:
        _notes.reset(token)


def is_tracing() -> bool:
    return _notes.get() is not None


def current() -> Builder:
    return notes(Builder)


def notes(kind: type[T]) -> T:
    """The traced program's one instance of `kind`, made on first use. Checks store facts in it."""
    instances = _notes.get()
    if instances is None:
        raise mistake("secrets exist only inside a program; move this into an @app.program()")
    if kind not in instances:
        instances[kind] = kind()
    found: T = instances[kind]
    return found
