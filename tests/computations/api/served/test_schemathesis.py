"""The schema is true to both sites, for requests that it allows and for those that it does not."""

import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.support import programs

pytestmark = pytest.mark.slow

# A schema cannot say that an id is a hash of the body, or that a half must fit its program.
CONFIG = """
[checks.positive_data_acceptance]
expected-statuses = ["2xx", "400", "403", "404", "409"]
"""
BEYOND_CHANCE = {"putApplication", "putComputation", "putSession", "putGeneratorInputs"}
BEYOND_CHANCE |= {"getPlaces", "claimPlace", "proposeUpgrade", "approveUpgrade", "orderUpgrade"}
"""They need a hash, a secret or an order of steps. The access table checks their successes."""
LAST = "deleteComputation"


@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_the_schema_is_true_to_the_site(start_sites, tmp_path, role):
    with start_sites(tmp_path / "sites") as sites:
        site = getattr(sites, role)
        token = sites.tokens("owner")[role == "cloud"]
        (tmp_path / "schemathesis.toml").write_text(CONFIG + real_ids(sites))
        site.manage("token", "issue", "owner", "--operator")
        succeeded = set()
        for which in "--exclude-operation-id", "--include-operation-id":
            succeeded |= run(site.url, token, tmp_path, which, LAST)
        schema = httpx.get(f"{site.url}/api/v1/schema/", trust_env=False).json()
        assert '"exception"' not in site.log.read_text()
    reached = {
        operation["operationId"]: any(
            method.upper() == sent and re.fullmatch(re.sub(r"{\w+}", "[^/]+", template), path)
            for sent, path in succeeded
        )
        for template, methods in schema["paths"].items()
        for method, operation in methods.items()
    }
    elsewhere = "Generator" if role == "cloud" else "getOutput"
    missed = {name for name, is_reached in reached.items() if not (is_reached or elsewhere in name)}
    assert missed <= BEYOND_CHANCE


def real_ids(sites):
    """A computation with one of everything, as Schemathesis's fixed parameters."""
    app = programs.till()
    till = sites.client("owner").create(app, circuits=5)
    sites.tokens("guest")
    till.invite("guest")
    sites.operator().open(till.id).set_input(bonus=1)
    till.run("show_bonus")
    till.propose(programs.till(2))

    def first(below):
        url = f"{sites.generator_url}/api/v1/computations/{till.id}/{below}"
        headers = {"Authorization": f"Bearer {sites.operator_tokens()[0]}"}
        return httpx.get(url, headers=headers, trust_env=False).json()["results"][0]

    ids = {"digest": app.compile().manifest.digest, "computation": till.id, "name": "guest"}
    ids |= {"session": first("sessions")["id"], "run": first("sessions")["run"]}
    ids |= {"inputs": first("generator-inputs")["id"], "upgrade": first("upgrades")["id"]}
    return "[parameters]\n" + "".join(f'"path.{name}" = "{id_}"\n' for name, id_ in ids.items())


def run(url, token, folder, *options):
    """The method and path of each request that succeeded."""
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{url}/api/v1/schema/"),
        *("--header", f"Authorization: Bearer {token}", "--checks", "all", "--no-color"),
        *("--phases", "coverage,fuzzing", "--seed", "1", "--max-examples", "20"),
        *("--generation-database", "none", "--suppress-health-check", "all"),
        *("--report-har-path", "requests.har", "--request-timeout", "60", *options),
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stdout + done.stderr
    entries = json.loads((folder / "requests.har").read_text())["log"]["entries"]
    return {
        (entry["request"]["method"], httpx.URL(entry["request"]["url"]).path)
        for entry in entries
        if 200 <= entry["response"]["status"] < 300
    }
