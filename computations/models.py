"""The tables of a site. `queries` has the named queries on them, and `rules` all changes."""

import hashlib
from abc import abstractmethod
from functools import cached_property, lru_cache
from typing import ClassVar

import msgspec
from django.contrib.auth.models import User
from django.db import models
from django.db.models import Q
from django.utils import timezone

from computations.rules.reasons import Reason
from computations.rules.statuses import OPEN, Life, Status, UpgradeStatus
from computations.site.sealing import Damaged
from computations.site.settings import site
from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.engine import Engine, engine_for
from partialgc_protocol.evaluator.header import Definition, Header
from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE


class Sealed(models.Model):
    """A row whose `SEALED` fields are encrypted, and open only at this site and in this row."""

    SEALED: ClassVar[dict[str, str]]
    """The name of each sealed field, and its description in an error."""

    class Meta:
        abstract = True

    @property
    @abstractmethod
    def binding(self) -> str:
        """The associated data of the encryption, which names this row and its version."""

    def seal(self, field: str, data: bytes | memoryview) -> None:
        setattr(self, field, bytes(site().sealer.seal(data, f"{field} of {self.binding}")))

    def unseal(self, field: str) -> bytes:
        what = f"the {site().role}'s {self._description(field)}"
        return bytes(site().sealer.unseal(getattr(self, field), f"{field} of {self.binding}", what))

    def _description(self, field: str) -> str:
        return self.SEALED[field]


class Token(models.Model):
    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    prefix = models.CharField(max_length=16, unique=True)
    digest = models.CharField(max_length=64)
    note = models.CharField(max_length=200, blank=True)
    metrics_only = models.BooleanField(default=False)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"pgc_{self.prefix}_…"


class Application(models.Model):
    hash = models.CharField(primary_key=True, max_length=64)
    name = models.CharField(max_length=200)
    manifest = models.BinaryField()
    blob = models.CharField(max_length=200)
    """Empty once the bundle is pruned, if a deleted computation still names the application."""
    size = models.BigIntegerField()
    uploaders = models.ManyToManyField(User, related_name="applications")
    created_at = models.DateTimeField(auto_now_add=True)
    used_at = models.DateTimeField(default=timezone.now)
    """When it was last uploaded, or a computation began or ceased to use it."""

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
    label = models.CharField(max_length=200, blank=True)
    application = models.ForeignKey(Application, models.PROTECT, related_name="computations")
    engine_name = models.CharField(max_length=32, default=CUT_AND_CHOOSE)
    circuits = models.PositiveSmallIntegerField()
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    definition = models.CharField(max_length=64)
    status = models.CharField(max_length=16, choices=Life, default=Life.ACTIVE)
    reason = models.TextField(blank=True)
    abort_untold = models.BooleanField(default=False)
    version = models.BigIntegerField(default=0)
    lost_attempts = models.BigIntegerField(default=0)
    """Attempts that may have let the peer test a guess. See `rules/attempts/lost_attempts.py`."""
    open_attempt = models.UUIDField(null=True)
    """The lease holder of an attempt that has begun, and whose end is not yet recorded."""
    last_time = models.BigIntegerField(default=0)
    """The latest `run.now` that a program was given, in Unix seconds."""
    # These totals are stored, so that no query has to count the members or the rows.
    member_count = models.BigIntegerField(default=1)
    row_count = models.BigIntegerField(default=0)
    row_bytes = models.BigIntegerField(default=0)
    split_proof = models.BinaryField(default=b"")
    created_at = models.DateTimeField(auto_now_add=True)

    lease_holder = models.UUIDField(null=True)
    lease_until = models.DateTimeField(null=True)
    lease_seconds = models.PositiveIntegerField(default=0, db_default=0)
    """The term of the last lease that was taken, by its holder's own setting."""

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
                fields=["id"], condition=Q(open_attempt__isnull=False), name="computation_open"
            ),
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
    def engine(self) -> Engine:
        return engine_for(self.engine_name, self.circuits)

    @property
    def is_leased(self) -> bool:
        return self.lease_until is not None and self.lease_until > site().now()

    @property
    def has_diverged(self) -> bool:
        """Only a divergence gives a paused computation a reason. An operator's pause has none."""
        return self.status == Life.PAUSED and bool(self.reason)

    def application_under(self, definition: str) -> str | None:
        """Find the hash of the application, past or present, that belongs to a definition."""
        if definition == self.definition:
            return self.application_id
        past = self.upgrades.filter(status=UpgradeStatus.DONE, source_definition=definition)
        return past.values_list("source", flat=True).first()

    def define(self) -> None:
        facts = self.application_id, self.circuits, self.owner.username, self.engine_name
        self.definition = Definition(*facts).digest


class Alarm(models.Model):
    """This site caught its peer cheating. It outlives the computation, and stops set-ups."""

    computation = models.OneToOneField(
        Computation, models.PROTECT, primary_key=True, related_name="+"
    )
    raised_at = models.DateTimeField()
    cleared_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"alarm in computation {self.computation_id}"


class Restore(models.Model):
    """This site or its peer was restored from a backup. Our own restore stops set-ups."""

    id = models.UUIDField(primary_key=True)
    is_ours = models.BooleanField()
    at = models.DateTimeField()
    untold = models.BooleanField(default=False)
    cleared_at = models.DateTimeField(null=True, blank=True)

    def __str__(self) -> str:
        return f"restore of {self.at:%Y-%m-%d %H:%M} UTC"


class Upgrade(models.Model):
    """The owner's proposal of another application, and how far it has come at this site."""

    computation = models.ForeignKey(Computation, models.CASCADE, related_name="upgrades")
    uuid = models.UUIDField()
    source = models.ForeignKey(Application, models.PROTECT, related_name="+")
    source_definition = models.CharField(max_length=64)
    application = models.ForeignKey(Application, models.PROTECT, related_name="+")
    drop = models.JSONField(default=list)
    status = models.CharField(max_length=16, choices=UpgradeStatus, default=UpgradeStatus.PROPOSED)
    reason = models.TextField(blank=True)
    approved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    version = models.BigIntegerField(null=True)
    """The version of the state when the upgrade was done."""
    created_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["computation", "uuid"], name="upgrade_once")]
        indexes = [models.Index(fields=["status"], name="upgrade_status")]

    def __str__(self) -> str:
        return f"upgrade {self.uuid}"

    @property
    def terms(self) -> tuple[str, str, list[str]]:
        """These must be the same at both sites: the source, the target, and what is dropped."""
        return self.source_id, self.application_id, self.drop


class Invitation(models.Model):
    """While it is open, it reserves the numbers `first` to `last` for guests."""

    computation = models.ForeignKey(Computation, models.CASCADE, related_name="invitations")
    uuid = models.UUIDField()
    digest = models.CharField(max_length=64)
    """SHA-256 of this site's secret."""
    first = models.PositiveIntegerField()
    last = models.PositiveIntegerField()
    joined = models.PositiveIntegerField(default=0)
    taken_below = models.PositiveIntegerField(default=0)
    """All its numbers below this belong to members, so a search for free ones starts here."""
    created_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)
    operator_revoked_at = models.DateTimeField(null=True)
    """The other site does not hear of this, so the numbers stay reserved as they do there."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["computation", "uuid"], name="invitation_once")
        ]

    def __str__(self) -> str:
        return f"invitation {self.uuid}"

    @property
    def uses(self) -> int:
        return self.last - self.first + 1

    @property
    def revoked_by(self) -> str | None:
        """This is "owner", or this site's role if its operator revoked the invitation."""
        if self.operator_revoked_at:
            return site().role
        return "owner" if self.revoked_at else None

    @property
    def status(self) -> str:
        if self.revoked_by:
            return "revoked"
        if self.joined >= self.uses:
            return "used-up"
        return "open" if self.expires_at > site().now() else "expired"


class Claim(models.Model):
    """A guest's hold on a number. The first use of the guest's token makes it a member."""

    invitation = models.ForeignKey(Invitation, models.CASCADE, related_name="claims")
    number = models.PositiveIntegerField()
    name = models.CharField(max_length=200)
    prefix = models.CharField(max_length=16, unique=True)
    digest = models.CharField(max_length=64)
    created_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["invitation", "number"], name="claim_once")]

    def __str__(self) -> str:
        return f"claim on number {self.number}"


class Member(models.Model):
    """A removed member keeps the row, so that the number is never anyone else's."""

    computation = models.ForeignKey(Computation, models.CASCADE, related_name="members")
    user = models.ForeignKey(User, models.PROTECT, related_name="memberships")
    number = models.PositiveIntegerField()
    removed_at = models.DateTimeField(null=True, blank=True)
    guest_name = models.CharField(max_length=200, blank=True)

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
    reason_code = models.CharField(max_length=32, blank=True, default="", db_default="")
    is_blocked = models.BooleanField(default=False, db_default=False)
    """The evaluator submitted nothing, and only used up the id so that no copied ticket can."""
    spent = models.BooleanField(default=False)
    attempt = models.UUIDField(null=True)
    group_index = models.PositiveIntegerField(default=0, db_default=0, db_column="turn")
    link_host = models.CharField(max_length=255, blank=True)
    link_port = models.PositiveIntegerField(null=True)
    retry_at = models.DateTimeField(null=True)
    """If set, the cloud has postponed the session until then, and `reason` says why."""
    unreported = models.BooleanField(default=False, db_column="owed")
    """The cloud must still report the end or the output, or the generator awaits that output."""

    version = models.BigIntegerField(null=True)
    """The state version that the session makes, or would."""
    time = models.BigIntegerField(null=True)
    """The value of `run.now`, if the program read it."""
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
        # With these, no query on a session's path reads a computation's ended sessions.
        indexes = [
            models.Index(fields=["computation", "status", "id"], name="session_queue"),
            models.Index(
                fields=["attempt"], condition=Q(attempt__isnull=False), name="session_attempt"
            ),
            models.Index(fields=["computation", "version"], name="session_version"),
            models.Index(fields=["computation", "run"], name="session_run"),
            models.Index(fields=["status"], name="session_status"),
            models.Index(fields=["computation"], condition=Q(unreported=True), name="session_owed"),
            models.Index(
                fields=["ended_at"], condition=Q(ended_at__isnull=False), name="session_ended"
            ),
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
    def application(self) -> str:
        computation = self.computation
        return computation.application_under(self.header.definition) or computation.application_id

    @property
    def stage(self) -> Stage:
        return manifest_of(self.application).program(self.header.program).stages[self.header.stage]

    @property
    def why(self) -> Reason:
        return Reason(self.reason, self.reason_code)

    @property
    def is_open(self) -> bool:
        return self.status in OPEN


class PrunedSession(models.Model):
    """The id of a session that retention has deleted, so that the id is never accepted again."""

    computation = models.ForeignKey(Computation, models.CASCADE, "pruned", db_index=False)
    uuid = models.UUIDField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["computation", "uuid"], name="pruned_once")]

    def __str__(self) -> str:
        return str(self.uuid)


class Blob(models.Model):
    """One piece of a blob, at a site that keeps everything in its database."""

    name = models.CharField(max_length=200)
    piece = models.PositiveIntegerField()
    data = models.BinaryField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["name", "piece"], name="piece_once")]

    def __str__(self) -> str:
        return f"piece {self.piece} of {self.name}"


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
        # check: labels-binding
        return f"labels {self.computation_id} {self.version} {self.blob} {self.variable}"


class SavedRow(Sealed):
    """One row of a table. While `held_by` is set it is part of an attempt, not state."""

    SEALED = {"labels": "row"}

    computation = models.ForeignKey(Computation, models.CASCADE, "rows", db_index=False)
    table = models.CharField(max_length=200)
    key = models.CharField(max_length=64)
    """SHA-256 of the table's name and the row's key."""
    version = models.BigIntegerField()
    held_by = models.ForeignKey(Session, models.CASCADE, "held_rows", null=True, db_index=False)
    size = models.BigIntegerField()
    labels = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["computation", "key", "version"], name="row_once")
        ]
        indexes = [
            models.Index(fields=["held_by"], condition=Q(held_by__isnull=False), name="row_held")
        ]

    def __str__(self) -> str:
        return f"a row of {self.table} at version {self.version}"

    @property
    def binding(self) -> str:
        return f"row {self.computation_id} {self.version} {self.key}"  # check: row-binding

    def _description(self, field: str) -> str:
        return f"{self.SEALED[field]} {self.key} of {self.table!r}"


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
