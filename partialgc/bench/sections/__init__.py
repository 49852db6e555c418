"""The parts of a run. Each measures its cases, and judges the targets that rest on them."""

from collections.abc import Callable

from partialgc.bench.harness.bench import Bench
from partialgc.bench.sections import against, authenticated, crowds, cut_and_choose, link, paper

# Workers cache the circuits that they have run, so `memory` goes first and the largest go last.
# A section that alternates a case with a baseline goes before those that only reuse its figure.
SECTIONS: dict[str, Callable[[Bench], None]] = {
    "memory": cut_and_choose.memory,
    "against": against.against,
    "link": link.link,
    "groups": crowds.groups,
    "crowd": crowds.crowd,
    "authenticated": authenticated.authenticated,
    "floors": cut_and_choose.floors,
    "kernel": cut_and_choose.kernel,
    "programs": paper.programs,
    "sessions": cut_and_choose.sessions,
    "friend-finder": paper.friend_finder,
    "reuse": paper.reuse,
    "scaling": cut_and_choose.scaling,
    "rows": authenticated.rows,
    "lcs": paper.lcs_strategies,
    "semi-honest": cut_and_choose.semi_honest,
}
