"""The generator's side of a computation: its own inputs and outputs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self
from uuid import UUID, uuid4

from partialgc.client import opened as checks
from partialgc.client.deadline import Deadline
from partialgc.client.files import StrPath
from partialgc.client.records import ComputationRecord, InputRecord, OutputRecord, Page
from partialgc.client.transport import Site
from partialgc.errors import InvalidValue, Refused, Timeout, Untrusted
from partialgc.inputs import encode_generator_inputs
from protocol import bits
from protocol.manifest import Manifest, decode_fields, width

if TYPE_CHECKING:
    from partialgc.language.application import Application


class Operator:
    """An operator of the generator site. The cloud is never contacted."""

    def __init__(
        self, generator_url: str, generator_token: str, *, ca_file: StrPath | None = None
    ) -> None:
        self._site = Site("generator", generator_url, generator_token, ca_file)

    def __repr__(self) -> str:
        return f"<Operator of {self._site.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._site.close()

    def open(self, id: str | UUID, *, expect: "Application | str | None" = None) -> "GeneratorSide":
        id = checks.parse_id(id)
        self._check_token()
        record = self._site.call("GET", f"computations/{id}", ComputationRecord)
        application = checks.definition_of(self._site, record, id).application
        checks.check_application(application, expect)
        return GeneratorSide(self._site, id, self._site.manifest(application))

    def computations(self, *, status: str | None = None) -> list[ComputationRecord]:
        self._check_token()
        return list(self._site.items("computations", ComputationRecord, status=status))

    def _check_token(self) -> None:
        site = self._site.describe()
        if not site.operator:
            raise Refused(f"{site.user} is not an operator of {self._site.name}", 403)


class GeneratorSide:
    """One computation, as `Operator.open` gives it."""

    def __init__(self, site: Site, id: UUID, manifest: Manifest) -> None:
        self.id = str(id)
        self._site = site
        self._path = f"computations/{id}"
        self._manifest = manifest

    def __repr__(self) -> str:
        return f"<GeneratorSide {self.id} of {self._manifest.name!r}>"

    def set_input(self, /, **values: Any) -> None:
        """Set values that serve every session until they are replaced."""
        self._put(values, queued=False)

    def queue_input(self, /, **values: Any) -> None:
        """Add values that serve one session each, in order."""
        self._put(values, queued=True)

    def inputs(self) -> list[InputRecord]:
        """The inputs that are not yet used or replaced, without their values."""
        return list(self._site.items(f"{self._path}/generator-inputs", InputRecord))

    def withdraw_input(self, id: str | UUID) -> None:
        """Take back the values that one `set_input` or `queue_input` gave."""
        id = checks.parse_id(id, "an input's id")
        self._site.request("DELETE", f"{self._path}/generator-inputs/{id}")

    def outputs(self, timeout: float = 30) -> list[dict[str, Any]]:
        """The generator's outputs, oldest first, after waiting for any that the cloud owes."""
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

    def _put(self, values: Mapping[str, Any], queued: bool) -> None:
        if not values:
            known = ", ".join(self._manifest.generator_inputs) or "none"
            raise InvalidValue(f"no input is given; the generator's inputs are: {known}")
        encoded = encode_generator_inputs(self._manifest, values)
        body = {"queued": queued, "values": {name: bits.pack(it) for name, it in encoded.items()}}
        self._site.request("PUT", f"{self._path}/generator-inputs/{uuid4()}", body=body)

    def _awaited(self, path: str, deadline: Deadline) -> int:
        query = {"wait": deadline.wait, "page_size": 1}
        return self._site.call(
            "GET", path, Page[OutputRecord], query=query, seconds=deadline.patience
        ).awaited

    def _decode(self, record: OutputRecord) -> dict[str, Any]:
        try:
            fields = self._manifest.program(record.program).stages[record.stage].generator_outputs
            return decode_fields(fields, bits.unpack(record.value, width(fields)))
        except (InvalidValue, IndexError):
            raise Untrusted(f"{self._site.name} sent an output that fits no program") from None
