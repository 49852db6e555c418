"""`computations`, their `members` and their `runs`."""

from typing import Any
from uuid import UUID

from django.contrib.auth.models import User
from django.db.models import F, OuterRef, Prefetch, QuerySet
from rest_framework.pagination import Cursor
from rest_framework.request import Request
from rest_framework.response import Response

from computations.api import serializers
from computations.api.base import ComputationView, Pages, View
from computations.api.schema import operation
from computations.models import Computation, Member, Upgrade
from computations.rules import applications
from computations.rules.lifecycle import computations
from computations.rules.members import members
from computations.rules.refusals import Forbidden, NotFound, Refusal
from computations.rules.sessions import sessions
from computations.rules.statuses import Life, UpgradeStatus
from partialgc_protocol.evaluator.header import computation_id

_DONE = Upgrade.objects.filter(status=UpgradeStatus.DONE).order_by("pk")


def _visible_to(user: User) -> QuerySet[Computation]:
    memberships = Member.objects.filter(user=user, removed_at=None)
    rows = Computation.objects.exclude(status=Life.DELETED)
    if not user.is_staff:
        rows = rows.filter(pk__in=memberships.values("computation"))
    return rows.annotate(
        caller=memberships.filter(computation=OuterRef("pk")).values("number"),
        application_name=F("application__name"),
        owner_name=F("owner__username"),
    ).prefetch_related(Prefetch("upgrades", _DONE, to_attr="done_upgrades"))


class ComputationPages(Pages):
    ordering = "created_at"

    def decode_cursor(self, request: Request) -> Cursor | None:
        cursor = super().decode_cursor(request)
        if cursor and cursor.position and not str(cursor.position).endswith("+00:00"):
            raise ValueError("not a time in UTC")
        return cursor


class ComputationList(View):
    serializer_class = serializers.ComputationSerializer
    pagination_class = ComputationPages

    @operation(
        "listComputations",
        serializer_class(many=True),
        query=serializers.ComputationFilterSerializer,
        refusals={404: "The cursor is not one that this site gave."},
    )
    def get(self, request: Request) -> Response:
        """List computations.

        Those that the caller is a member of, or all for an operator. Oldest first.
        """
        wanted = self.valid_query(serializers.ComputationFilterSerializer)
        return self.page(_visible_to(self.user).filter(**wanted))


class ComputationDetail(ComputationView):
    serializer_class = serializers.ComputationSerializer

    def needs_computation(self) -> bool:
        return self.request.method != "PUT"

    @operation("getComputation", serializer_class)
    def get(self, request: Request, computation: UUID) -> Response:
        """Get a computation.

        For members and operators. Ask both sites, and demand the same `application`, `engine`,
        `circuits`, `owner` and `member`.
        """
        return self.stored(self._described(computation), is_new=False)

    @operation(
        "putComputation",
        serializer_class,
        body=serializers.NewComputationSerializer,
        refusals={
            403: "The caller is a guest, or is past the quota of computations.",
            404: "The caller has no such application.",
            409: "The id names another definition, or a computation that was deleted.",
            413: "The state, a row, an input or the live wires are past this site's limits.",
        },
    )
    def put(self, request: Request, computation: UUID) -> Response:
        """Create a computation.

        For any user but a guest. The caller becomes its owner and member 1.

        The id must be the first 16 bytes of the SHA-256 of three lines: `partialgc computation 1`,
        the caller's name, and the salt, with no newline at the end.
        """
        self.require_account()
        body = self.valid_body(serializers.NewComputationSerializer)
        if computation != computation_id(self.user.username, body["salt"]):
            raise Refusal("the id is not the one that your name and this salt give")
        application = applications.visible_to(self.user, body["application"])
        _, is_new = computations.create(
            computation, self.user, application, body["circuits"], body["engine"], body["label"]
        )
        return self.stored(self._described(computation), is_new)

    @operation("deleteComputation", refusals={403: "The caller is not the owner."})
    def delete(self, request: Request, computation: UUID) -> Response:
        """Delete a computation.

        For its owner. Its state, rows, sessions and outputs go for good, and its id is never used
        again.
        """
        self.require_owner()
        computations.delete(computation)
        return Response(status=204)

    def _described(self, id_: UUID) -> Computation:
        try:
            return _visible_to(self.user).get(pk=id_)
        except Computation.DoesNotExist:
            raise NotFound("the computation was deleted") from None


class MemberPages(Pages):
    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        page = super().get_paginated_response_schema(schema)
        meaning = "If asked for: the number that the user has or had, or else the next one."
        page["properties"]["number_for"] = {"type": "integer", "description": meaning}
        return page


class MemberList(ComputationView):
    serializer_class = serializers.MemberSerializer
    pagination_class = MemberPages

    @operation(
        "listMembers",
        serializer_class(many=True),
        query=serializers.MemberQuerySerializer,
        refusals={
            400: "The request is malformed, or the site has no such user.",
            403: "The caller asks for `number_for`, and is not the owner.",
            409: "The caller asks for `number_for`, and the computation has ended.",
        },
    )
    def get(self, request: Request, computation: UUID) -> Response:
        """List members.

        For members and operators. Ask both sites, and demand the same list.
        """
        name = self.valid_query(serializers.MemberQuerySerializer).get("number_for")
        page = self.page(self.computation.members.filter(removed_at=None).select_related("user"))
        if name is not None:
            self.require_owner()  # Otherwise any member could find out who has an account.
            page.data["number_for"] = members.number_for(self.computation, name)
        return page


class MemberDetail(ComputationView):
    serializer_class = serializers.MemberSerializer

    @operation(
        "putMember",
        serializer_class,
        body=serializers.NewMemberSerializer,
        refusals={
            400: "The request is malformed, or the site has no such user.",
            403: "The caller is not the owner.",
            409: "The number is not free, or the computation is full or has ended.",
        },
    )
    def put(self, request: Request, computation: UUID, name: str) -> Response:
        """Add a member.

        For the owner. Name the same number to the generator and then to the cloud, and accept no
        other in their answers. A member who was removed comes back with the old number.
        """
        self.require_owner()
        number = self.valid_body(serializers.NewMemberSerializer).get("number")
        return self.stored(*members.add(computation, name, number))

    @operation(
        "removeMember", refusals={403: "The caller is not the owner.", 409: "That is the owner."}
    )
    def delete(self, request: Request, computation: UUID, name: str) -> Response:
        """Remove a member.

        For the owner. The member's open sessions are cancelled, but for one that is under way in a
        group. Nobody else ever gets the number.
        """
        self.require_owner()
        members.remove(computation, name)
        return Response(status=204)


class RunDetail(ComputationView):
    @operation(
        "cancelRun",
        refusals={
            403: "The caller is neither the run's member nor the owner.",
            409: "One of its stages is committing. Try again shortly.",
        },
    )
    def delete(self, request: Request, computation: UUID, run: UUID) -> Response:
        """Cancel a run.

        For its member and the owner. Ends a run that is part-way through its stages, and leaves the
        state as it was before the run.
        """
        number = None if self.is_owner else self.require_member().number
        if self.computation.run_id == run and number not in (None, self.computation.run_member):
            raise Forbidden("only the run's member and the computation's owner may do this")
        sessions.cancel_run(computation, run, number)
        return Response(status=204)
