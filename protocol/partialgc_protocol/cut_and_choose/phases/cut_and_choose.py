"""Phase 1. The cloud gets each check circuit's seed, and the generator's input in the others."""

from typing import TypeVar

import numpy as np

from partialgc_protocol import kernel, memory
from partialgc_protocol.crypto import primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.cut_and_choose import rows
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases import set_up
from partialgc_protocol.cut_and_choose.phases.set_up import attempt_keys
from partialgc_protocol.cut_and_choose.server import Garbling, Server
from partialgc_protocol.cut_and_choose.stored import CloudKeys, GeneratorKeys
from partialgc_protocol.errors import Failed
from partialgc_protocol.kernel import Row
from partialgc_protocol.ports import length, pieces

_Keys = TypeVar("_Keys", GeneratorKeys, CloudKeys)


def generator(server: Server, inputs: Bits) -> tuple[Garbling, GeneratorKeys, bytes]:
    """`inputs` has a bit for each input wire. The split proof is returned last."""
    server.ledger.enter("cut_and_choose")
    keys = set_up.generator_keys(server) if server.needs_set_up else _load(server, GeneratorKeys)
    # check: fresh-attempt
    nonce, base = primitives.random_bytes(BLOCK), primitives.random_bytes(BLOCK)
    server.channel.send(Kind.NONCE, nonce, base)
    proof = set_up.generator_proof(server, keys, nonce) if _proves_split(server) else b""

    seeds = primitives.random_bytes(server.layout.row_bytes)
    sealed = rows.crypt(seeds, attempt_keys(server, keys.check_keys, "seed", nonce))
    server.channel.send(Kind.SEEDS, sealed.tobytes())
    server.channel.flush()
    garbling = Garbling(server, base, rows.row_of(seeds), _offsets(rows.row_of(seeds)))
    _send_labels(server, garbling, inputs, attempt_keys(server, keys.eval_keys, "labels", nonce))
    return garbling, keys, proof


def cloud_keys(server: Server) -> CloudKeys:
    server.ledger.enter("cut_and_choose")
    return set_up.cloud_keys(server) if server.needs_set_up else _load(server, CloudKeys)


def cloud(server: Server, keys: CloudKeys) -> tuple[Garbling, bytes]:
    nonce, base = server.channel.receive(Kind.NONCE, BLOCK, BLOCK)
    proof = set_up.cloud_proof(server, keys, nonce) if _proves_split(server) else b""

    # Every lane does the work of both kinds, and a mask keeps the result that means something.
    (sealed,) = server.channel.receive(Kind.SEEDS, server.layout.row_bytes)
    checked = np.repeat(-keys.checked.astype(np.uint64), 2).reshape(-1, 2)
    seeds = rows.crypt(sealed, attempt_keys(server, keys.keys, "seed", nonce))
    label_keys = attempt_keys(server, keys.keys, "labels", nonce)
    streams = seeds & checked | label_keys & ~checked
    garbling = Garbling(server, base, streams, _offsets(seeds) & checked)
    _receive_labels(server, garbling, ~checked)
    return garbling, proof


def _send_labels(server: Server, garbling: Garbling, inputs: Bits, label_keys: Row) -> None:
    wires = garbling.generator_wires
    server.channel.begin(Kind.GENERATOR_LABELS, wires.nbytes)
    for span in pieces(len(wires), len(garbling.buffer)):
        wires[span] = 0
        garbling.xor_seeded(wires[span], span.start)
        active = garbling.buffer[: length(span)]
        active[:] = wires[span]
        kernel.xor_selected(active, inputs[span], garbling.offsets)
        # At the blocks where a seed has these wires, so that the cloud needs one stream a lane.
        kernel.xor_lane_streams(active, label_keys, 1 + span.start)
        server.channel.write(memory.raw(active))


def _receive_labels(server: Server, garbling: Garbling, evaluated: Row) -> None:
    """One stream decrypts an evaluation circuit's labels, or makes a check circuit's from zero."""
    wires = garbling.generator_wires
    server.channel.expect(Kind.GENERATOR_LABELS, wires.nbytes)
    for span in pieces(len(wires), len(garbling.buffer)):
        labels = wires[span]
        server.channel.read_into(memory.raw(labels))
        labels &= evaluated
        garbling.xor_seeded(labels, span.start)


def _offsets(seeds: Row) -> Row:
    offsets = rows.crypt(bytes(seeds.nbytes), seeds)
    offsets[:, 0] |= 1
    return offsets


def _proves_split(server: Server) -> bool:
    return server.needs_set_up and not server.layout.parameters.semi_honest


def _load(server: Server, kind: type[_Keys]) -> _Keys:
    keys = kind.from_bytes(server.computation.keys)
    if not keys.fits(server.layout.lanes):  # check: circuit-keys-fit
        raise Failed("the stored keys are not for this number of circuits")
    return keys
