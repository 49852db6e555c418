"""The cloud's role: the paper's Algorithm 0, and its part in the commit."""

from protocol.attempt import Job, Ledger, Stream
from protocol.phases import (
    circuit_execution,
    circuit_output,
    cut_and_choose,
    evaluator_input,
    generator_input_check,
    partial_input,
    partial_output,
)
from protocol.phases.circuit_output import Outputs as Outputs
from protocol.side import Side
from protocol.stored import CloudClosing


def run(job: Job, stream: Stream, ledger: Ledger) -> None:
    """Take one attempt as far as prepared, or raise `Rejected`, `Failed` or `Aborted`."""
    side = Side.start("cloud", job, stream, ledger)

    garbling, keys, proof = cut_and_choose.cloud(side)
    evaluator_input.cloud(side, garbling, keys)
    generator_input_check.cloud(side, garbling)
    partial_input.cloud(side, garbling)
    circuit_execution.cloud(side, garbling)
    closing = circuit_output.cloud(side, garbling, keys)
    partial_output.cloud(side, garbling, keys, proof, closing)


def finish(closing: bytes, decoding: bytes) -> Outputs:
    """The padded outputs, from the decoding bits that the generator's commit released."""
    return circuit_output.decode(CloudClosing.from_bytes(closing), decoding)
