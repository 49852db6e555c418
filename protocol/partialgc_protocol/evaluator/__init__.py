"""All that a client needs: the header, the two halves, the pads and the MAC."""

from partialgc_protocol.evaluator.halves import half_size
from partialgc_protocol.evaluator.submission import (
    RANDOMNESS,
    Submission,
    open_output,
    submit,
    submit_with,
    verify_split,
)

__all__ = [
    "RANDOMNESS",
    "Submission",
    "half_size",
    "open_output",
    "submit",
    "submit_with",
    "verify_split",
]
