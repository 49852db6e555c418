"""A compiled application as one file: the manifest, then each distinct circuit, deflated."""

import hashlib
import io
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from partialgc_protocol.circuits.gates import Circuit, encoded_size
from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.errors import InvalidBundle

MAGIC = b"PGCB\x01"
MAX_MANIFEST_BYTES = 4 << 20
MAX_GATES = 1 << 25
"""The limit covers all of a bundle's circuits together."""
MAX_WIRES = 1 << 25
"""The limit covers the inputs and outputs of all of a bundle's circuits together."""

_LENGTH = struct.Struct("<I")
_PIECE = 1 << 12


@dataclass(frozen=True)
class Bundle:
    """Circuits stay deflated until they are asked for, one at a time."""

    manifest: Manifest
    deflated: Mapping[str, bytes]

    @classmethod
    def of(cls, manifest: Manifest, circuits: Mapping[str, Circuit]) -> "Bundle":
        """`circuits` are keyed by their digests."""
        _check_text(manifest.to_bytes())
        _check_size(manifest)
        deflated = {key: zlib.compress(circuits[key].to_bytes(), 1) for key in _digests(manifest)}
        return cls(manifest, deflated)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Bundle":
        """Parse an untrusted bundle. Each circuit is validated as it is inflated."""
        if not data.startswith(MAGIC):
            raise InvalidBundle("this is not a PartialGC bundle of format 1")
        sections = _sections(data)
        text = next(sections, b"")
        _check_text(text)
        manifest = Manifest.from_bytes(text)
        _check_size(manifest)
        try:
            return cls(manifest, dict(zip(_digests(manifest), sections, strict=True)))
        except ValueError:
            raise InvalidBundle("the bundle does not hold its manifest's circuits") from None

    def to_bytes(self) -> bytes:
        sections = [self.manifest.to_bytes(), *self.deflated.values()]
        return MAGIC + b"".join(_LENGTH.pack(len(section)) + section for section in sections)

    def circuit(self, stage: Stage) -> Circuit:
        return inflate(self.manifest, stage, self.deflated[stage.circuit])

    def validate(self) -> None:
        """Raise unless every circuit is sound and is what each of its stages describes."""
        shapes: dict[str, tuple[int, ...]] = {}
        for stage in self.manifest.stages:  # check: each-circuit
            if stage.circuit not in shapes:
                shapes[stage.circuit] = _shape(self.circuit(stage))
            _check_shape(self.manifest, stage, shapes[stage.circuit])


def inflate(manifest: Manifest, stage: Stage, deflated: bytes) -> Circuit:
    """The validated circuit of `stage`. It takes no more memory than the manifest declares."""
    try:
        size = encoded_size(stage.gates, manifest.output_width(stage))
        data = _decompress(deflated, size + 1)
    except zlib.error:
        raise InvalidBundle("a circuit does not inflate") from None
    if hashlib.sha256(data).hexdigest() != stage.circuit:
        raise InvalidBundle("a circuit does not have the hash that the manifest gives")
    circuit = Circuit.from_bytes(data)
    _check_shape(manifest, stage, _shape(circuit))
    return circuit


def _decompress(deflated: bytes, most: int) -> bytes:
    """This works in pieces, since a single call of zlib would hold the result twice."""
    inflater, result = zlib.decompressobj(), io.BytesIO()
    for start in range(0, len(deflated), _PIECE):
        result.write(inflater.decompress(deflated[start : start + _PIECE], most - result.tell()))
        if inflater.eof or result.tell() == most:
            break
    return result.getvalue()


def _shape(circuit: Circuit) -> tuple[int, ...]:
    return circuit.inputs, len(circuit.outputs), len(circuit.gates), circuit.ands, circuit.slots


def _check_shape(manifest: Manifest, stage: Stage, shape: tuple[int, ...]) -> None:
    wires = manifest.input_width(stage), manifest.output_width(stage)
    if shape != (*wires, stage.gates, stage.ands, stage.slots):
        raise InvalidBundle("a circuit's sizes are not those that the manifest gives")


def _check_text(manifest: bytes) -> None:
    if len(manifest) > MAX_MANIFEST_BYTES:
        raise InvalidBundle(f"a manifest may take at most {MAX_MANIFEST_BYTES:,} bytes")


def _check_size(manifest: Manifest) -> None:
    # check: each-circuit-size
    stages = {stage.circuit: stage for stage in reversed(manifest.stages)}.values()
    if sum(stage.gates for stage in stages) > MAX_GATES:
        raise InvalidBundle(f"an application may have at most {MAX_GATES:,} gates")
    if sum(manifest.input_width(s) + manifest.output_width(s) for s in stages) > MAX_WIRES:
        raise InvalidBundle(f"an application may have at most {MAX_WIRES:,} inputs and outputs")


def _digests(manifest: Manifest) -> list[str]:
    return list(dict.fromkeys(stage.circuit for stage in manifest.stages))


def _sections(data: bytes) -> Iterator[bytes]:
    start = len(MAGIC)
    while start < len(data):
        body = start + _LENGTH.size
        start = body + int.from_bytes(data[start:body], "little")
        if start > len(data):
            raise InvalidBundle("the bundle is cut off")
        yield data[body:start]
