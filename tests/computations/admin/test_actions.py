import re
from dataclasses import replace

import pytest
from django.contrib.auth.models import User
from django.db.models import Q

from computations.admin import actions, admin_site
from computations.models import Computation, Session
from computations.rules.lifecycle import computations
from tests.support.cheats import never_committing
from tests.support.engines import authenticated
from tests.support.operators import MODELS, Admin, url
from tests.support.people import Person


@pytest.mark.medium
def test_a_paused_computation_holds_its_sessions_until_it_is_resumed(world, ledger, site):
    admin = Admin(site)
    assert "Paused 1 computation." in admin.press("computation", ledger.id, "pause").text
    submission = ledger.submit("add", amount=1)
    world.tick()
    assert submission.statuses == ("waiting", "waiting")
    assert list(admin.open("computation", ledger.id).buttons) == ["resume", "close", "delete"]

    admin.press("computation", ledger.id, "resume")
    world.settle()
    assert submission.output() == {"total": 101}
    subject = f"ledger {ledger.id}"
    assert admin.log() == [("root", "Paused.", subject), ("root", "Resumed.", subject)]
    assert "Resumed." in admin.get(url("logentry")).text


@pytest.mark.parametrize("action", ["pause", "close", "delete"])
def test_nothing_happens_before_the_operator_confirms(fresh, action, admin):
    by_button = admin.get(admin.open("computation", fresh.id).buttons[action])
    for page in by_button, admin.choose(url("computation"), action, [fresh.id]):
        assert f"ledger {fresh.id} What will happen at the cloud" in page.text
        assert ("cannot be undone" in page.text) == (action != "pause")
    assert fresh.statuses == ("active", "active")
    assert admin.log() == []


def test_a_confirmation_needs_the_csrf_token(fresh, admin):
    path = url("computation", "do_delete")
    assert admin.post(path, id=fresh.id, csrfmiddlewaretoken="").status == 403
    assert fresh.statuses == ("active", "active")


def test_closing_cancels_what_waits_and_keeps_the_outputs(world, fresh, admin):
    done = fresh.submit("add", amount=7)
    world.settle()
    waiting = fresh.submit("add", amount=1)
    admin.press("computation", fresh.id, "close")
    world.settle()
    assert waiting.statuses == ("cancelled", "cancelled")
    assert done.output() == {"total": 7}


def test_deleting_erases_this_sites_blobs_and_leaves_a_tombstone(world, ledger, site):
    admin = Admin(site)
    page = admin.press("computation", ledger.id, "delete")
    assert ledger.row(site).status == "deleted"
    assert all(bool(each.blobs()) == (each is not site) for each in world.sites)
    assert page.buttons == {}
    assert admin.log() == [("root", "Deleted.", f"ledger {ledger.id}")]


def test_a_cancelled_session_ends_at_both_sites_and_says_who_did_it(world, ledger, site):
    submission = ledger.submit("add", amount=1)
    Admin(site).press("session", submission.row(site).pk, "cancel")
    world.settle()
    assert submission.statuses == ("cancelled", "cancelled")
    assert submission.at(site)["reason"] == f"the {site.role}'s operator cancelled it"
    assert ledger.versions == (1, 1)


@pytest.mark.medium
@authenticated
def test_a_session_that_is_under_way_in_a_group_is_left_alone(world, fresh):
    runs = [fresh.submit("add", amount=amount) for amount in (1, 2)]
    with never_committing(world):
        world.drain()
    page = Admin(world.generator).press("session", runs[0].row(world.generator).pk, "cancel")
    assert "it is under way in a group" in page.text
    world.settle()
    assert runs[1].output() == {"total": 3}


def test_a_session_that_commits_while_the_operator_reads_is_left_alone(world, ledger, admin):
    submission = ledger.submit("add", amount=1)
    asked = admin.get(admin.open("session", submission.row(world.cloud).pk).buttons["cancel"])
    world.settle()
    assert "Left 1 session unchanged" in admin.confirm(asked).text
    assert submission.output() == {"total": 101}
    assert admin.log() == []


def test_choosing_all_acts_on_exactly_the_sessions_shown(world, ledger, monkeypatch, admin):
    monkeypatch.setattr(actions, "MAX_ROWS", 2)
    submissions = [ledger.submit("add", amount=1) for _ in range(3)]
    path = f"{url('session')}?computation__exact={ledger.id}"
    asked = admin.choose(path, "cancel", admin.get(path).listed[:1], select_across=1)
    assert "Cancel 2 sessions?" in asked.text
    assert "1 more that you chose will stay unchanged" in asked.text
    assert "Repeat the action for the other 1" in asked.text

    submissions.append(ledger.submit("add", amount=1))
    assert admin.confirm(asked).response.redirect_chain == [(path, 302)]
    statuses = [each.row(world.cloud).status for each in submissions]
    assert statuses == ["waiting", "cancelled", "cancelled", "waiting"]
    assert len(admin.log()) == 2


def test_a_removed_member_is_refused_and_the_owner_cannot_be_removed(world, fresh, admin):
    guest = fresh.invite("guest")
    submission = fresh.submit("add", by=guest, amount=1)
    admin.press("member", admin.pk("member", number=2), "remove")
    assert guest.ask(world.cloud, "GET", fresh.path).status_code == 404
    assert submission.row(world.cloud).status == "cancelled"
    assert len(admin.get(url("member"), membership="removed").listed) == 1

    assert "never the owner" in admin.force("member", admin.pk("member", number=1), "remove").text
    assert fresh.owner.ask(world.cloud, "GET", fresh.path).status_code == 200
    assert admin.log() == [("root", "Removed.", f"guest, member 2 of ledger {fresh.id}")]


@pytest.mark.medium
def test_no_route_revives_an_aborted_computation(world, ledger, site):
    admin = Admin(site)
    admin.press("computation", ledger.id, "pause")
    asked = admin.get(admin.open("computation", ledger.id).buttons["resume"])
    with site.bound():
        computations.abort(ledger.id, tell_peer=True)
    world.settle()

    page = admin.open("computation", ledger.id)
    assert list(page.buttons) == ["delete"]
    assert f"Status: aborted Reason: {ledger.row(site).reason} Version" in page.text
    assert "Left 1 computation unchanged" in admin.confirm(asked).text
    for action in ("pause", "resume", "close"):
        admin.force("computation", ledger.id, action)
        assert "Nothing was" in admin.choose(url("computation"), action, [ledger.id]).text
    assert admin.post(url("computation", "change", ledger.id), status="active").status == 403
    assert ledger.statuses == ("aborted", "aborted")

    admin.press("computation", ledger.id, "delete")
    admin.force("computation", ledger.id, "resume")
    body = {"application": ledger.manifest.digest, "circuits": 5, "salt": ledger.salt}
    assert ledger.owner.ask(site, "PUT", ledger.path, body).status_code == 409
    assert ledger.row(site).status == "deleted"


@pytest.mark.parametrize(
    ("model", "name", "refusal"),
    [(Computation, "resume", "is aborted, and cannot"), (Session, "cancel", "already succeeded")],
)
def test_an_action_that_loses_a_race_is_refused_under_the_lock_and_not_logged(
    world, ledger, monkeypatch, model, name, refusal, admin
):
    model_admin = admin_site.get_model_admin(model)
    run = model_admin._run
    unguarded = lambda request, it, rows: run(request, replace(it, applies=Q()), rows)  # noqa: E731
    monkeypatch.setattr(model_admin, "_run", unguarded)
    with world.cloud.bound():
        computations.abort(ledger.id, tell_peer=False)
    kind = model._meta.model_name
    assert refusal in admin.force(kind, admin.pk(kind), name).text
    assert ledger.row(world.cloud).status == "aborted"
    assert admin.log() == []


@pytest.mark.parametrize(
    ("model", "action", "permission", "where"),
    [
        ("computation", "pause", "change_computation", {}),
        ("computation", "close", "change_computation", {}),
        ("computation", "delete", "delete_computation", {}),
        ("session", "cancel", "change_session", {}),
        ("member", "remove", "delete_member", {"number": 2}),
        ("token", "revoke", "change_token", {"user__username": "guest"}),
        ("user", "deactivate", "change_user", {"username": "guest"}),
        ("user", "delete", "delete_user", {"username": "idle"}),
    ],
)
def test_an_action_takes_its_permission_and_no_other_will_do(
    world, fresh, model, action, permission, where
):
    fresh.submit("add", by=fresh.invite("guest"), amount=1)
    Person(world, "idle")
    every = {f"{verb}_{name}" for name in MODELS for verb in ("view", "add", "change", "delete")}
    without = Admin(world.cloud, "without", every - {permission})
    pk = without.pk(model, **where)
    assert action not in without.open(model, pk).buttons
    assert not without.choose(url(model), action, [pk]).find("form", id="confirm")
    assert without.get(url(model, f"do_{action}"), id=pk).status == 403
    assert without.force(model, pk, action).status == 403
    assert without.log() == []

    Admin(world.cloud, "with", [permission, f"view_{model}"]).press(model, pk, action)
    assert [entry[0] for entry in without.log()] == ["with"]


def test_a_confirmation_never_leads_away_from_the_admin(fresh, admin):
    page = admin.post(url("computation", "do_pause"), id=fresh.id, back="//elsewhere/")
    assert page.response.redirect_chain == [(url("computation"), 302)]


@pytest.mark.medium
def test_a_token_is_shown_once_and_works_until_it_is_revoked(world, fresh, caplog, admin):
    caplog.set_level("DEBUG")
    shown = admin.post(url("token", "add"), user="host", note="a phone")
    (token,) = re.findall(r"pgc_\w{77}", shown.html)
    _, prefix, secret = token.split("_")
    assert "no-store" in shown.response["Cache-Control"]
    assert shown.response.redirect_chain == []
    assert world.cloud.request("GET", fresh.path, token=token).status_code == 200
    with world.cloud.bound():
        stored = dict(admin.client.session)
    assert secret not in f"{stored} {admin.client.cookies} {shown.response.headers} {caplog.text}"
    assert not any(secret in page.html for page in admin.every_page())

    found = admin.get(url("token"), q=f"Bearer {token}")
    assert secret not in found.html
    (pk,) = found.listed
    admin.press("token", pk, "revoke")
    assert world.cloud.request("GET", fresh.path, token=token).status_code == 401
    subject = f"pgc_{prefix}_… of host"
    assert admin.log() == [("root", "Issued.", subject), ("root", "Revoked.", subject)]


def test_a_token_for_a_new_name_makes_the_user_only_when_asked_and_allowed(world, admin):
    path = url("token", "add")
    issuer = Admin(world.cloud, "issuer", ["view_token", "add_token"])
    assert Admin(world.cloud, "other", ["change_token"]).post(path, user="root").status == 403
    assert "no user of that name" in admin.post(path, user="new").text
    assert "no user of that name" in issuer.post(path, user="new", make="on").text
    assert "cannot be a user's name" in admin.post(path, user="a/b", make="on").text
    assert "one line" in admin.post(path, user="root", note="two\nlines").text
    assert admin.log() == []
    assert admin.post(path, user="new", make="on").find("code", id="token")
    assert [entry[1] for entry in admin.log()] == ["Made, for a token.", "Issued."]


@pytest.mark.medium
def test_a_user_is_made_under_a_sound_name_that_never_changes(world, admin):
    form = {"usable_password": "false"}
    assert "more than dots" in admin.post(url("user", "add"), username="..", **form).text
    admin.post(url("user", "add"), username="first", **form)
    pk = admin.pk("user", username="first")
    admin.post(url("user", "change", pk), username="second", is_active="on", is_staff="on")
    with world.cloud.bound():
        user = User.objects.get(pk=pk)
    assert (user.username, user.is_staff) == ("first", True)


@pytest.mark.medium
def test_a_member_is_deactivated_and_only_an_unused_name_is_deleted(world, fresh, admin):
    guest = fresh.invite("guest")
    pk = admin.pk("user", username="guest")
    assert list(admin.open("user", pk).buttons) == ["deactivate"]
    assert "deactivate them instead" in admin.force("user", pk, "delete").text
    admin.press("user", pk, "deactivate")
    assert guest.ask(world.cloud, "GET", fresh.path).status_code == 401
    assert "is deactivated" in admin.post(url("token", "add"), user="guest").text
    assert admin.open("user", admin.pk("user", username="root")).buttons == {}

    typo = Person(world, "typo")
    page = admin.press("user", admin.pk("user", username="typo"), "delete")
    assert "Deleted 1 user." in page.text
    assert typo.ask(world.cloud, "GET", "computations").status_code == 401
