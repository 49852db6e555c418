"""The commands, against real sites."""

import re
import stat
from pathlib import Path

import msgspec
import pytest

from partialgc import Application, Client, Run, Text, __version__, apps
from partialgc.cli import COMMANDS
from tests.partialgc.client.support import CIRCUITS

TALLY = """\
from partialgc import Application, Run, UInt

app = Application("tally")
total = app.state("total", UInt(32))

@app.program()
def add(run: Run) -> None:
    run.save(total, run.load(total) + run.evaluator_input("amount", UInt(32)))

@app.program(owner_only=True)
def report(run: Run) -> None:
    run.evaluator_output("total", run.load(total))

print("this must stay out of a script's pipe")
if __name__ == "__main__":
    raise SystemExit("and this must not run")
"""
WEAK = "--allow-weak"


@pytest.mark.medium
def test_a_users_file_goes_from_compile_to_a_later_result(cli, profiles_file):
    Path("tally.py").write_text(TALLY)
    compiled = cli("compile", "tally.py", "--json").json
    assert compiled["programs"][0]["evaluator_inputs"] == {"amount": "UInt(32)"}
    id = cli("create", "tally.pgc").out.strip()
    assert cli("invite", id, "guest").out.split() == ["member", "number", "guest", "2"]
    assert cli("-p", "guest", "run", id, "add", "amount=7", "--expect", "tally.py").status == 0
    ticket = cli("submit", id, "add", "-i", "-", "-p", "guest", stdin=b'{"amount": 5}').out.strip()
    assert stat.S_IMODE(Path(ticket).stat().st_mode) == 0o600
    assert cli("result", ticket, "--profile", "guest", "--json").json == {}
    assert "too late" in cli("cancel", ticket, "-p", "guest").error
    assert cli("run", id, "report", "--expect", compiled["hash"]).out == "total = 12\n"

    status = cli("status", id, "--json").json
    assert (status["version"], status["status"], status["circuits"]) == (3, "active", 128)
    assert "41.9 bits" in cli("status", id).out
    assert id in cli("list").out
    assert id in [it["id"] for it in cli("--json", "list").json]
    latest = cli("sessions", id, "--limit", 2, "--json").json
    assert [it["program"] for it in latest] == ["add", "report"]
    assert cli("sessions", id).out.count("succeeded") == 3
    assert cli("remove", id, "guest").status == 0
    assert cli("members", id, "--json").json == [{"name": "host", "number": 1}]
    assert "--yes" in cli("delete", id).error
    assert cli("delete", id, "--yes").status == 0
    assert "no such computation" in cli("status", id).error


@pytest.mark.medium
def test_the_operator_gives_inputs_and_reads_outputs(cli, weak_tally):
    def operator(*arguments):
        return cli("-p", "operator", "operator", *arguments)

    assert operator("set-input", weak_tally, "bonus=100").status == 0
    for bonus in (10, 20):
        assert operator("queue-input", weak_tally, f"bonus={bonus}").status == 0
    last = operator("inputs", weak_tally, "--json").json[-1]
    assert operator("withdraw-input", weak_tally, last["id"]).status == 0
    assert operator("inputs", weak_tally).out.count("bonus") == 2
    for _ in range(2):
        cli("run", weak_tally, "add_with_bonus", "amount=1", WEAK)
    assert operator("outputs", weak_tally, "--json").json == [{"seen": 11}, {"seen": 112}]
    assert " ".join(operator("outputs", weak_tally).out.split()[3:]) == "1 seen 11 2 seen 112"
    assert weak_tally in operator("list").out
    assert "no input is given" in operator("set-input", weak_tally).error
    assert "not an operator" in cli("operator", "outputs", weak_tally).error


@pytest.mark.medium
def test_an_open_run_is_resumed_or_cancelled(cli, sites, weak_tally):
    computation = sites.client("host").open(weak_tally, allow_weak=True)
    computation.begin("staged").next(a=1)
    assert "`partialgc resume`" in cli("run", weak_tally, "report", WEAK).error
    assert "member 1's staged" in cli("status", weak_tally).out
    assert cli("resume", weak_tally, "b=10", "c=100", WEAK, "--json").json == {"total": 112}
    computation.begin("staged").next(a=1)
    assert cli("cancel-run", weak_tally, "--json").json == {"cancelled": True}
    assert cli("run", weak_tally, "report", WEAK, "--json").json == {"total": 112}


@pytest.mark.medium
def test_a_ticket_is_never_overwritten_nor_left_by_a_refusal(cli, weak_tally):
    submit = "submit", weak_tally, "add_with_bonus", "amount=1", WEAK, "-t"
    assert cli(*submit, "one").status == 0
    assert "exists" in cli(*submit, "one").error
    assert "cannot write" in cli(*submit, "missing/two").error
    cli("invite", weak_tally, "guest")
    assert "owner" in cli("submit", weak_tally, "report", WEAK, "-t", "two", "-p", "guest").error
    assert not Path("two").exists()
    assert len(cli("sessions", weak_tally, "--json").json) == 1
    assert "waiting" in cli("result", "one", "--timeout", 0).error
    assert cli("cancel", "one").status == 0
    assert "cancelled" in cli("result", "one").error


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["add", "amount=1"], "--allow-weak"),
        (["add", "amount=1", WEAK, "--expect", "apps.millionaires:2"], "not the expected"),
        (["add", "amount=1", WEAK, "--expect", ""], "No such file|cannot|directory"),
        (["nothing", WEAK], "no program 'nothing'"),
        (["add", WEAK], "'amount' .* is missing"),
        (["add", "amount=hunter2", WEAK], "amount must be a whole number"),
        (["add", "hunter2", WEAK], "name=value"),
        (["add", "amount=1", "timeout=1", WEAK], "unknown input 'timeout'"),
        (["add", "amount=1", WEAK, "--timeout", "-1"], "timeout must be"),
        (["add", "--no-such-option"], "No such option"),
        (["add_with_bonus", "amount=1", WEAK, "--timeout", "0"], "did not count"),
    ],
)
def test_an_error_is_one_line_that_names_its_cause(cli, weak_tally, arguments, cause):
    line = cli("run", weak_tally, *arguments).error
    assert re.search(cause, line)
    assert "hunter2" not in line
    assert not list(Path().glob("*.ticket"))


@pytest.mark.medium
def test_users_text_is_neither_markup_nor_an_escape(cli, sites, profiles_file):
    app = Application("[bold]x[/nothing] :smile:")

    @app.program()
    def echo(run: Run) -> None:
        run.evaluator_output("text", run.evaluator_input("text", Text(40)))

    id = sites.client("host").create(app, circuits=CIRCUITS).id
    assert app.name in cli("list").out
    assert app.name in cli("status", id).out
    text = "[red]\x1b[2J\x9b\u202e=ü\u200c\n"
    shown = cli("run", id, "echo", f"text={text}", WEAK).out
    assert shown == 'text = "[red]\\u001b[2J\\x9b\\u202e=ü\u200c\\n"\n'
    as_json = cli("run", id, "echo", f"text={text}", WEAK, "--json")
    assert as_json.out.isascii()
    assert as_json.json == {"text": text}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "no file app.py"),
        ("x = 1", "no Application"),
        ("x = (", "app.py: SyntaxError.*line 1"),
        ("x = 1\n1 / 0", "app.py:2: ZeroDivisionError"),
        ("from partialgc import *\na, b = Application('a'), Application('b')", "NAME: a, b"),
        (TALLY.replace("run.load(total))", "1 if run.load(total) else 0)"), "app.py:12.*select"),
    ],
    ids=range(6),
)
def test_a_fault_in_the_users_file_is_told_at_its_line(cli, source, cause):
    if source is not None:
        Path("app.py").write_text(source.replace("print(", "str("))
    assert re.search(cause, cli("compile", "app.py").error)


def test_ready_made_applications_take_their_sizes(cli):
    compiled = cli("compile", "apps.friend_finder:4,direct_access=false", "--json").json
    assert compiled["hash"] == apps.friend_finder(4, direct_access=False).hash
    assert compiled["file"] == "friend_finder.pgc"
    assert "apps.attendance:GUESTS" in cli("compile", "apps.attendance").error
    assert "there are: attendance" in cli("compile", "apps.nothing:1").error
    assert "Python file" in cli("compile", "apps.attendance:1", "-o", "mine.py").error


def test_every_command_has_help_and_the_version_is_told(cli):
    assert cli("--version").out == f"partialgc {__version__}\n"
    for name in COMMANDS:
        assert f"Usage: partialgc {name}" in cli(name, "--help").out
    assert "No such command" in cli("demo", "nothing").error


def test_invite_takes_one_members_number(cli, weak_tally):
    assert "one NAME" in cli("invite", weak_tally, "guest", "host", "--number", 7).error
    assert "whole number" in cli("invite", weak_tally, "guest", "--number", 0).error
    invited = cli("invite", weak_tally, "guest", "--number", 7, "--json")
    assert invited.json == [{"name": "guest", "number": 7}]


@pytest.mark.medium
def test_create_takes_an_engine_and_status_names_it(cli, profiles_file):
    made = cli("create", "apps.attendance:1", "--engine", "authenticated", "--json").json
    assert made["engine"] == cli("status", made["id"], "--json").json["engine"] == "authenticated"
    assert "authenticated, 40.0 bits" in cli("status", made["id"]).out
    assert "'fast' is not one of" in cli("create", "apps.attendance:1", "--engine", "fast").error
    both = cli("create", "apps.attendance:1", "--engine", "authenticated", "--semi-honest")
    assert "--semi-honest is for the engine" in both.error


def test_the_list_gives_a_reason_only_where_there_is_one(cli, sites, weak_tally, monkeypatch):
    (record,) = (it for it in sites.client("host").computations() if str(it.id) == weak_tally)
    monkeypatch.setattr(Client, "computations", lambda *_, **__: [record])
    assert "reason" not in cli("list").out
    record = msgspec.structs.replace(record, reason="the cloud does not list it")
    assert cli("list").out.endswith("the cloud does not list it\n")
