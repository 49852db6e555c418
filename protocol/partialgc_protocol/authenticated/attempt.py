"""An attempt at either server, up to the commit. Steps are numbered as in the manual."""

import math
from collections.abc import Sequence

from partialgc_protocol.authenticated import cost, output, workspace
from partialgc_protocol.authenticated.entering.inputs import Inputs
from partialgc_protocol.authenticated.garbling import batches, gates
from partialgc_protocol.authenticated.garbling.batches import Batch
from partialgc_protocol.authenticated.garbling.masks import Masks
from partialgc_protocol.authenticated.garbling.products import Sigmas
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.sessions import greeting
from partialgc_protocol.authenticated.sessions.group import Group
from partialgc_protocol.authenticated.sessions.roster import Roster
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.authenticated.triples import buckets
from partialgc_protocol.authenticated.triples.authentication import Authentication
from partialgc_protocol.authenticated.triples.leaky import LeakyTriples
from partialgc_protocol.engine import Bounds, ComputationState, Job, Ledger, Stream
from partialgc_protocol.errors import Failed
from partialgc_protocol.evaluator.halves import Role


def run(
    role: Role, computation: ComputationState, jobs: Sequence[Job], stream: Stream, ledger: Ledger
) -> None:
    roster = Roster(jobs, ledger)
    server, time, max_labels = greeting.exchange(role, computation, roster, stream)
    _fit_in_memory(role, computation, roster, max_labels)
    group = Group(role, computation, roster, time)
    inputs = Inputs(server, group, group.sessions)

    ledger.enter("set_up")
    server.take_keys(computation)

    sizes = cost.batch_sizes([it.layout for it in group.sessions], max_labels, server.lost_attempts)
    with workspace.borrowed() as server.workspace:
        for batch in batches.cut(group.gates(), sizes):
            with server.workspace.scope():
                _steps(server, ledger, inputs, batch, group.wires)
            server.next_batch()
            inputs = Inputs(server, group, [])  # Every session has entered in the first batch.

    ledger.enter("saving")
    tentatives = output.tentatives(server, group)  # check: hold-before-end
    if role == "generator":
        ledger.hold(*tentatives)
        server.channel.send(Kind.END)
        server.channel.drain()
    else:
        server.channel.receive(Kind.END)  # check: end-before-hold
        ledger.hold(*tentatives)


def _steps(server: Server, ledger: Ledger, inputs: Inputs, batch: Batch, wires: Shares) -> None:
    """Makes a batch's triples, enters its inputs, and garbles it. `wires` then has its results."""
    size = buckets.size_for(batch.ands, server.lost_attempts)
    loads, audits = inputs.loads, inputs.audits

    ledger.enter("authentication")
    bits = Authentication(server, 3 * size.triples + batch.ands, inputs.own_bits, inputs.peer_count)
    bits.exchange_corrections()  # step 1
    if inputs.sessions:  # Step 2 reveals the audit seeds, which must serve only once.
        ledger.spend()  # check: spend-before-audit
    (audit_seeds,) = bits.exchange_challenges(audits.seeds)  # step 2
    macs, keys = bits.chosen_macs, bits.chosen_keys
    ours = loads.prove(server.own, macs), *audits.show(audit_seeds, macs)
    proof, folds, refusals = bits.exchange_answers(*ours)  # step 3
    bits.check_columns()  # check: columns-checked
    loads.check(server.peer, proof, keys)  # check: loads-checked
    audits.check_folds(folds, refusals, keys)  # check: folds-checked
    audits.check_values(folds, refusals)
    inputs.enter(macs, keys)

    # The verdicts decide the wiring, so `tracing` must not advance before they are in.
    # check: fresh-masks
    masks = Masks(server.workspace, batch, wires, bits.random[3 * size.triples :])
    tracing = masks.trace()
    if not batch.ands:
        audits.receive_verdicts()
        server.channel.drain()
        list(tracing)  # runs the XOR gates
        return

    ledger.enter("triples")
    with server.workspace.scope():
        leaky = LeakyTriples(server, bits.random[: 3 * size.triples])
        leaky.start_half_products()  # step 4
        audits.receive_verdicts()
        leaky.finish_half_products(meanwhile=tracing)
        leaky.exchange_corrections(meanwhile=tracing)  # step 5
        leaky.exchange_commitments()  # step 6
        ledger.expose()  # check: expose-before-opening
        # check: open-while-exposed
        triples = leaky.exchange_openings()  # step 7
        ledger.end_exposure()  # check: end-exposure

    ledger.enter("buckets")
    sigmas = Sigmas(server, masks.ands, triples, size)
    sigmas.open(*server.channel.exchange(Kind.MASK_DIFFERENCES, *sigmas.show()))  # step 8

    ledger.enter("garbling")
    if server.role == "generator":
        labels = gates.garble(server, masks, sigmas)  # step 9
        values = gates.receive_masked_values(server, labels)  # step 10
        server.channel.send(Kind.GATE_CHECK, gates.show_errors(server, masks, values))  # step 11
        server.channel.drain()
    else:
        labels, values = gates.evaluate(server, masks, sigmas)  # step 9
        gates.send_masked_values(server, labels, values)  # step 10
        gates.check_errors(server, masks, values)  # step 11


def _fit_in_memory(
    role: Role, computation: ComputationState, roster: Roster, max_labels: float
) -> None:
    """Both servers leave out the same sessions: those past the lower of their two limits."""
    jobs, manifest = roster.jobs, computation.manifest
    size = cost.group_size(manifest, [it.stage for it in jobs], Bounds(math.inf, max_labels))
    for left_out in jobs[size:]:
        roster.drop(left_out, None)  # check: group-fits-memory
    # check: first-fits-memory
    if cost.labels_held(manifest, jobs[0].stage) > computation.max_labels:
        raise Failed(f"the {role}'s limit on memory is now too low for this program")
