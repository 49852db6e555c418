import json
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from computations.rules.members import tokens
from computations.site import keys
from partialgc import Error
from tests.support.processes import describe, site_command, tally

pytestmark = pytest.mark.medium

ROOT = Path(__file__).parents[3]


def refusal(outcome):
    status, _, errors = outcome
    assert status == 1
    assert len(errors.splitlines()) == 1, errors
    return errors


@pytest.fixture(scope="module")
def generator(tmp_path_factory):
    data = tmp_path_factory.mktemp("generator") / "data"
    status, output, errors = site_command(data, "init", "generator", "--url", "https://g.example")
    assert (status, errors) == (0, "")
    assert keys.read_pairing(data / "keys" / keys.OWN_PAIRING).fingerprint in output
    return data


def new_cloud(folder):
    pairing = keys.create(folder, "cloud", "https://c.example", ("c.example",))
    return pairing, folder / keys.OWN_PAIRING


def test_init_makes_private_keys_and_keeps_them_when_run_again(generator):
    before = {file: file.read_bytes() for file in (generator / "keys").iterdir()}
    assert {stat.S_IMODE(file.stat().st_mode) for file in before} == {0o600}
    assert site_command(generator, "init", "generator", "--url", "https://h.example")[0] == 0
    assert [file.name for file in before if file.read_bytes() != before[file]] == ["pairing.json"]
    assert "generator's keys" in refusal(site_command(generator, "init", "cloud", "--url", "x"))


def test_a_production_site_passes_djangos_deployment_checks(generator):
    status, output, _ = site_command(generator, "check", "--deploy", "--fail-level", "WARNING")
    assert (status, output) == (0, "System check identified no issues (0 silenced).\n")


def test_pair_checks_the_fingerprint_and_changes_peers_only_when_told(generator, tmp_path):
    (first, file), (second, other_file) = new_cloud(tmp_path / "a"), new_cloud(tmp_path / "b")
    stored = generator / "keys" / keys.PEER_PAIRING
    assert "fingerprint" in refusal(
        site_command(generator, "pair", file, "--fingerprint", second.fingerprint)
    )
    assert "partialgc-site pair" in refusal(site_command(generator, "worker"))
    _, output, errors = site_command(
        generator, "pair", "-", "--fingerprint", first.fingerprint.upper(), stdin=file.read_bytes()
    )
    assert (first.fingerprint in output, errors) == (True, "")
    assert "--replace" in refusal(site_command(generator, "pair", other_file))
    assert keys.read_pairing(stored) == first
    status, _, errors = site_command(generator, "pair", other_file, "--replace")
    assert (status, errors.partition(",")[0]) == (0, "Warning: without --fingerprint")
    assert keys.read_pairing(stored) == second


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_pairing_file_survives_a_windows_editor(tmp_path, encoding):
    pairing, file = new_cloud(tmp_path)
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert keys.read_pairing(file) == pairing


@pytest.mark.parametrize(
    "change",
    [
        {"url": "http://c.example"},
        {"url": "c.example"},
        {"url": "https://c.example/path"},
        {"url": "https://user@c.example"},
        {"url": "https://c.example:port"},
        {"url": "https://c.\nexample"},
        {"link_hosts": []},
        {"link_hosts": ["c.example:7400"]},
        {"certificate": "none"},
        {"format": 2},
    ],
)
def test_an_unsound_pairing_file_is_refused(tmp_path, change):
    _, file = new_cloud(tmp_path)
    file.write_text(json.dumps({**json.loads(file.read_text()), **change}))
    with pytest.raises(Error, match=r"pairing\.json is"):
        keys.read_pairing(file)


@pytest.mark.parametrize(
    "name",
    ["DATABASE_URL", "PARTIALGC_BROKER_URL", "PARTIALGC_LOG_LEVEL", "PARTIALGC_STORAGE_OPTIONS"],
)
def test_a_malformed_setting_is_named_and_its_value_is_not(tmp_path, name):
    said = refusal(site_command(tmp_path, "check", **{name: "user:hunter2"}))
    assert name in said
    assert "hunter2" not in said


def test_a_site_without_keys_refuses_to_serve(tmp_path):
    assert "partialgc-site init" in refusal(site_command(tmp_path, "web"))


def test_a_site_refuses_to_serve_under_a_path_prefix(sites):
    outcome = site_command(sites.cloud.folder, "web", **sites.cloud.environment, SCRIPT_NAME="/a")
    assert "SCRIPT_NAME is set" in refusal(outcome)


def test_a_missing_authority_for_the_broker_is_named_at_the_start(sites):
    environment = {**sites.cloud.environment, "PARTIALGC_BROKER_CA": "absent.pem"}
    outcome = site_command(sites.cloud.folder, "sweep", **environment)
    assert "PARTIALGC_BROKER_CA, absent.pem: No such file" in refusal(outcome)


@pytest.mark.parametrize("path", ["blobs.DurableStorage", "site.database_storage.DatabaseStorage"])
def test_a_storage_still_answers_to_its_earlier_name(generator, path):
    script = "from computations.site.settings import site; print(type(site().storage).__name__)"
    old = {"PARTIALGC_STORAGE": f"computations.{path}"}
    outcome = site_command(generator, "shell", "--no-imports", "-c", script, **old)
    assert outcome == (0, path.rpartition(".")[2] + "\n", "")


def test_a_token_is_issued_listed_without_its_secret_and_revoked(sites):
    token = sites.cloud.manage("token", "issue", "night-shift", "--operator").strip()
    assert describe(sites.cloud, token).json()["operator"]
    prefix, _, secret = token.rpartition("_")
    listing = sites.cloud.manage("token", "list", "night-shift")
    assert prefix in listing
    assert secret not in listing
    sites.cloud.manage("token", "revoke", prefix)
    assert describe(sites.cloud, token).status_code == 401
    with pytest.raises(Error, match="no such token") as raised:
        sites.generator.manage("token", "revoke", token)
    assert secret not in str(raised.value)


def test_a_token_that_is_pasted_into_a_note_loses_its_secret(world):
    prefix, secret = "pgc_" + "a" * 12, "b" * 64
    world.cloud.manage("token", "issue", "ada", "--note", f"replaces {prefix}_{secret}")
    assert world.cloud.manage("token", "list", "ada").endswith(f"replaces {prefix}_…\n")


def test_a_token_for_the_metrics_is_listed_as_such_and_makes_no_operator(world):
    token = world.cloud.manage("token", "issue", "scraper", "--metrics").strip()
    assert not world.cloud.call(tokens.holder, token, metrics_only=True).is_staff
    assert world.cloud.manage("token", "list").split()[-2:] == ["metrics", "scraper"]


@pytest.mark.slow
def test_a_computation_goes_on_after_the_old_sealing_key_is_retired(start_sites, tmp_path):
    with start_sites(tmp_path) as sites:
        computation = sites.client("host").create(tally)
        computation.run("add", amount=1)
        for site in (sites.generator, sites.cloud):
            old = keys.read_key_ring(site.folder / "keys").keys
            assert "dropped" in site.manage("rotate_key", "--retire")
            assert not set(old) & set(keys.read_key_ring(site.folder / "keys").keys)
        assert computation.run("add", amount=2) == {"total": 3}


@pytest.mark.parametrize(
    "arguments", [["manage.py", "check", "--deploy", "--fail-level", "WARNING"], ["-m", "platform"]]
)
def test_djangos_and_pythons_own_commands_work_in_the_checkout(arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout
