from computations.admin import display
from tests.mutations.marks import without


@without("text-is-isolated", "visible(content)", "content")
def test_no_text_turns_the_words_around_it_and_scripts_keep_their_joiners():
    assert display.text("a\u2069\u202e<b>\n") == r"<bdi>a\u2069\u202e&lt;b&gt;\u000a</bdi>"
    for word in "ليلى", "\u0645\u06cc\u200c\u0631\u0648\u0645", "\U0001f469\u200d\U0001f52c":
        assert display.text(word) == f"<bdi>{word}</bdi>"
