"""Many members, several workers, and processes that are killed in the middle of it."""

import os
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import pytest
import redis

from partialgc import SessionEnded, Unreachable
from partialgc_protocol.evaluator.parameters import ENGINES
from tests.support.processes import tally
from tests.support.services import eventually

pytestmark = pytest.mark.slow


@pytest.mark.longest
def test_twenty_members_give_the_exact_sum_while_other_computations_go_on(start_sites, tmp_path):
    with start_sites(tmp_path, workers=2) as sites:
        busy = sites.client("host").create(tally)
        members = [sites.client(f"member{k}") for k in range(20)]
        for member in members:
            busy.invite(member.user)
        others = [sites.client("other").create(tally, circuits=16) for _ in range(6)]

        def add_ten(number):
            mine = members[number].open(busy.id)
            return [mine.run("add", amount=number + 1)["total"] for _ in range(10)]

        def progress(other):
            eventually(lambda: busy.version > 0)
            totals = [other.run("add", amount=1)["total"] for _ in range(3)]
            return totals, busy.version

        with ThreadPoolExecutor(26) as pool:
            sums, beside = pool.map(add_ten, range(20)), pool.map(progress, others)
            totals = [total for ten in sums for total in ten]
        assert (len(set(totals)), max(totals), busy.version) == (200, 2100, 200)
        for their_totals, busy_version in beside:
            assert their_totals == [1, 2, 3]
            assert busy_version < 200


def test_more_computations_than_slots_never_wait_on_each_other(start_sites, tmp_path):
    with start_sites(tmp_path, slots=1) as sites:
        computations = [sites.client("host").create(tally, circuits=8) for _ in range(12)]
        tickets = [[c.submit("add", amount=1) for _ in range(3)] for c in computations]
        for three in tickets:
            assert [ticket.result()["total"] for ticket in three] == [1, 2, 3]


def kill(site, kind):
    for pid in site.pids().get(kind, ()):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def empty_redis(site):
    url = site.environment["PARTIALGC_BROKER_URL"].replace("redis+socket", "unix")
    with suppress(redis.ConnectionError), redis.Redis.from_url(url) as client:
        client.flushall()


def restart(site):
    for kind in ("worker", "web"):
        kill(site, kind)
    site.stop()
    site.start()


FAULTS = [
    lambda site: kill(site, "worker"),
    lambda site: kill(site, "web"),
    lambda site: kill(site, "redis"),
    empty_redis,
    restart,
]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_every_session_counts_once_or_not_at_all_whatever_is_killed(start_sites, tmp_path, role):
    rng = random.Random(role)
    short = {"PARTIALGC_LEASE_SECONDS": "6", "PARTIALGC_DIAL_SECONDS": "3"}
    with start_sites(tmp_path, generator_environment=short, cloud_environment=short) as sites:
        counted = {sites.client("host").create(tally, engine=name): [] for name in ENGINES}

        def submit(computation):
            # A submission that raises has been taken back, and must not count either.
            with suppress(Unreachable):
                amount = rng.randrange(1, 1 << 20)
                return computation, amount, computation.submit("add", amount=amount)

        for fault in FAULTS * 2:
            batch = [eventually(partial(submit, each)) for _ in range(4) for each in counted]
            time.sleep(rng.uniform(0, 0.1))
            fault(getattr(sites, role))
            for computation, amount, ticket in batch:
                with suppress(SessionEnded):
                    ticket.result(timeout=120)
                    counted[computation].append(amount)
        for computation, amounts in counted.items():
            assert len(amounts) > 20
            assert computation.run("add", amount=0) == {"total": sum(amounts)}
            assert (computation.status, computation.version) == ("active", len(amounts) + 1)
