"""Uploaded applications. A site only ever runs their validated circuits, never anyone's Python."""

import threading
from typing import IO

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Q, QuerySet

from computations.models import Application, Computation, Member, Upgrade
from computations.rules import quotas
from computations.rules.refusals import NotFound, Refusal, TooMany
from computations.site import blobs
from computations.site.sealing import Damaged
from computations.site.settings import site
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.errors import InvalidBundle

_MISSING = "there is no such application; upload its bundle first"
_CACHE_BYTES = 256 << 20
_circuits: dict[str, Circuit] = {}
_cache_lock = threading.Lock()
_validation_lock = threading.Lock()


def upload(user: User, digest: str, file: IO[bytes]) -> tuple[Application, bool]:
    """Returns the application, and whether it is new to `user`."""
    # Validate one at a time, since a small bundle may inflate to the largest circuit allowed.
    if not _validation_lock.acquire(timeout=site().limits.max_wait_seconds):
        raise TooMany("the site is busy with other uploads; try again shortly")
    try:
        data = file.read()
        bundle = Bundle.from_bytes(data)
        if bundle.manifest.digest != digest:
            raise Refusal(f"the bundle's hash is {bundle.manifest.digest}, not the one in the URL")
        bundle.validate()
        return _store(user, bundle, data)
    finally:
        _validation_lock.release()


def visible_to(user: User, digest: str) -> Application:
    """Find an application. Members also see their computations' earlier and proposed ones."""
    application = _with_bundle(digest).first()
    memberships = Member.objects.filter(user=user, removed_at=None)
    named = Upgrade.objects.filter(Q(source=digest) | Q(application=digest))
    if application and (
        user.is_staff
        or memberships.filter(computation__application=digest).exists()
        or application.uploaders.contains(user)
        or memberships.filter(computation__in=named.values("computation")).exists()
    ):
        return application
    raise NotFound(_MISSING)


def mark_used(digest: str) -> None:
    """Prevent pruning until the transaction ends, by which time a row must refer to the bundle."""
    if not _with_bundle(digest).update(used_at=site().now()):
        raise NotFound(_MISSING)


def mark_released(computation: Computation) -> None:
    """Start the retention period of every bundle that the computation referred to."""
    named = computation.upgrades.values_list("source", "application")
    digests = {computation.application_id, *(digest for pair in named for digest in pair)}
    Application.objects.filter(pk__in=digests).update(used_at=site().now())


def circuit(application: str, stage: Stage) -> Circuit:
    """Circuits are named by their hash, so the most recently used can stay in memory."""
    with _cache_lock:
        found = _circuits.pop(stage.circuit, None) or _load(application, stage)
        while _circuits and _size(found, *_circuits.values()) > _CACHE_BYTES:
            del _circuits[next(iter(_circuits))]
        _circuits[stage.circuit] = found
    return found


def _size(*circuits: Circuit) -> int:
    return sum(each.gates.nbytes + each.outputs.nbytes for each in circuits)


def _load(application: str, stage: Stage) -> Circuit:
    what = f"the {site().role}'s bundle of application {application}"
    data = blobs.read(Application.objects.values_list("blob", flat=True).get(pk=application), what)
    try:
        return Bundle.from_bytes(bytes(data)).circuit(stage)
    except (InvalidBundle, KeyError):
        raise Damaged(f"{what} is damaged") from None


def _with_bundle(digest: str) -> QuerySet[Application]:
    return Application.objects.filter(pk=digest).exclude(blob="")


def _store(user: User, bundle: Bundle, data: bytes) -> tuple[Application, bool]:
    digest, blob = bundle.manifest.digest, ""
    if not _with_bundle(digest).update(used_at=site().now()):
        blobs.write(blob := blobs.new_name(blobs.BUNDLES), data)
    try:
        with transaction.atomic():
            application = _ensure_row(bundle.manifest, blob, len(data))
            quotas.check_bundles(user.pk, digest, application.size)
            is_new = not application.uploaders.contains(user)
            application.uploaders.add(user)
    except Refusal:
        blobs.delete(filter(None, [blob]))
        raise
    if application.blob != blob:
        blobs.delete(filter(None, [blob]))
    return application, is_new


def _ensure_row(manifest: Manifest, blob: str, size: int) -> Application:
    """Make the application's row if need be, and give it `blob` unless it already has one."""
    row = {"name": manifest.name, "manifest": manifest.to_bytes(), "blob": "", "size": 0}
    Application.objects.get_or_create(pk=manifest.digest, defaults=row)
    Application.objects.filter(pk=manifest.digest, blob="").update(blob=blob, size=size)
    mark_used(manifest.digest)
    return Application.objects.get(pk=manifest.digest)
