"""What cheating parties are made of: altered messages, and roles with a step replaced."""

import threading

import msgspec
import numpy as np

from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA
from partialgc_protocol.cut_and_choose.phases import set_up
from partialgc_protocol.cut_and_choose.stored import CloudKeys, GeneratorKeys
from partialgc_protocol.engine import Saved
from partialgc_protocol.errors import Aborted, Failed, Rejected
from partialgc_protocol.evaluator.parameters import Parameters
from partialgc_protocol.greeting import HELLO
from tests.protocol.harness import Store

LANES = 13
"""Five are evaluated, so two corrupt circuits are outvoted."""
START = 5

# A session's ends: the generator's, then the cloud's. The peer of a server that stops sees the link
# close, unless it has already sent all that it had to.
SUCCEEDS = None, None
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


def flip(byte, bit=0):
    def hook(body):
        body[byte] ^= 1 << bit

    return hook


def flipped(data, byte, bit=0):
    body = bytearray(data)
    flip(byte, bit)(body)
    return bytes(body)


def overwrite(start, data):
    def hook(body):
        body[start : start + len(data)] = data

    return hook


def claim_version(version):
    def hook(body):
        protocol, header, _, loads = HELLO.unpack(body)
        body[:] = HELLO.pack(protocol, header, version, loads)

    return hook


def deviate(monkeypatch, role, owner, name, replacement):
    """In one role's thread, call `replacement(original, ...)` in place of `owner.name`."""
    original = getattr(owner, name)

    def either(*arguments):
        if threading.current_thread().name == role:
            return replacement(original, *arguments)
        return original(*arguments)

    monkeypatch.setattr(owner, name, either)


def watch(monkeypatch, role, owner, name):
    """A list that gains the result of each of one role's calls of `owner.name`."""
    results = []

    def record(original, *arguments):
        results.append(original(*arguments))
        return results[-1]

    deviate(monkeypatch, role, owner, name, record)
    return results


def change_saved(session, role, change):
    """`change` gets the rows of the saved total: the offsets, and then the labels."""
    saved = session.jobs[role].saved["total"]
    data = bytearray(saved.data)
    change(labels(memoryview(data)[BLOCK:], session.layout.lanes))
    return session.change(role, saved={"total": Saved(saved.version, bytes(data))})


def invert_saved_bit(session, lanes):
    """The generator swaps the meanings of the total's lowest bit in these circuits."""

    def swap(rows):
        rows[1, lanes] ^= rows[0, lanes]

    return change_saved(session, "generator", swap)


def change_header(session, role, /, **fields):
    return session.change(role, header=msgspec.structs.replace(session.jobs[role].header, **fields))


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
