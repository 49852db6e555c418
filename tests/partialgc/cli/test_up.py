import json
import os
import signal
import time
from contextlib import suppress

import pytest

from partialgc import InvalidValue
from partialgc.cli import profiles
from partialgc.cli.profiles import Profile
from partialgc.cli.up import _with_guests
from tests.partialgc.cli.test_processes import assert_nothing_is_left, started
from tests.support.processes import working_in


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
