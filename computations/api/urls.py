from django.urls import include, path, re_path

from computations.api import computations, docs, generator, invitations, sessions, site, upgrades

below_a_computation = [
    # Django tries the routes in order, so the busiest comes first.
    path("sessions/<uuid:session>", sessions.SessionDetail.as_view()),
    path("members", computations.MemberList.as_view()),
    re_path(r"^members/(?P<name>[^/\x00]{1,150})\Z", computations.MemberDetail.as_view()),
    path("invitations", invitations.InvitationList.as_view()),
    path("invitations/<uuid:invitation>", invitations.InvitationDetail.as_view()),
    path("invitations/<uuid:invitation>/places", invitations.PlaceList.as_view()),
    path("invitations/<uuid:invitation>/places/<int:number>", invitations.PlaceDetail.as_view()),
    path("upgrades", upgrades.UpgradeList.as_view()),
    path("upgrades/<uuid:upgrade>", upgrades.UpgradeDetail.as_view()),
    path("upgrades/<uuid:upgrade>/approval", upgrades.UpgradeApproval.as_view()),
    path("upgrades/<uuid:upgrade>/order", upgrades.UpgradeOrder.as_view()),
    path("runs/<uuid:run>", computations.RunDetail.as_view()),
    path("sessions", sessions.SessionList.as_view()),
    path("sessions/<uuid:session>/output", sessions.SessionOutput.as_view()),
    path("generator-inputs", generator.InputList.as_view()),
    path("generator-inputs/<uuid:inputs>", generator.InputDetail.as_view()),
    path("generator-outputs", generator.OutputList.as_view()),
]

urlpatterns = [
    path("schema/", docs.SchemaView.as_view(), name="schema"),
    path("docs/", docs.DocsView.as_view()),
    path("site", site.SiteView.as_view()),
    re_path(r"^applications/(?P<digest>[0-9a-f]{64})\Z", site.ApplicationView.as_view()),
    path("computations", computations.ComputationList.as_view()),
    path("computations/<uuid:computation>", computations.ComputationDetail.as_view()),
    path("computations/<uuid:computation>/", include(below_a_computation)),
]
