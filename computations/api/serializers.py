"""The shapes of requests and answers."""

import base64
import math
from typing import Any

from rest_framework import serializers as s

from computations import runs
from computations.models import Computation, GeneratorOutput, Session
from computations.statuses import Life, Status
from protocol.manifest import MAX_MEMBERS

Serializer = s.Serializer[Any]
_DIGEST = r"^[0-9a-f]{64}$"


class Base64Field(s.Field[bytes, Any, str, Any]):
    def to_internal_value(self, data: Any) -> bytes:
        try:
            return base64.b64decode(data, validate=True)
        except (TypeError, ValueError):
            raise s.ValidationError("Must be a string of standard base64.") from None

    def to_representation(self, value: bytes) -> str:
        return base64.b64encode(value).decode()


def _name(**options: Any) -> s.CharField:
    return s.CharField(max_length=200, trim_whitespace=False, **options)


class SiteSerializer(Serializer):
    role = s.ChoiceField(["generator", "cloud"])
    version = s.CharField()
    protocol = s.IntegerField()
    kernel = s.CharField()
    fingerprint = s.CharField()
    peer = s.CharField()
    user = s.CharField(allow_null=True)
    operator = s.BooleanField()


class ApplicationSerializer(Serializer):
    hash = s.CharField()
    name = s.CharField()


class NewComputationSerializer(Serializer):
    application = s.RegexField(_DIGEST)
    circuits = s.IntegerField(min_value=1, max_value=1024)
    salt = s.CharField(min_length=16, max_length=64, trim_whitespace=False)


class ComputationFilterSerializer(Serializer):
    status = s.ChoiceField([life for life in Life.values if life != Life.DELETED], required=False)
    application = s.RegexField(_DIGEST, required=False)
    owner = _name(required=False, source="owner__username")


class RunSerializer(Serializer):
    id = s.UUIDField(source="run_id")
    program = s.CharField(source="run_program")
    stage = s.IntegerField(source="run_stage")
    member = s.IntegerField(source="run_member")
    expires_at = s.DateTimeField(source="run_until")


class ComputationSerializer(Serializer):
    id = s.UUIDField()
    application = s.CharField(source="application_id")
    name = s.CharField(source="application_name")
    circuits = s.IntegerField()
    security_bits = s.FloatField(source="parameters.security_bits")
    owner = s.CharField(source="owner_name")
    definition = s.CharField()
    status = s.ChoiceField(Life.values)
    reason = s.CharField(allow_blank=True)
    version = s.IntegerField()
    split_proof = Base64Field()
    member = s.IntegerField(source="caller", allow_null=True)
    run = s.SerializerMethodField()
    created_at = s.DateTimeField()

    def get_run(self, computation: Computation) -> dict[str, Any] | None:
        return RunSerializer(computation).data if runs.current(computation) else None


class NewMemberSerializer(Serializer):
    number = s.IntegerField(min_value=1, max_value=MAX_MEMBERS, required=False)


class MemberSerializer(Serializer):
    name = s.CharField(source="user.username")
    number = s.IntegerField()


class HeaderSerializer(Serializer):
    version = s.IntegerField(min_value=0, max_value=255)
    computation = s.UUIDField()
    definition = s.RegexField(_DIGEST)
    program = _name()
    stage = s.IntegerField(min_value=0, max_value=(1 << 31) - 1)
    run = s.UUIDField()
    public = Base64Field()
    session = s.UUIDField()
    evaluator = _name()
    member = s.IntegerField(min_value=1, max_value=MAX_MEMBERS)


class SubmissionSerializer(Serializer):
    header = HeaderSerializer()
    half = Base64Field()


class SessionFilterSerializer(Serializer):
    status = s.ChoiceField(Status.values, required=False)
    program = _name(required=False)
    run = s.UUIDField(required=False)


class WaitSerializer(Serializer):
    wait = s.FloatField(min_value=0, default=0)

    def validate_wait(self, seconds: float) -> float:
        if not math.isfinite(seconds):
            raise s.ValidationError("Must be a finite number of seconds.")
        return seconds


class SessionSerializer(Serializer):
    """`output` is shown only to the member that the context names as `reader`."""

    id = s.UUIDField(source="uuid")
    evaluator = s.CharField(source="header.evaluator")
    program = s.CharField()
    stage = s.IntegerField(source="header.stage")
    run = s.UUIDField()
    status = s.ChoiceField(Status.values)
    reason = s.CharField(allow_blank=True)
    phase = s.CharField(allow_blank=True)
    version = s.IntegerField(allow_null=True)
    timings = s.DictField(child=s.FloatField())
    bytes_sent = s.IntegerField()
    bytes_received = s.IntegerField()
    created_at = s.DateTimeField()
    started_at = s.DateTimeField(allow_null=True)
    ended_at = s.DateTimeField(allow_null=True)
    output = s.SerializerMethodField()

    def get_output(self, session: Session) -> str | None:
        if session.member_id != self.context.get("reader") or not len(session.output):
            return None
        return base64.b64encode(session.unseal("output")).decode()


class OutputSerializer(Serializer):
    output = Base64Field()


class NewInputsSerializer(Serializer):
    queued = s.BooleanField(default=False)
    values = s.DictField(child=Base64Field(), allow_empty=False)


class StoredInputsSerializer(Serializer):
    id = s.UUIDField()
    queued = s.BooleanField()
    names = s.ListField(child=s.CharField())


class InputSerializer(Serializer):
    id = s.UUIDField(source="uuid")
    name = s.CharField()
    queued = s.BooleanField()
    created_at = s.DateTimeField()


class GeneratorOutputSerializer(Serializer):
    session = s.UUIDField(source="session.uuid")
    program = s.CharField(source="session.program")
    stage = s.IntegerField(source="session.header.stage")
    run = s.UUIDField(source="session.run")
    version = s.IntegerField()
    value = s.SerializerMethodField("get_bits")
    created_at = s.DateTimeField()

    def get_bits(self, output: GeneratorOutput) -> str:
        return base64.b64encode(output.unseal("value")).decode()
