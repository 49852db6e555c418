import pytest

from partialgc import Application, Bit, CompileError, Declined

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
