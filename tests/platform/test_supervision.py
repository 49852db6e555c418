import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from partialgc import local_sites
from tests.support.processes import alive, describe, pids_of, tally, working_in
from tests.support.services import eventually

pytestmark = pytest.mark.slow

PARENT = """
import signal, sys, time
from partialgc import local_sites
from tests.support.processes import pids_of

signal.signal(signal.SIGINT, signal.default_int_handler)
with local_sites(sys.argv[1]) as sites:
    print(list(pids_of(sites.generator, sites.cloud)), flush=True)
    time.sleep(120)
"""


@pytest.fixture
def parent(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", PARENT, tmp_path],
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        yield process
        process.kill()


def test_ctrl_c_stops_every_process_before_the_parent_exits(parent):
    pids = json.loads(parent.stdout.readline())
    os.killpg(parent.pid, signal.SIGINT)
    parent.wait(30)
    assert not alive(pids)


def test_a_killed_parent_leaves_no_process_and_no_lock(parent, tmp_path):
    pids = json.loads(parent.stdout.readline())
    parent.kill()
    parent.wait(30)
    with local_sites(tmp_path) as sites:
        assert describe(sites.cloud, sites.tokens("host")[1]).status_code == 200
        assert not alive(pids)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_parent_that_ends_while_the_sites_start_leaves_no_process(parent, tmp_path, number):
    eventually((tmp_path / "cloud" / "keys").exists)
    assert working_in(tmp_path)
    parent.send_signal(number)
    parent.wait(30)
    eventually(lambda: not working_in(tmp_path))


def test_a_killed_supervisor_takes_its_site_along_and_can_be_started_again(tmp_path):
    with local_sites(tmp_path) as sites:
        computation = sites.client("host").create(tally)
        pids = pids_of(sites.cloud)
        os.kill(sites.cloud.pids()["supervisor"][0], signal.SIGKILL)
        eventually(lambda: not alive(pids))
        sites.cloud.start()
        assert computation.run("add", amount=1) == {"total": 1}


@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_any_process_that_dies_is_replaced_and_sessions_go_on(tmp_path, role):
    victims = [("redis", 0), ("web", 0), ("web", 1), ("worker", 0), ("worker", 1), ("sweep", 0)]
    with local_sites(tmp_path) as sites:
        site = getattr(sites, role)
        computation = sites.client("host").create(tally)
        counts = {kind: len(pids) for kind, pids in site.pids().items()}
        seen = set()
        for total, (kind, index) in enumerate(victims, 1):
            seen |= pids_of(site)
            victim = site.pids()[kind][index]
            os.kill(victim, signal.SIGKILL)
            eventually(lambda victim=victim: not alive([victim]))
            eventually(lambda: {k: len(pids) for k, pids in site.pids().items()} == counts)
            assert computation.run("add", amount=1) == {"total": total}
    assert not alive(seen)
