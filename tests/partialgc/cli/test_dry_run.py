"""--dry-run prints the inputs, and changes nothing at a site or on the disk."""

from pathlib import Path

import pytest

from partialgc import Application, Array, Fixed, Run, UInt
from partialgc.client.http.transport import Site
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import CIRCUITS

DRY = "--allow-weak", "--dry-run"
OPERATOR = "-p", "operator", "operator"


@pytest.fixture
def methods(monkeypatch):
    """The method of each request that reaches a site."""
    seen, send = [], Site.send

    def recording(site, method, *arguments, **options):
        seen.append(method)
        return send(site, method, *arguments, **options)

    monkeypatch.setattr(Site, "send", recording)
    return seen


@attack("A dry run sends its inputs", "`--dry-run` ends before any ticket", "nothing is sent")
@without("dry-run")
def test_a_dry_run_shows_what_was_read_and_starts_no_session(cli, sites, profiles_file, methods):
    app = Application("dry")

    @app.program()
    def pay(run: Run) -> None:
        run.evaluator_output("first", run.evaluator_input("payments", Array(UInt(32), 3))[0])
        run.evaluator_output("rate", run.public_input("rate", Fixed(16, 2)))

    id = sites.client("host").create(app, circuits=CIRCUITS).id
    Path("in.csv").write_text("No,Amount\n1,CHF 120\n2,CHF 80\n3,CHF 95\n")
    given = id, "pay", "payments=@in.csv", "--column", "payments=Amount", *DRY
    files = set(Path().iterdir())
    methods.clear()
    assert cli("run", *given, "rate=0.3").out == "payments = [120, 80, 95]\nrate = 0.25\n"
    for ticket in [], ["--ticket", "mine.ticket"]:
        shown = cli("submit", *given, "rate=1", "--json", *ticket)
        assert shown.json == {"payments": [120, 80, 95], "rate": 1}
        assert "nothing was sent" in shown.err
    assert "rate" in cli("run", *given).error
    assert "unknown input 'rat'" in cli("run", *given, "rate=1", "rat=1").error
    assert set(methods) == {"GET"}
    assert set(Path().iterdir()) == files
    assert cli("sessions", id, "--json").json == []


def test_a_dry_run_leaves_an_open_run_as_it_is(cli, sites, weak_tally, methods):
    sites.client("host").open(weak_tally, allow_weak=True).begin("staged").next(a=1)
    methods.clear()
    assert cli("resume", weak_tally, "a=5", "b=10", "c=100", *DRY).out == "b = 10\nc = 100\n"
    assert cli("run", weak_tally, "report", *DRY, "--json").json == {}
    assert set(methods) == {"GET"}
    assert len(cli("sessions", weak_tally, "--json").json) == 1


@attack("An operator's dry run sets an input", "`--dry-run` ends the command", "nothing is sent")
@without("operator-dry-run", case="set-input")
@pytest.mark.parametrize("command", ["set-input", "queue-input"])
def test_a_dry_run_gives_the_generator_no_input(cli, weak_tally, methods, command):
    assert cli(*OPERATOR, command, weak_tally, "bonus=0x10", "--dry-run").out == "bonus = 16\n"
    assert "unknown" in cli(*OPERATOR, command, weak_tally, "bonsu=1", "--dry-run").error
    assert set(methods) == {"GET"}
    assert cli(*OPERATOR, "inputs", weak_tally, "--json").json == []
