"""The module replays the Python client's scenarios for a ticket. This test needs only Node."""

import re

from partialgc.client.tickets.states import MOVES
from tests.partialgc.client.tickets.replay import INPUTS, NEW, OLD, read_scenarios

# A page has no Ctrl-C, saves a ticket only as it submits it, and has no first release's files.
ONLY_IN_PYTHON = r"(?m)ctrl-c|^save$|^load old"
IN_A_BROWSER = {
    # A browser repeats requests unasked, so no failure of a PUT shows that its half was not taken.
    r"G PUT down ->": "G PUT down, G DELETE down ->",
    r"(G DELETE cancelled, C DELETE \w+ ->) (Refused|Unreachable)": r"\1 SessionError unknown",
    r"(?m)^(result|next|next other): G DELETE succeeded, C DELETE": r"\1: C POLL",
    # A cancelled try that is still open is cancelled again, since its tab may have been closed.
    r"meanwhile cancel steps, .*? late": r"\g<0>, C DELETE waiting",
}


def test_the_module_has_the_same_table_and_the_same_verdicts(node, made_up):
    every = [(it, "\n".join(calls)) for it, each in read_scenarios().items() for calls in each]
    scenarios = [it for it in every if not re.search(ONLY_IN_PYTHON, it[1])]
    for pattern, instead in IN_A_BROWSER.items():
        scenarios = [(title, re.sub(pattern, instead, text)) for title, text in scenarios]
    given = {"application": OLD.digest, "manifest": OLD.to_bytes().decode(), "inputs": INPUTS}
    given |= {"upgraded": NEW.digest, "newManifest": NEW.to_bytes().decode()}
    node("scenarios.test.js", made_up | given | {"moves": MOVES, "scenarios": scenarios})
