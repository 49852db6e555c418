"""`partialgc demo friend-finder`, as a user runs it."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import islice
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from tests.partialgc.web.finder import forget, join, move, press, reads, stored, visit

DEMO = [sys.executable, "-m", "partialgc", "demo", "friend-finder"]


def processes_under(folder):
    """The processes that work in `folder` or below it, as all of the demo does."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").readlink().is_relative_to(folder):
                found.append(process.name)
    return found


def test_the_demo_s_links_work_and_ctrl_c_leaves_no_process_or_file(phone, tmp_path):
    with subprocess.Popen(
        [*DEMO, "--member", "Zoë"],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        # A test run in the background has inherited an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as demo:
        try:
            links = (line.strip() for line in demo.stdout if line.startswith("http"))
            zoe, invitation = islice(links, 2)
            move(visit(phone(), zoe), "E4")
            sam = phone()
            sam.clock.install()
            move(join(sam, invitation, "Sam"), "E4", "Zoë is at E4!")
            assert len(processes_under(tmp_path)) > 2
        finally:
            os.killpg(demo.pid, signal.SIGINT)
            demo.communicate(timeout=60)
    assert demo.returncode == 0
    assert processes_under(tmp_path) == []
    assert [path for path in tmp_path.rglob("*") if not path.is_dir()] == []

    # A tab that outlives the demo says what it knows, and can still be cleared.
    move(sam, "A1", "is not answering")
    sam.clock.fast_forward(30_000)
    reads(sam, "Your move is not confirmed")
    expect(sam.locator("#advice")).to_contain_text("may or may not have counted")
    forget(sam, "You may still be on the map")
    press(sam, "Forget me anyway", "This device has forgotten you")
    assert stored(sam) == "[{},{}]"


def test_a_port_in_use_is_one_line_of_error(server):
    command = [*DEMO, "--port", str(server.server_port)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert done.stderr.startswith(f"error: cannot serve the page on port {server.server_port}")


@pytest.mark.parametrize("path", ["/%2e%2e/__init__.py", "/evaluator/", "/evaluator/index.d.ts"])
def test_the_page_s_server_has_the_page_s_files_alone(server, path):
    assert httpx.get(server.origin + path, trust_env=False).status_code == 404
