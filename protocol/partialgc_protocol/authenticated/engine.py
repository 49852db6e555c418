"""The authenticated protocol, as a site sees it."""

from collections.abc import Sequence

from partialgc_protocol.authenticated import attempt, cost, output
from partialgc_protocol.authenticated.messages import LINK_VERSION
from partialgc_protocol.authenticated.stored import CloudClosing
from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.engine import (
    MAX_GROUP,
    Bounds,
    ComputationState,
    Engine,
    Job,
    Ledger,
    Outputs,
    Stream,
)
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, AUTHENTICATED_BITS


class Authenticated(Engine):
    link_version = LINK_VERSION
    counts_lost_attempts = True
    phases = ("set_up", "authentication", "triples", "buckets", "garbling", "saving")
    security_bits = float(AUTHENTICATED_BITS)
    setting = AUTHENTICATED
    shape = "one, with authenticated masks"
    if_too_large = "keep less state, or cut a large program into stages"
    largest_group = MAX_GROUP

    def group_size(self, manifest: Manifest, stages: Sequence[Stage], bounds: Bounds) -> int:
        return cost.group_size(manifest, stages, bounds)

    def run(
        self,
        role: Role,
        computation: ComputationState,
        jobs: Sequence[Job],
        stream: Stream,
        ledger: Ledger,
    ) -> None:
        attempt.run(role, computation, jobs, stream, ledger)

    def finish(self, closing: bytes, decoding: bytes) -> Outputs:
        return output.decode(CloudClosing.from_bytes(closing), decoding)

    def link_bytes(self, manifest: Manifest, stage: Stage) -> int:
        return cost.link_bytes(manifest, stage)

    def stored_bytes(self, width: int) -> int:
        return cost.stored_bytes(width)

    def labels_saved(self, manifest: Manifest) -> int:
        return -(-3 * manifest.variables_width // KAPPA)

    def labels_held(self, manifest: Manifest, stage: Stage) -> int:
        return cost.labels_held(manifest, stage)


def create(circuits: int) -> Engine:
    return Authenticated()
