"""The units in docker/systemd, as systemd reads them. No test runs them under it."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from django.core.management import load_command_class

from tests.support.services import need

UNITS = Path(__file__).parents[2] / "docker" / "systemd"
SERVICES = sorted(file.name for file in UNITS.glob("*.service"))


@pytest.fixture
def analyze(tmp_path):
    """On a copy that names this environment's `partialgc-site`, since that must exist."""
    shutil.copytree(UNITS, tmp_path, dirs_exist_ok=True)
    for name in SERVICES:
        text = (UNITS / name).read_text()
        (tmp_path / name).write_text(text.replace("/opt/partialgc", sys.prefix))

    def analyze(*arguments):
        command = [need("systemd-analyze"), *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)

    return analyze


def test_systemd_has_no_complaint_and_would_have_of_a_misspelt_setting(analyze, tmp_path):
    def complaints():
        done = analyze("verify", *(f"./{name}" for name in (*SERVICES, "partialgc.target")))
        assert done.returncode == 0, done.stderr
        return [line for line in done.stderr.splitlines() if "partialgc" in line]

    assert complaints() == []
    shared = tmp_path / "partialgc-.service.d" / "site.conf"
    shared.write_text(shared.read_text().replace("ProtectHome", "ProtectHouse"))
    assert "ProtectHouse" in complaints()[0]


def test_every_service_is_confined(analyze):
    units = (f"./{name}" for name in SERVICES)
    done = analyze("security", "--offline=true", "--threshold=20", *units)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("Overall exposure level") == len(SERVICES) == 4


@pytest.mark.parametrize("name", SERVICES)
def test_the_site_takes_each_services_command(name):
    text = (UNITS / name).read_text()
    for settings in re.findall(r"(?m)^Environment=(.*)", text):
        for variable, value in (pair.split("=") for pair in settings.split()):
            text = text.replace(f"${{{variable}}}", value)
    _, command, *arguments = shlex.split(re.search(r"(?m)^ExecStart=(.*)", text)[1])
    package = "django.core" if command == "migrate" else "computations"
    load_command_class(package, command).create_parser("", command).parse_args(arguments)
    assert name == f"partialgc-{command}.service"
