"""One user's connection to a pair of sites."""

import secrets
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING
from uuid import UUID

from msgspec.structs import replace

from partialgc.client.calls import Call, Closing, Driver, on_disk, public
from partialgc.client.computation import Computation
from partialgc.client.http.blocking import BlockingDriver
from partialgc.client.http.transport import Site
from partialgc.client.listings import list_computations
from partialgc.client.records import Both, ComputationRecord, check_text
from partialgc.client.sites import agreement, both_sites
from partialgc.client.sites.agreement import Agreement, agreed_definition, bundle_of, parse_id
from partialgc.client.sites.both_sites import ask_both, check_pairing
from partialgc.client.tickets import ticket_file
from partialgc.client.tickets.plan import Plan
from partialgc.client.tickets.ticket import Ticket, loaded_ticket
from partialgc.errors import Error, InvalidValue, Untrusted
from partialgc.user_files import StrPath
from partialgc_protocol.circuits.manifest import Manifest
from partialgc_protocol.evaluator.header import Definition, computation_id
from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE, circuits_for

if TYPE_CHECKING:
    from partialgc.language.program.application import Application


class Client(Closing):
    """Keeps its connections open until `close()`, and is safe to share between threads.

    `ca_file` holds the certificates to trust in place of the public roots.
    """

    _driver: Driver = BlockingDriver()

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
            Site(self._driver, "generator", generator_url, generator_token, ca_file),
            Site(self._driver, "cloud", cloud_url, cloud_token, ca_file),
        )
        if self._sites.generator.url == self._sites.cloud.url:
            raise InvalidValue("one site is given as both generator and cloud; it would see all")
        if secrets.compare_digest(generator_token.strip(), cloud_token.strip()):
            raise InvalidValue("one token is given for both sites; each site issues its own")
        self._user: str | None = None

    def __repr__(self) -> str:
        return f"<Client of {self._sites.generator.url} and {self._sites.cloud.url}>"

    @public
    def close(self) -> Call[None]:
        yield from ask_both(self._sites, Site.close)

    @property
    @public
    def user(self) -> Call[str]:
        """The tokens' user. The first call checks that the two sites are each other's peers."""
        return self._authenticate()

    @public
    def create(
        self,
        app: "Application",
        circuits: int | None = None,
        *,
        semi_honest: bool = False,
        engine: str = CUT_AND_CHOOSE,
        label: str = "",
    ) -> Call[Computation]:
        """Start a computation of `app`, with this user as its owner.

        `circuits`, by default 128, and `semi_honest` are for the engine "cut-and-choose" alone.
        `label` is for people, and both sites see it.
        """
        circuits = circuits_for(engine, circuits, semi_honest)
        if label != "":
            check_text(label, "a label")
        bundle, owner = bundle_of(app, "create"), (yield from self._authenticate())
        yield from ask_both(self._sites, lambda site: site.upload(bundle))
        salt = secrets.token_hex(16)
        id = computation_id(owner, salt)
        definition = Definition(bundle.manifest.digest, circuits, owner, engine)
        path = f"computations/{id}"
        # A site of the first release knows no `engine` and no `label`.
        setting = {"circuits": circuits} if engine == CUT_AND_CHOOSE else {"engine": engine}
        body = {"application": definition.application, "salt": salt, **setting}
        if label:
            body["label"] = label
        try:
            records = yield from ask_both(
                self._sites, lambda site: site.fetch("PUT", path, ComputationRecord, body=body)
            )
            made = agreed_definition(self._sites, records, id), records.cloud.label
            if made != (definition, label):
                raise Untrusted("the sites made another computation than the one asked for")
        except Error:
            for site in self._sites:
                with suppress(Error):
                    yield from site.send("DELETE", path, seconds=2)
            raise
        return self._computation(records, definition, bundle.manifest)

    @public
    def open(
        self, id: str | UUID, *, expect: "Application | str | None" = None, allow_weak: bool = False
    ) -> Call[Computation]:
        """A computation that both sites define alike. `expect` pins its application or its hash."""
        return self._open(parse_id(id), expect, allow_weak)

    @public
    def computations(self, *, status: str | None = None) -> Call[list[ComputationRecord]]:
        """This user's computations at either site. Only `open` checks that the two agree on one."""
        yield from self._authenticate()
        return (yield from list_computations(self._sites, status))

    @public
    def delete(self, id: str | UUID) -> Call[None]:
        """Delete a computation, even one that `open` refuses or that only one site still has."""
        id = parse_id(id)
        yield from self._authenticate()
        yield from both_sites.delete_at_both(self._sites, f"computations/{id}")

    @public
    def load_ticket(self, path: StrPath) -> Call[Ticket]:
        plan, history = yield from on_disk(partial(ticket_file.load, path))
        if plan.evaluator != (user := (yield from self._authenticate())):
            raise InvalidValue(f"the ticket {path} belongs to {plan.evaluator!r}, not {user!r}")
        # The ticket pins the definition, whose strength its maker has accepted.
        records = yield from ask_both(self._sites, partial(_record_at, plan.computation))
        records = both_sites.before_a_lost_upgrade(records)
        definition = agreed_definition(self._sites, records, plan.computation)
        manifest = yield from self._sites.cloud.manifest(definition.application)
        current = self._computation(records, definition, manifest)._agreement
        agreed = yield from _as_it_was(current, plan)
        if (agreed.definition.digest, agreed.member) != (plan.definition, plan.member):
            raise Untrusted("the computation is no longer the one that the ticket was made for")
        if history.created not in (None, agreed.created):  # check: ticket-creation
            raise Untrusted("the ticket's computation was lost, and made anew under the same id")
        stages = len(agreed.manifest.program(plan.program).stages)
        if not len(plan.outputs) <= plan.stage <= stages - len(plan.inputs):
            raise InvalidValue(f"the ticket {path} does not fit its program's stages")
        return loaded_ticket(agreed, plan, history, path)

    def _authenticate(self) -> Call[str]:
        if self._user is None:
            generator, cloud = records = yield from ask_both(self._sites, Site.authenticate)
            check_pairing(records)
            if generator.user != cloud.user:
                raise Untrusted(
                    f"the tokens are of different users: {generator.user} at the generator, "
                    f"and {cloud.user} at the cloud"
                )
            self._user = str(cloud.user)
        return self._user

    def _open(self, id: UUID, expect: object, allow_weak: bool) -> Call[Computation]:
        yield from self._authenticate()
        records = yield from both_sites.read_past_an_upgrade(self._sites, partial(_record_at, id))
        definition = agreed_definition(self._sites, records, id)
        agreement.check_application(definition.application, expect, records.cloud.past_applications)
        if not allow_weak:
            agreement.check_strength(definition)
        manifest = yield from self._sites.cloud.manifest(definition.application)
        return self._computation(records, definition, manifest)

    def _computation(
        self, records: Both[ComputationRecord], definition: Definition, manifest: Manifest
    ) -> Computation:
        cloud, created = records.cloud, Both(*(record.created_at for record in records))
        agreed = Agreement(
            self._sites,
            str(self._user),
            cloud.id,
            definition,
            cloud.member,
            manifest,
            created,
            cloud.label,
            cloud.past_applications,
        )
        # Before the first commit there is no proof. It is then checked before the first output.
        if agreed.needs_split_proof and all(record.version for record in records):
            agreed.verify_split(records)
        return Computation(agreed, run_seen=any(record.run for record in records))


def _record_at(id: UUID, site: Site) -> Call[ComputationRecord]:
    return site.fetch("GET", f"computations/{id}", ComputationRecord)


def _as_it_was(current: Agreement, plan: Plan) -> Call[Agreement]:
    """A ticket keeps the application that it was made for, whatever upgrades came since."""
    if current.definition.digest != plan.definition:
        for count, application in enumerate(current.past):
            if replace(current.definition, application=application).digest == plan.definition:
                return (yield from current.under(application, current.past[:count]))
    return current
