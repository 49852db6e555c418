"""The authenticated protocol, as a site sees it."""

from partialgc_protocol.authenticated import attempt, cost, output
from partialgc_protocol.authenticated.messages import LINK_VERSION
from partialgc_protocol.circuits.manifest import Manifest
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.engine import MAX_GROUP, Engine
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

    run = staticmethod(attempt.run)
    finish = staticmethod(output.decode)
    group_size = staticmethod(cost.group_size)
    link_bytes = staticmethod(cost.link_bytes)
    stored_bytes = staticmethod(cost.stored_bytes)
    labels_held = staticmethod(cost.labels_held)

    def labels_saved(self, manifest: Manifest) -> int:
        return -(-3 * manifest.variables_width // KAPPA)


def create(circuits: int) -> Engine:
    return Authenticated()
