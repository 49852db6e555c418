import unicodedata

import pytest

from partialgc import (
    Application,
    Array,
    Bytes,
    CompileError,
    Int,
    Record,
    Refused,
    SessionEnded,
    Text,
    UInt,
)

WORD = UInt(16)


def bank(key=UInt(8)):  # noqa: B008
    app = Application("bank")
    accounts = app.table("accounts", WORD, key=key, initial=100)

    @app.program()
    def pay(run):
        payer, payee = (accounts[run.public_input(name, key)] for name in ("payer", "payee"))
        amount = run.evaluator_input("amount", WORD)
        run.save(payer, run.load(payer) - amount)
        run.save(payee, run.load(payee) + amount)

    @app.program()
    def both(run):
        rows = [accounts[run.public_input(name, key)] for name in ("a", "b")]
        run.evaluator_output("balances", [run.load(row) for row in rows])

    return app


def program_with(body, **table):
    app = Application("one")
    rows = app.table("rows", WORD, **table)
    app.program("main")(lambda run: body(run, rows))
    return app


def test_each_member_has_a_row_that_starts_as_initial():
    app = Application("notes", max_members=2**24 - 1)
    notes = app.table(
        "notes", Record(text=Text(8), edits=UInt(8)), initial={"text": "-", "edits": 0}
    )

    @app.program()
    def swap(run):
        mine = run.load(notes[run.caller])
        run.evaluator_output("old", mine)
        mine["text"], mine["edits"] = run.evaluator_input("text", Text(8)), mine["edits"] + 1
        run.save(notes[run.caller], mine)

    first, last = (sim := app.simulate()), sim.member(2**24 - 1)
    assert first.run("swap", text="a") == last.run("swap", text="z")
    assert first.run("swap", text="b") == {"old": {"text": "a", "edits": 1}}
    assert last.run("swap", text="y") == {"old": {"text": "z", "edits": 1}}
    assert (app.cost("swap").rows, app.cost("swap").state_bits) == (1, 72)


@pytest.mark.parametrize(
    ("key", "one", "two"), [(UInt(8), 0, 255), (Bytes(2), b"a\0", b"\0a"), (Text(4), "", "é")]
)
def test_a_public_input_names_a_row(key, one, two):
    sim = bank(key).simulate()
    sim.run("pay", payer=one, payee=two, amount=30)
    assert sim.run("both", a=one, b=two) == {"balances": [70, 130]}


def test_two_spellings_of_a_text_name_one_row():
    sim, composed = bank(Text(8)).simulate(), "Zoë"
    sim.run("pay", payer="x", payee=composed, amount=1)
    decomposed = unicodedata.normalize("NFD", composed)
    assert sim.run("both", a=decomposed, b="Zoe")["balances"] == [101, 100]


def test_two_keys_may_name_one_row_unless_it_is_saved():
    sim = bank().simulate()
    with pytest.raises(Refused, match="two of pay's keys name the same row of 'accounts'"):
        sim.run("pay", payer=3, payee=3, amount=1)
    assert sim.version == 0
    assert sim.run("both", a=3, b=3) == {"balances": [100, 100]}


def test_the_caller_a_plain_value_and_a_part_of_an_input_reach_the_same_rows():
    app = Application("keys", max_members=7)
    rows = app.table("rows", WORD, key=UInt(8))
    app.program("put")(lambda run: run.save(rows[run.caller], run.evaluator_input("x", WORD)))
    app.program("plain")(lambda run: run.evaluator_output("x", run.load(rows[5])))

    @app.program()
    def parts(run):
        run.public_input("before", UInt(3))
        keys = run.public_input("keys", Array(Record(noise=UInt(2), id=UInt(4)), 2))
        run.evaluator_output("x", [run.load(rows[key["id"]]) for key in keys])

    sim = app.simulate()
    sim.member(5).run("put", x=55)
    assert sim.run("plain") == {"x": 55}
    keys = [{"noise": 3, "id": 4}, {"noise": 1, "id": 5}]
    assert sim.run("parts", before=7, keys=keys) == {"x": [0, 55]}


def test_two_tables_keep_their_rows_apart():
    app = Application("two")
    a, b = app.table("a", WORD), app.table("b", WORD)

    @app.program()
    def bump(run):
        run.save(a[1], run.load(a[1]) + 1)
        run.save(b[1], run.load(b[1]) + run.load(a[1]))
        run.evaluator_output("b", run.load(b[1]))

    sim = app.simulate()
    assert [sim.run("bump")["b"] for _ in range(3)] == [1, 3, 6]


def test_a_key_from_an_earlier_stage_serves_the_later_ones():
    def body(run, rows):
        first = rows[run.public_input("first", UInt(8))]
        run.checkpoint()
        second = rows[run.public_input("second", UInt(8))]
        run.checkpoint()
        run.save(first, run.load(second) + 1)
        run.evaluator_output("new", run.load(first))

    sim = program_with(body).simulate()
    assert sim.run("main", first=1, second=2) == {"new": 1}
    assert sim.run("main", first=2, second=1) == {"new": 2}
    with pytest.raises(SessionEnded, match="same row"):
        sim.run("main", first=1, second=1)


def test_a_row_that_nothing_needs_is_not_touched():
    app = program_with(lambda run, rows: run.save(rows[1], run.load(rows[1])))
    assert app.cost("main").rows == 0


def test_a_saved_application_keeps_its_tables(tmp_path):
    bank().save(tmp_path / "bank.pgc")
    loaded = Application.load(tmp_path / "bank.pgc")
    assert (loaded.hash, loaded.tables["accounts"].key) == (bank().hash, UInt(8))
    assert loaded.simulate().run("both", a=1, b=2) == {"balances": [100, 100]}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (lambda run, rows: run.load(rows[run.evaluator_input("k", UInt(8))]), "index an Array"),
        (lambda run, rows: run.load(rows[run.caller + 1]), "no arithmetic"),
        (lambda run, rows: run.load(rows[run.public_input("k", UInt(17))]), "must fit UInt"),
        (lambda run, rows: run.load(rows[run.public_input("k", Int(8))]), "must fit UInt"),
        (lambda run, rows: run.load(rows[2**16]), "does not fit"),
        (lambda run, rows: run.load(rows["a"]), "must be an int"),
        (lambda run, rows: run.load(rows), "by the row"),
        (lambda run, rows: rows[1]["field"], "run.load"),
        (lambda run, rows: rows.__setitem__(1, 2), "run.save"),
        (lambda run, rows: 1 in rows, "cannot go through a table"),
        (lambda run, rows: run.load(bank().tables["accounts"][1]), "another application's"),
        (
            lambda run, rows: [run.save(rows[k], 1) for k in range(1001)].clear(),
            "the most is 1,000",
        ),
    ],
)
def test_a_mistake_with_a_table_is_named_at_the_authors_line(body, words):
    with pytest.raises(CompileError, match=f"test_tables.py:.*{words}"):
        program_with(body).compile()


def test_a_table_needs_a_plain_kind_of_key_and_a_name_of_its_own():
    app = bank()
    with pytest.raises(CompileError, match="UInt, Bytes or Text"):
        app.table("signed", WORD, key=Int(8))
    with pytest.raises(CompileError, match="used twice"):
        app.state("accounts", WORD)
