"""The JavaScript module under Node. Each test here prepares and runs one *.test.js."""

import json
import os
import re
import subprocess
from pathlib import Path
from random import Random

import pytest

from partialgc_protocol.evaluator.parameters import MAX_CIRCUITS, MIN_CIRCUITS, Parameters
from tests.partialgc.web import cases
from tests.partialgc.web.market import LAST_MEMBER, market
from tests.support.engines import both_engines

ROOT = Path(__file__).parents[3]
VECTORS = json.loads((ROOT / "docs" / "vectors.json").read_text())


@pytest.fixture
def stall(web_sites, users, engine):
    """A new market, in which the guest has the last number and tea has a price."""
    computation = web_sites.client("host").create(market(), engine=engine)
    computation.invite("guest", LAST_MEMBER)
    computation.run("raise_price", ware="thé", by=1.5)
    return computation


@pytest.fixture(scope="module")
def accounts(web_sites, users):
    app, ids, host = cases.tally(), {}, web_sites.client("host")
    kinds = {"fresh": {}, "used": {}, "weak": {"circuits": 16}}
    kinds["authenticated"] = {"engine": "authenticated"}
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
          const { pack, toHex, unpack } = await import("/evaluator/protocol/bits.js");
          const { submitWith } = await import("/evaluator/protocol/submission.js");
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
        "rounded": [cases.rounded(random) for _ in range(10_000)],
        "manifests": cases.manifests(random, 1500),
        "security": [[count, Parameters(count).security_bits] for count in counts],
        "submissions": [cases.submission(random, *it) for it in [*widths, (50_001, 20_001)]],
    }
    assert {case["is_valid"] for case in given["manifests"][-1500:]} == {True, False}
    assert {case["bits"] is None for case in given["rounded"]} == {True, False}
    node("encodings.test.js", given)


def test_the_module_opens_only_what_it_can_trust(node, accounts):
    node("opening.test.js", accounts)


def test_the_module_runs_programs_on_real_sites(node, accounts, web_sites):
    node("running.test.js", accounts)
    item = {"flag": True, "wide": 2**99 + 1, "small": -7, "raw": b"\0\xff\0"}
    seen_by_python = web_sites.operator().open(accounts["ids"]["fresh"]).outputs()
    assert seen_by_python == [{"kept": {**item, "names": ["Rózsa", "名前"]}}]


def test_a_saved_ticket_counts_once(node, users, web_sites):
    computation = web_sites.client("host").create(cases.tally(), engine="authenticated")
    computation.invite("guest")
    node("saving.test.js", {"users": users, "ids": {"tally": computation.id}})


def test_a_member_sees_an_upgrade_and_an_earlier_ticket_still_opens(node, users, web_sites):
    old, new = cases.counter(step=1), cases.counter(step=100)
    computation = web_sites.client("host").create(old, label="Tea <b>club</b>")
    computation.invite("guest")
    computation.propose(new)
    for role in ("generator", "cloud"):
        web_sites.operator(role).open(computation.id).approve(new)
    given = {"users": users, "ids": {"counter": computation.id}, "old": old.hash, "new": new.hash}
    node("upgrading.test.js", given)


@both_engines
def test_the_module_has_rows_fractions_and_requirements(node, users, stall):
    given = {"users": users, "ids": {"market": stall.id}, "application": stall.application}
    node("market.test.js", given)
    assert stall.run("look")["price"] == 1.75 - 6554 / 65536


def test_chromium_has_rows_fractions_and_requirements(server, phone, users, stall):
    tab = phone()
    tab.goto(server.origin)
    found = tab.evaluate(
        """async ([access, id, expect]) => {
          const { Client, Declined } = await import("/evaluator/index.js");
          const market = await new Client(access).open(id, { expect });
          const steps = await market.begin("haggle");
          const why = await steps.next({ bid: 0 }).catch((e) => e instanceof Declined && e.message);
          const tie = await market.run("raise_price", { ware: "the\\u0301", by: 2.5 / 65536 });
          return [why, steps.done, tie, await market.run("spend", { amount: 4 })];
        }""",
        [users["guest"], stall.id, stall.application],
    )
    spent = {"left": 6, "caller": LAST_MEMBER}
    assert found == ["bid something", True, {"price": 1.5 + 2 / 65536}, spent]


def test_the_guide_s_examples_run_on_the_installed_module(web_sites, stall, tmp_path):
    computation = web_sites.client("host").create(cases.tally())
    generator_token, cloud_token = web_sites.tokens("host")
    settings = {
        "GENERATOR_URL": web_sites.generator_url,
        "GENERATOR_TOKEN": generator_token,
        "CLOUD_URL": web_sites.cloud_url,
        "CLOUD_TOKEN": cloud_token,
        "COMPUTATION": computation.id,
        "APPLICATION": computation.application,
        "INVITATION": computation.invitation(),
    }
    guide = (ROOT / "docs/users/browser.md").read_text()
    examples = re.findall(r"```js\n(.*?)```", guide, re.DOTALL)
    opening = f'const market = await client.open("{stall.id}");\n'
    storage = "const kept = new Map(), localStorage = { getItem: (k) => kept.get(k), "
    storage += "setItem: (k, v) => kept.set(k, v), removeItem: (k) => kept.delete(k) };\n"
    (tmp_path / "example.mjs").write_text("".join([examples[0], opening, storage, *examples[1:]]))
    (tmp_path / "package.json").write_text("{}")
    options = {"cwd": tmp_path, "env": os.environ | settings, "text": True, "timeout": 120}
    module = ROOT / "partialgc" / "web" / "evaluator"
    subprocess.check_output(["npm", "install", "--offline", "--install-links", module], **options)
    printed = subprocess.check_output(["node", "example.mjs"], **options)
    assert printed == "7\nAda\n12\nthe purse is too light\n"
