import json
import shutil
from dataclasses import replace
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from partialgc import Error, apps
from partialgc.bench import plan
from partialgc.bench.harness import postgres
from partialgc.bench.results import WrongAnswer
from partialgc.bench.run import run
from partialgc.bench.sections import SECTIONS
from partialgc.bench.workloads import paper
from partialgc.cli import partialgc
from tests.support.processes import working_in

TINY = plan.Plan(
    repeat=2,
    heavy_repeat=1,
    circuits=5,
    paper_circuits=6,
    all_circuits=(1, 5),
    matrix=2,
    semi_honest_matrix=2,
    edit_length=4,
    millionaire_bits=64,
    rows=(4,),
    cells=(4,),
    target_cells=4,
    state_bits=(128,),
    lcs_lengths=(2,),
    longest_recomputed=2,
    chain=1,
    scaled_bits=64,
    sessions=12,
    authenticated_chain=1,
    authenticated_bits=64,
    indexed_items=4,
    table_rows=(2, 20),
    additions=6,
    group_members=3,
    crowd_members=5,
    sessions_per_release=2,
)
ROOT = Path(__file__).parents[3]
ON_SITES_OF_THEIR_OWN = ["against", "link", "groups", "crowd"]


def bench(out, sections, *flags):
    flags += (*(f"--only={name}" for name in sections), "--out", str(out))
    with mock.patch.object(plan, "QUICK", TINY):
        done = CliRunner().invoke(partialgc, ["bench", "--quick", *flags], catch_exceptions=False)
    results = json.loads((out / "results.json").read_text())
    assert (done.exit_code, results["complete"]) == (0, True)
    return done, results


@pytest.mark.slow
@pytest.mark.longest
@pytest.mark.timeout(600)
def test_a_tiny_bench_measures_links_crowds_and_another_checkout(tmp_path):
    if reason := postgres.why_unavailable():
        pytest.skip(reason)
    flags = "--against", str(ROOT), "--round-trip", "2ms"
    done, results = bench(tmp_path, ON_SITES_OF_THEIR_OWN, *flags)

    *targets, _traffic = results["targets"]
    links = ["loopback", "80 ms", "80 ms", "20 ms, 100 Mbit/s", "20 ms, 1 Gbit/s", "80 ms", "2 ms"]
    assert [target["link"] for target in targets] == links
    measured = [(it["name"], it["engine"], it["link"]) for it in results["cases"]]
    assert len(measured) == len(set(measured)) == 7
    assert all(target["measured"] > 0 for target in targets[:-1])
    assert targets[-1]["met"]
    groups, crowd = results["loads"]
    assert (groups["sessions"], crowd["sessions"], crowd["database"]) == (6, 5, "PostgreSQL")
    assert crowd["cpu_seconds"]["cloud"]["database"] > 0
    assert "cores for PostgreSQL" in done.stdout
    assert not working_in(tmp_path)


@pytest.mark.slow
@pytest.mark.longest
@pytest.mark.timeout(600)
def test_a_tiny_bench_measures_every_target_on_real_sites(tmp_path, monkeypatch):
    monkeypatch.delenv("PARTIALGC_PUBLIC_CIRCUITS", raising=False)
    sections = [name for name in SECTIONS if name not in ON_SITES_OF_THEIR_OWN]
    docs = shutil.copytree(ROOT / "docs", tmp_path / "docs")
    page, out = docs / "reviewers/performance.md", tmp_path / "out"
    done, results = bench(out, sections, f"--page={page}")
    assert "| `matrix_mult(2)` |" in page.read_text()
    assert (docs / "images/lcs.svg").read_text() == (out / "lcs.svg").read_text()

    assert results["left_out"] == ["The sections against, link, groups, crowd."]
    assert results["sections"] == sections
    assert results["aes_circuit"].startswith("our own")
    assert len(results["targets"]) == 29
    for target in results["targets"]:
        assert target["what"] in done.stdout
        assert target["met"] is not None or target["detail"].startswith("unknown")
        assert target["met"] is None or target["link"] == "loopback"

    cases = {(case["name"], case["circuits"]): case for case in results["cases"]}
    case, cost = cases["matrix_mult(2)", 5], apps.matrix_mult(2).cost("multiply", 5)
    assert case["sections"] == ["floors", "programs"]
    assert case["floor"]["bytes"] == 32 * 5 * cost.and_gates
    assert len(case["seconds"]["samples"]) == len(case["floor"]["seconds"]["samples"]) == 2
    assert 0 <= case["link_bytes"] - cost.link_bytes < 100  # the link's own greeting
    assert case["evaluator_bytes"] > case["evaluator_value_bytes"] == 32
    assert [len(phases) for phases in case["phases"].values()] == [7, 7]
    assert cases["state(64).load", 6]["first_seconds"] is None
    assert [len(phases) for phases in cases["secret_index(4)", 1]["phases"].values()] == [6, 6]
    assert 3 * 128 < cases["secret_index(4)", 1]["stored_bytes"]["labels"] < 1024

    plots = sorted(out.glob("*.svg"))
    assert len([ElementTree.parse(path) for path in plots]) == 6
    assert {it.name for it in set(out.iterdir()) - set(plots)} == {"results.json", "tables.md"}


@pytest.mark.slow
@pytest.mark.parametrize("party", ["evaluator", "generator"])
def test_a_wrong_answer_stops_the_bench(tmp_path, monkeypatch, party):
    honest, field = paper.matrix_mult(2), "outputs" if party == "evaluator" else "generator_outputs"

    def rounds(random):
        for (step,) in honest.rounds(random):
            yield [replace(step, **{field: {"product": [[0, 0], [0, 0]]}})]

    monkeypatch.setattr(paper, "matrix_mult", lambda n: replace(honest, rounds=rounds))
    with pytest.raises(WrongAnswer, match=rf"matrix_mult\(2\): the {party}'s output"):
        run(TINY, tmp_path, only=["memory"])
    assert not (tmp_path / "results.json").exists()


def test_folders_that_will_not_do_are_refused_before_any_site_starts(tmp_path):
    with pytest.raises(Error, match="has no fashion/aes_128"):
        run(TINY, tmp_path / "out", circuits=tmp_path)
    with pytest.raises(Error, match="is no checkout"):
        run(TINY, tmp_path / "out", against=tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(Error, match="cannot write to"):
        run(TINY, tmp_path / "file" / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.slow
def test_an_interrupted_bench_keeps_its_finished_sections_and_no_sites(tmp_path):
    def interrupt(done, total, text):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(TINY, tmp_path, only=["kernel", "memory"], progress=interrupt)
    results = json.loads((tmp_path / "results.json").read_text())
    assert (results["complete"], results["sections"]) == (False, ["memory"])
    assert not list(tmp_path.glob("sites-*"))


@pytest.mark.slow
def test_a_section_that_fails_costs_the_run_only_that_section(tmp_path, monkeypatch):
    monkeypatch.setitem(SECTIONS, "memory", lambda bench: 1 / 0)
    results = run(TINY, tmp_path, only=["kernel", "memory"])
    assert results.failed == {"memory": "ZeroDivisionError: division by zero"}
    assert (results.complete, len(results.targets)) == (False, 2)
    assert "The section memory failed." in (tmp_path / "tables.md").read_text()
    assert list(tmp_path.glob("sites-*/memory.log"))
