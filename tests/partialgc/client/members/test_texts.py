"""An invitation's text says what is wrong with it, and never repeats itself in doing so."""

import base64
import hashlib
from uuid import UUID

import pytest

from partialgc import InvalidValue
from partialgc.client.members.texts import Credentials, Invitation
from partialgc.client.records import Both

URLS = Both("https://g.example.org", "https://c.example.org:8443/pgc")
INVITATION = Invitation(
    UUID(int=1), UUID(int=2), range(3, 70_003), URLS, Both(b"g" * 32, b"c" * 32)
)
CREDENTIALS = Credentials(UUID(int=1), 70_000, URLS, Both("pgc_g", "pgc_c"))
either_text = pytest.mark.parametrize("it", [INVITATION, CREDENTIALS], ids=["invitation", "guest"])


def framed(prefix, fixed, *texts):
    content = fixed + b"".join(len(it).to_bytes(2) + it.encode() for it in texts)
    data = (len(content) + 10).to_bytes(2) + content
    digits = base64.urlsafe_b64encode(data + hashlib.sha256(data).digest()[:8])
    return prefix + digits.decode().rstrip("=")


def complaint(it, text):
    with pytest.raises(InvalidValue) as caught:
        it.from_text(text)
    assert len(str(caught.value)) < 100
    return str(caught.value)


def test_the_texts_have_the_documented_form():
    ids = (1).to_bytes(16) + (2).to_bytes(16)
    fixed = ids + b"\0\0\x03\x01\x11\x70" + b"g" * 32 + b"c" * 32
    assert INVITATION.to_text() == framed("pgci1.", fixed, *URLS)
    texts = URLS.generator, "pgc_g", URLS.cloud, "pgc_c"
    assert CREDENTIALS.to_text() == framed("pgcg1.", ids[:16] + b"\x01\x11\x70", *texts)


@either_text
def test_links_and_line_breaks_are_forgiven(it):
    text = it.to_text()
    broken = f" {text[:3]}\n{text[3:60]}\r\n  {text[60:]}\n"
    for form in text, broken, f"https://example.org/map#{text}", f"<https://a.b/#to={text}&x=1>.":
        assert it.from_text(form) == it


@either_text
def test_every_text_that_breaks_off_is_cut_short(it):
    text = it.to_text()
    assert all("is cut short" in complaint(it, text[:end]) for end in range(1, len(text)))


@either_text
def test_every_wrong_or_extra_character_is_mistyped(it):
    text = it.to_text()
    for at in range(len(text)):
        assert "is mistyped" in complaint(it, text[:at] + "AB"[text[at] == "A"] + text[at + 1 :])
    for at in range(7, len(text) - 1):
        assert "is mistyped" in complaint(it, f"{text[:at]}A{text[at:]}")
        assert "is mistyped" in complaint(it, f"{text[:at]}é{text[at:]}")


def test_a_character_left_out_of_the_middle_is_mistyped():
    text = INVITATION.to_text()
    assert all(
        "is mistyped" in complaint(INVITATION, text[:at] + text[at + 1 :]) for at in range(7, 160)
    )


def test_other_things_are_named_for_what_they_are():
    assert "this is the invitation" in complaint(CREDENTIALS, INVITATION.to_text())
    assert "empty" in complaint(INVITATION, " ")
    assert "not bytes" in complaint(INVITATION, b"pgci1.")
    assert "mistyped" in complaint(INVITATION, "pgci1." + "A" * 100_000)
    assert "mistyped" in complaint(CREDENTIALS, framed("pgcg1.", bytes(19), "a", "b", "c"))
    assert "mistyped" in complaint(CREDENTIALS, framed("pgcg1.", bytes(19), "a", "b", "c", "\x1b"))


def test_no_secret_is_in_a_repr():
    assert "ggg" not in repr(INVITATION)
    assert "pgc_" not in repr(CREDENTIALS)
