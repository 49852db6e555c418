"""What this release can do, for a program that has to work with several."""

from partialgc_protocol.engine import engine_for
from partialgc_protocol.evaluator.parameters import ENGINES

FEATURES = (
    "authenticated-engine",
    "block",
    "fixed-point",
    "groups",
    "guests",
    "labels",
    "lost-attempts",
    "random",
    "reason-codes",
    "requirements",
    "tables",
    "time",
    "upgrades",
)
"""A release adds to these, and never takes one away."""


def link_versions() -> dict[str, int]:
    return {name: engine_for(name, 1).link_version for name in ENGINES}
