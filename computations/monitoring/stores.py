"""Whether the site can still store things. A check raises `Unready`, or the store's own error."""

import os
import secrets
import shutil
import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from django.conf import settings
from django.core.files.storage import FileSystemStorage
from django.db import Error as DatabaseError
from django.db import connection, transaction

from computations.database_storage import DatabaseStorage
from computations.models import Blob, Computation
from computations.site import blobs
from computations.site.settings import site
from partialgc_protocol.errors import Error, Failed

# A trial write is a whole page, so that it does not fit into the gaps of a full database or disk.
_TRIAL_BYTES = 8192


class Unready(Error):
    """Anyone may read its text, so only its `__cause__` names a path or a host."""


class Room(NamedTuple):
    free: int
    total: int


def disk() -> Room:
    """Measure the fullest disk that holds the data folder or the blobs, in bytes."""
    return min(map(_room, filter(None, [settings.DATA, _blob_folder()])))


def check_disk() -> None:
    _check_room(settings.DATA, "the data folder")
    _check_room(Path(tempfile.gettempdir()), "the folder for temporary files")


def check_storage() -> None:
    if isinstance(site().storage, DatabaseStorage):
        if not os.access(site().keys_folder, os.W_OK):
            raise Unready("the keys folder is read-only, so it could not take an abort's mark")
        return
    if folder := _blob_folder():
        _check_room(folder, "the blobs")
    # The trial blob goes among the labels, where the sweep finds it if this process dies first.
    name = blobs.new_name(blobs.LABELS)
    try:
        blobs.write(name, secrets.token_bytes(_TRIAL_BYTES))
    except Failed as error:
        raise Unready(str(error)) from error
    blobs.delete([name])


def check_database() -> None:
    Computation.objects.exists()
    # PostgreSQL's commit would wait for a lost standby for ever.
    cancelling_slow_statements = getattr(connection, "cancelling_slow_statements", nullcontext)
    try:
        with cancelling_slow_statements(), transaction.atomic():
            trial = secrets.token_bytes(_TRIAL_BYTES)
            Blob.objects.create(name=blobs.new_name("trials"), piece=0, data=trial).delete()
    except DatabaseError as error:
        causes = "full, read-only, or waiting for its standby"
        raise Unready(f"the database takes no writes: it is {causes}") from error


def _blob_folder() -> Path | None:
    storage = site().storage
    return Path(storage.location) if isinstance(storage, FileSystemStorage) else None


def _check_room(folder: Path, what: str) -> None:
    least = site().limits.min_free_bytes
    if _room(folder).free < least:
        raise Unready(f"the disk of {what} is full: under {least:,} bytes are free")


def _room(folder: Path) -> Room:
    """A folder that is not made yet will be on its parent's disk."""
    usage = shutil.disk_usage(next(filter(Path.exists, (folder, *folder.parents))))
    return Room(usage.free, usage.total)
