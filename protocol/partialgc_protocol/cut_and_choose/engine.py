"""The paper's protocol, as a site sees it."""

from collections.abc import Sequence

from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.cut_and_choose import cloud, cost, generator, stored
from partialgc_protocol.cut_and_choose.messages import LINK_VERSION
from partialgc_protocol.cut_and_choose.phases import circuit_output
from partialgc_protocol.engine import Bounds, ComputationState, Engine, Job, Ledger, Outputs, Stream
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.evaluator.parameters import Parameters


class CutAndChoose(Engine):
    link_version = LINK_VERSION
    counts_lost_attempts = False
    phases = (
        "cut_and_choose",
        "evaluator_input",
        "generator_input_check",
        "partial_input",
        "circuit_execution",
        "circuit_output",
        "partial_output",
    )
    if_too_large = 'the engine "authenticated" needs far less room'
    largest_group = 1

    def __init__(self, circuits: int) -> None:
        self._circuits, parameters = circuits, Parameters(circuits)
        self.security_bits = parameters.security_bits
        self.setting = "semi-honest" if parameters.semi_honest else f"S = {circuits}"
        self.shape = f"{parameters.evaluated} evaluated, {circuits - parameters.evaluated} checked"

    def group_size(self, manifest: Manifest, stages: Sequence[Stage], bounds: Bounds) -> int:
        return 1

    def run(
        self,
        role: Role,
        computation: ComputationState,
        jobs: Sequence[Job],
        stream: Stream,
        ledger: Ledger,
    ) -> None:
        (job,) = jobs
        run = generator.run if role == "generator" else cloud.run
        run(self._circuits, computation, job, stream, ledger)

    def finish(self, closing: bytes, decoding: bytes) -> Outputs:
        return circuit_output.decode(stored.CloudClosing.from_bytes(closing), decoding)

    def link_bytes(self, manifest: Manifest, stage: Stage) -> int:
        return cost.link_bytes(manifest, stage, self._circuits)

    def stored_bytes(self, width: int) -> int:
        return stored.labels_size(width, self._circuits)

    def labels_saved(self, manifest: Manifest) -> int:
        return manifest.variables_width * self._circuits

    def labels_held(self, manifest: Manifest, stage: Stage) -> int:
        return cost.labels_held(manifest, stage, self._circuits)


def create(circuits: int) -> Engine:
    return CutAndChoose(circuits)
