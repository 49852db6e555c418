"""One form issues one token, and no way of making a user makes a second of nearly the same name."""

from io import StringIO

import pytest
from django.contrib.auth.models import User
from django.core.management import CommandError, call_command

from computations.management import accounts
from computations.models import Token
from partialgc_protocol.errors import InvalidValue
from tests.mutations.marks import attack, without
from tests.support.operators import url

TWINS = {"Dora": "dora", "ÉMILE": "émile", "STRASSE": "straße", "\uff44ora": "dora"}
TWINS["dora\u1160"] = "dora"  # The Hangul filler counts as a letter, and is drawn blank.


@attack("The form that issues a token is replayed", "it fixes the token's unique prefix", "refused")
@without("one-token-per-form", "request.POST.urlencode()", "str(Token.objects.count())")
def test_a_form_that_is_sent_again_issues_no_second_token(world, admin):
    path = url("token", "add")

    def opened():
        (field, *_) = admin.get(path).find("input", name="csrfmiddlewaretoken")
        return {"csrfmiddlewaretoken": field["value"], "user": "dora", "make": "on"}

    form = opened()
    first, again = admin.post(path, **form), admin.post(path, **form)
    with world.cloud.bound():
        token = Token.objects.get()
    assert first.find("code", id="token")
    assert not again.find("code", id="token")
    assert f"was sent before, and issued {token} to dora" in again.text
    assert [entry[1] for entry in admin.log()] == ["Made, for a token.", "Issued."]
    assert admin.post(path, **opened()).find("code", id="token")


@attack("A new account's name is another's in a different case", "names are folded", "refused")
@without("twin-user", put="next((other for other in names if False), None)")
def test_no_way_of_making_a_user_makes_a_twin(world, admin):
    with world.cloud.bound():
        for name in TWINS.values():
            accounts.ensure_user(name)
        for twin, name in TWINS.items():
            with pytest.raises(InvalidValue, match=f"has the user {name},"):
                accounts.ensure_user(twin)
            with pytest.raises(CommandError, match=f"has the user {name},"):
                call_command("createsuperuser", username=twin, interactive=False, stdout=StringIO())
        with pytest.raises(InvalidValue, match="a visible character"):
            accounts.ensure_user("\u1160")
        with pytest.raises(InvalidValue, match="plain Unicode form, new"):
            accounts.ensure_user("\uff4eew")
    page = admin.post(url("token", "add"), user="Dora", make="on")
    assert "this site has the user dora," in page.text
    for twin in *TWINS, "e\u0301mile":
        admin.post(url("token", "add"), user=twin, make="on")
        page = admin.post(url("user", "add"), username=twin, usable_password="false")
        assert page.find("ul", **{"class": "errorlist"})
    with world.cloud.bound():
        assert {it.username for it in User.objects.all()} == {"root", *TWINS.values()}


def test_twins_that_a_site_already_has_still_get_tokens(world):
    with world.cloud.bound():
        users = [User.objects.create(username=name) for name in ("dora", "Dora")]
        assert [accounts.ensure_user(it.username) for it in users] == users
