"""The shapes of requests and answers. Docstrings and help texts go into the OpenAPI schema."""

import base64
import math
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

from computations.api import fields
from computations.api.fields import Base64, Body, Digest, Id, Integer, Serializer, Text
from computations.models import Computation, GeneratorOutput
from computations.rules.reasons import Code
from computations.rules.sessions import runs
from computations.rules.statuses import Life, Status
from partialgc_protocol.circuits.manifest import MAX_MEMBERS
from partialgc_protocol.evaluator import parameters
from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE, ENGINES, circuits_for

_SHOWN_STATUSES = [status for status in Life.values if status != Life.DELETED]


class ProblemSerializer(Serializer):
    """An error, as RFC 9457 describes it."""

    type = s.CharField(help_text="`urn:partialgc:` and a code, such as `not-found`. For programs.")
    title = s.CharField()
    status = s.IntegerField()
    detail = s.CharField(help_text="The cause. For people.")
    reason_code = s.CharField(
        required=False,
        help_text="`no-such-route` or `no-such-field`, if this release lacks what was named.",
    )


class SiteSerializer(Serializer):
    role = s.ChoiceField(["generator", "cloud"])
    version = s.CharField(help_text="The release of PartialGC.")
    protocol = s.IntegerField(help_text="The version that a submission's header must give.")
    features = s.ListField(child=s.CharField(), help_text="What this release can do.")
    links = s.DictField(
        child=s.IntegerField(),
        help_text="The version of each engine's link. Where the two sites' differ, sessions wait.",
    )
    kernel = s.CharField(help_text="The code that garbles and evaluates here.")
    fingerprint = s.CharField(help_text="Names this site's keys.")
    peer = s.CharField(help_text="The fingerprint of the site that this one is paired with.")
    user = s.CharField(allow_null=True, help_text="The caller's name, or null without a token.")
    operator = s.BooleanField(help_text="Whether the caller is one of this site's operators.")


class ApplicationSerializer(Serializer):
    hash = Digest()
    name = s.CharField()


class NewComputationSerializer(Body):
    application = Digest(help_text="The hash of an application that the caller can see.")
    engine = s.ChoiceField(ENGINES, default=CUT_AND_CHOOSE)
    circuits = Integer(
        required=False,
        min_value=1,
        max_value=parameters.MAX_CIRCUITS,
        help_text="For cut and choose alone, which needs it. S: 3 or more, and 128 for 40 bits "
        "of security; or 1 for semi-honest mode.",
    )
    salt = Text(min_length=16, max_length=64, help_text="Random. The id is derived from it.")
    label = Text(default="", allow_blank=True, help_text="For people. Both sites see it.")  # type: ignore[assignment]

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        circuits = attrs.get("circuits")
        if circuits is None and attrs["engine"] == CUT_AND_CHOOSE:
            raise s.ValidationError({"circuits": "This field is required."})
        is_semi_honest = circuits == 1 and attrs["engine"] == CUT_AND_CHOOSE
        return attrs | {"circuits": circuits_for(attrs["engine"], circuits, is_semi_honest)}


class PageSerializer(Serializer):
    cursor = s.CharField(required=False, help_text="From a page's `next` or `previous`.")
    page_size = s.IntegerField(min_value=1, default=100, help_text="No page holds over 1,000.")


class ComputationFilterSerializer(Serializer):
    status = s.ChoiceField(_SHOWN_STATUSES, required=False)
    application = Digest(required=False)
    owner = Text(required=False, source="owner__username")


class RunSerializer(Serializer):
    """A run that is part-way through its stages. Other sessions wait for it."""

    id = s.UUIDField(source="run_id")
    program = s.CharField(source="run_program")
    stage = s.IntegerField(source="run_stage", help_text="The stage that is due next.")
    member = s.IntegerField(source="run_member")
    expires_at = s.DateTimeField(source="run_until")


class ComputationSerializer(Serializer):
    id = s.UUIDField()
    label = s.CharField(allow_blank=True)  # type: ignore[assignment]
    application = Digest(source="application_id")
    past_applications = s.SerializerMethodField(help_text="The hashes before that, oldest first.")
    name = s.CharField(source="application_name", help_text="The application's name.")
    engine = s.ChoiceField(ENGINES, source="engine_name")
    circuits = s.IntegerField(help_text="S; 1 in semi-honest mode and on the authenticated engine.")
    security_bits = s.FloatField(
        source="engine.security_bits",
        help_text="A cheating server wins with a probability of at most 2 to the minus this.",
    )
    owner = s.CharField(source="owner_name")
    definition = Digest(help_text="Covers `application`, `engine`, `circuits` and `owner`.")
    status = s.ChoiceField(_SHOWN_STATUSES)
    reason = s.CharField(
        allow_blank=True, help_text="Why it stopped, unless an operator stopped it."
    )
    version = s.IntegerField(help_text="How many sessions have committed.")
    lost_attempts = s.IntegerField(
        help_text="This site's count of the attempts that broke off where a cheating peer could"
        " have gained by it. Each makes later sessions dearer. Always 0 on cut and choose."
    )
    split_proof = Base64(help_text="This site's part. Empty at version 0, and with one circuit.")
    member = s.IntegerField(source="caller", allow_null=True, help_text="The caller's number.")
    run = s.SerializerMethodField()
    created_at = s.DateTimeField()

    @extend_schema_field(s.ListField(child=Digest()))
    def get_past_applications(self, computation: Any) -> list[str]:
        past = [upgrade.source_id for upgrade in computation.done_upgrades]
        # The upgrades are read after the computation, so the last may have ended in between.
        return past[:-1] if past[-1:] == [computation.application_id] else past

    @extend_schema_field(RunSerializer(allow_null=True))
    def get_run(self, computation: Computation) -> dict[str, Any] | None:
        return RunSerializer(computation).data if runs.current(computation) else None


class MemberQuerySerializer(Serializer):
    number_for = Text(
        required=False, help_text="For the owner: a user whose number the page is to give."
    )


class NewMemberSerializer(Body):
    number = Integer(
        min_value=1,
        max_value=MAX_MEMBERS,
        required=False,
        help_text="Name it, and the same at both sites. Without it, this site picks the next one.",
    )


class MemberSerializer(Serializer):
    name = s.CharField(source="user.username", help_text="A guest's starts with `guest:`.")
    guest_name = s.CharField(
        required=False, help_text="Only for a guest: what it calls itself. Any text, not unique."
    )
    number = s.IntegerField(help_text="What programs see as `run.caller`. The owner's is 1.")

    def to_representation(self, instance: Any) -> dict[str, Any]:
        return {key: value for key, value in super().to_representation(instance).items() if value}


class HeaderSerializer(Body):
    """The same in both halves of a submission."""

    version = Integer(min_value=0, max_value=255, help_text="The site's `protocol`.")
    computation = Id()
    definition = Digest(help_text="The computation's, as the client has worked it out.")
    program = Text()
    stage = Integer(min_value=0, max_value=(1 << 31) - 1, help_text="From 0.")
    run = Id(help_text="Random, and shared by the stages of one run.")
    public = Base64(help_text="The stage's public inputs. Text that names a row must be in NFC.")
    session = Id(help_text="The id in the URL.")
    evaluator = Text(help_text="The caller's name.")
    member = Integer(min_value=1, max_value=MAX_MEMBERS, help_text="The caller's number.")


class SubmissionSerializer(Body):
    header = HeaderSerializer()
    half = Base64(help_text="This site's half. A site that saw both could read the input.")


class BlockSerializer(Serializer):
    block = s.BooleanField(
        default=False,
        help_text="The half is only noise. The session is stored as cancelled, so that a real half"
        " that comes later cannot have this id.",
    )


class SessionFilterSerializer(Serializer):
    status = s.ChoiceField(Status.values, required=False)
    program = Text(required=False)
    run = Id(required=False)
    order = s.ChoiceField(["oldest", "newest"], default="oldest", help_text="Which come first.")


class WaitSerializer(Serializer):
    wait = s.FloatField(
        min_value=0, default=0, help_text="Seconds to wait. The site may answer sooner."
    )

    def validate_wait(self, seconds: float) -> float:
        if not math.isfinite(seconds):
            raise s.ValidationError("Must be a finite number of seconds.")
        return seconds


# A session has no attribute for the last two fields. They are null unless the view fills them in.
class SessionSerializer(Serializer):
    id = s.UUIDField(source="uuid")
    evaluator = s.CharField(source="header.evaluator")
    program = s.CharField()
    stage = s.IntegerField(source="header.stage")
    run = s.UUIDField()
    status = s.ChoiceField(
        Status.values,
        help_text="`waiting`, `running`, `pending` and `prepared` may yet commit, `succeeded` has,"
        " and the others never will. A run that its program declines has `succeeded` too.",
    )
    reason = s.CharField(allow_blank=True, help_text="What it waits for, or why it ended.")
    reason_code = s.CharField(
        allow_blank=True,
        help_text="For programs, if the reason has a code. Later releases may add to these: "
        + ", ".join(f"`{code}`" for code in Code.values),
    )
    phase = s.CharField(allow_blank=True, help_text="Where it stopped, if it did so early.")
    version = s.IntegerField(allow_null=True, help_text="The version of the state that it makes.")
    time = s.IntegerField(
        allow_null=True,
        help_text="What the program was given as `run.now`, in Unix seconds. Null unless its stage"
        " reads the time, and is committing or has succeeded.",
    )
    timings = s.DictField(child=s.FloatField(), help_text="Seconds for each phase.")
    bytes_sent = s.IntegerField(help_text="To the other site.")
    bytes_received = s.IntegerField(help_text="From the other site.")
    created_at = s.DateTimeField()
    started_at = s.DateTimeField(allow_null=True)
    ended_at = s.DateTimeField(allow_null=True)
    place = s.IntegerField(
        read_only=True,
        allow_null=True,
        help_text="While it waits at the cloud: 1, plus the waiting sessions that came before it.",
    )
    output = Base64(
        source="shown_output",
        read_only=True,
        allow_null=True,
        help_text="The padded output and tag: only at the cloud, for the session's evaluator, once"
        " it has succeeded, and never in a list.",
    )


class OutputSerializer(Serializer):
    output = Base64(help_text="The padded output and tag.")


class NewInputsSerializer(Body):
    queued = fields.Boolean(
        default=False,
        help_text="A queued value serves one session. Any other stands until it is replaced.",
    )
    values = fields.NamedBytes(help_text="The bits of each input, by its name.")


class StoredInputsSerializer(Serializer):
    id = s.UUIDField()
    queued = s.BooleanField()
    names = s.ListField(child=s.CharField())


class InputSerializer(Serializer):
    id = s.UUIDField(source="uuid", help_text="Shared by the values of one request.")
    name = s.CharField()
    queued = s.BooleanField()
    created_at = s.DateTimeField()


class GeneratorOutputSerializer(Serializer):
    session = s.UUIDField(source="session.uuid")
    application = Digest(source="session.application", help_text="The one that it ran under.")
    program = s.CharField(source="session.program")
    stage = s.IntegerField(source="session.header.stage")
    run = s.UUIDField(source="session.run")
    version = s.IntegerField()
    value = s.SerializerMethodField("get_bits", help_text="The bits. Their MAC has verified.")
    created_at = s.DateTimeField()

    @extend_schema_field(fields.BYTES)
    def get_bits(self, output: GeneratorOutput) -> str:
        return base64.b64encode(output.unseal("value")).decode()
