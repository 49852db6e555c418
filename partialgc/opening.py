"""Opens the files that users name, so that what goes wrong is a `partialgc.Error`."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import BinaryIO, Literal

from protocol.errors import InvalidValue


@contextmanager
def opened(path: str | PathLike[str], mode: Literal["rb", "wb"]) -> Iterator[BinaryIO]:
    if not isinstance(path, str | PathLike):
        raise InvalidValue(f"a file's path must be a str or a Path, not {type(path).__name__}")
    try:
        with Path(path).open(mode) as file:
            yield file
    except OSError as error:
        verb = "read" if mode == "rb" else "write"
        raise InvalidValue(f"cannot {verb} {path}: {error.strerror}") from None
