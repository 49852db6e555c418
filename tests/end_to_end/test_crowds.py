"""Crowds of callers at real sites on PostgreSQL, and a database that goes away under them."""

import http.client
import json
import os
import resource
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from threading import Barrier
from uuid import uuid4

import httpx
import psycopg
import pytest
import redis

from partialgc import local_sites
from tests.support.processes import tally
from tests.support.services import eventually

pytestmark = pytest.mark.slow

ROLES = "generator", "cloud"
WAKE = """
import uuid
from computations.peer import client, messages
try:
    client.call("wake", messages.About(uuid.uuid4()), messages.Empty)
except client.PeerRefuses as error:
    print(error)
"""


@pytest.fixture(scope="module")
def sites(services, tmp_path_factory):
    folder = tmp_path_factory.mktemp("crowds")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4000), hard))
    settings = {f"{role}_environment": services.of(folder / role) for role in ROLES}
    settings["cloud_environment"]["PARTIALGC_MAX_WAIT_SECONDS"] = "600"
    with local_sites(folder, **settings) as running:
        yield running


@contextmanager
def database_of(site):
    """A connection to its cluster, and its database's name."""
    cluster, _, name = site.environment["DATABASE_URL"].rpartition("/")
    with psycopg.connect(f"{cluster}/postgres", autocommit=True) as connection:
        yield connection, name


@contextmanager
def database_down(site):
    """What a restart is to a site: its connections are ended, and new ones refused."""
    with database_of(site) as (cluster, name):
        cluster.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        try:
            end = "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = %s"
            cluster.execute(end, [name])
            yield
        finally:
            cluster.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


@contextmanager
def worker_frozen(site):
    worker = site.pids()["worker"][0]
    os.kill(worker, signal.SIGSTOP)
    try:
        with redis.Redis.from_url(site.environment["PARTIALGC_BROKER_URL"]) as queue:
            eventually(lambda: not queue.info("clients")["blocked_clients"])
            yield queue
    finally:
        os.kill(worker, signal.SIGCONT)


def ask(stack, sites, token, path):
    """Send a request to the cloud, and leave the answer unread."""
    address = httpx.URL(sites.cloud_url)
    caller = stack.enter_context(
        closing(http.client.HTTPConnection(address.host, address.port, 120))
    )
    caller.request("GET", path, headers={"Authorization": f"Bearer {token}"})
    return caller


def path_of(computation, ticket):
    return f"/api/v1/computations/{computation.id}/sessions/{ticket.sessions().cloud[0].id}"


@pytest.mark.parametrize(
    ("members", "callers"), [(5, 60), pytest.param(20, 1000, marks=pytest.mark.longest)]
)
@pytest.mark.timeout(1800)
def test_every_caller_of_a_crowd_succeeds_exactly_once(sites, members, callers):
    busy = sites.client("host").create(tally, engine="authenticated")
    names = [f"member{number}" for number in range(members)]
    clients = [sites.client(name) for name in names]
    for name in names:
        busy.invite(name)
    theirs, together = [client.open(busy.id) for client in clients], Barrier(callers)

    def add(number):
        together.wait()
        return theirs[number % members].run("add", amount=1)["total"]

    with ThreadPoolExecutor(callers) as pool:
        totals = sorted(pool.map(add, range(callers)))
    assert (totals, busy.version) == ([*range(1, callers + 1)], callers)


def test_submissions_do_not_each_put_a_task_in_the_queue(sites):
    computation = sites.client("host").create(tally, circuits=5)
    with worker_frozen(sites.cloud) as queue:
        tickets = [computation.submit("add", amount=1) for _ in range(10)]
        # The sweep may call a worker at the same moment as the first submission.
        assert 1 <= queue.llen("celery") <= 2
    assert [ticket.result()["total"] for ticket in tickets] == [*range(1, 11)]


@pytest.mark.parametrize("waiters", [100, pytest.param(1000, marks=pytest.mark.longest)])
def test_waiters_hold_no_permit_and_no_connection_and_all_get_the_answer(sites, waiters):
    computation, token = sites.client("host").create(tally, circuits=5), sites.tokens("host")[1]
    with ExitStack() as stack:
        with worker_frozen(sites.cloud) as queue, database_of(sites.cloud) as (cluster, name):
            path = path_of(computation, computation.submit("add", amount=1))
            callers = [ask(stack, sites, token, f"{path}?wait=600") for _ in range(waiters)]
            assert json.load(ask(stack, sites, token, path).getresponse())["place"] == 1
            open_ = "SELECT count(*) FROM pg_stat_activity WHERE datname = %s"
            assert cluster.execute(open_, [name]).fetchone()[0] < 20
            assert len(queue.client_list()) < 40
        assert {json.load(each.getresponse())["status"] for each in callers} == {"succeeded"}


def test_every_route_says_503_while_the_database_is_down_and_then_all_goes_on(sites):
    computation = sites.client("host").create(tally, circuits=5)
    token = {"Authorization": f"Bearer {sites.operator_tokens()[1]}"}
    cookie = {"Cookie": f"partialgc_cloud_session={'a' * 32}"}
    mine = f"/api/v1/computations/{computation.id}"
    with ExitStack() as stack:
        web = stack.enter_context(
            httpx.Client(base_url=sites.cloud_url, timeout=60, trust_env=False)
        )
        with worker_frozen(sites.cloud):
            ticket = computation.submit("add", amount=1)
            path = path_of(computation, ticket)
            with database_down(sites.cloud):
                answers = [
                    web.get(each, headers=token) for each in (mine, f"{path}?wait=9", "/metrics")
                ]
                answers.append(web.put(f"{mine}/sessions/{uuid4()}", headers=token, json={}))
                answers.append(web.get("/admin/", headers=cookie))
                answers.append(eventually(lambda: (it := web.get("/readyz")).is_error and it))
                for answer in answers:
                    assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2"), (
                        answer.url
                    )
                assert web.get("/healthz").status_code == 200
                assert "status 503" in sites.generator.manage("shell", "--no-imports", "-c", WAKE)
        assert ticket.result() == {"total": 1}
        assert computation.run("add", amount=1) == {"total": 2}
