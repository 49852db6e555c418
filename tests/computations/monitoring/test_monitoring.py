"""`/healthz`, `/readyz`, `/metrics` and the logs."""

import json
import logging
import threading
from datetime import timedelta
from uuid import uuid4

import pytest
from django.contrib.auth.models import User
from django.db import OperationalError, connection
from prometheus_client.parser import text_string_to_metric_families

from computations.models import SavedRow, Token
from computations.monitoring import health, heartbeats
from computations.rules.lifecycle import computations, restores, upgrades
from computations.rules.members import tokens
from partialgc_protocol.cut_and_choose.engine import CutAndChoose
from tests.mutations.marks import attack, without
from tests.support.answers import refused
from tests.support.races import raising


@pytest.fixture
def logged(monkeypatch):
    """The lines that the site's own handler writes."""
    (handler,) = (each for each in logging.getLogger().handlers if each.name == "stderr")
    lines = []
    monkeypatch.setattr(handler, "emit", lambda record: lines.append(handler.format(record)))
    return lines


def down(world):
    """What is not ready, once the last findings are stale."""
    world.now += timedelta(seconds=health.FRESH_SECONDS + 1)
    answer = world.cloud.request("GET", "/readyz")
    parts = [name for name, is_up in answer.data["checks"].items() if not is_up]
    assert (answer.status_code, answer.data["ready"]) == ((503, False) if parts else (200, True))
    return parts


def test_a_site_is_not_ready_without_its_broker_but_is_still_alive(world, redis_server):
    assert down(world) == []
    redis_server.close()
    assert down(world) == ["broker", "worker", "sweep"]
    assert world.cloud.request("GET", "/healthz").status_code == 200


def test_a_site_is_not_ready_once_its_workers_heartbeat_has_lapsed(world, redis_server):
    redis = world.cloud.conf.broker.redis
    for key in redis.keys("*worker*"):
        assert 0 < redis.ttl(key) <= heartbeats.LAPSE_SECONDS
        redis.expire(key, 0)
    assert down(world) == ["worker"]


def test_a_site_is_not_ready_without_its_database(world, redis_server):
    with world.cloud.bound():
        connection.execute_wrappers.append(raising(OperationalError("gone")))
    assert down(world) == ["database"]


def test_a_lost_peer_is_logged_once_and_so_is_its_return(world, redis_server, logged):
    sound, world.on_call = world.on_call, raising(ConnectionError("refused"))
    assert [down(world), down(world)] == [["peer"], ["peer"]]
    world.on_call = sound
    assert down(world) == []
    assert [json.loads(line)["message"] for line in logged] == [
        "the peer is not ready: the generator cannot be reached",
        "the peer is ready again",
    ]


def test_many_questions_make_one_call_to_the_peer(world, redis_server):
    for _ in range(50):
        assert world.cloud.request("GET", "/readyz").status_code == 200
    assert [verb for verb, *_ in world.calls] == ["ping"]


def test_a_peer_that_hangs_holds_up_one_request_only(world, redis_server):
    assert down(world) == []
    asked, freed = threading.Event(), threading.Event()

    def hang(verb, deliver):
        asked.set()
        freed.wait(30)
        return deliver()

    world.on_call = hang
    first = threading.Thread(target=down, args=[world])
    first.start()
    assert asked.wait(30)
    assert down(world) == []
    assert len(world.calls) == 1
    freed.set()
    first.join()


def metrics(answer):
    return {
        (sample.name.removeprefix("partialgc_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(answer.content.decode())
        for sample in family.samples
    }


@attack("Using a token for the metrics on another route", "the token's kind", "401")
@without("token-scope")
def test_a_token_for_the_metrics_reads_them_and_nothing_else(world, redis_server):
    def statuses(token):
        answers = (world.cloud.request("GET", it, token=token) for it in ("/metrics", "site"))
        return [answer.status_code for answer in answers]

    for is_staff in (False, True):
        full = world.cloud.user(f"user{is_staff}", is_staff=is_staff)
        with world.cloud.bound():
            token = tokens.issue(User.objects.get(is_staff=is_staff), metrics_only=True)
        assert statuses(token) == [200, 401]
        assert statuses(full) == [200 if is_staff else 403, 200]
    with world.cloud.bound():
        tokens.revoke(Token.objects.latest("pk"))
    assert statuses(token) == [401, 401]


def test_metrics_show_what_awaits_an_operator(world, fresh, redis_server):
    def awaiting():
        found = metrics(fresh.operator.ask(world.cloud, "GET", "/metrics"))
        assert 0 < found["disk_bytes", "free"] < found["disk_bytes", "total"]
        names = "upgrades_awaiting_approval", "diverged_computations", "restores"
        return [found[name,] for name in names]

    assert awaiting() == [0, 0, 0]
    with world.cloud.bound():
        upgrades.new(fresh.row(world.cloud), uuid4()).save()
        assert awaiting() == [1, 0, 0]
        computations.diverge(fresh.id)
        assert awaiting() == [1, 1, 0]
        restores.declare()
        assert awaiting() == [0, 0, 1]


def test_metrics_count_what_the_site_has_done(world, ledger, redis_server):
    ledger.submit("add", amount=1)
    world.now += timedelta(seconds=5)
    found = metrics(ledger.operator.ask(world.cloud, "GET", "/metrics"))
    assert [found["sessions", status] for status in ("succeeded", "waiting", "failed")] == [1, 1, 0]
    assert found["computations", "active"] == found["ready", "peer"] == 1
    assert found[("oldest_waiting_seconds",)] == 5
    assert found["stored_bytes", "labels"] == sum(b.stat().st_size for b in world.cloud.blobs())
    assert found["recent_link_bytes", "received"] > found["recent_link_bytes", "sent"] > 0
    assert all(found["recent_phase_seconds", phase] > 0 for phase in CutAndChoose.phases)
    assert ("recent_session_seconds", "0.99") in found


def test_metrics_give_the_bytes_of_tables_rows(world, bank, redis_server):
    bank.run("fill", pot="a", amount=1)
    with world.cloud.bound():
        size = len(SavedRow.objects.get().labels)
    text = bank.operator.ask(world.cloud, "GET", "/metrics").content.decode()
    assert f'partialgc_stored_bytes{{kind="rows"}} {size}.0' in text


def test_a_sessions_end_is_logged_with_its_ids(world, fresh, logged):
    submission = fresh.submit("add", amount=1)
    world.settle()
    wanted = {"level": "info", "logger": "computations.rules.sessions"}
    wanted |= {"computation": str(fresh.id), "session": str(submission.header.session)}
    ends = [json.loads(line) for line in logged if "succeeded" in line]
    assert [{key: end[key] for key in wanted} for end in ends] == [wanted] * 2


def test_a_clients_mistakes_are_not_logged(world, fresh, logged):
    refused(world.cloud.request("GET", "computations"), 401)
    refused(world.cloud.request("GET", "nothing"), 404)
    refused(world.cloud.request("GET", "site", headers={"Host": "other.invalid"}), 400)
    refused(world.cloud.request("POST", "/peer/v1/ping"), 403)
    refused(fresh.owner.ask(world.cloud, "PUT", fresh.path, b"{"), 400)
    assert logged == []


def test_a_crash_is_one_line_with_its_ids_and_no_secret(world, fresh, logged, monkeypatch):
    token, label = fresh.owner.tokens[world.cloud], b"\x00'label\"bytes"
    error = ValueError(f"{token} redis://:password@host {label!r}\r\n\u2028\x1b[2J" + '{"a": 1}')
    monkeypatch.setattr("computations.rules.sessions.submissions.submit", raising(error))
    submission = fresh.prepare("report")
    refused(submission.put(world.cloud), 500)
    (line,) = logged
    assert line.isascii()
    assert line.isprintable()
    assert json.loads(line)["session"] == str(submission.header.session)
    assert "ValueError" in json.loads(line)["exception"]
    assert not [secret for secret in (token[-64:], "password", "label") if secret in line]
