import pytest
from msgspec.structs import replace

from computations.admin import flows, review
from computations.admin.flows import Flows, Kind, Source
from computations.rules.refusals import TooLarge
from partialgc import Application, UInt
from tests.mutations.marks import attack, without
from tests.support import programs

BYTE = UInt(8)


def variables(*names):
    return {Source(Kind.VARIABLE, name) for name in names}


def flows_of(app):
    return Flows(app.compile().manifest)


@attack("An upgrade outputs a secret that an earlier stage loaded", "carries are followed", "shown")
@without("carried-flows", put="reach.append(own)")
def test_a_later_stage_could_reveal_what_was_carried_to_it_and_an_earlier_one_could_not():
    app = Application("carrier")
    secret, other = app.state("secret", BYTE), app.state("other", BYTE)

    @app.program()
    def carry(run):
        mine = run.evaluator_input("mine", BYTE)
        run.evaluator_output("echo", mine)
        run.checkpoint()
        held = run.load(secret) & mine
        run.checkpoint()
        run.save(other, run.evaluator_input("next", BYTE))
        run.checkpoint()
        run.evaluator_output("late", held)
        run.generator_output("late", held)

    found = flows_of(app)
    program = found.manifest.program("carry")
    assert "secret" not in program.stages[3].loads
    assert [found.to_evaluator(program, k) for k in range(4)] == [set()] * 3 + [variables("secret")]
    assert Source(Kind.EVALUATOR_INPUT, "mine") in found.to_generator(program, 3)
    assert found.saves(program) == variables("other")


@attack("An upgrade copies a secret for another program to output", "saves are followed", "shown")
@without("copied-flows", put="pass")
def test_what_one_program_copies_another_could_reveal_and_only_to_those_who_may_run_it():
    app = Application("copier")
    names = "secret", "shelf", "window", "safe"
    secret, shelf, window, safe = (app.state(name, BYTE) for name in names)

    @app.program(owner_only=True)
    def first(run):
        run.save(shelf, run.load(secret) ^ run.generator_input("key", BYTE))

    @app.program()
    def second(run):
        run.save(window, run.load(shelf))

    @app.program()
    def look(run):
        run.evaluator_output("window", run.load(window))

    @app.program(owner_only=True)
    def unlock(run):
        run.evaluator_output("safe", run.load(safe))

    found = flows_of(app)
    by_anyone = variables("secret", "shelf", "window") | {Source(Kind.GENERATOR_INPUT, "key")}
    assert found.learnt_by_member(is_owner=False) == by_anyone
    assert found.learnt_by_member(is_owner=True) == by_anyone | variables("safe")
    assert found.learnt_by_generator() == set()


@pytest.mark.parametrize("through_state", [False, True])
def test_a_members_row_stays_its_own_until_it_passes_through_shared_state(through_state):
    app = Application("rows")
    notes, last = app.table("notes", BYTE), app.state("last", BYTE)

    @app.program()
    def write(run):
        note = run.load(notes[run.caller]) ^ run.evaluator_input("note", BYTE)
        run.save(notes[run.caller], note)
        if through_state:
            run.save(last, note)

    @app.program()
    def read(run):
        run.evaluator_output("note", run.load(notes[run.caller]) ^ run.load(last))

    learnt = flows_of(app).learnt_by_member(is_owner=False)
    assert Source(Kind.OWN_ROW, "notes") in learnt
    assert (Source(Kind.ANY_ROW, "notes") in learnt) == through_state


@attack("An upgrade keys rows by part of the caller's number", "it counts as any row", "shown")
@without("row-key-source", 2)
def test_rows_are_told_apart_by_who_picks_their_key():
    manifest = programs.bank().compile().manifest
    found, spend = Flows(manifest), manifest.program("spend")
    pots = {Source(Kind.ANY_ROW, "pots"), Source(Kind.FIXED_ROWS, "pots")}
    assert found.to_evaluator(manifest.program("look"), 0) == pots
    assert Source(Kind.OWN_ROW, "purses") in found.to_evaluator(spend, 0)
    assert Source(Kind.ANY_ROW, "purses") in found.learnt_by_generator()

    shared = replace(spend, rows=(replace(spend.rows[0], width=1),))
    found = Flows(replace(manifest, programs=(shared,)))
    assert Source(Kind.ANY_ROW, "purses") in found.to_evaluator(shared, 0)


@attack("An upgrade feeds a circuit from other variables", "the wiring is compared", "flagged")
@without("same-wiring", put="not has_other_circuit")
def test_the_same_circuit_on_other_wires_is_a_change():
    old = replace(programs.ledger().compile().manifest, upgradable=True)
    report = old.program("report")
    (stage,) = report.stages
    crossed = replace(report, stages=(replace(stage, loads=stage.loads[::-1]),))
    new = replace(old, programs=(*old.programs[:-1], crossed))
    first, *others = review.compare(old, new, ())["programs"]
    assert (first.verdict, first.has_other_circuit) == ("changed inside", False)
    assert {each.verdict for each in others} == {"unchanged"}


@attack("An upgrade buries a change in a huge application", "no review is cut short", "flagged")
@without("flow-step-limit")
def test_an_application_that_is_too_large_to_show_is_refused_and_not_cut_short(monkeypatch):
    monkeypatch.setattr(flows, "MAX_STEPS", 10)
    with pytest.raises(TooLarge):
        flows_of(programs.ledger())
