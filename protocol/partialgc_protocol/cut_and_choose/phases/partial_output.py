"""Phase 7, up to the commit: the generator stores its results as pending, and then the cloud."""

from partialgc_protocol.cut_and_choose import stored
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.server import Garbling, Server
from partialgc_protocol.cut_and_choose.stored import CloudKeys
from partialgc_protocol.engine import Tentative
from partialgc_protocol.records import Record


def generator(
    server: Server, garbling: Garbling, next_keys: Record, proof: bytes, closing: Record
) -> None:
    server.ledger.enter("partial_output")
    server.ledger.hold(_tentative(server, garbling, next_keys, proof, closing))
    server.channel.send(Kind.END)
    server.channel.flush()


def cloud(
    server: Server, garbling: Garbling, keys: CloudKeys, proof: bytes, closing: Record
) -> None:
    server.ledger.enter("partial_output")
    prepared = _tentative(server, garbling, keys.ratcheted(), proof, closing)
    server.ledger.write_ahead(prepared)  # while the generator stores its own
    server.channel.receive(Kind.END)  # check: stream-ends
    server.ledger.hold(prepared)


def _tentative(
    server: Server, garbling: Garbling, next_keys: Record, proof: bytes, closing: Record
) -> Tentative:
    slots = server.job.circuit.outputs
    labels = {
        name: stored.pack_labels(garbling.offsets, garbling.wires, slots[span])
        for name, span in server.layout.saves.items()
    }
    return Tentative(next_keys.to_bytes(), proof, labels, closing.to_bytes(), server.time)
