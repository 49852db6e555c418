"""Blobs, through Django's storage API. A blob is written once, under a name never used again."""

import logging
import secrets
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cached_property, partial
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from django.core.files import File
from django.core.files.storage import FileSystemStorage
from django.db import transaction

from computations.site import keys
from computations.site.sealing import Damaged
from computations.site.settings import site
from partialgc_protocol.errors import Failed
from partialgc_protocol.memory import buffer

log = logging.getLogger(__name__)

LABELS = "labels"
BUNDLES = "bundles"
MARKS = "aborted"

_CHUNK_BYTES = 1 << 18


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


class _Content(File):  # type: ignore[type-arg]
    """This works as `ContentFile` does, but copies the data only if a backend needs it whole."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data, self.name, self.size = data, None, len(data)

    @cached_property
    def file(self) -> BytesIO:  # type: ignore[override]
        return BytesIO(self._data)

    def chunks(self, chunk_size: int | None = None) -> Iterator[Any]:
        step = chunk_size or _CHUNK_BYTES
        for start in range(0, self.size, step):
            yield bytes(self._data[start : start + step])


def new_name(folder: str) -> str:
    return f"{folder}/{secrets.token_hex(16)}"


def write(name: str, data: bytes | memoryview) -> None:
    try:
        site().storage.save(name, _Content(data))
    except Exception as error:  # Each storage backend has errors of its own.
        delete([name])
        raise Failed(f"the {site().role} cannot write to its storage: {_cause(error)}") from error


def read(name: str, what: str) -> memoryview:
    """`what` names the blob in an error."""
    try:
        with site().storage.open(name) as file:
            data = buffer(file.size)
            return data[: file.readinto(data)]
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
    transaction.on_commit(partial(delete, list(names)))


def names_in(folder: str) -> set[str]:
    """List a folder's blobs, or none if the storage fails."""
    try:
        return {f"{folder}/{name}" for name in site().storage.listdir(folder)[1]}
    except FileNotFoundError:
        pass
    except Exception as error:
        log.warning("cannot list the blobs in %s: %s", folder, _cause(error))
    return set()


def is_older(name: str, moment: datetime) -> bool:
    """Returns False if the storage cannot tell, as when a commit has just deleted the blob."""
    try:
        return site().storage.get_modified_time(name) < moment
    except FileNotFoundError:
        pass
    except Exception as error:
        log.warning("cannot tell the age of the blob %s: %s", name, _cause(error))
    return False


def _cause(error: Exception) -> str:
    """Evaluators read the cause, so it holds no path or address."""
    return getattr(error, "strerror", None) or type(error).__name__
