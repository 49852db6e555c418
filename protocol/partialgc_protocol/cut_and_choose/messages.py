"""The kinds of message between the servers."""

from enum import IntEnum

from partialgc_protocol import greeting

LINK_VERSION = 1
"""Raise it with any change to the bytes on the link, or to what a server makes of them."""


class Kind(IntEnum):
    """The kinds are listed in the order of sending."""

    HELLO = greeting.KIND
    TIME = greeting.TIME_KIND
    BASE_OT = 2
    NONCE = 3
    SPLIT_PROOF = 4
    SEEDS = 5
    GENERATOR_LABELS = 6
    EXTENSION = 7
    OT_CHALLENGE = 8
    OT_OPENING = 9
    OT_ROWS = 10
    INPUT_CHALLENGE = 11
    INPUT_OPENING = 12
    PARTIAL_GATES = 13
    TABLES = 14
    MAC_TABLES = 15
    END = 16
