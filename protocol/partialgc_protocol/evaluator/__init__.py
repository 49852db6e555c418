"""All that a client needs: the header, the two halves, the pads and the MAC."""

from partialgc_protocol.evaluator.halves import half_size as half_size
from partialgc_protocol.evaluator.submission import RANDOMNESS as RANDOMNESS
from partialgc_protocol.evaluator.submission import Submission as Submission
from partialgc_protocol.evaluator.submission import open_output as open_output
from partialgc_protocol.evaluator.submission import submit as submit
from partialgc_protocol.evaluator.submission import submit_with as submit_with
from partialgc_protocol.evaluator.submission import verify_split as verify_split
