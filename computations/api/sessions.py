"""`sessions`, and their `output`."""

import base64
from typing import Any
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from computations import queries
from computations.api import serializers
from computations.api.base import ComputationView, shared
from computations.api.fields import Serializer
from computations.api.schema import operation
from computations.api.waiting import long_poll
from computations.models import Session
from computations.rules.refusals import Conflict, Forbidden, NotFound, Refusal
from computations.rules.sessions import queue_limits, retention, sessions, submissions
from computations.rules.statuses import Status
from computations.site.settings import site
from partialgc_protocol.evaluator.header import Header


class SessionView(ComputationView):
    serializer_class: type[Serializer] = serializers.SessionSerializer

    def visible(self) -> dict[str, int]:
        """Give the filter for the sessions that the caller may see."""
        return {} if self.is_owner or self.user.is_staff else {"member": self.require_member().pk}

    def find(self, uuid: UUID) -> Session:
        session = queries.sessions.find(self.computation, uuid=uuid, **self.visible())
        if session is None:
            retention.refuse_pruned(self.computation, uuid)
            raise NotFound("there is no such session")
        return session

    def find_own(self, uuid: UUID) -> Session:
        session = self.find(uuid)
        if self.member is None or session.member_id != self.member.pk:
            raise Forbidden("only the session's evaluator may do this")
        return session


class SessionList(SessionView):
    def records(self, rows: list[Session]) -> list[dict[str, Any]]:
        return list(map(_record, rows, queue_limits.positions(rows)))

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
    def needs_computation(self) -> bool:
        """A member's submission reads the computation anyway, under its lock."""
        return self.request.method != "PUT" or self.member is None

    def stored(self, row: Any, is_new: bool) -> Response:
        record = _record(row, queue_limits.position(row))
        if self.member and row.member_id == self.member.pk and len(row.output):
            record["output"] = base64.b64encode(row.unseal("output")).decode()
        return Response(record, status=201 if is_new else 200)

    @operation("getSession", serializers.SessionSerializer, query=serializers.WaitSerializer)
    def get(self, request: Request, computation: UUID, session: UUID) -> Response:
        """Get a session, or wait for its end.

        For its evaluator, the owner and operators. Only its evaluator sees `output`.
        """
        seconds = self.valid_query(serializers.WaitSerializer)["wait"]
        topic = sessions.end_topic(computation, session)
        found = long_poll(
            request, topic, seconds, lambda: self.find(session), lambda it: not it.is_open
        )
        return self.stored(found, is_new=False)

    @operation(
        "putSession",
        serializers.SessionSerializer,
        body=serializers.SubmissionSerializer,
        query=serializers.BlockSerializer,
        refusals={
            400: "The header or the half does not fit the program, a row's key is not in NFC, or"
            " two keys name one row that the program saves.",
            403: "The caller is not the member in the header, or may not run the program.",
            409: "The id names another submission, or the computation has ended, was upgraded, or"
            " has diverged. In the last two cases, the session is kept as `rejected`.",
            429: "The member has too many sessions waiting, or the cloud's queue is full. Nothing"
            " was stored. Send it again after `Retry-After` seconds.",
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
        # Nearly every submission has no query, and is spared making a serializer for it.
        query = self.valid_query(serializers.BlockSerializer) if request.query_params else {}
        return self.stored(*submissions.submit(member, header, body["half"], **query))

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


def _record(session: Session, position: int | None) -> dict[str, Any]:
    return shared(serializers.SessionSerializer).to_representation(session) | {"place": position}
