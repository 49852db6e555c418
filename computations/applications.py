"""Uploaded applications. A site only ever runs their validated circuits, never anyone's Python."""

import threading
from typing import IO

from django.contrib.auth.models import User
from django.db import transaction

from computations import blobs
from computations.conf import site
from computations.models import Application, Member
from computations.refusals import NotFound, Refusal, TooMany
from computations.sealing import Damaged
from protocol.bundle import Bundle
from protocol.circuit import Circuit
from protocol.errors import InvalidBundle
from protocol.manifest import Stage

_CACHE_BYTES = 256 << 20
_circuits: dict[str, Circuit] = {}
_cache_lock = threading.Lock()
_validation_lock = threading.Lock()


def upload(user: User, digest: str, file: IO[bytes]) -> tuple[Application, bool]:
    """The application, and whether it is new to `user`."""
    # One at a time: a small bundle may inflate to the largest circuit allowed.
    if not _validation_lock.acquire(timeout=site().limits.max_wait_seconds):
        raise TooMany("the site is busy with other uploads; try again shortly")
    try:
        data = file.read()
        bundle = _validated(digest, data)
        application = Application.objects.filter(pk=digest).first() or _store(bundle, data)
    finally:
        _validation_lock.release()
    is_new = not application.uploaders.contains(user)
    application.uploaders.add(user)
    return application, is_new


def visible_to(user: User, digest: str) -> Application:
    application = Application.objects.filter(pk=digest).first()
    memberships = Member.objects.filter(user=user, removed_at=None, computation__application=digest)
    if application and (
        user.is_staff or memberships.exists() or application.uploaders.contains(user)
    ):
        return application
    raise NotFound("there is no such application; upload its bundle first")


def circuit(application: str, stage: Stage) -> Circuit:
    """Circuits are named by their hash, so the most recently used can stay in memory."""
    with _cache_lock:
        found = _circuits.pop(stage.circuit, None) or _load(application, stage)
        while _circuits and _weight(found, *_circuits.values()) > _CACHE_BYTES:
            del _circuits[next(iter(_circuits))]
        _circuits[stage.circuit] = found
    return found


def _weight(*circuits: Circuit) -> int:
    return sum(each.gates.nbytes + each.outputs.nbytes for each in circuits)


def _load(application: str, stage: Stage) -> Circuit:
    what = f"the {site().role}'s bundle of application {application}"
    data = blobs.read(Application.objects.values_list("blob", flat=True).get(pk=application), what)
    try:
        return Bundle.from_bytes(bytes(data)).circuit(stage)
    except (InvalidBundle, KeyError):
        raise Damaged(f"{what} is damaged") from None


def _validated(digest: str, data: bytes) -> Bundle:
    bundle = Bundle.from_bytes(data)
    if bundle.manifest.digest != digest:
        raise Refusal(f"the bundle's hash is {bundle.manifest.digest}, not the one in the URL")
    bundle.validate()
    return bundle


def _store(bundle: Bundle, data: bytes) -> Application:
    manifest, blob = bundle.manifest, blobs.new_name(blobs.BUNDLES)
    blobs.write(blob, data)
    row = {"name": manifest.name, "manifest": manifest.to_bytes(), "blob": blob, "size": len(data)}
    with transaction.atomic():
        application, is_new = Application.objects.get_or_create(pk=manifest.digest, defaults=row)
        if not is_new:
            blobs.delete_on_commit([blob])
    return application
