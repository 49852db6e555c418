"""`upgrades`, their `approval` and their `order`."""

from uuid import UUID

from rest_framework import serializers as s
from rest_framework.request import Request
from rest_framework.response import Response

from computations.api.base import ComputationView
from computations.api.fields import Body, Digest, Serializer, Text
from computations.api.schema import operation
from computations.rules import applications
from computations.rules.lifecycle import upgrades
from computations.rules.refusals import Forbidden
from computations.rules.statuses import UpgradeStatus
from computations.site.settings import site

_MAX_DROP = 10_000
_ENDED = "The upgrade or the computation has ended."


class NewUpgradeSerializer(Body):
    source = Digest(help_text="The hash of the application that the computation runs now.")  # type: ignore[assignment]
    application = Digest(help_text="The hash of an application that the caller can see.")
    drop = s.ListField(
        child=Text(), max_length=_MAX_DROP, default=list, help_text="Variables and tables that go."
    )


class UpgradeSerializer(Serializer):
    id = s.UUIDField(source="uuid")
    source = Digest(source="source_id")  # type: ignore[assignment]
    application = Digest(source="application_id")
    drop = s.ListField(child=s.CharField())
    status = s.ChoiceField(
        UpgradeStatus.values, help_text="At this site. `done`, `withdrawn` and `failed` are final."
    )
    reason = s.CharField(allow_blank=True, help_text="Why it was withdrawn, or failed.")
    version = s.IntegerField(allow_null=True, help_text="The state's, when it was done.")
    created_at = s.DateTimeField()
    ended_at = s.DateTimeField(allow_null=True)


class UpgradeView(ComputationView):
    serializer_class = UpgradeSerializer


class UpgradeList(UpgradeView):
    @operation("listUpgrades", UpgradeSerializer(many=True))
    def get(self, request: Request, computation: UUID) -> Response:
        """List upgrades.

        For members and operators. Newest first. At most one has not ended.
        """
        return self.page(self.computation.upgrades.all(), newest_first=True)


class UpgradeDetail(UpgradeView):
    @operation("getUpgrade", UpgradeSerializer)
    def get(self, request: Request, computation: UUID, upgrade: UUID) -> Response:
        """Get an upgrade.

        For members and operators.
        """
        return self.stored(upgrades.find(self.computation, upgrade), is_new=False)

    @operation(
        "proposeUpgrade",
        UpgradeSerializer,
        body=NewUpgradeSerializer,
        refusals={
            400: "The application is not upgradable, a type changes, or `drop` does not name just"
            " what there is to lose.",
            403: "The caller is not the owner.",
            409: "The id is in use, `source` is outdated, another upgrade is committing, or the"
            " computation has ended.",
        },
    )
    def put(self, request: Request, computation: UUID, upgrade: UUID) -> Response:
        """Propose an upgrade.

        For the owner, at both sites, after uploading the bundle. It withdraws any earlier proposal.
        """
        self.require_owner()
        body = self.valid_body(NewUpgradeSerializer)
        application = applications.visible_to(self.user, body["application"])
        terms = body["source"], application, body["drop"]
        return self.stored(*upgrades.propose(computation, upgrade, *terms))

    @operation(
        "withdrawUpgrade",
        UpgradeSerializer,
        refusals={403: "The caller is neither the owner nor an operator.", 409: "It is too late."},
    )
    def delete(self, request: Request, computation: UUID, upgrade: UUID) -> Response:
        """Withdraw or decline an upgrade.

        For the owner and operators. The owner can then propose anew.
        """
        self.require_owner_or_operator()
        declined = f"the {site().role}'s operator declined it"
        reason = "its owner withdrew it" if self.is_owner else declined
        return self.stored(upgrades.withdraw(computation, upgrade, reason), is_new=False)


class UpgradeApproval(UpgradeView):
    @operation(
        "approveUpgrade",
        UpgradeSerializer,
        refusals={403: "The caller is not an operator.", 409: _ENDED},
    )
    def put(self, request: Request, computation: UUID, upgrade: UUID) -> Response:
        """Approve an upgrade.

        For this site's operators. The new programs could output the whole state, so read them.
        """
        if not self.user.is_staff:
            raise Forbidden("only the site's operators may approve an upgrade")
        return self.stored(upgrades.approve(computation, upgrade, self.user), is_new=False)


class UpgradeOrder(UpgradeView):
    @operation(
        "orderUpgrade",
        UpgradeSerializer,
        refusals={403: "The caller is not the owner.", 409: f"It is not approved here. {_ENDED}"},
    )
    def put(self, request: Request, computation: UUID, upgrade: UUID) -> Response:
        """Order an upgrade.

        For the owner, once both sites show it as approved: first at the generator, then at the
        cloud. Then get it from both until it has ended.
        """
        self.require_owner()
        return self.stored(upgrades.order(computation, upgrade), is_new=False)
