"""The slow wire. Times are only ever held to what it must take at the least."""

import os
import runpy
import signal
import socket
import stat
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from partialgc import InvalidValue, local_sites
from partialgc.cli import partialgc, wire
from partialgc.local import machine
from partialgc.local.relay import Direction
from partialgc.local.wire import Wire, relay
from partialgc_site.embedded.slow_wire import WireDialler
from tests.support.processes import alive, tally, working_in
from tests.support.services import eventually

ROUND_TRIP, BYTES_PER_SECOND = 0.05, 25_000_000


@pytest.fixture(scope="module")
def relay_paths():
    with relay(Wire(ROUND_TRIP, 8 * BYTES_PER_SECOND)) as paths:
        yield paths


@pytest.fixture
def dial(relay_paths):
    """Gives both ends of a new connection over the wire, the dialler's first."""
    with ExitStack() as stack, machine.listen(0) as listener:

        def dial(role="generator", relay_paths=relay_paths):
            near = stack.enter_context(
                WireDialler(relay_paths[role]).connect(*listener.getsockname(), 20)
            )
            far = stack.enter_context(listener.accept()[0])
            far.settimeout(20)
            return near, far

        yield dial


@contextmanager
def taking_at_least(seconds):
    start = time.monotonic()
    yield
    assert time.monotonic() - start >= seconds


def carry(sender, receiver, data):
    def send():
        sender.sendall(data)
        sender.shutdown(socket.SHUT_WR)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(send)
        return b"".join(iter(lambda: receiver.recv(1 << 20), b""))


@pytest.mark.medium
def test_opening_costs_a_round_trip_and_each_crossing_half_of_one(dial):
    with taking_at_least(ROUND_TRIP):
        near, far = dial()
    for sender, receiver in (near, far), (far, near):
        with taking_at_least(ROUND_TRIP / 2):
            assert carry(sender, receiver, b"closed behind this") == b"closed behind this"


@pytest.mark.medium
def test_a_direction_is_shared_by_all_connections_whoever_dialled(dial):
    ours, theirs, data = dial("generator"), dial("cloud")[::-1], os.urandom(2_000_000)
    with taking_at_least(2 * len(data) / BYTES_PER_SECOND), ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda ends: carry(*ends, data), (ours, theirs))) == [data, data]


def test_the_delay_overlaps_and_an_idle_wire_saves_nothing_up(monkeypatch):
    now, direction = 100, Direction(delay=7, bytes_per_second=1000)
    monkeypatch.setattr("partialgc.local.relay.time", SimpleNamespace(monotonic=lambda: now))
    assert [direction.reserve(500) for _ in range(3)] == [100.5, 101, 101.5]
    now = 200
    assert direction.reserve(500) == 200.5


@pytest.mark.medium
def test_a_receiver_that_does_not_read_holds_the_sender_up_and_loses_nothing(dial):
    near, far = dial()
    near.settimeout(0.3)
    sent, piece = 0, bytes(1 << 20)
    with suppress(TimeoutError):
        while sent < 100 << 20:
            sent += near.send(piece)
    assert sent < 100 << 20
    near.close()
    assert sum(map(len, iter(lambda: far.recv(1 << 20), b""))) == sent


def test_a_reset_comes_after_the_data(dial):
    near, far = dial()
    near.sendall(b"last words")
    near.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    near.close()
    assert far.recv(100) == b"last words"
    with pytest.raises(ConnectionResetError):
        far.recv(100)


def test_the_relay_resets_on_a_python_that_lacks_an_options_name(monkeypatch):
    monkeypatch.delattr(socket, "TCP_NOTSENT_LOWAT", raising=False)
    fresh = runpy.run_path(sys.modules[Direction.__module__].__file__)
    near, far = fresh["_tcp_pair"]()
    with near:
        near.sendall(b"last words")
        fresh["_reset_on_close"](near)
    with far:
        assert far.recv(100) == b"last words"
        with pytest.raises(ConnectionResetError):
            far.recv(100)


def test_writing_to_an_end_that_has_gone_fails(dial):
    near, far = dial()
    far.close()
    with pytest.raises(ConnectionError):
        eventually(lambda: not near.send(b"anyone?"), 20)


def test_the_relay_is_its_owners_alone_and_takes_no_address(relay_paths, dial):
    assert stat.S_IMODE(Path(relay_paths["cloud"]).parent.stat().st_mode) == 0o700
    with machine.listen(0) as other, socket.socket(socket.AF_UNIX) as caller:
        caller.connect(relay_paths["cloud"])
        caller.sendall(b"CONNECT 127.0.0.1:%d HTTP/1.1\r\n\r\n" % other.getsockname()[1])
        with suppress(ConnectionResetError):
            assert caller.recv(100) == b""
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.accept()
    assert carry(*dial(), b"still there") == b"still there"


def test_ended_connections_leave_nothing_open_in_the_relay(relay_paths, dial):
    (pid,) = working_in(Path(relay_paths["cloud"]).parent)
    for ends in dial(), dial()[::-1]:
        ends[0].sendall(b"unread")
        for end in ends:
            end.close()
    eventually(lambda: len(list(Path(f"/proc/{pid}/task").iterdir())) == 1 + len(relay_paths), 20)


def test_without_its_relay_a_site_does_not_go_round_it(dial, tmp_path):
    with pytest.raises(FileNotFoundError):
        dial(relay_paths={"generator": str(tmp_path / "gone")})


@pytest.mark.medium
def test_the_relay_ends_with_a_killed_parent():
    script = (
        "from partialgc.local.wire import *\n"
        "with relay(Wire(0.01)) as relay_paths: print(relay_paths['cloud'], flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as parent:
        folder = Path(parent.stdout.readline().strip()).parent
        (pid,) = working_in(folder)
        parent.send_signal(signal.SIGKILL)
    eventually(lambda: not folder.exists() and not alive([pid]))


@pytest.mark.slow
def test_sites_are_slow_to_each_other_and_reopen_with_no_wire(start_sites, tmp_path):
    with start_sites(tmp_path, round_trip=0.2, bits_per_second=10**9) as sites:
        assert str(sites.wire) == "200 ms, 1 Gbit/s"
        relay_path = Path(sites.cloud.environment["PARTIALGC_LOCAL_WIRE"])
        computation = sites.client("host").create(tally)
        assert computation.run("add", amount=1) == {"total": 1}
        with taking_at_least(3 * 0.2):
            assert computation.run("add", amount=2) == {"total": 3}
    assert not relay_path.parent.exists()
    with start_sites(tmp_path) as sites:
        computation = sites.client("host").open(computation.id)
        assert computation.run("add", amount=4) == {"total": 7}


@pytest.mark.parametrize(
    ("name", "cause", "values"),
    [
        ("round_trip", "0.08 for 80 ms", [80, -1, float("nan"), "80ms", True]),
        ("bits_per_second", "100e6 for 100 Mbit/s", [0, 100, float("inf"), float("nan"), "1G"]),
    ],
)
def test_bad_values_are_refused_before_anything_is_made(tmp_path, name, cause, values):
    for value in values:
        with pytest.raises(InvalidValue, match=cause), local_sites(tmp_path, **{name: value}):
            pass
    assert not list(tmp_path.iterdir())


def test_the_flags_take_units():
    assert [wire._seconds(it) for it in ("80ms", "0.08", ".08 s", "0")] == [0.08, 0.08, 0.08, 0]
    rates = "100M", "1e8", "100_000_000", "0.1G", "100 Mbit/s", "100000kbps"
    assert {wire._rate(it) for it in rates} == {1e8}


@pytest.mark.parametrize("command", ["up", "demo", "bench"])
def test_a_bad_flag_is_refused_with_an_example(command):
    for flag, text, cause in [
        ("--round-trip", "80", "0.08 for 80 ms"),
        ("--round-trip", "1.2.3", "not like 80ms"),
        ("--bits-per-second", "100", "100e6 for 100 Mbit/s"),
        ("--bits-per-second", "100MBps", "not like 100M"),
    ]:
        done = CliRunner().invoke(partialgc, [command, flag, text])
        assert (done.exit_code, cause in done.output) == (2, True)
