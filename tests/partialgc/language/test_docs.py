"""Runs the examples in the docs, each page as one script, and the files in examples/."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


def run_page(name, with_sites):
    page = ROOT / "docs/authors" / name
    text, namespace = page.read_text(encoding="utf-8"), {}
    blocks = list(re.finditer(r"^```python\n(.*?)^```$", text, re.DOTALL | re.MULTILINE))
    assert any("assert " in block[1] for block in blocks)
    for block in blocks:
        if with_sites or "local_sites" not in block[1]:
            # Padded, so that a failure gives the page's own line number.
            source = "\n" * text.count("\n", 0, block.start(1)) + block[1]
            exec(compile(source, page, "exec"), namespace)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "name", ["tutorial", "language", "numbers", "hashes", "mistakes", "bristol"]
)
def test_a_page_s_examples_hold_in_the_clear(name):
    run_page(f"{name}.md", with_sites=False)


@pytest.mark.medium
@pytest.mark.parametrize("name", ["tutorial.md", "../../README.md"])
def test_a_page_s_examples_hold_at_two_sites(name):
    run_page(name, with_sites=True)


@pytest.mark.parametrize(
    ("name", "last_line"), [("tally.py", "{'total': 42}"), ("guess.py", "11 {'found': True}")]
)
def test_an_example_prints_its_answer(name, last_line, capsys):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert capsys.readouterr().out.splitlines()[-1] == last_line
