"""The cloud's role: the paper's Algorithm 0, and its part in the commit."""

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
    server = Server("cloud", circuits, computation, job, stream, ledger)

    keys = cut_and_choose.cloud_keys(server)
    choices = evaluator_input.choose(server, keys)  # while the generator makes its labels
    garbling, proof = cut_and_choose.cloud(server, keys)
    evaluator_input.show_choices(server, choices)
    fresh_seed = generator_input_check.challenge(server)
    evaluator_input.cloud(server, garbling, choices)
    generator_input_check.cloud(server, garbling, fresh_seed)
    partial_input.cloud(server, garbling)
    circuit_execution.cloud(server, garbling)
    closing = circuit_output.cloud(server, garbling, keys)
    partial_output.cloud(server, garbling, keys, proof, closing)
