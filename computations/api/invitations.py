"""`invitations`, for owners, and their `places`, for those who join."""

from functools import cached_property
from uuid import UUID

from rest_framework import serializers as s
from rest_framework.request import Request
from rest_framework.response import Response

from computations.api.access import InvitationAuthentication
from computations.api.base import ComputationView, Pages, View
from computations.api.fields import Body, Digest, Integer, Serializer, Text
from computations.api.schema import operation
from computations.models import Invitation
from computations.rules.members import guests, invitations
from partialgc_protocol.circuits.manifest import MAX_MEMBERS
from partialgc_protocol.evaluator.parameters import ENGINES

MAX_SECONDS = 10 * 365 * 24 * 3600

_ENDED = {
    401: "The invitation's secret is missing.",
    409: "The computation has ended.",
    410: "The `type` says which: `invitation-used-up`, `-expired` or `-revoked`.",
}


class NewInvitationSerializer(Body):
    digest = Digest(help_text="SHA-256 of this site's secret, as 64 hex digits in ASCII.")
    first = Integer(min_value=2, max_value=MAX_MEMBERS, help_text="The first number to reserve.")
    uses = Integer(min_value=1, max_value=MAX_MEMBERS, default=1)
    seconds = Integer(min_value=1, max_value=MAX_SECONDS, default=604_800)


class InvitationSerializer(Serializer):
    id = s.UUIDField(source="uuid")
    first = s.IntegerField()
    uses = s.IntegerField()
    joined = s.IntegerField()
    status = s.ChoiceField(["open", "used-up", "expired", "revoked"])
    revoked_by = s.ChoiceField(
        ["owner", "generator", "cloud"],
        allow_null=True,
        help_text="This site's role, if its operator did. The numbers then stay reserved until "
        "the owner revokes it too, or it expires.",
    )
    created_at = s.DateTimeField()
    expires_at = s.DateTimeField()


class PlacesSerializer(Serializer):
    """With the computation's definition, so that a guest can judge it before taking a place."""

    application = Digest(source="computation.application_id")
    engine = s.ChoiceField(ENGINES, source="computation.engine_name")
    circuits = s.IntegerField(source="computation.circuits")
    owner = s.CharField(source="computation.owner.username")
    label = s.CharField(source="computation.label", allow_blank=True)  # type: ignore[assignment]
    free = s.ListField(child=s.IntegerField(), help_text="The lowest numbers to be had.")
    held = s.ListField(
        child=s.IntegerField(), help_text="Just claimed by others. Take one only if none is free."
    )


class NewClaimSerializer(Body):
    name = Text(help_text="What the guest calls itself.")
    token = Text(help_text="Drawn by the guest: `pgc_`, 12 hex digits, `_` and 64 more.")


class ClaimSerializer(Serializer):
    number = s.IntegerField()
    user = s.CharField(help_text="The guest's user name, for its headers.")


class InvitationPages(Pages):
    numbers = {"next_number": "The lowest number above all that are taken or reserved."}


class InvitationList(ComputationView):
    serializer_class = InvitationSerializer
    pagination_class = InvitationPages

    @operation(
        "listInvitations",
        serializer_class(many=True),
        refusals={403: "The caller is neither the owner nor an operator."},
    )
    def get(self, request: Request, computation: UUID) -> Response:
        """List invitations.

        For the owner and operators. Oldest first.
        """
        self.require_owner_or_operator()
        page = self.page(self.computation.invitations.all())
        page.data["next_number"] = invitations.highest_number(self.computation) + 1
        return page


class InvitationDetail(ComputationView):
    serializer_class = InvitationSerializer

    @operation(
        "putInvitation",
        serializer_class,
        body=NewInvitationSerializer,
        refusals={
            403: "The caller is not the owner, or is past the quota of guests.",
            409: "A number is not free, the id is in use, or the computation has ended.",
        },
    )
    def put(self, request: Request, computation: UUID, invitation: UUID) -> Response:
        """Make an invitation.

        For the owner. Reserve the same numbers at both sites, and draw a secret for each.
        """
        self.require_owner()
        body = self.valid_body(NewInvitationSerializer)
        return self.stored(*invitations.create(computation, invitation, **body))

    @operation("revokeInvitation", refusals={403: "The caller is not the owner."})
    def delete(self, request: Request, computation: UUID, invitation: UUID) -> Response:
        """Revoke an invitation.

        For the owner. Those who have joined stay members.
        """
        self.require_owner()
        invitations.revoke(computation, invitation)
        return Response(status=204)


class JoiningView(View):
    authentication_classes = [InvitationAuthentication]
    permission_classes = []

    @cached_property
    def invitation(self) -> Invitation:
        ids = self.kwargs["computation"], self.kwargs["invitation"]
        return guests.invitation_for(*ids, str(self.request.auth))


class PlaceList(JoiningView):
    serializer_class = PlacesSerializer

    @operation("getPlaces", serializer_class, refusals=_ENDED)
    def get(self, request: Request, computation: UUID, invitation: UUID) -> Response:
        """See an invitation's places.

        For whoever has its secret. Ask both sites, and demand the same definition.
        """
        places = guests.places(self.invitation)
        return self.stored({"computation": self.invitation.computation, **places}, is_new=False)


class PlaceDetail(JoiningView):
    serializer_class = ClaimSerializer

    @operation(
        "claimPlace",
        serializer_class,
        body=NewClaimSerializer,
        refusals={**_ENDED, 409: "The number is a member's, or the computation has ended."},
    )
    def put(self, request: Request, computation: UUID, invitation: UUID, number: int) -> Response:
        """Claim a place.

        For whoever has the invitation's secret. Claim one number at both sites, and then use each
        token, the generator's first. That use makes the guest a member. Until then, another guest
        can take the place.
        """
        found, body = self.invitation, self.valid_body(NewClaimSerializer)
        is_new = guests.claim(found, number, body["name"], body["token"])
        user = guests.user_name(computation, number)
        return self.stored({"number": number, "user": user}, is_new)
