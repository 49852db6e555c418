"""Each action of the admin, taken at one real site alone, with the owner's client carrying on."""

import re
import subprocess
import sys
from contextlib import contextmanager
from uuid import uuid4

import httpx
import pytest

import partialgc
from partialgc import Error, Refused, SessionEnded, Timeout, Untrusted
from partialgc.client.members.texts import Invitation
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import CIRCUITS, counter, each, either_site_lies, tally

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("impatient")]
longest = pytest.mark.longest


class Admin:
    """Submits the admin's forms over HTTP."""

    def __init__(self, site, http):
        self.site, self.role, self._http = site, site.role, http
        name, password = site.admin_login()
        http.get("login/")
        self._post("login/", username=name, password=password, next="/admin/")

    def do(self, action, model, search=""):
        """Applies the action to the newest row that the search finds."""
        path = f"{'auth' if model == 'user' else 'computations'}/{model}/"
        listing = self._http.get(path, params={"q": search}).text
        pk = re.search(r'name="_selected_action" value="([^"]+)"', listing)[1]
        assert '<li class="success">' in self._post(f"{path}{action}/", id=pk)

    def issue(self, user):
        page = self._post("computations/token/add/", user=user)
        return re.search(r"pgc_\w{77}", page)[0]

    def _post(self, path, **fields):
        fields["csrfmiddlewaretoken"] = self._http.cookies[f"partialgc_{self.role}_csrf"]
        return self._http.post(path, data=fields).text


@contextmanager
def admin_of(site):
    with httpx.Client(base_url=f"{site.url}/admin/", trust_env=False) as http:
        http.follow_redirects = True
        yield Admin(site, http)


@pytest.fixture(scope="module", params=["generator", "cloud"])
def admin(request, sites):
    sites.tokens("ann")
    with admin_of(getattr(sites, request.param)) as logged_in:
        yield logged_in


def join(invitation, name):
    with partialgc.join(invitation, name, allow_weak=True) as guest:
        return guest.member


def test_after_a_revoked_invitation_the_owner_sees_that_and_invites_others(admin, computation):
    text = computation.invitation(uses=5)
    assert join(text, "Ada") == 3
    admin.do("revoke", "invitation", computation.id)
    with pytest.raises(Refused, match=f"the {admin.role}'s operator revoked") as caught:
        join(text, "Bob")
    assert caught.value.code == "invitation-revoked"
    assert computation.invite("ann") == 8
    assert join(computation.invitation(), "Bob") == 9
    first, _ = computation.invitations()
    assert (first.status, first.revoked_by, first.joined) == ("revoked", admin.role, 1)
    with pytest.raises(Refused, match="revoked") as caught:
        join(text, "Cy")
    assert "owner" not in str(caught.value)
    assert computation.members() == {"host": 1, "guest": 2, "Ada": 3, "ann": 8, "Bob": 9}


def test_a_revoked_invitation_gives_back_the_last_places(admin, host):
    full = host.create(counter(max_members=4), circuits=CIRCUITS)
    full.invitation(uses=3)
    admin.do("revoke", "invitation", full.id)
    assert full.invite("ann") == 2
    full.invitation(uses=2)
    admin.do("revoke", "invitation", full.id)
    assert Invitation.from_text(full.invitation(uses=2)).numbers == range(3, 5)
    with pytest.raises(Refused, match="at most 4 members"):
        full.invitation()


@attack(
    "A site says that its operator revoked an invitation, and keeps it open",
    "the owner's client revokes it at both sites before it lists it as revoked",
    "revoked",
)
@without("finish-revoking", case="cloud")
@either_site_lies
def test_a_site_that_only_pretends_to_have_revoked_cannot_keep_an_invitation(relayed, liar):
    text, relay = relayed.tally.invitation(), getattr(relayed, liar)
    relay.rewrite_lists(each(status="revoked", revoked_by=liar))
    rewriting = relay.meddle
    relay.meddle = lambda it, forward: (
        (204, b"") if it.method == "DELETE" else rewriting(it, forward)
    )
    assert [it.status for it in relayed.tally.invitations()] == ["revoked"]
    relay.pass_all()
    with pytest.raises(Refused, match=f"the (?!{liar})\\w+ refused: .* revoked"):
        join(text, "Ada")


def test_listing_an_invitation_that_both_operators_revoked_changes_nothing(relayed):
    relayed.tally.invitation()
    for role in "generator", "cloud":
        getattr(relayed, role).rewrite_lists(each(status="revoked", revoked_by=role))
    assert [it.status for it in relayed.tally.invitations()] == ["revoked"]
    assert "DELETE" not in {it.method for it in relayed.cloud.seen}


@attack(
    "A site says that the other site's operator revoked an invitation",
    "a site speaks only for its own operator",
    "ignored",
)
@without("who-revoked", case="cloud")
@either_site_lies
def test_a_site_cannot_blame_the_other_operator_for_a_revocation(relayed, liar):
    relayed.tally.revoke(relayed.tally.invitation())
    other = "cloud" if liar == "generator" else "generator"
    getattr(relayed, liar).rewrite_lists(each(revoked_by=other))
    assert relayed.tally.invitations()[0].revoked_by in ("owner", None)


def test_a_closed_computation_takes_no_member_at_either_site(admin, computation):
    admin.do("close", "computation", computation.id)
    assert computation.status == "closed"
    for call in lambda: computation.invite("ann"), computation.invitation:
        with pytest.raises(Refused, match=f"closed at the {admin.role}"):
            call()
    with pytest.raises(Refused, match=f"closed at the {admin.role}"):
        computation.run("add", amount=1)
    assert computation.members() == {"host": 1, "guest": 2}
    assert computation.invitations() == []


def test_the_owner_learns_where_a_computation_was_deleted(admin, host, guest):
    made = host.create(tally, circuits=CIRCUITS)
    admin.do("delete", "computation", made.id)
    with pytest.raises(Refused, match=f"deleted at the {admin.role}"):
        made.run("add", amount=1)
    with pytest.raises(Refused, match="or you are not a member"):
        guest.open(made.id)

    def reasons():
        return [it.reason for it in host.computations() if str(it.id) == made.id]

    assert reasons() == [f"the {admin.role} does not list it"]
    host.delete(made.id)
    assert reasons() == []


@longest
def test_a_pause_is_named_and_its_sessions_run_after_it(admin, computation):
    admin.do("pause", "computation", computation.id)
    ticket = computation.submit("add", amount=2)
    assert computation.status == "paused"
    with pytest.raises(Timeout, match=f"paused at the {admin.role}"):
        ticket.result(3)
    assert computation.invite("ann") == 3
    admin.do("resume", "computation", computation.id)
    assert (ticket.result(), computation.run("report")) == ({}, {"total": 2})


@longest
def test_a_cancelled_session_names_the_operator(admin, computation):
    ticket = computation.submit("add_with_bonus", amount=2)
    admin.do("cancel", "session", computation.id)
    with pytest.raises(SessionEnded, match=f"the {admin.role}'s operator cancelled it"):
        ticket.result()
    assert computation.run("report") == {"total": 0}
    assert [it.status for it in computation.sessions()] == ["cancelled", "succeeded"]


@longest
@pytest.mark.parametrize(("mend", "left"), [("remove", {}), ("invite", {"guest": 2})])
def test_the_owner_follows_or_undoes_a_removal(admin, computation, mend, left):
    admin.do("remove", "member", computation.id)
    with pytest.raises(Untrusted, match="lists 'guest' as 2; an operator may have removed them"):
        computation.members()
    assert computation.invite("ann") == 3
    getattr(computation, mend)("guest")
    assert computation.members() == {"host": 1, "ann": 3, **left}


@longest
def test_the_owner_ends_the_run_of_a_member_whom_one_site_removed(admin, computation, guest):
    guest.open(computation.id, allow_weak=True).begin("staged").next(a=1)
    admin.do("remove", "member", computation.id)
    with pytest.raises(Timeout, match=r"run.* is open|open run|part-way"):
        computation.run("report", timeout=3)
    assert computation.cancel_run()
    assert computation.run("report") == {"total": 0}


@longest
def test_an_upgrade_says_whose_approval_it_lacks_and_who_declined_it(admin, sites, host):
    made, other = host.create(counter(), circuits=CIRCUITS), {"generator", "cloud"} - {admin.role}
    made.propose(counter(2))
    admin.do("approve", "upgrade", made.id)
    with pytest.raises(Refused, match=f"^the {min(other)}'s operator must first approve"):
        made.upgrade()
    admin.do("decline", "upgrade", made.id)
    assert made.proposal().reason == f"the {admin.role}'s operator declined it"
    with pytest.raises(Refused, match=f"the {admin.role}'s operator declined it"):
        made.upgrade()
    assert made.run("tick") == {"count": 1}
    made.propose(counter(2))
    admin.do("approve", "upgrade", made.id)
    with admin_of(getattr(sites, min(other))) as second:
        second.do("approve", "upgrade", made.id)
    made.upgrade()
    assert made.run("tick") == {"count": 3}


@longest
def test_an_owner_whose_token_is_revoked_goes_on_with_a_new_one(admin, sites):
    name = f"owner-{uuid4()}"
    made = sites.client(name).create(counter(), circuits=CIRCUITS)
    admin.do("revoke", "token", name)
    with pytest.raises(Error, match=f"the {admin.role} at .* does not accept this token"):
        made.run("tick")
    tokens = dict(zip(("generator", "cloud"), sites.tokens(name), strict=True))
    tokens[admin.role] = admin.issue(name)
    ends = sites.generator_url, tokens["generator"], sites.cloud_url, tokens["cloud"]
    with partialgc.Client(*ends) as again:
        assert again.open(made.id, allow_weak=True).run("tick") == {"count": 1}


@longest
@pytest.mark.parametrize(
    ("action", "words"), [("deactivate", "operator has deactivated"), ("delete", "has no user")]
)
def test_a_user_whom_one_site_refuses_spends_no_number(admin, sites, computation, action, words):
    name = f"user-{uuid4()}"
    client = sites.client(name)
    admin.do(action, "user", name)
    with pytest.raises(Refused, match=f"the {admin.role}.* {words}"):
        computation.invite(name)
    with pytest.raises(Refused, match=r"revoked.* or its user is deactivated"):
        client.computations()
    assert computation.invite("ann") == 3


@longest
@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_sessions_wait_for_an_alarm_or_a_restore_until_it_is_cleared(start_sites, tmp_path, role):
    with start_sites(tmp_path) as sites, admin_of(site := getattr(sites, role)) as admin:
        host = sites.client("host")
        caught = host.create(counter(), circuits=CIRCUITS).id
        for model, fields, words in (
            ("Alarm", f"computation_id={caught!r}, raised_at=now()", "has caught"),
            ("Restore", f"id={caught!r}, is_ours=True, at=now()", "was put back"),
        ):
            code = f"from django.utils.timezone import now; {model}.objects.create({fields})"
            shell = [sys.executable, "-m", "partialgc_site.manage", "shell", "-c", code]
            subprocess.run(shell, env=site.environment, check=True)
            ticket = host.create(counter(), circuits=CIRCUITS).submit("tick")
            with pytest.raises(Timeout, match=f"the {role} {words}.* until its operator allows"):
                ticket.result(3)
            admin.do("clear", model.lower())
            assert ticket.result() == {"count": 1}
