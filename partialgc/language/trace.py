"""The program that is being traced, and errors that point at its author's line."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from protocol.builder import Builder
from protocol.errors import Error

_current: ContextVar[Builder | None] = ContextVar("builder", default=None)


class CompileError(Error):
    """A mistake in an application's source. The text starts with its file and line."""


def mistake(problem: str) -> CompileError:
    """An error at the innermost line that is not the language's own."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    place = f"{frame.f_code.co_filename}:{frame.f_lineno}: " if frame else ""
    return CompileError(place + problem)


@contextmanager
def tracing(builder: Builder) -> Iterator[None]:
    token = _current.set(builder)
    try:
        yield
    finally:
        _current.reset(token)


def current() -> Builder:
    builder = _current.get()
    if builder is None:
        raise mistake("secrets exist only inside a program; move this into an @app.program()")
    return builder
