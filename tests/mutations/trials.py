"""A pytest plugin that tries mutations, in place of running the tests.

Importing the product and migrating its databases take many times as long as a test. So both are
done once, and each trial runs in a fork. A mutant that a fork does not notice, perhaps since it
acts on import, gets a new process.
"""

import gc
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import traceback
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol
from django.conf import settings
from django.db import connections

from tests.mutations import swapping
from tests.mutations.table import ROOT, Mutation

WARM_UP = "tests/workers/test_order.py::test_a_standing_input_serves_until_it_is_replaced"
PATIENCE = 60


def pytest_addoption(parser):
    parser.addoption("--trials", type=Path, help="the folder that the workers share")


def pytest_configure(config):
    tests = [WARM_UP, *(mutation.test for mutation in _chosen(config))]
    config.args = sorted({test.partition("::")[0] for test in tests})


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    if session.testsfailed:
        raise session.Interrupted("the tests cannot be collected")
    trials = Trials(session)
    for number, mutation in enumerate(_chosen(session.config)):
        try:
            # Whichever worker makes the file has the mutation.
            verdict = (session.config.option.trials / f"{number}.json").open("x")
        except FileExistsError:
            continue
        with verdict:
            start = time.monotonic()
            json.dump([trials.fault(mutation), time.monotonic() - start], verdict)
    return True


class Trials:
    def __init__(self, session):
        self._session, self._sound, self._sites = session, set(), None
        if stop := self._run(self._cases(WARM_UP), keep_fixtures=True):
            pytest.exit(f"{WARM_UP} fails:\n{stop['text']}", 1)
        connections.close_all()
        self._databases = Path(settings.DATABASES["default"]["NAME"]).parent
        self._empty = shutil.copytree(self._databases, self._databases.with_name("empty"))
        self._functions = swapping.live_functions()
        gc.freeze()

    def fault(self, mutation):
        """Why the test does not vouch for the check, or "" if it does."""
        cases = self._cases(mutation.test)
        if not cases:
            return "does not exist"
        self._share_sites(mutation, cases[0])
        failed = self._failing(mutation, cases)
        unproved = [case for case in failed or cases if case not in self._sound]
        if unproved and (stop := self._in_a_fork(partial(self._run, unproved))):
            return f"does not pass with every check in place:\n{stop['text']}"
        # A case could fail on what a trial left at shared sites, so each proves it anew.
        if not self._sites:
            self._sound.update(unproved)
        return "" if failed else "does not fail without the check"

    def _share_sites(self, mutation, case):
        """Real sites take seconds to start, and hold no client, so its mutants share one pair."""
        if mutation.file.startswith("partialgc/client/") and "sites" in case.fixturenames:
            self._sites = case._request._get_active_fixturedef("sites")
            case._initrequest()
        elif self._sites:
            self._sites.finish(case._request)
            self._sites = None

    def _failing(self, mutation, cases):
        """Cases among which one fails in its body, and not in a fixture, without the check."""
        path = ROOT / mutation.file
        source = path.read_text()
        mutant = mutation.applied_to(source)

        def run_mutant():
            if functions := self._functions.get(str(path)):
                swapping.swap(functions, path, source, mutant)
            return self._run(cases)

        with _rewritten(path, mutant):
            if path.suffix != ".py" or swapping.can_swap(source, mutant):
                stop = self._in_a_fork(run_mutant)
                if stop and stop["when"] == "call":
                    return [case for case in cases if case.nodeid == stop["case"]]
            return cases if _fails_in_a_new_process(mutation.test) else []

    def _cases(self, test):
        items = self._session.items
        return [it for it in items if test in (it.nodeid, it.nodeid.partition("[")[0])]

    def _run(self, cases, keep_fixtures=False):
        """Where the first case that does not pass stops, if there is one."""
        last = self._session if keep_fixtures else None
        for case, following in zip(cases, [*cases[1:], last], strict=True):
            for report in runtestprotocol(case, log=False, nextitem=following):
                if not report.passed:
                    return {"case": case.nodeid, "when": report.when, "text": report.longreprtext}
        return None

    def _in_a_fork(self, run):
        answer = self._empty.with_name("answer.json")
        answer.write_text(json.dumps({"when": "", "text": "it hangs, or its process dies"}))
        if not (child := os.fork()):
            self._answer_and_exit(run, answer)
        os.waitpid(child, 0)
        shutil.rmtree(self._databases)
        shutil.copytree(self._empty, self._databases)
        return json.loads(answer.read_text())

    def _answer_and_exit(self, run, answer):
        try:
            signal.alarm(PATIENCE)
            fixtures = self._session._setupstate
            fixtures.stack[self._session][0].clear()  # The parent's are not ours to tear down.
            answer.write_text(json.dumps(run()))
            fixtures.teardown_exact(None)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)


def _chosen(config):
    rows = json.loads((config.option.trials / "chosen.json").read_text())
    return [Mutation(*row) for row in rows]


@contextmanager
def _rewritten(path, text):
    source = path.read_text()
    path.write_text(text)
    try:
        yield
    finally:
        path.write_text(source)


def _fails_in_a_new_process(test):
    options = "-vvx", "-rf", "--tb=no", "--assert=plain", f"--timeout={PATIENCE}"
    command = [sys.executable, "-m", "pytest", *options, test]
    lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    return any(line.startswith("FAILED ") and "Timeout (" not in line for line in lines)
