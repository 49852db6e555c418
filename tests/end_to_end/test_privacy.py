"""The attendance list on real processes, and then a search of all that either site has."""

import base64
import json
import re
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import redis

from partialgc import Client, apps
from tests.partialgc.client.support import Relay
from tests.support.processes import pids_of
from tests.support.services import eventually

NAMES = ["Quenby Zylberstajn", "Ælfþryð of Wrocław", "東海林 小百合"]
ROLES = ["generator", "cloud"]

# What the site's own operator could read, with its keys: one line for each value.
DUMP = """
from django.apps import apps
from computations import models
from computations.rules.attempts import state
for model in apps.get_models():
    for row in model.objects.all():
        print("plain", repr([getattr(row, f.attname) for f in model._meta.fields]).encode().hex())
        for field in getattr(row, "SEALED", ()):
            if len(getattr(row, field)):
                print("sealed", row.unseal(field).hex())
for row in models.SavedLabels.objects.all():
    print("sealed", state.read_labels(row).hex())
"""


def spellings(secret):
    """Raw, hex, JSON-escaped, and base64 at each of its three alignments."""
    found = {secret, secret.hex().encode(), secret.hex().upper().encode()}
    with suppress(UnicodeError):
        found.add(json.dumps(secret.decode())[1:-1].encode())
    for shift in range(3):
        for encode in (base64.b64encode, base64.urlsafe_b64encode):
            found.add(encode(bytes(shift) + secret)[4:-4])
    return found


def locations_of(secrets, locations):
    needles = {spelling for secret in secrets for spelling in spellings(secret)}
    return {location for location, data in locations.items() if any(n in data for n in needles)}


@contextmanager
def redis_traffic(site):
    """Every command that the site's Redis is given, and so every key and Celery message."""
    url = site.environment["PARTIALGC_BROKER_URL"].replace("redis+socket", "unix")
    commands = []
    with redis.Redis.from_url(url, socket_timeout=60) as client, client.monitor() as monitor:

        def listen():
            while (command := monitor.next_command()["command"]) != "ECHO done":
                commands.append(command)

        listener = threading.Thread(target=listen)
        listener.start()
        yield commands
        client.echo("done")
        listener.join()


def memory_of(pid):
    parts = []
    with Path(f"/proc/{pid}/mem").open("rb", buffering=0) as memory:
        for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
            if span := re.match(r"(\w+)-(\w+) rw", line):
                start, end = (int(number, 16) for number in span.groups())
                with suppress(OSError):
                    memory.seek(start)
                    pages = np.frombuffer(memory.read(end - start), np.uint64).reshape(-1, 512)
                    parts.append(pages[pages.any(axis=1)].tobytes())  # most were never touched
    return b"".join(parts)


def holdings(site, relay, commands):
    files = {
        f"file {path.relative_to(site.folder)}": path.read_bytes()
        for path in site.folder.rglob("*")
        if path.is_file()
    }
    values = {"plain": [], "sealed": []}
    for line in site.manage("shell", "--no-imports", "-c", DUMP).splitlines():
        kind, _, text = line.partition(" ")
        values[kind].append(bytes.fromhex(text))
    outside = {**files, "redis": "\n".join(commands).encode(), "rows": b"".join(values["plain"])}
    requests = b"".join(exchange.target.encode() + exchange.body for exchange in relay.seen)
    inside = {"requests": requests, "unsealed": b"".join(values["sealed"])}
    return SimpleNamespace(
        outside=outside,
        everything=outside | inside,
        sealed=values["sealed"],
        halves=[base64.b64decode(body["half"]) for body in relay.halves()],
        commands=commands,
    )


@pytest.fixture(scope="module")
def story(start_sites, tmp_path_factory):
    with ExitStack() as stack:
        sites = stack.enter_context(start_sites(tmp_path_factory.mktemp("story")))
        both = {role: getattr(sites, role) for role in ROLES}
        relays = {role: stack.enter_context(Relay(site.url)) for role, site in both.items()}

        def client(name):
            first, second = sites.tokens(name)
            urls = relays["generator"].url, relays["cloud"].url
            return stack.enter_context(Client(urls[0], first, urls[1], second))

        with redis_traffic(sites.generator) as first, redis_traffic(sites.cloud) as second:
            sheet = client("host").create(apps.attendance(4))
            sheet.run("start", count=0)
            for number, name in enumerate(NAMES):
                guest = client(f"guest{number}")
                sheet.invite(guest.user)
                assert guest.open(sheet.id).run("sign_in", name=name) == {"accepted": True}
            assert sheet.run("report") == {"count": 3, "names": [*NAMES, ""]}
            eventually(
                lambda: all(s.log.read_text().count("succeeded") >= 5 for s in both.values())
            )
        commands = {"generator": first, "cloud": second}
        held = {role: holdings(both[role], relays[role], commands[role]) for role in ROLES}
        yield SimpleNamespace(sites=sites, held=held, id=sheet.id)


def private_parts(halves):
    """A half's seed, and the cloud's share. The audits are meant to be shown to the other site."""
    return [part for half in halves for part in (half[:16], half[80:]) if len(part) >= 16]


def other(role):
    return ROLES[1 - ROLES.index(role)]


@pytest.mark.parametrize("role", ROLES)
def test_no_name_is_in_any_file_log_row_request_or_redis_command(story, role):
    held = story.held[role]
    assert locations_of([name.encode() for name in NAMES], held.everything) == set()
    # The search does find what is there.
    found = locations_of([story.id.encode()], held.everything)
    assert {"file site.log", "requests"} <= found
    assert "redis" in locations_of([b"workers."], held.everything)


@pytest.mark.parametrize("role", ROLES)
def test_a_site_never_receives_the_other_half(story, role):
    held = story.held[role]
    assert len(held.halves) == 5
    assert locations_of(private_parts(story.held[other(role)].halves), held.everything) == set()
    assert locations_of(private_parts(held.halves), held.everything) == {"requests"}


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/mem").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize("role", ROLES)
def test_nor_is_a_name_or_the_other_half_in_the_memory_of_any_process(story, role):
    secrets = [name.encode() for name in NAMES] + private_parts(story.held[other(role)].halves)
    control = set()
    for pid in pids_of(getattr(story.sites, role)):
        memory = memory_of(pid)
        assert not any(secret in memory for secret in secrets)
        control.add(story.id.encode() in memory)
    assert True in control


@pytest.mark.parametrize("role", ROLES)
def test_no_label_key_or_token_is_outside_the_seals(story, role):
    held = story.held[role]
    blocks = [value[len(value) // 2 :][:24] for value in held.sealed]
    blocks = [block for block in blocks if len(set(block)) > 12]
    tokens = [token[-40:].encode() for token in story.sites.tokens("host")]
    assert len(blocks) >= 2
    assert locations_of(blocks + tokens, held.outside) == set()


@pytest.mark.parametrize("role", ROLES)
def test_celery_messages_carry_only_ids(story, role):
    commands = story.held[role].commands
    calls = [c for c in commands if c.startswith("LPUSH celery ")]
    tasks = [c for c in commands if c.startswith("HSET partialgc:turns:tasks ")]
    assert min(len(calls), len(tasks)) >= 5
    for call in calls:
        body = re.search(r'"body": ?"([^"]+)"', call)[1]
        assert json.loads(base64.b64decode(body))[:2] == [[], {}]
    for task in tasks:
        _, arguments = json.loads(task[task.index("[") :])
        assert arguments
        assert all(re.fullmatch(r"[0-9a-f-]{1,36}", argument) for argument in arguments)


def test_the_sites_share_no_key(story):
    folders = [getattr(story.sites, role).folder / "keys" for role in ROLES]
    private = [path for f in folders for path in f.iterdir() if "peer" not in path.name]
    private = [path for path in private if path.name != "on-postgres"]  # an empty mark
    assert len({path.read_bytes() for path in private}) == len(private) == 10
    assert {path.stat().st_mode & 0o777 for path in private} == {0o600}
