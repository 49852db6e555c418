"""The generator's role: the paper's Algorithm 0, and its part in the commit."""

from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.cut_and_choose.phases import (
    circuit_execution,
    circuit_output,
    cut_and_choose,
    evaluator_input,
    generator_input_check,
    partial_input,
    partial_output,
)
from partialgc_protocol.cut_and_choose.server import Server
from partialgc_protocol.engine import ComputationState, Job, Ledger, Stream


def run(
    circuits: int, computation: ComputationState, job: Job, stream: Stream, ledger: Ledger
) -> None:
    server = Server("generator", circuits, computation, job, stream, ledger)
    partial_input.check_saved_offsets(server)
    entered = server.layout.generator_bits(server.half, job.own_input)
    # These last bits are a fresh mask for the hash of the generator's input.
    inputs = bits.join([entered, primitives.random_bits(KAPPA)])  # check: input-hash-padding

    garbling, keys, proof = cut_and_choose.generator(server, inputs)
    next_keys = keys.ratcheted()  # while the cloud takes in the labels
    evaluator_input.generator(server, garbling, keys)
    generator_input_check.generator(server, garbling, inputs)
    partial_input.generator(server, garbling)
    circuit_execution.generator(server, garbling)
    closing = circuit_output.generator(server, garbling, inputs)
    partial_output.generator(server, garbling, next_keys, proof, closing)
