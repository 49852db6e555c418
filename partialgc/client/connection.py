"""One user's connection to a pair of sites."""

import secrets
from contextlib import suppress
from typing import TYPE_CHECKING, Self
from uuid import UUID

from partialgc.client import opened as checks
from partialgc.client.computation import Computation
from partialgc.client.files import StrPath
from partialgc.client.opened import Opened
from partialgc.client.plan import Plan
from partialgc.client.records import Both, ComputationRecord
from partialgc.client.tickets import Ticket
from partialgc.client.transport import Site
from partialgc.errors import Error, InvalidValue, Refused, Untrusted
from protocol.bundle import Bundle
from protocol.header import Definition, computation_id
from protocol.manifest import Manifest
from protocol.parameters import DEFAULT_CIRCUITS, Parameters

if TYPE_CHECKING:
    from partialgc.language.application import Application

UPLOAD_SECONDS = 300


class Client:
    """Keeps its connections open until `close()`, and is safe to share between threads.

    `ca_file` holds the certificates to trust in place of the public roots.
    """

    def __init__(
        self,
        generator_url: str,
        generator_token: str,
        cloud_url: str,
        cloud_token: str,
        *,
        ca_file: StrPath | None = None,
    ) -> None:
        self._sites = Both(
            Site("generator", generator_url, generator_token, ca_file),
            Site("cloud", cloud_url, cloud_token, ca_file),
        )
        if self._sites.generator.url == self._sites.cloud.url:
            raise InvalidValue("one site is given as both generator and cloud; it would see all")
        if secrets.compare_digest(generator_token.strip(), cloud_token.strip()):
            raise InvalidValue("one token is given for both sites; each site issues its own")
        self._user: str | None = None

    def __repr__(self) -> str:
        return f"<Client of {self._sites.generator.url} and {self._sites.cloud.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        for site in self._sites:
            site.close()

    @property
    def user(self) -> str:
        """The tokens' user. The first call checks that the two sites are each other's peers."""
        if self._user is None:
            generator, cloud = (site.describe() for site in self._sites)
            if generator.fingerprint == cloud.fingerprint:
                raise Untrusted("the generator and the cloud are one and the same site")
            if (generator.peer, cloud.peer) != (cloud.fingerprint, generator.fingerprint):
                raise Untrusted("this generator and this cloud are not paired with each other")
            if generator.user != cloud.user:
                raise Untrusted(
                    f"the tokens are of different users: {generator.user} at the generator, "
                    f"and {cloud.user} at the cloud"
                )
            self._user = str(cloud.user)
        return self._user

    def create(
        self, app: "Application", circuits: int | None = None, *, semi_honest: bool = False
    ) -> Computation:
        """Start a computation of `app`, with this user as its owner. `circuits` defaults to 128."""
        from partialgc.language.application import Application

        if not isinstance(app, Application):
            raise InvalidValue(f"create takes an Application, not {type(app).__name__}")
        circuits = _circuits(circuits, semi_honest)
        owner, bundle = self.user, app.compile()
        for site in self._sites:
            _upload(site, bundle)
        salt = secrets.token_hex(16)
        id = computation_id(owner, salt)
        definition = Definition(bundle.manifest.digest, circuits, owner)
        path = f"computations/{id}"
        body = {"application": definition.application, "circuits": circuits, "salt": salt}
        try:
            records = Both(
                *(s.call("PUT", path, ComputationRecord, body=body) for s in self._sites)
            )
            if checks.agreed_definition(self._sites, records, id) != definition:
                raise Untrusted("the sites made another computation than the one asked for")
        except Error:
            for site in self._sites:
                with suppress(Error):
                    site.request("DELETE", path, seconds=2)
            raise
        return self._opened(records, definition, bundle.manifest)

    def open(
        self, id: str | UUID, *, expect: "Application | str | None" = None, allow_weak: bool = False
    ) -> Computation:
        """A computation that both sites define alike. `expect` pins its application or its hash."""
        id, _ = checks.parse_id(id), self.user
        path = f"computations/{id}"
        records = Both(*(site.call("GET", path, ComputationRecord) for site in self._sites))
        definition = checks.agreed_definition(self._sites, records, id)
        checks.check_application(definition.application, expect)
        if not allow_weak:
            checks.check_strength(definition.circuits)
        manifest = self._sites.cloud.manifest(definition.application)
        return self._opened(records, definition, manifest)

    def computations(self, *, status: str | None = None) -> list[ComputationRecord]:
        """The cloud's records of this user's computations. Only `open` checks one."""
        _ = self.user
        return list(self._sites.cloud.items("computations", ComputationRecord, status=status))

    def delete(self, id: str | UUID) -> None:
        """Delete a computation, even one that `open` refuses or that only one site still has."""
        id, _ = checks.parse_id(id), self.user
        checks.delete_at_both(self._sites, f"computations/{id}")

    def load_ticket(self, path: StrPath) -> Ticket:
        plan = Plan.load(path)
        if plan.evaluator != self.user:
            raise InvalidValue(
                f"the ticket {path} belongs to {plan.evaluator!r}, not {self.user!r}"
            )
        # The ticket pins the definition, whose strength its maker has accepted.
        opened = self.open(plan.computation, allow_weak=True)._opened
        if (opened.definition.digest, opened.member) != (plan.definition, plan.member):
            raise Untrusted("the computation is no longer the one that the ticket was made for")
        stages = len(opened.manifest.program(plan.program).stages)
        if not len(plan.outputs) <= plan.stage <= stages - len(plan.inputs):
            raise InvalidValue(f"the ticket {path} does not fit its program's stages")
        return Ticket(opened, plan, copied=True)

    def _opened(
        self, records: Both[ComputationRecord], definition: Definition, manifest: Manifest
    ) -> Computation:
        cloud = records.cloud
        opened = Opened(self._sites, self.user, cloud.id, definition, cloud.member, manifest)
        # Before the first commit there is no proof. It is then checked before the first output.
        if opened.needs_split_proof and all(record.version for record in records):
            opened.verify_split(records)
        return Computation(opened, run_seen=cloud.run is not None)


def _circuits(circuits: int | None, semi_honest: bool) -> int:
    if not isinstance(semi_honest, bool):
        raise InvalidValue("semi_honest must be True or False")
    if circuits is None:
        return 1 if semi_honest else DEFAULT_CIRCUITS
    if Parameters(circuits).semi_honest != semi_honest:
        raise InvalidValue(
            "semi_honest=True uses one circuit, so leave circuits out"
            if semi_honest
            else "circuits must be from 3 up; semi_honest=True asks for semi-honest mode"
        )
    return circuits


def _upload(site: Site, bundle: Bundle) -> None:
    path = f"applications/{bundle.manifest.digest}"
    try:
        site.request("HEAD", path)
    except Refused as refusal:
        if refusal.status != 404:
            raise
        site.request("PUT", path, body=bundle.to_bytes(), seconds=UPLOAD_SECONDS)
