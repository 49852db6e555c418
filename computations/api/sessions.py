"""`sessions`, and their `output`."""

from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from computations import sessions, submissions
from computations.api import serializers
from computations.api.base import ComputationView, long_poll
from computations.conf import site
from computations.models import Session
from computations.refusals import Conflict, Forbidden, NotFound, Refusal
from computations.statuses import Status
from protocol.header import Header


class SessionView(ComputationView):
    serializer_class: type[serializers.Serializer] = serializers.SessionSerializer

    def visible(self) -> QuerySet[Session]:
        everyones = self.computation.sessions.all()
        oversees = self.is_owner or self.user.is_staff
        return everyones if oversees else everyones.filter(member=self.member)

    def find(self, uuid: UUID) -> Session:
        try:
            return self.visible().get(uuid=uuid)
        except Session.DoesNotExist:
            raise NotFound("there is no such session") from None

    def find_own(self, uuid: UUID) -> Session:
        session = self.find(uuid)
        if self.member is None or session.member_id != self.member.pk:
            raise Forbidden("only the session's evaluator may do this")
        return session


class SessionList(SessionView):
    def get(self, request: Request, computation: UUID) -> Response:
        wanted = self.valid_query(serializers.SessionFilterSerializer)
        return self.page(self.visible().filter(**wanted).defer(*Session.SEALED))


class SessionDetail(SessionView):
    def get_serializer_context(self) -> dict[str, Any]:
        return {"reader": self.member and self.member.pk}

    def get(self, request: Request, computation: UUID, session: UUID) -> Response:
        seconds = self.valid_query(serializers.WaitSerializer)["wait"]
        found = self.find(session)

        def has_ended() -> bool:
            nonlocal found
            found = self.find(session)
            return not found.is_open

        if found.is_open:
            long_poll(found.topic, seconds, has_ended)
        return self.stored(found, is_new=False)

    def put(self, request: Request, computation: UUID, session: UUID) -> Response:
        member = self.require_member()
        body = self.valid_body(serializers.SubmissionSerializer)
        header = Header(**body["header"])
        if header.session != session:
            raise Refusal("the header's session id is not the one in the URL")
        return self.stored(*submissions.submit(member, header, body["half"]))

    def delete(self, request: Request, computation: UUID, session: UUID) -> Response:
        cancelled = sessions.cancel(self.find_own(session), "its evaluator cancelled it")
        return self.stored(cancelled, is_new=False)


class SessionOutput(SessionView):
    serializer_class = serializers.OutputSerializer

    def get(self, request: Request, computation: UUID, session: UUID) -> Response:
        found = self.find_own(session)
        if not site().is_cloud:
            raise NotFound("an evaluator's output is at the cloud")
        if found.status != Status.SUCCEEDED:
            raise Conflict(f"the session is {found.status}, and has no output")
        return self.stored({"output": found.unseal("output")}, is_new=False)
