"""Guests in JavaScript, held to the Python client's."""

import sys
from itertools import chain, product

import partialgc
from partialgc_protocol.text import TakenNames, visible
from tests.mutations.marks import attack, without
from tests.partialgc.web import cases
from tests.support.names import ALIKE, BLANK, DISTINCT, PERSIAN

NAMES = ["host", "Zoë", "Zoë", "<img src=x>\n\u202e\x1b[2J", "🙂" * 200, PERSIAN, "Zoë (4)"]
SINGLES = 40


@attack("A guest's name looks like another's in a page", "visible characters", "a number is added")
@without("js-alike-names", "this.#visible.has(visible(name))")
@without("js-alike-names", "anagrams.has(sorted(name))")
def test_javascript_and_python_take_the_same_names_for_alike(node):
    names = [*BLANK, *chain(*ALIKE), *DISTINCT]
    given = {
        "invisible": [code for code in range(sys.maxunicode + 1) if not visible(chr(code))],
        "pairs": [(one, it, it in TakenNames([one])) for one, it in product(names, names)],
    }
    node("names.test.js", given)


def test_javascript_and_python_read_each_other_s_texts(node, users, web_sites):
    tally = web_sites.client("host").create(cases.tally(), engine="authenticated")
    expired, invitation = tally.invitation(seconds=1), tally.invitation(uses=len(NAMES) + 1)
    revoked = tally.invitation()
    tally.revoke(revoked)
    python = partialgc.join(invitation, "Python")
    others = web_sites.client("host").create(cases.tally())
    given = {
        "users": users,
        "ids": {"tally": tally.id},
        "application": tally.application,
        "credentials": python.credentials,
        "number": python.member,
        "names": NAMES,
        "open": invitation,
        "expired": expired,
        "revoked": revoked,
        "crowd": others.invitation(uses=6),
        "singles": [others.invitation() for _ in range(SINGLES)],
    }
    report = node("guests.test.js", given)
    assert {name: number for number, name in report["members"]} == tally.members()
    assert {"host (4)", "Zoë", "Zoë (6)", *NAMES[3:]} < set(tally.members())
    guest = partialgc.connect(report["credentials"][1])
    assert (guest.member, guest.credentials) == (5, report["credentials"][1])
    assert guest.run("add", amount=1) == {"total": 6}
