"""Every route and method, by every kind of caller, at both sites."""

import json
from contextlib import contextmanager
from dataclasses import dataclass
from uuid import uuid4

import pytest
from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client
from django.urls import get_resolver, resolve

from computations.models import Token
from computations.peer import server, signatures
from computations.rules.members import tokens
from partialgc_protocol.evaluator.header import computation_id
from tests.support.answers import as_documented, refused
from tests.support.guests import Link
from tests.support.people import Person, b64, ok
from tests.support.programs import till
from tests.support.upgrades import Proposal
from tests.support.world import World

TILL = till(max_members=9)
ROLES = ("generator", "cloud")
KNOWN = ("stranger", "removed", "member", "other", "guest", "owner", "operator")
"""`member` is the evaluator of the session and the run below, and `other` is another member."""
ANONYMOUS = ("nobody", "peer")
BAD_TOKENS = ("revoked", "deactivated", "other site's", "forged")
"""Each is, or was, the owner's or an operator's."""
NARROW = ("monitor", "invited")
"""An operator's token for the metrics alone, and an invitation's secret."""
CALLERS = (*KNOWN, *ANONYMOUS, *BAD_TOKENS, *NARROW)

C = "computations/{computation}"
# The status for each of KNOWN, then for ANONYMOUS, for BAD_TOKENS, and for each of NARROW. A slash
# parts the generator's from the cloud's.
TABLE = f"""
GET    /
        200 200 200     200     200     200     200     200 200 200 200
GET    /healthz
        200 200 200     200     200     200     200     200 200 200 200
GET    /readyz
        200 200 200     200     200     200     200     200 200 200 200
GET    /metrics
        403 403 403     403     403     403     200     401 401 200 401
GET    schema/
        200 200 200     200     200     200     200     200 200 200 200
GET    docs/
        200 200 200     200     200     200     200     200 200 200 200
GET    site
        200 200 200     200     200     200     200     200 401 401 401
GET    applications/{{digest}}
        404 404 200     200     200     200     200     401 401 401 401
PUT    applications/{{digest}}
        201 201 201     201     403     200     201     401 401 401 401
GET    computations
        200 200 200     200     200     200     200     401 401 401 401
GET    {C}
        404 404 200     200     200     200     200     401 401 401 401
PUT    {C}
        400 400 400     400     403     200     400     401 401 401 401
PUT    computations/{{own}}
        404 404 201     201     403     201     201     401 401 401 401
DELETE {C}
        404 404 403     403     403     204     403     401 401 401 401
GET    {C}/members
        404 404 200     200     200     200     200     401 401 401 401
PUT    {C}/members/stranger
        404 404 403     403     403     201     403     401 401 401 401
DELETE {C}/members/member
        404 404 403     403     403     204     403     401 401 401 401
DELETE {C}/runs/{{run}}
        404 404 204     403     403     204     403     401 401 401 401
GET    {C}/sessions
        404 404 200     200     200     200     200     401 401 401 401
GET    {C}/sessions/{{done}}
        404 404 200     404     404     200     200     401 401 401 401
PUT    {C}/sessions/{{new}}
        404 404 201     403     403     403     403     401 401 401 401
DELETE {C}/sessions/{{waiting}}
        404 404 200     404     404     403     403     401 401 401 401
GET    {C}/sessions/{{done}}/output
        404 404 404/200 404     404     403     403     401 401 401 401
GET    {C}/generator-inputs
        404 404 403/404 403/404 403/404 403/404 200/404 401 401 401 401
PUT    {C}/generator-inputs/{{new}}
        404 404 403/404 403/404 403/404 403/404 201/404 401 401 401 401
DELETE {C}/generator-inputs/{{inputs}}
        404 404 403/404 403/404 403/404 403/404 204/404 401 401 401 401
GET    {C}/generator-outputs
        404 404 403/404 403/404 403/404 403/404 200/404 401 401 401 401
GET    {C}/invitations
        404 404 403     403     403     200     200     401 401 401 401
PUT    {C}/invitations/{{new}}
        404 404 403     403     403     201     403     401 401 401 401
DELETE {C}/invitations/{{link}}
        404 404 403     403     403     204     403     401 401 401 401
GET    {C}/upgrades
        404 404 200     200     200     200     200     401 401 401 401
GET    {C}/upgrades/{{upgrade}}
        404 404 200     200     200     200     200     401 401 401 401
PUT    {C}/upgrades/{{new}}
        404 404 403     403     403     201     403     401 401 401 401
DELETE {C}/upgrades/{{upgrade}}
        404 404 403     403     403     200     200     401 401 401 401
PUT    {C}/upgrades/{{upgrade}}/approval
        404 404 403     403     403     403     200     401 401 401 401
PUT    {C}/upgrades/{{upgrade}}/order
        404 404 403     403     403     200     403     401 401 401 401
GET    {C}/invitations/{{link}}/places
        404 404 404     404     404     404     404     401 404 404 200
PUT    {C}/invitations/{{link}}/places/6
        404 404 404     404     404     404     404     401 404 404 201
"""
_LINES = list(map(str.split, TABLE.strip().splitlines()))
ROWS = dict(zip(map(tuple, _LINES[::2]), _LINES[1::2], strict=True))
HIDDEN = [row for row in ROWS if "{computation}" in row[1]] + [("GET", "applications/{digest}")]

_EITHER = {"ping", "abort", "restored", "upgraded"}
PEER_TABLE = {
    "generator": {*_EITHER, "ready", "start", "commit", "discard", "output", "upgrade", "probe"},
    "cloud": {*_EITHER, "wake"},
}
VERBS = sorted(set.union(*PEER_TABLE.values()))


@dataclass
class Scene:
    world: World
    shared: object
    people: dict
    tokens: dict
    ids: dict
    unsent: object
    proposal: object

    def ask(self, caller, role, method, template, **ids):
        """The path and the answer. Whatever the request changes is undone."""
        site = getattr(self.world, role)
        own = computation_id(caller, self.shared.salt[::-1])
        path = template.format(**{**self.ids, "own": own, **ids})
        body = self._body(site, template) if method == "PUT" else None
        headers = self.signed(self.peer_of(site), site, "ping", b"") if caller == "peer" else {}
        with undone(site):
            return path, site.request(method, path, body, self.tokens[caller][site], headers)

    def call(self, site, verb, caller=None, signer=None, recipient=None, signed_verb=None):
        session = {"session": self.ids["waiting"], "attempt": uuid4(), "sessions": []}
        rest = {"host": "127.0.0.1", "port": 1, "status": "failed", "reason": "", "padded": ""}
        rest |= {"restore": uuid4(), "seconds_ago": 0, "upgrade": uuid4(), "version": 0, "drop": []}
        rest |= {"done": {}}
        rest |= dict.fromkeys(("source", "application"), self.ids["digest"]) | {"id": uuid4()}
        message = {"computation": self.shared.id, **session, **rest}
        body = json.dumps(message, default=str).encode()
        headers = (
            self.signed(signer, recipient or site, signed_verb or verb, body) if signer else {}
        )
        token = caller and self.tokens[caller][site]
        with undone(site):
            return site.request("POST", f"/peer/v1/{verb}", body, token, headers)

    def peer_of(self, site):
        return self.world.cloud if site is self.world.generator else self.world.generator

    def signed(self, signer, recipient, verb, body):
        with signer.bound():
            now = signatures.now()
            text = signatures.request_text(recipient.conf.own.fingerprint, verb, now, body)
            return {signatures.TIME: now, signatures.SIGNATURE: signatures.sign(text)}

    def _body(self, site, template):
        if template.startswith("applications"):
            return TILL.compile().to_bytes()
        if "places" in template:
            return {"name": "Ada", "token": f"pgc_{'1' * 12}_{'2' * 64}"}
        if "invitations" in template:
            return {"digest": "0" * 64, "first": 7}
        if "upgrades" in template:
            return self.proposal.terms if template.endswith("}") else None
        if "sessions" in template:
            return self.unsent.body(site)
        if "generator-inputs" in template:
            return {"values": {"bonus": b64(b"\1")}}
        if "members" in template:
            return {}
        salt = self.shared.salt[:: -1 if "{own}" in template else 1]
        return {"application": self.ids["digest"], "circuits": 5, "salt": salt}


@contextmanager
def undone(site):
    """The request takes the connection that this leaves idle, so it runs in this transaction."""
    with site.bound(), transaction.atomic():
        site._idle.append(transaction.get_connection())
        try:
            yield
        finally:
            site._idle.remove(transaction.get_connection())
            transaction.set_rollback(True)


@pytest.fixture(scope="module")
def scene(module_db, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        world = World(tmp_path_factory.mktemp("access"), patch)
        patch.setattr("computations.monitoring.health._PROBES", {})
        yield _set(world)
        world.close()


def _set(world):
    shared = Person(world, "owner").create(TILL)
    people = {name: shared.invite(name) for name in ("member", "other", "removed")}
    people |= {"owner": shared.owner, "operator": shared.operator}
    people["stranger"] = Person(world, "stranger")
    link, proposal = Link(shared, first=5, uses=2).send(), Proposal(shared, till(2, max_members=9))
    people["guest"] = link.join(5)
    inputs = shared.give(bonus=3).rpartition("/")[2]
    done, run = shared.submit("show_bonus", by=people["member"]), uuid4()
    shared.run("add", by=people["removed"], amount=1)
    shared.run("in_stages", by=people["member"], run=run, first=1)
    waiting = shared.submit("add", by=people["member"], amount=1)
    unsent = shared.prepare("add", by=people["member"], amount=1)
    for site in world.sites:
        ok(shared.owner.ask(site, "DELETE", f"{shared.path}/members/removed"))
    ids = {"digest": shared.manifest.digest, "computation": shared.id, "run": run, "inputs": inputs}
    ids |= {"link": link.path.rpartition("/")[2], "upgrade": proposal.approved().id}
    for name, submission in {"done": done, "waiting": waiting, "new": unsent}.items():
        ids[name] = submission.header.session
    held = {name: person.tokens for name, person in people.items()} | _bad_tokens(world)
    held |= {name: dict.fromkeys(world.sites) for name in ANONYMOUS}
    held |= {"invited": link.secrets, "monitor": dict(map(_for_metrics, world.sites))}
    return Scene(world, shared, people, held, ids, unsent, proposal)


def _for_metrics(site):
    with site.bound():
        return site, tokens.issue(User.objects.get(username="operator"), metrics_only=True)


def _bad_tokens(world):
    revoked, good = Person(world, "owner").tokens, Person(world, "owner").tokens
    for site, text in revoked.items():
        with site.bound():
            tokens.revoke(Token.objects.get(prefix=text.split("_")[1]))
    return {
        "revoked": revoked,
        "deactivated": Person(world, "former", is_staff=True, is_active=False).tokens,
        "other site's": dict(zip(world.sites, reversed(good.values()), strict=True)),
        "forged": {site: text[:-64] + "0" * 64 for site, text in good.items()},
    }


def _views(resolver):
    """All but the admin's, which take no token and have tests of their own."""
    for entry in resolver.url_patterns:
        if str(entry.pattern) in ("admin", "admin/"):
            continue
        yield from _views(entry) if hasattr(entry, "url_patterns") else [entry.callback]


def test_the_table_has_every_route_and_method(scene):
    listed = set()
    for method, template in ROWS:
        path = template.format(**scene.ids, own=uuid4())
        listed.add((method, resolve(path if path[0] == "/" else f"/api/v1/{path}").func))
    served = {
        (method.upper(), view)
        for view in _views(get_resolver())
        if view is not server.view
        for method in view.view_class.http_method_names
        if hasattr(view.view_class, method)
    }
    assert listed == served
    assert {role: set(verbs) for role, verbs in server.VERBS.items()} == PEER_TABLE


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(("method", "template"), ROWS)
def test_each_caller_gets_the_answer_in_the_table(scene, role, method, template):
    statuses = (int(each.split("/")[-(role == "cloud")]) for each in ROWS[method, template])
    *known, anonymous, bad, monitor, invited = statuses
    wanted = dict(zip((*KNOWN, *NARROW), (*known, monitor, invited), strict=True))
    wanted |= dict.fromkeys(ANONYMOUS, anonymous) | dict.fromkeys(BAD_TOKENS, bad)
    answers = {caller: scene.ask(caller, role, method, template) for caller in CALLERS}
    assert {caller: answer.status_code for caller, (_, answer) in answers.items()} == wanted
    for path, answer in answers.values():
        if answer.status_code >= 400:
            refused(answer, answer.status_code)
        if not path.startswith("/") and not path.endswith("/"):
            as_documented(method, path, answer)
    if method == "GET":
        heads = {caller: scene.ask(caller, role, "HEAD", template)[1] for caller in CALLERS}
        assert {caller: answer.status_code for caller, answer in heads.items()} == wanted


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(("method", "template"), HIDDEN)
def test_a_stranger_cannot_tell_that_a_computation_exists(scene, role, method, template):
    for caller in ("stranger", "removed", "nobody", "revoked"):
        for verb in (method, "POST", "OPTIONS"):
            _, real = scene.ask(caller, role, verb, template)
            _, unreal = scene.ask(
                caller, role, verb, template, computation=uuid4(), digest="0" * 64
            )
            assert real.status_code == unreal.status_code >= 400
            assert real.serialize() == unreal.serialize()


@pytest.mark.parametrize("role", ROLES)
def test_lists_hold_only_what_the_caller_may_see(scene, role):
    def listed(caller, template, key):
        return {row[key] for row in scene.ask(caller, role, "GET", template)[1].data["results"]}

    for caller in KNOWN:
        wanted = set() if caller in ("stranger", "removed") else {str(scene.shared.id)}
        assert listed(caller, "computations", "id") == wanted
    everyone = {"member", "removed"}
    seen = {"member": {"member"}, "guest": set(), "owner": everyone, "operator": everyone}
    assert {caller: listed(caller, f"{C}/sessions", "evaluator") for caller in seen} == seen


def test_only_its_evaluator_gets_a_sessions_output_and_only_from_the_cloud(scene):
    output = scene.ask("member", "cloud", "GET", f"{C}/sessions/{{done}}/output")[1].data["output"]
    done = scene.ids["done"]
    shown_to = {
        (caller, role)
        for caller in CALLERS
        for role in ROLES
        for method, template in ROWS
        if "sessions" in template or "outputs" in template
        if output.encode()
        in scene.ask(caller, role, method, template, waiting=done, new=done)[1].content
    }
    assert shown_to == {("member", "cloud")}


def test_a_session_is_not_reached_through_another_computation(scene):
    site, member = scene.world.cloud, scene.people["member"]
    own = computation_id("member", "s" * 16)
    body = {"application": scene.ids["digest"], "circuits": 5, "salt": "s" * 16}
    with undone(site):
        ok(member.ask(site, "PUT", f"computations/{own}", body))
        refused(member.ask(site, "GET", f"computations/{own}/sessions/{scene.ids['done']}"), 404)


def test_an_admins_cookie_is_no_token(scene):
    site, browser = scene.world.generator, Client()
    with undone(site):
        browser.force_login(User.objects.get(username="operator"))
        cookie = {"Cookie": browser.cookies.output(attrs=[], header="").strip()}
        assert site.request("GET", "/admin/", headers=cookie).status_code == 200
        refused(site.request("GET", "computations", headers=cookie), 401)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("verb", VERBS)
def test_only_the_peer_calls_the_peer_api(scene, role, verb):
    site = getattr(scene.world, role)
    peer = scene.peer_of(site)
    wanted = 200 if verb in PEER_TABLE[role] else 404
    assert scene.call(site, verb, signer=peer).status_code == wanted
    for caller in CALLERS:
        refused(scene.call(site, verb, caller), 403)
    refused(scene.call(site, verb, signer=site), 403)
    refused(scene.call(site, verb, signer=peer, recipient=peer), 403)
    refused(scene.call(site, verb, signer=peer, signed_verb="other"), 403)


@pytest.mark.parametrize("method", ["GET", "PUT", "DELETE"])
def test_the_peer_api_takes_only_posts(scene, method):
    headers = scene.signed(scene.world.cloud, scene.world.generator, "ping", b"{}")
    refused(scene.world.generator.request(method, "/peer/v1/ping", b"{}", headers=headers), 403)


def test_a_site_stores_no_token_but_its_hash(scene):
    site = scene.world.cloud
    with site.bound():
        stored = str(list(Token.objects.values()))
    assert scene.tokens["owner"][site].split("_")[1] in stored
    assert scene.tokens["owner"][site].split("_")[2] not in stored
