"""An operator's side of a computation: upgrades, and the generator's inputs and outputs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self
from uuid import UUID, uuid4

from partialgc.client import upgrades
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


class Operator:
    """An operator of one site. The other is never contacted.

    The cloud's operator gives the cloud's URL and token, whatever the arguments' names say.
    """

    def __init__(
        self, generator_url: str, generator_token: str, *, ca_file: StrPath | None = None
    ) -> None:
        self._site = Site(ANY_ROLE, generator_url, generator_token, ca_file)

    def __repr__(self) -> str:
        return f"<Operator of {self._site.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._site.close()

    def open(self, id: str | UUID, *, expect: "Application | str | None" = None) -> "GeneratorSide":
        id = parse_id(id)
        self._check_token()
        record = self._site.call("GET", f"computations/{id}", ComputationRecord)
        application = definition_of(self._site, record, id).application
        check_application(application, expect, record.past_applications)
        return GeneratorSide(self._site, id, self._site.manifest(application))

    def computations(self, *, status: str | None = None) -> list[ComputationRecord]:
        self._check_token()
        return list(self._site.items("computations", ComputationRecord, status=status))

    def _check_token(self) -> None:
        site = self._site.describe()
        if not site.operator:
            raise Refused(f"{site.user} is not an operator of {self._site.name}", 403, "forbidden")


class GeneratorSide:
    """One computation, as `Operator.open` gives it. At the cloud it has no inputs or outputs."""

    def __init__(self, site: Site, id: UUID, manifest: Manifest) -> None:
        self.id = str(id)
        self._site = site
        self._path = f"computations/{id}"
        self._manifest = manifest
        self._manifests = {manifest.digest: manifest}
        self._approved: set[str] = set()

    def __repr__(self) -> str:
        return f"<GeneratorSide {self.id} of {self._manifest.name!r}>"

    def proposal(self) -> upgrades.Proposal | None:
        """The upgrade that is pending at this site."""
        record = upgrades.newest_at(self._site, f"{self._path}/upgrades")
        if record is None or not record.is_under_way:
            return None
        return upgrades.describe(self._site, record, {self._site.role: record})

    def approve(
        self, app_or_hash: "Application | str", *, proposal: str | UUID | None = None
    ) -> None:
        """Agree to the pending upgrade, if it is to this application. It can be repeated.

        The new programs could output the whole state, so read them first. `proposal` is the id of
        the one that you read, which also pins what it drops.
        """
        application, path = hash_of(app_or_hash, "what you approve"), f"{self._path}/upgrades"
        record = upgrades.newest_at(self._site, path)
        if record is None or (record.status == "done" and record.application != application):
            raise Refused(f"no upgrade is proposed at {self._site.name}", 409, "conflict")
        if record.application != application:  # check: approve-application
            raise Untrusted(f"the proposal is for {record.application}, and not {application}")
        # check: approve-proposal
        if proposal is not None and record.id != parse_id(proposal, "a proposal's id"):
            raise Untrusted("the owner has replaced that proposal; read the new one")
        self._site.request("PUT", f"{path}/{record.id}/approval")
        self._approved.add(application)

    def decline(self) -> bool:
        """End the pending upgrade, even after approving it. False if there is none."""
        return upgrades.withdraw_at(self._site, f"{self._path}/upgrades")

    def set_input(self, /, **values: Any) -> None:
        """Set values that serve every session until they are replaced."""
        self._put(values, queued=False)

    def queue_input(self, /, **values: Any) -> None:
        """Add values that serve one session each, in order."""
        self._put(values, queued=True)

    def inputs(self) -> list[InputRecord]:
        """The inputs that are not yet used or replaced, without their values."""
        self._require_generator()
        return list(self._site.items(f"{self._path}/generator-inputs", InputRecord))

    def withdraw_input(self, id: str | UUID) -> None:
        """Take back the values that one `set_input` or `queue_input` gave."""
        self._require_generator()
        id = parse_id(id, "an input's id")
        self._site.request("DELETE", f"{self._path}/generator-inputs/{id}")

    def outputs(self, timeout: float = 30) -> list[dict[str, Any]]:
        """The generator's outputs, oldest first, after waiting for any that the cloud owes."""
        self._require_generator()
        path, deadline = f"{self._path}/generator-outputs", Deadline(timeout)
        while awaited := self._awaited(path, deadline):
            if deadline.passed:
                raise Timeout(
                    f"after {deadline.seconds:g} s the cloud still owes the generator "
                    f"the output of {awaited} committed session(s)",
                    counted=True,
                )
            deadline.pause()
        records = self._site.items(path, OutputRecord, page_size=100)  # each may be large
        return [self._decode(record) for record in records]

    def _require_generator(self) -> None:
        if self._site.role != "generator":  # check: generator-only
            raise Untrusted(f"{self._site.url} was given as the generator, but it is a cloud")

    def _current_manifest(self) -> Manifest:
        """It follows an upgrade only if this very object approved it."""
        if self._manifest.upgradable:
            application = self._site.call("GET", self._path, ComputationRecord).application
            # check: approved-manifest
            if application != self._manifest.digest and application not in self._approved:
                raise Upgraded.to(application)
            self._manifest = self._manifest_of(application)
        return self._manifest

    def _manifest_of(self, application: str) -> Manifest:
        if application not in self._manifests:
            self._manifests[application] = self._site.manifest(application)
        return self._manifests[application]

    def _encoded(self, values: Mapping[str, Any]) -> dict[str, bytes]:
        self._require_generator()
        manifest = self._current_manifest()
        if not values:
            known = ", ".join(manifest.generator_inputs) or "none"
            raise InvalidValue(f"no input is given; the generator's inputs are: {known}")
        encoded = encode_generator_inputs(manifest, values)
        return {name: bits.pack(it) for name, it in encoded.items()}

    def _put(self, values: Mapping[str, Any], queued: bool) -> None:
        body = {"queued": queued, "values": self._encoded(values)}
        self._site.request("PUT", f"{self._path}/generator-inputs/{uuid4()}", body=body)

    def _awaited(self, path: str, deadline: Deadline) -> int:
        query = {"wait": deadline.wait, "page_size": 1}
        return self._site.call(
            "GET", path, Page[OutputRecord], query=query, seconds=deadline.patience
        ).awaited

    def _decode(self, record: OutputRecord) -> dict[str, Any]:
        manifest = self._manifest_of(record.application or self._manifest.digest)
        try:
            fields = manifest.program(record.program).stages[record.stage].generator_outputs
            return decode_fields(fields, bits.unpack(record.value, width(fields)))
        except (InvalidValue, IndexError):
            raise Untrusted(f"{self._site.name} sent an output that fits no program") from None
