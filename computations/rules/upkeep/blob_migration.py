"""Moving a site's blobs into its database. None is deleted until all are there and read back."""

import hashlib

from django.core.files.storage import Storage

from computations.database_storage import DatabaseStorage
from computations.models import Application, Blob, SavedLabels
from computations.site import blobs
from computations.site.keys import Misconfigured
from computations.site.settings import site
from partialgc_protocol.errors import Failed

# Bundles go last, since `check_location` goes by them.
_FOLDERS = (blobs.MARKS, blobs.LABELS, blobs.BUNDLES)  # check: migrate-marks


def move_into_database(source: Storage) -> tuple[int, int]:
    """Returns how many blobs were moved, and how many bytes."""
    names = [name for folder in _FOLDERS for name in _names(source, folder)]
    size = sum(_copy(source, name) for name in names)
    for name in names:
        source.delete(name)
    return len(names), size


def missing() -> list[str]:
    """List the blobs that a row names and the database lacks."""
    stored = Blob.objects.values("name")
    return [
        name
        for rows in (SavedLabels.objects.all(), Application.objects.exclude(blob=""))
        for name in rows.exclude(blob__in=stored).values_list("blob", flat=True)
    ]


def check_location() -> None:
    """Raise if PARTIALGC_STORAGE looks for the blobs where they are not."""
    bundles = Application.objects.exclude(blob="").values("blob")
    are_in_database = Blob.objects.filter(name__in=bundles).exists()
    if not isinstance(site().storage, DatabaseStorage):
        if are_in_database:
            raise Misconfigured("the blobs are in the database; set PARTIALGC_STORAGE=database")
    elif not are_in_database and bundles.exists():
        advice = "run `partialgc-site move_blobs`"
        raise Misconfigured(f"the blobs are not in the database yet; {advice}")


def _names(source: Storage, folder: str) -> list[str]:
    try:
        return [f"{folder}/{name}" for name in sorted(source.listdir(folder)[1])]
    except FileNotFoundError:
        return []


def _copy(source: Storage, name: str) -> int:
    target = site().storage
    if not target.exists(name):
        with source.open(name) as file:
            target.save(name, file)
    if _digest(source, name) != _digest(target, name):
        raise Failed(f"the database holds another blob under the name {name}; nothing is deleted")
    return target.size(name)


def _digest(storage: Storage, name: str) -> bytes:
    digest = hashlib.sha256()
    with storage.open(name) as file:
        for chunk in file.chunks():  # check: migrate-all-bytes
            digest.update(chunk)
    return digest.digest()
