"""Blobs in the database, so that one copy of it, or one standby, holds all but the keys."""

import io
from datetime import datetime
from typing import IO, Any, cast

from django.core.files import File
from django.core.files.storage import Storage
from django.db import transaction
from django.db.models.functions import Length

from computations import queries
from computations.models import Blob

PIECE_BYTES = 1 << 20
"""No more of a blob than this is copied at a time."""


class DatabaseStorage(Storage):
    """One transaction writes a blob's pieces, and one statement deletes them."""

    def __init__(self, **_: object) -> None:
        """PARTIALGC_STORAGE_OPTIONS may still describe the storage that the blobs came from."""

    def get_available_name(self, name: str, max_length: int | None = None) -> str:
        """Never rename a blob: the table's constraint refuses a name that is taken."""
        return name

    def _save(self, name: str, content: "File[Any]") -> str:
        pieces = iter(content.chunks(PIECE_BYTES))
        with transaction.atomic():
            Blob.objects.create(name=name, piece=0, data=next(pieces, b""))
            for number, data in enumerate(pieces, 1):
                Blob.objects.create(name=name, piece=number, data=data)
        return name

    def _open(self, name: str, mode: str = "rb") -> "File[Any]":
        return File(cast("IO[bytes]", _Reader(name)), name)

    def delete(self, name: str) -> None:
        queries.state.delete_blob(name)

    def exists(self, name: str) -> bool:
        return Blob.objects.filter(name=name, piece=0).exists()

    def size(self, name: str) -> int:
        return sum(_lengths(name))

    def listdir(self, path: str) -> tuple[list[str], list[str]]:
        prefix = f"{path.rstrip('/')}/".lstrip("/")
        firsts = Blob.objects.filter(name__startswith=prefix, piece=0)
        below = [name.removeprefix(prefix) for name in firsts.values_list("name", flat=True)]
        folders = {name.partition("/")[0] for name in below if "/" in name}
        return sorted(folders), [name for name in below if "/" not in name]

    def get_modified_time(self, name: str) -> datetime:
        return cast(datetime, _field_of_piece(name, 0, "created_at"))


class _Reader(io.RawIOBase):
    """If the blob is deleted while it is read, that is an error and not an early end."""

    def __init__(self, name: str) -> None:
        lengths = _lengths(name)
        self.size = sum(lengths)
        self._pieces = (_field_of_piece(name, number, "data") for number in range(len(lengths)))
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        target, filled = memoryview(buffer), 0
        while filled < len(target):
            self._unread = self._unread or memoryview(next(self._pieces, b""))
            if not self._unread:
                break
            count = min(len(self._unread), len(target) - filled)
            target[filled : filled + count] = self._unread[:count]
            self._unread, filled = self._unread[count:], filled + count
        return filled


def _lengths(name: str) -> list[int]:
    lengths = list(Blob.objects.filter(name=name).values_list(Length("data"), flat=True))
    if not lengths:
        raise FileNotFoundError(name)
    return lengths


def _field_of_piece(name: str, piece: int, field: str) -> Any:
    found = list(Blob.objects.filter(name=name, piece=piece).values_list(field, flat=True))
    if not found:
        raise FileNotFoundError(name)
    return found[0]
