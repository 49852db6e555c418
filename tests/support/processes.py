"""Looking at processes, and a small application to keep sites busy."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx

from partialgc import Application, Run, UInt
from partialgc.local import machine

tally = Application("tally")
_total = tally.state("total", UInt(32))


@tally.program()
def add(run: Run) -> None:
    total = run.load(_total) + run.evaluator_input("amount", UInt(32))
    run.save(_total, total)
    run.evaluator_output("total", total)


def describe(site, token):
    """What `GET /api/v1/site` answers to this token."""
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.get(f"{site.url}/api/v1/site", headers=headers, trust_env=False, verify=False)


def pids_of(*sites):
    return {pid for site in sites for pids in site.pids().values() for pid in pids}


def alive(pids):
    found = set()
    for pid in pids:
        with suppress(OSError):
            if Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z":
                found.add(pid)
    return found


def working_in(folder):
    """The processes whose working directory is in `folder`."""
    found = set()
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with suppress(OSError):
            if link.readlink().is_relative_to(folder):
                found.add(int(link.parent.name))
    return found


def site_command(data, *arguments, stdin=b"", **environment):
    """Run `partialgc-site` on the site in `data`. Returns its status, output and errors."""
    done = subprocess.run(
        [sys.executable, "-m", "partialgc_site.manage", *map(str, arguments)],
        env={**machine.inherited_environment(), "PARTIALGC_DATA": str(data), **environment},
        input=stdin,
        capture_output=True,
        timeout=120,
    )
    return done.returncode, done.stdout.decode(), done.stderr.decode()
