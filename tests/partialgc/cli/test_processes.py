"""The commands that start sites or wait, as real processes."""

import json
import os
import re
import signal
import stat
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from partialgc import InvalidValue
from partialgc.cli import profiles
from partialgc.cli.demos.attendance import GUESTS
from partialgc.cli.profiles import Profile
from partialgc.cli.up import _with_guests
from partialgc_protocol import kernel
from tests.partialgc.cli.test_commands import TALLY
from tests.support.processes import working_in

ROOT = Path(__file__).parents[3]


@contextmanager
def started(folder, *arguments, **environment):
    """A command in a process group of its own, as a shell starts it, with its files in `folder`."""
    with subprocess.Popen(
        [sys.executable, "-m", "partialgc", *arguments],
        env={**os.environ, "PYTHONPATH": str(ROOT), "TMPDIR": str(folder), **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        cwd=folder,
        process_group=0,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def assert_nothing_is_left(folder):
    assert working_in(folder) == {os.getpid()}
    assert not list(folder.glob("partialgc-*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "security"),
    [([], "128 circuits, 41.9 bits"), (["--engine", "authenticated"], "authenticated, 40.0")],
    ids=["default", "authenticated"],
)
def test_the_demo_tells_its_whole_story(tmp_path, flags, security):
    with started(tmp_path, "demo", *flags) as demo:
        story, errors = demo.communicate(timeout=280)
    assert (demo.returncode, errors) == (0, "")
    assert ("NumPy kernel" if kernel.NAME == "numpy" else "native kernel") in story
    assert security in story
    before, after = story.split("Both sites stop, and start again")
    assert (before.count('"accepted": true'), after.count('"accepted": true')) == (2, 1)
    assert json.dumps({"count": 3, "names": list(GUESTS.values())}, ensure_ascii=False) in after
    assert len(re.findall(r"\d ms; the evaluator sent [\d,]+ bytes", story)) == 5
    assert len(set(re.findall(r"[0-9a-f]{32} [0-9a-f]{32}", after))) == 2
    assert_nothing_is_left(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["host: start", "Both sites stop"])
def test_ctrl_c_in_the_demo_leaves_no_process(tmp_path, moment):
    with started(tmp_path, "demo", "attendance", PARTIALGC_KERNEL="numpy") as demo:
        assert any("NumPy kernel, which is much slower" in line for line in demo.stdout)
        assert len(working_in(tmp_path)) > 10
        assert any(moment in line for line in demo.stdout)
        os.killpg(demo.pid, signal.SIGINT)
        _, errors = demo.communicate(timeout=60)
    assert (demo.returncode, errors.strip()) == (130, "error: interrupted")
    assert_nothing_is_left(tmp_path)


@pytest.mark.slow
def test_up_gives_profiles_that_work_until_it_is_stopped(cli, tmp_path):
    with started(tmp_path, "up", "data", "-u", "ada", "--json") as up:
        said = json.loads(up.stdout.readline())
        assert said["profiles"] == ["ada", "operator", "cloud-operator"]
        assert said["generator"]["password"] != said["cloud"]["password"]
        assert stat.S_IMODE(Path(said["profiles_file"]).stat().st_mode) == 0o600
        status = cli("status", "--json", "--profiles", said["profiles_file"]).json
        assert status == {"user": "ada", **{it: said[it]["url"] for it in ("generator", "cloud")}}
        assert "in use" in cli("up", "data").error
        up.terminate()
        assert up.wait(60) == 0
    assert_nothing_is_left(tmp_path)
    assert "cannot reach the generator" in cli("list", "--profiles", said["profiles_file"]).error


def test_a_guests_profile_outlasts_a_restart(tmp_path):
    path, guest, host = tmp_path / "p.toml", Profile(credentials="pgcg1.x"), Profile("http://new")
    assert _with_guests({"host": host}, path) == {"host": host}
    profiles.write(path, {"host": Profile("http://old"), "ada": guest, "gone": host})
    assert _with_guests({"host": host}, path) == {"host": host, "ada": guest}
    with pytest.raises(InvalidValue, match=r"'ada' in .* is a guest's"):
        _with_guests({"ada": host}, path)


@pytest.mark.slow
def test_up_ends_cleanly_when_every_process_gets_sigterm_twice(tmp_path):
    with started(tmp_path, "up", "data", "--round-trip", "1ms", "--json") as up:
        json.loads(up.stdout.readline())
        pids = [up.pid, *sorted(working_in(tmp_path) - {up.pid, os.getpid()})]
        for _ in range(2):
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGTERM)
            time.sleep(0.005)
        _, errors = up.communicate(timeout=60)
    assert (up.returncode, errors.splitlines()[-1]) == (0, "Stopping both sites.")
    assert "stopping the site on SIGTERM" in (tmp_path / "data/cloud/site.log").read_text()
    assert_nothing_is_left(tmp_path)


@pytest.mark.medium
def test_ctrl_c_during_run_cancels_the_session(cli, weak_tally, tmp_path):
    with started(tmp_path, "run", weak_tally, "add_with_bonus", "amount=1", "--allow-weak") as run:
        while not cli("sessions", weak_tally, "--json").json:
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        _, errors = run.communicate(timeout=60)
    assert run.returncode == 130
    assert "cancelled and did not count" in errors
    assert [it["status"] for it in cli("sessions", weak_tally, "--json").json] == ["cancelled"]


@pytest.mark.slow
def test_the_manuals_first_example_works(profiles_file):
    Path("tally.py").write_text(TALLY)
    script = (ROOT / "docs/users/cli.md").read_text().split("```sh\n")[1].split("```")[0]
    script = script.replace("partialgc-data/", "")
    command = 'partialgc() { "$PYTHON" -m partialgc "$@"; }\n'
    environment = {**os.environ, "PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    said = subprocess.check_output(["sh", "-ec", command + script], env=environment, text=True)
    assert said.endswith("total = 12\n")
