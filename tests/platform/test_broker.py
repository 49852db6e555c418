"""How Celery and the site's own client use Redis."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import redis
from celery import Celery

from partialgc import local_sites
from partialgc.local import machine
from tests.mutations.marks import attack
from tests.support.processes import site_command, tally
from tests.support.services import eventually, free_port, need, self_signed

pytestmark = pytest.mark.slow

BOTH_CLIENTS = """
from computations.site.settings import site
from partialgc_site.celery import app
for connect in site().broker.redis.ping, lambda: app.connection().channel().client.ping():
    try:
        print(connect())
    except Exception as error:
        print("refused" if "CERTIFICATE_VERIFY_FAILED" in str(error) else error)
"""


@attack(
    "Someone poses as a site's Redis",
    "both Redis clients verify the certificate and the host name",
    "no connection",
)
@pytest.mark.parametrize(
    ("host", "trusted", "query", "outcome"),
    [
        ("localhost", True, "", "True"),
        ("localhost", False, "", "refused"),
        ("localhost", False, "?ssl_cert_reqs=CERT_REQUIRED", "refused"),
        ("another.invalid", True, "", "refused"),
        ("localhost", False, "?ssl_cert_reqs=none", "True"),
    ],
)
def test_both_clients_verify_the_certificate(services, tmp_path, host, trusted, query, outcome):
    certificate, key = self_signed(tmp_path, "redis", host)
    _, output, errors = site_command(
        tmp_path,
        *["shell", "--no-imports", "--command", BOTH_CLIENTS],
        PARTIALGC_BROKER_URL=services.tls_broker(certificate, key) + query,
        PARTIALGC_BROKER_CA=str(certificate) if trusted else "",
    )
    assert output.splitlines() == [outcome] * 2, errors


def test_a_misspelt_demand_for_a_certificate_is_refused(tmp_path):
    url = "rediss://localhost/0?ssl_cert_reqs=requried"
    status, _, errors = site_command(tmp_path, "check", PARTIALGC_BROKER_URL=url)
    assert (status, "ssl_cert_reqs" in errors) == (1, True)


def test_a_site_serves_sessions_over_tls_to_its_broker(services, tmp_path):
    certificate, key = self_signed(tmp_path, "redis")
    cloud = {"PARTIALGC_BROKER_URL": services.tls_broker(certificate, key)}
    cloud["PARTIALGC_BROKER_CA"] = str(certificate)
    with local_sites(tmp_path / "sites", cloud_environment=cloud) as sites:
        assert sites.client("host").create(tally).run("add", amount=1) == {"total": 1}


def test_a_busy_worker_leaves_the_next_session_to_another(tmp_path):
    # No sweep and no time-out comes to the rescue.
    patient = {"PARTIALGC_SWEEP_SECONDS": "3600", "PARTIALGC_DIAL_SECONDS": "3600"}
    with local_sites(tmp_path, slots=1, cloud_environment=patient) as sites:
        client = sites.client("host")
        first, second = (client.create(tally, circuits=5) for _ in range(2))
        url = sites.generator.environment["PARTIALGC_BROKER_URL"]
        with redis.Redis.from_url(url.replace("redis+socket", "unix")) as queue:
            # With the generator's worker frozen, each session that starts keeps a cloud's slot.
            os.kill(sites.generator.pids()["worker"][0], signal.SIGSTOP)
            eventually(lambda: not queue.info("clients")["blocked_clients"])
            first.submit("add", amount=1)
            eventually(lambda: queue.llen("celery") == 1)
            second.submit("add", amount=1)
            command = [sys.executable, "-m", "partialgc_site.manage", "worker", "--slots", "1"]
            other = subprocess.Popen(command, env=sites.cloud.environment, start_new_session=True)
            try:
                assert eventually(lambda: queue.llen("celery") == 2)
            finally:
                os.killpg(other.pid, signal.SIGKILL)
                other.wait()


def test_stray_variables_of_celerys_do_not_part_the_two_clients(services, tmp_path):
    names = "BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND", "LOADER"
    stray = {f"CELERY_{name}": "memory://" for name in names}
    command = "from partialgc_site.celery import app; print(app.conf.result_backend)\n"
    command += "for each in app.connection_for_read(), app.connection_for_write():\n"
    command += "    print(each.channel().client.ping())"
    _, output, errors = site_command(
        tmp_path,
        *["shell", "--no-imports", "--command", command],
        PARTIALGC_BROKER_URL=services.broker(),
        **stray,
    )
    assert output.split() == ["None", "True", "True"], errors
    assert all(f"{name} is ignored" in errors for name in stray)


def test_a_site_works_under_the_access_list_of_the_docs_and_runs_an_older_releases_task(
    services, tmp_path
):
    page = (Path(__file__).parents[2] / "docs/operators/deployment.md").read_text("utf-8")
    (user,) = re.findall(r"^user partialgc .*", page, re.MULTILINE)
    port, access = free_port(), tmp_path / "users.acl"
    access.write_text(f"{user}\nuser default on >admin allkeys allchannels +@all\n")
    # As Redis does by itself from version 7 on.
    strict = "--acl-pubsub-default", "resetchannels"
    services.redis(need("redis-server"), port, "--port", port, "--aclfile", access, *strict)
    url = f"redis://partialgc:PASSWORD@{machine.LOOPBACK}:{port}/2"
    cloud = {"PARTIALGC_BROKER_URL": url, "PARTIALGC_SWEEP_SECONDS": "3600"}
    with (
        local_sites(tmp_path / "sites", cloud_environment=cloud) as sites,
        redis.Redis(machine.LOOPBACK, port, db=2, password="admin") as admin,
        Celery(broker=url, set_as_current=False) as older,
    ):
        computation = sites.client("host").create(tally, circuits=5)
        assert computation.run("add", amount=1) == {"total": 1}
        eventually(lambda: all(checks(sites.cloud).values()))
        assert admin.acl_log() == []

        admin.execute_command("ACL SETUSER partialgc -@scripting")
        ticket = computation.submit("add", amount=1)
        eventually(lambda: not checks(sites.cloud)["broker"])
        older.send_task("workers.serve", [str(computation.id)])
        assert ticket.result() == {"total": 2}


def checks(site):
    return httpx.get(f"{site.url}/readyz", trust_env=False, timeout=60).json()["checks"]
