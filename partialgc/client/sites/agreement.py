"""A computation at both sites, and the checks that a client makes before it trusts one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from uuid import UUID

from msgspec import structs

from partialgc.client.calls import Call, Driver, despite_errors
from partialgc.client.http.deadline import CANCEL_SECONDS, REQUEST_SECONDS, Deadline
from partialgc.client.http.transport import Site, Traffic
from partialgc.client.records import MAX_TEXT, Both, ComputationRecord, printable, reason_of
from partialgc.client.sites.both_sites import ask_both
from partialgc.errors import InvalidValue, Refused, Untrusted, Upgraded
from partialgc_protocol import evaluator
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.manifest import Manifest
from partialgc_protocol.evaluator.header import Definition
from partialgc_protocol.evaluator.parameters import DEFAULT_CIRCUITS

MIN_SECURITY_BITS = 40
_AGREED = ("application", "engine", "circuits", "owner", "member", "past_applications", "label")


@dataclass
class Agreement:
    """What both sites agreed on. None of it changes: after an upgrade there is a new agreement."""

    sites: Both[Site]
    user: str
    id: UUID
    definition: Definition
    member: int | None
    manifest: Manifest
    created: Both[datetime]
    """When each site made the computation. One restored from a backup could make it anew."""
    label: str = ""
    past: tuple[str, ...] = ()
    """The applications before this one, oldest first."""
    split_verified: bool = False
    driven_runs: set[UUID] = field(default_factory=set)
    """The runs that a thread is taking through their stages at this moment."""

    @property
    def path(self) -> str:
        return f"computations/{self.id}"

    @property
    def driver(self) -> Driver:
        return self.sites.cloud.driver

    @property
    def is_owner(self) -> bool:
        return self.user == self.definition.owner

    def fetch(
        self, site: Site, seconds: float = REQUEST_SECONDS, traffic: Traffic | None = None
    ) -> Call[ComputationRecord]:
        """Gives the site's record. It may show a later upgrade, which `require_current` refuses."""
        options = {"seconds": seconds, "traffic": traffic}
        record = yield from site.fetch("GET", self.path, ComputationRecord, **options)
        found = definition_of(site, record, self.id)
        if self.definition.application in record.past_applications:
            found = structs.replace(found, application=self.definition.application)
        if found != self.definition:
            raise Untrusted(f"{site.name} has changed the computation's definition")
        if record.created_at != getattr(self.created, site.role):  # check: same-creation
            raise Untrusted(f"{site.name} has made the computation anew under the same id")
        return record

    def fetch_both(
        self, seconds: float = REQUEST_SECONDS, traffic: Traffic | None = None
    ) -> Call[Both[ComputationRecord]]:
        return ask_both(self.sites, lambda site: self.fetch(site, seconds, traffic))

    def require_current(self, records: Both[ComputationRecord]) -> None:
        for record in records:
            if record.application != self.definition.application:
                raise Upgraded.to(record.application)

    def require_owner(self) -> None:
        if not self.is_owner:
            raise Refused("only the computation's owner may do this", 403, "forbidden")

    def under(self, application: str, past: tuple[str, ...]) -> Call["Agreement"]:
        """The same computation, as it was or will be with another application."""
        definition = structs.replace(self.definition, application=application)
        manifest = yield from self.sites.cloud.manifest(application)
        return replace(self, definition=definition, manifest=manifest, past=past, driven_runs=set())

    @property
    def needs_split_proof(self) -> bool:
        return not self.split_verified and self.definition.has_split_proof

    def verify_split(self, records: Both[ComputationRecord]) -> None:
        evaluator.verify_split(records.generator.split_proof, records.cloud.split_proof)
        self.split_verified = True

    def cancel_run(self, run: UUID, deadline: Deadline | None = None) -> Call[None]:
        deadline = deadline or Deadline(CANCEL_SECONDS)
        yield from despite_errors([self._cancel_run_at(site, run, deadline) for site in self.sites])

    def _cancel_run_at(self, site: Site, run: UUID, deadline: Deadline) -> Call[None]:
        while True:
            try:
                yield from site.send("DELETE", f"{self.path}/runs/{run}", seconds=deadline.patience)
                return
            except Refused as refusal:
                # A conflict means that a stage is committing, which soon ends.
                if refusal.code != "conflict" or deadline.passed:
                    raise
            yield from deadline.back_off()


def parse_id(id: object, what: str = "a computation's id") -> UUID:
    try:
        return id if isinstance(id, UUID) else UUID(str(id).strip())
    except ValueError:
        raise InvalidValue(f"{what} is a UUID: 32 hex digits, with or without hyphens") from None


def definition_of(site: Site, record: ComputationRecord, id: UUID) -> Definition:
    """Builds the definition from the record's fields, and checks it against the record's hash."""
    definition = Definition(record.application, record.circuits, record.owner, record.engine)
    if record.id != id or record.definition != definition.digest:
        raise Untrusted(f"{site.name} sent a record that is not this computation's")
    check_valid(site, definition)
    return definition


def check_valid(site: Site, definition: Definition) -> None:
    try:
        definition.validate()
    except InvalidValue:
        raise Untrusted(f"{site.name} gives an impossible number of circuits") from None


def agreed_definition(sites: Both[Site], records: Both[ComputationRecord], id: UUID) -> Definition:
    for part in _AGREED:  # check: sites-agree
        at_generator, at_cloud = (getattr(record, part) for record in records)
        if at_generator != at_cloud:
            said = printable(f"the generator says {at_generator}, and the cloud {at_cloud}")
            said = "; ".join(filter(None, [said[:MAX_TEXT], reason_of(records)]))
            raise Untrusted(f"the sites disagree on this computation's {part}: {said}")
    definition_of(sites.generator, records.generator, id)
    return definition_of(sites.cloud, records.cloud, id)


def check_strength(definition: Definition) -> None:
    bits = definition.security_bits
    if bits >= MIN_SECURITY_BITS:
        return
    weakness = (
        f"has {definition.circuits} circuits, which give {bits:.1f} bits of security "
        f"and not the {MIN_SECURITY_BITS} that {DEFAULT_CIRCUITS} do"
        if bits
        else "is in semi-honest mode, which does not withstand a cheating generator"
    )
    raise Untrusted(f"this computation {weakness}; allow_weak=True accepts that")


def check_application(found: str, expect: object, past: Sequence[str] = ()) -> None:
    """`expect` is None, an application, or its hash."""
    if expect is not None and found != (expected := hash_of(expect, "expect")):
        since = ", from which it was upgraded" if expected in past else ""
        raise Untrusted(
            f"this computation runs application {found}, not the expected {expected}{since}"
        )


def hash_of(application: object, what: str) -> str:
    found = application if isinstance(application, str) else getattr(application, "hash", None)
    if not isinstance(found, str):
        raise InvalidValue(
            f"{what} must be an Application or its hash, not {type(application).__name__}"
        )
    return found


def bundle_of(app: object, call: str) -> Bundle:
    from partialgc.language.program.application import Application

    if not isinstance(app, Application):
        raise InvalidValue(f"{call} takes an Application, not {type(app).__name__}")
    return app.compile()
