"""Searches find a name in any case, and keep nothing of a pasted secret."""

import json
import logging
from dataclasses import replace
from unicodedata import normalize
from uuid import UUID

import pytest
from django.contrib.auth.models import Group, User

from computations.models import Application, Computation, Invitation, SavedLabels, Session, Token
from computations.monitoring.logs import JSONFormatter
from computations.rules import alarms
from computations.rules.lifecycle import upgrades
from partialgc.client.members import texts
from partialgc.client.records import Both
from tests.mutations.marks import attack, without
from tests.support.guests import Link
from tests.support.operators import MODELS, url


def finds(admin, name, query):
    return bool(admin.post(url(name), q=query).find("table", id="result_list"))


@pytest.mark.medium
def test_every_search_ignores_the_case_of_any_letter(world, ledger, admin):
    Link(ledger).send().join(2, "Zoë")
    with world.cloud.bound():
        Computation.objects.update(label="Émile")
        Application.objects.update(name="Émile")
        Token.objects.update(note="Émile")
        Session.objects.update(program="Öffnen")
        SavedLabels.objects.filter(variable="total").update(variable="Größe")
        User.objects.create(username="Émile")
        Group.objects.create(name="Émile")
        alarms.sound(ledger.id)
        upgrades.new(ledger.row(world.cloud), UUID(int=1)).save()
    admin.press("computation", ledger.id, "pause")
    searchable = MODELS.keys() - {"restore"}
    assert {name for name in searchable if finds(admin, name, "émile")} == searchable
    assert finds(admin, "member", "ZOË")
    assert finds(admin, "savedlabels", "GRÖßE")
    assert [finds(admin, "session", it) for it in ("öFFNEN", "öffne")] == [True, False]


def test_a_search_takes_any_form_of_a_letter_and_no_pattern(world):
    names = "Émile", normalize("NFD", "Åsa"), "οδός", "STRASSE", "Дора", "é.(x)\\[%_"
    with world.cloud.bound():
        Group.objects.bulk_create(Group(name=name) for name in names)

        def found(query):
            return [it.name for it in Group.objects.filter(name__ucontains=query)]

        queries = normalize("NFD", "éMILE"), "åsa", "ΟΔΌΣ", "straße", "дОРА", "É.(X)\\[%_"
        assert list(map(found, queries)) == [[name] for name in names]
        for query in "èmile", "é.ile", "é%", "é|a", "é(", "é" * 600:
            assert found(query) == []


@pytest.fixture
def pasted(world, fresh):
    """A token, an invitation and a guest's credentials, with what a search may keep of each."""
    Link(fresh).send()
    with world.cloud.bound():
        id_ = Invitation.objects.get().uuid
    urls, token = Both("https://g.invalid", "https://c.invalid"), fresh.owner.tokens[world.cloud]
    invitation = texts.Invitation(fresh.id, id_, range(2, 3), urls, Both(b"g" * 32, b"c" * 32))
    credentials = texts.Credentials(fresh.id, 2, urls, Both(token, token))
    return {
        token: token[:16],
        invitation.to_text(): str(id_),
        replace(credentials, admitted=False).to_text(): str(fresh.id),
    }


@attack("A secret pasted into a search gets into a log", "only its id enters the URL", "hidden")
@without("search-hides-secret", put="typed")
@pytest.mark.medium
def test_a_pasted_secret_finds_its_row_and_goes_no_further(fresh, pasted, admin):
    assert admin.get(url("member")).find("form", id="changelist-search", method="post")
    for (text, public), name in zip(pasted.items(), ("token", "invitation", "member"), strict=True):
        for form in text, f"https://app.invalid/#i={text}&x", f"“{text[:30]} {text[30:]}”":
            for page in admin.post(url(name), q=form), admin.get(url(name), q=form):
                assert page.response.redirect_chain == [(f"{url(name)}?q={public}", 302)]
                assert len(page.listed) == 1
                assert text[-20:] not in page.html
    invitation = list(pasted)[1]
    assert admin.post(url("computation"), q=invitation).listed == [str(fresh.id)]
    assert admin.post(url("invitation"), q=invitation[:20]).listed == []


def test_a_pasted_secret_becomes_no_note_no_name_and_no_log_record(pasted, admin):
    for text in pasted:
        secret = text[50:80]
        issued = admin.post(url("token", "add"), user="host", note=text[:200])
        assert issued.find("code", id="token")
        assert secret not in admin.get(url("token")).html
        assert secret not in admin.post(url("token", "add"), user=text[:150], make="on").text
        record = logging.makeLogRecord({"msg": f"no page at {text}", "levelname": "ERROR"})
        assert secret not in json.loads(JSONFormatter().format(record))["message"]
    assert [entry[1] for entry in admin.log()] == ["Issued."] * 3


def test_a_search_keeps_the_filters_and_starts_at_the_first_page(admin):
    page = admin.post(url("session") + "?status__exact=failed&p=3&q=old", q="a&b")
    assert page.response.redirect_chain == [(url("session") + "?status__exact=failed&q=a%26b", 302)]
