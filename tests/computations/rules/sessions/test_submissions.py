"""What an evaluator cannot do with a submission."""

import pytest

from computations.models import Session
from computations.rules.sessions import submissions
from tests.mutations.marks import attack, without
from tests.support.answers import refused
from tests.support.groups import with_a_bad_audit
from tests.support.people import ok
from tests.support.races import just_before


@attack("A wrong seed or audit, at real sites", "the audits", "rejected")
@without("rejection-not-abort", "Rejected", "()")
@pytest.mark.parametrize("offset", [0, 16, 32, 48], ids=["seed", "audit seed", "audit", "hash"])
def test_an_evaluators_wrong_audit_is_rejected_and_harms_nothing(world, ledger, site, offset):
    submission = with_a_bad_audit(ledger.prepare("add", amount=1), site, offset)
    world.settle()
    assert submission.statuses == ("rejected", "rejected")
    assert ledger.run("report") == {"total": 100, "count": 1}


def test_halves_whose_headers_disagree_are_rejected(world, ledger):
    submission = ledger.prepare("scale", factor=2)
    ok(submission.put(world.generator))
    ok(submission.put(world.cloud, public="Aw=="))
    world.settle()
    assert submission.statuses == ("rejected", "rejected")
    assert ledger.run("report")["total"] == 100


@attack("Using another's member number or session id", "the token; no overwriting", "refused")
@without("caller-identity")
@without("same-submission")
def test_a_member_cannot_take_anothers_number_or_session(world, ledger):
    guest = ledger.invite("guest")
    theirs, mine = ledger.submit("add", amount=1), ledger.prepare("add", by=guest, amount=9)
    for site in world.sites:
        assert mine.put(site, member=1).status_code == 403
        assert mine.put(site, member=1, evaluator="host").status_code == 403
        stolen = mine.body(site, session=str(theirs.header.session))
        assert guest.ask(site, "PUT", theirs.path, stolen).status_code == 409
        assert mine.put(site, half=b"short").status_code == 400
    world.settle()
    assert theirs.output() == {"total": 101}


@attack("A replayed submission", "its id", "counts once")
def test_a_replayed_submission_counts_once(world, ledger):
    submission = ledger.submit("add", amount=1)
    world.settle()
    submission.send()
    world.settle()
    assert ledger.run("report") == {"total": 101, "count": 2}


@attack("A member is removed while submitting", "the membership, under the lock", "refused")
@without("caller-not-removed")
def test_a_member_removed_while_submitting_stores_nothing(world, fresh, monkeypatch):
    site, submission = world.cloud, fresh.prepare("add", by=fresh.invite("guest"), amount=1)

    def remove():
        ok(fresh.owner.ask(site, "DELETE", f"{fresh.path}/members/guest"))

    just_before(monkeypatch, site, submissions, "locked", remove)
    refused(submission.put(site), 404, "no such computation")
    with site.bound():
        assert not Session.objects.exists()
