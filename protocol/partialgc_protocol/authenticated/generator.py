"""The generator's role, up to the commit."""

from collections.abc import Sequence

from partialgc_protocol.authenticated import execution, garbling, output
from partialgc_protocol.authenticated.layout import Layout
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.engine import Job, Ledger, Stream
from partialgc_protocol.evaluator.halves import Half


def run(jobs: Sequence[Job], stream: Stream, ledger: Ledger, own_inputs: Sequence[Bits]) -> None:
    """Take one attempt as far as pending, or raise `Rejected`, `Failed` or `Aborted`."""
    own = {job.header.session: it for job, it in zip(jobs, own_inputs, strict=True)}

    def entered(job: Job, layout: Layout, half: Half) -> Bits:
        return layout.generator_bits(half, own[job.header.session])

    server = Server("generator", jobs, stream, ledger)
    parts = execution.run(server, entered, garbling.generator)  # check: hold-before-end
    ledger.hold(*execution.tentatives(server, parts, output.generator))
    server.channel.send(Kind.END)
    server.channel.drain()
