"""`/readyz` names the part that is wrong."""

import json
import subprocess
import sys
import threading
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.db import connection

from computations.models import Blob
from computations.monitoring import health, heartbeats, stores
from computations.monitoring.stores import Unready
from computations.site import link_status
from partialgc.local import machine
from tests.support.services import need

pytestmark = pytest.mark.usefixtures("redis_server")


def faults(world):
    world.now += timedelta(seconds=health.FRESH_SECONDS + 1)
    answer = world.cloud.request("GET", "/readyz")
    found = answer.data.get("faults", {})
    assert found.keys() == {part for part, is_up in answer.data["checks"].items() if not is_up}
    assert answer.status_code == (503 if found else 200)
    assert str(world.cloud.folder) not in answer.content.decode()
    return found


def test_too_little_room_is_named_and_the_trials_leave_nothing(world, limit):
    assert faults(world) == {}
    with world.cloud.bound():
        assert (world.cloud.blobs(), Blob.objects.count()) == ([], 0)
        limit(min_free_bytes=stores.disk().total + 1)
    found = faults(world)
    assert found.keys() == {"disk", "storage"}
    assert found["disk"].startswith("the disk of the data folder is full")


def test_a_blob_store_that_takes_no_writes_is_named(world):
    (world.cloud.folder / "blobs").write_text("a file in the folder's place")
    assert faults(world) == {"storage": "the cloud cannot write to its storage: Not a directory"}


def test_a_database_that_answers_but_takes_no_writes_is_named(world):
    with world.cloud.bound(), connection.cursor() as cursor:
        is_sqlite = connection.vendor == "sqlite"
        cursor.execute(
            f"{'PRAGMA query_only' if is_sqlite else 'SET default_transaction_read_only'} = on"
        )
    assert faults(world).keys() == {"database"}
    assert "takes no writes" in faults(world)["database"]


def test_a_blocked_link_is_named_until_it_works(world):
    with world.cloud.bound():
        for _ in range(2):
            link_status.note("127.0.0.1", link_status.Cause.BLOCKED)
        assert faults(world) == {"link": link_status.fault()}
        link_status.clear("127.0.0.1")
    assert faults(world) == {}


def test_a_sweep_is_missed_when_it_is_gone_or_stuck_and_not_when_it_is_slow(
    world, limit, monkeypatch
):
    def beat_after(seconds):
        clock.monotonic = lambda: seconds
        with world.cloud.bound():
            heartbeats.beat_for_worker()
            heartbeats.beat_for_sweep()
        return faults(world)

    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(heartbeats, "time", clock)
    limit(sweep_seconds=600)
    heartbeats.note_round()
    world.cloud.conf.broker.redis.flushall()
    assert faults(world)["sweep"].startswith("no sweep is running")
    assert beat_after(600 + heartbeats.SLOWEST_ROUND_SECONDS) == {}
    assert "fail or hang" in beat_after(601 + heartbeats.SLOWEST_ROUND_SECONDS)["sweep"]
    heartbeats.note_round()
    assert beat_after(900) == {}


def test_another_hosts_worker_does_not_pass_for_this_ones(world, monkeypatch):
    with world.cloud.bound():
        heartbeats.check("worker", on_this_host=True)
        monkeypatch.setattr(heartbeats.socket, "gethostname", lambda: "another")
        heartbeats.check("worker")
        with pytest.raises(Unready, match="no worker is running"):
            heartbeats.check("worker", on_this_host=True)


def test_a_check_that_hangs_does_not_leave_the_site_green(world, monkeypatch):
    assert faults(world) == {}
    asked, freed = threading.Event(), threading.Event()
    monkeypatch.setitem(health._PROBES, "storage", lambda: asked.set() or freed.wait(60))
    first = threading.Thread(target=faults, args=[world])
    first.start()
    try:
        assert asked.wait(60)
        world.now += timedelta(seconds=health.HUNG_SECONDS)
        assert "hung" in faults(world)["storage"]
    finally:
        freed.set()
        first.join()


FILL = """
import contextlib, json, pathlib
from django.core.management import call_command
from computations.monitoring import health

call_command("migrate", verbosity=0)
health.FRESH_SECONDS = -1
health._PROBES = {part: health._PROBES[part] for part in ("database", "disk", "storage")}
found = [health.faults()]
with contextlib.suppress(OSError):
    pathlib.Path("data/filler").write_bytes(bytes(1 << 23))
# SQLite's log has room of its own, for a while.
found.append(next(it for it in (health.faults() for _ in range(1000)) if it["database"]))
pathlib.Path("data/filler").unlink()
print(json.dumps([*found, health.faults()]))
"""


@pytest.mark.slow
def test_a_disk_that_is_really_full_is_named_in_each_part(tmp_path):
    """A small disk that only the command sees."""
    (tmp_path / "data").mkdir()
    mounted = [need("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    mounted += ['mount -t tmpfs -o size=8m small data && exec "$@"', "sh"]
    if subprocess.run([*mounted, "true"], cwd=tmp_path, capture_output=True).returncode:
        pytest.skip("this machine gives a test no mounts of its own")
    command = [sys.executable, "-m", "partialgc_site.manage", "shell", "--no-imports", "-c", FILL]
    environment = machine.inherited_environment() | {"PARTIALGC_MIN_FREE_BYTES": "65536"}
    done = subprocess.run(
        [*mounted, *command], cwd=tmp_path, env=environment, capture_output=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    before, full, after = json.loads(done.stdout)
    assert before == after == {"database": "", "disk": "", "storage": ""}
    assert all("full" in cause for cause in full.values())


def test_a_heartbeat_from_before_the_clock_was_put_back_lapses_in_time(world):
    redis = world.cloud.conf.broker.redis
    redis.expire("partialgc:worker", heartbeats.LAPSE_SECONDS + 400)
    assert faults(world) == {}
    assert 0 < redis.ttl("partialgc:worker") <= heartbeats.LAPSE_SECONDS
