"""The commands that run until they are told to stop, as real processes."""

import os
import resource
import select
import signal
import subprocess
import sys

import pytest

from tests.support.processes import tally
from tests.support.services import eventually

pytestmark = pytest.mark.slow

# A worker that starts its slots as on macOS. Each imports this file, and so reports its tasks.
WORKER = """
import os, resource
import billiard
from celery.signals import task_prerun
from partialgc_site.manage import main

@task_prerun.connect
def report(**_):
    os.write(1, b"%d\\n" % os.getpid())

if __name__ == "__main__":
    most = resource.getrlimit(resource.RLIMIT_CORE)[1]
    resource.setrlimit(resource.RLIMIT_CORE, (most, most))
    billiard.set_start_method("spawn")
    main()
"""


def test_a_slot_that_is_spawned_ignores_sigterm_and_dumps_no_core(sites, tmp_path):
    script = tmp_path / "worker.py"
    script.write_text(WORKER)
    command = [sys.executable, script, "worker", "--slots=1"]
    computation = sites.client("spawning").create(tally, circuits=5)
    with subprocess.Popen(command, env=sites.cloud.environment, stdout=subprocess.PIPE) as worker:

        def slot_at_work():
            """The site's own worker takes some of the sessions."""
            computation.run("add", amount=1)
            return select.select([worker.stdout], [], [], 0.2)[0] and read_last_pid()

        def read_last_pid():
            return int(os.read(worker.stdout.fileno(), 4096).split()[-1])

        try:
            slot = eventually(slot_at_work)
            assert resource.prlimit(slot, resource.RLIMIT_CORE) == (0, 0)
            os.kill(slot, signal.SIGTERM)
            assert [eventually(slot_at_work) for _ in range(2)] == [slot, slot]
        finally:
            worker.terminate()
    assert worker.returncode == 0
