import io
import json
import os
import sys
from dataclasses import dataclass

import pytest

from partialgc.cli import execute, profiles, up
from tests.partialgc.client.support import CIRCUITS, tally


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line that a failure prints."""
        assert self.status != 0
        assert self.out == ""
        (line,) = self.err.splitlines()
        assert line.startswith("error: ")
        return line


@pytest.fixture(autouse=True)
def _own_folder_and_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name in ("HOME", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in list(os.environ):
        if name.startswith(("PARTIALGC_PROFILE", "PARTIALGC_GENERATOR_", "PARTIALGC_CLOUD_")):
            monkeypatch.delenv(name)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command in this process."""

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as exited:
            execute([str(argument) for argument in arguments])
        return Outcome(exited.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def profiles_file(sites, tmp_path, monkeypatch):
    path = tmp_path / "profiles.toml"
    profiles.write(path, up._profiles(sites, ("host", "guest")))
    monkeypatch.setenv("PARTIALGC_PROFILES", str(path))
    return path


@pytest.fixture
def weak_tally(sites, profiles_file):
    """The id of the host's tally. Commands that give it an input need --allow-weak."""
    return sites.client("host").create(tally, circuits=CIRCUITS).id
