"""Blobs, through Django's storage API. A blob is written once, under a name never used again."""

import logging
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from django.core.files import File
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage
from django.db import transaction

from computations import keys
from computations.conf import site
from computations.sealing import Damaged
from protocol.errors import Failed

log = logging.getLogger(__name__)

LABELS = "labels"
BUNDLES = "bundles"


class DurableStorage(FileSystemStorage):
    """Private files that are on the disk when `save` returns, as the commit needs."""

    def __init__(self, location: str) -> None:
        super().__init__(location, file_permissions_mode=0o600, directory_permissions_mode=0o700)

    def save(
        self, name: str | None, content: "File[Any] | IO[Any]", max_length: int | None = None
    ) -> str:
        folder = Path(self.path(name or "")).parent
        first = not folder.exists()
        name = super().save(name, content, max_length)
        for path in (Path(self.path(name)), folder, *(folder.parents[:2] if first else ())):
            keys.sync(path)
        return name


def new_name(folder: str) -> str:
    return f"{folder}/{secrets.token_hex(16)}"


def write(name: str, data: bytes) -> None:
    try:
        site().storage.save(name, ContentFile(data))
    except Exception as error:  # each storage backend has errors of its own
        delete([name])
        raise Failed(f"the {site().role} cannot write to its storage: {_cause(error)}") from error


def read(name: str, what: str) -> bytes:
    """`what` names the blob in an error."""
    try:
        with site().storage.open(name) as file:
            return bytes(file.read())
    except FileNotFoundError:
        raise Damaged(f"{what} is missing") from None
    except Exception as error:
        raise Failed(f"{what} cannot be read: {_cause(error)}") from error


def delete(names: Iterable[str]) -> None:
    for name in names:
        try:
            site().storage.delete(name)
        except Exception as error:
            log.warning("left the blob %s for the sweep: %s", name, _cause(error))


def delete_on_commit(names: Iterable[str]) -> None:
    doomed = list(names)
    transaction.on_commit(lambda: delete(doomed))


def _cause(error: Exception) -> str:
    """Evaluators read this, so it holds no path or address."""
    return getattr(error, "strerror", None) or type(error).__name__
