"""A checkout as Git for Windows makes it, with `core.autocrlf`."""

import subprocess
from pathlib import Path

from tests.support.services import need

ROOT = Path(__file__).parents[2]
COPIED = [".gitattributes", ".ci/run", "Makefile", "docker/trial.sh", "docker/example.env"]
FIXTURES = ["tests/stored/format-1/a.json", "tests/released/release-1/a.py", "tests/a.csv"]


def test_scripts_and_fixtures_are_checked_out_byte_for_byte(tmp_path):
    files = {name: (ROOT / name).read_bytes() for name in COPIED}
    files |= dict.fromkeys(FIXTURES, b"one\r\ntwo\n")
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data)
    git = [need("git"), "-c", "core.autocrlf=true"]
    for arguments in (["init"], ["add", "."], ["checkout-index", "--all", "--prefix=out/"]):
        subprocess.run([*git, *arguments], cwd=tmp_path, env={}, check=True, capture_output=True)
    assert {name: (tmp_path / "out" / name).read_bytes() for name in files} == files
