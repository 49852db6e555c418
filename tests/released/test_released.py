"""What was released keeps working. A release adds a folder here, and none is ever edited."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from partialgc import ProgramWarning, apps
from tests.released.hashes import SIZES, application
from tests.released.surface import ROOT, broken

RELEASES = sorted(Path(__file__).parent.glob("release-*"))
HASHES = [
    pytest.param(release, name, digest, id=f"{release.name}: {name}")
    for release in RELEASES
    for name, digest in json.loads((release / "hashes.json").read_text()).items()
]


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    environment = os.environ | {"PARTIALGC_DATA": str(tmp_path_factory.mktemp("no-site"))}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    environment["DJANGO_SETTINGS_MODULE"] = "partialgc_site.settings"
    command = [sys.executable, "-m", "tests.released.surface"]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=environment, timeout=120))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
@pytest.mark.parametrize("part", ["python", "javascript", "flags", "settings", "routes"])
def test_every_released_name_and_argument_is_still_there(today, release, part):
    released = json.loads((release / "surface.json").read_text())[part]
    assert len(released) > 20
    assert broken(released, today[part]) == []


@pytest.mark.parametrize(("release", "name", "digest"), HASHES)
def test_a_released_source_keeps_its_hash(release, name, digest):
    with warnings.catch_warnings():
        if name.endswith(".py"):  # A released source is never edited, so it may get new warnings.
            warnings.simplefilter("ignore", ProgramWarning)
        assert application(release, name).hash == digest


def test_every_shipped_application_is_pinned():
    assert {it.__name__ for it in SIZES} == set(apps.__all__)


def test_a_lost_or_changed_promise_and_a_new_demand_are_noticed():
    released = {"f": "function", "f(x)": "keyword-only = 1", "f requires": ["a"]}
    assert not broken(released, released | {"f(y)": "keyword-only = 2", "f requires": []})
    assert len(broken(released, {"f(x)": "keyword-only = 2", "f requires": ["a", "y"]})) == 3
    assert len(broken(released, {})) == 3
