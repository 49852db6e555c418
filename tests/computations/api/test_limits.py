"""Past each limit the answer is a problem document, and it comes before the work or the memory."""

import base64
import dataclasses
import hashlib
import itertools
import json
import re
import sys
import threading
import tracemalloc
import zlib
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

import numpy as np
import pytest

from computations.api import base, problems
from computations.peer import signatures
from computations.rules import applications
from computations.site.keys import Misconfigured
from computations.site.settings import Limits
from partialgc import Application, UInt
from partialgc_protocol.circuits import bundle, types
from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.manifest import MAX_MEMBERS, Manifest
from partialgc_protocol.evaluator.header import computation_id
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.answers import refused
from tests.support.people import Person, b64, ok

BIT = {"kind": "bit"}
EMPTY = Circuit(1, 3, np.zeros((0, 3), np.uint32), np.zeros(0, np.uint32))


@pytest.fixture
def ann(world):
    return Person(world, "ann")


@contextmanager
def within(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes << 20
    finally:
        tracemalloc.stop()


def stage(**changes):
    fields = ("public_inputs", "evaluator_inputs", "generator_inputs", "loads")
    fields += ("evaluator_outputs", "generator_outputs", "saves")
    sizes = {"circuit": EMPTY.digest, "gates": 0, "ands": 0, "slots": 3}
    return sizes | dict.fromkeys(fields, ()) | changes


def manifest(*stages, state=(), **changes):
    """A manifest in canonical form, with a program for each stage and a variable for each type."""
    described = {"format": 1, "name": "test", "max_members": 1}
    described["state"] = [{"name": f"v{k}", "type": t, "initial": ""} for k, t in enumerate(state)]
    described["carries"] = []
    described["programs"] = [
        {"name": f"p{k}", "owner_only": False, "stages": [each]}
        for k, each in enumerate(stages or [stage()])
    ]
    return json.dumps(described | changes, separators=(",", ":")).encode()


def upload(person, text, *circuits):
    sections = text, *(circuits or [zlib.compress(EMPTY.to_bytes())])
    data = bundle.MAGIC + b"".join(len(part).to_bytes(4, "little") + part for part in sections)
    path = f"applications/{hashlib.sha256(text).hexdigest()}"
    return person.ask(person.world.cloud, "PUT", path, data)


def create(person, app, circuits):
    compiled, salt, site = app.compile(), uuid4().hex, person.world.cloud
    ok(person.ask(site, "PUT", f"applications/{compiled.manifest.digest}", compiled.to_bytes()))
    body = {"application": compiled.manifest.digest, "circuits": circuits, "salt": salt}
    return person.ask(site, "PUT", f"computations/{computation_id(person.name, salt)}", body)


def test_the_manual_gives_every_setting_with_its_default():
    text = (Path(__file__).parents[3] / "docs/operators/limits.md").read_text()
    rows = re.findall(r"\| ([\d,]+|none)[^|]*\| `PARTIALGC_(\w+)` \|", text)
    stated = {name.lower(): None if n == "none" else int(n.replace(",", "")) for n, name in rows}
    assert stated == dataclasses.asdict(Limits())


def test_a_limit_is_set_from_the_environment(monkeypatch):
    monkeypatch.setenv("PARTIALGC_MAX_LONG_POLLS", "7")
    assert Limits.from_environment().max_long_polls == 7
    for wrong in "0", "-1", "1.5", "many":
        monkeypatch.setenv("PARTIALGC_MAX_LONG_POLLS", wrong)
        with pytest.raises(Misconfigured, match="PARTIALGC_MAX_LONG_POLLS"):
            Limits.from_environment()


def test_a_request_may_take_the_limit_and_not_a_byte_more(world, fresh, limit):
    limit(max_request_bytes=100)
    path = f"{fresh.path}/members/host"
    ok(fresh.owner.ask(world.cloud, "PUT", path, b"{}".ljust(100)))
    refused(fresh.owner.ask(world.cloud, "PUT", path, b"{}".ljust(101)), 413, "at most 100 bytes")
    headers = {signatures.TIME: str(world.now.timestamp())}
    refused(world.cloud.request("POST", "/peer/v1/ping", bytes(101), headers=headers), 413)


def test_a_bundle_may_take_the_limit_and_not_a_byte_more(ann, limit):
    size = len(programs.ledger().compile().to_bytes())
    limit(max_bundle_bytes=size)
    ok(create(ann, programs.ledger(), 5))
    refused(ann.ask(ann.world.cloud, "PUT", f"applications/{'0' * 64}", bytes(size + 1)), 413)


def test_an_upload_that_waits_too_long_for_the_lock_is_told_to_come_back(ann, limit):
    limit(max_wait_seconds=0.01)
    with applications._validation_lock:
        refused(upload(ann, manifest()), 429, "busy with other uploads")
    ok(upload(ann, manifest()))


@attack("State too large to store", "labels saved", "refused")
@without("state-limit")
def test_state_bits_times_circuits_are_limited(ann, limit):
    manifest = programs.ledger().compile().manifest
    limit(max_state_labels=5 * manifest.state_width(manifest.variables))
    ok(create(ann, programs.ledger(), 5))
    refused(create(ann, programs.ledger(), 6), 413, "saved labels")


@attack("A stage too large to hold", "labels in memory", "refused")
@without("memory-limit")
def test_live_wires_times_circuits_are_limited(ann, limit):
    limit(max_live_labels=100_000)
    ok(create(ann, programs.ledger(), 5))
    refused(create(ann, programs.ledger(), 128), 413, "labels in memory")


@attack("An input too large to send", "its width", "refused")
@without("input-limit", put="1 << 30")
@pytest.mark.parametrize("kind", ["evaluator_input", "public_input", "generator_input"])
def test_a_computation_whose_input_no_request_could_carry_is_refused(ann, limit, kind):
    app = Application("wide")

    @app.program()
    def take(run):
        getattr(run, kind)("x", UInt(4001))

    limit(max_request_bytes=1000)
    refused(create(ann, app, 5), 413, "4,000 bits")


@attack("Filling the queue", "a limit for each member", "refused")
@without("member-queue-limit")
@pytest.mark.medium
def test_waiting_sessions_are_limited_for_each_member(world, fresh, limit):
    limit(max_waiting_sessions=2)
    first, _, third = fresh.submit("report"), fresh.submit("report"), fresh.prepare("report")
    for site in world.sites:
        refused(third.put(site), 429, "at most 2 sessions waiting")
        assert first.put(site).status_code == 200
    fresh.submit("add", by=fresh.invite("ann"), amount=1)
    world.settle()
    third.send()


@attack("Filling the queue of inputs", "its limit", "refused")
@without("input-queue-limit")
def test_queued_inputs_are_limited(world, fresh, limit):
    limit(max_queued_inputs=1)
    fresh.give(bonus=1, queued=True)
    path = f"{fresh.path}/generator-inputs/{uuid4()}"
    body = {"queued": True, "values": {"bonus": b64(bytes(2))}}
    refused(fresh.operator.ask(world.generator, "PUT", path, body), 429, "at most 1 inputs")
    fresh.run("add_bonus")
    ok(fresh.operator.ask(world.generator, "PUT", path, body))


def test_requests_are_limited_for_each_user_and_minute(world, ann, limit):
    limit(max_requests_per_minute=2)
    answers = [ann.ask(world.cloud, "GET", "computations") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    refused(answers[2], 429)
    ok(Person(world, "bob").ask(world.cloud, "GET", "computations"))
    world.now += timedelta(seconds=int(answers[2]["Retry-After"]))
    ok(ann.ask(world.cloud, "GET", "computations"))


def test_a_wait_is_cut_to_the_limit(world, fresh, limit):
    limit(max_wait_seconds=0.05)
    path = f"{fresh.submit('report').path}?wait=1e9"
    assert ok(fresh.owner.ask(world.cloud, "GET", path))["status"] == "waiting"


def test_a_wait_beyond_the_limit_of_long_polls_is_answered_at_once(world, fresh, limit):
    limit(max_long_polls=1)
    submission, waits = fresh.submit("report"), []
    asked, freed = threading.Event(), threading.Event()

    def wait(topic, seconds):
        waits.append(topic)
        asked.set()
        freed.wait(30)

    def poll():
        return ok(fresh.owner.ask(world.cloud, "GET", f"{submission.path}?wait=30"))

    world.cloud.conf.broker.wait = wait
    first = threading.Thread(target=poll)
    first.start()
    assert asked.wait(30)
    assert (poll()["status"], len(waits)) == ("waiting", 1)
    world.settle()
    freed.set()
    first.join()


def test_a_lone_half_expires(world, fresh):
    submission = fresh.prepare("report")
    ok(submission.put(world.generator))
    world.tick(Limits.session_seconds - 1)
    assert submission.at(world.generator)["status"] == "waiting"
    world.tick(2)
    assert submission.at(world.generator)["status"] == "expired"


def test_a_run_that_is_left_part_way_expires(world, fresh):
    fresh.run("in_stages", first=1)
    world.tick(Limits.run_seconds - 1)
    assert ok(fresh.owner.ask(world.cloud, "GET", fresh.path))["run"]
    world.tick(2)
    assert ok(fresh.owner.ask(world.cloud, "GET", fresh.path))["run"] is None


def test_a_page_is_cut_to_the_limit(world, fresh, monkeypatch):
    monkeypatch.setattr(base, "MAX_PAGE", 1)
    fresh.invite("ann")
    page = ok(fresh.owner.ask(world.cloud, "GET", f"{fresh.path}/members?page_size={10**30}"))
    assert (len(page["results"]), bool(page["next"])) == (1, True)


def nested(depth):
    return BIT if depth == 1 else {"kind": "array", "item": nested(depth - 1), "n": 1}


def test_types_may_be_as_deep_and_as_wide_as_the_limits(ann):
    widest = {"kind": "uint", "n": types.MAX_WIDTH}
    ok(upload(ann, manifest(state=[nested(types.MAX_DEPTH), widest])))


WIDEST = [{"name": name, "type": {"kind": "uint", "n": types.MAX_WIDTH}} for name in "ab"]
HALF = bundle.MAX_GATES // 2 + 1
PAST_A_LIMIT = {
    "nest at most 16": manifest(state=[nested(types.MAX_DEPTH + 1)]),
    "malformed": manifest(state=["T"]).replace(b'"T"', b"[" * 100_000 + b"]" * 100_000),
    "16,777,216 bits": manifest(state=[{"kind": "uint", "n": types.MAX_WIDTH + 1}]),
    "may hold at most": manifest(state=[{"kind": "array", "item": BIT, "n": 1 << 62}]),
    "33,554,432 gates": manifest(stage(gates=HALF), stage(gates=HALF, circuit="0" * 64)),
    "33,554,432 inputs and outputs": manifest(stage(evaluator_inputs=WIDEST)),
    "4,194,304 bytes": manifest().ljust(bundle.MAX_MANIFEST_BYTES + 1),
    "16777215": manifest(max_members=MAX_MEMBERS + 1),
    "length <= 200": manifest(name="x" * 201),
    "$.name": manifest(name="\0"),
    "manifest is malformed": manifest(name="\ud800"),
}


@pytest.mark.parametrize("words", PAST_A_LIMIT)
def test_a_manifest_past_a_limit_is_refused_before_memory_is_taken(ann, words):
    with within(megabytes=40):
        refused(upload(ann, PAST_A_LIMIT[words]), 400, words)


@pytest.mark.parametrize(("gates", "megabytes"), [(0, 4), (2 << 20, 32)])
def test_a_deflate_bomb_takes_only_the_memory_of_the_gates_that_it_declares(ann, gates, megabytes):
    bomb = zlib.compress(EMPTY.to_bytes() + bytes(64 << 20), 1)
    with within(megabytes):
        refused(upload(ann, manifest(stage(gates=gates)), bomb), 400, "circuit")


def test_checking_a_manifest_takes_work_in_proportion_to_its_size():
    def calls(size):
        """Lines of Python run, which unlike seconds are the same every time."""
        text, count = manifest(*[stage()] * size, state=[BIT] * size), itertools.count()

        def trace(*event):
            next(count)
            return trace

        outer = sys.gettrace()
        sys.settrace(trace)
        try:
            Manifest.from_bytes(text)
        finally:
            sys.settrace(outer)
        return next(count)

    assert calls(1000) < 11 * calls(100)


@pytest.mark.medium
def test_a_problem_document_stays_small(world, fresh):
    inputs = f"{fresh.path}/generator-inputs/{uuid4()}"
    for body in (
        {"values": dict.fromkeys(map(str, range(100_000)), 1)},
        {"values": {"x" * 1_000_000: ""}},
        {"x" * 1_000_000: 1},
    ):
        detail = refused(fresh.operator.ask(world.generator, "PUT", inputs, body), 400)["detail"]
        assert len(detail) <= problems.MAX_DETAIL


@pytest.mark.parametrize(
    "body",
    [b"[" * 100_000, b'{"number":' + b"9" * 5000 + b"}", b'{"number":1e999}', b'{"\xff":1}'],
    ids=["deep", "long", "infinite", "not UTF-8"],
)
def test_json_that_python_cannot_hold_is_refused(world, fresh, body):
    refused(fresh.owner.ask(world.cloud, "PUT", f"{fresh.path}/members/host", body), 400)


@pytest.mark.parametrize("text", ["a\0b", "\ud800", "x" * 201], ids=["NUL", "surrogate", "long"])
def test_text_that_a_database_cannot_hold_is_refused(world, fresh, text):
    quoted = quote(text, errors="surrogatepass")
    submission, site = fresh.prepare("report"), world.generator
    salted = {"application": fresh.manifest.digest, "circuits": 5, "salt": text + "x" * 16}
    inputs = f"{fresh.path}/generator-inputs/{uuid4()}"
    for answer in (
        submission.put(site, program=text),
        submission.put(site, evaluator=text),
        fresh.owner.ask(site, "PUT", fresh.path, salted),
        fresh.owner.ask(site, "PUT", f"{fresh.path}/members/{quoted}", {}),
        fresh.owner.ask(site, "DELETE", f"{fresh.path}/members/{quoted}"),
        fresh.operator.ask(site, "PUT", inputs, {"values": {text: ""}}),
    ):
        assert refused(answer, answer.status_code)["status"] in (400, 404)
    for path in f"computations?owner={quoted}", f"{fresh.path}/sessions?program={quoted}":
        answer = fresh.owner.ask(site, "GET", path)
        assert answer.status_code == 400 or answer.data["results"] == []


@pytest.mark.parametrize(
    "position", ["x", "%00", "9" * 30, "0001-01-01T00:00%2B23:00", "2020-01-01", "2020-13-01"]
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_made_up_cursor_gives_a_page_or_a_problem(world, fresh, position):
    cursor = quote(base64.b64encode(f"p={position}".encode()))
    for path in "computations", f"{fresh.path}/sessions", f"{fresh.path}/generator-outputs":
        answer = fresh.operator.ask(world.generator, "GET", f"{path}?cursor={cursor}")
        if answer.status_code != 200:
            refused(answer, 404, "cursor")
