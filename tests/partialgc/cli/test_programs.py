"""Tables, chance, time, declined runs and warnings, as the commands show them."""

import re
from pathlib import Path

import pytest

from tests.partialgc.client.support import CIRCUITS

SHOP = """\
from partialgc import Application, Fixed, Run, Text, UInt

app = Application("shop")
prices = app.table("prices", Fixed(16, 8), key=Text(4))

@app.program()
def offer(run: Run) -> None:
    row = prices[run.public_input("item", Text(4))]
    price = run.evaluator_input("price", Fixed(16, 8))
    run.require(price > run.load(row), "[b]too low[/b] to resume()")
    run.save(row, price)
    run.evaluator_output("price", price)

@app.program()
def draw(run: Run) -> None:
    run.evaluator_output("lot", run.random(UInt(12)))
    run.evaluator_output("at", run.now)
"""

CARELESS = """\
import warnings
from partialgc import Application, Run, UInt
from partialgc.language.trace import warn

app = Application("careless")
warnings.warn("not ours")

@app.program()
def add(run: Run) -> None:
    for _ in range(3):
        warn("write this\\x1b otherwise")
    run.evaluator_output("x", run.evaluator_input("x", UInt(8)))
"""


def cells(text):
    return [re.split(r"  +", line) for line in text.splitlines()]


def test_compile_shows_tables_rows_chance_time_and_reasons(cli):
    Path("shop.py").write_text(SHOP)
    compiled = cli("compile", "shop.py", "--json").json
    offer, draw = compiled["programs"]
    keys = "rows", "random_bits", "reads_time", "declines"
    assert [offer[key] for key in keys] == [{"prices": 1}, 0, False, ["[b]too low[/b] to resume()"]]
    assert [draw[key] for key in keys] == [{}, 12, True, []]
    assert offer["evaluator_outputs"] == {"price": "Fixed(16, 8)"}
    (table,) = compiled["tables"]
    assert table == {"name": "prices", "key": "Text(4)", "type": "Fixed(16, 8)", "bits": 16}
    headings, offer, draw, *rest = cells(cli("compile", "shop.py").out)[4:]
    assert headings[4:7] == ["rows", "random bits", "reads the time"]
    assert (offer[4], draw[4:6]) == ("prices: 1", ["12", "yes"])
    assert ["prices", "Text(4)", "16", "Fixed(16, 8)"] in rest
    assert ["offer", "[b]too low[/b] to resume()"] in rest


def test_an_application_without_them_shows_none_of_them(cli):
    shown = cli("compile", "apps.millionaires:2")
    assert not re.search("table|rows|random|time|decline", shown.out)
    assert shown.err == ""


@pytest.mark.medium
def test_a_declined_run_has_its_own_status_and_the_authors_words(cli, profiles_file):
    Path("shop.py").write_text(SHOP)
    id = cli("create", "shop.py", "--circuits", CIRCUITS).out.strip()
    offer = id, "offer", "item=tea", "--allow-weak"
    assert cli("run", *offer, "price=2.75").out == "price = 2.75\n"
    ticket = cli("submit", *offer, "price=2.5").out.strip()
    for outcome in cli("result", ticket), cli("run", *offer, "price=-1", "--json"):
        assert (outcome.status, outcome.out) == (3, "")
        assert outcome.err == "declined: [b]too low[/b] to resume()\n"
    assert [path.name for path in Path().glob("*.ticket")] == [ticket]
    assert "does not fit Fixed(16, 8)" in cli("run", *offer, "price=128").error
    assert cli("status", id, "--json").json["tables"][0]["name"] == "prices"
    assert "prices: 1" in cli("status", id).out


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(("ending", "status"), [("", 0), ("    1 / 0\n", 1)])
def test_a_warning_is_shown_once_with_its_line_even_before_an_error(cli, ending, status):
    Path("careless.py").write_text(CARELESS + ending)
    outcome = cli("compile", "careless.py", "--json")
    assert outcome.status == status
    assert outcome.err.splitlines()[: -status or None] == [
        "warning: careless.py:6: UserWarning: not ours",
        '    warnings.warn("not ours")',
        "warning: careless.py:11: write this\\x1b otherwise",
        '    warn("write this\\x1b otherwise")',
    ]


@pytest.mark.filterwarnings("ignore", "error::partialgc.ProgramWarning")
def test_pythons_filters_can_make_a_warning_an_error(cli):
    Path("careless.py").write_text(CARELESS)
    assert "careless.py:11: ProgramWarning: write this" in cli("compile", "careless.py").error
    assert not Path("careless.pgc").exists()
