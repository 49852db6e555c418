"""What an attempt leaves: saved wires, and outputs that only the generator's commit can open."""

from partialgc_protocol import kernel, memory
from partialgc_protocol.authenticated.entering import saved_wires
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.sessions.group import Group, Session
from partialgc_protocol.authenticated.shares import labels_of, packed_macs
from partialgc_protocol.authenticated.stored import CloudClosing
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.primitives import DIGEST
from partialgc_protocol.engine import Outputs, Tentative
from partialgc_protocol.errors import Aborted, Failed, Rejected
from partialgc_protocol.evaluator import halves
from partialgc_protocol.records import GeneratorClosing


def tentatives(server: Server, group: Group) -> list[Tentative]:
    """A variable is stored only with the last session that saves it and was not rejected."""
    sessions = [it for it in group.sessions if it.job in group.roster]  # check: accepted-only
    location = group.computation.location_of
    last = {location(it.job, name): it for it in sessions for name in it.job.stage.saves}
    close = _generator_closing if server.role == "generator" else _cloud_closing
    keys, held = server.keys.to_bytes(), []
    for it in sessions:
        names = [name for name in it.job.stage.saves if last[location(it.job, name)] is it]
        saved = {name: saved_wires.save(it.wires[it.saved_slots(name)]) for name in names}
        closing = close(server, it).to_bytes()
        held.append(Tentative(keys, b"", saved, closing, it.time))
    return held


def _generator_closing(server: Server, session: Session) -> GeneratorClosing:
    layout = session.layout
    padded = session.wires[layout.padded_outputs]
    digest = Sender("generator", server.own.nonces).digest("outputs", kernel.pack(padded.macs))
    own_cover = bits.pack(session.entered[layout.own_cover])
    return GeneratorClosing(bits.pack(padded.bits) + digest, layout.own_output_width, own_cover)


def _cloud_closing(server: Server, session: Session) -> CloudClosing:
    layout = session.layout
    padded = session.wires[layout.padded_outputs]
    return CloudClosing(
        bits=bits.pack(padded.bits),
        keys=kernel.pack(padded.keys).tobytes(),
        delta=server.keys.delta,
        nonces=server.own.nonces,
        evaluator_width=layout.y_width,
        generator_width=layout.own_output_width,
        second_pad=bits.pack(halves.second_pad(session.half.seed, layout.y_width)),
    )


def decode(closing: bytes, decoding: bytes) -> Outputs:
    held = CloudClosing.from_bytes(closing)
    if not held.fits():
        raise Failed("the cloud's stored shares of the outputs cannot be read by this release")
    if len(decoding) != len(held.bits) + DIGEST:  # check: decoding-length
        raise Rejected("the generator's decoding bits have the wrong length")
    count = held.count
    shown, digest = bits.unpack(decoding[:-DIGEST], count), decoding[-DIGEST:]
    # `pack` is linear, so the shown bits' part can be added to the Ks' afterwards.
    expected = packed_macs(memory.zeros(count, 1), shown, labels_of(held.delta))
    expected ^= labels_of(held.keys)
    # check: decoding-mac
    if not Sender("generator", held.nonces).sent(digest, "outputs", expected):
        raise Aborted("a decoding bit does not verify")
    padded = shown ^ bits.unpack(held.bits, count)
    return Outputs.of(padded, held.evaluator_width, held.second_pad)
