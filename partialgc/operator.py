"""An operator's side of a computation: upgrades, and the generator's inputs and outputs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from uuid import UUID, uuid4

from partialgc.client import upgrades
from partialgc.client.calls import Call, Closing, Driver, public
from partialgc.client.http.blocking import BlockingDriver
from partialgc.client.http.deadline import Deadline
from partialgc.client.http.transport import ANY_ROLE, Site
from partialgc.client.records import ComputationRecord, InputRecord, OutputRecord, Page
from partialgc.client.sites.agreement import check_application, definition_of, hash_of, parse_id
from partialgc.errors import InvalidValue, Refused, Timeout, Untrusted, Upgraded
from partialgc.inputs import encode_generator_inputs
from partialgc.user_files import StrPath
from partialgc_protocol.circuits.manifest import Manifest, decode_fields, width
from partialgc_protocol.crypto import bits

if TYPE_CHECKING:
    from partialgc.language.program.application import Application


class Operator(Closing):
    """An operator of one site. The other is never contacted.

    The cloud's operator gives the cloud's URL and token, whatever the arguments' names say.
    """

    _driver: Driver = BlockingDriver()

    def __init__(
        self, generator_url: str, generator_token: str, *, ca_file: StrPath | None = None
    ) -> None:
        self._site = Site(self._driver, ANY_ROLE, generator_url, generator_token, ca_file)

    def __repr__(self) -> str:
        return f"<Operator of {self._site.url}>"

    @public
    def close(self) -> Call[None]:
        return self._site.close()

    @public
    def open(
        self, id: str | UUID, *, expect: "Application | str | None" = None
    ) -> Call["GeneratorSide"]:
        id = parse_id(id)
        yield from self._check_token()
        record = yield from self._site.fetch("GET", f"computations/{id}", ComputationRecord)
        application = definition_of(self._site, record, id).application
        check_application(application, expect, record.past_applications)
        return GeneratorSide(self._site, id, (yield from self._site.manifest(application)))

    @public
    def computations(self, *, status: str | None = None) -> Call[list[ComputationRecord]]:
        yield from self._check_token()
        return (yield from self._site.fetch_all("computations", ComputationRecord, status=status))

    def _check_token(self) -> Call[None]:
        site = yield from self._site.authenticate()
        if not site.operator:
            raise Refused(f"{site.user} is not an operator of {self._site.name}", 403, "forbidden")


class GeneratorSide:
    """One computation, as `Operator.open` gives it. At the cloud it has no inputs or outputs."""

    def __init__(self, site: Site, id: UUID, manifest: Manifest) -> None:
        self.id = str(id)
        self._site, self._driver = site, site.driver
        self._path = f"computations/{id}"
        self._manifest = manifest
        self._manifests = {manifest.digest: manifest}
        self._approved: set[str] = set()

    def __repr__(self) -> str:
        return f"<GeneratorSide {self.id} of {self._manifest.name!r}>"

    @public
    def proposal(self) -> Call[upgrades.Proposal | None]:
        """The upgrade that is pending at this site."""
        record = yield from upgrades.newest_at(self._site, f"{self._path}/upgrades")
        if record is None or not record.is_under_way:
            return None
        return (yield from upgrades.describe(self._site, record, {self._site.role: record}))

    @public
    def approve(
        self, app_or_hash: "Application | str", *, proposal: str | UUID | None = None
    ) -> Call[None]:
        """Agree to the pending upgrade, if it is to this application. It can be repeated.

        The new programs could output the whole state, so read them first. `proposal` is the id of
        the one that you read, which also pins what it drops.
        """
        application, path = hash_of(app_or_hash, "what you approve"), f"{self._path}/upgrades"
        record = yield from upgrades.newest_at(self._site, path)
        if record is None or (record.status == "done" and record.application != application):
            raise Refused(f"no upgrade is proposed at {self._site.name}", 409, "conflict")
        if record.application != application:  # check: approve-application
            raise Untrusted(f"the proposal is for {record.application}, and not {application}")
        # check: approve-proposal
        if proposal is not None and record.id != parse_id(proposal, "a proposal's id"):
            raise Untrusted("the owner has replaced that proposal; read the new one")
        yield from self._site.send("PUT", f"{path}/{record.id}/approval")
        self._approved.add(application)

    @public
    def decline(self) -> Call[bool]:
        """End the pending upgrade, even after approving it. False if there is none."""
        return upgrades.withdraw_at(self._site, f"{self._path}/upgrades")

    @public
    def set_input(self, /, **values: Any) -> Call[None]:
        """Set values that serve every session until they are replaced."""
        return self._put(values, queued=False)

    @public
    def queue_input(self, /, **values: Any) -> Call[None]:
        """Add values that serve one session each, in order."""
        return self._put(values, queued=True)

    @public
    def inputs(self) -> Call[list[InputRecord]]:
        """The inputs that are not yet used or replaced, without their values."""
        self._require_generator()
        return (yield from self._site.fetch_all(f"{self._path}/generator-inputs", InputRecord))

    @public
    def withdraw_input(self, id: str | UUID) -> Call[None]:
        """Take back the values that one `set_input` or `queue_input` gave."""
        self._require_generator()
        id = parse_id(id, "an input's id")
        yield from self._site.send("DELETE", f"{self._path}/generator-inputs/{id}")

    @public
    def outputs(self, timeout: float = 30) -> Call[list[dict[str, Any]]]:
        """The generator's outputs, oldest first, after waiting for any that are on their way."""
        self._require_generator()
        path, deadline = f"{self._path}/generator-outputs", Deadline(timeout)
        while awaited := (yield from self._count_undelivered(path, deadline)):
            if deadline.passed:
                raise Timeout(
                    f"after {deadline.seconds:g} s the cloud still owes the generator "
                    f"the output of {awaited} committed session(s)",
                    counted=True,
                )
            yield from deadline.back_off()
        outputs = []
        # Each output may be large, so the pages are short.
        for record in (yield from self._site.fetch_all(path, OutputRecord, page_size=100)):
            outputs.append((yield from self._decode(record)))
        return outputs

    def _require_generator(self) -> None:
        if self._site.role != "generator":  # check: generator-only
            raise Untrusted(f"{self._site.url} was given as the generator, but it is a cloud")

    def _current_manifest(self) -> Call[Manifest]:
        """Follows an upgrade only if this very object approved it."""
        if self._manifest.upgradable:
            record = yield from self._site.fetch("GET", self._path, ComputationRecord)
            application = record.application
            # check: approved-manifest
            if application != self._manifest.digest and application not in self._approved:
                raise Upgraded.to(application)
            self._manifest = yield from self._manifest_of(application)
        return self._manifest

    def _manifest_of(self, application: str) -> Call[Manifest]:
        if application not in self._manifests:
            self._manifests[application] = yield from self._site.manifest(application)
        return self._manifests[application]

    def _encode(self, values: Mapping[str, Any]) -> Call[dict[str, bytes]]:
        self._require_generator()
        manifest = yield from self._current_manifest()
        if not values:
            known = ", ".join(manifest.generator_inputs) or "none"
            raise InvalidValue(f"no input is given; the generator's inputs are: {known}")
        encoded = encode_generator_inputs(manifest, values)
        return {name: bits.pack(it) for name, it in encoded.items()}

    def _put(self, values: Mapping[str, Any], queued: bool) -> Call[None]:
        body = {"queued": queued, "values": (yield from self._encode(values))}
        yield from self._site.send("PUT", f"{self._path}/generator-inputs/{uuid4()}", body=body)

    def _count_undelivered(self, path: str, deadline: Deadline) -> Call[int]:
        options = {"query": {"wait": deadline.wait, "page_size": 1}, "seconds": deadline.patience}
        return (yield from self._site.fetch("GET", path, Page[OutputRecord], **options)).awaited

    def _decode(self, record: OutputRecord) -> Call[dict[str, Any]]:
        manifest = yield from self._manifest_of(record.application or self._manifest.digest)
        try:
            fields = manifest.program(record.program).stages[record.stage].generator_outputs
            return decode_fields(fields, bits.unpack(record.value, width(fields)))
        except (InvalidValue, IndexError):
            raise Untrusted(f"{self._site.name} sent an output that fits no program") from None
