"""Phase 7, up to the commit: the generator stores its results as pending, and then the cloud."""

from partialgc_protocol.cut_and_choose import stored
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.server import Garbling, Server
from partialgc_protocol.cut_and_choose.stored import CloudClosing, CloudKeys, GeneratorKeys
from partialgc_protocol.engine import Tentative
from partialgc_protocol.records import GeneratorClosing


def generator(
    server: Server,
    garbling: Garbling,
    next_keys: GeneratorKeys,
    proof: bytes,
    closing: GeneratorClosing,
) -> None:
    server.ledger.enter("partial_output")
    labels = _labels(server, garbling)
    pending = Tentative(next_keys.to_bytes(), proof, labels, closing.to_bytes(), server.time)
    server.ledger.hold(pending)
    server.channel.send(Kind.END)
    server.channel.flush()


def cloud(
    server: Server, garbling: Garbling, keys: CloudKeys, proof: bytes, closing: CloudClosing
) -> None:
    server.ledger.enter("partial_output")
    labels = _labels(server, garbling)
    prepared = Tentative(
        keys.ratcheted().to_bytes(), proof, labels, closing.to_bytes(), server.time
    )
    server.channel.receive(Kind.END)  # check: stream-ends
    server.ledger.hold(prepared)


def _labels(server: Server, garbling: Garbling) -> dict[str, memoryview]:
    slots = server.job.circuit.outputs
    return {
        name: stored.pack_labels(garbling.offsets, garbling.wires, slots[span])
        for name, span in server.layout.saves.items()
    }
