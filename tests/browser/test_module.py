"""The JavaScript module under Node. Each test here prepares and runs one *.test.js."""

import json
import os
import re
import subprocess
from pathlib import Path
from random import Random

import pytest

from protocol.parameters import MAX_CIRCUITS, MIN_CIRCUITS, Parameters
from tests.browser import cases

ROOT = Path(__file__).parents[2]
VECTORS = json.loads((ROOT / "docs" / "vectors.json").read_text())


@pytest.fixture(scope="module")
def world(web_sites):
    app, users, ids = cases.tally(), {}, {}
    for name in ("host", "guest", "stranger"):
        generator_token, cloud_token = web_sites.tokens(name)
        users[name] = {
            "generator": {"url": web_sites.generator_url, "token": generator_token},
            "cloud": {"url": web_sites.cloud_url, "token": cloud_token},
        }
    host = web_sites.client("host")
    kinds = {"fresh": {}, "used": {}, "weak": {"circuits": 16}}
    for name, options in (kinds | {"semi_honest": {"semi_honest": True}}).items():
        computation = host.create(app, **options)
        computation.invite("guest")
        ids[name] = computation.id
    host.open(ids["used"]).run("add", amount=1)
    return {"users": users, "ids": ids, "application": app.hash}


def test_node_passes_the_test_vectors(node):
    node("vectors.test.js", VECTORS)


def test_chromium_passes_the_test_vectors(server, phone):
    tab = phone()
    tab.goto(server.origin)
    found = tab.evaluate(
        """async (vectors) => {
          const { pack, toHex, unpack } = await import("/evaluator/bits.js");
          const { submitWith } = await import("/evaluator/submission.js");
          const bytes = (hex) => Uint8Array.from(hex.match(/../g) ?? [], (b) => parseInt(b, 16));
          return Promise.all(vectors.map(async (it) => {
            const x = unpack(bytes(it.input), it.input_width);
            const { halves, open } = await submitWith(bytes(it.randomness), x, it.output_width);
            return [halves.generator, halves.cloud, pack(open(bytes(it.padded_output)))].map(toHex);
          }));
        }""",
        VECTORS["sessions"],
    )
    parts = ("generator_half", "cloud_half", "output")
    assert found == [[vector[part] for part in parts] for vector in VECTORS["sessions"]]


def test_the_module_encodes_and_parses_as_python_does(node):
    random = Random(6)
    widths = [(random.randrange(400), random.randrange(400)) for _ in range(40)]
    counts = [1, *range(MIN_CIRCUITS, MAX_CIRCUITS + 1)]
    given = {
        "encoded": [cases.encoded(random) for _ in range(1000)],
        "decoded": [cases.decoded(random) for _ in range(1000)],
        "manifests": cases.manifests(random, 1500),
        "security": [[count, Parameters(count).security_bits] for count in counts],
        "submissions": [cases.submission(random, *it) for it in [*widths, (50_001, 20_001)]],
    }
    assert {case["is_valid"] for case in given["manifests"][8:]} == {True, False}
    node("encodings.test.js", given)


def test_the_module_opens_only_what_it_can_trust(node, world):
    node("opening.test.js", world)


def test_the_module_runs_programs_on_real_sites(node, world, web_sites):
    node("running.test.js", world)
    item = {"flag": True, "wide": 2**99 + 1, "small": -7, "raw": b"\0\xff\0"}
    seen_by_python = web_sites.operator().open(world["ids"]["fresh"]).outputs()
    assert seen_by_python == [{"kept": {**item, "names": ["Rózsa", "名前"]}}]


def test_the_guide_s_example_runs_on_the_installed_module(web_sites, tmp_path):
    computation = web_sites.client("host").create(cases.tally())
    generator_token, cloud_token = web_sites.tokens("host")
    settings = {
        "GENERATOR_URL": web_sites.generator_url,
        "GENERATOR_TOKEN": generator_token,
        "CLOUD_URL": web_sites.cloud_url,
        "CLOUD_TOKEN": cloud_token,
        "COMPUTATION": computation.id,
        "APPLICATION": computation.application,
    }
    example = re.search(r"```js\n(.*?)```", (ROOT / "docs" / "browser.md").read_text(), re.DOTALL)
    (tmp_path / "example.mjs").write_text(example[1])
    (tmp_path / "package.json").write_text("{}")
    options = {"cwd": tmp_path, "env": os.environ | settings, "text": True, "timeout": 120}
    module = ROOT / "partialgc" / "web" / "evaluator"
    subprocess.check_output(["npm", "install", "--offline", "--install-links", module], **options)
    assert subprocess.check_output(["node", "example.mjs"], **options) == "7\n"
