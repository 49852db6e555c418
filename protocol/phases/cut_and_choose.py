"""Phase 1. The cloud gets each check circuit's seed, and the generator's input in the others."""

from typing import TypeVar

import numpy as np

from protocol import kernel, primitives, rows
from protocol.bits import Bits
from protocol.errors import Failed
from protocol.framing import Kind
from protocol.kernel import Row
from protocol.phases import set_up
from protocol.phases.set_up import under
from protocol.primitives import BLOCK
from protocol.side import Garbling, Side
from protocol.stored import CloudKeys, GeneratorKeys

_Keys = TypeVar("_Keys", GeneratorKeys, CloudKeys)


def generator(side: Side, inputs: Bits) -> tuple[Garbling, GeneratorKeys, bytes]:
    """`inputs` has a bit for each of the generator's input wires. The bytes are the split proof."""
    side.ledger.enter("cut_and_choose")
    keys = set_up.generator_keys(side) if side.job.version == 0 else _load(side, GeneratorKeys)
    nonce, base = primitives.random_bytes(BLOCK), primitives.random_bytes(BLOCK)
    side.channel.send(Kind.NONCE, nonce, base)
    proof = set_up.generator_proof(side, keys, nonce) if _proves_split(side) else b""

    seeds = primitives.random_bytes(side.layout.row_bytes)
    sealed = rows.crypt(seeds, under(side, keys.check_keys, "seed", nonce))
    side.channel.send(Kind.SEEDS, sealed.tobytes())
    side.channel.flush()
    garbling = Garbling(side, base, rows.row_of(seeds), _offsets(rows.row_of(seeds)))
    _send_labels(side, garbling, inputs, under(side, keys.eval_keys, "labels", nonce))
    return garbling, keys, proof


def cloud(side: Side) -> tuple[Garbling, CloudKeys, bytes]:
    side.ledger.enter("cut_and_choose")
    keys = set_up.cloud_keys(side) if side.job.version == 0 else _load(side, CloudKeys)
    nonce, base = side.channel.receive(Kind.NONCE, BLOCK, BLOCK)
    proof = set_up.cloud_proof(side, keys, nonce) if _proves_split(side) else b""

    # Every lane does the work of both kinds, and a mask keeps the result that means something.
    (sealed,) = side.channel.receive(Kind.SEEDS, side.layout.row_bytes)
    checked = np.repeat(-keys.checked.astype(np.uint64), 2).reshape(-1, 2)
    seeds = rows.crypt(sealed, under(side, keys.keys, "seed", nonce))
    label_keys = under(side, keys.keys, "labels", nonce)
    streams = seeds & checked | label_keys & ~checked
    garbling = Garbling(side, base, streams, _offsets(seeds) & checked)
    _receive_labels(side, garbling, ~checked)
    return garbling, keys, proof


def _send_labels(side: Side, garbling: Garbling, inputs: Bits, label_keys: Row) -> None:
    wires = garbling.generator_wires
    side.channel.begin(Kind.GENERATOR_LABELS, wires.nbytes)
    for span, count in rows.chunks(len(wires), len(garbling.buffer)):
        wires[span] = 0
        garbling.xor_seeded(wires[span], span.start)
        active = garbling.buffer[:count]
        active[:] = wires[span]
        kernel.xor_selected(active, inputs[span], garbling.offsets)
        # At the blocks where a seed has these wires, so that the cloud needs one stream a lane.
        kernel.xor_lane_streams(active, label_keys, 1 + span.start)
        side.channel.write(rows.raw(active))


def _receive_labels(side: Side, garbling: Garbling, evaluated: Row) -> None:
    """One stream decrypts an evaluation circuit's labels, or makes a check circuit's from zero."""
    wires = garbling.generator_wires
    side.channel.expect(Kind.GENERATOR_LABELS, wires.nbytes)
    for span, _ in rows.chunks(len(wires), len(garbling.buffer)):
        labels = wires[span]
        side.channel.read_into(rows.raw(labels))
        labels &= evaluated
        garbling.xor_seeded(labels, span.start)


def _offsets(seeds: Row) -> Row:
    offsets = rows.crypt(bytes(seeds.nbytes), seeds)
    offsets[:, 0] |= 1
    return offsets


def _proves_split(side: Side) -> bool:
    return side.job.version == 0 and not side.layout.parameters.semi_honest


def _load(side: Side, kind: type[_Keys]) -> _Keys:
    keys = kind.from_bytes(side.job.keys)
    if not keys.fits(side.layout.lanes):
        raise Failed("the stored keys are not for this number of circuits")
    return keys
