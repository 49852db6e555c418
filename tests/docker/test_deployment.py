"""docs/operators/deployment.md without a container engine.

Compose renders its own files, and each service's command then runs as a plain process under that
service's environment. Only addresses and paths are changed, to ones that the test owns.
"""

import json
import os
import re
import shutil
import signal
import ssl
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import httpx
import pytest
import yaml

from computations.site import keys
from partialgc.client import Client
from tests.mutations.marks import attack
from tests.support.processes import tally
from tests.support.services import accepts, eventually, free_port, need, self_signed

pytestmark = pytest.mark.slow

DOCKER = Path(__file__).parents[2] / "docker"
DOCKERFILE = (DOCKER / "Dockerfile").read_text().replace("\\\n", "")
ENTRYPOINT = yaml.safe_load(re.search(r"^ENTRYPOINT (.*)", DOCKERFILE, re.MULTILINE)[1])
IMAGE_ENVIRONMENT = dict(
    pair.split("=") for pair in re.search(r"^ENV (.*)", DOCKERFILE, re.MULTILINE)[1].split()
)
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def output_of(*command, environment=None, **options):
    environment = {**(environment or {}), "PATH": PATH}
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def rendered(folder, *options):
    """The services of a compose file, which Compose checks against its schema."""
    text = output_of(need("docker-compose"), *options, "config", cwd=folder)
    return yaml.safe_load(text)["services"]


class Host(ExitStack):
    """One organisation's machine."""

    def __init__(self, role, folder, services):
        super().__init__()
        self.role, self.folder = role, folder
        self.port, self.web_port = free_port(), free_port()
        self.url = f"https://localhost:{self.port}"
        shutil.copytree(DOCKER, folder, ignore=shutil.ignore_patterns(".env"))
        self.certificate, _ = self_signed(folder, role)
        self._write_env_file()
        self.services = rendered(folder)
        self.own = {
            **services.of(folder),
            "PARTIALGC_DATA": str(folder / "data"),
            "PARTIALGC_KEYS": str(folder / "keys"),
            "PARTIALGC_LINK_BIND": "127.0.0.1",
            "PARTIALGC_UPSTREAM": f"127.0.0.1:{self.web_port}",
        }

    def _write_env_file(self):
        text = (DOCKER / "example.env").read_text()
        values = {
            "PARTIALGC_ADDRESS": f"localhost:{self.port}",
            "PARTIALGC_TLS": f"{self.certificate} {self.certificate.with_suffix('.key')}",
            "POSTGRES_PASSWORD": "replaced",
            "# ALSO_INSTALL": "django-storages[s3]",
            "# PARTIALGC_PEER_CA": self.folder.parent / "both.crt",
        }
        for name, value in values.items():
            text, count = re.subn(rf"(?m)^{name}=.*", f"{name.lstrip('# ')}={value}", text)
            assert count == 1
        if self.role == "cloud":
            text = text.replace("# COMPOSE_FILE", "COMPOSE_FILE")
        (self.folder / ".env").write_text(text)

    def environment(self, service):
        given = {**IMAGE_ENVIRONMENT, **self.services[service]["environment"], "PATH": PATH}
        return {name: self.own.get(name, value) for name, value in given.items()}

    def run(self, *arguments, **options):
        """`docker compose run web ...`"""
        return output_of(*ENTRYPOINT, *arguments, environment=self.environment("web"), **options)

    def start(self, service):
        words = self.services[service]["command"]
        words = [word.replace("0.0.0.0:8000", self.own["PARTIALGC_UPSTREAM"]) for word in words]
        return self._spawn([*ENTRYPOINT, *words], self.environment(service))

    def is_healthy(self, service):
        _, *words = self.services[service]["healthcheck"]["test"]
        words = [word.replace("127.0.0.1:8000", self.own["PARTIALGC_UPSTREAM"]) for word in words]
        environment = self.environment(service)
        return not subprocess.run(words, env=environment, capture_output=True).returncode

    def start_proxy(self):
        extra = {"HOME": str(self.folder), "PARTIALGC_TLS_BIND": "127.0.0.1"}
        command = [need("caddy"), "run", "--config", "Caddyfile", "--adapter", "caddyfile"]
        self._spawn(command, {**self.environment("tls"), **extra})
        eventually(lambda: accepts(self.port) and accepts(self.web_port))

    def _spawn(self, command, environment):
        with tempfile.NamedTemporaryFile("a", suffix=".log", dir=self.folder, delete=False) as log:
            options = {"stderr": log, "stdout": subprocess.DEVNULL, "process_group": 0}
            process = subprocess.Popen(command, env=environment, cwd=self.folder, **options)
        process.log = Path(log.name)
        self.callback(process.kill)
        self.callback(process.wait, 30)
        self.callback(process.terminate)
        return process


@pytest.fixture(scope="module")
def hosts(services, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hosts")
    with (
        Host("generator", folder / "generator", services) as generator,
        Host("cloud", folder / "cloud", services) as cloud,
    ):
        both = [generator, cloud]
        (folder / "both.crt").write_text("".join(host.certificate.read_text() for host in both))
        for host, options in ((generator, []), (cloud, ["--link-host", "127.0.0.1"])):
            assert host.start("migrate").wait(120) == 0
            said = host.run("init", host.role, "--url", host.url, *options)
            host.fingerprint = re.search(r"Fingerprint: (\w+)", said)[1]
        for host, peer in (both, both[::-1]):
            file = (peer.folder / "keys" / keys.OWN_PAIRING).read_text()
            host.run("pair", "-", "--fingerprint", peer.fingerprint, input=file)
            host.running = {name: host.start(name) for name in ("web", "worker", "sweep")}
        for host in both:
            host.start_proxy()
        yield both


@pytest.fixture(scope="module")
def client(hosts):
    for host in hosts:
        host.token = host.run("token", "issue", "ada").strip()
    access = [part for host in hosts for part in (host.url, host.token)]
    with closing(Client(*access, ca_file=hosts[0].folder.parent / "both.crt")) as client:
        yield client


def browser(host):
    return httpx.Client(verify=ssl.create_default_context(cafile=host.certificate), trust_env=False)


def test_two_paired_hosts_serve_sessions_over_https_and_then_on_other_workers(hosts, client):
    computation = client.create(tally)
    assert computation.run("add", amount=5) == {"total": 5}
    for host in hosts:
        old, host.running["worker"] = host.running["worker"], host.start("worker")
        old.terminate()
        assert old.wait(60) == 0
    assert computation.run("add", amount=6) == {"total": 11}
    for host in hosts:
        assert not list(host.folder.glob("data/*.sqlite3"))


def test_a_deployed_site_passes_djangos_deployment_checks(hosts):
    for host in hosts:
        assert "no issues" in host.run("check", "--deploy", "--fail-level", "WARNING")


def test_the_admin_works_behind_the_proxy_with_secure_cookies(hosts):
    host, password = hosts[1], "a long enough password"
    creation = ["createsuperuser", "--no-input", "--username=root", "--email=root@example.invalid"]
    environment = {**host.environment("web"), "DJANGO_SUPERUSER_PASSWORD": password}
    output_of(*ENTRYPOINT, *creation, environment=environment)
    with browser(host) as http:
        form = http.get(f"{host.url}/admin/", follow_redirects=True)
        assert "max-age" in form.headers["Strict-Transport-Security"]
        token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', form.text)[1]
        fields = {"username": "root", "password": password, "csrfmiddlewaretoken": token}
        http.post(form.url, data=fields, headers={"Origin": host.url})
        assert http.get(f"{host.url}/admin/").status_code == 200
        assert [cookie.secure for cookie in http.cookies.jar] == [True, True]
        assert http.get(f"{host.url}/static/admin/css/base.css").status_code == 200


def test_a_request_that_did_not_come_by_https_is_not_served(hosts):
    with browser(hosts[0]) as http:
        response = http.get(f"http://127.0.0.1:{hosts[0].web_port}/api/v1/site")
    assert response.status_code == 301
    assert response.headers["Location"].startswith("https://")


def test_only_the_proxy_and_the_clouds_link_are_published(hosts):
    published = [{name for name, s in host.services.items() if s.get("ports")} for host in hosts]
    assert published == [{"tls"}, {"tls", "worker"}]


def test_every_build_takes_its_extra_package_from_the_env_file(hosts):
    assert hosts[0].services["migrate"]["build"]["args"]["ALSO_INSTALL"] == "django-storages[s3]"


@pytest.mark.parametrize(
    ("storage", "status"), [("", 0), ("mounted.Later", 0), ("storages.backends.absent.Storage", 1)]
)
def test_a_build_fails_that_lacks_the_package_of_the_sites_storage(storage, status):
    step = re.search(r"^RUN (case .*)", DOCKERFILE, re.MULTILINE)[1]
    step = step.replace("/opt/partialgc/bin/python", sys.executable)
    done = subprocess.run(step, shell=True, env={"PARTIALGC_STORAGE": storage}, capture_output=True)
    assert (done.returncode, b"ALSO_INSTALL" in done.stderr) == (status, bool(status))


def test_every_service_that_keeps_running_has_a_health_check(hosts, trial):
    for services in (hosts[1].services, trial):
        unchecked = {name for name, service in services.items() if "healthcheck" not in service}
        assert {name.rpartition("-")[2] for name in unchecked} <= {"migrate", "prepare", "pair"}


@pytest.fixture(scope="module")
def trial():
    return rendered(DOCKER, "--file", "compose.trial.yaml")


@attack(
    "Reading labels and keys from a core dump",
    "the services and their containers may write none",
    "no dump",
    also="test_a_slot_that_is_spawned_ignores_sigterm_and_dumps_no_core",
)
def test_no_container_may_dump_core(hosts, trial):
    for service in [*hosts[1].services.values(), *trial.values()]:
        assert service["ulimits"] == {"core": 0}


def stopped_after(services, name):
    """Compose stops a service before all that it depends on."""
    direct = set(services[name].get("depends_on", ()))
    return direct.union(*(stopped_after(services, other) for other in direct))


def test_a_worker_stops_before_all_that_its_last_sessions_need(hosts, trial):
    assert {"web", "tls", "postgres", "redis"} <= stopped_after(hosts[1].services, "worker")
    roles = "generator", "cloud"
    needed = {role + part for role in roles for part in ("", "-web", "-postgres", "-redis")}
    for role in roles:
        assert needed <= stopped_after(trial, f"{role}-worker")


def test_sigterm_to_a_whole_group_ends_each_service_cleanly_and_lets_a_session_finish(
    hosts, client
):
    """It comes last of those that need the cloud, which it leaves stopped."""
    generator, cloud = hosts
    computation, services = client.create(tally), cloud.running
    assert all(eventually(partial(cloud.is_healthy, name)) for name in services)
    with browser(cloud) as http, ThreadPoolExecutor(1) as pool:
        http.headers["Authorization"] = f"Bearer {cloud.token}"
        sessions = f"{cloud.url}/api/v1/computations/{computation.id}/sessions"
        # The cloud's worker is in mid-session for as long as the generator's cannot join it.
        os.killpg(generator.running["worker"].pid, signal.SIGSTOP)
        try:
            ticket = computation.submit("add", amount=5)
            eventually(lambda: http.get(sessions).json()["results"][0]["status"] == "running")
            os.killpg(services["worker"].pid, signal.SIGTERM)
            time.sleep(0.5)
        finally:
            os.killpg(generator.running["worker"].pid, signal.SIGCONT)
        assert ticket.result(timeout=60) == {"total": 5}
        computation.submit("add", amount=1)
        waiting = http.get(sessions).json()["results"][-1]["id"]
        pool.submit(http.get, f"{sessions}/{waiting}?wait=30", timeout=60)
        time.sleep(0.5)
        for name in ("web", "sweep"):
            os.killpg(services[name].pid, signal.SIGTERM)
        statuses = {name: process.wait(60) for name, process in services.items()}
    assert statuses == dict.fromkeys(services, 0)
    for name, process in services.items():
        records = [json.loads(line) for line in process.log.read_text().splitlines()]
        assert [record for record in records if record["level"] not in ("info", "warning")] == []
        assert records[-1]["message"] == f"the {name} process was told to stop, and has stopped"
    assert not cloud.is_healthy("web")


def test_the_trial_keeps_its_sites_apart():
    services = rendered(DOCKER, "--file", "compose.trial.yaml")

    def held(role, kind):
        mine = (service for name, service in services.items() if name.startswith(role))
        return {entry.split(":")[0] for service in mine for entry in service.get(kind, ())}

    assert held("generator", "networks") & held("cloud", "networks") == {"between"}
    shared = held("generator", "volumes") & held("cloud", "volumes")
    assert shared == {"exchange", str(DOCKER.resolve() / "Caddyfile")}


def test_the_trials_script_pairs_its_sites_by_public_files_and_can_run_again(tmp_path):
    services = rendered(DOCKER, "--file", "compose.trial.yaml")
    exchange = tmp_path / "exchange"
    exchange.mkdir()
    for step in ("prepare", "pair", "prepare", "pair"):
        for role in ("generator", "cloud"):
            folder = tmp_path / role
            folder.mkdir(exist_ok=True)
            environment = {"EXCHANGE": exchange, "CERTIFICATES": folder, "PARTIALGC_DATA": folder}
            environment["PARTIALGC_KEYS"] = folder / "keys"
            command = services[f"{role}-{step}"]["command"]
            output_of("sh", DOCKER / "trial.sh", *command, environment=environment)
    cloud = keys.read_pairing(tmp_path / "generator" / "keys" / keys.PEER_PAIRING)
    assert cloud == keys.read_pairing(tmp_path / "cloud" / "keys" / keys.OWN_PAIRING)
    assert set(cloud.link_hosts) < services.keys()
    assert not any("PRIVATE" in file.read_text() for file in exchange.iterdir())
