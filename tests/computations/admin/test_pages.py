import re
from datetime import timedelta
from uuid import uuid4

import httpx
import pytest
from django.contrib.auth.models import User

from computations.models import Application, CircuitSplit, Computation, SavedLabels, Session
from computations.rules import alarms
from computations.rules.lifecycle import computations, upgrades
from computations.rules.members import invitations, tokens
from computations.rules.sessions import retention
from partialgc_protocol.cut_and_choose.engine import CutAndChoose
from tests.support.operators import MODELS, Admin, url
from tests.support.people import ok


def test_every_page_names_its_site_from_the_login_on(site):
    admin, role = Admin(site), site.role
    pages = [admin.get("/admin"), admin.get(url("session")), admin.get(url("token", "add"))]
    admin.post("/admin/logout/")
    pages.append(admin.get("/admin/"))
    assert pages[-1].find("form", id="login-form")
    for page in pages:
        assert f"| PartialGC {role}</title>" in page.html
        assert page.find("link", href=f"/static/partialgc/{role}.css")


def test_a_computation_shows_its_members_security_version_and_storage(world, ledger, admin):
    ledger.invite("guest")
    stored = sum(path.stat().st_size for path in world.cloud.blobs())
    size = f"{stored / 1024:.1f} KB"
    row = f"ledger {str(ledger.id)[:8]} ledger host active 1.3 bits, S = 5 (weak) 1 2 {size}"
    assert row in admin.get(url("computation")).text
    page = admin.open("computation", ledger.id)
    for fact in ("Version: 1", "1 succeeded", f"{size} of saved labels", "1 host (owner) 2 guest"):
        assert fact in page.text
    assert "2 evaluated, 3 checked" in admin.open("circuitsplit", ledger.id).text
    for link in page.find("a"):
        if "__exact" in link["href"]:
            assert admin.get(link["href"]).find("table", id="result_list")


def test_the_count_of_members_follows_removals_and_returns(world, fresh, admin):
    path = f"{fresh.path}/members/guest"
    fresh.invite("guest")
    for method, count in ("PUT", 2), ("DELETE", 1), ("DELETE", 1), ("PUT", 2):
        ok(fresh.owner.ask(world.cloud, method, path, {}))
        assert f"(weak) 0 {count} " in admin.get(url("computation")).text


@pytest.mark.medium
def test_the_pages_show_tables_rows_and_the_time(world, bank, admin):
    filled, drawn = bank.submit("fill", pot="my-key", amount=1), bank.submit("draw")
    world.settle()
    size = f"{bank.row(world.cloud).row_bytes} bytes"
    assert f"(weak) 2 1 {size}" in admin.get(url("computation")).text
    assert f"1 saved, in {size}" in admin.open("computation", bank.id).text
    page = admin.open("session", filled.row(world.cloud).pk)
    assert "Rows named: 1 of pots" in page.text
    assert "my-key" not in page.html
    given = f"Time given to the program (UTC): {world.now:%Y-%m-%d %H:%M:%S}"
    assert given in admin.open("session", drawn.row(world.cloud).pk).text
    text = admin.open("application", bank.manifest.digest).text
    for fact in "rows of purses; may decline", "the time; random bits", "pots Text(8) 8":
        assert fact in text


def test_a_computation_says_that_a_run_holds_the_others_up(fresh, admin):
    fresh.run("in_stages", first=1)
    page = admin.open("computation", fresh.id)
    assert "Member 1 is part-way through in_stages" in page.text


def test_a_session_shows_its_bytes_and_each_phase_that_it_ran(world, fresh):
    submission = fresh.submit("add", amount=1)
    world.settle()
    for site in world.sites:
        row = submission.row(site)
        page = Admin(site).open("session", row.pk)
        assert f"{row.bytes_sent:,} bytes Received from it: {row.bytes_received:,}" in page.text
        assert len(page.find("rect")) == len(CutAndChoose.phases)


def test_bars_follow_the_protocols_order_and_are_drawn_to_scale(world, ledger, admin):
    with world.cloud.bound():
        timings = {"partial_output": 1.5, "circuit_execution": 0.4, "cut_and_choose": 0.1}
        Session.objects.update(timings=timings)
    for page in (admin.get(url("session")), admin.open("session", admin.pk("session"))):
        assert [(bar["class"], bar["x"], bar["width"]) for bar in page.find("rect")] == [
            ("phase-1", "0.00%", "5.00%"),
            ("phase-5", "5.00%", "20.00%"),
            ("phase-7", "25.00%", "75.00%"),
        ]
        assert "circuit execution: 400.0 ms" in page.text
        assert "2.00 s" in page.text


def test_sessions_are_found_by_status_id_and_evaluator_and_say_why_they_ended(world, ledger, admin):
    guest = ledger.invite("guest")
    submission = ledger.submit("scale", by=guest, factor=2)
    guest.ask(world.cloud, "DELETE", submission.path)
    pk = str(submission.row(world.cloud).pk)
    assert len(admin.get(url("session"), q=str(ledger.id)).listed) == 2
    id_ = str(submission.header.session)
    for query in {"status__exact": "cancelled"}, {"q": id_[:13]}, {"q": "guest"}, {"q": "scale"}:
        page = admin.get(url("session"), **query)
        assert page.listed == [pk]
        assert "its evaluator cancelled it" in page.text
    assert "Reason: its evaluator cancelled it" in admin.open("session", pk).text


@pytest.mark.medium
def test_a_list_takes_the_same_few_queries_however_many_rows_it_has(world, ledger, admin):
    admin.press("computation", ledger.id, "pause")

    def counts():
        return {name: len(admin.get(url(name)).queries) for name in MODELS}

    few = counts()
    with world.cloud.bound():
        session, application = Session.objects.get(), Application.objects.get()
        for number in range(60):
            user = User.objects.create(username=f"user-{number}")
            tokens.issue(user)
            computation, _ = computations.create(uuid4(), user, application, 5, "cut-and-choose")
            own = {"computation": computation, "version": 1}
            CircuitSplit.objects.create(**own)
            SavedLabels.objects.create(**own, variable="total", blob=str(number), size=1)
            session.pk, session.computation = None, computation
            session.member = computation.members.get()
            session.save()
            invitations.create(computation.pk, uuid4(), "0" * 64, 2, 1, 60)
            alarms.sound(computation.pk)
            upgrades.new(computation, uuid4()).save()
    admin.confirm(admin.choose(url("token"), "revoke", admin.get(url("token")).listed))
    assert len(admin.get(url("session")).listed) == 50
    assert counts() == few
    # The login session, its user, a count and the page.
    assert set(few.values()) == {4}


@pytest.mark.medium
def test_an_operator_logs_in_to_real_sites_and_gets_every_style_and_script(sites):
    with httpx.Client(follow_redirects=True, trust_env=False) as browser:
        for site in (sites.generator, sites.cloud):
            name, password = site.admin_login()
            login = browser.get(f"{site.url}/admin")
            form = {"username": name, "password": password}
            form["csrfmiddlewaretoken"] = browser.cookies[f"partialgc_{site.role}_csrf"]
            browser.post(login.url, data=form)
        # One browser stays logged in at both, though they share a host.
        for site in (sites.generator, sites.cloud):
            page = browser.get(site.url + url("session")).text
            assert f"Sessions | PartialGC {site.role}" in page
            files = re.findall(r'"(/static/[^"]+)"', page)
            for path, words in ("/", "API reference"), ("/admin/?checks", " free of "):
                page = browser.get(site.url + path).text
                assert words in page
                files += re.findall(r'"(/static/[^"]+)"', page)
            assert {browser.get(site.url + path).status_code for path in set(files)} == {200}


def test_a_label_names_its_computation_in_every_list_and_finds_it(world, ledger, admin):
    lists = ("computation", "session", "member", "savedlabels")
    for name in lists:
        assert f"ledger {str(ledger.id)[:8]}" in admin.get(url(name)).text
    with world.cloud.bound():
        Computation.objects.update(label="Tuesday's kitty")
    for name in *lists, "circuitsplit":
        assert "Tuesday's kitty" in admin.get(url(name), q="KITTY").text
        assert "Tuesday's kitty" not in admin.get(url(name), q="cat").text
    assert "Tuesday's kitty | Computation |" in admin.open("computation", ledger.id).text


@pytest.mark.slow
def test_a_long_label_never_pushes_the_id_out_of_the_log(world, fresh, admin):
    with world.cloud.bound():
        Computation.objects.update(label="e" + "\u0301" * 199)
    admin.press("computation", fresh.id, "pause")
    assert admin.log()[0][2].endswith(str(fresh.id))


def test_a_session_shows_how_long_it_queued_and_the_list_explains_its_colours(world, fresh, admin):
    fresh.submit("add", amount=1)
    world.now += timedelta(seconds=5)
    text = admin.get(url("session")).text
    assert "waiting 5.00 s so far" in text
    assert "Phases of" not in text
    world.drain()
    world.now += timedelta(seconds=5)
    assert "Queued: 5.00 s Started" in admin.open("session", admin.pk("session")).text
    page = admin.get(url("session"))
    assert "Phases of cut-and-choose: cut and choose evaluator input" in page.text
    swatches = [it["class"] for it in page.find("span") if "swatch" in it.get("class", "")]
    assert swatches == [f"swatch {bar['class']}" for bar in page.find("rect")]


@pytest.mark.slow
def test_an_application_whose_bundle_was_pruned_still_shows(world, fresh, limit, admin):
    limit(keep_bundles_seconds=1)
    admin.press("computation", fresh.id, "delete")
    world.now += timedelta(seconds=2)
    with world.cloud.bound():
        assert retention.prune_bundles() == 1
    text = admin.open("application", fresh.manifest.digest).text
    assert "Bundle: pruned" in text
    assert "add_bonus" in text
    assert {page.status for page in admin.every_page()} == {200}
