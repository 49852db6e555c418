import pytest

from partialgc import Application, Bit, CompileError, Declined
from partialgc_protocol.text import TakenNames, visible
from tests.mutations.marks import attack, without
from tests.support.names import ALIKE, BLANK, DISTINCT

PERSIAN = "نمی\u200cشود"


def refusing(message):
    app = Application(message)

    @app.program()
    def ask(run):
        run.require(run.evaluator_input("fine", Bit()), message)

    return app


@pytest.mark.parametrize("text", [PERSIAN, "אסור\u200f!", "Trop tard\u202f!", "遅い\u3000です"])
def test_ordinary_text_in_any_script_can_name_an_application_and_decline_a_run(text):
    with pytest.raises(Declined) as declined:
        refusing(text).simulate().run("ask", fine=False)
    assert text in str(declined.value)


@pytest.mark.parametrize("text", ["a\nb", "a\x1b[2J", "a\u202eb", "a\u2028b", "a\ud800"])
def test_text_that_could_steer_a_terminal_is_refused(text):
    with pytest.raises(CompileError):
        refusing(text).simulate()


@pytest.mark.parametrize("name", BLANK, ids=ascii)
def test_a_name_that_shows_as_nothing_is_always_taken(name):
    assert not visible(name)
    assert name in TakenNames([])


@attack("A guest's name that looks like another's", "only visible text counts", "numbered")
@without("alike-names", 1)
@without("alike-names", 2)
@pytest.mark.parametrize(("one", "other"), ALIKE, ids=ascii)
def test_invisible_characters_make_no_new_name(one, other):
    assert one in TakenNames([other])
    assert other in TakenNames([one])


def test_names_that_look_different_are_free():
    for name in DISTINCT:
        assert name not in TakenNames(set(DISTINCT) - {name})
