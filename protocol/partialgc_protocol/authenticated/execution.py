"""An attempt's batches, one after another. Between two, a wire is a shared bit and nothing else."""

import math
from collections.abc import Callable, Iterator

from partialgc_protocol.authenticated import (
    authentication,
    batches,
    buckets,
    cost,
    masks,
    saved_wires,
    triples,
    workspace,
)
from partialgc_protocol.authenticated.batches import Batch
from partialgc_protocol.authenticated.buckets import Sigmas
from partialgc_protocol.authenticated.inputs import FirstInputs, NoInputs
from partialgc_protocol.authenticated.parts import Entering, Part, Parts
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.engine import Bounds, Tentative
from partialgc_protocol.errors import Failed
from partialgc_protocol.records import Record

_Garbling = Callable[[Server, Batch, Shares, Sigmas], None]


def run(server: Server, entering: Entering, garble: _Garbling) -> list[Part]:
    """The sessions that were not dropped, with every wire's last value."""
    max_labels = _fit_in_memory(server)
    parts = Parts(server.role, server.roster, entering)
    first = FirstInputs(server, parts.all)
    server.take_keys(parts.all[0].job)
    sizes = cost.batch_sizes([it.layout for it in parts.all], max_labels, server.lost_attempts)
    cut = batches.cut(parts.gates(), sizes)
    with workspace.borrowed() as server.workspace:
        for number, ands in enumerate(sizes):
            with server.workspace.scope():
                _run_batch(server, ands, cut, parts.wires, NoInputs() if number else first, garble)
            server.next_batch()
    server.ledger.enter("saving")
    return parts.kept  # check: accepted-only


def tentatives(
    server: Server, parts: list[Part], close: Callable[[Server, Part], Record]
) -> list[Tentative]:
    """Only what is left at the end is stored, as part of the session that saved it."""
    last = {it.job.place_of(name): it for it in parts for name in it.job.stage.saves}
    keys, held = server.keys.to_bytes(), []
    for part in parts:
        job = part.job
        names = [name for name in job.stage.saves if last[job.place_of(name)] is part]
        saved = {name: saved_wires.save(part.wires[part.saved_slots(name)]) for name in names}
        time = server.time if job.stage.now else None
        held.append(Tentative(keys, b"", saved, close(server, part).to_bytes(), time))
    return held


def _fit_in_memory(server: Server) -> float:
    """Both servers leave out the sessions that pass the lower of their limits, and return that."""
    jobs = server.roster.jobs
    job, stages = jobs[0], [it.stage for it in jobs]
    labels = min(job.max_labels, server.peer_terms.max_labels)
    size = cost.group_size(job.manifest, stages, Bounds(math.inf, labels))
    for left_out in jobs[size:]:
        server.roster.drop(left_out, None)  # check: group-fits-memory
    if cost.labels_held(job.manifest, job.stage) > job.max_labels:  # check: first-fits-memory
        raise Failed(f"the {server.role}'s limit on memory is now too low for this program")
    return labels


def _run_batch(
    server: Server,
    count: int,
    cut: Iterator[Batch],
    wires: Shares,
    inputs: authentication.Inputs,
    garble: _Garbling,
) -> None:
    size = buckets.size_for(count, server.lost_attempts)
    random = authentication.authenticate(server, 3 * size.triples + count, inputs)
    # check: fresh-masks
    tracing = masks.Tracing(server.workspace, cut, wires, random[3 * size.triples :])
    if not count:
        inputs.hear_verdicts()
        server.channel.drain()
        list(tracing.steps())
        return
    with server.workspace.scope():
        for_triples = random[: 3 * size.triples]
        made = triples.make(server, for_triples, inputs.hear_verdicts, tracing.steps())
    server.ledger.enter("buckets")
    garble(server, tracing.batch, wires, buckets.multiply(server, tracing.ands, made, size))
