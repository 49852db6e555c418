"""The cloud's role, up to the commit."""

from collections.abc import Sequence

from partialgc_protocol.authenticated import execution, garbling, output
from partialgc_protocol.authenticated.layout import Layout
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.engine import Job, Ledger, Stream
from partialgc_protocol.evaluator import halves
from partialgc_protocol.evaluator.halves import Half


def run(jobs: Sequence[Job], stream: Stream, ledger: Ledger) -> None:
    """Take one attempt as far as prepared, or raise `Rejected`, `Failed` or `Aborted`."""
    server = Server("cloud", jobs, stream, ledger)
    parts = execution.run(server, _entered, garbling.cloud)
    prepared = execution.tentatives(server, parts, output.cloud)
    server.channel.receive(Kind.END)  # check: end-before-hold
    ledger.hold(*prepared)


def _entered(job: Job, layout: Layout, half: Half) -> Bits:
    return bits.join([layout.cloud_share(half), halves.cloud_mask(half.seed)])
