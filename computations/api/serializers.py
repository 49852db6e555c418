"""The shapes of requests and answers. Docstrings and help texts go into the OpenAPI schema."""

import base64
import math
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

from computations import runs
from computations.api.fields import (
    BYTES,
    Base64,
    Body,
    Boolean,
    Digest,
    Id,
    Integer,
    NamedBytes,
    Serializer,
    Text,
)
from computations.models import Computation, GeneratorOutput, Session
from computations.statuses import Life, Status
from protocol.manifest import MAX_MEMBERS
from protocol.parameters import MAX_CIRCUITS

LIVES = [life for life in Life.values if life != Life.DELETED]


class ProblemSerializer(Serializer):
    """An error, as RFC 9457 describes it."""

    type = s.CharField(help_text="`urn:partialgc:` and a code, such as `not-found`. For programs.")
    title = s.CharField()
    status = s.IntegerField()
    detail = s.CharField(help_text="The cause. For people.")


class SiteSerializer(Serializer):
    role = s.ChoiceField(["generator", "cloud"])
    version = s.CharField(help_text="The release of PartialGC.")
    protocol = s.IntegerField(help_text="The version that a submission's header must give.")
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
    circuits = Integer(
        min_value=1,
        max_value=MAX_CIRCUITS,
        help_text="S: 3 or more, and 128 for 40 bits of security; or 1 for semi-honest mode.",
    )
    salt = Text(min_length=16, max_length=64, help_text="Random. The id is derived from it.")


class PageSerializer(Serializer):
    cursor = s.CharField(required=False, help_text="From a page's `next` or `previous`.")
    page_size = s.IntegerField(min_value=1, default=100, help_text="No page holds over 1,000.")


class ComputationFilterSerializer(Serializer):
    status = s.ChoiceField(LIVES, required=False)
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
    application = Digest(source="application_id")
    name = s.CharField(source="application_name", help_text="The application's name.")
    circuits = s.IntegerField(help_text="S, or 1 in semi-honest mode.")
    security_bits = s.FloatField(
        source="parameters.security_bits",
        help_text="A cheating generator wins with a probability of at most 2 to the minus this.",
    )
    owner = s.CharField(source="owner_name")
    definition = Digest(help_text="Covers `application`, `circuits` and `owner`.")
    status = s.ChoiceField(LIVES)
    reason = s.CharField(allow_blank=True, help_text="Why it was aborted.")
    version = s.IntegerField(help_text="How many sessions have committed.")
    split_proof = Base64(help_text="This site's part. Empty at version 0 and in semi-honest mode.")
    member = s.IntegerField(source="caller", allow_null=True, help_text="The caller's number.")
    run = s.SerializerMethodField()
    created_at = s.DateTimeField()

    @extend_schema_field(RunSerializer(allow_null=True))
    def get_run(self, computation: Computation) -> dict[str, Any] | None:
        return RunSerializer(computation).data if runs.current(computation) else None


class NewMemberSerializer(Body):
    number = Integer(
        min_value=1, max_value=MAX_MEMBERS, required=False, help_text="By default the next one."
    )


class MemberSerializer(Serializer):
    name = s.CharField(source="user.username")
    number = s.IntegerField(help_text="What programs see as `run.caller`. The owner's is 1.")


class HeaderSerializer(Body):
    """The same in both halves of a submission."""

    version = Integer(min_value=0, max_value=255, help_text="The site's `protocol`.")
    computation = Id()
    definition = Digest(help_text="The computation's, as the client has worked it out.")
    program = Text()
    stage = Integer(min_value=0, max_value=(1 << 31) - 1, help_text="From 0.")
    run = Id(help_text="Random, and shared by the stages of one run.")
    public = Base64(help_text="The stage's public inputs.")
    session = Id(help_text="The id in the URL.")
    evaluator = Text(help_text="The caller's name.")
    member = Integer(min_value=1, max_value=MAX_MEMBERS, help_text="The caller's number.")


class SubmissionSerializer(Body):
    header = HeaderSerializer()
    half = Base64(help_text="This site's half. A site that saw both could read the input.")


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


class SessionSerializer(Serializer):
    id = s.UUIDField(source="uuid")
    evaluator = s.CharField(source="header.evaluator")
    program = s.CharField()
    stage = s.IntegerField(source="header.stage")
    run = s.UUIDField()
    status = s.ChoiceField(
        Status.values,
        help_text="`waiting`, `running`, `pending` and `prepared` may yet commit, `succeeded` has,"
        " and the others never will.",
    )
    reason = s.CharField(allow_blank=True, help_text="What it waits for, or why it ended.")
    phase = s.CharField(allow_blank=True, help_text="Where it stopped, if it did so early.")
    version = s.IntegerField(allow_null=True, help_text="The version of the state that it makes.")
    timings = s.DictField(child=s.FloatField(), help_text="Seconds for each phase.")
    bytes_sent = s.IntegerField(help_text="To the other site.")
    bytes_received = s.IntegerField(help_text="From the other site.")
    created_at = s.DateTimeField()
    started_at = s.DateTimeField(allow_null=True)
    ended_at = s.DateTimeField(allow_null=True)
    output = s.SerializerMethodField(
        help_text="The padded output and tag: only at the cloud, for the session's evaluator, once"
        " it has succeeded, and never in a list."
    )

    @extend_schema_field({**BYTES, "type": ["string", "null"]})
    def get_output(self, session: Session) -> str | None:
        """Only for the member that the context names as `reader`."""
        if session.member_id != self.context.get("reader") or not len(session.output):
            return None
        return base64.b64encode(session.unseal("output")).decode()


class OutputSerializer(Serializer):
    output = Base64(help_text="The padded output and tag.")


class NewInputsSerializer(Body):
    queued = Boolean(
        default=False,
        help_text="A queued value serves one session. Any other stands until it is replaced.",
    )
    values = NamedBytes(help_text="The bits of each input, by its name.")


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
    program = s.CharField(source="session.program")
    stage = s.IntegerField(source="session.header.stage")
    run = s.UUIDField(source="session.run")
    version = s.IntegerField()
    value = s.SerializerMethodField("get_bits", help_text="The bits. Their MAC has verified.")
    created_at = s.DateTimeField()

    @extend_schema_field(BYTES)
    def get_bits(self, output: GeneratorOutput) -> str:
        return base64.b64encode(output.unseal("value")).decode()
