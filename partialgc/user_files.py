"""Opens and writes the files that users name, so that what goes wrong is a `partialgc.Error`."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import BinaryIO, Literal

from partialgc_protocol.errors import Error, InvalidValue

StrPath = str | PathLike[str]


@contextmanager
def open_user_file(path: StrPath, mode: Literal["rb", "wb"]) -> Iterator[BinaryIO]:
    if not isinstance(path, str | PathLike):
        raise InvalidValue(f"a file's path must be a str or a Path, not {type(path).__name__}")
    try:
        with Path(path).open(mode) as file:
            yield file
    except OSError as error:
        verb = "read" if mode == "rb" else "write"
        raise InvalidValue(f"cannot {verb} {path}: {error.strerror}") from None


def write_private(path: StrPath, data: bytes, what: str) -> None:
    """Write a file of mode 0600, durably, and either whole or not at all."""
    try:
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise ValueError("it is not a regular file")
        descriptor, name = tempfile.mkstemp(dir=target.parent, prefix=".partialgc-")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(descriptor)
            Path(name).replace(target)
        finally:
            Path(name).unlink(missing_ok=True)
        _sync_folder(target.parent)
    except (OSError, TypeError, ValueError) as error:
        raise Error(f"cannot write {what} {path}: {cause_of(error)}") from None


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def cause_of(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
