"""A site of an earlier release beside one of today's, as when one operator upgrades first."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from partialgc import Client, Error, Timeout
from partialgc.local import machine
from tests.released.surface import ROOT
from tests.support.processes import tally
from tests.support.services import Services, accepts, eventually, free_port

pytestmark = pytest.mark.slow

FIRST_RELEASE, LAST_RELEASE = "cd2fe25", "6b29394"
ROLES = "generator", "cloud"
TODAY = {}

ADDING = """
import sys, partialgc
id, *logins = sys.argv[1:]
with partialgc.Client(*logins) as client:
    print(partialgc.__file__, client.open(id).run("add", amount=100)["total"])
"""


def unpack(commit, tree):
    """The settings that make a process run that commit. With no compiled kernel, it uses NumPy."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history does not have {commit}")
    tree.mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
    # The first release's protocol folder is itself a package, whose types.py would hide Python's.
    folders = [tree, *(package.parent for package in tree.glob("*/partialgc_*"))]
    return {"PYTHONPATH": ":".join(map(str, folders))}


class Site:
    """Run by its operator's own commands, from whichever release is installed."""

    def __init__(self, role, folder, broker, release):
        self.port, self.release, self.running = free_port(), release, ExitStack()
        self.url, self.folder = f"http://127.0.0.1:{self.port}", folder / role
        self.folder.mkdir()
        self.settings = {"PARTIALGC_DATA": str(self.folder), "PARTIALGC_BROKER_URL": broker}
        self.settings["PARTIALGC_LINK_PORTS"] = "0"
        self.manage("init", role, "--url", self.url)

    def manage(self, *arguments):
        process = self._spawn(*arguments, stdout=subprocess.PIPE, text=True)
        said, _ = process.communicate(timeout=120)
        assert process.returncode == 0
        return said.strip()

    def start(self):
        for command in ["web", "--bind", f"127.0.0.1:{self.port}"], ["worker"], ["sweep"]:
            process = self._spawn(*command)
            self.running.callback(process.wait, 60)
            self.running.callback(process.terminate)

    def upgrade(self):
        self.running.close()
        self.release = TODAY
        self.manage("migrate")
        self.start()
        eventually(lambda: accepts(self.port))

    def _spawn(self, *arguments, **options):
        command = [sys.executable, "-P", "-m", "partialgc_site.manage", *map(str, arguments)]
        environment = machine.inherited_environment() | self.settings | self.release
        return subprocess.Popen(command, cwd=self.folder, env=environment, **options)


@contextmanager
def running(folder, releases):
    """Paired sites by their roles, and the URLs and tokens that make a client of them."""
    with Services() as services, ExitStack() as stack:
        sites = {role: Site(role, folder, services.broker(), releases[role]) for role in ROLES}
        logins = []
        for site, peer in zip(sites.values(), reversed(sites.values()), strict=True):
            site.manage("pair", peer.folder / "keys" / "pairing.json")
            stack.callback(site.running.close)
            site.start()
            logins += [site.url, site.manage("token", "issue", "host")]
        eventually(lambda: all(accepts(site.port) for site in sites.values()))
        yield sites, logins


@pytest.mark.parametrize(("early", "late"), [ROLES, ROLES[::-1]], ids=ROLES)
def test_beside_the_last_release_sessions_run_or_wait_and_none_is_lost(tmp_path, early, late):
    old = unpack(LAST_RELEASE, tmp_path / "old")
    with running(tmp_path, dict.fromkeys(ROLES, old)) as (sites, logins), Client(*logins) as host:
        same_link = host.create(tally, circuits=5)
        new_link = host.create(tally, engine="authenticated")
        assert [it.run("add", amount=1) for it in (same_link, new_link)] == [{"total": 1}] * 2

        sites[early].upgrade()
        waiting = [new_link.submit("add", amount=amount) for amount in (2, 3)]
        assert same_link.run("add", amount=2) == {"total": 3}
        eventually(lambda: all(it.sessions().cloud[0].reason for it in waiting))
        with pytest.raises(Timeout, match=f"the {late} runs an older release.*upgrades it"):
            waiting[0].result(0.1)
        assert new_link.submit("add", amount=50).cancel()

        sites[late].upgrade()
        assert [ticket.result(120)["total"] for ticket in waiting] == [3, 6]
        assert {len(records) for it in waiting for records in it.sessions()} == {1}
        assert [record.lost_attempts for record in host.computations()] == [0, 0]

        command = [sys.executable, "-P", "-c", ADDING, new_link.id, *logins]
        said = subprocess.check_output(command, env=machine.inherited_environment() | old)
        assert said.decode() == f"{tmp_path}/old/partialgc/__init__.py 106\n"


@pytest.mark.longest
@pytest.mark.parametrize("late", ROLES)
def test_beside_the_first_release_all_that_it_could_do_works(tmp_path, late):
    releases = dict.fromkeys(ROLES, TODAY) | {late: unpack(FIRST_RELEASE, tmp_path / "old")}
    with running(tmp_path, releases) as (sites, logins), Client(*logins) as host:
        computation = host.create(tally, circuits=5)
        tickets = [computation.submit("add", amount=amount) for amount in (1, 2, 3)]
        assert [ticket.result(120)["total"] for ticket in tickets] == [1, 3, 6]
        for new_feature in (
            computation.invitation,
            lambda: host.create(tally, engine="authenticated"),
            lambda: host.create(tally, label="ours"),
        ):
            with pytest.raises(Error, match=late):
                new_feature()
        assert len(host.computations()) == 1

        waiting = computation.submit("add", amount=4)
        sites[late].upgrade()
        assert waiting.result(120) == {"total": 10}
        assert computation.invitation()
