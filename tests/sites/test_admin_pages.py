import re
from uuid import uuid4

import httpx
import pytest
from django.contrib.auth.models import User

from computations import lifecycle, tokens
from computations.models import Application, CircuitSplit, SavedLabels, Session
from protocol.attempt import PHASES
from tests.sites.operators import MODELS, Admin, url


@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_every_page_names_its_site_from_the_login_on(world, role):
    admin = Admin(getattr(world, role))
    pages = [admin.get("/admin"), admin.get(url("session")), admin.get(url("token", "add"))]
    admin.post("/admin/logout/")
    pages.append(admin.get("/admin/"))
    assert pages[-1].find("form", id="login-form")
    for page in pages:
        assert f"| PartialGC {role}</title>" in page.html
        assert page.find("link", href=f"/static/partialgc/{role}.css")


def test_a_computation_shows_its_members_security_version_and_storage(world, ledger):
    ledger.invite("guest")
    admin = Admin(world.cloud)
    stored = sum(path.stat().st_size for path in world.cloud.blobs())
    size = f"{stored / 1024:.1f} KB"
    row = f"ledger host active 1.3 bits, S = 5 (weak) 1 2 {size}"
    assert row in admin.get(url("computation")).text
    page = admin.open("computation", ledger.id)
    for fact in ("Version: 1", "1 succeeded", f"{size} of saved labels", "1 host (owner) 2 guest"):
        assert fact in page.text
    assert "2 evaluated, 3 checked" in admin.open("circuitsplit", ledger.id).text
    for link in page.find("a"):
        if "__exact" in link["href"]:
            assert admin.get(link["href"]).find("table", id="result_list")


def test_a_computation_says_that_a_run_holds_the_others_up(world, fresh):
    fresh.run("in_stages", first=1)
    page = Admin(world.cloud).open("computation", fresh.id)
    assert "Member 1 is part-way through in_stages" in page.text


def test_a_session_shows_its_bytes_and_each_phase_that_it_ran(world, fresh):
    submission = fresh.submit("add", amount=1)
    world.settle()
    for site in world.sites:
        row = submission.row(site)
        page = Admin(site).open("session", row.pk)
        assert f"{row.bytes_sent:,} bytes Received from it: {row.bytes_received:,}" in page.text
        assert len(page.find("rect")) == len(PHASES)


def test_bars_follow_the_protocols_order_and_are_drawn_to_scale(world, ledger):
    with world.cloud.bound():
        timings = {"partial_output": 1.5, "circuit_execution": 0.4, "cut_and_choose": 0.1}
        Session.objects.update(timings=timings)
    admin = Admin(world.cloud)
    for page in (admin.get(url("session")), admin.open("session", admin.pk("session"))):
        assert [(bar["class"], bar["x"], bar["width"]) for bar in page.find("rect")] == [
            ("phase-1", "0.00%", "5.00%"),
            ("phase-5", "5.00%", "20.00%"),
            ("phase-7", "25.00%", "75.00%"),
        ]
        assert "circuit execution: 400.0 ms" in page.text
        assert "2.00 s" in page.text


def test_sessions_are_found_by_status_id_and_evaluator_and_say_why_they_ended(world, ledger):
    guest = ledger.invite("guest")
    submission = ledger.submit("scale", by=guest, factor=2)
    guest.ask(world.cloud, "DELETE", submission.path)
    admin, pk = Admin(world.cloud), str(submission.row(world.cloud).pk)
    assert len(admin.get(url("session"), q=str(ledger.id)).listed) == 2
    id_ = str(submission.header.session)
    for query in (
        {"status__exact": "cancelled"},
        *({"q": q} for q in (id_[:13], "guest", "scale")),
    ):
        page = admin.get(url("session"), **query)
        assert page.listed == [pk]
        assert "its evaluator cancelled it" in page.text
    assert "Reason: its evaluator cancelled it" in admin.open("session", pk).text


def test_a_list_takes_the_same_few_queries_however_many_rows_it_has(world, ledger):
    admin = Admin(world.cloud)
    admin.press("computation", ledger.id, "pause")

    def counts():
        return {name: len(admin.get(url(name)).queries) for name in MODELS}

    few = counts()
    with world.cloud.bound():
        session, application = Session.objects.get(), Application.objects.get()
        for number in range(60):
            user = User.objects.create(username=f"user-{number}")
            tokens.issue(user)
            computation, _ = lifecycle.create(uuid4(), user, application, 5)
            own = {"computation": computation, "version": 1}
            CircuitSplit.objects.create(**own)
            SavedLabels.objects.create(**own, variable="total", blob=str(number), size=1)
            session.pk, session.computation = None, computation
            session.member = computation.members.get()
            session.save()
    admin.confirm(admin.choose(url("token"), "revoke", admin.get(url("token")).listed))
    assert len(admin.get(url("session")).listed) == 50
    assert counts() == few
    # The login session, its user, two counts and the page.
    assert set(few.values()) == {5}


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
            assert {browser.get(site.url + path).status_code for path in files} == {200}
