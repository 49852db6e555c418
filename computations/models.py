"""What a site stores. The rules for changing it are in the modules beside this one."""

import hashlib
from abc import abstractmethod
from functools import cached_property, lru_cache
from typing import ClassVar

import msgspec
from django.contrib.auth.models import User
from django.db import models
from django.db.models import Q

from computations import quick
from computations.conf import site
from computations.sealing import Damaged
from computations.statuses import OPEN, Life, Status
from protocol.header import Definition, Header
from protocol.manifest import Manifest, Stage
from protocol.parameters import Parameters


class Sealed(models.Model):
    """A row whose `SEALED` fields open only at this site, in this row."""

    SEALED: ClassVar[dict[str, str]]
    """Each sealed field, and what an error calls it."""

    class Meta:
        abstract = True

    @property
    @abstractmethod
    def binding(self) -> str:
        """Names this row and version."""

    def seal(self, field: str, data: bytes) -> None:
        setattr(self, field, bytes(site().sealer.seal(data, f"{field} of {self.binding}")))

    def unseal(self, field: str) -> bytes:
        what = f"the {site().role}'s {self.SEALED[field]}"
        return bytes(site().sealer.unseal(getattr(self, field), f"{field} of {self.binding}", what))


class Token(models.Model):
    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    prefix = models.CharField(max_length=16, unique=True)
    digest = models.CharField(max_length=64)
    note = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"pgc_{self.prefix}_…"


class Application(models.Model):
    hash = models.CharField(primary_key=True, max_length=64)
    name = models.CharField(max_length=200)
    manifest = models.BinaryField()
    blob = models.CharField(max_length=200)
    size = models.BigIntegerField()
    uploaders = models.ManyToManyField(User, related_name="applications")
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"{self.name} ({self.hash[:12]})"


@lru_cache(maxsize=64)
def manifest_of(application: str) -> Manifest:
    """Applications are immutable and named by their hash, so this cache is never stale."""
    text = bytes(Application.objects.values_list("manifest", flat=True).get(pk=application))
    if hashlib.sha256(text).hexdigest() != application:
        raise Damaged(f"the {site().role}'s manifest of application {application} is damaged")
    return Manifest.from_bytes(text)


class Computation(models.Model):
    id = models.UUIDField(primary_key=True)
    application = models.ForeignKey(Application, models.PROTECT, related_name="computations")
    circuits = models.PositiveSmallIntegerField()
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    definition = models.CharField(max_length=64)
    status = models.CharField(max_length=16, choices=Life, default=Life.ACTIVE)
    reason = models.TextField(blank=True)
    abort_untold = models.BooleanField(default=False)
    version = models.BigIntegerField(default=0)
    split_proof = models.BinaryField(default=b"")
    created_at = models.DateTimeField(auto_now_add=True)

    lease_holder = models.UUIDField(null=True)
    lease_until = models.DateTimeField(null=True)

    # The run that is part-way through its stages, if any. Other sessions wait for it.
    run_id = models.UUIDField(null=True)
    run_member = models.PositiveIntegerField(null=True)
    run_program = models.CharField(max_length=200, blank=True)
    run_stage = models.PositiveIntegerField(null=True)
    run_until = models.DateTimeField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["created_at"], name="computation_created"),
            models.Index(fields=["id"], condition=Q(abort_untold=True), name="computation_untold"),
            models.Index(
                fields=["run_until"], condition=Q(run_until__isnull=False), name="computation_run"
            ),
        ]

    def __str__(self) -> str:
        return str(self.id)

    @property
    def manifest(self) -> Manifest:
        return manifest_of(self.application_id)

    @property
    def parameters(self) -> Parameters:
        return Parameters(self.circuits)

    @property
    def is_leased(self) -> bool:
        return self.lease_until is not None and self.lease_until > site().now()

    def session(self, **where: object) -> "Session | None":
        """One of its sessions, whose `computation` is this very object."""
        found = quick.one(Session, computation=self.pk, **where)
        if found:
            found.computation = self
        return found

    def define(self) -> None:
        self.definition = Definition(self.application_id, self.circuits, self.owner.username).digest


class Member(models.Model):
    """A removed member keeps the row, so that the number is never anyone else's."""

    computation = models.ForeignKey(Computation, models.CASCADE, related_name="members")
    user = models.ForeignKey(User, models.PROTECT, related_name="memberships")
    number = models.PositiveIntegerField()
    removed_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["computation", "user"], name="member_once"),
            models.UniqueConstraint(fields=["computation", "number"], name="member_number_once"),
        ]

    def __str__(self) -> str:
        return f"member {self.number}"


class CircuitSplit(Sealed):
    SEALED = {"keys": "record of circuit keys"}

    computation = models.OneToOneField(
        Computation, models.CASCADE, primary_key=True, related_name="split"
    )
    version = models.BigIntegerField()
    keys = models.BinaryField()

    def __str__(self) -> str:
        return f"circuit split at version {self.version}"

    @property
    def binding(self) -> str:
        return f"split {self.computation_id} {self.version}"


class Session(Sealed):
    """One half of a submission, and what became of it. The row's id is its order of arrival."""

    SEALED = {
        "half": "half of the submission",
        "next_keys": "record of the next circuit keys",
        "closing": "record of the held attempt",
        "output": "record of the evaluator's padded output",
        "generator_output": "record of the generator's padded output",
    }

    computation = models.ForeignKey(Computation, models.CASCADE, related_name="sessions")
    uuid = models.UUIDField()
    member = models.ForeignKey(Member, models.CASCADE, related_name="sessions")
    program = models.CharField(max_length=200)
    run = models.UUIDField()
    encoded_header = models.BinaryField()
    fingerprint = models.CharField(max_length=64)
    half = models.BinaryField()

    status = models.CharField(max_length=16, choices=Status, default=Status.WAITING)
    reason = models.TextField(blank=True)
    spent = models.BooleanField(default=False)
    attempt = models.UUIDField(null=True)
    link_host = models.CharField(max_length=255, blank=True)
    link_port = models.PositiveIntegerField(null=True)
    retry_at = models.DateTimeField(null=True)
    """While set, the session waits aside at the cloud, and `reason` says for what."""
    owed = models.BooleanField(default=False)
    """The cloud has yet to tell the generator of this end, or the generator awaits its output."""

    version = models.BigIntegerField(null=True)
    """The state version that the session makes, or would."""
    next_keys = models.BinaryField(default=b"")
    split_proof = models.BinaryField(default=b"")
    closing = models.BinaryField(default=b"")
    output = models.BinaryField(default=b"")
    generator_output = models.BinaryField(default=b"")

    phase = models.CharField(max_length=32, blank=True)
    timings = models.JSONField(default=dict)
    bytes_sent = models.BigIntegerField(default=0)
    bytes_received = models.BigIntegerField(default=0)
    created_at = models.DateTimeField()
    started_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["computation", "uuid"], name="session_once")]
        # No query on a session's path may read a computation's past.
        indexes = [
            models.Index(fields=["computation", "status"], name="session_of_computation"),
            models.Index(fields=["computation", "version"], name="session_version"),
            models.Index(fields=["computation", "run"], name="session_run"),
            models.Index(fields=["status"], name="session_status"),
            models.Index(fields=["computation"], condition=Q(owed=True), name="session_owed"),
        ]

    def __str__(self) -> str:
        return str(self.uuid)

    @property
    def binding(self) -> str:
        header = hashlib.sha256(self.encoded_header).hexdigest()
        return f"session {self.computation_id} {self.uuid} {header}"

    @cached_property
    def header(self) -> Header:
        return msgspec.json.decode(self.encoded_header, type=Header)

    @property
    def stage(self) -> Stage:
        return self.computation.manifest.program(self.header.program).stages[self.header.stage]

    @property
    def is_open(self) -> bool:
        return self.status in OPEN

    @property
    def topic(self) -> str:
        return f"session:{self.pk}"


class SavedLabels(models.Model):
    """One variable's sealed blob. While `held_by` is set it is part of an attempt, not state."""

    computation = models.ForeignKey(Computation, models.CASCADE, related_name="labels")
    variable = models.CharField(max_length=200)
    version = models.BigIntegerField()
    held_by = models.ForeignKey(Session, models.CASCADE, null=True, related_name="held_labels")
    blob = models.CharField(max_length=200, unique=True)
    size = models.BigIntegerField()

    class Meta:
        verbose_name_plural = "saved labels"
        constraints = [
            models.UniqueConstraint(
                fields=["computation", "variable", "version"], name="labels_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.variable} at version {self.version}"

    @property
    def binding(self) -> str:
        return f"labels {self.computation_id} {self.version} {self.blob} {self.variable}"


class GeneratorInput(Sealed):
    """One named value. The values of one request share a `uuid`.

    A value that is replaced or used is erased; its row stays so that the request can be repeated.
    """

    SEALED = {"value": "stored input"}

    # With an index of its own, SQLite would take that one and read every input there ever was.
    computation = models.ForeignKey(Computation, models.CASCADE, "inputs", db_index=False)
    uuid = models.UUIDField()
    name = models.CharField(max_length=200)
    queued = models.BooleanField()
    live = models.BooleanField(default=True)
    value = models.BinaryField()
    fingerprint = models.CharField(max_length=64)
    held_by = models.ForeignKey(Session, models.SET_NULL, null=True, related_name="held_inputs")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["computation", "uuid", "name"], name="input_once")
        ]
        indexes = [
            models.Index(fields=["computation", "name"], condition=Q(live=True), name="input_live")
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def binding(self) -> str:
        return f"input {self.computation_id} {self.uuid} {self.name}"


class GeneratorOutput(Sealed):
    SEALED = {"value": "stored output"}

    computation = models.ForeignKey(Computation, models.CASCADE, related_name="outputs")
    session = models.OneToOneField(Session, models.CASCADE, related_name="+")
    version = models.BigIntegerField()
    value = models.BinaryField()
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["computation", "version"], name="output_once")
        ]

    def __str__(self) -> str:
        return f"output of version {self.version}"

    @property
    def binding(self) -> str:
        return f"output {self.computation_id} {self.version}"
