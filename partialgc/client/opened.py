"""A computation at both sites, and the checks that a client makes before it trusts one."""

from dataclasses import dataclass, field
from uuid import UUID

from partialgc.client.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.records import Both, ComputationRecord
from partialgc.client.transport import Site, Traffic
from partialgc.errors import Error, InvalidValue, Refused, Untrusted
from protocol import evaluator
from protocol.header import Definition
from protocol.manifest import Manifest
from protocol.parameters import DEFAULT_CIRCUITS, Parameters

MIN_SECURITY_BITS = 40


@dataclass
class Opened:
    """What both sites agreed on. None of it changes while the computation lives."""

    sites: Both[Site]
    user: str
    id: UUID
    definition: Definition
    member: int | None
    manifest: Manifest
    split_verified: bool = False
    driven_runs: set[UUID] = field(default_factory=set)
    """The runs that a thread is taking through their stages at this moment."""

    @property
    def path(self) -> str:
        return f"computations/{self.id}"

    def read(
        self, site: Site, seconds: float = REQUEST_SECONDS, traffic: Traffic | None = None
    ) -> ComputationRecord:
        record = site.call("GET", self.path, ComputationRecord, seconds=seconds, traffic=traffic)
        if definition_of(site, record, self.id) != self.definition:
            raise Untrusted(f"{site.name} has changed the computation's definition")
        return record

    def read_both(
        self, seconds: float = REQUEST_SECONDS, traffic: Traffic | None = None
    ) -> Both[ComputationRecord]:
        return Both(*(self.read(site, seconds, traffic) for site in self.sites))

    @property
    def needs_split_proof(self) -> bool:
        return not self.split_verified and not Parameters(self.definition.circuits).semi_honest

    def verify_split(self, records: Both[ComputationRecord]) -> None:
        evaluator.verify_split(records.generator.split_proof, records.cloud.split_proof)
        self.split_verified = True

    def end_run(self, run: UUID, deadline: Deadline) -> None:
        """Both sites are asked even if the first does not answer."""
        try:
            self._end_run_at(self.sites.generator, run, deadline)
        finally:
            self._end_run_at(self.sites.cloud, run, deadline)

    def _end_run_at(self, site: Site, run: UUID, deadline: Deadline) -> None:
        while True:
            try:
                site.request("DELETE", f"{self.path}/runs/{run}", seconds=deadline.patience)
                return
            except Refused as refusal:
                if refusal.code != "conflict" or deadline.passed:  # a stage is committing
                    raise
            deadline.pause()


def delete_at_both(sites: Both[Site], path: str) -> None:
    """Each site is asked whatever the other says. One may have done it on an earlier call."""
    errors = []
    for site in sites:
        try:
            site.request("DELETE", path)
        except Error as error:
            errors.append(error)
    missing = [error for error in errors if isinstance(error, Refused) and error.status == 404]
    for failure in errors:
        if failure not in missing or len(missing) == len(sites):
            raise failure


def parse_id(id: object, what: str = "a computation's id") -> UUID:
    try:
        return id if isinstance(id, UUID) else UUID(str(id).strip())
    except ValueError:
        raise InvalidValue(f"{what} is a UUID: 32 hex digits, with or without hyphens") from None


def definition_of(site: Site, record: ComputationRecord, id: UUID) -> Definition:
    """The definition by the record's parts, which its hash must match."""
    definition = Definition(record.application, record.circuits, record.owner)
    if record.id != id or record.definition != definition.digest:
        raise Untrusted(f"{site.name} sent a record that is not this computation's")
    try:
        Parameters(definition.circuits)
    except InvalidValue:
        raise Untrusted(f"{site.name} gives an impossible number of circuits") from None
    return definition


def agreed_definition(sites: Both[Site], records: Both[ComputationRecord], id: UUID) -> Definition:
    for part in ("application", "circuits", "owner", "member"):
        at_generator, at_cloud = (getattr(record, part) for record in records)
        if at_generator != at_cloud:
            raise Untrusted(
                f"the sites disagree on this computation's {part}: "
                f"the generator says {at_generator}, and the cloud {at_cloud}"
            )
    definition_of(sites.generator, records.generator, id)
    return definition_of(sites.cloud, records.cloud, id)


def check_strength(circuits: int) -> None:
    parameters = Parameters(circuits)
    if parameters.semi_honest:
        weakness = "is in semi-honest mode, which does not withstand a cheating generator"
    elif parameters.security_bits < MIN_SECURITY_BITS:
        weakness = (
            f"has {circuits} circuits, which give {parameters.security_bits:.1f} bits of security "
            f"and not the {MIN_SECURITY_BITS} that {DEFAULT_CIRCUITS} do"
        )
    else:
        return
    raise Untrusted(f"this computation {weakness}; allow_weak=True accepts that")


def check_application(found: str, expect: object) -> None:
    """`expect` is None, an application, or its hash."""
    if expect is None:
        return
    expected = expect if isinstance(expect, str) else getattr(expect, "hash", None)
    if not isinstance(expected, str):
        raise InvalidValue(
            f"expect must be an Application or its hash, not {type(expect).__name__}"
        )
    if found != expected:
        raise Untrusted(f"this computation runs application {found}, not the expected {expected}")
