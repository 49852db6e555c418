"""Phase 7, up to the commit: the generator stores its results as pending, and then the cloud."""

from protocol import stored
from protocol.attempt import Tentative
from protocol.framing import Kind
from protocol.side import Garbling, Side
from protocol.stored import CloudClosing, CloudKeys, GeneratorClosing, GeneratorKeys


def generator(
    side: Side, garbling: Garbling, keys: GeneratorKeys, proof: bytes, closing: GeneratorClosing
) -> None:
    side.ledger.enter("partial_output")
    labels = _labels(side, garbling)
    side.ledger.hold(Tentative(keys.ratcheted().to_bytes(), proof, labels, closing.to_bytes()))
    side.channel.send(Kind.END)
    side.channel.flush()


def cloud(
    side: Side, garbling: Garbling, keys: CloudKeys, proof: bytes, closing: CloudClosing
) -> None:
    side.ledger.enter("partial_output")
    labels = _labels(side, garbling)
    prepared = Tentative(keys.ratcheted().to_bytes(), proof, labels, closing.to_bytes())
    side.channel.receive(Kind.END)
    side.ledger.hold(prepared)


def _labels(side: Side, garbling: Garbling) -> dict[str, memoryview]:
    slots = side.job.circuit.outputs
    return {
        name: stored.pack_labels(garbling.offsets, garbling.wires, slots[place])
        for name, place in side.layout.saves.items()
    }
