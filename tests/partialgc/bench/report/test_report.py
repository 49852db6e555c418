from xml.etree import ElementTree

import msgspec
import pytest
from click.testing import CliRunner

from partialgc import InvalidValue
from partialgc.bench.report import million, pages, svg, tables
from partialgc.bench.report.text import figure
from partialgc.bench.results import Load, Results, Spread
from partialgc.cli import partialgc

CROWD = Load(
    section="crowd",
    link="loopback",
    database="PostgreSQL",
    members=1000,
    sessions=1000,
    failures=[],
    seconds=10,
    waits=Spread.of([5]),
    busier_bytes=9000,
    cpu_seconds={"generator": {"web": 0.009, "worker": 0.002}, "cloud": {"web": 0.036}},
    member_bytes=500,
)
PAGE = "Before\n<!-- bench:crowd -->{}<!-- bench:end -->\nAfter\n"


def results(*loads):
    hardware = dict.fromkeys(["processor", "cores", "kernel", "kernel_threads"], 1)
    blank = {"command": "", "started": "", "aes_circuit": "", "load_at_start": 0}
    return Results(**blank, hardware=hardware, versions={}, loads=list(loads))


def test_a_million_members_are_worked_out_from_the_busier_site():
    assert tables.loads(results(CROWD)).rows[0][5:8] == ["9", "36", "2"]
    needs = million.needs(results(CROWD))
    assert needs.rows[1:] == [
        ["computations, in groups (loopback)", "0.116", "2.78"],
        ["cores for web", "0.417", "10"],
        ["cores for workers", "0.0231", "0.556"],
        ["Mbit/s, in groups", "0.833", "20"],
    ]
    assert "0.5 GB for the members" in needs.note
    assert not million.needs(results()).rows


@pytest.mark.parametrize("loads", [[], [CROWD]])
def test_a_saved_run_replaces_only_what_is_between_a_pages_markers(tmp_path, loads):
    page, saved = tmp_path / "page.md", tmp_path / "results.json"
    page.write_text(PAGE.format("stale"))
    saved.write_bytes(msgspec.json.encode(results(*loads)))
    CliRunner().invoke(partialgc, ["bench", f"--results={saved}", f"--page={page}"])
    block = tables.loads(results(*loads)) if loads else "Not measured."
    assert page.read_text() == PAGE.format(f"\n\n{block}\n\n")
    with pytest.raises(InvalidValue, match="is not the results of a benchmark"):
        Results.read(page)


@pytest.mark.parametrize("text", ["", PAGE.replace("crowd", "crow"), PAGE[:30] + PAGE, PAGE[:30]])
def test_a_page_whose_markers_do_not_pair_up_is_refused(tmp_path, text):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(InvalidValue, match="must have pairs"):
        pages.rewrite(tmp_path / "page.md", results())


def test_figures_have_three_digits_and_no_exponent():
    values = None, 0, 0.000012345, 1.8, 99.99, 1234567
    assert [figure(it) for it in values] == ["", "0", "0.0000123", "1.8", "100", "1,234,567"]


def test_a_chart_is_well_formed_and_keeps_names_as_text():
    point = svg.lines("t", "x", {"<a&b>": [(4, 10)]})
    line = svg.lines("t", "x", {"<a&b>": [(1, 0.02), (1000, 7)]}, log=False)
    for chart in point, line, svg.bars("t", {"<a&b>": {"one": 0, "two": 0}}):
        assert "<a&b>" in ElementTree.fromstring(chart).itertext()
