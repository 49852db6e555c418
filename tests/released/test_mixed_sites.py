"""A site of the first release beside one of today's, as when one operator upgrades first."""

import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from partialgc import Client, Error
from partialgc.local import machine
from tests.released.surface import ROOT
from tests.support.processes import tally
from tests.support.services import Services, accepts, eventually, free_port

pytestmark = [pytest.mark.slow, pytest.mark.longest]

FIRST_RELEASE = "cd2fe25"


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    """Its import path. Without a compiled kernel it runs on NumPy."""
    tree = tmp_path_factory.mktemp("first-release")
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history does not have {FIRST_RELEASE}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
    return {"PYTHONPATH": f"{tree}:{tree / 'platform'}"}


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

    def _spawn(self, *arguments, **options):
        command = [sys.executable, "-P", "-m", "partialgc_site.manage", *map(str, arguments)]
        environment = machine.inherited_environment() | self.settings | self.release
        return subprocess.Popen(command, cwd=self.folder, env=environment, **options)


@pytest.mark.parametrize("late", ["generator", "cloud"])
def test_sites_work_together_while_only_one_has_upgraded(first_release, tmp_path, late):
    with Services() as services, ExitStack() as stack:
        sites = {
            role: Site(role, tmp_path, services.broker(), first_release if role == late else {})
            for role in ("generator", "cloud")
        }
        logins = []
        for site, peer in zip(sites.values(), reversed(sites.values()), strict=True):
            site.manage("pair", peer.folder / "keys" / "pairing.json")
            stack.callback(site.running.close)
            site.start()
            logins += [site.url, site.manage("token", "issue", "host")]
        eventually(lambda: all(accepts(site.port) for site in sites.values()))
        host = stack.enter_context(closing(Client(*logins)))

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
        sites[late].running.close()
        sites[late].release = {}
        sites[late].manage("migrate")
        sites[late].start()
        eventually(lambda: accepts(sites[late].port))
        assert waiting.result(120) == {"total": 10}
        assert computation.invitation()
