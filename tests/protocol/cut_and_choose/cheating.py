"""What a cheat does to the rows, saved labels and keys of cut and choose."""

import numpy as np

from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA
from partialgc_protocol.cut_and_choose.phases import set_up
from partialgc_protocol.cut_and_choose.stored import CloudKeys, GeneratorKeys
from partialgc_protocol.errors import Aborted, Failed, Rejected
from partialgc_protocol.evaluator.parameters import Parameters
from partialgc_protocol.greeting import HELLO
from tests.protocol.harness import Store

LANES = 13
"""Five are evaluated, so two corrupt circuits are outvoted."""


class Ends:
    """The generator's error and the cloud's. A server fails if its peer hangs up too early."""

    CLOUD_ABORTS = Failed, Aborted
    CLOUD_ABORTS_LATE = None, Aborted
    CLOUD_REJECTS = Failed, Rejected
    CLOUD_REJECTS_LATE = None, Rejected
    GENERATOR_ABORTS = Aborted, Failed
    GENERATOR_REJECTS = Rejected, Failed


def labels(body, lanes=LANES):
    """A message's rows, to be changed in place."""
    return np.frombuffer(body, np.uint64).reshape(-1, lanes, 2)


def spoil(lanes, row=0):
    def hook(body):
        labels(body)[row, lanes, 1] ^= np.uint64(1 << 40)

    return hook


def claim_version(version):
    def hook(body):
        protocol, header, _, loads = HELLO.unpack(body)
        body[:] = HELLO.pack(protocol, header, version, loads)

    return hook


def change_saved(session, role, change):
    """`change` gets the rows of the saved total: the offsets, and then the labels."""
    data = bytearray(session.jobs[role].saved["total"].data)
    change(labels(memoryview(data)[BLOCK:], session.layout.lanes))
    return session.change_wires(role, "total", bytes(data))


def invert_saved_bit(session, lanes):
    """The generator swaps the meanings of the total's lowest bit in these circuits."""

    def swap(rows):
        rows[1, lanes] ^= rows[0, lanes]

    return change_saved(session, "generator", swap)


def deal_keys(computation):
    """Draw a new split, and hand out the keys that a set-up would, without its public-key work."""
    lanes = computation.lanes
    split = set_up.draw_split(Parameters(lanes))
    gamma = primitives.random_bytes(BLOCK)
    keys, seeds = (
        tuple(primitives.random_bytes(DIGEST * count) for _ in range(2)) for count in (lanes, KAPPA)
    )
    generator = GeneratorKeys(*keys, gamma, _choose(seeds, bits.unpack(gamma, KAPPA)))
    cloud = CloudKeys(split.tobytes(), _choose(keys, split), seeds)
    computation.generator = Store(1, generator.to_bytes())
    computation.cloud = Store(1, cloud.to_bytes())
    return computation


def _choose(pair, choices):
    return b"".join(pair[bit][DIGEST * k : DIGEST * (k + 1)] for k, bit in enumerate(choices))
