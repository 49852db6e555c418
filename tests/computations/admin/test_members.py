import re

import pytest
from django.contrib.auth.models import User

from computations.models import Token
from tests.mutations.marks import attack, without
from tests.support.guests import Link
from tests.support.operators import Admin, url


@pytest.fixture
def link(fresh):
    return Link(fresh, uses=3, seconds=60).send()


@attack("A guest takes an account's name", "guests are marked", "shown")
def test_a_guest_goes_by_its_name_and_cannot_pass_for_an_account(fresh, link, admin):
    fresh.submit("add", by=link.join(2, "host"), amount=1)
    assert "1 host (owner) 2 host guest" in admin.open("computation", fresh.id).text
    guests = admin.get(url("member"), kind="guests", q="hos")
    for page in guests, admin.get(url("session"), q="hos"):
        assert len(page.listed) == len(page.find("span", **{"class": "tag"})) == 1
    admin.press("member", admin.pk("member", number=2), "remove")
    assert admin.log()[0][2] == f"the guest “host”, member 2 of ledger {fresh.id}"


def test_a_revoked_invitation_admits_nobody_else(world, fresh, link, site):
    guest = link.join(2)
    admin, viewer = Admin(site), Admin(site, "viewer", ["view_invitation"])
    assert "open 2 to 4 1 of 3" in admin.open("computation", fresh.id).text
    assert viewer.force("invitation", admin.pk("invitation"), "revoke").status == 403
    page = admin.press("invitation", admin.pk("invitation"), "revoke")
    assert "Status: revoked" in page.text
    assert page.buttons == {}
    assert link.places(site).status_code == 410
    assert guest.enter(site).status_code == 200


@pytest.mark.slow
def test_invitations_show_that_they_are_used_up_or_expired(world, fresh, link, admin):
    Link(fresh, first=5).send().join(5)
    world.tick(61)
    text = admin.get(url("invitation"), computation__exact=fresh.id).text
    assert "used-up 5 1 of 1" in text
    assert "expired 2 to 4 0 of 3" in text


@attack("A guest talks an operator into giving it a password", "no form finds a guest", "refused")
@without("guests-not-users", put="super().get_queryset(request)")
@pytest.mark.medium
def test_a_guest_gets_no_password_no_standing_and_no_other_token(world, link, admin):
    guest = link.join(2)
    pk, password = admin.pk("user", username=guest.name), "a long enough password"

    def stored():
        with world.cloud.bound():
            return User.objects.filter(pk=pk).values().get(), Token.objects.filter(user=pk).count()

    before = stored()
    admin.post(url("user", "change", pk), is_active="on", is_staff="on", is_superuser="on")
    form = {"password1": password, "password2": password, "usable_password": "true"}
    admin.post(f"/admin/auth/user/{pk}/password/", **form)
    assert "only the token that it drew" in admin.post(url("token", "add"), user=guest.name).text
    admin.post(url("user", "add"), username=f"{guest.name}0", **form)
    assert stored() == before
    with world.cloud.bound():
        assert User.objects.filter(username__startswith="guest:").count() == 1


def test_guests_crowd_no_list_of_accounts_and_a_leaked_token_is_still_found(world, link, admin):
    guest = link.join(2)
    assert "guest:" not in admin.get(url("user")).text
    (pk,) = admin.get(url("token"), q=guest.tokens[world.cloud]).listed
    assert pk not in admin.get(url("token")).listed
    assert admin.get(url("token"), holder="guests").listed == [pk]
    admin.press("token", pk, "revoke")
    assert guest.enter(world.cloud).status_code == 401


def test_a_token_for_the_metrics_reads_those_alone(world, fresh, monkeypatch, admin):
    monkeypatch.setattr("computations.monitoring.health._PROBES", {})
    shown = admin.post(url("token", "add"), user="operator", metrics_only="on")
    (token,) = re.findall(r"pgc_\w{77}", shown.html)
    assert world.cloud.request("GET", "/metrics", token=token).status_code == 200
    assert world.cloud.request("GET", fresh.path, token=token).status_code == 401
    assert "operator active metrics only" in admin.get(url("token")).text
    assert admin.log()[0][1] == "Issued, for the metrics."
