"""The kinds of message between the servers."""

from enum import IntEnum

from partialgc_protocol import greeting

LINK_VERSION = 2
"""Raise it with any change to the bytes on the link, or to what a server makes of them."""


class Kind(IntEnum):
    """The kinds are listed in the order of sending. Step n of a batch has the number 40 + n."""

    HELLO = greeting.KIND
    TIME = greeting.TIME_KIND
    TERMS = 30
    SESSIONS = 31
    NONCE = 32
    BASE_OT = 33
    SEEDS = 34
    CORRECTIONS = 41
    CHALLENGE = 42
    ANSWER = 43
    VERDICTS = 40
    HALF_PRODUCTS = 44
    TRIPLE_CORRECTIONS = 45
    COMMITMENT = 46
    OPENING = 47
    MASK_DIFFERENCES = 48
    TABLES = 49
    MASKED_VALUES = 50
    GATE_CHECK = 51
    END = 63
