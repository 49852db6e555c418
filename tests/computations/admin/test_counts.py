"""What the pages count: only sessions that somebody submitted, and lost attempts."""

import pytest

from computations.models import Computation
from computations.rules.lifecycle import computations
from tests.support.engines import authenticated
from tests.support.operators import url
from tests.support.people import ok


def block(computation, submission, site):
    path = f"{submission.path}?block=true"
    return computation.owner.ask(site, "PUT", path, submission.body(site))


@pytest.mark.medium
def test_a_blocked_try_is_not_shown_as_a_submitted_session(world, ledger, admin):
    blocked = ledger.prepare("add", amount=1)
    ok(block(ledger, blocked, world.cloud))
    pk = str(blocked.row(world.cloud).pk)
    assert len(admin.get(url("session")).listed) == 1
    assert admin.get(url("session"), status__exact="cancelled").listed == []
    assert "Sessions: 1 succeeded Storage" in admin.open("computation", ledger.id).text
    assert "Sessions: 1 " in admin.open("member", admin.pk("member")).text + " "
    assert "None in the last 1 session." in admin.get("/admin/").text
    assert admin.get(url("session"), kind="blocked").listed == [pk]
    assert "Status: blocked Reason: nothing was submitted" in admin.open("session", pk).text


def test_a_blocked_try_that_the_site_rejected_is_not_shown_either(world, fresh, admin):
    blocked = fresh.prepare("report")
    with world.cloud.bound():
        computations.diverge(fresh.id)
    answer = block(fresh, blocked, world.cloud)
    assert (answer.status_code, blocked.at(world.cloud)["status"]) == (409, "rejected")
    assert admin.get(url("session")).listed == []


@authenticated
def test_lost_attempts_are_counted_and_explained(world, fresh, admin):
    with world.cloud.bound():
        Computation.objects.update(lost_attempts=1234)
    assert "1,234" in admin.get(url("computation")).text
    text = admin.open("computation", fresh.id).text
    assert "Lost attempts: 1,234 Attempts that broke off" in text
    assert "raises no alarm" in text


def test_cut_and_choose_has_no_count_of_lost_attempts(fresh, admin):
    assert "Lost attempts" not in admin.open("computation", fresh.id).text
