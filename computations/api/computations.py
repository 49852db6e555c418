"""`computations`, their `members` and their `runs`."""

from uuid import UUID

from django.contrib.auth.models import User
from django.db.models import F, OuterRef, QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from computations import applications, lifecycle, members, sessions
from computations.api import serializers
from computations.api.base import ComputationView, Pages, View
from computations.models import Computation, Member
from computations.refusals import NotFound, Refusal
from computations.statuses import Life
from protocol.header import computation_id


def _visible_to(user: User) -> QuerySet[Computation]:
    memberships = Member.objects.filter(user=user, removed_at=None)
    rows = Computation.objects.exclude(status=Life.DELETED)
    if not user.is_staff:
        rows = rows.filter(pk__in=memberships.values("computation"))
    return rows.annotate(
        caller=memberships.filter(computation=OuterRef("pk")).values("number"),
        application_name=F("application__name"),
        owner_name=F("owner__username"),
    )


class ComputationPages(Pages):
    ordering = "created_at"


class ComputationList(View):
    serializer_class = serializers.ComputationSerializer
    pagination_class = ComputationPages

    def get(self, request: Request) -> Response:
        wanted = self.valid_query(serializers.ComputationFilterSerializer)
        return self.page(_visible_to(self.user).filter(**wanted))


class ComputationDetail(ComputationView):
    serializer_class = serializers.ComputationSerializer

    def needs_computation(self) -> bool:
        return self.request.method != "PUT"

    def get(self, request: Request, computation: UUID) -> Response:
        return self.stored(self._described(computation), is_new=False)

    def put(self, request: Request, computation: UUID) -> Response:
        body = self.valid_body(serializers.NewComputationSerializer)
        if computation != computation_id(self.user.username, body["salt"]):
            raise Refusal("the id is not the one that your name and this salt give")
        application = applications.visible_to(self.user, body["application"])
        _, is_new = lifecycle.create(computation, self.user, application, body["circuits"])
        return self.stored(self._described(computation), is_new)

    def delete(self, request: Request, computation: UUID) -> Response:
        self.require_owner()
        lifecycle.delete(computation)
        return Response(status=204)

    def _described(self, id_: UUID) -> Computation:
        try:
            return _visible_to(self.user).get(pk=id_)
        except Computation.DoesNotExist:
            raise NotFound("the computation was deleted") from None


class MemberList(ComputationView):
    serializer_class = serializers.MemberSerializer

    def get(self, request: Request, computation: UUID) -> Response:
        return self.page(self.computation.members.filter(removed_at=None).select_related("user"))


class MemberDetail(ComputationView):
    serializer_class = serializers.MemberSerializer

    def put(self, request: Request, computation: UUID, name: str) -> Response:
        self.require_owner()
        number = self.valid_body(serializers.NewMemberSerializer).get("number")
        return self.stored(*members.add(computation, name, number))

    def delete(self, request: Request, computation: UUID, name: str) -> Response:
        self.require_owner()
        members.remove(computation, name)
        return Response(status=204)


class RunDetail(ComputationView):
    def delete(self, request: Request, computation: UUID, run: UUID) -> Response:
        sessions.cancel_run(
            computation, run, None if self.is_owner else self.require_member().number
        )
        return Response(status=204)
