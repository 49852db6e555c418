"""`sessions`, and their `output`."""

from typing import Any
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from computations import sessions, submissions
from computations.api import serializers
from computations.api.base import ComputationView, long_poll
from computations.api.fields import Serializer
from computations.api.schema import operation
from computations.conf import site
from computations.models import Session
from computations.refusals import Conflict, Forbidden, NotFound, Refusal
from computations.statuses import Status
from protocol.header import Header


class SessionView(ComputationView):
    serializer_class: type[Serializer] = serializers.SessionSerializer

    def visible(self) -> dict[str, int]:
        """The condition on the sessions that the caller may see."""
        return {} if self.is_owner or self.user.is_staff else {"member": self.require_member().pk}

    def find(self, uuid: UUID) -> Session:
        session = self.computation.session(uuid=uuid, **self.visible())
        if session is None:
            raise NotFound("there is no such session")
        return session

    def find_own(self, uuid: UUID) -> Session:
        session = self.find(uuid)
        if self.member is None or session.member_id != self.member.pk:
            raise Forbidden("only the session's evaluator may do this")
        return session


class SessionList(SessionView):
    @operation(
        "listSessions",
        serializers.SessionSerializer(many=True),
        query=serializers.SessionFilterSerializer,
    )
    def get(self, request: Request, computation: UUID) -> Response:
        """List sessions.

        A member's own, or everyone's for the owner and operators. In order of arrival, or the
        reverse.
        """
        wanted = self.valid_query(serializers.SessionFilterSerializer)
        newest_first = wanted.pop("order") == "newest"
        rows = self.computation.sessions.filter(**self.visible(), **wanted)
        return self.page(rows.defer(*Session.SEALED), newest_first)


class SessionDetail(SessionView):
    def get_serializer_context(self) -> dict[str, Any]:
        return {"reader": self.member and self.member.pk}

    @operation("getSession", serializers.SessionSerializer, query=serializers.WaitSerializer)
    def get(self, request: Request, computation: UUID, session: UUID) -> Response:
        """Get a session, or wait for its end.

        For its evaluator, the owner and operators. Only its evaluator sees `output`.
        """
        seconds = self.valid_query(serializers.WaitSerializer)["wait"]
        found = self.find(session)

        def has_ended() -> bool:
            nonlocal found
            found = self.find(session)
            return not found.is_open

        if found.is_open:
            long_poll(found.topic, seconds, has_ended)
        return self.stored(found, is_new=False)

    @operation(
        "putSession",
        serializers.SessionSerializer,
        body=serializers.SubmissionSerializer,
        refusals={
            400: "The header or the half does not fit the program.",
            403: "The caller is not the member in the header, or may not run the program.",
            409: "The id names another submission, or the computation has ended.",
        },
    )
    def put(self, request: Request, computation: UUID, session: UUID) -> Response:
        """Submit this site's half.

        For members. Send the generator's half first, then the cloud's, which starts the session.
        """
        member = self.require_member()
        body = self.valid_body(serializers.SubmissionSerializer)
        header = Header(**body["header"])
        if header.session != session:
            raise Refusal("the header's session id is not the one in the URL")
        return self.stored(*submissions.submit(member, header, body["half"]))

    @operation(
        "cancelSession",
        serializers.SessionSerializer,
        refusals={403: "The caller is not the session's evaluator."},
    )
    def delete(self, request: Request, computation: UUID, session: UUID) -> Response:
        """Cancel a session.

        For its evaluator. It may be too late, so read `status` in the answer. Submit anew only when
        both sites say that the session has ended without commit.
        """
        cancelled = sessions.cancel(self.find_own(session), "its evaluator cancelled it")
        return self.stored(cancelled, is_new=False)


class SessionOutput(SessionView):
    serializer_class = serializers.OutputSerializer

    @operation(
        "getOutput",
        serializer_class,
        refusals={
            403: "The caller is not the session's evaluator.",
            409: "The session has not succeeded.",
        },
    )
    def get(self, request: Request, computation: UUID, session: UUID) -> Response:
        """Get a session's output.

        For its evaluator, at the cloud. Remove the pads and verify the MAC before you use it.
        """
        found = self.find_own(session)
        if not site().is_cloud:
            raise NotFound("an evaluator's output is at the cloud")
        if found.status != Status.SUCCEEDED:
            raise Conflict(f"the session is {found.status}, and has no output")
        return self.stored({"output": found.unseal("output")}, is_new=False)
