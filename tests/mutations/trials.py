"""A pytest plugin that runs each test once for each check that it proves, with that check out.

Each case that then fails runs again with every check in place, and must pass.
"""

import json
import re
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.mutations.catalogue import mutations
from tests.mutations.markers import ROOT, javascript_mutant, markers

SWITCH = ROOT / "switch"
INTACT = "intact"


def pytest_addoption(parser):
    parser.addoption("--mutations", type=json.loads, help="their numbers in the catalogue")
    parser.addoption("--outcomes", type=Path, help="where to write what each trial gave")
    parser.addoption("--only", help="the one trial to run, with the switch already set to it")


def pytest_configure(config):
    config.pluginmanager.register(Trials(config.option))


class Trials:
    def __init__(self, option):
        self._option, self._noticed_by, self._sound = option, {}, set()
        self._chosen = {str(number): mutations()[number] for number in option.mutations}
        self._in_javascript = {it for it, (file, _) in markers().items() if file.suffix == ".js"}

    def pytest_generate_tests(self, metafunc):
        file, function = metafunc.definition.path.relative_to(ROOT), metafunc.function.__name__
        trials = [
            number
            for number, it in self._chosen.items()
            if it.pytest_file == file and (it.test == function or it.file != file)
        ]
        trials = [self._option.only] if self._option.only else [*trials, INTACT]
        metafunc.parametrize("trial", trials, indirect=True, ids=lambda it: f"@{it}")

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        functions = {}
        items[:] = filter(self._is_wanted, items)
        for item in items:
            functions.setdefault((item.path, item.originalname), []).append(item)
        items[:] = [it for cases in functions.values() for it in sorted(cases, key=_trial)]

    def _is_wanted(self, item):
        trial = _trial(item)
        candidates = self._chosen.values() if trial == INTACT else [self._chosen[trial]]
        return any(it.is_tried_by(*_case(item)) for it in candidates)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        if _trial(item) in self._noticed_by:
            pytest.skip("an earlier case has noticed")
        is_needed = self._option.only or _case(item) in self._noticed_by.values()
        if _trial(item) == INTACT and not is_needed:
            pytest.skip("this case noticed nothing")

    @pytest.fixture(autouse=True)
    def trial(self, request, monkeypatch):
        # A set-up that ran with other checks could fail the test for the wrong reason.
        monkeypatch.setattr("tests.support.snapshots._taken", {})
        with self._without(request.param):
            yield

    @contextmanager
    def _without(self, trial):
        path, text = SWITCH, trial
        if trial != INTACT and (mark := self._chosen[trial].mark).marker in self._in_javascript:
            path = ROOT / markers()[mark.marker][0]
            text = javascript_mutant(path.read_text("utf-8"), mark)
        before = path.read_text("utf-8")
        path.write_text(text, "utf-8")
        yield
        path.write_text(before, "utf-8")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item):
        report = yield
        # A failure in a fixture, or a hang, does not show that the test looks at the check.
        if report.when == "call" and "Timeout (" not in report.longreprtext:
            if _trial(item) == INTACT and report.passed:
                self._sound.add(_case(item))
            elif _trial(item) != INTACT and report.failed:
                self._noticed_by[_trial(item)] = _case(item)
        return report

    def pytest_sessionfinish(self):
        noticed = {trial: str(case) for trial, case in self._noticed_by.items()}
        self._option.outcomes.write_text(json.dumps([noticed, list(map(str, self._sound))]))


def _trial(item):
    return item.callspec.params["trial"]


def _case(item):
    """The test's file, its function, and the case's id in an ordinary run."""
    case = re.sub(r"^@\w+-?|-@\w+", "", item.callspec.id)
    return item.path.relative_to(ROOT), item.originalname, case
