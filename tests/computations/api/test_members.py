from urllib.parse import quote

import pytest

from tests.support.answers import every_page, refused
from tests.support.people import Person, ok


@pytest.fixture
def ask(world, fresh):
    for name in "ann", "bob":
        Person(world, name)

    def ask(method, name, body=None):
        return fresh.owner.ask(world.cloud, method, f"{fresh.path}/members/{quote(name)}", body)

    return ask


def test_members_take_the_next_number_and_keep_it_when_asked_again(ask):
    answers = [ask("PUT", "ann", {}), ask("PUT", "bob"), ask("PUT", "ann", {"number": 2})]
    assert [(a.status_code, a.data["number"]) for a in answers] == [(201, 2), (201, 3), (200, 2)]


def test_a_number_is_one_members_for_good(ask):
    assert ok(ask("PUT", "ann", {"number": 4})) == {"name": "ann", "number": 4}
    refused(ask("PUT", "ann", {"number": 2}), 409, "already member 4")
    assert [ask("DELETE", "ann").status_code for _ in range(2)] == [204, 204]
    refused(ask("PUT", "bob", {"number": 4}), 409, "another member's")
    assert ok(ask("PUT", "ann", {}))["number"] == 4


def test_an_application_limits_its_members(ask):
    refused(ask("PUT", "ann", {"number": 6}), 409, "at most 5 members")
    ok(ask("PUT", "ann", {"number": 5}))
    refused(ask("PUT", "bob", {}), 409, "at most 5 members")


def test_what_cannot_be_done_is_explained(ask):
    refused(ask("PUT", "nobody", {}), 400, "no user 'nobody'")
    refused(ask("PUT", "ann", {"numbr": 3}), 400, "numbr")
    refused(ask("PUT", "ann", []), 400)
    refused(ask("DELETE", "bob"), 404, "not a member")
    refused(ask("DELETE", "host"), 409, "owner cannot be removed")


def test_a_name_may_be_in_any_script(world, ask):
    Person(world, "зоя+李@x")
    assert ok(ask("PUT", "зоя+李@x", {}))["name"] == "зоя+李@x"


def test_the_list_is_paged_and_leaves_out_the_removed(world, fresh, ask):
    ask("PUT", "ann"), ask("PUT", "bob"), ask("DELETE", "ann")
    pages = every_page(fresh.owner, world.cloud, f"{fresh.path}/members?page_size=1")
    assert pages == [[{"name": "host", "number": 1}], [{"name": "bob", "number": 3}]]


def test_removing_a_member_cancels_what_it_has_waiting(world, fresh, ask):
    waiting = fresh.submit("add", by=fresh.invite("ann"), amount=1)
    ok(ask("DELETE", "ann"))
    world.settle()
    assert ok(fresh.owner.ask(world.cloud, "GET", waiting.path))["status"] == "cancelled"
    assert fresh.versions == (0, 0)


def test_the_owner_alone_learns_the_number_that_a_user_would_get(world, fresh, ask):
    def number_for(name, person=fresh.owner):
        return person.ask(world.cloud, "GET", f"{fresh.path}/members?number_for={name}")

    ask("PUT", "ann", {"number": 3}), ask("DELETE", "ann")
    assert [ok(number_for(name))["number_for"] for name in ("host", "ann", "bob")] == [1, 3, 4]
    refused(number_for("nobody"), 400, "no user 'nobody'")
    refused(number_for("nobody", fresh.invite("guest")), 403, "owner")
