import base64
import dataclasses
import json
import re
from types import SimpleNamespace
from uuid import uuid4

import pytest
from django.apps import apps
from django.contrib.auth.models import User
from django.db.models import BinaryField

from computations.admin import admin_site
from computations.models import Computation, Restore, SavedLabels, Sealed, Session, Token
from computations.rules import alarms
from computations.rules.attempts import state
from computations.rules.lifecycle import upgrades
from partialgc import Application, UInt
from partialgc_protocol.circuits.manifest import Manifest
from tests.mutations.marks import attack
from tests.support.guests import Link
from tests.support.operators import MODELS, Admin, url
from tests.support.people import Person, ok
from tests.support.upgrades import Proposal

pytestmark = pytest.mark.medium

STORED = list(apps.get_app_config("computations").get_models())
READ_ONLY = sorted(MODELS.keys() - {"user", "group"})


def hidden_fields(model):
    fields, digests = model._meta.concrete_fields, ("digest", "fingerprint", "password")
    return [it for it in fields if isinstance(it, BinaryField) or it.name in digests]


@pytest.fixture
def busy(ledger):
    """A computation with every kind of row: outputs, both kinds of input, and a waiting half."""
    ledger.give(bonus=51_966)
    assert ledger.run("add_bonus") == {"total": 52_066}
    ledger.give(queued=True, bonus=48_879)
    ledger.submit("add", by=ledger.invite("guest"), amount=1)
    Link(ledger, first=3, uses=2).send().join(3)
    for site in ledger.world.sites:
        with site.bound():
            alarms.sound(ledger.id)
            upgrades.new(ledger.row(site), uuid4()).save()
            Restore.objects.create(id=uuid4(), is_ours=True, at=ledger.world.now)
    return ledger


def secrets_of(site):
    """Everything that the site hides, both as it is stored and as it opens."""
    with site.bound():
        found = [state.read_labels(row) for row in SavedLabels.objects.all()]
        found += [path.read_bytes() for path in site.blobs()]
        for model in set(STORED) - {MODELS["application"]}:
            for row in model.objects.all():
                found += [getattr(row, field.name) for field in hidden_fields(model)]
                if isinstance(row, Sealed):
                    found += [row.unseal(name) for name in row.SEALED if getattr(row, name)]
    return [each if isinstance(each, str) else bytes(each) for each in found if len(each) >= 16]


def spellings(secret):
    if isinstance(secret, str):
        return [secret[-16:]]
    tail = secret[(len(secret) - 12) // 3 * 3 :][:12]
    return [tail.hex(), base64.b64encode(tail).decode(), repr(tail)[2:-1]]


def test_no_page_shows_a_secret_or_even_reads_its_column(busy, site):
    admin = Admin(site)
    admin.press("computation", busy.id, "pause")
    secrets = [*secrets_of(site), busy.owner.tokens[site], busy.operator.tokens[site]]
    columns = [f'"{m._meta.db_table}"."{f.column}"' for m in STORED for f in hidden_fields(m)]
    pages = list(admin.every_page())
    assert len(secrets) > 10
    assert len(pages) > 50
    for page in pages:
        assert page.status == 200
        assert not [text for each in secrets for text in spellings(each) if text in page.html]
        assert not re.search(r"\b(51,?966|52,?066|48,?879)\b", page.text)
        read = {column for column in columns for sql in page.queries if column in sql}
        # A session's own page finds its application in its header, which is not sealed.
        is_sessions = re.search(r"/session/\d+/change/", page.response.request["PATH_INFO"])
        assert read <= ({'"computations_session"."encoded_header"'} if is_sessions else set())


def hidden_paths(model, depth=2):
    yield from (field.name for field in hidden_fields(model))
    for field in model._meta.get_fields() if depth else ():
        if field.is_relation and field.related_model:
            yield from (f"{field.name}__{p}" for p in hidden_paths(field.related_model, depth - 1))


def test_no_list_can_be_filtered_by_a_hidden_column_however_it_is_reached(admin):
    for name, model in MODELS.items():
        paths = list(hidden_paths(model))
        if not paths:  # A restore hides nothing.
            continue
        for path in paths:
            for ending in ("", "__exact", "__startswith", "__regex", "__gt", "__in", "__isnull"):
                assert not admin_site.get_model_admin(model).lookup_allowed(path + ending, "a")
        assert admin.get(url(name), **{f"{paths[0]}__startswith": "a"}).status == 400


def test_a_digest_cannot_be_searched_for_or_used_as_a_key(world, busy, admin):
    with world.cloud.bound():
        token, session = Token.objects.first(), Session.objects.first()
    assert admin.get(url("token"), q=token.prefix).listed == [str(token.pk)]
    for name, row, field in ("token", token, "digest"), ("session", session, "fingerprint"):
        value = getattr(row, field)
        assert admin.get(url(name), q=value).listed == []
        assert admin.get(url(name), _popup=1, _to_field=field).status == 400
        for view in ("change", "delete"):
            assert admin.get(url(name, view, value), _to_field=field).status == 400
    query = {"app_label": "computations", "model_name": "token", "field_name": "user"}
    assert admin.get("/admin/autocomplete/", **query).status == 404


def test_no_list_sorts_by_a_hidden_column(busy, admin):
    names = {field.column for model in (*STORED, User) for field in hidden_fields(model)}
    for name in MODELS:
        page = admin.get(url(name), o=".".join(map(str, range(12))))
        assert page.status == 200
        orders = " ".join(sql.partition("ORDER BY")[2] for sql in page.queries)
        assert not names.intersection(re.findall(r'"(\w+)"', orders))


def test_a_superuser_can_neither_add_edit_nor_cascade(world, busy):
    admin = Admin(world.generator)
    admin.press("computation", busy.id, "pause")

    def everything():
        with world.generator.bound():
            models = (*STORED, User, MODELS["logentry"])
            return [list(model.objects.order_by("pk").values()) for model in models]

    before = everything()
    for name in (*READ_ONLY, "user"):
        with world.generator.bound():
            pk = MODELS[name].objects.first().pk
        assert admin.get(url(name, "delete", pk)).status == 403
        assert admin.post(url(name, "delete", pk), post="yes").status == 403
        admin.choose(url(name), "delete_selected", [pk], post="yes")
        if name != "user":
            assert admin.post(url(name, "change", pk), version=9, status="active").status == 403
            assert admin.post(url(name, "change", pk), _saveasnew=1).status == 403
            assert admin.post(url(name, "add")).status == (200 if name == "token" else 403)
    assert everything() == before


def test_only_operators_get_in_and_each_list_takes_its_permission(world, fresh):
    admin = Admin(world.cloud, "plain", [])
    assert {admin.get(url(name)).status for name in MODELS} == {403}

    root = Admin(world.cloud)
    with world.cloud.bound():
        User.objects.filter(username="root").update(is_staff=False)
    for page in (root.get(url("session")), root.force("computation", fresh.id, "delete")):
        assert page.find("form", id="login-form")
    token = fresh.operator.tokens[world.cloud]
    assert world.cloud.request("GET", url("session"), token=token).status_code == 302
    assert fresh.statuses == ("active", "active")


def renamed(source, name):
    """Replaces every name in the manifest with `name`, which the language would not allow."""
    bundle = source.compile()
    text = json.dumps(name, ensure_ascii=False).encode()
    data = re.sub(rb'"(variable|add|amount|app[^,]*)"', lambda _: text, bundle.manifest.to_bytes())
    changed = dataclasses.replace(bundle, manifest=Manifest.from_bytes(data))
    return SimpleNamespace(compile=lambda: changed)


@attack(
    "Markup, or characters that turn text around, in a name",
    "markup is escaped, and those characters are spelled out",
    "shown as text",
    also="test_no_text_turns_the_words_around_it_and_scripts_keep_their_joiners",
)
def test_users_text_stays_text_on_every_page(world, admin):
    markup = '"><blink x="'
    reversing = f"{markup}\u2069\u202e"
    source = Application(f"app{markup}", upgradable=True)
    variable = source.state("variable", UInt(8))

    @source.program()
    def add(run):
        run.save(variable, run.evaluator_input("amount", UInt(8)))

    shared = Person(world, f"owner{markup}").create(source)
    shared.run("add", amount=1)
    shared.submit("add", amount=1)
    guest = Link(shared).send().join(2, reversing)
    shared.submit("add", by=guest, amount=1)
    ok(Proposal(shared, renamed(source, reversing), drop=["variable"]).propose(world.cloud))
    with world.cloud.bound():
        Session.objects.update(program=reversing, reason=reversing, phase=reversing)
        Session.objects.filter(status="succeeded").update(status="failed")
        Computation.objects.update(label=reversing)
        SavedLabels.objects.update(variable=reversing)
        alarms.sound(shared.id)
        Token.objects.update(note=markup)
    pages = [admin.press("computation", shared.id, "pause"), *admin.every_page()]
    pages.append(admin.post(url("token", "add"), user=f"owner{markup}", make="on"))
    pages.append(admin.get(url("session"), q=markup))
    pages.append(admin.get(url("computation", "do_close"), id=shared.id, back=f"/admin/{markup}"))
    assert not any(page.find("blink") for page in pages)
    assert not [page.html for page in pages if re.search("[\u2069\u202e]", page.text)]
    assert sum(f"{markup}\\u2069\\u202e" in page.text for page in pages) > 30


@pytest.mark.parametrize("text", ["", "x", "9" * 30, "-1", "a\0b"])
def test_a_malformed_id_or_filter_is_no_server_error(fresh, text, admin):
    for name, model in MODELS.items():
        model_admin = admin_site.get_model_admin(model)
        pages = [admin.get(url(name), q=text), admin.open(name, text or "_")]
        pages += [admin.get(url(name), **{f"{each}__exact": text}) for each in model_admin.lookups]
        for action in getattr(model_admin, "confirmed_actions", ())[:1]:
            pages.append(admin.force(name, text, action.name))
            pages.append(admin.choose(url(name), action.name, [text]))
        assert {page.status for page in pages} <= {200, 400}
    assert admin.log() == []
