"""A change to a loaded value that no save keeps is warned of."""

import pytest

from tests.partialgc.language.warned import the_warning, warnings_of

LOST = [
    ("held = run.load(listed)\nheld[x] = y #!", "listed"),
    ("held = run.load(listed)\nheld[0] += 1 #!\nheld[1] = y\nshow(held)", "listed"),
    ("run.load(listed)[0] = y #!\nrun.save(listed, run.load(listed))", "listed"),
    ("held = run.load(listed)\nrun.save(listed, held)\nheld[:2] = [x, y] #!", "listed"),
    (
        "a, b = run.load(listed), run.load(listed)\na[0] = x #!\nb[1] = y\nrun.save(listed, b)",
        "listed",
    ),
    ("held = run.load(listed)\nheld[0] = x #!\nrun.save(count, y)", "listed"),
    ("mine = run.load(rows[run.caller])\nmine['marks'][1] = c #!", "rows"),
    ("a, b = run.load(rows[1]), run.load(rows[2])\na['n'] = x #!\nrun.save(rows[2], b)", "rows"),
    ("n = run.load(count)\nn += 1 #!\nshow(n)", "count"),
    ("n = run.load(count)\nn |= x\nrun.save(count, n)\nn -= y #!", "count"),
]
SAVED = [
    "held = run.load(listed)\nheld[x] = y\nrun.checkpoint()\nrun.save(listed, held)",
    "held = run.load(listed)\nheld[0] = y\nrun.save(listed, select(c, held, run.load(listed)))",
    "held = run.load(listed)\nheld[0] = y\nrun.save(spare, held)",
    "held = run.load(listed).copy()\nheld[0] = y\nshow(held)",
    "held = run.load(listed)\nheld[0] = held[0]",
    "mine = run.load(rows[run.caller])\nmine['n'] += 1\nrun.save(rows[run.caller], mine)",
    "n = run.load(count)\nn += 1\nn ^= x\nrun.save(count, n)",
    "n = run.load(count)\nn = n + 1\nshow(n)",
    "for k in range(2):\n    held = run.load(listed)\n    held[k] = x\n    run.save(listed, held)",
    "held = run.load(listed)\nfor k in range(2):\n    held[k] = x\n    run.save(listed, held)",
    "a, b = run.load(listed), run.load(spare)\nrun.save(listed, b)\nrun.save(spare, a)",
    "items[0] = x\nshow(items)",
    "items = run.shuffle(sort(items))\nshow(sort(items))\nnp.median(items)",
]


@pytest.mark.parametrize(("body", "name"), LOST)
def test_a_lost_change_is_warned_of_at_its_line(body, name):
    text = the_warning(body)
    assert f"copy of {name!r}, which is not saved afterwards; pass it to run.save" in text


@pytest.mark.parametrize("body", SAVED)
def test_a_saved_change_or_a_change_to_a_copy_is_not(body):
    assert warnings_of(body) == []


TEAMS = "teams = app.state('teams', Array(Record(n=UInt(8), won=Bit()), 3))"
BY_N = "key=lambda it: it['n']"


@pytest.mark.parametrize(
    "change",
    [
        f"maximum(held, {BY_N})['won'] = True #!",
        f"best = minimum(held, {BY_N})\nbest['n'] += 1 #!\nshow(best)",
        "select(c, held[0], held[1])['n'] = x #!",
        f"sort(held, {BY_N})[0]['n'] = x #!",
        "run.shuffle(held)[x]['won'] = c #!",
        "select(c, items, items[::-1])[0] = x #!",
    ],
)
def test_a_lost_write_to_a_picked_copy_is_warned_of(change):
    body = f"held = run.load(teams)\n{change}\nrun.save(teams, held)"
    assert "items[argmax(items, key=...)]" in the_warning(body, TEAMS)


@pytest.mark.parametrize(
    "change",
    [
        f"held[argmax(held, {BY_N})]['won'] = True",
        f"best = maximum(held, {BY_N})\nbest['won'] = True\nheld[x] = best",
        f"held = sort(held, {BY_N})\nheld[0]['n'] += 1",
        "best = select(c, held[0], held[1]).copy()\nbest['n'] = 0\nshow(best)",
        f"ranked = sort(held, {BY_N})\nranked[0]['n'] = 0\nshow(ranked)",
        "ranked = sort(items)\nranked[0] = 0\nshow(sum(ranked, UInt(13)))\nrun.checkpoint()",
    ],
)
def test_a_write_to_a_picked_copy_that_is_kept_is_not(change):
    assert warnings_of(f"held = run.load(teams)\n{change}\nrun.save(teams, held)", TEAMS) == []


def test_a_save_that_undoes_another_copys_is_warned_of():
    body = "a, b = run.load(listed), run.load(listed)\na[0], b[1] = x, y\nrun.save(listed, a)\n"
    assert "undoes the save of another copy" in the_warning(body + "run.save(listed, b) #!")


@pytest.mark.parametrize("name", ["sort", "run.shuffle"])
def test_a_call_that_is_taken_to_work_in_place_is_warned_of(name):
    assert f"write items = {name}(items)" in the_warning(f"{name}(items) #!\nshow(items)")
